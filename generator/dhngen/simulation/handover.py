"""From one stretch of time to the next: the state that a run reaches, and what a plan from there must leave behind."""

import math
from dataclasses import replace

import numpy as np

from dhngen.network.circuit import Circuit, build_circuit
from dhngen.network.final_heat import kept_share
from dhngen.network.model import Floats, Network
from dhngen.network.operation import giving_heat
from dhngen.network.points import supply_range_c
from dhngen.network.schedule import Schedule, constant_schedule
from dhngen.network.state import Filling, State
from dhngen.network.valves import with_sized_valves
from dhngen.simulation.dispatch.availability import running
from dhngen.simulation.dispatch.sharing import Dispatch, dispatch
from dhngen.simulation.hydraulics.boundary import Drive, drive_of
from dhngen.simulation.hydraulics.substations import substations_of
from dhngen.simulation.hydraulics.supply import stationary_state
from dhngen.simulation.plug_flow import simulate
from dhngen.simulation.trace import Trace
from dhngen.simulation.transport.fillings import fillings_of
from dhngen.simulation.transport.pipework import pipework_of, steady_contents

_SHORTEST_H = 1e-6
_SPARE_K = 1.0  # for the consumers, in the usual state
_LULL = 0.3  # of the mean demand; no supply temperature is sized for less
_WITHIN_REACH_K = 3.0  # below a plant's highest temperature
_WITHIN_REACH = 0.5  # of what a tank could take in one horizon


def state_after(network: Network, schedule: Schedule, hours: float) -> State:
    hours = max(hours, _SHORTEST_H)
    steps = math.ceil(round(hours * 3600 / network.time.step_s, 9))
    time = replace(network.time, horizon_h=hours, step_s=hours * 3600 / steps)
    trace = simulate(replace(with_sized_valves(network), time=time), schedule)
    return state_at_end(trace, dispatch(trace, schedule.duties))


def state_at_end(trace: Trace, shared: Dispatch) -> State:
    network, end_h, before = trace.circuit.network, trace.time_h[-1], trace.circuit.network.state
    on, since_h = {}, {}
    for row, source in enumerate(network.sources):
        time_h, is_on = trace.time_h[1:], giving_heat(shared.heat_kw[row])
        if source.switched and shared.duties is not None:
            time_h = np.append(shared.duties.time_h[shared.duties.time_h < end_h], end_h)
            is_on = running(network, shared.duties, time_h)[row].round()
        on[source.id] = bool(is_on[-1])
        if len(changes := np.flatnonzero(np.diff(is_on))):
            since_h[source.id] = float(end_h - time_h[changes[-1] + 1])
        elif before is not None and before.on.get(source.id, False) != on[source.id]:
            since_h[source.id] = float(end_h)
        elif before is not None and source.id in before.since_h:
            since_h[source.id] = float(before.since_h[source.id] + end_h)

    def last(table: str, values: Floats) -> dict[str, float]:
        return {thing.id: float(row[-1]) for thing, row in zip(getattr(network, table), values, strict=True)}

    return State(
        trace.fillings,
        tuple(consumer.id for consumer in trace.circuit.consumers),
        last("plants", trace.plant_supply_temperature_c),
        last("plants", trace.plant_flow_kg_s),
        last("sources", shared.heat_kw),
        on,
        since_h,
        last("stores", shared.level_kwh),
    )


def with_ends(network: Network) -> Network:
    """Says where plans from its state must end.

    The pipes get back to their usual heat, which does not depend on the start: so a chain of plans cannot drift. The
    water that is still on its way is warm enough. Tanks get back to their `initial_kwh`, as far as they can.
    """
    assert network.state is not None
    levels_kwh = {}
    for store in network.stores:
        reach_kwh = network.first_level_kwh(store) + _WITHIN_REACH * store.max_charge_kw * network.time.horizon_h
        levels_kwh[store.id] = min(store.first_kwh, reach_kwh)
    circuit, points_h = build_circuit(network), network.time.points_h
    day = drive_of(circuit, constant_schedule(replace(network, state=None)), points_h)
    end, mean_need, ground_c = (
        day.during(slice(-1, None)),
        day.need.mean(axis=1, keepdims=True),
        network.ground_c(points_h)[0],
    )
    lowest_k, highest_k = (limit[:, -1:] - ground_c for limit in supply_range_c(network))
    range_k = lowest_k, np.maximum(lowest_k, highest_k - _WITHIN_REACH_K)
    enough_k = _enough_k(circuit, replace(end, need=end.need.clip(_LULL * mean_need, mean_need)), range_k)
    free = np.array([[plant.initial_supply_temperature_c is None] for plant in network.plants])
    first_k = end.supply_k.clip(*range_k)
    first_k -= (1 - kept_share(float(mean_need.sum()), float(end.need.sum()))) * (first_k - enough_k).clip(0)
    # Slow water is cool water, and a plan cannot be asked for more than the demand at its end lets it hold.
    usual = replace(end, need=np.minimum(mean_need, end.need), supply_k=np.where(free, enough_k, first_k))
    ends = replace(
        network.state,
        end_heat_kwh=_stationary_heat_kwh(circuit, usual),
        end_supply_c={plant.id: float(k + ground_c) for plant, k in zip(network.plants, enough_k[:, 0], strict=True)},
        end_level_kwh=levels_kwh,
    )
    return replace(network, state=ends)


def _enough_k(circuit: Circuit, drive: Drive, range_k: tuple[Floats, Floats]) -> Floats:
    """About the lowest supply temperatures that keep everyone warm for good."""
    network, points_h = circuit.network, circuit.network.time.points_h
    needed_c = network.values("consumers", "min_supply_temperature_c", points_h[-1:], circuit.consumers)
    needed_k = needed_c + _SPARE_K - network.ground_c(points_h)[0]
    supply_k = np.clip(needed_k.max(initial=0), *range_k)
    pipework, substations = pipework_of(circuit, "supply"), substations_of(circuit)
    for _ in range(3 * int(drive.need.any())):
        arriving_k = stationary_state(pipework, substations, replace(drive, supply_k=supply_k))[1]
        supply_k = np.clip(supply_k + (needed_k - arriving_k)[drive.need > 0].max(), *range_k)
    return supply_k


def _stationary_heat_kwh(circuit: Circuit, drive: Drive) -> float:
    supply, back, substations = pipework_of(circuit, "supply"), pipework_of(circuit, "return"), substations_of(circuit)
    sent, arriving_k = stationary_state(supply, substations, drive)
    heating_kg_s = substations.heating_kg_s(drive.need, drive.cooling_k(arriving_k))
    leaving_k = arriving_k - substations.cooled_k(heating_kg_s, drive.cooling_k(arriving_k))
    consumer_kg_s = heating_kg_s + substations.bypass_kg_s
    flow_kg_s = back.flows(consumer_kg_s, drive.plant_kg_s(consumer_kg_s))
    fillings: dict[str, Filling] = {}
    for side, contents in ((supply, sent), (back, steady_contents(back, flow_kg_s, consumer_kg_s, leaving_k))):
        fillings |= fillings_of(circuit, side, contents, np.zeros(len(side.lines)))
    means_c = np.array([fillings[line.name].means_c(1)[0] for line in circuit.lines])
    return circuit.heat_kwh(means_c - circuit.network.ground_c(np.zeros(1))[0])
