"""The closed loop: plan on the forecast, follow the plan under the demand that comes, and plan again from there."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dhngen.control.closed_loop.replanning import Memory, replan
from dhngen.control.settings import Settings
from dhngen.engines.interface import EngineError
from dhngen.network.curves import Curve, on_curve
from dhngen.network.model import Network, Series
from dhngen.network.operation import Operation
from dhngen.network.reserves import with_reserve
from dhngen.network.schedule import Schedule
from dhngen.network.spans import during
from dhngen.network.state import State
from dhngen.network.state_transfer import within_limits
from dhngen.network.valves import with_sized_valves
from dhngen.simulation.handover import state_after, state_at_end, with_ends
from dhngen.simulation.judging.plans import planned_schedule
from dhngen.simulation.judging.replay import Replay, replay
from dhngen.simulation.sampling import operation_of

Foreseen = Callable[[float, float], tuple[Series, float]]


@dataclass(frozen=True, eq=False)
class Rules:
    every_h: float
    horizon_h: float  # of a plan, as far as the forecast reaches
    reserve_k: float = 0.0
    curve: Curve | None = None
    time_limit_s: float = math.inf  # of a plan


@dataclass(frozen=True, eq=False)
class Position:
    """All that the loop needs to go on."""

    done_h: float = 0.0
    state: State | None = None
    planned_h: float = 0.0  # when the last good plan was made
    schedule: Schedule | None = None
    memory: Memory | None = None

    def plain(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {name: each.plain() if hasattr(each, "plain") else each for name, each in vars(self).items()}

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> "Position":
        state, schedule, memory = State.of(plain["state"]), Schedule.of(plain["schedule"]), plain["memory"]
        return cls(plain["done_h"], state, plain["planned_h"], schedule, memory and Memory.of(memory))


@dataclass(frozen=True, eq=False)
class Stretch:
    """What happened from one plan to the next. Its hours count from its own start."""

    schedule: Schedule
    replay: Replay
    operation: Operation  # with the stored heat above the ground of the whole run's start
    plan: dict[str, Any]  # as under `operate.plans` in the summary


class Loop:
    """`actual` spans the hours to be run. `forecast` begins with it, and may reach further.

    If a plan's demand is forecast anew, `foreseen` gives it for so many hours from an hour of the run, with its spread.
    """

    def __init__(
        self, forecast: Network, actual: Network, rules: Rules, settings: Settings, foreseen: Foreseen | None = None
    ) -> None:
        self._foreseen = foreseen
        self._actual, self._rules, self._settings = with_sized_valves(actual), rules, settings
        forecast = replace(forecast, consumers=self._actual.consumers, time=replace(forecast.time, final_heat="kept"))
        self._forecast = with_reserve(forecast, rules.reserve_k)

    def is_over(self, position: Position) -> bool:
        return position.done_h > self._actual.time.horizon_h - 1e-6

    def advance(self, position: Position) -> tuple[Stretch, Position]:
        now_h, whole_h = position.done_h, self._actual.time.horizon_h
        hours = min(self._rules.every_h, whole_h - now_h)
        position, record = self._planned(position, hours)
        network = replace(during(self._actual, now_h, hours), state=position.state)
        assert position.schedule is not None
        if position.state is None and hours > self._rules.horizon_h / 2:
            # Only a plan from a state has an end that can be followed.
            return self.advance(replace(position, state=state_after(network, position.schedule, 0)))
        schedule = position.schedule.later(now_h - position.planned_h, network.time.points_h)
        followed = replay(network, schedule)
        operation = operation_of(followed.trace, followed.dispatch)
        first_c, ground_c = (each.ground_c(network.time.points_h[:1])[0] for each in (self._actual, network))
        stored_kwh = operation.stored_heat_kwh + operation.circuit.heat_kwh(ground_c - first_c)
        state = state_at_end(followed.trace, followed.dispatch)
        stretch = Stretch(schedule, followed, replace(operation, stored_heat_kwh=stored_kwh), record)
        return stretch, replace(position, done_h=round(now_h + hours, 9), state=state)

    def _planned(self, position: Position, followed_h: float) -> tuple[Position, dict[str, Any]]:
        now_h, rules, began = position.done_h, self._rules, time.monotonic()
        network = during(self._forecast, now_h, min(rules.horizon_h, self._forecast.time.horizon_h - now_h))
        spread = self._settings.spread
        if self._foreseen is not None:
            demand, spread = self._foreseen(now_h, network.time.horizon_h)
            network = replace(network, demand=demand)
        if position.state is not None:
            network = with_ends(replace(network, state=within_limits(position.state, network)[0]))
        if rules.curve is not None:
            network = on_curve(network, rules.curve)
        where, tell = f"hour {now_h:g} of {self._actual.time.horizon_h:g}", self._settings.progress
        settings = replace(
            self._settings,
            spread=spread,
            deadline=began + rules.time_limit_s,
            progress=lambda text: tell(f"{where}: {text}"),
        )
        try:
            made = replan(network, settings, position.memory, now_h - position.planned_h, followed_h)
        except EngineError as error:
            if position.schedule is None:
                raise
            record = {"status": "failed", "message": str(error), "solves": 0, "afresh": True}
        else:
            plan = made.trial.plan
            message = max(plan.violations, key=lambda each: each.amount).message if plan.violations else ""
            record = {"status": plan.status, "message": message, "solves": made.solves, "afresh": made.afresh}
            position = replace(position, planned_h=now_h, schedule=planned_schedule(plan.operation), memory=made.memory)
        return position, {"time_h": now_h, **record, "seconds": time.monotonic() - began}
