"""Making a plan true: a finer model with calm set-points, corrected against its replay until the two agree."""

import math
import time
from dataclasses import replace

from dhngen.control.loaded_model import Values
from dhngen.control.penalty import conceded
from dhngen.control.planner import Planner
from dhngen.control.refinement import tuning
from dhngen.control.refinement.bounds import share_ranges
from dhngen.control.refinement.corrections import corrected, uncorrected
from dhngen.control.refinement.preparation import by_residence_time, first_floors_c, weights
from dhngen.control.refinement.trials import Trial
from dhngen.control.runner import Plan
from dhngen.control.start.simple_plan import simple_replay
from dhngen.engines.interface import EngineError
from dhngen.memory import is_out_of_memory
from dhngen.simulation.judging.plans import replay_operation
from dhngen.simulation.judging.replay import Replay
from dhngen.simulation.judging.unavoidable import Hottest
from dhngen.simulation.sampling import operation_of

_MENDABLE = {"min_supply_temperature_c", "max_flow_kg_s"}  # an impossible day is still refined for everyone else


class Refinement:
    """Keeps the best of the plans that it replays. Unless it is to be `safe`, that is one which the model accepts."""

    def __init__(self, planner: Planner, safe: bool = False, followed_h: float = math.inf) -> None:
        self.planner, self._safe, self._followed_h = planner, safe, followed_h
        self._hottest = Hottest(planner.model.circuit)
        self.other_days: list[Hottest] = []  # on which a plan is to hold too
        self.rounds, self.replay_seconds, self.failure = 0, 0.0, ""
        self.possible, self.fell_back = True, False
        self.bare: tuple[Plan, float, float] | None = None  # with its replay's cost and worst shortfall
        self.best: Trial | None = None
        self.simple: Replay | None = None
        self.rejected: Plan | None = None  # the first that only the finer model finds impossible

    def run(self) -> Trial:
        """From the planner's bare model. Raises EngineError if there is no plan at all."""
        settings, runner = self.planner.settings, self.planner.runner
        if settings.reducible and (simple := simple_replay(self._hottest, settings.progress)):
            # The bare optimum is then only a start, and leaves half of the time to the rounds.
            self.simple, runner.deadline = simple, (time.monotonic() + settings.deadline) / 2
        try:
            plan = self.planner.plan()
        except EngineError as error:
            if self.simple is None or is_out_of_memory(error):
                raise
        else:
            runner.deadline, self.possible = settings.deadline, bool(self.simple) or not plan.violations
            self.replayed(plan, {})
            if (self.possible or {each.limit for each in plan.violations} <= _MENDABLE) and not runner.time_is_up:
                self.search(self._first_parameters(), plan.operation.turnover_eur)
                if not (self.best and self.best.true and self._accepts(self.best)):
                    self.replayed(plan, {})
        if self.simple is not None and not (self.best and self.best.beats(self.simple)):
            self._fall_back(self.simple)
        if self.best is None:
            raise EngineError(self.failure)
        return self.best

    def search(self, parameters: Values, turnover_eur: float, slowness: float = 1.0) -> None:
        """Solves, replays and corrects, round after round, until a plan is true."""
        priced, last = weights(self.planner.model, turnover_eur, slowness), None
        for round_ in range(1, tuning.MOST_ROUNDS + 1):
            trial = self._solved(parameters, priced, round_)
            if trial is not None and (last is None or self._accepts(trial)):
                if trial.true and self._accepts(trial):
                    return
                last, parameters = trial, corrected(trial)
            elif last is not None:  # the day does not allow so much
                self.planner.model.restore(last.plan.point)
                parameters = {name: (values + last.parameters[name]) / 2 for name, values in parameters.items()}
            lost = round_ > tuning.STUBBORN_ROUNDS + 1 and (trial is None or sum(trial.rank[:2]) > tuning.HOPELESS)
            if last is None or (lost and trial is not self.best) or self.planner.runner.time_is_up:
                return

    def replayed(self, plan: Plan, parameters: Values, round_: int = 0) -> Trial:
        began = time.perf_counter()
        days, tell = (self._hottest, *self.other_days), self.planner.settings.progress
        replays = [replay_operation(plan.operation, tell, day) for day in days]
        self.replay_seconds += time.perf_counter() - began
        trial, *others = (Trial(plan, replay, parameters, round_, self._followed_h) for replay in replays)
        trial = replace(trial, other_days=tuple(others))
        self.bare = self.bare or (None if round_ else (plan, replays[0].cost_eur, replays[0].worst_shortfall_k))
        if round_ and not self._accepts(trial):
            self.rejected = self.rejected or plan
        self.best = min(filter(None, (self.best, trial)), key=self._preference)
        return trial

    def _accepts(self, trial: Trial) -> bool:
        return not (self.possible and trial.plan.violations)

    def _preference(self, trial: Trial) -> tuple[object, ...]:
        """Of equals, one that the model accepts, and that is calm, as a bare plan is not."""
        unfit = not (self._safe or self._accepts(trial))
        return unfit, trial.rank[:-1], bool(trial.plan.violations), not trial.round, trial.rank[-1]

    def _first_parameters(self) -> Values:
        """From the bare trial, which is then let go: a large network has no memory to spare for its replay."""
        bare, self.best = self.best, None
        assert bare is not None
        first = self._prepared(bare.replay, bare.plan.point)
        return first | share_ranges(replace(bare, parameters=first))

    def _prepared(self, replay: Replay, point: Values) -> Values:
        circuit, variant = self.planner.model.circuit, self.planner.model.variant
        if not (variant.from_paper or variant.has("refined")):
            circuit = by_residence_time(operation_of(replay.trace, replay.dispatch))
        self.planner.refine_model(circuit, point)
        return uncorrected(self.planner.model) | {"supply_floor": first_floors_c(replay)}

    def _fall_back(self, simple: Replay) -> None:
        """First the simple plan's temperatures with slow shares, and if need be its shares too.

        So even the simple plan goes through the model, which shares its heat among sources and tanks. That takes the
        reduced solver only a few steps, so it may do so after the time limit.
        """
        planner, operation = self.planner, operation_of(simple.trace, simple.dispatch)
        first = self._prepared(simple, planner.model.values())
        first["supply_floor"] = first["supply_floor"].clip(operation.supply_temperature_c)
        steady = {"supply_temperature": operation.supply_temperature_c}
        steady |= {"flow_share": operation.share} if "most_share" in first else {}
        planner.runner.deadline = planner.settings.deadline
        if "most_share" in first and not planner.runner.time_is_up:
            planner.model.restore(steady)
            self.search(first, operation.turnover_eur, tuning.SLOWER_SHARES)
        before, runner, settings = self.best, planner.runner, planner.settings
        pinned = {name: operation.share for name in ("least_share", "most_share") if name in first}
        # If Ipopt has taken over, the reduced solver may yet manage this plan, and sooner.
        for solver in dict.fromkeys((settings.first_solver, runner.solver)):
            if self.best is before and not (before and before.beats(simple)):
                planner.model.restore(steady)
                runner.solver, runner.deadline = solver, math.inf if solver == "reduced" else settings.deadline
                self.search(first | pinned, operation.turnover_eur)
        runner.deadline, self.fell_back = settings.deadline, self.best is not before

    def _solved(self, parameters: Values, priced: Values, round_: int) -> Trial | None:
        """A margin that cannot be kept is given up and the model solved again, so that a plan pays no penalty."""
        planner, self.rounds = self.planner, self.rounds + 1
        planner.settings.progress(f"refining the plan, round {self.rounds}")
        try:
            planner.model.reset_weights()
            plan = planner.plan_again(parameters | priced)
            if not planner.runner.time_is_up and (lowered := conceded(planner.model, self.possible)):
                plan, parameters = planner.plan_again(lowered), parameters | lowered
        except EngineError as error:
            self.failure = str(error)
            return None
        return self.replayed(plan, parameters, round_)
