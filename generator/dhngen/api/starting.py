"""Starting where a result leaves off."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from dhngen.api.schedules import followed_schedule
from dhngen.network.clock import timestamps
from dhngen.network.model import Network
from dhngen.network.state_transfer import differences, within_limits
from dhngen.results.result import Result, load_result
from dhngen.results.simulation_files import stored_state
from dhngen.simulation.handover import state_after, with_ends
from dhngen.tables.errors import InputError

_NAMED = 3


@dataclass(frozen=True)
class Start:
    result: Result
    name: str
    hours: float

    @classmethod
    def of(cls, result: Result | str | Path, at: float | None) -> "Start":
        name = "the result" if isinstance(result, Result) else str(result)
        result = result if isinstance(result, Result) else load_result(result)
        end_h = result.network.time.horizon_h
        if at is not None and not 0 <= at <= end_h:
            raise InputError(f"{name} runs from hour 0 to {end_h:g}, so it has no state at {at:g}")
        return cls(result, name, end_h if at is None else at)

    @property
    def moment(self) -> datetime | None:
        stamps = timestamps(self.result.network, [self.hours])
        return datetime.fromisoformat(stamps[0]) if stamps else None

    def given_to(self, network: Network, overridden: Collection[str] = ()) -> Network:
        """A tank's level that is among the `overridden` keys has been read off its gauge, and stays."""
        earlier = self.result.network
        if causes := list(differences(earlier, network)):
            more = f"; and {len(causes) - _NAMED} more" if len(causes) > _NAMED else ""
            raise InputError(f"{self.name} is of another network: {'; '.join(causes[:_NAMED])}{more}")
        state = stored_state(self.result) if self.hours == earlier.time.horizon_h else None
        state = state or state_after(earlier, followed_schedule(self.result), self.hours)
        levels = {name: kwh for name, kwh in state.level_kwh.items() if f"stores.{name}.initial_kwh" not in overridden}
        state, changes = within_limits(replace(state, level_kwh=levels), network)
        warnings = (*network.warnings, *(f"{self.name}: {change}" for change in changes))
        return with_ends(replace(network, state=state, warnings=warnings))
