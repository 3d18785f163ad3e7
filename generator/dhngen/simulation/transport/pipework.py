"""One side of the circuit, numbered on its own: its hydraulics and its stationary temperatures."""

from dataclasses import dataclass

import numpy as np

from dhngen.compiling import kernel, pinned
from dhngen.network.circuit import Circuit, Junction
from dhngen.network.flow.friction import friction_of
from dhngen.network.flow.hydraulics import Hydraulics
from dhngen.network.model import Floats, Ints, Side
from dhngen.simulation.transport.junction_order import Links, flow_order, links_of, ordering_space
from dhngen.simulation.transport.parcels import Contents, Stores, steady_fractions, steady_parcels, stores_of

# Below this share of the largest flow, a flow's sign is the noise of the hydraulics.
STILL_SHARE = 1e-7


@dataclass(frozen=True, eq=False)
class Pipework:
    """Water enters at `inlets` (plants on the supply side, consumers on the return side) and leaves at `outlets`."""

    junctions: Ints  # places in the circuit
    lines: Ints
    tails: Ints
    heads: Ints
    inlets: Ints
    outlets: Ints
    stores: Stores
    links: Links
    hydraulics: Hydraulics

    def flows(self, inlet_kg_s: Floats, outlet_kg_s: Floats, near_kg_s: Floats | None = None) -> Floats:
        """Of the strands, with a column a time."""
        return self.hydraulics.strand_flows(np.concatenate((-inlet_kg_s, outlet_kg_s)), near_kg_s)


def pipework_of(circuit: Circuit, side: Side) -> Pipework:
    network = circuit.network
    junctions = np.flatnonzero([junction.side == side for junction in circuit.junctions])
    lines = np.flatnonzero([line.side == side for line in circuit.lines])
    tails, heads, plants, consumers = (
        junctions.searchsorted(places)
        for places in (
            circuit.tails[lines],
            circuit.heads[lines],
            circuit.plant_junctions(side),
            circuit.consumer_junctions(side),
        )
    )
    pipes = [circuit.lines[line].pipe for line in lines]
    root = int(junctions.searchsorted(circuit.number[Junction(network.main_plant.node, side)]))
    inlets, outlets = (plants, consumers) if side == "supply" else (consumers, plants)
    friction, terminals = friction_of(pipes, network.water), np.concatenate((inlets, outlets))
    hydraulics = Hydraulics(len(junctions), tails, heads, friction, [root], terminals)
    stores, links = stores_of(pipes, network.water), links_of(len(junctions), tails, heads, inlets)
    return Pipework(junctions, lines, tails, heads, inlets, outlets, pinned(stores), pinned(links), hydraulics)


def steady_temperatures(pipework: Pipework, strand_kg_s: Floats, inlet_kg_s: Floats, inlet_k: Floats) -> Floats:
    """Each junction's excess over the ground, if the flows and inlets of the first column lasted."""
    flow_kg_s, count = _moving_kg_s(pipework, strand_kg_s), len(pipework.junctions)
    # A plant that stands still has its own temperature ready for whoever starts to draw there.
    excess_k = np.zeros(count)
    excess_k[pipework.inlets] = inlet_k[:, 0]
    course = np.append(np.sign(flow_kg_s), np.ones(len(inlet_k))).astype(np.int64)
    stream_kg_s = np.append(np.abs(flow_kg_s), inlet_kg_s[:, 0])
    arriving = np.append(steady_fractions(pipework.stores, flow_kg_s), inlet_k[:, 0])
    order = np.empty(count, dtype=np.int64)
    flow_order(pipework.links, course, pipework.hydraulics.order, order, ordering_space(count))
    _mix_steadily(pipework.links, course, order, stream_kg_s, arriving, excess_k)
    return excess_k


def steady_contents(pipework: Pipework, strand_kg_s: Floats, inlet_kg_s: Floats, inlet_k: Floats) -> Contents:
    """What each line then holds."""
    excess_k = steady_temperatures(pipework, strand_kg_s, inlet_kg_s, inlet_k)
    flow_kg_s = _moving_kg_s(pipework, strand_kg_s)
    upstream = np.where(flow_kg_s >= 0, pipework.tails, pipework.heads)
    return steady_parcels(pipework.stores, flow_kg_s, excess_k[upstream])


def _moving_kg_s(pipework: Pipework, strand_kg_s: Floats) -> Floats:
    flow_kg_s = pipework.hydraulics.along_pipes(strand_kg_s[:, :1])[:, 0]
    return flow_kg_s * (np.abs(flow_kg_s) > STILL_SHARE * np.abs(flow_kg_s).max(initial=0))


@kernel
def _mix_steadily(links: Links, course: Ints, order: Ints, flow_kg_s: Floats, arriving: Floats, out_k: Floats) -> None:
    """`arriving` is an inlet's temperature, or the share of that at its other end which a line passes on."""
    for junction in order:
        inflow = heat = 0.0
        for link in range(links.starts[junction], links.starts[junction + 1]):
            stream, other = links.stream[link], links.other[link]
            if course[stream] == links.inwards[link]:
                inflow += flow_kg_s[stream]
                heat += flow_kg_s[stream] * arriving[stream] * (out_k[other] if other >= 0 else 1.0)
        if inflow > 0:
            out_k[junction] = heat / inflow
