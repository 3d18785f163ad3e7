"""A simulation beside the log that it followed: what each sensor would have read, and the rows of fit.csv."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dhngen.calibration.following import first_hour
from dhngen.logs.log import Key, Log, Sensor
from dhngen.logs.reading.quantities import FLOW, HEAT, RETURN, SUPPLY
from dhngen.network.circuit import Junction
from dhngen.network.model import SIDES, Floats
from dhngen.simulation.dispatch.sharing import Dispatch
from dhngen.simulation.trace import Trace, between

_STANDING = 1e-3  # of the highest flow


@dataclass(frozen=True, eq=False)
class Comparison:
    """One sensor's readings within the simulated hours, and what the simulation has for each."""

    key: Key
    measured: Sensor
    simulated: Floats

    @property
    def bias(self) -> float:
        """Simulated less measured."""
        return float(np.mean(self.simulated - self.measured.values))

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.simulated - self.measured.values) ** 2)))


def comparisons(
    trace: Trace, log: Log, shared: Dispatch | None = None, first_h: float = -math.inf, last_h: float = math.inf
) -> list[Comparison]:
    """Of the readings between these hours of the log. Sources and tanks need the dispatch.

    What was derived from other sensors is left out, and so are the temperatures of a plant or meter while no water
    passes it, since they are those of its room.
    """
    zero_h, found = first_hour(trace.circuit.network, log), []
    first_h, last_h = max(first_h, zero_h), min(last_h, zero_h + trace.time_h[-1])
    courses = {key: course for key, *course in simulated_courses(trace, log, shared)}
    for key, sensor in log.sensors.items():
        measured = sensor.during(first_h, last_h) if key in courses and not sensor.derived else None
        if measured is not None and key.column in (SUPPLY, RETURN):
            time_h, flow_kg_s = courses[key._replace(column=FLOW)]
            measured = measured.where(measured.would_read(zero_h + time_h, flow_kg_s) > _STANDING * flow_kg_s.max())
        if measured is not None and not np.isnan(courses[key][1]).any():
            found.append(Comparison(key, measured, measured.would_read(zero_h + courses[key][0], courses[key][1])))
    return found


def simulated_courses(trace: Trace, log: Log, shared: Dispatch | None) -> Iterator[tuple[Key, Floats, Floats]]:
    """What the log might measure, with the simulation's own hours. Pressures are known at its time points only."""
    circuit, network, points_h = trace.circuit, trace.circuit.network, trace.time_h[trace.points]

    def pressure_bar(node: str, side: str) -> Floats:
        return circuit.pressure_at(Junction(node, SIDES[side == "return"]), trace.junction_pressure_bar)

    for table in ("plants", "consumers"):
        for column, name in {SUPPLY: SUPPLY, RETURN: RETURN, FLOW: "flow_kg_s", HEAT: HEAT}.items():
            for thing, row in zip(getattr(network, table), getattr(trace, f"{table[:-1]}_{name}"), strict=True):
                yield Key(table, thing.id, column), trace.time_h, row
    for plant, pump_kw, flow_kg_s in zip(network.plants, trace.plant_pump_kw, trace.plant_flow_kg_s, strict=True):
        at_points = pressure_bar(plant.node, "supply") - pressure_bar(plant.node, "return")
        lift_bar = np.interp(trace.time_h, points_h, at_points)
        np.divide(pump_kw * network.water.density_kg_m3 / 100, flow_kg_s, out=lift_bar, where=flow_kg_s > 1e-6)
        yield Key("plants", plant.id, "lift_bar"), trace.time_h, lift_bar
    for consumer in network.consumers:
        if (key := Key("consumers", consumer.id, "pressure_drop_bar")) in log.sensors:
            yield key, points_h, np.subtract(*(pressure_bar(consumer.node_on(side), side) for side in SIDES))
    for key in log.sensors:
        if key.table == "nodes" and key.column == "pressure_bar":
            yield key, points_h, pressure_bar(key.id, key.side)
        elif key.table == "nodes":
            junction = Junction(key.id, SIDES[key.side == "return"])
            yield key, points_h, circuit.temperature_at(junction, trace.junction_temperature_c)
    if shared is not None:
        for source, heat_kw in zip(network.sources, shared.heat_kw, strict=True):
            yield Key("sources", source.id, HEAT), between(shared.time_h), heat_kw
        for store, level_kwh in zip(network.stores, shared.level_kwh, strict=True):
            yield Key("stores", store.id, "level_kwh"), shared.time_h, level_kwh


def fit_table(compared: Sequence[Comparison]) -> dict[str, np.ndarray]:
    """The columns of fit.csv. It has `side` only if a node is among its rows."""
    table = {name: np.array([getattr(each.key, name) for each in compared], dtype=object) for name in Key._fields}
    side = table.pop("side")
    table["readings"] = np.array([len(each.measured) for each in compared], dtype=np.int64)
    table |= {name: np.array([getattr(each, name) for each in compared], dtype=np.float64) for name in ("bias", "rmse")}
    return table | ({"side": side} if any(side) else {})
