"""What AMPL's presolve would call infeasible among fixed variables, and so never hand to a solver.

It has no tolerance unless `presolve_eps` gives one. A script that works here within the solver's tolerance may thus
do nothing in AMPL.
"""

import numpy as np

from dhngen.ampl.interpreter import Interpreter
from dhngen.ampl.model.operators import evaluate
from dhngen.ampl.problem import LINEAR, Block, Floats, Problem, name_at
from dhngen.engines.conditions import excess, row_values
from dhngen.engines.interface import option_value

_ROUND_OFF = 1e-14  # of a row's terms


def presolve_objections(interpreter: Interpreter, problem: Problem) -> list[str]:
    presolve, tolerance = (option_value(interpreter.options.get(name, "")) for name in ("presolve", "presolve_eps"))
    if presolve == 0:
        return []
    tolerance = 0.0 if isinstance(tolerance, str) else tolerance
    findings = (
        (_settled_rows(problem), problem.constraints, "holds only fixed variables and is off by"),
        (_fixed_outside(interpreter, problem), problem.variables, "is fixed outside its bounds by"),
    )
    return [_objection(*finding, tolerance) for finding in findings if finding[0].max(initial=0) > tolerance]


def _objection(misses: Floats, blocks: tuple[Block, ...], wording: str, tolerance: float) -> str:
    others = int(np.sum(misses > tolerance)) - 1
    return (
        f"{name_at(blocks, int(misses.argmax()))} {wording} {misses.max():.3g}"
        + f" (and {others} more by no more than that)" * bool(others)
        + ". AMPL's presolve would call the problem infeasible and skip this solve."
    )


def _settled_rows(problem: Problem) -> Floats:
    """How far each row without a free variable is violated."""
    free, x = problem.lower < problem.upper, np.clip(problem.start, problem.lower, problem.upper)
    moves, size = np.zeros(problem.objective_row + 1, bool), np.zeros(problem.objective_row + 1)
    for term in problem.terms:
        present = term.constants[:, 0] != 0 if term.kernel == LINEAR else True
        moves[term.rows[free[term.variables].any(axis=1) & present]] = True
        with np.errstate(all="ignore"):
            np.add.at(size, term.rows, np.abs(evaluate(term.kernel, x[term.variables.T], term.constants.T, np)))
    misses = excess(row_values(problem, x)[:-1], problem.row_lower, problem.row_upper)
    return np.where(moves[:-1] | (misses < _ROUND_OFF * size[:-1]), 0, misses)


def _fixed_outside(interpreter: Interpreter, problem: Problem) -> Floats:
    """How far each fixed variable was moved to bring it within its bounds."""
    misses = np.zeros(len(problem.start))
    for block in problem.variables:
        if interpreter.declares(block.name) and (problem.lower == problem.upper)[block.span].any():
            given = interpreter.get(block.name, [block.subscript(position) for position in range(block.dimension)])
            misses[block.span] = np.abs(given - problem.start[block.span])
    return misses
