"""The paper's penalty method: while slack remains, raise the weights of the most violated rows and solve again."""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from dhngen.control.loaded_model import LoadedModel, Values
from dhngen.engines.interface import FEASIBILITY_TOLERANCE, STALLED, Outcome
from dhngen.modeling.variants import LIMIT_SLACKS

WEIGHT_FACTOR = 10.0
# A condition is among the most violated if its slack, at its first weight, costs this share of the dearest one.
MOST_VIOLATED = 0.01
# Raised weights can push a violation elsewhere. A later round is preferred only if it gains this much.
WORTHWHILE = 0.999
OUTWEIGHS = 100.0
# Each margin of a refined model, with the slack that shows what it could not keep of it.
MARGINS = {
    "arrival_margin": "arrival_deficit",
    "heat_margin": "reserve_excess",
    "load_margin": "reserve_deficit",
    "throughput_margin": "throughput_deficit",
    "pump_margin": "pump_excess",
    "pressure_margin": "pressure_excess",
    "suction_margin": "pressure_deficit",
}


@dataclass(frozen=True)
class Attempt:
    outcome: Outcome
    max_slack: float
    slack_cost: float  # at the first weights, so that rounds can be compared

    @property
    def holds(self) -> bool:
        return self.outcome.point.feasible and self.max_slack <= FEASIBILITY_TOLERANCE


@dataclass
class Phase:
    """The solves that one phase of the chain took."""

    seconds: list[float] = field(default_factory=list)
    iterations: int = 0


def slack_sizes(model: LoadedModel, ignored: Collection[str] = ()) -> Values:
    """Each relaxed family's slack in the window, both sides added."""
    return {
        slack.name: np.sum([model.read(name, model.window) for name in slack.variables], axis=0)
        for slack in model.variant.slacks
        if slack.condition in model.data.subsets["RELAXED"] and slack.name not in ignored
    }


def judge(model: LoadedModel, outcome: Outcome, sizes: Values) -> Attempt:
    cost = sum(slack.weight * sizes[slack.name].sum() for slack in model.variant.slacks if slack.name in sizes)
    return Attempt(outcome, max((float(size.max(initial=0)) for size in sizes.values()), default=0.0), float(cost))


def solve_with_penalties(
    model: LoadedModel,
    solve: Callable[[bool], Outcome | None],
    phase: Phase,
    rounds: range,
    ignored: Collection[str] = (),
) -> Attempt | None:
    """Solve the model's window in each of the `rounds` at most, and leave the least violating point in the model.

    Rounds that begin after 0 go on from the slack that the model holds. `solve` hears whether it is a re-iteration,
    and gives None when time is up. Slack of the `ignored` families is paid for but causes no re-iteration.
    """
    if rounds.start:
        _raise_weights(model, slack_sizes(model))
    best: tuple[Attempt, Values] | None = None
    for repeat in rounds:
        began = time.perf_counter()
        outcome = solve(repeat > 0)
        if outcome is None:
            break
        phase.seconds.append(time.perf_counter() - began)
        phase.iterations += outcome.iterations
        sizes = slack_sizes(model, ignored)
        attempt = judge(model, outcome, sizes)
        if attempt.holds:
            return attempt
        stuck = outcome.message == STALLED and best is not None and attempt.slack_cost > best[0].slack_cost / 2
        if best is None or _better(attempt, best[0]):
            best = attempt, model.values(model.window)
        if stuck or not outcome.point.feasible:
            break  # weights cannot mend the equations that have no slack, and have not moved a solver that stalls
        if repeat < rounds[-1]:
            if _beyond_any_price(model, attempt, sizes):
                break
            _raise_weights(model, sizes)
    if best is None:
        return None
    model.restore(best[1], model.window)
    return best[0]


def _beyond_any_price(model: LoadedModel, attempt: Attempt, sizes: Values) -> bool:
    """Whether the misses of limits so outweigh the costs that the solver already minds nothing else."""
    physics = (sizes[slack.name] for slack in model.variant.slacks if slack not in LIMIT_SLACKS and slack.name in sizes)
    if not attempt.outcome.converged or any(size.max(initial=0) > FEASIBILITY_TOLERANCE for size in physics):
        return False
    if "heat" in sizes:
        # Costs are low, too, where heat is left out because it is dearer than its penalty.
        network, weights = model.circuit.network, model.read("heat_weight", model.window)
        dearest = (
            np.abs(model.read("heat_price" if model.variant.has("electricity") else "price")).max()
            * network.time.step_s
            / 3600
        )
        if np.any(weights[sizes["heat"] > FEASIBILITY_TOLERANCE] < 2 * dearest):
            return False
    return attempt.slack_cost > OUTWEIGHS * (1 + abs(float(model.engine.get("operating_cost"))))


def _better(attempt: Attempt, other: Attempt) -> bool:
    return attempt.outcome.point.feasible and attempt.slack_cost < WORTHWHILE * other.slack_cost


def _raise_weights(model: LoadedModel, sizes: Values) -> None:
    costs = {slack: slack.weight * sizes[slack.name] for slack in model.variant.slacks if slack.name in sizes}
    dearest = max(cost.max(initial=0) for cost in costs.values())
    for slack, cost in costs.items():
        violated = (cost >= MOST_VIOLATED * dearest) & (sizes[slack.name] > FEASIBILITY_TOLERANCE)
        if violated.any():
            weights = model.read(slack.weight_name, model.window)
            model.set_parameter(slack.weight_name, np.where(violated, WEIGHT_FACTOR, 1) * weights, model.window)


def conceded(model: LoadedModel, possible: bool) -> Values:
    """Each margin that a solved model misses, lowered by just that much, so that the optimum stays where it is.

    On a day that is `possible`, even the consumers' own minimum gives way: the replay tells whether they are cold.
    """
    lowered = {}
    for name in (name for name in MARGINS if name in model.outline):
        asked, missed = model.read(name), model.read(MARGINS[name])
        if name == "arrival_margin" and model.variant.has("valves"):
            per_k = model.read("demand") / model.read("least_cooling")
            missed = missed.clip(model.read("delivery_deficit") / np.maximum(per_k, 1e-12))
        missed = missed if len(missed) == len(asked) else missed.max(axis=0)
        given = missed if possible and name == "arrival_margin" else np.minimum(missed, asked.clip(0))
        if given.max(initial=0) > FEASIBILITY_TOLERANCE:
            lowered[name] = asked - given
    return lowered
