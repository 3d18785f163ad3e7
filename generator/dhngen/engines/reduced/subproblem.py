"""The quadratic subproblem in the controls, over a working set of limits.

It minimises the quadratic model plus the price of every linearised limit that is missed. Of the many limits only a
few are in the QP. Each of the others is taken to hold, or to be missed and paid for; where the step proves that
wrong, the limit joins the working set and the QP is solved again.
"""

import time
from dataclasses import dataclass

import numpy as np

from dhngen.ampl.problem import Floats, Ints
from dhngen.engines.reduced.horizon import Derivatives
from dhngen.engines.reduced.matrices import Sparse
from dhngen.engines.reduced.qp.active_set import minimise
from dhngen.engines.reduced.qp.quadratic import Quadratic, State

MISSED = 1e-8  # less is round-off
_FLAT = 1e-9  # a limit with a smaller gradient is beyond the controls' reach
_ROUNDS, _HASTY_ROUNDS = 20, 2
_ALIKE = 4  # limits of one group that join the working set before they are missed
_FARTHEST = 1e4  # that an unbounded control is expected to move


@dataclass(frozen=True, eq=False)
class Sides:
    """-1 for the lower side, 1 for the upper, 0 for neither."""

    at_bound: Floats  # of each control
    held: Floats  # of each limit that is met exactly
    missed: Floats  # of each limit that is paid for


@dataclass(frozen=True, eq=False)
class Step:
    controls: Floats
    variables: Floats  # the change that it causes, to first order
    change: Floats  # likewise, of the limits and the objective
    multipliers: Floats  # of all limits; a missed one has its price
    sides: Sides


