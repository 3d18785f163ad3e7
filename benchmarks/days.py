"""Seeded days with one to four plants. The main plant alone can serve each, at its initial temperature."""

from dataclasses import replace

import numpy as np

from benchmarks.networks import HOURS, SUMMER, at_load, random_layout, sized, with_bypasses
from dhngen.network.model import Network, Plant, Series, Source, Store
from dhngen.network.schedule import Schedule
from dhngen.simulation.plug_flow import simulate

KINDS = ("waste heat", "heat pump", "CHP", "wood")


def random_day(seed: int) -> Network:
    """The seed's remainders choose the plants, the season and whether there are loops, so that all mixes occur."""
    random = np.random.default_rng([seed, 1])
    plants, load = 1 + seed % 4, SUMMER if seed // 4 % 2 else 1
    town = random_layout(seed, load, nodes=range(8, 26), loops=range(1, 5) if seed // 8 % 2 else range(1))
    peak_kw = load * float(town.demand_kw(HOURS).sum(axis=0).max())

    main = replace(town.plants[0], initial_supply_temperature_c=float(random.choice([90, 95, 100])))
    sites = [
        Plant(f"site{i}", town.nodes[node].id, 70, float(random.choice([85, 95, 110])), 165, temperature_ramp_k_h=10)
        for i, node in enumerate(random.choice(np.arange(1, len(town.nodes)), plants - 1, replace=False))
    ]
    sources, stores = [Source("gas", main.id, 60, 2 * peak_kw)], []
    for plant in sites or [main]:
        size_kw = random.uniform(0.2, 0.7) * peak_kw
        sources.append(_source(str(random.choice(KINDS)), plant, size_kw, switched=random.random() < 0.2))
        if random.random() < 0.25:
            stores.append(Store(f"tank-{plant.id}", plant.id, random.uniform(1, 4) * size_kw, loss_percent_h=0.1))
    price = 55 + 25 * np.sin(np.pi * (HOURS - 4) / 6) + 25 * np.sin(np.pi * (HOURS - 8) / 12) + random.normal(0, 12, 25)
    day = replace(
        town,
        name=f"day-{seed}",
        plants=(main, *sites),
        sources=tuple(sources),
        stores=tuple(stores),
        series=Series(HOURS, {"electricity.price_eur_mwh": price.round(1)}),
    )
    day = with_bypasses(at_load(sized(day), load), main_alone)
    if random.random() < 0.25:  # a pressure limit that colder water would break
        highest_bar = float(simulate(day, main_alone(day)).junction_pressure_range_bar.max())
        day = replace(day, limits=replace(day.limits, max_pressure_bar=round(highest_bar + 0.5, 1)))
    return day


def main_alone(day: Network) -> Schedule:
    """The plan that makes the day feasible. Its boiler can give twice the peak, so no other source need run."""
    supply_c = [[plant.initial_supply_temperature_c or plant.min_supply_temperature_c] for plant in day.plants]
    return Schedule(np.zeros(1), np.array(supply_c, dtype=float), np.eye(len(day.plants))[:, :1])


def _source(kind: str, plant: Plant, size_kw: float, switched: bool) -> Source:
    source = Source(f"{kind.replace(' ', '-')}-{plant.id}", plant.id, 12 if kind == "waste heat" else 35, size_kw)
    if kind == "heat pump":
        source = replace(source, cost_eur_mwh=2, lorenz_efficiency=0.48, source_temperature_c=8)
    elif kind == "CHP":
        source = replace(source, cost_eur_mwh=100, power_to_heat=0.8)
    if switched:
        source = replace(source, min_heat_kw=0.3 * size_kw, start_cost_eur=size_kw / 100, min_up_h=2, min_down_h=1)
    return source
