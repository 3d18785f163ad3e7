"""Finds which limits bind when there is no good guess: an interior point of a convex stand-in for the subproblem."""

from dataclasses import replace

import numpy as np

from dhngen.ampl.problem import Floats
from dhngen.engines.reduced.matrices import Parted
from dhngen.engines.reduced.qp.normal import NormalEquations
from dhngen.engines.reduced.qp.quadratic import Quadratic, State, by_side, made_convex

_NEGLIGIBLE = 1e-7
# Of a distance to its multiplier. Limits that are nearly alike all seem to bind at the first, and cannot all be met.
_RATIOS = (1.0, 1e-6)
_ITERATIONS, _TOLERANCE, _GAP = 80, 1e-7, 1e-9
_SOFTNESS = 1e-9  # of every row in a step, which keeps the normal equations solvable
_DEAREST = 1e5  # times the typical slope; higher prices would only spoil the conditioning


def solve_interior(problem: Quadratic) -> list[State]:
    """One point, with ever fewer limits taken to bind. Every row has slacks, so only round-off can leave none."""
    states = _solve(problem)
    if not states or np.any(np.abs(states[0].multipliers) > 0.99 * _DEAREST * problem.unit):
        # Limits are being given up, so it is their prices that matter, and not the costs.
        return _solve(replace(problem, unit=max(problem.unit, problem.prices.max(initial=0) / _DEAREST)))
    return states


def _solve(problem: Quadratic) -> list[State]:
    # Controls without curvature of their own lose their cross terms, which keeps the matrix sparse.
    order, own = np.argsort(problem.wide, kind="stable"), problem.curved[problem.wide]
    hessian = np.zeros((len(own), len(own)))
    block = problem.parted_hessian.dense[np.ix_(problem.curved, own)]
    hessian[np.ix_(own, own)] = made_convex(block, 0)[0] / problem.unit
    prices = np.minimum(problem.prices / problem.unit, _DEAREST)
    slope = problem.slope[order] / problem.unit
    floor = (problem.floor + ~problem.curved * problem.diagonal.clip(0))[order] / problem.unit
    path = _Path(hessian, floor, slope, problem.bounds[:, order], problem.parted_rows, problem.row_bounds, prices)
    if (found := path.follow()) is None:
        return []
    x, pull = np.clip(found[0][np.argsort(order)], *problem.bounds), found[1][np.argsort(order)]
    return [_binding(problem, x, pull, found[2], ratio) for ratio in _RATIOS]


def _binding(problem: Quadratic, x: Floats, pull: Floats, row_pull: Floats, ratio: float) -> State:
    """Of a distance and its multiplier, one is zero; an interior point shows which by their sizes."""
    at_bound = np.sign(pull) * (np.abs(by_side(problem.bounds, pull) - x) < ratio * np.abs(pull))
    side = np.where(row_pull < 0, -1.0, 1.0)
    beyond = side * (problem.rows @ x - by_side(problem.row_bounds, side))
    price = by_side(problem.prices, side)
    missed = side * (
        beyond > np.maximum(1 - np.abs(row_pull) / np.minimum(price / problem.unit, _DEAREST), _NEGLIGIBLE)
    )
    touching = (-beyond < ratio * np.abs(row_pull)) | (problem.row_bounds[0] == problem.row_bounds[1])
    held = side * (touching & (missed == 0))
    return State(x, at_bound, held, missed, np.where(missed, side * price, row_pull * problem.unit * (held != 0)))


