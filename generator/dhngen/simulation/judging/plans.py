"""Following a plan in plug flow."""

from dataclasses import replace
from typing import Any

import numpy as np

from dhngen.network.model import Floats, Network
from dhngen.network.operation import Operation, flow_shares
from dhngen.network.schedule import Duties, Schedule
from dhngen.simulation.dispatch.sharing import Dispatch, dispatch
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


def sources_vary(network: Network) -> bool:
    """In price or size. The replay then switches them the moment that they do, and a plan only from point to point."""
    courses = (network.courses("sources", column) for column in ("cost_eur_mwh", "max_heat_kw", "yield_kw"))
    changing = any(np.any(values[1:] != values[0]) for each in courses for _, values in each)
    return changing or any(source.electric for source in network.sources)


def as_dispatched(operation: Operation, replayed: Replay) -> Dispatch:
    """The plan's own heat, shared among the sources as its replay would share it."""
    planned = {
        "plant_heat_kw": operation.plant_heat_kw,
        "plant_pump_kw": operation.pump_kw,
        "plant_flow_kg_s": operation.plant_flow_kg_s,
        "plant_return_temperature_c": operation.return_temperature_c,
    }
    lines: dict[str, Any] = {name: replayed.trace.along(values) for name, values in planned.items()}
    return dispatch(replace(replayed.trace, **lines), replayed.dispatch.duties)
