"""Problems with `complements`, for solvers that take only smooth ones.

Scholtes' relaxation bounds the product of each pair's sides, and tightens that bound until it shows which sides
close. Should it fail, a rising penalty on the products does the same. The problem is then solved with those sides
closed, which makes the complementarity exact, and pairs are turned for as long as that descends. What comes out is a
local optimum.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from dhngen.ampl.problem import Floats, Problem
from dhngen.engines.conditions import JudgedAnswer, evaluate_point
from dhngen.engines.discrete.crossing import Linearised
from dhngen.engines.discrete.pairs import Mask, Pairs
from dhngen.engines.interface import (
    OPTIMALITY_TOLERANCE,
    TIME_LIMIT,
    Answer,
    EngineError,
    NotApplicable,
    Request,
    Solver,
)

_PRODUCTS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8)
_WARM_PRODUCTS = _PRODUCTS[2:]
_WEIGHTS = (1.0, 1e1, 1e2, 1e3, 1e4, 1e6, 1e8)
_ALL_BUT_CLOSED = 1e-3  # the shorter side of every pair, from which on the branch is worth a solve
# An interior point ends up to about 1e-4 from a bound that has no multiplier. The wider look finds better branches.
_RADII = (2e-2, 1e-3, 1e-5)
_UNBOUNDED = 1e12
_MOST_TURNS = 40
_AS_GOOD = 1e-5  # of the objective
_WORTHWHILE = 1e-7  # of the objective, or absolute below 1


@dataclass(frozen=True, eq=False)
class _Point:
    answer: Answer  # in the variables of the smooth problem
    closed: Mask
    violation: float  # 0 if it is feasible, with the real complementarity
    cost: float
    error: float = np.inf

    @property
    def optimal(self) -> bool:
        return self.error <= OPTIMALITY_TOLERANCE

    def beats(self, other: "_Point") -> bool:
        if self.violation or other.violation:
            return self.violation < other.violation
        return self.cost < other.cost - _WORTHWHILE * max(1, abs(other.cost))


def solve_with_complements(problem: Problem, request: Request, solve: Solver) -> JudgedAnswer:
    search = _Search(problem, request, solve)
    return search.answer(search.run())


def judged(problem: Problem, request: Request, answer: Answer) -> JudgedAnswer:
    """The answer of a solver that takes complementarity itself, held to the same conditions."""
    search = _Search(problem, request, lambda *_: answer)
    x = search.pairs.with_slacks(answer.x)
    point = search.point(replace(answer, x=x), search.pairs.nearest_branch(x))
    error = np.inf
    if not point.violation:
        here, seconds = search.linearised(point), request.seconds_left
        error = max(here.branch_error(_RADII[0], seconds), here.best_crossing(_RADII[1], seconds).gain)
    return JudgedAnswer(answer.x, answer.multipliers, answer.converged, answer.message, answer.iterations, error)


class _Search:
    def __init__(self, problem: Problem, request: Request, solve: Solver) -> None:
        self.pairs = Pairs(problem)
        self._problem, self._request, self._solver = problem, request, solve
        self._iterations = 0
        self._found: list[_Point] = []
        self._failure: EngineError | None = None

    def run(self) -> _Point:
        pairs, warm = self.pairs, self._request.warm
        x = pairs.smooth.start
        start = self.point(Answer(x, np.zeros(self._problem.objective_row), False, "", 0), pairs.nearest_branch(x))
        if np.any(pairs.smooth.lower > pairs.smooth.upper):
            return replace(start, answer=replace(start.answer, message="infeasible, since bounds cross"))
        at_once = not len(pairs.variable) or (warm and self._all_but_closed(x))
        if at_once:
            self._descend(self._on_branch(start.closed, x, warm))
        if len(pairs.variable) and not self._done:
            self._follow(pairs.relaxed, _WARM_PRODUCTS if warm else _PRODUCTS)
        if not (at_once or start.violation) and (not self._done or start.beats(self._best)):
            self._descend(self._on_branch(start.closed, x, True))
        if len(pairs.variable) and not self._done:
            self._follow(pairs.penalised, _WEIGHTS)
        if not self._found:
            raise self._failure or EngineError(f"{self._request.solver} returned no point.")
        best = self._best
        # A search that has failed does not lose the start.
        lost = not (start.violation or best.optimal) and start.beats(best)
        return replace(start, answer=replace(start.answer, message=best.answer.message)) if lost else best

    def answer(self, point: _Point) -> JudgedAnswer:
        answer, message = point.answer, point.answer.message
        converged = point.optimal or (answer.converged and not point.violation)
        if not point.optimal and self._request.seconds_left <= 0:
            converged, message = False, TIME_LIMIT
        elif point.optimal and not answer.converged:
            message += ", at a stationary point"
        elif answer.converged and point.violation:
            message = "infeasible, as far as the search for complementarity went"
        elif answer.converged and not point.optimal:
            message += ", but not shown stationary under the complementarity"
        x, multipliers = answer.x[: len(self._problem.start)], answer.multipliers
        return JudgedAnswer(x, multipliers, converged, message, self._iterations, point.error)

    def point(self, answer: Answer, closed: Mask) -> _Point:
        problem, smooth = self._problem, self.pairs.smooth
        x = np.clip(answer.x, smooth.lower, smooth.upper)
        real = evaluate_point(problem, np.clip(x[: len(problem.start)], problem.lower, problem.upper))
        violation = 0.0 if real.feasible else real.violation if np.isfinite(real.objective) else np.inf
        answer = replace(answer, x=x, multipliers=answer.multipliers[: problem.objective_row])
        return _Point(answer, closed, violation, -real.objective if problem.maximize else real.objective)

    def linearised(self, point: _Point) -> Linearised:
        return Linearised(self.pairs, point.closed, point.answer.x, point.answer.multipliers)

    @property
    def _best(self) -> _Point:
        best = min(self._found, key=lambda point: (point.violation, point.cost))
        return next((point for point in self._found if point.optimal and not best.beats(point)), best)

    @property
    def _done(self) -> bool:
        return bool(self._found) and (self._best.optimal or self._request.seconds_left <= 0)

    def _all_but_closed(self, x: Floats) -> bool:
        return bool(self.pairs.distances(x).min(axis=1).max(initial=0) <= _ALL_BUT_CLOSED)

    def _solve(self, problem: Problem, warm: bool) -> Answer | None:
        """None if the solver leaves no point, which one step of many may well do."""
        hear, before = self._request.progress, self._iterations
        progress = None if hear is None else lambda count: hear(before + count)
        try:
            answer = self._solver(problem, replace(self._request, warm=warm, progress=progress))
        except NotApplicable:
            raise
        except EngineError as error:
            self._failure = error
            return None
        self._iterations += answer.iterations
        return answer if np.isfinite(answer.x).all() else None

    def _follow(self, softened: Callable[[Floats, float], Problem], steps: Iterable[float]) -> None:
        """Solves ever stricter problems, each from the last, and tries the branches that they point to."""
        x, warm = self.pairs.smooth.start, self._request.warm
        solved: dict[bytes, _Point | None] = {}
        descended: set[bytes] = set()

        def try_branch(softer: _Point | None) -> None:
            """While the pairs are wide open, a branch counts only if it costs no more than the softer problem."""
            closed = self.pairs.nearest_branch(x)
            if (key := closed.tobytes()) not in solved or (softer is None and key not in descended):
                solved[key] = self._on_branch(closed, x, warm)
            point = solved[key]
            if point is None or key in descended:
                return
            if softer is None or (not point.violation and point.cost <= softer.cost + _AS_GOOD * abs(softer.cost)):
                descended.add(key)
                self._descend(point)

        for step in steps:
            problem = softened(x, step)
            if (answer := self._solve(problem, warm)) is None:
                break
            softer = self.point(answer, self.pairs.nearest_branch(answer.x))
            if self._request.seconds_left <= 0:
                self._found += [softer, *filter(None, solved.values())]
                return
            if np.abs(answer.x).max() >= _UNBOUNDED:
                continue  # as the stricter ones need not be
            x, warm = answer.x, answer.converged
            if not (answer.converged or evaluate_point(problem, x).feasible):
                break  # a stricter one is no easier to satisfy
            try_branch(None if self._all_but_closed(x) else softer)
            if self._done:
                break
        if not self._done:
            try_branch(None)
        # A branch that was passed over may yet be the best.
        for key, point in solved.items():
            if point and key not in descended and (not self._found or point.beats(self._best)):
                self._descend(point)

    def _on_branch(self, closed: Mask, x: Floats, warm: bool) -> _Point | None:
        answer = self._solve(self.pairs.branch(closed, x), warm)
        return None if answer is None else self.point(answer, closed)

    def _descend(self, point: _Point | None) -> None:
        """From the solution of a branch, goes on to those that meet it and are better."""
        if point is None:
            return
        for _ in range(_MOST_TURNS):
            if point.violation:
                break
            better, error = self._look_around(point)
            if better is None:
                point = replace(point, error=error)
                break
            point = better
        self._found.append(point)

    def _look_around(self, point: _Point) -> tuple[_Point | None, float]:
        """A better point on a neighbouring branch, or else the error in this one's stationarity."""
        here, tried = self.linearised(point), {point.closed.tobytes()}

        def attempt(closed: Mask) -> _Point | None:
            # Of two pairs that want one variable, the one that has just turned prevails.
            closed = self.pairs.consistent(closed, point.closed.astype(np.float64))
            if closed.tobytes() in tried or self._request.seconds_left <= 0:
                return None
            tried.add(closed.tobytes())
            other = self._on_branch(closed, point.answer.x, True)
            return other if other is not None and other.beats(point) else None

        gain = np.inf
        for radius in _RADII:
            if better := attempt(point.closed ^ here.tempting(radius)[:, None]):
                return better, np.inf
            crossing = here.best_crossing(radius, self._request.seconds_left)
            if (gain := crossing.gain) <= OPTIMALITY_TOLERANCE or self._request.seconds_left <= 0:
                break
            if crossing.closed is not None and (better := attempt(crossing.closed)):
                return better, np.inf
        if better := attempt(point.closed ^ here.level(_RADII[1])[:, None]):
            return better, np.inf
        return None, max(gain, here.branch_error(_RADII[0], self._request.seconds_left))