class Subproblem:
    """At one point. The working set grows over all the steps that are tried from there."""

    def __init__(self, derivatives: Derivatives, unit: float, likely: Ints) -> None:
        """`likely` are limits that may come to bind, and `unit` is a typical size of the objective's slope."""
        self._unit = unit
        self._derivatives, self._limits = derivatives, derivatives.horizon.split.limits
        self._working = np.zeros(0, dtype=np.int64)
        self._normals, self._norms = Sparse.of(np.zeros((0, len(derivatives.horizon.split.controls)))), np.zeros(0)
        self._seen = np.zeros(len(self._limits.lower), dtype=bool)
        self._paid: tuple[Floats, Floats] | None = None
        self._likely = likely

    @property
    def working(self) -> Ints:
        return np.append(self._working, self._likely)

    def hessian(self, weights: Floats, held: Floats, damping: Floats) -> Sparse:
        """With `damping` on its diagonal. The same pass gives the gradients of the limits that are likely to bind."""
        rows = self._unseen(np.flatnonzero(held))
        hessian, gradients = self._derivatives.swept(weights, rows)
        self._admit(rows, gradients)
        hessian[np.diag_indices(len(hessian))] += damping
        return Sparse.of(hessian, 1e-12 * self._unit)

    def within_reach(self, values: Floats, change: Floats) -> Ints:
        """The nearest of the limits that one more such change could reach. A row costs less than solving again."""
        limits = self._limits
        distance = np.minimum(values[:-1] - limits.lower, limits.upper - values[:-1])
        rows = np.flatnonzero(np.abs(distance) < np.abs(change[:-1]))
        return _worst_of_each(rows, -distance[rows] / np.abs(change[rows]), limits.group[rows], _ALIKE)

    def _unseen(self, rows: Ints) -> Ints:
        rows, self._likely = np.union1d(self._likely, rows), self._likely[:0]
        return rows[~self._seen[rows]]

    def _admit(self, rows: Ints, gradients: Floats | None = None) -> None:
        if len(rows):
            self._seen[rows] = True
            gradients = self._derivatives.gradients(rows) if gradients is None else gradients
            norms = np.sqrt(np.einsum("ij,ij->i", gradients, gradients))
            movable = norms > _FLAT
            self._working = np.append(self._working, rows[movable])
            gradients /= np.maximum(norms, _FLAT)[:, None]
            self._normals = self._normals.above(Sparse.of(gradients if movable.all() else gradients[movable], 1e-13))
            self._norms = np.append(self._norms, norms[movable])

    def _slope(self, weights: Floats) -> Floats:
        if self._paid is None or not np.array_equal(weights, self._paid[0]):
            self._paid = weights.copy(), self._derivatives.gradient(weights)
        return self._paid[1]

    def solve(
        self,
        hessian: Sparse,
        values: Floats,
        bounds: Floats,
        guess: Sides,
        cost: float = 1.0,
        deadline: float = np.inf,
        hasty: bool = False,
    ) -> Step | None:
        """`values` are those of the limits at a step of zero, and `cost` weighs the objective.

        A `hasty` step may miss limits that it has not seen, and need not be the subproblem's very minimum.
        """
        limits = self._limits
        held, missed, at_bound, controls = (
            guess.held.copy(),
            guess.missed.copy(),
            guess.at_bound,
            np.zeros(hessian.shape[0]),
        )
        self._admit(self._unseen(np.flatnonzero(held)))
        for round_ in range(_ROUNDS):
            rows, norms = self._working, self._norms
            weights = np.append(limits.paid(missed), cost)
            weights[rows] = 0
            # A limit that the controls hardly move lies absurdly far away. Just out of reach does as well.
            room = (np.array([limits.lower[rows], limits.upper[rows]]) - values[rows]) / norms
            reach = 1 + 2 * (abs(self._normals) @ np.minimum(np.abs(bounds).max(axis=0), _FARTHEST))
            problem = Quadratic(
                hessian,
                self._slope(weights),
                bounds,
                self._normals,
                np.where(np.isfinite(room), np.clip(room, -reach, reach), room),
                np.array([limits.price_below[rows], limits.price_above[rows]]) * norms,
                self._unit,
            )
            state = minimise(problem, State(controls, at_bound, held[rows], missed[rows], 0 * norms), hasty)
            if state is None:
                return None
            controls, at_bound, held[rows], missed[rows] = state.x, state.at_bound, state.held, state.missed
            weights[rows] = state.multipliers / norms
            variables, change = self._derivatives.change(controls)
            miss = limits.miss(reached := values + change)
            surprise, paid = np.abs(miss), np.flatnonzero(missed != 0)
            edge = np.where(missed[paid] < 0, limits.lower[paid], limits.upper[paid])
            surprise[paid] = missed[paid] * (edge - reached[paid])
            wrong = np.flatnonzero((surprise > MISSED) & ~self._seen)
            if not len(wrong) or round_ + 1 == (_HASTY_ROUNDS if hasty else _ROUNDS) or time.monotonic() > deadline:
                break
            # Where one limit of a group is given up, its like are taken to be lost too, until they prove otherwise.
            lost = np.isin(limits.group[wrong], limits.group[paid]) & (missed[wrong] == 0)
            missed[wrong[lost]] = np.sign(miss[wrong[lost]])
            wrong = wrong[~lost]
            worst = _worst_of_each(wrong, surprise[wrong], limits.group[wrong], 2 ** min(round_ + 1, 5))
            self._admit(self._unseen(np.union1d(worst, self.within_reach(reached, change))) if hasty else worst)

        stuck = np.setdiff1d(np.flatnonzero(self._seen), self._working)
        held[stuck], missed[stuck] = 0, np.sign(miss[stuck]) * (np.abs(miss[stuck]) > MISSED)
        weights[stuck] = limits.paid(missed)[stuck]
        return Step(controls, variables, change, weights[:-1], Sides(at_bound, held, missed))


def _worst_of_each(rows: Ints, badness: Floats, group: Ints, most: int) -> Ints:
    """Limits of one group are much alike, so meeting the worst often settles the others."""
    ranked = np.lexsort((-badness, group))
    rank = np.arange(len(rows)) - np.searchsorted(group[ranked], group[ranked])
    return rows[ranked[rank < most]]
