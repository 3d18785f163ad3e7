"""Sequential quadratic programming in the controls, with exact second derivatives and a trust region."""

import logging
import math
import time
from collections import deque
from dataclasses import replace

import numpy as np

from dhngen.ampl.problem import Floats, Ints
from dhngen.engines.interface import NEAR_ENOUGH, TIME_LIMIT, NotApplicable, Request
from dhngen.engines.reduced.horizon import Derivatives, Horizon, Point
from dhngen.engines.reduced.matrices import Sparse
from dhngen.engines.reduced.subproblem import MISSED, Sides, Step, Subproblem
from dhngen.engines.reduced.trust import FIRST_RADIUS, Merit, Region, culprits

CONVERGED = "converged"
_NO_GAIN = "no step gains any more"
_STILL = 1e-9  # of a control's scale, in several iterations
_MET = 10 * MISSED
_ATTEMPTS = 12  # at one point, with ever smaller radii
_CORRECTIONS = 2
_LOOKED_BACK = 3
_DAMPING = 0.01  # of a typical slope: well above the curvature of flat directions, and below that of the others
# A rough search ends after so many steps that together gain less than this share, or else after so many in all.
_STALLED_FAR, _STALLED_NEAR, _ROUGH_ITERATIONS = (3, 3e-3), (6, 3e-5), 14
_NEAR, _HASTY_ATTEMPTS = 1e-4, 3  # a gain of this share, or so many failed steps, call for exact subproblems

_log = logging.getLogger(__name__)


