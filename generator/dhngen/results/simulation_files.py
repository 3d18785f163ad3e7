"""What a simulation keeps beyond its tables, which show its time points only: its schedule, and its last state."""

import json

import numpy as np

from dhngen.inputs.files.state_file import state_text
from dhngen.network.schedule import Schedule
from dhngen.network.state import State
from dhngen.results.result import Result, by_thing

_SCHEDULE, _STATE = "followed.json", "final_state.json"


def followed_files(schedule: Schedule, state: State | None = None) -> dict[str, str]:
    files = {_SCHEDULE: json.dumps(schedule.plain(), allow_nan=False) + "\n"}
    return files if state is None else files | {_STATE: state_text(state)}


def stored_schedule(result: Result) -> Schedule | None:
    """None, too, if the tables have since been given other supply temperatures."""
    if _SCHEDULE not in result._other_files:
        return None
    schedule = Schedule.of(json.loads(result._other_files[_SCHEDULE]))
    supply_c = schedule.at(result.network.time.points_h, 0)[0]
    return schedule if np.allclose(supply_c, by_thing(result, "plants", "supply_temperature_c"), atol=1e-3) else None


def stored_state(result: Result) -> State | None:
    if _STATE not in result._other_files or stored_schedule(result) is None:
        return None
    return State.of(json.loads(result._other_files[_STATE]))
