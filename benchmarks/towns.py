"""Seeded towns that differ from their records, each with the log that its meters would have saved.

The plug-flow simulator plays the real town. Much in it is of a kind that no fit can take up: every pipe's loss and
roughness scatter, walls are those of steel pipes, returns wander and bend with the weather, and meters miscount.
"""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.networks import sized
from dhngen.inputs.writer import write_instance
from dhngen.network.circuit import Junction
from dhngen.network.model import (
    Consumer,
    Floats,
    Ground,
    Network,
    Node,
    Pipe,
    Plant,
    Series,
    Source,
    Time,
    Water,
)
from dhngen.network.schedule import Schedule
from dhngen.simulation.plug_flow import simulate
from dhngen.simulation.trace import Trace

START = pd.Timestamp("2026-01-12")
LEAD_H = 24  # the town has run so long when the log begins
Random = np.random.Generator


@dataclass(frozen=True)
class Faults:
    """Ids by the kind of finding that is due."""

    leaky_pipe: tuple[str, ...] = ()
    throttled_pipe: tuple[str, ...] = ()
    poor_cooling: tuple[str, ...] = ()
    bypass: tuple[str, ...] = ()
    stuck_sensor: tuple[str, ...] = ()
    swapped_sensors: tuple[str, ...] = ()
    sensor_offset: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Town:
    records: Network
    actual: Network
    metered: list[str]
    faults: Faults
    outdoor_c: Floats
    random: Random  # for what is drawn next


def town_of(seed: int, days: int | None = None, nodes: int | None = None) -> Town:
    """Every fifth is sound."""
    random = np.random.default_rng([25, seed])
    days = days or int(random.choice([21, 28, 42]))
    records = _records(random, seed, nodes or int(random.integers(30, 75)))
    time_h = np.arange(LEAD_H + 24 * days + 1.0)
    outdoor_c = 2 + 4.5 * _wander(random, len(time_h), 90) - 2.5 * np.cos((time_h - 3) * np.pi / 12)
    names = [consumer.id for consumer in records.consumers]
    metered = sorted(random.choice(names, round(len(names) * random.choice([0.75, 0.85, 1.0])), replace=False).tolist())
    faults = Faults() if seed % 5 == 0 else _faults(random, records, metered)
    return Town(records, _actual(random, records, faults, time_h, outdoor_c), metered, faults, outdoor_c, random)


def write_town(seed: int, folder: Path, days: int | None = None, nodes: int | None = None) -> dict:
    """Writes records/, log/ and truth.json, and gives the last."""
    return made_town(seed, folder, days, nodes)[0]


def made_town(seed: int, folder: Path, days: int | None, nodes: int | None) -> tuple[dict, Network]:
    """As `write_town`, and gives the town as it is too. Its hour 0 lies `LEAD_H` before `START`."""
    records, actual, metered, faults, outdoor_c, random = vars(town_of(seed, days, nodes)).values()
    time_h, names = actual.demand.time_h, [consumer.id for consumer in records.consumers]
    trace = simulate(actual, _habit(random, actual, time_h, outdoor_c), step_s=120)

    yearly_mwh = [actual.demand.columns[name].mean() * 5 * random.lognormal(0, 0.08) for name in names]
    write_instance(records, folder / "records")
    (folder / "records" / "demand.csv").unlink()
    table = pd.read_csv(folder / "records" / "consumers.csv").assign(yearly_mwh=np.round(yearly_mwh))
    table.to_csv(folder / "records" / "consumers.csv", index=False)
    (folder / "log").mkdir()
    weather = {"time": _stamps(time_h), "outdoor_temperature_c": outdoor_c + random.normal(0, 0.3, len(time_h))}
    tables = {"plants": _plant_log(random, trace), "consumers": _meter_log(random, trace, metered, faults)}
    for name, frame in (tables | {"weather": pd.DataFrame(weather)}).items():
        frame.to_csv(folder / "log" / f"{name}.csv", index=False, float_format="%.3f")
    truth = {
        "days": round((time_h[-1] - LEAD_H) / 24),
        "consumers": len(names),
        "metered": len(metered),
        "plants": len(records.plants),
        "loops": len(records.pipes) - len(records.nodes) + 1,
        "mean_loss_kw": float(trace.loss_kw[trace.time_h >= LEAD_H].mean()),
        "faults": vars(faults),
    }
    (folder / "truth.json").write_text(json.dumps(truth, indent=1))
    return json.loads(json.dumps(truth)), actual


