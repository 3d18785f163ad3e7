"""The water that a state leaves in the pipes: its temperature in a plan's cells, and for how long it arrives."""

import heapq
from collections import defaultdict

import numpy as np

from dhngen.network.circuit import Circuit, usual_shares
from dhngen.network.model import Floats, Ints
from dhngen.network.points import at_points, planned_demand_kw
from dhngen.network.state import State

_BARELY = 0.25  # of a step; water that left no later is nearly as warm under any plan


def cell_temperatures_c(circuit: Circuit) -> list[Floats]:
    """Of each line, from tail to head."""
    network = circuit.network
    assert network.state is not None
    ground_c, pipes = network.ground_c(np.zeros(1)), network.state.pipes
    return [
        pipes[line.name].means_c(line.cells)[:: line.sign] if line.name in pipes else ground_c.repeat(line.cells)
        for line in circuit.lines
    ]


def old_water_points(circuit: Circuit) -> Ints:
    """For each consumer, the last time point at which no plan has a say in its water. Without a state, -1."""
    network = circuit.network
    if network.state is None:
        return np.full(len(circuit.consumers), -1)
    flow_kg_s, masses_kg, last = _likely_flows(circuit), circuit.masses_kg, network.time.steps
    moved_kg = np.pad(np.cumsum(flow_kg_s[:, 1:] + flow_kg_s[:, :-1], axis=1), ((0, 0), (1, 0)))
    moved_kg *= network.time.step_s / 2
    leaving = defaultdict(list)
    for row, line in enumerate(circuit.lines):
        leaving[line.tail].append((line.head, moved_kg[row] / masses_kg[row]))
        leaving[line.head].append((line.tail, -moved_kg[row] / masses_kg[row]))

    reached, points = np.full(len(circuit.junctions), np.inf), np.arange(last + 1)
    waiting = sorted((0.0, junction) for junction in circuit.plant_junctions("supply").tolist())
    while waiting:
        now, junction = heapq.heappop(waiting)
        if np.isfinite(reached[junction]):
            continue
        reached[junction] = now
        for other, fillings in leaving[junction]:
            later = np.append(now, points[points > now])
            passed = np.interp(later, points, fillings)
            passed -= np.minimum.accumulate(passed)
            if (through := int(np.argmax(passed >= 1))) > 0:
                step = slice(through - 1, through + 1)
                heapq.heappush(waiting, (float(np.interp(1, passed[step], later[step])), other))
    return np.minimum(reached[circuit.consumer_junctions("supply")] + _BARELY, last).astype(np.int64)


def end_floors_c(circuit: Circuit, state: State) -> Floats:
    """For each plant and time point. Water that arrives after the end is in no consumer's row, so it needs a floor."""
    network, time = circuit.network, circuit.network.time
    floors_c = np.full((len(network.plants), time.steps + 1), -np.inf)
    late = slice(-min(int(old_water_points(circuit).max(initial=0)) + 1, max(time.steps // 2, 1)), None)
    for row, plant in zip(floors_c, network.plants, strict=True):
        if time.final_heat == "kept" and plant.id in state.supply_c and plant.id in state.end_supply_c:
            reached_c = state.supply_c[plant.id] + plant.temperature_ramp_k_h * time.points_h[late]
            row[late] = np.minimum(state.end_supply_c[plant.id], reached_c)
    return floors_c


def _likely_flows(circuit: Circuit) -> Floats:
    """If the consumers got the supply side's mean temperature, and the plants kept their shares."""
    network, state = circuit.network, circuit.network.state
    assert state is not None
    supply_kg = circuit.masses_kg * [line.side == "supply" for line in circuit.lines]
    mean_c = supply_kg @ [cells.mean() for cells in cell_temperatures_c(circuit)] / max(supply_kg.sum(), 1e-9)
    cooling_k = np.maximum(mean_c - at_points(network, "consumers", "return_temperature_c", circuit.consumers), 5)
    drawn_kg_s = planned_demand_kw(network, circuit.consumers) * 1000 / (network.water.heat_capacity_j_kgk * cooling_k)
    drawn_kg_s += np.array([consumer.bypass_kg_s for consumer in circuit.consumers]).reshape(-1, 1)
    shares = np.array([state.plant_kg_s.get(plant.id, 0.0) for plant in network.plants])
    shares = shares / shares.sum() if shares.sum() > 0 else usual_shares(network)
    draws = [circuit.draws(now, shares * now.sum()) for now in drawn_kg_s.T]
    return circuit.hydraulics().flows(np.array(draws).T)
