"""Following a plan in plug flow."""

import numpy as np

from dhngen.network.model import Floats, Network
from dhngen.network.operation import Operation
from dhngen.network.schedule import Duties, Schedule, constant_schedule
from dhngen.simulation.judging.replay import Progress, Replay, replay
from dhngen.simulation.judging.unavoidable import Hottest


def replay_operation(operation: Operation, progress: Progress | None = None, hottest: Hottest | None = None) -> Replay:
    network, schedule = operation.circuit.network, planned_schedule(operation)
    return replay(network, schedule, operation.plant_heat_kw, hottest=hottest, progress=progress)


def planned_schedule(operation: Operation) -> Schedule:
    network = operation.circuit.network
    duties = Duties(network.time.points_h, operation.charge_kw, operation.on, operation.source_heat_kw)
    return schedule_of(network, operation.supply_temperature_c, operation.plant_flow_kg_s, duties)


def schedule_of(network: Network, temperature_c: Floats, flow_kg_s: Floats, duties: Duties | None) -> Schedule:
    """Plants keep their planned shares of the flow, since the consumers decide the total."""
    time_h, total = network.time.points_h, flow_kg_s.sum(axis=0)
    moving = total > 1e-6
    shares = constant_schedule(network).share.repeat(len(time_h), axis=1)
    if moving.any():
        shares = np.array([np.interp(time_h, time_h[moving], row[moving] / total[moving]) for row in flow_kg_s])
    return Schedule(time_h, temperature_c, shares, duties=duties)
