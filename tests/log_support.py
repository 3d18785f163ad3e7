"""Logs for tests: written from text, or taken from the simulation of a seeded town."""

from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd

import dhngen
from benchmarks.networks import random_network
from dhngen.network.model import Series

START = datetime(2026, 1, 26)
SUPPLY, RETURN, FLOW, HEAT = "supply_temperature_c", "return_temperature_c", "mass_flow_kg_s", "heat_kw"


def written(folder, **tables):
    """A log of these texts or frames. The name log_toml is log.toml, and any other gets .csv."""
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (folder / ("log.toml" if name == "log_toml" else f"{name}.csv")).write_text(text, encoding="utf-8")
    return folder


@cache
def town(seed, days=6, steady=False):
    """Its simulation. The supply temperature follows a curve, and rests at both ends of it, unless it is `steady`."""
    network, random = random_network(seed), np.random.default_rng(seed)
    time_h = np.arange(24.0 * days + 1)
    weather = 1 + 0.2 * np.sin(time_h / 17)
    demand = {
        name: np.resize(day[:-1], len(time_h)) * weather * random.uniform(0.9, 1.1, len(time_h))
        for name, day in network.demand.columns.items()
    }
    time = replace(network.time, horizon_h=time_h[-1], step_s=1800.0, start=START)
    network = replace(network, demand=Series(time_h, demand), time=time, prices=None, series=None)
    course_c = np.full(len(time_h), 90.0) if steady else np.clip(90 + 9 * np.sin(time_h / 7), 84, 96)
    schedule = pd.DataFrame({"time_h": time_h} | {plant.id: course_c for plant in network.plants})
    return dhngen.simulate(network, schedule=schedule)


def measured(result, seed=0):
    """Its plants and consumers as a controller and hourly meters would log them: noisy, rounded, and with registers."""
    random, tables = np.random.default_rng(seed), {}
    for name in ("plants", "consumers"):
        table = getattr(result, name)[["time", name[:-1], SUPPLY, RETURN, FLOW, HEAT]].copy()
        for column in (SUPPLY, RETURN):
            table[column] = (table[column] + random.normal(0, 0.1, len(table))).round(1)
        tables[name] = table
    for column in (FLOW, HEAT):
        tables["plants"][column] = (tables["plants"][column] * random.normal(1, 0.005, len(tables["plants"]))).round(3)
    meters, step_h = tables["consumers"], result.network.time.step_s / 3600
    for column, register, factor in ((HEAT, "energy_kwh", 1), (FLOW, "volume_m3", 3600 / 997)):
        rates = meters.pop(column).groupby(meters["consumer"])
        sums = rates.cumsum() - (rates.transform("first") + rates.transform(lambda values: values)) / 2
        meters[register] = (1000 + sums * step_h * factor).round(2)
    tables["consumers"] = meters[meters["time"].str.contains(":00:00")].reset_index(drop=True)
    return tables
