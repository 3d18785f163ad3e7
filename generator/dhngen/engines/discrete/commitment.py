"""Binary variables, by turns: the smooth problem with them fixed, then their choice with the curved part held.

The choice is a mixed-integer linear program, which HiGHS solves. What comes out is a local optimum: neither turn can
improve it.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, sparse

from dhngen.ampl.problem import LINEAR, Floats, Problem
from dhngen.engines.conditions import evaluate_point, row_values
from dhngen.engines.derivatives import term_gradients
from dhngen.engines.interface import Answer, Request, Solver

_TURNS = 6
_WORTHWHILE, _WORTHWHILE_AGAIN = 1e-5, 2e-3  # of the objective; a choice that has been built on is kept if it will do
_LEAST_SECONDS, _MOST_SECONDS = 2.0, 60.0  # of one choice


def solve_by_turns(problem: Problem, request: Request, solve: Solver) -> tuple[Problem, Answer]:
    """The last smooth problem, in the same variables and rows, and its answer."""
    choice = _Choice(problem)
    x, iterations = np.clip(problem.start, problem.lower, problem.upper), 0
    chosen = request.warm or evaluate_point(problem, x).feasible
    if not chosen:
        first = solve(choice.ignored(x), request)
        x, iterations = np.where(np.isfinite(first.x), first.x, x), first.iterations
        x = choice.best(x, request)
    worthwhile = _WORTHWHILE_AGAIN if request.warm else _WORTHWHILE
    found: list[tuple[tuple[bool, float], Problem, Answer]] = []
    for _ in range(_TURNS):
        smooth = choice.fixed(x)
        answer = solve(smooth, replace(request, warm=request.warm and not found))
        iterations += answer.iterations
        point = evaluate_point(problem, answer.x)
        found.append(((not point.feasible, choice.sign * point.objective), smooth, answer))
        if not np.isfinite(answer.x).all() or request.seconds_left <= 0:
            break
        x = choice.best(answer.x, request)
        gain = choice.sign * (point.objective - row_values(problem, x)[-1])
        tried = any(np.array_equal(x[choice.binary], earlier.x[choice.binary].round()) for *_, earlier in found)
        if tried or (point.feasible and gain <= worthwhile * (1 + abs(point.objective))):
            break
    _, smooth, answer = min(found, key=lambda each: each[0])
    return smooth, replace(answer, iterations=iterations)


class _Choice:
    def __init__(self, problem: Problem) -> None:
        self._problem, self.binary, self.sign = problem, problem.binary, -1 if problem.maximize else 1
        count, size = problem.objective_row, len(problem.start)
        linear = next(term for term in problem.terms if term.kernel == LINEAR)
        # In older versions of SciPy, HiGHS takes no wider indices.
        entries = linear.constants[:, 0], (linear.rows.astype(np.intc), linear.variables[:, 0].astype(np.intc))
        self._matrix = sparse.csr_array(entries, shape=(count + 1, size))[:count]
        self._matrix.eliminate_zeros()
        self._holds = abs(self._matrix).sign()
        self._curved_rows, curved = np.zeros(count + 1, dtype=bool), np.zeros(size, dtype=bool)
        self._curved_cost = np.zeros(size, dtype=bool)
        for term in problem.terms:
            if term.kernel != LINEAR and term.variables.size:
                self._curved_rows[term.rows] = True
                curved[term.variables[term.rows < count]] = True
                self._curved_cost[term.variables[term.rows == count]] = True
        self._rules = self._holds @ self.binary > 0
        # Chosen with the binary variables is whatever linear rows tie to them.
        movable = ~curved & (problem.lower < problem.upper)
        self._free = self.binary & movable
        while not np.array_equal(wider := self._free | (movable & (self._rows @ self._holds > 0)), self._free):
            self._free = wider

    @property
    def _rows(self) -> np.ndarray:
        return self._holds @ self._free > 0

    def ignored(self, x: Floats) -> Problem:
        """Without the binary variables and their rows."""
        return self._with(x, self._problem.lower, self._problem.upper, self._rules)

    def fixed(self, x: Floats) -> Problem:
        """With the binary variables as in x. A rule on one variable becomes its bound, which solvers take better."""
        problem, x = self._problem, np.where(self.binary, np.round(x), x)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        moving = ~self.binary & (lower < upper)
        simple = self._rules & ~self._curved_rows[:-1] & (self._holds @ moving <= 1)
        rows = np.flatnonzero(simple)
        entries = (self._matrix[rows] @ sparse.diags_array(1.0 * moving)).tocoo()
        entries.eliminate_zeros()
        given = self._matrix[rows] @ np.where(moving, 0, x)
        ends = (np.array([problem.row_lower[rows], problem.row_upper[rows]]) - given)[:, entries.row] / entries.data
        np.maximum.at(lower, entries.col, ends.min(axis=0))
        np.minimum.at(upper, entries.col, ends.max(axis=0))
        return self._with(x, np.minimum(lower, upper), upper, simple)

    def _with(self, x: Floats, lower: Floats, upper: Floats, dropped: np.ndarray) -> Problem:
        return replace(
            self._problem,
            start=x,
            lower=np.where(self.binary, np.round(x), lower),
            upper=np.where(self.binary, np.round(x), upper),
            row_lower=np.where(dropped, -np.inf, self._problem.row_lower),
            row_upper=np.where(dropped, np.inf, self._problem.row_upper),
        )

    def best(self, x: Floats, request: Request) -> Floats:
        """The point with the best choice for its curved part, or as it is if there is none."""
        chosen = self._best(x, self._free, request)
        if (self._free & self._curved_cost).any() and (point := evaluate_point(self._problem, x)).feasible:
            # The tangent of a curved cost may be unbounded, or lead too far.
            gain = self.sign * (point.objective - row_values(self._problem, chosen)[-1])
            if gain < -_WORTHWHILE * (1 + abs(point.objective)) or chosen is x:
                return self._best(x, self._free & ~self._curved_cost, request)
        return chosen

    def _best(self, x: Floats, movable: np.ndarray, request: Request) -> Floats:
        problem, free, rows = self._problem, np.flatnonzero(movable), np.flatnonzero(self._rows)
        if not len(free):
            return x
        slope = np.zeros(len(x))
        for term in problem.terms:
            if term.variables.size and (own := term.rows == problem.objective_row).any():
                np.add.at(slope, term.variables[own], term_gradients(term, x)[own])
        matrix = self._matrix[rows][:, free]
        rest = row_values(problem, x)[rows] - matrix @ x[free]
        found = optimize.milp(
            self.sign * slope[free],
            integrality=self.binary[free],
            bounds=optimize.Bounds(problem.lower[free], problem.upper[free]),
            constraints=optimize.LinearConstraint(
                matrix, problem.row_lower[rows] - rest, problem.row_upper[rows] - rest
            ),
            options={"time_limit": float(np.clip(request.seconds_left, _LEAST_SECONDS, _MOST_SECONDS))},
        )
        if found.x is not None:
            x = x.copy()
            x[free] = np.where(self.binary[free], np.round(found.x), found.x)
        return x
