"""A week of living with the morning command, in towns whose records are wrong. docs/forecast.md has the figures.

    python -m benchmarks.living [--towns twin 3 9] [--ways morning perfect records] [--days 7] [--keep FOLDER]

Each town is calibrated from its records and its log. Then, every 6 h, `solve` plans from the log alone, the real town
follows that plan, and its meters add to the log. The twin needs DHNGEN_DATA; a number is the seed of a small town.
"""

import argparse
import json
import os
import shutil
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import dhngen
from benchmarks.towns import LEAD_H, START, made_town
from dhngen.api.ahead.backtest import saving_eur
from dhngen.api.schedules import followed_schedule
from dhngen.calibration.logged_schedule import logged_schedule
from dhngen.logs.log import Log, line_means
from dhngen.logs.reader import read_log
from dhngen.network.model import Network
from dhngen.network.schedule import Schedule
from dhngen.network.spans import during
from dhngen.network.valves import with_sized_valves
from dhngen.simulation.handover import state_after, state_at_end
from dhngen.simulation.judging.replay import replay
from dhngen.simulation.judging.tally import tally
from dhngen.simulation.trace import Trace

EVERY_H, BEFORE_H, AFTER_H = 6, 72, 8 * 24
LOGGED_DAYS, NODES = 28, 14  # of a seeded town
READING_S = 600
WAYS = {
    "habit": "the logged habit, as a curve",
    "morning": "the morning command",
    "bare": "the same with `--spread 0`",
    "records": "the same on the uncalibrated records",
    "perfect": "perfect knowledge",
}
SUPPLY, RETURN = "supply_temperature_c", "return_temperature_c"


@dataclass(frozen=True, eq=False)
class Town:
    folder: Path  # with records/ and log/, whose weather goes on for the week: it is a forecast that comes true
    log: Log
    actual: Network  # from the log's end, with its state then


def town_of(name: str, folder: Path) -> Town:
    for part in ("records", "log"):
        shutil.rmtree(folder / part, ignore_errors=True)
    actual = _twin(folder) if name == "twin" else _seeded(int(name), folder)
    log = read_log(folder / "log", actual)
    actual = during(actual, log.now_h - BEFORE_H - log.hour_of(actual.time.start), BEFORE_H + AFTER_H)
    actual = with_sized_valves(replace(actual, time=replace(actual.time, step_s=READING_S)))
    logged, _ = logged_schedule(actual, log, log.now_h - BEFORE_H + np.arange(6 * BEFORE_H + 1) / 6)
    return Town(folder, log, replace(during(actual, BEFORE_H, AFTER_H), state=state_after(actual, logged, BEFORE_H)))


def _twin(folder: Path) -> Network:
    data = Path(os.environ["DHNGEN_DATA"])
    for part in ("records", "log"):
        (folder / part).mkdir(parents=True)
        for path in (data / "twin" / part).iterdir():
            shutil.copyfile(path, folder / part / path.name)
    weather = pd.read_csv(data / "billund" / "log" / "weather.csv", usecols=[0, 1])
    weather[weather.time.between("2026-01-25", "2026-03-18")].to_csv(folder / "log" / "weather.csv", index=False)
    return dhngen.load(data / "twin" / "actual", {"time.start": "2026-03-04", "time.horizon_h": 12 * 24})


