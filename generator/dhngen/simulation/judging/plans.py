"""Following a plan in plug flow."""

from dhngen.network.model import Floats, Network
from dhngen.network.operation import Operation, flow_shares
from dhngen.network.schedule import Duties, Schedule
from dhngen.simulation.judging.replay import Progress, Replay, replay
from dhngen.simulation.judging.unavoidable import Hottest


def replay_operation(operation: Operation, progress: Progress | None = None, hottest: Hottest | None = None) -> Replay:
    """On the day of `hottest`, if that is given."""
    network, schedule = (hottest or operation).circuit.network, planned_schedule(operation)
    return replay(network, schedule, operation.plant_heat_kw, hottest=hottest, progress=progress)


def planned_schedule(operation: Operation) -> Schedule:
    network = operation.circuit.network
    duties = Duties(network.time.points_h, operation.charge_kw, operation.on, operation.source_heat_kw)
    return schedule_of(network, operation.supply_temperature_c, operation.plant_flow_kg_s, duties)


def schedule_of(network: Network, temperature_c: Floats, flow_kg_s: Floats, duties: Duties | None) -> Schedule:
    """Plants keep their planned shares of the flow, since the consumers decide the total."""
    return Schedule(network.time.points_h, temperature_c, flow_shares(network, flow_kg_s), duties=duties)
