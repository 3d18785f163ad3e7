"""Cold slugs: water that has stood behind an idle plant, or where a flow turns round, and then moves on.

A slug passes between two time points, so a margin on the consumer only teaches the plan to time it better. What helps
is to send that very water warmer, or to keep the plant running.
"""

import numpy as np

from dhngen.control.refinement.trials import Trial
from dhngen.network.circuit import usual_shares
from dhngen.network.model import Floats
from dhngen.network.operation import Operation
from dhngen.simulation.judging.backtracking import Origins

_LARGEST_RISE_K = 12.0
_SPREAD = 1.5  # steps either side of when the water left, since its timing shifts with the temperatures
_MOST_TRACED = 200
_RUNNING = 0.3  # of a plant's usual share of the flow


def supply_floors(trial: Trial, hottest_c: Floats) -> Floats:
    """Each shortfall is traced back to the plants, whose temperature must then be higher by as much as it needs."""
    operation, trace = trial.plan.operation, trial.replay.trace
    rows, time_h = operation.circuit.consumer_rows, trace.time_h[trace.points]
    short_k, origins = trial.replay.avoidable_k[rows], Origins(trace)
    rise_k = np.zeros(hottest_c.shape)
    worst = np.argsort(-short_k, axis=None)[: min(_MOST_TRACED, np.count_nonzero(short_k > trial.tolerated_k / 2))]
    for row, point in zip(*np.unravel_index(worst, short_k.shape), strict=True):
        near = np.abs(trace.time_h - time_h[point]) <= time_h[1] / 2
        found = list(origins.of(int(row), int(np.where(near, trace.shortfall_k[rows[row]], -np.inf).argmax())))
        needed_k = (short_k[row, point] + 2 * trial.tolerated_k) / max(sum(origin.effect for origin in found), 0.1)
        for origin in found:
            sent = np.abs(time_h - origin.time_h) < _SPREAD * time_h[1]
            rise_k[origin.plant, sent] = np.maximum(rise_k[origin.plant, sent], min(needed_k, _LARGEST_RISE_K))
    rise_k[:, 0] = 0
    floor_c = np.where(rise_k > 0, np.minimum(operation.supply_temperature_c + rise_k, hottest_c), 0)
    return np.maximum(trial.parameters["supply_floor"], floor_c)


def least_flows(operation: Operation, part: float) -> Floats:
    """For each plant that stops and starts again: this part of its usual share of the flow, until its last start."""
    flow_kg_s = operation.plant_flow_kg_s
    usual_kg_s = usual_shares(operation.circuit.network)[:, None] * flow_kg_s.sum(axis=0)
    usual_kg_s = np.minimum(usual_kg_s, flow_kg_s.max(axis=1, keepdims=True))
    running = flow_kg_s > _RUNNING * usual_kg_s
    runs_later = np.maximum.accumulate(running[:, ::-1], axis=1)[:, ::-1]
    return part * usual_kg_s * runs_later * (runs_later & ~running).any(axis=1, keepdims=True)