def _seeded(seed: int, folder: Path) -> Network:
    _, actual = made_town(seed, folder, LOGGED_DAYS + AFTER_H // 24, NODES)
    for path in (folder / "log" / "plants.csv", folder / "log" / "consumers.csv"):
        table = pd.read_csv(path, parse_dates=["time"])
        table[table.time <= START + timedelta(days=LOGGED_DAYS)].to_csv(path, index=False)
    return replace(actual, time=replace(actual.time, start=START.to_pydatetime() - timedelta(hours=LEAD_H)))


def habit(town: Town) -> Schedule:
    """For each plant, the straight heating curve that fits its log best, and its mean share of the flow."""
    log, week_h = town.log, np.arange(AFTER_H + 1.0)
    past_h, outdoor = np.arange(log.now_h), log.sensor("weather", "", "outdoor_temperature_c").course()
    logged, _ = logged_schedule(town.actual, log, past_h)
    curves = [np.polyfit(np.interp(past_h, *outdoor), row, 1) for row in logged.supply_temperature_c]
    supply_c = np.array([np.polyval(curve, np.interp(log.now_h + week_h, *outdoor)) for curve in curves])
    return Schedule(week_h, supply_c, logged.share.mean(axis=1, keepdims=True).repeat(len(week_h), axis=1))


def perfect(town: Town, hours: int) -> Schedule:
    """`operate` on the real town, with the demand that will come."""
    network = replace(town.actual, time=replace(town.actual.time, step_s=1800))
    return followed_schedule(dhngen.operate(network, hours=hours, every=EVERY_H, horizon=24))


def add_to_log(trace: Trace, log: Path, random: np.random.Generator) -> None:
    """The sensors that it has go on, with noise, but no longer with faults or offsets."""
    network, points = trace.circuit.network, trace.points[1:]
    start = pd.Timestamp(network.time.start).tz_localize(None)
    times = start + pd.to_timedelta(np.round(trace.time_h[points] * 60), unit="min")

    def noisy(values: np.ndarray, size: float | np.ndarray) -> np.ndarray:
        return values + size * random.normal(size=values.shape)

    tables = {name: pd.read_csv(log / f"{name}.csv", parse_dates=["time"]) for name in ("plants", "consumers")}
    rows = {name: [table] for name, table in tables.items()}
    for row, plant in enumerate(network.plants):
        flow_kg_s, heat_kw = trace.plant_flow_kg_s[row, points], trace.plant_heat_kw[row, points]
        columns = {name: noisy(getattr(trace, f"plant_{name}")[row, points], 0.08) for name in (SUPPLY, RETURN)}
        columns |= {"mass_flow_kg_s": noisy(flow_kg_s, 0.003 * flow_kg_s), "heat_kw": noisy(heat_kw, 0.003 * heat_kw)}
        rows["plants"].append(pd.DataFrame({"time": times, "plant": plant.id, **columns}))
    hourly, hours = points[5::6], np.arange(1, network.time.horizon_h + 1)
    last = tables["consumers"].sort_values("time").groupby("consumer").last()
    for row, consumer in enumerate(network.consumers):
        if consumer.id not in last.index:
            continue
        columns = {
            name: noisy(getattr(trace, f"consumer_{name}")[row, hourly], 0.1).round(1) for name in (SUPPLY, RETURN)
        }
        m3_h = trace.consumer_flow_kg_s[row] * 3600 / network.water.density_kg_m3
        for register, rate in (("energy_kwh", trace.consumer_heat_kw[row]), ("volume_m3", m3_h)):
            # A meter that was silent at the log's end begins anew.
            before = last.at[consumer.id, register] * (last.at[consumer.id, "time"] == start)
            columns[register] = before + line_means(trace.time_h, rate, 0 * hours, hours) * hours
        rows["consumers"].append(pd.DataFrame({"time": times[5::6], "consumer": consumer.id, **columns}))
    for name, parts in rows.items():
        pd.concat(parts).to_csv(log / f"{name}.csv", index=False, float_format="%.3f")


def lived(town: Town, hours: int, plan: Callable[[int], Schedule], log: Path | None = None) -> dict:
    """The replays' figures. `plan` gives the schedule from an hour of the week on, and the `log` is added to."""
    state, firsts_h, random = town.actual.state, range(0, hours, EVERY_H), np.random.default_rng(26)
    summaries = []
    for first_h in firsts_h:
        network = replace(during(town.actual, first_h, EVERY_H), state=state)
        followed = replay(network, plan(first_h).later(0, network.time.points_h))
        state = state_at_end(followed.trace, followed.dispatch)
        summaries.append(followed.summary())
        if log is not None:
            add_to_log(followed.trace, log, random)
    return tally(firsts_h, summaries).figures


def week(town: Town, way: str, hours: int) -> dict:
    if way in ("habit", "perfect"):
        whole = habit(town) if way == "habit" else perfect(town, hours)
        return lived(town, hours, lambda first_h: whole.later(first_h, np.arange(6 * EVERY_H + 1) / 6))
    instance = town.folder / ("records" if way == "records" else "calibrated")
    if not instance.is_dir():
        dhngen.calibrate(town.folder / "records", log=town.folder / "log", out=instance)
    log = shutil.copytree(town.folder / "log", town.folder / f"log-{way}", dirs_exist_ok=True)
    statuses, options = Counter(), {"spread": 0} if way == "bare" else {}

    def plan(first_h: int) -> Schedule:
        result = dhngen.solve(instance, log=log, **options)
        statuses[result.status] += 1
        return followed_schedule(result)

    return lived(town, hours, plan, log) | {"plans": dict(statuses)}


def times_a_plain_solve(town: Town) -> float:
    """The CPU time of the morning command, as a multiple of that of solving the instance which its result holds."""
    began = time.process_time()
    dhngen.solve(town.folder / "calibrated", log=town.folder / "log", out=town.folder / "plan")
    between = time.process_time()
    dhngen.solve(town.folder / "plan" / "instance", out=town.folder / "plain")
    return (between - began) / (time.process_time() - between)


def row(name: str, way: str, figures: dict, usual: dict, hours: int) -> str:
    over = [breach for breach in figures["breaches"] if breach["limit"] == "max_pressure_bar"]
    cells = (
        name,
        WAYS[way],
        f"{figures['cost_eur']:,.0f}",
        f"{100 * saving_eur(figures, usual) / usual['cost_eur']:.1f}",
        f"{figures['worst_shortfall_k']:.2f}",
        f"{max((each['amount'] for each in over), default=0):.1f}",
        f"{100 * max((each['hours'] for each in over), default=0) / hours:.1f}",
        ", ".join(f"{count} {status}" for status, count in figures.get("plans", {}).items()),
    )
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--towns", nargs="+", default=["twin"] * ("DHNGEN_DATA" in os.environ) + ["3", "9"])
    parser.add_argument("--ways", nargs="*", choices=list(WAYS)[1:], default=list(WAYS)[1:])
    parser.add_argument("--days", type=int, choices=range(1, 8), default=7)
    parser.add_argument("--time", action="store_true", help="also time the morning command against a plain solve")
    parser.add_argument("--keep", type=Path, help="a folder that keeps calibrations and figures for the next run")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".* is stale")
    header = "town | planned by | cost [EUR] | saving [%] | short [K] | over pressure [bar] | of the time [%] | plans"
    print(f"| {header} |\n" + "| --- " * 8 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.towns:
            town, found = town_of(name, (arguments.keep or Path(scratch)) / name), {}
            for way in ("habit", *arguments.ways):
                kept = town.folder / f"{way}-{arguments.days}.json"
                if not kept.is_file():
                    kept.write_text(json.dumps(week(town, way, 24 * arguments.days)))
                found[way] = json.loads(kept.read_text())
                print(row(name, way, found[way], found["habit"], 24 * arguments.days), flush=True)
            if arguments.time:
                print(f"The morning command takes {times_a_plain_solve(town):.1f} times a plain solve.")


if __name__ == "__main__":
    main()
