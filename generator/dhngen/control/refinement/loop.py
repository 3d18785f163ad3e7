"""Making a plan true: a finer model with calm set-points, corrected against its replay until the two agree."""

import math
import time
from collections.abc import Iterator

import numpy as np

from dhngen.control.cells import by_residence_time
from dhngen.control.diagnosis import explain
from dhngen.control.loaded_model import Values
from dhngen.control.planner import Planner
from dhngen.control.refinement.corrections import PARAMETERS, corrected, partly
from dhngen.control.refinement.horizon_ends import edge_parameters
from dhngen.control.refinement.scales import Scale
from dhngen.control.refinement.slugs import least_flows, supply_floors
from dhngen.control.refinement.trials import COST_SHARE, Trial
from dhngen.control.runner import Plan
from dhngen.engines.interface import NEAR_ENOUGH, EngineError
from dhngen.simulation.judging.plans import replay_operation
from dhngen.simulation.judging.unavoidable import Hottest

MOST_ROUNDS = 10  # of one search
_PATIENCE = 4  # rounds without a better plan
_FIRST_PULL = 0.001  # of a time point's cost, for one kelvin
SLUG_K = 1.5  # a deeper shortfall of the refined model is a slug
_DEEP_K = 3.0  # a least flow grows while slugs are deeper
_BEYOND_HEAT_K = 15.0  # no warmer supply makes up for such a slug
_MARGIN_ROUNDS = 3  # after these, what is still short is treated as a slug
_LEAST_FLOW_STEP = 0.1
_MENDABLE = {"min_supply_temperature_c", "max_flow_kg_s"}  # an impossible day is still refined for everyone else


def _preference(trial: Trial) -> tuple[object, ...]:
    """Of equals, one that the model accepts, that was solved to the end, and that is calm, as a bare plan is not."""
    rough, bare = trial.plan.attempt.outcome.message == NEAR_ENOUGH, not trial.parameters
    return trial.rank[:2], trial.plan.status == "infeasible", rough, bare, trial.rank[2]