class Search:
    def __init__(self, horizon: Horizon, point: Point, request: Request) -> None:
        self._horizon, self._split, self._limits = horizon, horizon.split, horizon.split.limits
        self._request, self._point, self.iterations = request, point, 0
        self._hasty, self._damping = True, 0.0
        self.derivatives = Derivatives(horizon, point)
        self.multipliers = np.zeros(len(self._limits.lower))
        # A typical cost of one unit of a control.
        self._unit = float(np.abs(self.derivatives.gradient(np.append(self.multipliers, 1.0))).mean()) or 1.0
        self._merit, self._region = Merit(self._limits, self._unit), Region(self._split.lasting)
        equations = 1.0 * (self._limits.lower == self._limits.upper)
        self._sides = Sides(np.zeros(len(self._split.controls)), equations, 0 * equations)
        # Limits on the controls alone, such as ramps, cost nothing to keep in the working set.
        states, linear = np.ones(len(point.x)), abs(self._limits.linear)
        states[self._split.controls] = 0
        self._direct = np.flatnonzero(((linear @ states == 0) & (linear @ (1 - states) > 0))[:-1])
        self._subproblem = Subproblem(self.derivatives, self._unit, self._direct)

    def run(self, most: int, tolerance: float) -> tuple[Point, str]:
        """The last point and why the search ended. After a stop, the point meets the limits if any so far could."""
        request = self._request
        # A first step on a token Hessian only serves to estimate the multipliers.
        first = self._step(self._diagonal(self._unit / FIRST_RADIUS / 10), self._point.values, self._sides)
        if first is None:
            raise NotApplicable("The reduced solver could not solve its first subproblem.")
        self._adopt(first)
        message, pace, start, recent = "iteration limit", 0.0, self._point, deque[Point](maxlen=_LOOKED_BACK)
        objectives = list[float]()
        while self.iterations < (min(most, 2 * _ROUGH_ITERATIONS) if request.rough else most):
            objectives.append(self._point.values[-1])
            if request.rough and self._has_stalled(objectives):
                if self._meets_limits(self._sides, inside := self._restored()):
                    return inside, NEAR_ENOUGH
                del objectives[1:]
            began = time.monotonic()
            if request.progress:
                request.progress(self.iterations)
            left = self._point
            verdict = TIME_LIMIT if request.seconds_left < 2 * pace else self._advance(tolerance)
            if verdict == CONVERGED:
                return self._point, verdict
            if verdict:
                message = verdict
                break
            recent.appendleft(left)
            moved = np.abs((self._point.x - recent[-1].x)[self._split.controls] / self._split.scale).max(initial=0)
            if len(recent) == recent.maxlen and moved < _STILL:
                message = _NO_GAIN
                break
            self.iterations, pace = self.iterations + 1, time.monotonic() - began
        return self._salvaged(list(dict.fromkeys([*recent, start]))), message

    def _has_stalled(self, objectives: list[float]) -> bool:
        """The last steps gain little of all that has been gained. Near a solution, a few more usually prove it."""
        steps, share = _STALLED_FAR if self._hasty and not self._request.warm else _STALLED_NEAR
        moved, gained = np.ptp(objectives[-steps - 1 :]), max(np.ptp(objectives), abs(objectives[-1]) / 20)
        late = self.iterations >= _ROUGH_ITERATIONS and len(objectives) > _STALLED_FAR[0] + 1
        return late or (moved < share * gained and len(objectives) > steps + 1)

    def _salvaged(self, earlier: list[Point]) -> Point:
        """Iterates miss the limits a little. The latest one that can be taken back inside them is the best plan."""
        found = [self._restored()]
        # After a long step the old derivatives may not lead back, while those at the point reached do.
        for point in [found[0], *earlier]:
            if self._penalty(found[-1]) == 0:
                break
            if point is not self._point:
                self._stand_at(point, self._subproblem.working)
                found.append(self._restored())
        return min(found, key=self._penalty)

    def _advance(self, tolerance: float) -> str | None:
        """Move to a better point, or say why not."""
        point, merit = self._point, self._merit
        # The multipliers of the step that led here often prove the point already.
        stationary = self.iterations > 0 and self._is_stationary(self.multipliers, tolerance)
        if stationary and self._meets_limits(self._sides):
            return CONVERGED
        # Only the limits are left then. Undamped steps would wander along flat directions, and miss them anew.
        damping = max(stationary * _DAMPING, self._damping) * self._unit * self._split.lasting
        hessian = self._subproblem.hessian(np.append(self.multipliers, 1.0), self._sides.held, damping)
        for attempt in range(_ATTEMPTS):
            if attempt and self._request.seconds_left < 0:
                return TIME_LIMIT
            step = self._step(hessian, point.values, self._sides)
            if step is None:
                return "the subproblem has no solution"
            if self._meets_limits(step.sides) and self._is_stationary(step.multipliers, tolerance):
                self.multipliers = step.multipliers
                return CONVERGED
            merit.follow(step)
            before = merit(point.values)
            # Limits that bind are met only to round-off, and the cost feels that at their multipliers.
            noise = 1e-10 * (abs(before) + self._unit) + 2 * MISSED * np.abs(step.multipliers * step.sides.held).sum()
            modelled = merit(point.values + step.change) + step.controls @ hessian @ step.controls / 2
            predicted = max(before - modelled, 0) + noise
            step, trial = self._try(hessian, step, good=before - 0.6 * predicted + noise)
            ratio = (before - merit(trial.values) + noise) / predicted if trial else -math.inf
            _log.debug("objective %.9g, predicted gain %.2g, ratio %.2f", point.values[-1], predicted, ratio)

            blamed = np.zeros(len(step.controls), dtype=bool)
            if trial and ratio < 0.5:
                harm = merit.charges(trial.values) - merit.charges(point.values + step.change)
                blamed = culprits(self.derivatives, step, harm, (1 - ratio) * predicted)
            self._pace(ratio, far=predicted > _NEAR * abs(before) and attempt < _HASTY_ATTEMPTS)
            self._region.resize(step, ratio, blamed, failed_before=attempt > 0)
            if trial and ratio > 0.01:
                self._move(step, trial)
                return None
        return _NO_GAIN

    def _pace(self, ratio: float, far: bool) -> None:
        """Far from a solution, the exact minimum of a model that is not trusted is not worth its time.

        Where steps disappoint, they are damped. Otherwise controls that hardly matter, such as the temperature of an
        idle plant, leap to the edge of the trust region and spoil the step for those that do.
        """
        self._hasty &= far
        if not self._hasty:
            self._damping = 0.0
        elif ratio < 0.75:
            self._damping = 2 * _DAMPING
        elif ratio > 0.9:
            self._damping /= 3

    def _try(self, hessian: Sparse, step: Step, good: float) -> tuple[Step, Point | None]:
        """Simulates a step. Limits curve away from their tangents, so a poor one is aimed again, allowing for that."""
        trial = self._horizon.simulate(self._point.x + step.variables, self.derivatives)
        for _ in range(1 if self._hasty else _CORRECTIONS):
            if trial is None or self._merit(trial.values) <= good:
                break
            again = self._step(hessian, trial.values - step.change, step.sides)
            if again is None:
                break
            other = self._horizon.simulate(trial.x + again.variables - step.variables, self.derivatives)
            if other is None or self._merit(other.values) >= self._merit(trial.values):
                break
            step, trial = again, other
        return step, trial

    def _step(self, hessian: Sparse, values: Floats, guess: Sides) -> Step | None:
        bounds = np.clip(self._room(self._point), -self._region.radius, self._region.radius)
        return self._subproblem.solve(
            hessian, values, bounds, guess, deadline=self._request.deadline, hasty=self._hasty
        )

    def _move(self, step: Step, trial: Point) -> None:
        self._adopt(step)
        self._stand_at(trial, np.union1d(self._direct, self._near(step, trial)))

    def _stand_at(self, point: Point, likely: Ints) -> None:
        del self._subproblem, self.derivatives  # they are most of the memory, and need not exist twice
        self._point, self.derivatives = point, Derivatives(self._horizon, point)
        self._subproblem = Subproblem(self.derivatives, self._unit, likely)

    def _adopt(self, step: Step) -> None:
        """What bound this step will likely bind the next, but for the trust region."""
        real = np.abs(self._room(self._point) - step.controls).min(axis=0) < 1e-9
        self.multipliers, self._sides = step.multipliers, replace(step.sides, at_bound=step.sides.at_bound * real)

    def _near(self, step: Step, trial: Point) -> Ints:
        """The limits that a few more such steps could reach."""
        rows, limits = self._subproblem.working, self._limits
        distance = np.abs(np.array([limits.lower[rows], limits.upper[rows]]) - trial.values[rows]).min(axis=0)
        kept = rows[distance < 3 * np.abs(step.change[rows])]
        return np.union1d(kept, self._subproblem.within_reach(trial.values, step.change)) if self._hasty else kept

    def _room(self, point: Point) -> Floats:
        """From the controls to their lower and upper bounds, in units of their scales."""
        split, controls = self._split, self._split.controls
        return (np.array([split.lower[controls], split.upper[controls]]) - point.x[controls]) / split.scale

    def _diagonal(self, values: float | Floats) -> Sparse:
        size = len(self._split.controls)
        return Sparse(np.arange(size + 1), np.arange(size), values * np.ones(size), size)

    def _meets_limits(self, sides: Sides, point: Point | None = None) -> bool:
        """Whether this point or the present one does, but for those that are paid for."""
        return not np.any((np.abs(self._limits.miss((point or self._point).values)) > _MET) & (sides.missed == 0))

    def _is_stationary(self, multipliers: Floats, tolerance: float) -> bool:
        """Whether the present point meets the other first-order conditions, with these multipliers."""
        values, limits = self._point.values, self._limits
        slope, size = self.derivatives.slopes(np.append(multipliers, 1.0))
        down, up = self._room(self._point) * self._split.scale
        pull = np.abs(multipliers)
        apart = np.where(multipliers < 0, values[:-1] - limits.lower, limits.upper - values[:-1])
        errors = (
            np.abs(slope) / size * np.minimum(np.where(slope > 0, -down, up), 1),
            pull / (1 + pull) * np.clip(apart, 0, 1),
        )
        return all(error.max(initial=0) <= tolerance for error in errors)

    def _restored(self) -> Point:
        """The present point, taken the shortest way back inside the limits on the derivatives at hand."""
        point, nearest = self._point, self._diagonal(np.where(self._split.lasting, 1.0, 1e-5) * self._unit)
        for count in range(15):
            if self._penalty(point) == 0:
                break
            # At first a trace of the cost puts the cheap sources first. Later it would only keep the point moving.
            cost = 1e-3 if count == 0 else 0.0
            step = self._subproblem.solve(nearest, point.values, self._room(point), self._sides, cost=cost)
            trial = self._horizon.simulate(point.x + step.variables, self.derivatives) if step else None
            if trial is None or (point is not self._point and self._penalty(trial) > 0.9 * self._penalty(point)):
                break
            point = trial
        return min(point, self._point, key=self._penalty)

    def _penalty(self, point: Point) -> float:
        miss = self._limits.miss(point.values)
        rows, prices = self._limits.priced(miss)
        return float(prices @ np.maximum(np.abs(miss[rows]) - _MET, 0))
