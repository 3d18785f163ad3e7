"""A plan for the control room: a row for each time, and a column for each set-point."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dhngen.network.clock import timestamps
from dhngen.network.model import SIDES, Floats, Network
from dhngen.network.operation import Operation, giving_heat
from dhngen.results.result import Result, by_thing
from dhngen.tables.guarding import guard

FILE = "setpoints.csv"
_IDLE = 1e-4  # of the day's largest flow


@dataclass(frozen=True)
class Setpoint:
    id: str  # of a plant, a source or a tank
    quantity: str  # as its column's name ends
    cells: list[str]  # one for each time point, empty while the plant is idle


def running(plant_flow_kg_s: Floats) -> np.ndarray:
    """Whether each plant sends water at each time. The supply temperature of one that does not means nothing."""
    return plant_flow_kg_s > max(_IDLE * plant_flow_kg_s.sum(axis=0).max(), 1e-7)


def setpoints_text(operation: Operation) -> str:
    circuit, network = operation.circuit, operation.circuit.network
    supply_bar, return_bar = (operation.pressure_bar[circuit.plant_junctions(side)] for side in SIDES)
    time_h = network.time.points_h
    columns = {"time_h": [f"{hour:.6g}" for hour in time_h]}
    if (stamps := timestamps(network, time_h)) is not None:
        columns["time"] = stamps
    plants = operation.supply_temperature_c, supply_bar - return_bar, operation.plant_flow_kg_s
    for each in _setpoints(network, *plants, operation.source_heat_kw, operation.on, operation.charge_kw):
        columns[f"{each.id}_{each.quantity}"] = each.cells
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(guard, columns), *zip(*columns.values(), strict=True)])
    return text.getvalue()


def setpoints_of(result: Result) -> list[Setpoint]:
    """From the tables, since simulations and the results of release 0.1.0 have no setpoints.csv."""
    network, nodes = result.network, [node.id for node in result.network.nodes]
    pressure_bar = by_thing(result, "nodes", "pressure_bar")
    lift_bar = (pressure_bar[::2] - pressure_bar[1::2])[[nodes.index(plant.node) for plant in network.plants]]
    supply_c, flow_kg_s = (by_thing(result, "plants", name) for name in ("supply_temperature_c", "mass_flow_kg_s"))
    heat_kw = by_thing(result, "sources", "heat_kw")
    charge_kw = by_thing(result, "stores", "charge_kw") if network.stores else heat_kw[:0]
    return list(_setpoints(network, supply_c, lift_bar, flow_kg_s, heat_kw, sources_on(result), charge_kw))


def sources_on(result: Result) -> Floats:
    if "on" in result._tables["sources"]:  # release 0.1.0 stored none
        return 1.0 * by_thing(result, "sources", "on")
    return giving_heat(by_thing(result, "sources", "heat_kw"))


def _setpoints(
    network: Network,
    supply_c: Floats,
    lift_bar: Floats,
    flow_kg_s: Floats,
    heat_kw: Floats,
    on: Floats,
    charge_kw: Floats,
) -> Iterator[Setpoint]:
    digits = 0 if heat_kw.max() >= 100 else 1
    for row, (plant, idle) in enumerate(zip(network.plants, ~running(flow_kg_s), strict=True)):
        yield Setpoint(plant.id, "supply_temperature_c", _cells(supply_c[row], 1, idle))
        yield Setpoint(plant.id, "lift_bar", _cells(lift_bar[row], 2, idle))
        yield Setpoint(plant.id, "flow_kg_s", _cells(flow_kg_s[row], 2, idle))
        # Sources may fill a tank while no water leaves the plant.
        sources, stores = (
            np.flatnonzero(network.plant_rows(each) == row) for each in (network.sources, network.stores)
        )
        idle &= ~on[sources].any(axis=0)
        for at in sources:
            source = network.sources[at]
            yield Setpoint(source.id, "heat_kw", _cells(heat_kw[at], digits, idle))
            if source.switched:
                yield Setpoint(source.id, "on", _cells(on[at], 0, idle))
        for at in stores:
            yield Setpoint(network.stores[at].id, "charge_kw", _cells(charge_kw[at], digits, idle))


def _cells(values: Floats, digits: int, idle: np.ndarray) -> list[str]:
    return ["" if empty else f"{value:z.{digits}f}" for value, empty in zip(values.tolist(), idle, strict=True)]