class Refinement:
    """Replays a planner's bare plan. `run` then looks for a true one."""

    def __init__(
        self, planner: Planner, bare: Plan, parameters: Values | None = None, followed_h: float = math.inf
    ) -> None:
        """With `parameters`, the planner has the refined model already, and `mend` takes the place of `run`."""
        self._followed_h = followed_h
        self._planner, self._network = planner, bare.operation.circuit.network
        self._hottest = Hottest(self._network)
        self.rounds, self.replay_seconds = 0, 0.0
        self._failure = ""
        self.bare = self._replayed(bare, parameters or {})
        self._trials = [self.bare]
        self._scale = Scale.of(self.bare)

    def run(self, safe: bool) -> Trial:
        """The best plan by its replay. Only if it is to be `safe` may that be one which the refined model rejects."""
        if any(violation.limit not in _MENDABLE for violation in self.bare.plan.violations):
            return self.bare
        return self.mend(self._solved(self._prepared(), pull=0.0), safe)

    def mend(self, first: Trial | None, safe: bool = False) -> Trial:
        if first is not None and not self._will_do(first):
            short_k = first.replay.avoidable_shortfall_k
            remedies = [False, True] if short_k > _DEEP_K and least_flows(first.plan.operation, 1).any() else [False]
            for flowing in remedies[::-1] if short_k > _BEYOND_HEAT_K else remedies:
                if self._search(first, flowing):
                    break
        allowed = [trial for trial in self._trials if safe or not self._rejected(trial)]
        best = min(allowed, key=_preference)
        if not best.true:
            self._planner.notes += self._explained(best)
        if best.switched and (gain_eur := best.plan.cost_eur - best.switched.cost_eur) > COST_SHARE * best.turnover_eur:
            how = (
                "sharing the heat among the sources at least cost, whatever the edited model asks of them."
                if best.plan.edited
                else "switching sources the moment that a price or a limit changes, which the plan does only from step"
                " to step. A shorter --step plans for that."
            )
            self._planner.notes.append(f"The replay saves {gain_eur:.2f} EUR by {how}")
        return best

    def _rejected(self, trial: Trial) -> bool:
        """By the refined model, on a day that the bare model finds possible."""
        return trial.plan.status == "infeasible" != self.bare.plan.status

    def _will_do(self, trial: Trial) -> bool:
        return trial.true and not self._rejected(trial)

    def _prepared(self) -> Values:
        planner, operation = self._planner, self.bare.plan.operation
        circuit = operation.circuit if planner.settings.variant.from_paper else by_residence_time(operation)
        planner.refine_model(circuit, self.bare.plan.point)
        planner.runner.conceding = self.bare.plan.status != "infeasible"
        self._scale.calm(planner.model)
        parameters = {name: planner.model.read(name) for name in PARAMETERS if name in planner.model.outline}
        return parameters | edge_parameters(self.bare)

    def _search(self, start: Trial, flowing: bool) -> bool:
        """Corrects round after round, and says whether a plan became true. Only if `flowing` is any flow forced."""
        best = last = start
        share, part, waited = 1.0, 0.0, 0
        for rounds in range(1, MOST_ROUNDS + 1):
            slugs = start.replay.avoidable_shortfall_k > SLUG_K or rounds > _MARGIN_ROUNDS
            # What is left of a slug, and does not yield to warmer water, may yield to a margin.
            stubborn = waited > 0 and last.replay.avoidable_shortfall_k <= SLUG_K
            wanted = corrected(last, rounds, slugs and not stubborn)
            if flowing and last.replay.avoidable_shortfall_k > _DEEP_K:
                part += _LEAST_FLOW_STEP
                wanted["flow_margin"] = np.maximum(wanted["flow_margin"], least_flows(last.plan.operation, part))
            elif slugs:
                wanted["supply_floor"] = supply_floors(last, self._hottest.supply_c)
            self._planner.model.restore(last.plan.point)
            trial = self._solved(partly(last, wanted, share), pull=_FIRST_PULL * 2 ** (rounds - 1))
            if trial is None or trial.plan.status == "infeasible" != last.plan.status:
                share /= 2  # the day does not allow so much
            elif self._will_do(trial):
                return True
            else:
                last, share = trial, 1.0
            best, waited = (last, 0) if last.rank[:2] < best.rank[:2] else (best, waited + 1)
            if waited == _PATIENCE or self._planner.runner.time_is_up:
                break
        return False

    def _solved(self, parameters: Values, pull: float) -> Trial | None:
        planner, model = self._planner, self._planner.model
        if planner.runner.time_is_up:
            return None
        self.rounds += 1
        planner.settings.progress(f"refining the plan, round {self.rounds}")
        model.set_scalars(pull_weight=pull * self._scale.point_eur)
        try:
            plan = planner.plan_again(parameters | self._scale.weights(model))
        except EngineError as error:
            self._failure = str(error)
            return None
        self._trials.append(trial := self._replayed(plan, parameters))
        return trial

    def _replayed(self, plan: Plan, parameters: Values) -> Trial:
        began = time.perf_counter()
        replay = replay_operation(plan.operation, self._planner.settings.progress, self._hottest)
        self.replay_seconds += time.perf_counter() - began
        return Trial(plan, replay, parameters, self._followed_h)

    def _explained(self, best: Trial) -> Iterator[str]:
        """Why no plan became true, and what to try."""
        kept = "The best plan by its replay was kept"
        rejected = [trial.plan.violations for trial in self._trials if self._rejected(trial)]
        if self._planner.runner.time_is_up:
            yield f"The time limit ended the refinement after {self.rounds} solves. {kept}; allow more time."
        elif rejected:
            yield f"With sharp fronts the day is too tight. {kept}. " + " ".join(
                map(str.strip, explain(rejected[0], 1))
            )
        elif best.replay.breaches:
            limits = " and ".join(dict.fromkeys(breach.limit for breach in best.replay.breaches))
            yield f"No plan was found whose replay keeps {limits}. {kept}. Allow more there, or try a shorter --step."
        elif best is self.bare and self._failure:
            yield f"The refinement failed, and the bare plan was kept; try another --solver. {self._failure}"
        else:
            yield (
                f"Plan and replay still differ after {self.rounds} solves. {kept}; a shorter --step, a lower"
                " setpoints.calm_k_h or a bypass_kg_s where water stands brings them closer."
            )
