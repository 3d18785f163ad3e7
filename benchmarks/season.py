"""Four weeks of the season data in closed loop: what planning saves against heating curves.

DHNGEN_DATA=... python -m benchmarks.season --jobs 2
"""

import argparse
import multiprocessing
import os
import statistics
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import dhngen
from benchmarks.tables import machine, markdown
from dhngen.network.model import Network
from dhngen.network.spans import during
from dhngen.results.result import Result, by_thing

WEEKS = {"January": "2019-01-14", "April": "2019-04-15", "July": "2019-07-15", "October": "2019-10-14"}
HOURS, HORIZON_H = 168, 24
RESERVE_K = 1.0
PLANNED, GIVEN, LOWEST = "planned", "curve.csv", "lowest curve"
NO_TANK, RESERVED = "lowest curve, no tank", f"planned, `--reserve {RESERVE_K:g}`"
CASES = [
    *((name, False) for name in (PLANNED, GIVEN, LOWEST, NO_TANK)),
    *((name, True) for name in (PLANNED, RESERVED, GIVEN, LOWEST, NO_TANK)),
]


@dataclass(frozen=True)
class Week:
    cost_eur: float  # with the change in stored heat, at the week's mean cost of heat
    losses_kwh: float
    supply_c: float
    shortfall_k: float
    breaches: tuple[str, ...]
    starts: int
    failed: int
    imbalance: float  # over the heat produced
    replanning_s: float  # the median


def season() -> Path:
    return Path(os.environ["DHNGEN_DATA"], "season")


def network_from(day: str, hours: float) -> Network:
    return dhngen.load(season(), {"time.start": f"{day}T00:00:00", "time.horizon_h": hours})


def curve(lower_k: float) -> pd.DataFrame:
    return (pd.read_csv(season() / "curve.csv", index_col=0) - lower_k).reset_index()


def most_lowering_k(day: str) -> float:
    """How far the curve can be moved down in this week, to a tenth of a kelvin, with no one cold and no pump short."""
    warnings.simplefilter("ignore")  # tanks rest in a simulation, which changes no temperature
    network, good, bad = network_from(day, HOURS), 0, 200
    while bad - good > 1:
        middle = (good + bad) // 2
        replay = dhngen.simulate(network, curve=curve(middle / 10)).summary["replay"]
        hydraulic = [breach for breach in replay["breaches"] if breach["limit"] != "max_heat_kw"]
        good, bad = (good, middle) if replay["worst_shortfall_k"] > 0.1 or hydraulic else (middle, bad)
    return good / 10


def measured(result: Result) -> Week:
    replay, plans = result.summary["replay"], result.summary["operate"]["plans"]
    stored_kwh = by_thing(result, "totals", "stored_heat_kwh")[0]
    unexplained_kwh = sum(replay["sources_kwh"].values()) - replay["delivered_kwh"] - replay["lost_kwh"]
    unexplained_kwh -= stored_kwh[-1] - stored_kwh[0]
    if result.network.stores:
        level_kwh = by_thing(result, "stores", "level_kwh")
        rates = np.array([[store.loss_percent_h / 100] for store in result.network.stores])
        unexplained_kwh -= (level_kwh[:, -1] - level_kwh[:, 0]).sum()
        unexplained_kwh -= np.trapezoid(rates * level_kwh, result.network.time.points_h).sum()
    kept_kwh = replay["stored_change_kwh"] + replay["stores_change_kwh"]
    on = by_thing(result, "sources", "on")[[source.switched for source in result.network.sources]]
    return Week(
        result.cost_eur * (1 - kept_kwh / replay["produced_kwh"]),
        replay["lost_kwh"],
        float(by_thing(result, "plants", "supply_temperature_c").mean()),
        replay["worst_shortfall_k"],
        tuple(breach["limit"] for breach in replay["breaches"]),
        int((np.diff(on) > 0).sum()),
        sum(plan["status"] == "failed" for plan in plans),
        abs(unexplained_kwh) / replay["produced_kwh"],
        statistics.median(plan["seconds"] for plan in plans[1:]),
    )


