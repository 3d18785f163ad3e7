"""One side of the circuit, numbered on its own: its hydraulics, its order of flow and its stationary temperatures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dhngen.network.circuit import Circuit, Junction
from dhngen.network.friction import friction_of
from dhngen.network.hydraulics import Hydraulics
from dhngen.network.model import Floats, Ints, Side
from dhngen.simulation.parcels import Content, Store, steady_content, steady_fraction, store_of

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
    stores: tuple[Store, ...]
    hydraulics: Hydraulics

    def flows(self, inlet_kg_s: Floats, outlet_kg_s: Floats, near_kg_s: Floats | None = None) -> Floats:
        draw_kg_s = np.zeros((len(self.junctions), *inlet_kg_s.shape[1:]))
        np.subtract.at(draw_kg_s, self.inlets, inlet_kg_s)
        np.add.at(draw_kg_s, self.outlets, outlet_kg_s)
        return self.hydraulics.flows(draw_kg_s, near_kg_s)

    def ends(self, forwards: Sequence[bool] | np.ndarray) -> list[tuple[int, int]]:
        """The junction at which water enters each line, and the one at which it leaves."""
        upstream, downstream = np.where(forwards, self.tails, self.heads), np.where(forwards, self.heads, self.tails)
        return list(zip(upstream.tolist(), downstream.tolist(), strict=True))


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
    hydraulics = Hydraulics(len(junctions), tails, heads, friction_of(pipes, network.water), [root])
    inlets, outlets = (plants, consumers) if side == "supply" else (consumers, plants)
    stores = tuple(store_of(pipe, network.water) for pipe in pipes)
    return Pipework(junctions, lines, tails, heads, inlets, outlets, stores, hydraulics)


def flow_order(places: Iterable[int], links: Iterable[tuple[int, int]]) -> list[int]:
    """The places, each after all that feed it. Only still water can close a circle, which is then cut anywhere."""
    waiting = dict.fromkeys(places, 0)
    fed: dict[int, list[int]] = {place: [] for place in waiting}
    for upstream, downstream in links:
        fed[upstream].append(downstream)
        waiting[downstream] += 1
    order: list[int] = []
    ready = [place for place, count in waiting.items() if count == 0]
    while waiting:
        place = ready.pop() if ready else next(iter(waiting))
        order.append(place)
        del waiting[place]
        for downstream in fed[place]:
            if downstream in waiting:
                waiting[downstream] -= 1
                if waiting[downstream] == 0:
                    ready.append(downstream)
    return order


def steady_temperatures(pipework: Pipework, flow_kg_s: Floats, inlet_kg_s: Floats, inlet_k: Floats) -> Floats:
    """Each junction's excess over the ground at constant flows."""
    count = len(pipework.junctions)
    inflow = np.bincount(pipework.inlets, inlet_kg_s, count).tolist()
    heat = np.bincount(pipework.inlets, inlet_kg_s * inlet_k, count).tolist()
    # A plant that stands still has its own temperature ready for whoever starts to draw there.
    excess_k = np.zeros(count)
    excess_k[pipework.inlets] = inlet_k
    ends, flows = pipework.ends(flow_kg_s >= 0), np.abs(flow_kg_s).tolist()
    moving = np.flatnonzero(_moves(flow_kg_s)).tolist()
    leaving: list[list[int]] = [[] for _ in range(count)]
    for line in moving:
        leaving[ends[line][0]].append(line)
    for junction in flow_order(range(count), (ends[line] for line in moving)):
        if inflow[junction] > 0:
            excess_k[junction] = heat[junction] / inflow[junction]
        for line in leaving[junction]:
            downstream, flow = ends[line][1], flows[line]
            inflow[downstream] += flow
            heat[downstream] += flow * excess_k[junction] * steady_fraction(pipework.stores[line], flow)
    return excess_k


def steady_contents(pipework: Pipework, flow_kg_s: Floats, inlet_kg_s: Floats, inlet_k: Floats) -> list[Content]:
    """What each line holds at constant flows."""
    excess_k = steady_temperatures(pipework, flow_kg_s, inlet_kg_s, inlet_k)
    flow_kg_s = flow_kg_s * _moves(flow_kg_s)
    return [
        steady_content(store, flow, excess_k[upstream])
        for store, flow, (upstream, _) in zip(pipework.stores, flow_kg_s, pipework.ends(flow_kg_s >= 0), strict=True)
    ]


def _moves(flow_kg_s: Floats) -> np.ndarray:
    return np.abs(flow_kg_s) > STILL_SHARE * np.abs(flow_kg_s).max(initial=0)