def _wander(random: Random, count: int, steps: float) -> Floats:
    """Noise of size 1 that lasts about so many steps."""
    kept = np.exp(-1 / steps)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count), zi=[random.normal()])[0]


def _stamps(time_h: Floats) -> pd.DatetimeIndex:
    return START + pd.to_timedelta(np.round((time_h - LEAD_H) * 60), unit="min")


def _records(random: Random, seed: int, count: int) -> Network:
    """A third of the towns are trees, and about half have a second or third plant."""
    places = random.uniform(0, 330 * np.sqrt(count), (count, 2))
    places = places[np.argsort(np.linalg.norm(places - places[0], axis=1))]
    places[0] -= random.uniform(100, 900)
    distance = np.linalg.norm(places[:, None] - places[None], axis=2)
    edges = [(0, 1), *((1 + int(distance[i, 1:i].argmin()), i) for i in range(2, count))]
    leaves = set(range(count)) - {start for start, _ in edges}
    for _ in range(0 if seed % 3 == 0 else random.integers(1, 5)):
        one = int(random.integers(1, count))
        near = [int(i) for i in np.argsort(distance[one])[1:] if i and not {(one, i), (i, one)} & set(edges)]
        edges.append((one, near[0]))
    served = [i for i in range(1, count) if i in leaves or random.random() < 0.45]
    mean_kw = {f"c{i}": np.full(2, random.lognormal(np.log(220), 0.55)) for i in served}
    total_kw = float(sum(kw[0] for kw in mean_kw.values()))
    plants = [Plant("main", "n0", 68, 115, 110, 4, pump_efficiency=0.75)]
    sources = [Source("waste", "main", 12, 0.5 * total_kw), Source("gas", "main", 58, 3 * total_kw)]
    for name, at in zip(("east", "west"), random.choice(np.arange(count // 2, count), 2, replace=False), strict=True):
        if random.random() < (0.55 if len(plants) == 1 and name == "east" else 0.25):
            plants.append(Plant(name, f"n{at}", 68, 115, 110, pump_efficiency=0.7))
            sources.append(Source(f"wood_{name}", name, 30, 0.5 * total_kw))
    heights = random.uniform(0, 12, count)
    network = Network(
        name=f"town-{seed}",
        nodes=tuple(Node(f"n{i}", *places[i].round().tolist(), round(heights[i], 1)) for i in range(count)),
        pipes=tuple(
            Pipe(f"p{number}", f"n{edge[0]}", f"n{edge[1]}", round(1.1 * distance[edge] + 5), 0.1, 0.05, 0.5)
            for number, edge in enumerate(edges, 1)
        ),
        consumers=tuple(Consumer(f"c{i}", f"n{i}", 65.0, 42.0, 0.5) for i in served),
        plants=tuple(plants),
        sources=tuple(sources),
        demand=Series(np.array([0.0, 24]), mean_kw),
        water=Water(978.0, friction="colebrook" if seed % 4 else "nikuradse", viscosity_pa_s=4.2e-4),
        ground=Ground(7.0),
    )
    pipes = (
        replace(pipe, heat_transfer_w_m2k=round((0.16 + 0.85 * pipe.diameter_m) / (np.pi * pipe.diameter_m), 4))
        for pipe in sized(network).pipes
    )
    return replace(network, pipes=tuple(pipes))


def _faults(random: Random, records: Network, metered: list[str]) -> Faults:
    """Only such as a meter can show: a wet pipe is long and leads to a meter, and so does a throttled one."""
    order = iter(random.permutation(metered).tolist())
    most = {"poor_cooling": 3, "bypass": 3, "stuck_sensor": 2, "swapped_sensors": 1, "sensor_offset": 2}
    chosen = {kind: tuple(next(order) for _ in range(random.integers(0, count + 1))) for kind, count in most.items()}
    sound = {f"n{name[1:]}" for name in order}
    tree = records.pipes[: len(records.nodes) - 1]
    pipes = random.permutation([pipe.id for pipe in tree if pipe.to_node in sound and pipe.length_m > 200]).tolist()
    wet, throttled = int(random.integers(0, 3)), int(random.random() < 0.4)
    return Faults(leaky_pipe=tuple(pipes[:wet]), throttled_pipe=tuple(pipes[wet : wet + throttled]), **chosen)


def _actual(random: Random, records: Network, faults: Faults, time_h: Floats, outdoor_c: Floats) -> Network:
    factor, roughness_mm = random.uniform(0.9, 1.7), random.choice([0.05, 0.1, 0.25, 0.5])
    pipes = []
    for pipe in records.pipes:
        wet = random.uniform(4, 9) if pipe.id in faults.leaky_pipe else 1
        bore_m = pipe.diameter_m
        steel_j_mk = np.pi * bore_m * (0.0024 + 0.009 * bore_m) * 7850 * 480
        pipe = replace(
            pipe,
            roughness_mm=roughness_mm * random.lognormal(0, 0.2),
            heat_transfer_w_m2k=pipe.heat_transfer_w_m2k * factor * wet * random.lognormal(0, 0.1),
            wall_heat_capacity_j_mk=steel_j_mk,
        )
        if pipe.id in faults.throttled_pipe:
            # A long thin pipe with the same water, wall and loss has some times the resistance, at any flow.
            longer = random.uniform(4, 10) ** (1 / 3.5)
            pipe = replace(
                pipe,
                length_m=pipe.length_m * longer,
                diameter_m=bore_m / longer**0.5,
                heat_transfer_w_m2k=pipe.heat_transfer_w_m2k / longer**0.5,
                wall_heat_capacity_j_mk=steel_j_mk / longer,
            )
        pipes.append(pipe)

    felt_c = lfilter([0.15], [1, -0.85], outdoor_c, zi=[0.85 * outdoor_c[0]])[0]
    level_c, demand, returns, consumers = random.uniform(40, 47), {}, {}, []
    for each in records.consumers:
        mean_kw = records.demand.columns[each.id][0]
        peaks = sum(
            random.uniform(0.05, 0.45) * np.exp(3 * (np.cos((time_h - hour - random.normal()) * np.pi / 12) - 1))
            for hour in (7, 18)
        )
        load = (0.2 + np.maximum(16 - felt_c, 0) / 20) * (1 + peaks) * np.exp(0.09 * _wander(random, len(time_h), 4))
        demand[each.id] = mean_kw * load
        own_k = random.uniform(11, 16) if each.id in faults.poor_cooling else random.uniform(-4, 4)
        weather_k = random.uniform(0.05, 0.35) * (2 - outdoor_c) + 0.004 * (2 - felt_c) ** 2
        return_c = level_c + own_k + weather_k + 0.5 * _wander(random, len(time_h), 8)
        returns[f"consumers.{each.id}.return_temperature_c"] = return_c
        bypass_kg_s = random.uniform(0.15, 0.5) * mean_kw / 180 if each.id in faults.bypass else 0.0
        consumers.append(replace(each, return_slope=random.uniform(-0.2, -0.03), bypass_kg_s=bypass_kg_s))
    return replace(
        records,
        pipes=tuple(pipes),
        consumers=tuple(consumers),
        demand=Series(time_h, demand),
        series=Series(time_h, returns),
        time=Time(float(time_h[-1]), 600),
    )


def _habit(random: Random, network: Network, time_h: Floats, outdoor_c: Floats) -> Schedule:
    """A heating curve, to which each day's shift adds some kelvins. The other plants come and go."""
    day = (time_h + 17).astype(int) // 24
    curve_c = random.uniform(84, 92) - 0.9 * lfilter([0.2], [1, -0.8], outdoor_c, zi=[0.8 * outdoor_c[0]])[0]
    supply_c = np.array([curve_c + random.choice([-3, -1, 0, 2, 3], day[-1] + 1)[day] for _ in network.plants])
    share = np.array([random.choice([0, 0.15, 0.2, 0.25], day[-1] + 1)[day] for _ in network.plants])
    share[0] = 1 - share[1:].sum(axis=0)
    return Schedule(time_h, supply_c, share)


def _plant_log(random: Random, trace: Trace) -> pd.DataFrame:
    """Every ten minutes, with an outage of some hours."""
    points, frames, circuit = trace.points, [], trace.circuit
    time_h, outage_h = trace.time_h[points], random.uniform(LEAD_H + 48, trace.time_h[-1] - 48)
    kept = (time_h >= LEAD_H) & ((time_h < outage_h) | (time_h > outage_h + 5))
    for row, plant in enumerate(circuit.network.plants):

        def read(values: Floats, noise: float, offset: float = 0, gain: float = 0) -> Floats:
            values = values * (1 + random.normal(0, gain / 2, len(values)) + random.normal(0, gain))
            return values + random.normal(0, offset) + random.normal(0, noise, len(values))

        supply, back = (
            trace.junction_pressure_bar[circuit.number[Junction(plant.node, s)]] for s in ("supply", "return")
        )
        columns = {
            "supply_temperature_c": read(trace.plant_supply_temperature_c[row, points], 0.08, 0.15),
            "return_temperature_c": read(trace.plant_return_temperature_c[row, points], 0.08, 0.15),
            "mass_flow_kg_s": read(trace.plant_flow_kg_s[row, points], 0, gain=0.005),
            "heat_kw": read(trace.plant_heat_kw[row, points], 0, gain=0.005),
            "lift_bar": read(supply - back, 0.01, 0.02, 0.005),
        }
        frames.append(pd.DataFrame({"time": _stamps(time_h), "plant": plant.id, **columns})[kept])
    return pd.concat(frames)


def _meter_log(random: Random, trace: Trace, metered: list[str], faults: Faults) -> pd.DataFrame:
    """Hourly registers and temperatures. Pressures too where a pipe is throttled, and in some other towns."""
    circuit, frames = trace.circuit, []
    network, hourly = circuit.network, trace.points[::6]
    time_h, gauged = trace.time_h[hourly], bool(faults.throttled_pipe) or random.random() < 0.3
    for row, consumer in enumerate(network.consumers):
        if (name := consumer.id) not in metered:
            continue

        def register(rate: Floats) -> Floats:
            steps = np.diff(trace.time_h) * (rate[1:] + rate[:-1]) / 2 * random.normal(1, 0.005)
            return np.append(0, np.cumsum(steps))[hourly] + random.uniform(1e3, 1e5)

        supply_c, return_c = (
            each[row, hourly] + random.normal(0, 0.25) + random.normal(0, 0.1, len(hourly))
            for each in (trace.consumer_supply_temperature_c, trace.consumer_return_temperature_c)
        )
        if name in faults.sensor_offset:
            supply_c += random.choice([-1, 1]) * random.uniform(2, 4)
        if name in faults.stuck_sensor:
            since = int(random.uniform(0.2, 0.7) * len(hourly))
            supply_c[since:] = supply_c[since]
        if name in faults.swapped_sensors:
            supply_c, return_c = return_c, supply_c
        columns = {
            "energy_kwh": np.floor(register(trace.consumer_heat_kw[row])),
            "volume_m3": register(trace.consumer_flow_kg_s[row] * 3600 / network.water.density_kg_m3).round(2),
            "supply_temperature_c": supply_c.round(1),
            "return_temperature_c": return_c.round(1),
        }
        if gauged:
            to, back = (
                trace.junction_pressure_bar[circuit.number[Junction(consumer.node, s)]] for s in ("supply", "return")
            )
            columns["pressure_drop_bar"] = (
                (to - back)[::6] + random.normal(0, 0.03) + random.normal(0, 0.02, len(hourly))
            )
        kept = (time_h >= LEAD_H) & (random.random(len(hourly)) > 0.02)
        if random.random() < 0.1:
            silent_h = random.uniform(LEAD_H, time_h[-1])
            kept &= (time_h < silent_h) | (time_h > silent_h + 72)
        frames.append(pd.DataFrame({"time": _stamps(time_h), "consumer": name, **columns})[kept])
    return pd.concat(frames)
