"""A circuit as the sets and parameters of the model, in the model's names and units, for any modelling language."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dhngen.modeling.parts import LEAST_PUMP_PRICE_EUR_MWH, parts_of
from dhngen.modeling.plant_data import plant_tables
from dhngen.modeling.state_data import with_state
from dhngen.modeling.tables import Columns, Key, ModelData, Table, TimeSeries
from dhngen.modeling.variants import Variant
from dhngen.network.circuit import Circuit, usual_supply_temperature_c
from dhngen.network.final_heat import kept_share_of_start, needed_heat_kwh
from dhngen.network.model import Floats
from dhngen.network.old_water import end_floors_c
from dhngen.network.points import at_points, planned_demand_kw, supply_range_c
from dhngen.network.valves import widest_kg_s


def model_data(circuit: Circuit, variant: Variant, relaxed: Sequence[str]) -> ModelData:
    network = circuit.network
    nodes = [f"{junction.node}/{junction.side}" for junction in circuit.junctions]
    pipes = [line.name for line in circuit.lines]
    line_flows, consumer_flows, plant_flows = circuit.usual_flows()
    demand_kw = planned_demand_kw(network, circuit.consumers)
    total_flow = circuit.usual_heating_flows(demand_kw).sum(axis=0) + sum(c.bypass_kg_s for c in circuit.consumers)
    variant = variant.using(parts_of(circuit))
    assert network.main_plant.stagnation_pressure_bar is not None
    scalars: dict[str, Any] = {
        "steps": network.time.steps,
        "step_length": network.time.step_s,
        "density": network.water.density_kg_m3,
        "heat_capacity": network.water.heat_capacity_j_kgk / 1e6,
        "ground_temperature": at_points(network, "ground", "temperature_c"),
        "min_temperature": network.limits.min_temperature_c,
        "max_temperature": network.limits.max_temperature_c,
        "return_band": network.limits.return_band_k,
        "main_plant": network.main_plant.id,
        "stagnation_pressure": network.main_plant.stagnation_pressure_bar,
        "stagnation_band": network.limits.stagnation_band_bar,
        "keep_heat": int(network.time.final_heat == "kept"),
    }
    if variant.has("colebrook"):
        scalars["viscosity"] = network.water.viscosity_pa_s
    if variant.has("cheap_pumping"):
        scalars["least_pump_price"] = LEAST_PUMP_PRICE_EUR_MWH
    if variant.has("lull"):
        scalars |= {"kept_share": kept_share_of_start(circuit), "needed_heat": needed_heat_kwh(circuit) / 1000}
    tables = (
        Table("NODES", nodes, _node_columns(circuit, line_flows)),
        Table("PIPES", pipes, _pipe_columns(circuit, nodes, line_flows)),
        Table("CONSUMERS", [c.id for c in circuit.consumers], _consumer_columns(circuit, nodes, variant)),
        Table("PLANTS", [p.id for p in network.plants], _plant_columns(circuit, nodes, plant_flows, variant)),
        *plant_tables(network, variant),
    )
    subsets = {
        "ONE_WAY": [name for name, line in zip(pipes, circuit.lines, strict=True) if line.one_way],
        "RELAXED": list(relaxed),
    }
    series: tuple[TimeSeries, ...] = (
        TimeSeries("demand", [(c.id,) for c in circuit.consumers], demand_kw / 1000),
        TimeSeries("price", [(s.id,) for s in network.sources], at_points(network, "sources", "cost_eur_mwh")),
        TimeSeries("relative_load", [()], _rough(total_flow / (consumer_flows.sum() or 1))[None, :]),
    )
    if variant.has("switching"):
        subsets["SWITCHED"] = [source.id for source in network.sources if source.switched]
    if variant.has("electricity"):
        scalars["power_fee"] = network.electricity.fee_eur_mwh
        series += (TimeSeries("power_price", [()], at_points(network, "electricity", "price_eur_mwh")),)
    data = _by_constancy(ModelData(network.name, scalars, tables, subsets, series, variant))
    return data if network.state is None else with_state(data, circuit, network.state)


def _by_constancy(data: ModelData) -> ModelData:
    """An array over things and time points becomes a plain column if it never changes, and else a series."""
    changing: list[TimeSeries] = []

    def constants(keys: Sequence[Key], columns: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        for name, values in columns.items():
            if not isinstance(values, np.ndarray):
                yield name, values
            elif np.any(values != values[:, :1]):
                changing.append(TimeSeries(name, keys, values))
            else:
                yield name, values[:, 0].tolist() if keys != [()] else float(values[0, 0])

    scalars = dict(constants([()], data.scalars))
    tables = tuple(replace(t, columns=dict(constants([(m,) for m in t.members], t.columns))) for t in data.tables)
    variant = data.variant.using(frozenset(series.name for series in changing))
    return replace(data, scalars=scalars, tables=tables, series=(*data.series, *changing), variant=variant)


def _rough(values: Floats) -> Floats:
    """Starting values need no more digits, and without them the file does not depend on round-off."""
    return np.round(values, 4) + 0.0


def _node_columns(circuit: Circuit, line_flows: Floats) -> Columns:
    network, main = circuit.network, circuit.network.main_plant
    lowest = np.full(len(circuit.junctions), network.limits.min_pressure_bar, dtype=float)
    highest = np.full(len(circuit.junctions), network.limits.max_pressure_bar, dtype=float)
    # An idle node has the pressure of the junction it hangs on, less the water between them. Its limits move there.
    for junction, number in circuit.number.items():
        column = circuit.column_bar(circuit.junctions[number].node, junction.node)
        lowest[number] = max(lowest[number], network.limits.min_pressure_bar + column)
        highest[number] = min(highest[number], network.limits.max_pressure_bar + column)

    friction = circuit.hydraulics().friction_bar(line_flows)
    needed = friction[circuit.consumer_junctions("supply")] - friction[circuit.consumer_junctions("return")]
    lift = np.max(needed + np.array([c.min_pressure_drop_bar for c in circuit.consumers]), initial=0) + 0.5
    supply = np.array([junction.side == "supply" for junction in circuit.junctions])
    columns = np.array([circuit.column_bar(main.node, junction.node) for junction in circuit.junctions])
    supply_c = usual_supply_temperature_c(network, main)
    return_c = np.mean(
        at_points(network, "consumers", "return_temperature_c", circuit.consumers)[:, 0].tolist() or [supply_c]
    )
    return {
        "height": [circuit.height_m[junction.node] for junction in circuit.junctions],
        "min_pressure": lowest.tolist(),
        "max_pressure": highest.tolist(),
        "usual_pressure": _rough(main.stagnation_pressure_bar + lift * supply - friction - columns).tolist(),
        "usual_temperature": _rough(np.where(supply, supply_c, return_c)).tolist(),
    }


def _pipe_columns(circuit: Circuit, nodes: Sequence[str], line_flows: Floats) -> Columns:
    pipes = [line.pipe for line in circuit.lines]
    return {
        "tail": [nodes[line.tail] for line in circuit.lines],
        "head": [nodes[line.head] for line in circuit.lines],
        "pipe_length": [pipe.length_m for pipe in pipes],
        "diameter": [pipe.diameter_m for pipe in pipes],
        "roughness": [pipe.roughness_mm / 1000 for pipe in pipes],
        "heat_transfer": [pipe.heat_transfer_w_m2k for pipe in pipes],
        "wall_heat_capacity": [pipe.wall_heat_capacity_j_mk / 1e6 for pipe in pipes],
        "cells": [line.cells for line in circuit.lines],
        "usual_flow": _rough(line_flows).tolist(),
    }


def _consumer_columns(circuit: Circuit, nodes: Sequence[str], variant: Variant) -> Columns:
    network, consumers = circuit.network, circuit.consumers
    columns: Columns = {
        "inlet": [nodes[number] for number in circuit.consumer_junctions("supply")],
        "outlet": [nodes[number] for number in circuit.consumer_junctions("return")],
        "min_inlet_temperature": at_points(network, "consumers", "min_supply_temperature_c", consumers),
        "return_temperature": at_points(network, "consumers", "return_temperature_c", consumers),
        "min_pressure_drop": [c.min_pressure_drop_bar for c in consumers],
        "bypass": [c.bypass_kg_s for c in consumers],
    }
    if variant.has("slope"):
        columns["return_slope"] = [c.return_slope for c in consumers]
    if variant.has("valves"):
        # A bypass on a plant's own node has neither demand nor a pipe to size its valve by.
        columns["max_flow"] = [flow or 1.0 for flow in widest_kg_s(circuit).tolist()]
    return columns


def _plant_columns(circuit: Circuit, nodes: Sequence[str], flows: Floats, variant: Variant) -> Columns:
    network, plants = circuit.network, circuit.network.plants
    lowest, highest = supply_range_c(network)
    usual = np.array([usual_supply_temperature_c(network, plant) for plant in plants])
    given = np.array([network.first_supply_c(plant) is not None for plant in plants])
    # A limit that is tightened for a corner within the first step does not undo a given start.
    lowest[given, 0], highest[given, 0] = (
        np.minimum(lowest[:, 0], usual)[given],
        np.maximum(highest[:, 0], usual)[given],
    )
    highest = np.minimum(highest, network.limits.max_temperature_c)
    if network.state is not None:
        lowest = np.maximum(lowest, np.minimum(end_floors_c(circuit, network.state), highest))
    columns: Columns = {
        "intake": [nodes[number] for number in circuit.plant_junctions("return")],
        "discharge": [nodes[number] for number in circuit.plant_junctions("supply")],
        "min_supply_temperature": lowest,
        "max_supply_temperature": highest,
        "initial_supply_temperature": np.clip(usual, lowest[:, 0], highest[:, 0]).tolist(),
        "free_start": (1 - given).tolist(),
        "temperature_ramp": [plant.temperature_ramp_k_h for plant in plants],
        "max_pump_power": [plant.max_pump_kw / 1000 for plant in plants],
        "pump_price": at_points(network, "plants", "pump_cost_eur_mwh"),
        "usual_plant_flow": _rough(flows).tolist(),
    }
    if variant.has("pump_losses"):
        columns["pump_efficiency"] = [plant.pump_efficiency for plant in plants]
    if variant.has("least_flow"):
        columns["min_flow"] = [plant.min_flow_kg_s for plant in plants]
    return columns
