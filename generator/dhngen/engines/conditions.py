"""Feasibility and first-order optimality of a point, recomputed from the model whatever the solver says."""

from dataclasses import dataclass

import numpy as np

from dhngen.ampl.model.operators import evaluate
from dhngen.ampl.problem import Floats, Problem, name_at
from dhngen.engines.derivatives import term_gradients
from dhngen.engines.interface import Answer, Evaluation


@dataclass(frozen=True, eq=False)
class JudgedAnswer(Answer):
    """With the error in the conditions of stationarity, where the multipliers alone do not tell it."""

    stationarity: float


def row_values(problem: Problem, x: Floats) -> Floats:
    """The constraints, and after them the objective."""
    values = np.zeros(problem.objective_row + 1)
    with np.errstate(all="ignore"):
        for term in problem.pieces():
            np.add.at(values, term.rows, evaluate(term.kernel, x[term.variables.T], term.constants.T, np))
    return values


def excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each value lies outside its bounds; infinitely far if it is not a number."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(values), np.maximum(np.maximum(lower - values, values - upper), 0), np.inf)


def evaluate_point(problem: Problem, x: Floats) -> Evaluation:
    values = row_values(problem, x)
    rows = excess(values[:-1], problem.row_lower, problem.row_upper)
    if len(problem.complements):
        row, variable = problem.complements.T
        pushed = np.clip(x[variable] - values[row], problem.lower[variable], problem.upper[variable])
        rows[row] = np.abs(x[variable] - pushed)
    bounds = np.maximum(excess(x, problem.lower, problem.upper), np.where(problem.binary, np.abs(x - np.round(x)), 0))
    violation, worst = 0.0, ""
    for misses, blocks in ((rows, problem.constraints), (bounds, problem.variables)):
        if misses.max(initial=0) > violation:
            violation, worst = float(misses.max()), name_at(blocks, int(misses.argmax()))
    return Evaluation(float(values[-1]), violation, worst, int(np.sum(problem.lower < problem.upper)), len(rows))


def stationarity(problem: Problem, x: Floats, multipliers: Floats) -> float:
    """The largest error in the Karush-Kuhn-Tucker conditions, with the bounds' multipliers chosen at their best."""
    weights = np.append(multipliers, -1.0 if problem.maximize else 1.0)
    gradient, size = np.zeros(len(x)), np.ones(len(x))
    with np.errstate(all="ignore"):
        for term in problem.pieces():
            if term.variables.size:
                parts = (weights[term.rows, None] * term_gradients(term, x)).ravel()
                np.add.at(gradient, term.variables.ravel(), parts)
                np.add.at(size, term.variables.ravel(), np.abs(parts))
    values = row_values(problem, x)[:-1]
    # A slope or a multiplier is an error as far as there is room to follow it.
    room = np.where(gradient > 0, x - problem.lower, problem.upper - x)
    row_room = np.where(multipliers < 0, values - problem.row_lower, problem.row_upper - values)
    errors = np.concatenate(
        [
            np.abs(gradient) / size * np.clip(room, 0, 1),
            np.abs(multipliers) / (1 + np.abs(multipliers)) * np.clip(row_room, 0, 1),
        ]
    )
    return float(np.nan_to_num(errors, nan=np.inf).max(initial=0))