class _Path:
    """Mehrotra's predictor and corrector, on rows · x + slack below - slack above = value.

    These four make one vector `v` within bounds. Each finite bound has a distance and a multiplier, both positive.
    """

    def __init__(
        self,
        hessian: Floats,
        floor: Floats,
        slope: Floats,
        bounds: Floats,
        rows: Parted,
        row_bounds: Floats,
        prices: Floats,
    ) -> None:
        self._hessian, self._floor, self._rows, self._size = hessian, floor, rows, len(slope)
        self._narrow, self._normal = len(slope) - len(hessian), NormalEquations(rows, hessian)
        most = np.where(np.isfinite(row_bounds), np.inf, 0).ravel()
        self._bounds = np.hstack([bounds, [0 * prices.ravel(), most], row_bounds])
        self._slope = np.concatenate([slope, prices.ravel(), 0 * prices[0]])
        self._moving = self._bounds[1] - self._bounds[0] > 1e-12
        sides, self._places = np.nonzero(np.isfinite(self._bounds) & self._moving)
        self._signs, self._edges = 1.0 - 2 * sides, self._bounds[sides, self._places]

    def _of(self, x: Floats) -> Floats:
        return self._rows.sparse @ x[: self._narrow] + self._rows.dense @ x[self._narrow :]

    def _by(self, y: Floats) -> Floats:
        return np.append(y @ self._rows.sparse, y @ self._rows.dense)

    def _missed(self, v: Floats) -> Floats:
        below, above, value = v[self._size :].reshape(3, -1)
        return self._of(v[: self._size]) + below - above - value

    def _pulled(self, y: Floats) -> Floats:
        return np.concatenate([self._by(y), y, -y, -y])

    def _spread(self, values: Floats) -> Floats:
        return np.bincount(self._places, values, len(self._slope)).astype(np.float64, copy=False)

    def follow(self) -> tuple[Floats, Floats, Floats] | None:
        """The variables, and the multipliers of their bounds and of the rows: negative on the lower side."""
        size, places, signs = self._size, self._places, self._signs
        v, y = np.clip(0, *self._bounds), np.zeros(len(self._rows.dense))
        pull = np.maximum(signs * self._slope[places], 0) + 1
        distance = np.maximum(signs * (v[places] - self._edges), 1 / pull)
        best: tuple[float, tuple[Floats, Floats, Floats]] | None = None
        for _ in range(_ITERATIONS):
            bound_pull, slope = -self._spread(signs * pull), self._slope + self._pulled(y)
            slope[:size] += self._floor * v[:size]
            slope[self._narrow : size] += self._hessian @ v[self._narrow : size]
            bound_pull = np.where(self._moving, bound_pull, -slope)
            missed, apart = self._missed(v), signs * (v[places] - self._edges) - distance
            gap, scale = distance @ pull / max(len(pull), 1), 1 + np.abs(y).max(initial=0)
            error = max(
                np.abs((slope + bound_pull) / (scale + np.abs(self._slope))).max() / _TOLERANCE,
                np.abs(np.append(missed, apart)).max(initial=0) / _TOLERANCE,
                gap / (_GAP * scale),
            )
            if best is None or error < best[0]:
                best = error, (v[:size].copy(), bound_pull[:size], y.copy())
            if not 1 < error < 1e3 * max(best[0], 1e9 * (best[0] > 1e3)):
                break
            stiffness = self._spread(pull / distance)
            stiffness[:size] += self._floor
            stiffness = np.where(self._moving, np.maximum(stiffness, 1e-30), 1e30)
            weights = 1 / ((1 / stiffness[size:]).reshape(3, -1).sum(axis=0) + _SOFTNESS)
            if not self._normal.factorize(stiffness[:size], weights):
                break
            aim = 0 * pull
            for correcting in (False, True):
                right = self._spread(signs * (aim - pull * apart) / distance) - slope
                move, change = self._step(right, missed, stiffness, weights)
                widening = signs * move[places] + apart
                growth = (aim - pull * widening) / distance - pull
                length = min(_longest(distance, widening), _longest(pull, growth))
                if not correcting:
                    reached = (distance + length * widening) @ (pull + length * growth) / max(len(pull), 1)
                    aim = gap * (reached / max(gap, 1e-300)) ** 3 - widening * growth * length
            length *= 0.995
            v, y, distance, pull = (
                old + length * new for old, new in ((v, move), (y, change), (distance, widening), (pull, growth))
            )
        return best[1] if best and best[0] < 1e3 else None

    def _step(self, right: Floats, missed: Floats, stiffness: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Newton's step in `v` and in the rows' multipliers."""
        size, move = self._size, right / stiffness
        below, above, value = move[size:].reshape(3, -1)
        left = missed + below - above - value
        x = self._normal.solve(right[:size] - self._by(weights * left)) * self._moving[:size]
        change = weights * (self._of(x) + left)
        move[size:] -= np.concatenate([change, -change, -change]) / stiffness[size:]
        move[:size] = x
        return move * self._moving, change


def _longest(positive: Floats, change: Floats) -> float:
    """The step, at most 1, that keeps them so."""
    return 1 / max(1.0, float((-change / positive).max(initial=0)))
