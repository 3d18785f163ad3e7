"""Solves seeded random networks, and holds each plan against its replay, its own tables and other plans.

    python -m benchmarks.robustness --jobs 2 [--ipopt-seconds 90] [--others FOLDER]

The other plans are result folders named by seed, such as an earlier version's. `--write FOLDER` writes their instances.
"""

import argparse
import multiprocessing
import os
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import dhngen
from benchmarks.networks import random_network
from benchmarks.tables import machine, markdown
from dhngen.inputs.writer import write_instance
from dhngen.network.model import Network
from dhngen.results.result import Result, by_thing

COST_SHARE = 0.005  # against the replay, and against Ipopt
STORED_SHARE = 0.002  # of the day's demand


@dataclass(frozen=True)
class Trial:
    """Of the default plan, but where a name says otherwise. A share is a cost over another, less 1."""

    seed: int
    plants: int
    status: str
    solver: str
    rounds: int
    holds: bool
    shortfall_k: float
    promised_share: float  # planned over replayed
    drained_share: float  # heat that the pipes were to keep and did not, over the day's demand
    bare_flaws: list[str]
    bare_shortfall_k: float
    bare_promised_share: float
    ipopt_status: str | None
    ipopt_share: float | None  # of the bare plans
    other_share: float | None  # of the replays

    @property
    def warm(self) -> bool:
        return self.holds and self.shortfall_k <= (0.1 if self.plants == 1 else 0.3)

    @property
    def as_promised(self) -> bool:
        return abs(self.promised_share) <= COST_SHARE and self.drained_share <= STORED_SHARE


def flaws(result: Result) -> list[str]:
    """What the result's tables break, by arithmetic that shares nothing with the model."""
    network, totals = result.network, result.totals
    step_h = network.time.step_s / 3600

    def each(table: str, name: str) -> np.ndarray:
        return np.array([[getattr(thing, name)] for thing in getattr(network, table)])

    supply_c, heat_kw = by_thing(result, "plants", "supply_temperature_c"), by_thing(result, "sources", "heat_kw")
    arrival_c, pressure_bar = by_thing(result, "consumers", "supply_temperature_c"), result.nodes.pressure_bar
    cooling_k = arrival_c - by_thing(result, "consumers", "return_temperature_c")
    drawn_kw = by_thing(result, "consumers", "mass_flow_kg_s") * cooling_k * network.water.heat_capacity_j_kgk / 1000
    stored_kwh = totals.stored_heat_kwh.to_numpy()
    surplus_kw = (totals.production_kw - totals.demand_kw - totals.loss_kw).to_numpy()
    beyond = {
        "demand": np.abs(drawn_kw - network.demand_kw(network.time.points_h)) - 0.01,
        "arrival temperature": each("consumers", "min_supply_temperature_c") - arrival_c,
        "supply temperature": supply_c - each("plants", "max_supply_temperature_c"),
        "temperature ramp": np.abs(np.diff(supply_c)) / step_h - each("plants", "temperature_ramp_k_h"),
        "capacity": heat_kw - each("sources", "max_heat_kw"),
        "heat ramp": np.abs(np.diff(heat_kw)) / step_h - each("sources", "ramp_kw_h") - 0.01,
        "pump": by_thing(result, "plants", "pump_kw") - each("plants", "max_pump_kw"),
        "pressure": np.abs(
            pressure_bar - pressure_bar.clip(network.limits.min_pressure_bar, network.limits.max_pressure_bar)
        ),
        "energy balance": np.abs(surplus_kw[1:] - np.diff(stored_kwh) / step_h) - 0.05,
        "final heat": np.array([stored_kwh[0] - stored_kwh[-1] - 0.01 if network.time.final_heat == "kept" else 0]),
    }
    return [name for name, amount in beyond.items() if np.max(amount) > 1e-5]


def beside_ipopt(network: Network, bare: Result, seconds: float) -> tuple[str, float | None]:
    try:
        other = dhngen.solve(network, solver="ipopt", verify=False, time_limit=seconds)
    except dhngen.EngineError:
        return "failed", None
    return other.status, bare.cost_eur / other.cost_eur - 1 if other.status in ("optimal", "feasible") else None


