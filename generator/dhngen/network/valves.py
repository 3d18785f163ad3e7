"""How far the consumers' valves open."""

import math
from dataclasses import replace

import numpy as np

from dhngen.network.circuit import Circuit, build_circuit
from dhngen.network.model import Floats, Network
from dhngen.network.points import corners_h

# Unless it is given, a valve opens to three times the flow that carries the peak demand at the minimum supply
# temperature, which no feasible plan needs; or, if that is more, to what flushes the thinnest pipe at its node.
VALVE_RESERVE = 3.0
FLUSHING_SPEED_M_S = 0.3
# Nor does it open further than if the water cooled by 1 K, so that a vanishing demand draws a vanishing flow.
LEAST_COOLING_K = 1.0


def widest_kg_s(circuit: Circuit) -> Floats:
    """The largest heating flow of each of the circuit's consumers."""
    network, consumers = circuit.network, circuit.consumers
    thinnest_m2: dict[int, float] = {}
    for line in circuit.lines:
        for junction in (line.tail, line.head):
            thinnest_m2[junction] = min(thinnest_m2.get(junction, math.inf), line.pipe.area_m2)
    area_m2 = np.array([thinnest_m2.get(junction, 0.0) for junction in circuit.consumer_junctions("supply")])
    time_h = corners_h(network)
    supply_c, return_c = (
        network.values("consumers", column, time_h, consumers)
        for column in ("min_supply_temperature_c", "return_temperature_c")
    )
    cooling_k = np.maximum(supply_c - return_c, LEAST_COOLING_K)
    design_kg_s = network.demand_kw(time_h, consumers) * 1000 / (network.water.heat_capacity_j_kgk * cooling_k)
    flushing_kg_s = FLUSHING_SPEED_M_S * network.water.density_kg_m3 * area_m2
    ample_kg_s = np.maximum(VALVE_RESERVE * design_kg_s.max(axis=1), flushing_kg_s)
    return np.array([consumer.max_flow_kg_s or ample for consumer, ample in zip(consumers, ample_kg_s, strict=True)])


def with_sized_valves(network: Network) -> Network:
    """A valve's default follows the horizon's demand. Written out, it stays the same in every part of the horizon."""
    circuit = build_circuit(network)
    widest = dict(zip(circuit.consumers, widest_kg_s(circuit).tolist(), strict=True))
    consumers = (replace(each, max_flow_kg_s=widest.get(each) or each.max_flow_kg_s) for each in network.consumers)
    return replace(network, consumers=tuple(consumers))
