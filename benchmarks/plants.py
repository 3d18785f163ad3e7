"""Real plants: a day of each month of the season data, a week of them, and a town with a heat pump and a tank.

DHNGEN_DATA=... python -m benchmarks.plants
"""

import os
import statistics
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import dhngen
from benchmarks.tables import machine, markdown
from dhngen.network.model import Electricity, Network, Series, Source, Store
from dhngen.network.plants import power_prices
from dhngen.network.points import at_points
from dhngen.results.result import Result, by_thing


def turnover_eur(result: Result) -> float:
    """What the sources' heat and power cost and earn, all counted as positive."""
    network = result.network
    power = power_prices(network, at_points(network, "electricity", "price_eur_mwh"))
    heat, bought = (by_thing(result, "sources", name) for name in ("heat_kw", "electricity_kw"))
    eur_h = (np.abs(by_thing(result, "sources", "price_eur_mwh")) * heat + np.abs(power * bought)) / 1000
    return float(np.trapezoid(eur_h, network.time.points_h).sum())


def timed(network: Network) -> tuple[Result, float]:
    began = time.perf_counter()
    return dhngen.solve(network), time.perf_counter() - began


def verdict(result: Result) -> str:
    return f"{result.status}, {'and holds' if result.summary['replay']['holds'] else 'but does not hold'}"


def with_pump_and_tank(town: Network) -> Network:
    """At the main plant: a heat pump for a third of the peak, a tank for two hours of it, and a dear evening."""
    main, peak_kw = town.main_plant.id, float(town.demand_kw(town.time.points_h).sum(axis=0).max())
    hours = np.arange(24.0)
    market = 110 + 60 * np.cos((hours - 18) / 24 * 2 * np.pi) + 25 * np.cos((hours - 7) / 12 * 2 * np.pi)
    pump = Source("heat_pump", main, 1.0, peak_kw / 3, lorenz_efficiency=0.48, source_temperature_c=8.0)
    return replace(
        town,
        sources=(*town.sources, pump),
        stores=(Store("tank", main, 2 * peak_kw, None, peak_kw / 3, peak_kw / 3, 0.1),),
        electricity=Electricity(fee_eur_mwh=20.0),
        series=Series(hours, {"electricity.price_eur_mwh": market}),
    )


def main() -> None:
    data = Path(os.environ["DHNGEN_DATA"])
    dhngen.solve(dhngen.load("aroma", {"time.horizon_h": 2}))  # imports and the grammar are no one's time
    aroma_s = statistics.median(timed(dhngen.load("aroma"))[1] for _ in range(3))
    days = [timed(dhngen.load(data / "season", {"time.start": f"2019-{m:02}-15T00:00:00"})) for m in range(1, 13)]
    true = sum(day.status == "optimal" and day.summary["replay"]["holds"] for day, _ in days)
    gap = max(abs(day.cost_eur - day.summary["replay"]["cost_eur"]) / turnover_eur(day) for day, _ in days)
    week, week_s = timed(dhngen.load(data / "season", {"time.start": "2019-01-14T00:00:00", "time.horizon_h": 168}))
    town = dhngen.load(data / "verbier-day")
    (_, plain_s), (real, real_s) = timed(town), timed(with_pump_and_tank(town))
    median_s = statistics.median(seconds for _, seconds in days)
    rows = [
        ["season days that are `optimal` and hold", f"{true} of {len(days)}"],
        ["planned against replayed cost, at most", f"{gap:.2%} of the turnover"],
        ["the median day", f"{median_s:.1f} s, {median_s / aroma_s:.1f} times `aroma`"],
        ["the week from 14 January, in one plan", f"{verdict(week)}; {week_s:.0f} s"],
        [
            "verbier-day with a heat pump and a tank",
            f"{verdict(real)}; {real_s:.0f} s, {real_s / plain_s:.2f} times as long as without",
        ],
    ]
    print(machine(), markdown(["default `solve`", "result"], rows), sep="\n")


if __name__ == "__main__":
    main()
