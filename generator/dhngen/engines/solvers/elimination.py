"""Takes fixed variables out of a problem, as AMPL and Ipopt do, for the solvers that do not.

About half of our variables are fixed: the slacks that are switched off, and the state before a time step.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dhngen.ampl.model.operators import evaluate
from dhngen.ampl.problem import CONSTANT, Floats, Ints, Kernel, Problem, Term


def without_fixed(problem: Problem) -> tuple[Problem, NDArray[np.bool_]]:
    """The problem in its free variables, which have no names any more, and which those are. Rows keep their numbers."""
    free = problem.lower < problem.upper
    numbers = np.where(free, np.cumsum(free) - 1, -1)
    terms = tuple(part for term in problem.terms for part in _split(term, numbers, problem.lower))
    # No solver can mend a row without variables, and as an equation it would make the Jacobian singular.
    idle = np.ones(problem.objective_row + 1, dtype=bool)
    for term in terms:
        idle[term.rows] &= not term.variables.size
    smaller = replace(
        problem,
        terms=terms,
        start=problem.start[free],
        lower=problem.lower[free],
        upper=problem.upper[free],
        row_lower=np.where(idle[:-1], -np.inf, problem.row_lower),
        row_upper=np.where(idle[:-1], np.inf, problem.row_upper),
        variables=(),
    )
    return smaller, free


def _split(term: Term, numbers: Ints, values: Floats) -> Iterator[Term]:
    """One term for each pattern of fixed columns, with these turned into constants."""
    if not term.variables.size:
        yield term
        return
    patterns, groups = np.unique(numbers[term.variables] < 0, axis=0, return_inverse=True)
    for group, fixed in enumerate(patterns):
        own = groups.ravel() == group
        rows, variables, constants = term.rows[own], term.variables[own], term.constants[own]
        if fixed.all():
            with np.errstate(all="ignore"):
                parts = evaluate(term.kernel, values[variables.T], constants.T, np)
            yield Term(CONSTANT, rows, variables[:, :0], np.broadcast_to(parts, rows.shape)[:, None])
            continue
        columns = {old: ("x", new) for new, old in enumerate(np.flatnonzero(~fixed).tolist())}
        columns |= {old: ("c", new) for new, old in enumerate(np.flatnonzero(fixed).tolist(), constants.shape[1])}
        constants = np.hstack([constants, values[variables[:, fixed]]])
        yield Term(_renamed(term.kernel, columns), rows, numbers[variables[:, ~fixed]], constants)


def _renamed(kernel: Kernel, columns: Mapping[int, Kernel]) -> Kernel:
    if kernel[0] == "x":
        return columns[kernel[1]]
    if kernel[0] in ("c", "number"):
        return kernel
    return (kernel[0], *(_renamed(operand, columns) for operand in kernel[1:]))
