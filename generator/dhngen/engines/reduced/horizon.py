"""The whole horizon as a function of the controls: simulation, and exact first and second derivatives."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from dhngen.ampl.problem import Floats, Ints
from dhngen.engines.derivatives import constants_of, fingerprint
from dhngen.engines.reduced.matrices import Sparse
from dhngen.engines.reduced.splitting import Split, Stage
from dhngen.engines.reduced.states.factors import Factors, Order, carry_back, carry_forward
from dhngen.engines.reduced.states.pivots import Singular
from dhngen.engines.reduced.states.sensitivities import Curvature, Sweeper
from dhngen.engines.reduced.states.stepping import Stepper

_FEW_ROWS = 12  # whose gradients are quicker by one pass back for each, than by one forward for all controls
_FIRST_GOES = 4  # of Newton's method on the starting controls, for which there is no shorter step to fall back on


@dataclass(frozen=True, eq=False)
class Point:
    x: Floats  # with every equation solved
    values: Floats  # the limits, and last the objective


class Horizon:
    def __init__(self, split: Split, start: Floats, compiled: dict[bytes, Stepper]) -> None:
        """`compiled` has the time points that earlier problems had, and gains this one's."""
        self._start = start
        self.steps: list[tuple[Stage, Stepper, Floats]] = []
        for stage in split.stages:
            sizes = np.diff([*stage.pasts, stage.first, stage.end]).tolist()
            key = fingerprint(stage.terms, *sizes, stage.states, len(stage.controls))
            if key not in compiled:
                compiled[key] = Stepper(stage)
            self.steps.append((replace(stage, terms=()), compiled[key], constants_of(stage.terms)))
        # The steppers and constants say all that the terms did, which are a tenth of a large problem's memory.
        self.split = split = replace(split, stages=tuple(stage for stage, _, _ in self.steps))
        recalled = np.zeros(len(start), dtype=bool)
        # The limits' Jacobian has the linear entries, and then those of each time point's curved terms.
        linear = split.limits.linear
        rows, columns = [linear.row_numbers], [linear.columns]
        for stage, stepper, _ in self.steps:
            recalled[stage.before + stepper.recalled] = True
            rows.append(stage.limits[stepper.limit_rows])
            columns.append(stage.before + stepper.limit_columns)
        places = np.concatenate(rows), np.concatenate(columns)
        numbered = Sparse.placed(*places, np.arange(len(places[0]), dtype=np.float64), linear.shape)
        self._starts, self._columns, self._ranked = numbered.starts, numbered.columns, numbered.entries.astype(np.int64)
        self.sweep = Sweeper(split, np.flatnonzero(recalled))

    def jacobian(self, curved: list[Floats]) -> Sparse:
        entries = np.concatenate([self.split.limits.linear.entries, *curved])
        return Sparse(self._starts, self._columns, entries[self._ranked], self.split.limits.linear.shape[1])

    def simulate(self, guess: Floats, near: "Derivatives | None" = None) -> Point | None:
        """Keeps the controls of the guess. The factorisations of a point nearby save most of the work."""
        x = np.clip(guess, self.split.lower, self.split.upper)
        curved = np.zeros(self.split.limits.linear.shape[0])
        with np.errstate(all="ignore"):
            for i, (stage, stepper, constants) in enumerate(self.steps):
                values = self._step(x, stage, stepper, constants, near.factors[i] if near else None)
                if values is None:
                    return None
                curved[stage.limits] += values
        curved[-1] += self.split.limits.offset
        return Point(x, self.split.limits.linear @ x + curved)

    def _step(
        self, x: Floats, stage: Stage, stepper: Stepper, constants: Floats, factors: Factors | None
    ) -> Floats | None:
        own, states = x[stage.before : stage.end], slice(stage.first, stage.first + stage.states)
        lower, upper = self.split.lower[states], self.split.upper[states]
        best: tuple[float, Floats, Floats] | None = None
        for restart in self._restarts(states, careful=factors is None):
            with suppress(Singular):
                if restart is not None:
                    x[states] = restart
                    stepper.guarded_newton(own, constants, stage.targets, lower, upper, 1 if factors else _FIRST_GOES)
                values = stepper.newton(own, constants, stage.targets, factors if restart is None else None)
                if values is not None:
                    outside = float(np.maximum(lower - x[states], x[states] - upper).max(initial=0))
                    if outside <= 1e-6 or (best is not None and abs(outside - best[0]) <= 1e-6):
                        return values  # inside the bounds, or outside by a root that two starts agree on
                    if best is None or outside < best[0]:
                        best = outside, x[states].copy(), values
        if best is None:
            return None
        x[states] = best[1]
        return best[2]

    def _restarts(self, states: slice, careful: bool) -> Iterator[Floats | None]:
        """The guess as it is; then the model's starting values; then those, far from any one-sided bound."""
        if not careful:
            yield None
        start, lower = self._start[states], self.split.lower[states]
        yield start
        one_sided = np.isfinite(lower) & np.isinf(self.split.upper[states])
        for factor in (10, 1000):
            yield np.where(one_sided, lower + factor * (start - lower), start)


