"""The stationary state behind a source that gives consumers' flows in place of their return temperatures."""

import math

import networkx as nx
import numpy as np

from dhngen.network.circuit import Junction, build_circuit, usual_shares, usual_supply_temperature_c
from dhngen.network.model import Network


def arriving_temperatures_c(network: Network, flow_kg_s: dict[str, float]) -> dict[str, float]:
    """The supply temperature at each consumer that draws, when they all draw those flows."""
    circuit = build_circuit(network)
    consumers = np.array([flow_kg_s[consumer.id] for consumer in circuit.consumers])
    plants = usual_shares(network) * consumers.sum()
    graph = nx.MultiDiGraph()
    for line, flow in zip(circuit.lines, circuit.hydraulics().flows(circuit.draws(consumers, plants)), strict=True):
        if line.side == "supply" and abs(flow) > 1e-7 * consumers.sum():
            graph.add_edge(*((line.tail, line.head) if flow > 0 else (line.head, line.tail)), line=line, flow=abs(flow))

    ground_c = network.ground.temperature_c
    inflow, carried = np.zeros((2, len(circuit.junctions)))  # kg/s, and kg K/s above the ground
    for plant, junction, flow in zip(network.plants, circuit.plant_junctions("supply"), plants, strict=True):
        inflow[junction] += flow
        carried[junction] += flow * (usual_supply_temperature_c(network, plant) - ground_c)
    for junction in nx.topological_sort(graph):
        for _, head, edge in graph.out_edges(junction, data=True):
            pipe, flow = edge["line"].pipe, edge["flow"]
            kept = math.exp(-pipe.heat_loss_w_mk * pipe.length_m / (flow * network.water.heat_capacity_j_kgk))
            inflow[head] += flow
            carried[head] += flow * kept * carried[junction] / max(inflow[junction], flow)
    above_k = carried / np.where(inflow > 0, inflow, 1)
    return {c.id: ground_c + float(above_k[circuit.number[Junction(c.node, "supply")]]) for c in circuit.consumers}
