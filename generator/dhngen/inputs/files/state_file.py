"""A state as a file."""

import json
from dataclasses import replace
from pathlib import Path

from dhngen.network.model import Network
from dhngen.network.state import State
from dhngen.network.state_transfer import within_limits
from dhngen.tables.errors import Place, listing

STATE_FILE = "state.json"


def state_text(state: State) -> str:
    return json.dumps(state.plain(), ensure_ascii=False, allow_nan=False) + "\n"


def with_stored_state(network: Network, path: Path) -> Network:
    """Starting from the state in this file, if there is one."""
    if not path.is_file():
        return network
    place, remedy = Place(path.name), "delete it to start from a stationary state"
    try:
        state = State.of(json.loads(path.read_bytes()))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise place.refusal(f"is not the state that dhngen wrote ({error}); restore it, or {remedy}") from None
    strangers = state.pipes.keys() - {f"{pipe.id}/{side}" for pipe in network.pipes for side in pipe.sides}
    strangers |= state.supply_c.keys() ^ {plant.id for plant in network.plants}
    strangers |= state.level_kwh.keys() - {store.id for store in network.stores}
    if strangers:
        raise place.refusal(f"is the state of another network, as {listing(sorted(strangers))} shows; {remedy}")
    state, changes = within_limits(state, network)
    return replace(network, state=state, warnings=(*network.warnings, *(f"{path.name}: {c}" for c in changes)))