class Derivatives:
    """Exact derivatives at a point, by the controls in units of their scales. Only the factors are kept."""

    def __init__(self, horizon: Horizon, point: Point) -> None:
        self.horizon, self.point = horizon, point
        self.factors: list[Factors] = []
        self._runs: list[tuple[Order, Floats, Ints]] = []  # of time points with one order of pivots
        slopes = []

        def linearized() -> Iterator[tuple[int, Factors]]:
            for stage, stepper, constants in horizon.steps:
                factors, limit_slopes = stepper.linearize(point.x[stage.before : stage.end], constants)
                slopes.append(limit_slopes)
                yield stage.before, factors

        for _, alike in groupby(linearized(), key=lambda each: id(each[1].order)):
            befores, factors = zip(*alike, strict=True)
            order, values = factors[0].order, np.array([each.values for each in factors])
            self._runs.append((order, values, np.array(befores)))
            self.factors += [Factors(order, own) for own in values]
        self._jacobian = horizon.jacobian(slopes)

    def change(self, step: Floats) -> tuple[Floats, Floats]:
        """To first order: the change in all variables, and in the limits and the objective."""
        split, variables = self.horizon.split, np.zeros(len(self.point.x))
        variables[split.controls] = step * split.scale
        for run_ in self._runs:
            carry_forward(*run_, variables)
        return variables, self._jacobian @ variables

    def _carried_back(self, slope: Floats, size: Floats | None = None, end: int | None = None) -> Floats:
        """In place. From the variable `end` on, the slope is known to be zero."""
        for order, values, befores in reversed(self._runs):
            count = len(befores) if end is None else int(np.searchsorted(befores, end))
            carry_back(order, values[:count], befores[:count], slope, np.zeros(0) if size is None else size)
        return slope

    def gradient(self, weights: Floats) -> Floats:
        """Of a weighted sum of the limits and the objective."""
        return self._carried_back(weights @ self._jacobian)[self.horizon.split.controls] * self.horizon.split.scale

    def gradients(self, rows: Ints) -> Floats:
        """Of some of the limits."""
        if len(rows) > _FEW_ROWS:
            return self.swept(None, rows)[1]
        split, matrix = self.horizon.split, self._jacobian
        result = np.zeros((len(rows), len(split.controls)))
        for gradient, row in zip(result, rows, strict=True):
            own = matrix[row[None]]
            gradient[:] = self._carried_back(np.ones(1) @ own, end=int(own.columns.max(initial=0)) + 1)[split.controls]
        return result * split.scale

    def adjoints(self, weights: Floats) -> list[Floats]:
        """The equations' multipliers, for a weighted sum of the limits and the objective."""
        slope, multipliers = self._carried_back(weights @ self._jacobian), []
        for stage, (order, _) in zip(self.horizon.split.stages, self.factors, strict=True):
            multipliers.append(np.empty(stage.states))
            multipliers[-1][order.equations] = -slope[stage.before :][order.columns[order.pivots]]
        return multipliers

    def slopes(self, weights: Floats) -> tuple[Floats, Floats]:
        """The gradient in the model's units, and one plus the size of the terms that make it up."""
        controls, rows = self.horizon.split.controls, np.flatnonzero(weights)
        weighted = self._jacobian[rows]
        slope, size = weights[rows] @ weighted, 1 + np.abs(weights[rows]) @ abs(weighted)
        return self._carried_back(slope, size)[controls], size[controls]

    def swept(self, weights: Floats | None, rows: Ints) -> tuple[Floats, Floats]:
        """In one pass: the Hessian of a weighted sum of the limits and the objective, and some limits' gradients."""
        if weights is None:
            return self.horizon.sweep(self.factors, self._jacobian[rows], None)
        adjoints = self.adjoints(weights)

        def curvature(number: int) -> Curvature:
            stage, stepper, constants = self.horizon.steps[number]
            own = self.point.x[stage.before : stage.end]
            return stepper.curved, stepper.curvature(own, constants, np.append(adjoints[number], weights[stage.limits]))

        return self.horizon.sweep(self.factors, self._jacobian[rows], curvature)
