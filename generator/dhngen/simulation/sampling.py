"""A simulation at the time points of a plan."""

import numpy as np

from dhngen.network.model import Floats, Network
from dhngen.network.operation import Operation
from dhngen.simulation.trace import Trace


def operation_of(trace: Trace) -> Operation:
    circuit, network, points = trace.circuit, trace.circuit.network, trace.points
    row_of = {consumer.id: row for row, consumer in enumerate(network.consumers)}
    rows = [row_of[consumer.id] for consumer in circuit.consumers]
    bypass_kg_s = np.array([consumer.bypass_kg_s for consumer in circuit.consumers]).reshape(-1, 1)
    agreed_c = np.array([consumer.return_temperature_c for consumer in circuit.consumers]).reshape(-1, 1)
    return Operation(
        circuit,
        supply_temperature_c=trace.plant_supply_temperature_c[:, points],
        plant_flow_kg_s=trace.plant_flow_kg_s[:, points],
        pump_kw=trace.plant_pump_kw[:, points],
        source_heat_kw=_cheapest_first(network, trace.plant_heat_kw[:, points]),
        heating_flow_kg_s=trace.consumer_flow_kg_s[rows][:, points] - bypass_kg_s,
        outlet_temperature_c=np.minimum(agreed_c, trace.consumer_supply_temperature_c[rows][:, points]),
        line_flow_kg_s=trace.line_flow_kg_s,
        pressure_bar=trace.junction_pressure_bar,
        temperature_c=trace.junction_temperature_c,
        stored_heat_kwh=trace.stored_heat_kwh[points],
        loss_kw=trace.loss_kw[points],
    )


def _cheapest_first(network: Network, plant_heat_kw: Floats) -> Floats:
    """Splits each plant's heat among its sources, ramps aside. What exceeds them all falls to the dearest."""
    prices = network.price_eur_mwh(network.time.points_h)
    heat_kw = np.zeros(prices.shape)
    for plant, needed_kw in zip(network.plants, plant_heat_kw, strict=True):
        rows = np.flatnonzero([source.plant == plant.id for source in network.sources])
        order = rows[np.argsort(prices[rows], axis=0, kind="stable")]
        capacity_kw = np.array([source.max_heat_kw for source in network.sources], dtype=np.float64)[order]
        capacity_kw[-1] = np.inf
        covered_kw = np.minimum(np.cumsum(capacity_kw, axis=0), np.maximum(needed_kw, 0))
        heat_kw[order, np.arange(len(needed_kw))] = np.diff(covered_kw, axis=0, prepend=0)
    return heat_kw
