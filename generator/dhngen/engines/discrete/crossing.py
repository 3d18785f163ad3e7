"""Whether a point on a branch is stationary for the problem with complementarity, and if not, where to go.

Where both sides of a pair are closed, several branches meet, and none of them may descend (B-stationarity). The signs
of the multipliers mostly show that (strong stationarity). Where they do not, the problem is linearised with its
complementarity kept, and HiGHS searches all those branches at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from dhngen.ampl.problem import Floats, Problem
from dhngen.engines.conditions import row_values, stationarity
from dhngen.engines.derivatives import term_gradients
from dhngen.engines.discrete.pairs import Mask, Pairs
from dhngen.engines.interface import OPTIMALITY_TOLERANCE

_NO_SLOPE = 1e-6
_LEAST_SECONDS, _MOST_SECONDS = 1.0, 30.0  # of one linearised problem


@dataclass(frozen=True, eq=False)
class Crossing:
    """What turning pairs would gain at a feasible point, within a radius of it."""

    gain: float  # a slope, relative to the terms that make it up; infinite if it is not known
    closed: Mask | None = None  # the branch that gains it


class Linearised:
    """The smooth problem at a feasible point of a branch. The objective is turned into one to minimise."""

    def __init__(self, pairs: Pairs, closed: Mask, x: Floats, multipliers: Floats) -> None:
        self._pairs, self._closed, self._x, self._multipliers = pairs, closed, x, multipliers
        self._branch = pairs.branch(closed, x)
        slopes = _jacobian(pairs.smooth, x)
        self._defined = bool(np.isfinite(slopes.data).all())
        self._matrix = slopes[:-1]
        self._slope = slopes[[-1]].toarray().ravel() * (-1 if pairs.smooth.maximize else 1)
        self._distances = pairs.distances(x)
        # What opening each pair's closed side costs. A variable that several pairs hold has the same for all.
        reduced = self._slope + multipliers @ self._matrix
        self._prices = (pairs.sign * reduced[pairs.variable])[closed]
        self._movable = (pairs.smooth.lower < pairs.smooth.upper)[pairs.variable[closed]]

    def branch_error(self, radius: float, seconds: float) -> float:
        """In the first-order conditions of the branch. Dependent rows are common there, and spoil multipliers."""
        error = stationarity(self._branch, self._x, self._multipliers)
        if error <= OPTIMALITY_TOLERANCE or (step := self._step(self._branch, radius, seconds)) is None:
            return error
        return min(error, self._relative(-self._slope @ step, step))

    def meeting(self, radius: float) -> Mask:
        """The pairs that can turn within the radius."""
        return (self._distances.max(axis=1) <= radius / 2) & self._movable

    def tempting(self, radius: float) -> Mask:
        """Those of them that, by the multipliers, would gain."""
        return self.meeting(radius) & ~(self._prices >= -_NO_SLOPE)

    def level(self, radius: float) -> Mask:
        """Those of them that would lose nothing at first, so that curvature decides."""
        return self.meeting(radius) & (self._prices <= OPTIMALITY_TOLERANCE)

    def best_crossing(self, radius: float, seconds: float) -> Crossing:
        pairs, meeting = self._pairs, self.meeting(radius)
        proven = stationarity(self._branch, self._x, self._multipliers) <= OPTIMALITY_TOLERANCE
        if not meeting.any() or (proven and not self.tempting(radius).any()):
            return Crossing(0.0)
        staying = self._step(self._branch, radius, seconds)
        step = self._step(pairs.branch(self._closed & ~meeting[:, None], self._x), radius, seconds, meeting)
        if staying is None or step is None:
            return Crossing(np.inf)
        reached = pairs.distances(self._x + radius * step)
        turned = meeting & (reached[self._closed] > reached[~self._closed] + 1e-6 * radius)
        # The branch's own gain is the solver's distance from its bounds, and is judged elsewhere.
        return Crossing(self._relative(self._slope @ (staying - step), step - staying), self._closed ^ turned[:, None])

    def _relative(self, gain: float, step: Floats) -> float:
        return float(max(gain, 0) / (1 + np.abs(self._slope * step).sum()))

    def _step(self, problem: Problem, radius: float, seconds: float, meeting: Mask | None = None) -> Floats | None:
        """The best step of the linearised problem, in units of the radius. None unless HiGHS proves it best."""
        if not self._defined:
            return None
        pairs, x, size = self._pairs, self._x, len(self._x)
        values = row_values(problem, x)[:-1]
        # The point itself counts as feasible.
        lower, upper = np.clip((problem.lower - x) / radius, -1, 0), np.clip((problem.upper - x) / radius, 0, 1)
        below = np.minimum((problem.row_lower - values) / radius, 0)
        above = np.maximum((problem.row_upper - values) / radius, 0)
        equation = problem.row_lower == problem.row_upper
        below[equation] = above[equation] = 0
        matrix, count = self._matrix, 0 if meeting is None else int(meeting.sum())
        if count:
            # A side is at most 2 long, and closed by its pair's switch: the first when off, the second when on.
            sides = np.arange(2 * count)
            moves = sparse.coo_array(
                (pairs.sign[meeting].ravel(), (sides, pairs.variable[meeting].ravel())), shape=(2 * count, size)
            )
            switches = sparse.coo_array((np.tile([-2.0, 2.0], count), (sides, sides // 2)), shape=(2 * count, count))
            matrix = sparse.block_array([[matrix, None], [moves, switches]], format="csr")
            below = np.append(below, np.full(2 * count, -np.inf))
            above = np.append(above, (np.array([0, 2]) - self._distances[meeting] / radius).ravel())
        # In older versions of SciPy, HiGHS takes no wider indices.
        matrix = sparse.csr_array(
            (matrix.data, matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)), matrix.shape
        )
        found = optimize.milp(
            np.append(self._slope, np.zeros(count)),
            integrality=np.arange(size + count) >= size,
            bounds=optimize.Bounds(np.append(lower, np.zeros(count)), np.append(upper, np.ones(count))),
            constraints=optimize.LinearConstraint(matrix, below, above),
            options={"time_limit": float(np.clip(seconds, _LEAST_SECONDS, _MOST_SECONDS))},
        )
        return found.x[:size] if found.success else None


def _jacobian(problem: Problem, x: Floats) -> sparse.csr_array:
    """Of the rows, with the objective last."""
    terms = [term for term in problem.terms if term.variables.size]
    entries = np.concatenate([term_gradients(term, x).ravel() for term in terms])
    rows = np.concatenate([term.rows.repeat(term.variables.shape[1]) for term in terms])
    columns = np.concatenate([term.variables.ravel() for term in terms])
    return sparse.csr_array((entries, (rows, columns)), shape=(problem.objective_row + 1, len(x)))
