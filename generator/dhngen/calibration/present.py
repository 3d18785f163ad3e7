"""The network as it is now: the log's last days are followed, and the outcome is corrected towards its readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dhngen.calibration.agreement import Comparison, comparisons
from dhngen.calibration.following import Followed, first_hour
from dhngen.calibration.logged_schedule import on_grid
from dhngen.logs.log import Log
from dhngen.logs.reading.quantities import FLOW, HEAT, RETURN, SUPPLY
from dhngen.network.circuit import Circuit, Junction
from dhngen.network.model import SIDES, Floats, Network
from dhngen.network.state import Filling, State
from dhngen.simulation.dispatch.sharing import dispatch
from dhngen.simulation.handover import state_at_end
from dhngen.simulation.plug_flow import simulate
from dhngen.simulation.trace import Trace

ROUGH_STEP_S = 900.0  # of simulations of which only the means over hours are used
FRESH_H = 2.0  # an older reading tells nothing about the water that is there now
_COMPARED_H = 24.0
_LATEST_H = 0.5  # readings are averaged over so long, against noise
_MOST_SHIFT_K = 15.0
_LEAST_UNMETERED = 0.1  # of the flow; a smaller rest would be mostly the error of the meters
_LEAST_COOLING_K = 3.0


@dataclass(frozen=True, eq=False)
class Present:
    state: State
    return_shift_k: Floats  # by how much each consumer's return has been warmer than the network says
    readings: int  # of temperatures, towards which the pipes were corrected
    correction_k: float  # the largest in any pipe


def present(followed: Followed, log: Log) -> Present:
    """At the end of the followed hours."""
    shift_k = np.zeros(len(followed.network.consumers))
    for _ in range(2):  # more flow arrives warmer, which takes back a part of the first shift
        trace = simulate(with_warmer_returns(followed.network, shift_k), followed.schedule, step_s=ROUGH_STEP_S)
        shift_k = (shift_k + _return_shifts_k(trace, log)).clip(-_MOST_SHIFT_K, _MOST_SHIFT_K).round(2)
    trace = simulate(with_warmer_returns(followed.network, shift_k), followed.schedule)
    network, state = trace.circuit.network, state_at_end(trace, dispatch(trace, followed.schedule.duties))
    now_h = first_hour(network, log) + trace.time_h[-1]
    compared = comparisons(trace, log, first_h=now_h - _COMPARED_H)
    misses = [miss for side in SIDES for miss in _misses_k(trace.circuit, compared, side, now_h)]
    correction_k = _spread_k(trace.circuit, misses)
    pipes = dict(state.pipes)
    for line in trace.circuit.lines:
        first_k, last_k = correction_k[[line.tail, line.head][:: line.sign]]
        pipes[line.name] = _warmer(pipes[line.name], first_k, last_k)
    level_kwh = dict(state.level_kwh)
    for name, gauge in log.column("stores", "level_kwh").items():
        if gauge.until_h[-1] >= now_h - FRESH_H:
            level_kwh[name] = float(np.interp(now_h, *gauge.course()))
    state = replace(state, pipes=pipes, level_kwh=level_kwh)
    return Present(state, shift_k, len(misses), float(np.abs(correction_k).max(initial=0)))


def with_warmer_returns(network: Network, shift_k: Floats) -> Network:
    """As far as they stay in the range that an instance allows."""
    consumers, columns = [], dict(network.series.columns) if network.series else {}
    for consumer, k in zip(network.consumers, shift_k.tolist(), strict=True):
        own_c = columns.get(key := f"consumers.{consumer.id}.{RETURN}", np.zeros(0))
        own_c = np.append(own_c, consumer.return_temperature_c)
        needed_c = network.course("consumers", "min_supply_temperature_c", consumer)[1]
        most_c = min(needed_c.min(), consumer.min_supply_temperature_c) - network.limits.return_band_k - 1
        k = float(np.clip(k, min(network.limits.min_temperature_c - own_c.min(), 0), max(most_c - own_c.max(), 0)))
        consumers.append(replace(consumer, return_temperature_c=consumer.return_temperature_c + k))
        if key in columns:
            columns[key] = columns[key] + k
    return replace(
        network, consumers=tuple(consumers), series=network.series and replace(network.series, columns=columns)
    )


def _return_shifts_k(trace: Trace, log: Log) -> Floats:
    """Those that give the last day's logged flows, on which pressures and delays depend.

    A flow also tells the cooling better than a thermometer does, whose offset is unknown.
    """
    network = trace.circuit.network
    last_day = trace.time_h[trace.points] >= trace.time_h[-1] - _COMPARED_H
    points = trace.points[last_day]
    time_h, kj_kg_k = first_hour(network, log) + trace.time_h[points], network.water.heat_capacity_j_kgk / 1000

    def logged(table: str, name: str, column: str) -> Floats:
        return on_grid(log.sensor(table, name, column), time_h)

    bypass_kg_s = np.array([[consumer.bypass_kg_s] for consumer in network.consumers])
    heating_kg_s = (trace.consumer_flow_kg_s[:, points] - bypass_kg_s).clip(0)
    need = trace.consumer_heat_kw[:, points] / kj_kg_k
    cooling_k = need / np.maximum(heating_kg_s, 1e-9)
    shift_k = np.full(len(need), np.nan)
    for row, consumer in enumerate(network.consumers):
        flow_kg_s = logged("consumers", consumer.id, FLOW) - consumer.bypass_kg_s
        known = np.isfinite(flow_kg_s + logged("consumers", consumer.id, HEAT))
        warmer_k = logged("consumers", consumer.id, RETURN) - trace.consumer_return_temperature_c[row, points]
        weights = np.isfinite(warmer_k) * heating_kg_s[row]
        if known.mean() > 0.25 and min(flow_kg_s[known].sum(), heating_kg_s[row, known].sum()) > 0:
            shift_k[row] = need[row, known].sum() * (1 / heating_kg_s[row, known].sum() - 1 / flow_kg_s[known].sum())
        elif np.mean(weights > 0) > 0.25:
            shift_k[row] = np.average(np.nan_to_num(warmer_k), weights=weights)

    # The rest is told by the plants' flow, or else is like the others.
    free = np.isnan(shift_k) & need.any(axis=1)
    shift_k = np.where(np.isnan(shift_k), free * _median(shift_k), shift_k)
    plants_kg_s = np.zeros(len(time_h))
    for plant in (plant for plant in network.plants if log.sensor("plants", plant.id, HEAT)):
        flow_kg_s, heat_kw, supply_c, return_c = (logged("plants", plant.id, c) for c in (FLOW, HEAT, SUPPLY, RETURN))
        implied_kg_s = heat_kw / kj_kg_k / np.maximum(supply_c - return_c, _LEAST_COOLING_K)
        plants_kg_s += np.where(np.isnan(flow_kg_s), implied_kg_s, flow_kg_s)
    if (known := np.isfinite(plants_kg_s)).mean() > 0.25 and need[:, known].any():
        free |= heating_kg_s[free].sum() < _LEAST_UNMETERED * heating_kg_s.sum()
        tried_k = np.linspace(-_MOST_SHIFT_K, _MOST_SHIFT_K, 31)
        flows_kg_s = [
            (need / np.maximum(cooling_k - (shift_k + free * k)[:, None], _LEAST_COOLING_K))[:, known].sum()
            for k in tried_k
        ]
        shift_k += free * np.interp((plants_kg_s[known] - bypass_kg_s.sum()).sum(), flows_kg_s, tried_k)
    return shift_k


def _median(values: Floats) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else 0.0


def _misses_k(circuit: Circuit, compared: Sequence[Comparison], side: str, now_h: float) -> list[tuple[int, float]]:
    """Junctions with a fresh reading, and how much warmer that is than the simulation.

    What one sensor is always off by is its own offset. What they are all off by is the water's.
    """
    network, found = circuit.network, []
    nodes = {("nodes", node.id, "temperature_c", side): node.id for node in network.nodes}
    if side == "supply":
        nodes |= {("consumers", consumer.id, SUPPLY, ""): consumer.node for consumer in circuit.consumers}
    else:
        nodes |= {("plants", plant.id, RETURN, ""): plant.node for plant in network.plants}
    for each in (each for each in compared if each.key in nodes):
        junction, until_h = Junction(nodes[each.key], SIDES[side == "return"]), each.measured.until_h
        if until_h[-1] >= now_h - FRESH_H and circuit.junctions[circuit.number.get(junction, 0)] == junction:
            warmer_k = each.measured.values - each.simulated
            latest_k = warmer_k[until_h > until_h[-1] - _LATEST_H].mean()
            found.append((circuit.number[junction], latest_k, np.median(warmer_k)))
    common_k = _median(np.array([usual_k for _, _, usual_k in found]))
    return [(number, float(latest_k - usual_k + common_k)) for number, latest_k, usual_k in found]


def _spread_k(circuit: Circuit, misses: Sequence[tuple[int, float]]) -> Floats:
    """For each junction. It is linear along the pipes between the sensors, and 0 where the plants feed in."""
    count, tails, heads = len(circuit.junctions), circuit.tails, circuit.heads
    if not misses:
        return np.zeros(count)
    ties = np.array([1 / max(line.pipe.length_m, 1) for line in circuit.lines])
    links = sparse.coo_array((ties, (tails, heads)), shape=(count, count))
    links = links + links.T
    held, pulled_k = np.full(count, 1e-12), np.zeros(count)
    for number, miss_k in [*misses, *((number, 0.0) for number in circuit.plant_junctions("supply"))]:
        held[number] += 1
        pulled_k[number] += np.clip(miss_k, -_MOST_SHIFT_K, _MOST_SHIFT_K)
    return np.asarray(spsolve((sparse.diags_array(links.sum(axis=0) + held) - links).tocsc(), pulled_k))


def _warmer(filling: Filling, first_k: float, last_k: float) -> Filling:
    return replace(
        filling,
        temperature_c=filling.temperature_c + first_k + filling.along * (last_k - first_k),
        ends_c=(float(filling.ends_c[0] + first_k), float(filling.ends_c[1] + last_k)),
    )
