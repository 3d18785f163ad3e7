"""Solves a loaded model's window with penalties, keeps the counts and times, and judges the result."""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from dhngen.control.diagnosis import Violation, diagnose, slack_violations
from dhngen.control.loaded_model import LoadedModel, Values
from dhngen.control.penalty import Attempt, Phase, slack_sizes, solve_with_penalties
from dhngen.control.settings import Settings
from dhngen.control.stages import stages_of
from dhngen.engines.interface import STALLED, EngineError, Outcome, Request, Stalled
from dhngen.modeling.edited import OwnVariable
from dhngen.network.operation import Operation

_CONCEDED = ("arrival", "delivery", "reserve")


@dataclass(frozen=True, eq=False)
class Plan:
    status: str  # optimal, feasible or infeasible
    operation: Operation
    attempt: Attempt
    violations: list[Violation]
    fixed_directions: int  # for the solver, counted over pipe sides and time points
    files: Callable[[], dict[str, str]]  # the AMPL files that were solved
    own_variables: list[OwnVariable]  # of an edited model
    edited: bool
    point: Values  # the model's variables; the model itself may have moved on to a plan that proved worse

    @property
    def cost_eur(self) -> float:
        return self.operation.over_the_day(self.operation.cost_eur_h)

    @property
    def physical(self) -> bool:
        """Whether the equations of flow and heat hold without slack."""
        return all(violation.thing != "equation" for violation in self.violations)

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better: first the violation, then the cost."""
        return self.attempt.slack_cost if self.status == "infeasible" else 0.0, self.cost_eur


class Runner:
    def __init__(self, model: LoadedModel, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self.phases = {name: Phase() for name in ("stationary", "instantaneous", "guide", "horizon")}
        self.solver = settings.first_solver
        self.deadline = settings.deadline

    @property
    def time_is_up(self) -> bool:
        return time.monotonic() >= self.deadline

    def stationary(self) -> None:
        """Settles the initial supply temperatures. The horizon then holds time 0 stationary at these."""
        self.model.look_at(range(1))
        before = self.model.values(range(1))
        self.attempt("stationary", "stationary state")
        if self.model.variant.parts >= {"switching", "refined"}:
            self.model.write("running", before["running"], range(1))  # the day's choice stays
        if self.model.variant.has("reach"):
            self.model.reset_parameter("heat_weight")  # raised, it would pass missing heat off as heat out of reach
        if self.settings.stationary_start:
            temperatures = self.model.read("supply_temperature", range(1))[:, 0].tolist()
            self.model.set_plant_columns(initial_supply_temperature=temperatures, free_start=[0] * len(temperatures))

    def horizon(self, warm: bool = False, rounds: range | None = None) -> Plan:
        self.model.look_at(self.model.points)
        start = self.model.values()
        return self.conclude(self.attempt("horizon", "whole horizon", warm, rounds=rounds), start)

    def attempt(
        self, phase: str, label: str, warm: bool = False, ignored: Collection[str] = (), rounds: range | None = None
    ) -> Attempt:
        settings = self.settings
        if self.model.variant.has("refined"):
            ignored = (*ignored, *_CONCEDED)  # their weights start high enough
            rounds = rounds or range(min(settings.penalty_rounds, 2))
        # Options are meant for the solver that the user named, or else for Ipopt.
        options = settings.solver_options if self.solver != "reduced" or settings.solver == "reduced" else {}
        own = frozenset(settings.edit.added if settings.edit else ())
        stages = (
            stages_of(self.model.data, own) if self.solver == "reduced" and not settings.variant.from_paper else None
        )

        def solve(again: bool) -> Outcome | None:
            # The reduced solver makes a plan of its start even with no time left.
            if self.time_is_up and (again or self.solver != "reduced"):
                return None
            text = f"{settings.variant.name}: {label}" + ", with higher penalties" * again
            settings.progress(text)
            request = Request(
                self.solver,
                options,
                self.deadline,
                warm=warm or again,
                scaled=True,
                stages=stages,
                progress=lambda count: settings.progress(f"{text}, {self.solver} iteration {count}"),
                impatient=settings.variant.from_paper and phase == "horizon",
                rough=settings.rough and phase == "horizon",
            )
            return self.model.engine.solve(request)

        attempt = solve_with_penalties(
            self.model, solve, self.phases[phase], rounds or range(settings.penalty_rounds), ignored
        )
        if attempt is None:
            raise EngineError(f"The time limit passed before a plan was found ({label}).")
        return attempt

    def conclude(self, attempt: Attempt, start: Values) -> Plan:
        """The model's present point as a plan. Raises EngineError if it does not even obey the equations."""
        model, fixed = self.model, 0
        refined = model.variant.has("refined")
        if refined:
            attempt, start = self._without_steering(attempt), model.values()
        data = model.present_data()
        if self.settings.directed:
            # The plan must stand without the help that it was found with.
            fixed = int(np.count_nonzero(model.read("direction")[[not line.one_way for line in model.circuit.lines]]))
            model.reset_parameter("direction")
            complete_helpers(model)
            attempt = replace(attempt, outcome=replace(attempt.outcome, point=model.engine.evaluate()))
        outcome = attempt.outcome
        if not outcome.point.feasible:
            raise (Stalled if outcome.message == STALLED else EngineError)(
                f"{outcome.solver} found no usable point ({outcome.message}):"
                f" {outcome.point.worst} is off by {outcome.point.violation:.2g}."
            )
        operation = model.operation()
        violations = diagnose(
            operation, model.variant.has("valves"), -model.read("arrival_margin") if refined else None
        ) + slack_violations(model, slack_sizes(model))
        status = "infeasible" if violations else "optimal" if outcome.optimal and attempt.holds else "feasible"
        files, edited = model.files(data, start), bool(model.edit and model.edit.names)
        return Plan(status, operation, attempt, violations, fixed, files, model.own_variables(), edited, model.values())

    def _without_steering(self, attempt: Attempt) -> Attempt:
        """A constant in the objective, which moves no optimum, makes that the plan's cost."""
        engine, outcome = self.model.engine, attempt.outcome
        steering = sum(float(engine.get(name)) for name in ("steering", "pump_surcharge") if engine.declares(name))
        self.model.set_scalars(steering_at_plan=steering + float(engine.get("steering_at_plan")))
        point = replace(outcome.point, objective=outcome.point.objective - steering)
        return replace(attempt, outcome=replace(outcome, point=point))


def complete_helpers(model: LoadedModel) -> None:
    """Give the mixing model's own variables the values that the flows and temperatures imply.

    Where a direction is fixed they are in no constraint, so a solve leaves them behind.
    """
    circuit = model.circuit
    two_way = np.array([not line.one_way for line in circuit.lines], dtype=bool)
    if model.variant.mixing == "mpcc":
        flow = model.read("flow")[two_way]
        model.restore({"positive_part": np.maximum(flow, 0), "negative_part": np.maximum(-flow, 0)})
    else:
        points = np.array(model.data.table("PIPES").columns["cells"], dtype=np.int64) + 1
        ends = np.cumsum(points)
        inside, nodes = model.read("pipe_temperature"), model.read("temperature")
        model.write("tail_gap", np.abs(inside[ends - points] - nodes[circuit.tails])[two_way])
        model.write("head_gap", np.abs(inside[ends - 1] - nodes[circuit.heads])[two_way])