def run(day: str, lower_k: float, name: str, misled: bool, hours: float = HOURS) -> Week:
    """The forecast of one who is `misled` is 10 % too high and 10 % too low on alternate days."""
    warnings.simplefilter("ignore")
    network = network_from(day, hours + HORIZON_H)
    demand = during(network, 0, hours).demand
    actual = pd.DataFrame({"time_h": demand.time_h, **demand.columns})
    factor = 1 + 0.1 * misled * (-1) ** (network.demand.time_h // 24)
    forecast = replace(network.demand, columns={key: factor * kw for key, kw in network.demand.columns.items()})
    result = dhngen.operate(
        replace(network, demand=forecast, stores=() if name == NO_TANK else network.stores),
        hours=hours,
        horizon=HORIZON_H,
        actual=actual,
        reserve=RESERVE_K * (name == RESERVED),
        curve=None if name in (PLANNED, RESERVED) else curve(0 if name == GIVEN else lower_k),
    )
    print(day, name, misled, week := measured(result), result.summary["notes"], file=sys.stderr)
    return week


def cold_seconds(day: str) -> float:
    network = network_from(day, HORIZON_H)
    began = time.perf_counter()
    dhngen.solve(network)
    return time.perf_counter() - began


def report(runs: dict[tuple[str, bool], list[Week]], lowered_k: list[float], cold_s: list[float]) -> str:
    rows = []
    for (name, misled), weeks in runs.items():
        total_eur, given_eur = (sum(week.cost_eur for week in each) for each in (weeks, runs[GIVEN, misled]))
        rows.append(
            [
                "10 % off" if misled else "perfect",
                name,
                *(f"{eur:,.0f}" for eur in (*(week.cost_eur for week in weeks), total_eur)),
                f"{total_eur / given_eur - 1:+.1%}",
                f"{sum(week.losses_kwh for week in weeks) / 1000:.1f}",
                f"{statistics.fmean(week.supply_c for week in weeks):.1f}",
                f"{max(week.shortfall_k for week in weeks):.2f}",
                sum(week.starts for week in weeks),
                ", ".join(sorted({f"`{limit}`" for week in weeks for limit in week.breaches})),
            ]
        )
    header = ["forecast", "supply temperature", *WEEKS, "EUR in all", "against curve.csv", "losses, MWh", "mean °C"]
    everything = [week for weeks in runs.values() for week in weeks]
    ratios = [week.replanning_s / seconds for week, seconds in zip(runs[PLANNED, False], cold_s, strict=True)]
    checks = [
        ["the lowest curve lies below curve.csv by", ", ".join(f"{k:.1f}" for k in lowered_k) + " K"],
        ["plans that failed", sum(week.failed for week in everything)],
        ["the energy balance is off by at most", f"{max(week.imbalance for week in everything):.3%}"],
        ["the median replanning over a cold solve of the first day", ", ".join(f"{ratio:.2f}" for ratio in ratios)],
    ]
    return markdown([*header, "shortfall, K", "starts", "broken"], rows) + "\n" + markdown(["", "measured"], checks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=1)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    days = list(WEEKS.values())
    with ProcessPoolExecutor(parser.parse_args().jobs, multiprocessing.get_context("spawn")) as pool:
        lowered_k = list(pool.map(most_lowering_k, days))
        waiting = {
            case: [pool.submit(run, *week, *case) for week in zip(days, lowered_k, strict=True)] for case in CASES
        }
        cold_s = list(pool.map(cold_seconds, days))
        runs = {case: [future.result() for future in futures] for case, futures in waiting.items()}
    print(machine(), report(runs, lowered_k, cold_s), sep="\n")


if __name__ == "__main__":
    main()
