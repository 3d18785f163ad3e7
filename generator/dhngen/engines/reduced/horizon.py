"""The whole horizon as a function of the controls: simulation, forward sensitivities, adjoints and the Hessian."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dhngen.ampl.problem import Floats, Ints
from dhngen.engines.derivatives import constants_of, fingerprint
from dhngen.engines.reduced.splitting import Split, Stage
from dhngen.engines.reduced.stepping import Factors, Singular, Stepper

# A control whose trace in the state has faded to this, per unit of its scale, is followed no further.
_FADED = 1e-9


@dataclass(frozen=True, eq=False)
class Point:
    x: Floats  # with every equation solved
    values: Floats  # the limits, and last the objective


class Horizon:
    def __init__(self, split: Split, start: Floats, compiled: dict[bytes, Stepper]) -> None:
        """`compiled` has the time points that earlier problems had, and gains this one's."""
        self.split, self._start = split, start
        self.steps: list[tuple[Stage, Stepper, Floats]] = []
        for stage in split.stages:
            sizes = np.diff([*stage.pasts, stage.first, stage.end]).tolist()
            key = fingerprint(stage.terms, *sizes, stage.states, len(stage.controls))
            if key not in compiled:
                compiled[key] = Stepper(stage)
            self.steps.append((stage, compiled[key], constants_of(stage.terms)))

    def simulate(self, guess: Floats, near: "Derivatives | None" = None) -> Point | None:
        """Keeps the controls of the guess. The factorisations of a point nearby save most of the work."""
        x = np.clip(guess, self.split.lower, self.split.upper)
        curved = np.zeros(self.split.limits.linear.shape[0])
        with np.errstate(all="ignore"):
            for i, (stage, stepper, constants) in enumerate(self.steps):
                values = self._step(x, stage, stepper, constants, near.factors[i] if near else None)
                if values is None:
                    return None
                curved[stage.limits] += values[stage.states :]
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
                    stepper.guarded_newton(own, constants, stage.targets, lower, upper)
                values = stepper.newton(own, constants, stage.targets, factors if restart is None else None)
                if values is not None:
                    outside = float(np.abs(x[states] - np.clip(x[states], lower, upper)).max())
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
    """Exact derivatives at a point, by the controls in units of their scales."""

    def __init__(self, horizon: Horizon, point: Point) -> None:
        self.horizon, self.point = horizon, point
        self.factors: list[Factors] = []
        self._entries: list[Floats] = []
        # For each time point: the controls that still matter, and how its variables change with them.
        self._sensitivities: list[tuple[Ints, Floats]] = []
        split = horizon.split
        rows, places, slopes = [], [], []
        for stage, stepper, constants in horizon.steps:
            entries = stepper.jacobian(point.x[stage.before : stage.end], constants)
            factors = stepper.factorize(entries)
            columns, carried = self._carried(stepper, entries)
            alive = np.abs(carried).max(axis=0, initial=0) > _FADED
            columns, old = np.append(columns[alive], stage.controls), np.count_nonzero(alive)
            scale = split.scale[stage.controls]
            right = np.zeros((stage.states, len(columns)), order="F")
            right[stepper.remembering, :old] = -carried[:, alive]
            chosen, equation, control = stepper.by_controls
            right[equation, old + control] = -entries[chosen] * scale[control]
            change = np.zeros((stage.end - stage.first, len(columns)))
            change[factors.order] = factors.lu.solve(right)
            change[stage.states + np.arange(len(scale)), old + np.arange(len(scale))] = scale
            self.factors.append(factors)
            self._entries.append(entries)
            self._sensitivities.append((columns, change))
            rows.append(stage.limits[stepper.limit_rows])
            places.append(stage.before + stepper.limit_columns)
            slopes.append(entries[stepper.limit_entries])
        positions = np.concatenate(rows), np.concatenate(places)
        linear = split.limits.linear
        self._jacobian = linear + sparse.csr_array((np.concatenate(slopes), positions), shape=linear.shape)
        self._firsts = np.array([stage.first for stage in split.stages])

    def _carried(self, stepper: Stepper, entries: Floats) -> tuple[Ints, Floats]:
        """The controls that the next time point remembers, and what each does to the equations that look back."""
        pasts = self._sensitivities[len(self._sensitivities) - len(stepper.by_pasts) :]
        columns = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(known for known, _ in pasts)]))
        carried = np.zeros((len(stepper.remembering), len(columns)))
        for by_past, (known, change) in zip(stepper.by_pasts, pasts, strict=True):
            places = columns.searchsorted(known)
            # A slice is several times as fast, and the usual case.
            whole = len(places) and places[-1] == len(places) - 1
            carried[:, slice(len(places)) if whole else places] += by_past(entries) @ change
        return columns, carried

    def change(self, step: Floats) -> tuple[Floats, Floats]:
        """To first order: the change in all variables, and in the limits and the objective."""
        variables = np.concatenate([change @ step[columns] for columns, change in self._sensitivities])
        return variables, self._jacobian @ variables

    def gradients(self, rows: Ints) -> Floats:
        """Of some of the limits."""
        return self._chained(self._jacobian[rows])

    def gradient(self, weights: Floats) -> Floats:
        """Of a weighted sum of the limits and the objective."""
        return self._chained(sparse.csr_array((weights @ self._jacobian)[None, :]))[0]

    def _chained(self, matrix: sparse.csr_array) -> Floats:
        result = np.zeros((matrix.shape[0], len(self.horizon.split.controls)))
        entries = matrix.tocoo()
        stage = np.searchsorted(self._firsts, entries.col, side="right") - 1
        ranked = np.argsort(stage, kind="stable")
        stage, row, place, slope = stage[ranked], entries.row[ranked], entries.col[ranked], entries.data[ranked]
        # Runs of one row within one time point are summed at once.
        runs = np.flatnonzero(np.diff(stage * matrix.shape[0] + row, prepend=-1))
        points, first_runs = np.unique(stage[runs], return_index=True)
        ends = np.append(runs, len(row))
        for point, first, end in zip(points, first_runs, [*first_runs[1:], len(runs)], strict=False):
            columns, change = self._sensitivities[point]
            part = slice(ends[first], ends[end])
            products = slope[part, None] * change[place[part] - self._firsts[point]]
            result[row[runs[first:end], None], columns] += np.add.reduceat(products, runs[first:end] - ends[first])
        return result

    def adjoints(self, weights: Floats) -> list[Floats]:
        """The equations' multipliers, for a weighted sum of the limits and the objective."""
        slope = weights @ self._jacobian
        multipliers = []
        backwards = zip(self.horizon.steps[::-1], self.factors[::-1], self._entries[::-1], strict=True)
        for (stage, stepper, _), factors, entries in backwards:
            multipliers.append(-factors.solve_transposed(slope[stage.first : stage.first + stage.states]))
            slope[stage.before : stage.first] += stepper.by_past_transposed(entries) @ multipliers[-1]
        return multipliers[::-1]

    def slopes(self, weights: Floats) -> tuple[Floats, Floats]:
        """The gradient by adjoints and in the model's units, and one plus the size of the terms that make it up."""
        controls = self.horizon.split.controls
        slope, size = weights @ self._jacobian, 1 + np.abs(weights) @ abs(self._jacobian)
        for (stage, stepper, _), multipliers, entries in zip(
            self.horizon.steps, self.adjoints(weights), self._entries, strict=True
        ):
            chosen, equation, control = stepper.by_controls
            terms = entries[chosen] * multipliers[equation]
            np.add.at(slope, controls[stage.controls[control]], terms)
            np.add.at(size, controls[stage.controls[control]], np.abs(terms))
            slope[stage.before : stage.first] += stepper.by_past_transposed(entries) @ multipliers
            size[stage.before : stage.first] += stepper.by_past_transposed(np.abs(entries)) @ np.abs(multipliers)
        return slope[controls], size[controls]

    def hessian(self, weights: Floats) -> Floats:
        """Of a weighted sum of the limits and the objective."""
        half = np.zeros((len(self.horizon.split.controls),) * 2)
        steps = zip(self.horizon.steps, self.adjoints(weights), self._sensitivities, strict=True)
        for (stage, stepper, constants), multipliers, (columns, change) in steps:
            own = self.point.x[stage.before : stage.end]
            entries = stepper.hessian(own, constants, np.append(multipliers, weights[stage.limits]))
            half[columns[:, None], columns] += change[stepper.curved].T @ (
                stepper.upper(entries * stepper.halving) @ change
            )
        return half + half.T
