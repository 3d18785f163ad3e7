"""An operation as the long tables of a result folder: a row for each time point and thing, under the user's ids."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from sys import intern
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dhngen.network.circuit import Circuit, Junction
from dhngen.network.clock import timestamps
from dhngen.network.model import SIDES, Floats, Network
from dhngen.network.operation import Operation
from dhngen.network.points import at_points

Columns = dict[str, NDArray[Any]]
TEXT_COLUMNS = (
    "time",
    "plant",
    "source",
    "store",
    "consumer",
    "pipe",
    "node",
    "side",
    "variable",
    "index",
    "table",
    "id",
    "column",
)
FIT_COLUMNS = ("table", "id", "column", "readings", "bias", "rmse")
VARIABLE_COLUMNS = ("variable", "index", "time_h", "value")


def long_table(network: Network, time_h: Floats, labels: Mapping[str, Sequence[str]], **values: Floats) -> Columns:
    """Each of `values` has a row a thing and a column a time."""
    things = len(next(iter(labels.values()))) if labels else 1
    table: Columns = {"time_h": np.repeat(time_h, things)}
    table |= {name: np.tile(np.array(ids, dtype=object), len(time_h)) for name, ids in labels.items()}
    table |= {name: np.reshape(array, (things, len(time_h))).T.ravel() + 0.0 for name, array in values.items()}
    if (stamps := timestamps(network, time_h)) is not None:
        table["time"] = np.repeat(np.array(stamps, dtype=object), things)
    return table


def variable_table(network: Network, variables: Sequence[tuple[str, Sequence[NDArray[Any]], Floats, bool]]) -> Columns:
    """From the name, the subscripts and the values of each, and whether its last subscript is the time point."""
    parts = []
    for name, subscripts, values, timed in variables:
        size, members = values.size, [column.tolist() for column in (subscripts[:-1] if timed else subscripts)]
        index = [",".join(m if isinstance(m, str) else f"{m:.15g}" for m in key) for key in zip(*members, strict=True)]
        time_h = network.time.points_h[subscripts[-1].astype(np.int64)] if timed else np.full(size, np.nan)
        labels = (np.array(texts, dtype=object) for texts in ([name] * size, index or [""] * size))
        parts.append((*labels, time_h, values.ravel() + 0.0))
    return dict(zip(VARIABLE_COLUMNS, map(np.concatenate, zip(*parts, strict=True)), strict=True))


def plan_tables(operation: Operation) -> dict[str, Columns]:
    circuit, network = operation.circuit, operation.circuit.network
    time_h = network.time.points_h
    tables = {
        "plants": long_table(
            network,
            time_h,
            {"plant": [plant.id for plant in network.plants]},
            supply_temperature_c=operation.supply_temperature_c,
            return_temperature_c=operation.return_temperature_c,
            mass_flow_kg_s=operation.plant_flow_kg_s,
            pump_kw=operation.pump_kw,
            heat_kw=operation.plant_heat_kw,
        ),
        "sources": long_table(
            network,
            time_h,
            {"source": [source.id for source in network.sources]},
            heat_kw=operation.source_heat_kw,
            price_eur_mwh=at_points(network, "sources", "cost_eur_mwh"),
            electricity_kw=operation.electricity_kw,
            on=operation.on,
        ),
        "consumers": _consumer_table(operation),
        "pipes": pipe_table(circuit, operation.line_flow_kg_s),
        "nodes": node_table(circuit, operation.pressure_bar, operation.temperature_c),
        "totals": long_table(
            network,
            time_h,
            {},
            demand_kw=operation.demand_kw.sum(axis=0),
            production_kw=operation.source_heat_kw.sum(axis=0),
            loss_kw=operation.loss_kw,
            stored_heat_kwh=operation.stored_heat_kwh,
            cost_eur_h=operation.cost_eur_h,
        ),
    }
    tables["sources"]["on"] = tables["sources"]["on"].astype(np.int64)
    if network.stores:
        stores = {"store": [store.id for store in network.stores]}
        tables["stores"] = long_table(
            network, time_h, stores, charge_kw=operation.charge_kw, level_kwh=operation.level_kwh
        )
    return tables


def pipe_table(circuit: Circuit, line_flow_kg_s: Floats) -> Columns:
    network = circuit.network
    rows = {key: row for row, key in enumerate((pipe.id, side) for pipe in network.pipes for side in pipe.sides)}
    flow = np.zeros((len(rows), line_flow_kg_s.shape[1]))
    for line, along in zip(circuit.lines, line_flow_kg_s, strict=True):
        flow[rows[line.pipe.id, line.side]] = line.sign * along
    labels: dict[str, Sequence[str]] = {"pipe": [pipe for pipe, _ in rows], "side": [side for _, side in rows]}
    return long_table(network, network.time.points_h, labels, mass_flow_kg_s=flow)


def node_table(circuit: Circuit, pressure_bar: Floats, temperature_c: Floats) -> Columns:
    """A side of a node that no pipe reaches has no values."""
    network = circuit.network
    junctions = [Junction(node.id, side) for node in network.nodes for side in SIDES]
    return long_table(
        network,
        network.time.points_h,
        {"node": [junction.node for junction in junctions], "side": [junction.side for junction in junctions]},
        pressure_bar=np.array([circuit.pressure_at(junction, pressure_bar) for junction in junctions]),
        temperature_c=np.array([circuit.temperature_at(junction, temperature_c) for junction in junctions]),
    )


def _consumer_table(operation: Operation) -> Columns:
    circuit, network = operation.circuit, operation.circuit.network
    time_h, consumers = network.time.points_h, network.consumers
    rows = circuit.consumer_rows
    shape = (len(consumers), len(time_h))
    heat_kw, heating_kg_s = np.zeros(shape), np.zeros(shape)
    heat_kw[rows], heating_kg_s[rows] = operation.consumer_heat_kw, operation.heating_flow_kg_s
    arriving_c = np.array(
        [circuit.temperature_at(Junction(c.node, "supply"), operation.temperature_c) for c in consumers]
    )
    arriving_c[rows] = operation.arrival_temperature_c
    leaving_c = at_points(network, "consumers", "return_temperature_c")
    leaving_c[rows] = operation.outlet_temperature_c
    bypass_kg_s = np.array([consumer.bypass_kg_s for consumer in consumers]).reshape(-1, 1)
    flow_kg_s = heating_kg_s + bypass_kg_s
    bypassed = np.divide(bypass_kg_s, flow_kg_s, out=np.zeros(shape), where=flow_kg_s > 0)
    return long_table(
        network,
        time_h,
        {"consumer": [consumer.id for consumer in consumers]},
        heat_kw=heat_kw,
        mass_flow_kg_s=flow_kg_s,
        supply_temperature_c=arriving_c,
        return_temperature_c=leaving_c + bypassed * (arriving_c.reshape(shape) - leaving_c),
    )


def plain_tables(tables: Mapping[str, Columns], first_h: float, *, last: bool) -> dict[str, dict[str, list[Any]]]:
    """Of a stretch that begins at that hour, ready for JSON. Unless it is the `last`, its end is the next one's."""
    plain = {}
    for name, table in tables.items():
        rows = (table["time_h"] < table["time_h"].max(initial=0)) | last
        shifted = table | {"time_h": (first_h + table["time_h"]).round(12)}
        plain[name] = {column: values[rows].tolist() for column, values in shifted.items()}
    return plain


def joined_tables(stretches: Iterable[Mapping[str, Mapping[str, list[Any]]]]) -> dict[str, Columns]:
    parts: dict[str, dict[str, list[NDArray[Any]]]] = defaultdict(lambda: defaultdict(list))
    for tables in stretches:
        for name, table in tables.items():
            for column, values in table.items():
                text = column in TEXT_COLUMNS
                parts[name][column].append(np.array([*map(intern, values)], dtype=object) if text else np.array(values))
    return {name: {column: np.concatenate(each) for column, each in table.items()} for name, table in parts.items()}