def trial(seed: int, ipopt_seconds: float = 0, others: Path | None = None) -> Trial:
    network = random_network(seed)
    bare, plan = dhngen.solve(network, verify=False), dhngen.solve(network)
    replay, refine = plan.summary["replay"], plan.summary["refine"]
    other_eur = dhngen.verify(dhngen.load_result(others / str(seed))).summary()["cost_eur"] if others else None
    done = Trial(
        seed,
        len(network.plants),
        plan.status,
        plan.summary["solver"],
        refine["rounds"],
        replay["holds"],
        replay["worst_shortfall_k"],
        plan.cost_eur / replay["cost_eur"] - 1,
        -replay["stored_change_kwh"] / replay["delivered_kwh"] if network.time.final_heat == "kept" else 0.0,
        flaws(bare),
        refine["shortfall_before_k"],
        refine["cost_before_eur"] / refine["replayed_cost_before_eur"] - 1,
        *(beside_ipopt(network, bare, ipopt_seconds) if ipopt_seconds else (None, None)),
        replay["cost_eur"] / other_eur - 1 if other_eur else None,
    )
    print(done, file=sys.stderr)
    return done


def report(trials: list[Trial]) -> str:
    def tally(passed: dict[int, bool]) -> str:
        missed = [str(seed) for seed, good in passed.items() if not good]
        return f"{len(passed) - len(missed)} of {len(passed)}" + (f" (not seed {', '.join(missed)})" if missed else "")

    def spread(values: list[float], form: str, unit: str = "") -> str:
        return ", ".join(f"{pick(values):{form}}{unit}" for pick in (min, statistics.median, max))

    rows = [
        ["networks with two plants", sum(t.plants > 1 for t in trials)],
        ["`optimal`", tally({t.seed: t.status == "optimal" for t in trials})],
        ["by the reduced solver alone", tally({t.seed: t.solver == "reduced" for t in trials})],
        ["the replay holds, within 0.1 K (two plants: 0.3 K)", tally({t.seed: t.warm for t in trials})],
        ["cost within 0.5 % of it, and heat kept within 0.2 %", tally({t.seed: t.as_promised for t in trials})],
        ["further solves", spread([t.rounds for t in trials], "g")],
        ["shortfall", spread([t.shortfall_k for t in trials], ".2f", " K")],
        ["planned against replayed cost", spread([t.promised_share for t in trials], "+.2%")],
    ]
    if shares := [t.other_share for t in trials if t.other_share is not None]:
        rows.append(["replayed cost against the other plans'", spread(shares, "+.2%")])
    rows += [
        ["bare: limits and energy balance hold in the tables", tally({t.seed: not t.bare_flaws for t in trials})],
        ["bare: shortfall", spread([t.bare_shortfall_k for t in trials], ".2f", " K")],
        ["bare: planned against replayed cost", spread([t.bare_promised_share for t in trials], "+.2%")],
    ]
    if gaps := {t.seed: t.ipopt_share for t in trials if t.ipopt_share is not None}:
        rows += [
            ["bare: Ipopt `optimal` in its time", tally({t.seed: t.ipopt_status == "optimal" for t in trials})],
            ["bare: within 0.5 % of Ipopt, or cheaper", tally({seed: gap <= COST_SHARE for seed, gap in gaps.items()})],
            ["bare: cost against Ipopt's", spread(list(gaps.values()), "+.2%")],
        ]
    return markdown([f"{len(trials)} random networks", "count, or least, median and most"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--ipopt-seconds", type=float, default=0)
    parser.add_argument("--others", type=Path)
    parser.add_argument("--write", type=Path)
    options = parser.parse_args()
    if options.write:
        for seed in range(options.count):
            write_instance(random_network(seed), options.write / str(seed))
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    each = partial(trial, ipopt_seconds=options.ipopt_seconds, others=options.others)
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        trials = list(pool.map(each, range(options.count)))
    print(machine(), report(trials), sep="\n")


if __name__ == "__main__":
    main()
