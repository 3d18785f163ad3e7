"""One time point's equations: Newton's method, and their factors at a solution."""

from typing import NamedTuple

import numpy as np

from dhngen.ampl.problem import Floats
from dhngen.compiling import kernel, pinned
from dhngen.engines.reduced.splitting import Stage
from dhngen.engines.reduced.states.factors import STABLE, Factors, Order, ordered, refill, solve
from dhngen.engines.reduced.states.pivots import Singular
from dhngen.engines.reduced.states.sensitivities import Triangle
from dhngen.engines.reduced.states.tape import Tape, Tapes, run

_RESIDUAL, _ROUGH_RESIDUAL = 1e-9, 1e-4
# An old factorisation serves as long as it shrinks the residual by this factor an iteration.
_CONTRACTION = 0.2
_ASTRAY = 1e3  # a residual that has grown so far does not come back to the right root
_UNDAMPED, _MOST_GUARDED = 15, 100  # near a reversal, whole steps can leap to and fro for ever
_KEPT_ORDERS = 4
_SOLVED, _DIVERGED, _UNSTABLE = range(3)
# The places in `counts`: iterations and factorisations so far, the last residual and the first, and a step's share.
_ITERATIONS, _REFILLS, _LAST, _FIRST, _SHARE = range(5)


class _Work(NamedTuple):
    values: Floats  # of the rows
    entries: Floats  # of the Jacobian
    change: Floats
    counts: Floats


class Stepper:
    """Serves all time points of one structure. `x` is always the stage's own slice of the variables."""

    def __init__(self, stage: Stage) -> None:
        self.count, self._size = stage.states, stage.end - stage.before
        self.states = slice(stage.first - stage.before, stage.first - stage.before + self.count)
        self.tapes = Tapes(stage.terms, self._size, self.count + len(stage.limits))
        rows, columns = self.tapes.slopes.rows, self.tapes.slopes.columns
        self.limit_entries = np.flatnonzero(rows >= self.count)
        self.limit_rows, self.limit_columns = rows[self.limit_entries] - self.count, columns[self.limit_entries]
        self.recalled = np.unique(columns[(rows < self.count) & (columns < self.states.start)])
        lower = self.tapes.curvature
        curved, starts = np.unique(lower.columns, return_index=True)
        self.curved = pinned(Triangle(curved, np.append(starts, len(lower.rows)), lower.rows))
        self._work = pinned(_Work(*map(np.zeros, (self.count + len(stage.limits) + 1, len(rows) + 1, self._size, 5))))
        self._orders: list[Order] = []  # the start's, which nearly always serves, and then the latest

    def linearize(self, x: Floats, constants: Floats) -> tuple[Factors, Floats]:
        """Also gives the slopes of the limits."""
        run(self.tapes.jacobian, x, constants, x, self._work.entries)
        return self._factorize(), self._work.entries[self.limit_entries]

    def curvature(self, x: Floats, constants: Floats, weights: Floats) -> Floats:
        run(self.tapes.hessian, x, constants, weights, entries := np.empty(len(self.tapes.curvature.rows) + 1))
        return entries

    def _factorize(self) -> Factors:
        entries, slopes = self._work.entries, self.tapes.slopes
        for number, order in enumerate(self._orders):
            if refill(order, entries, values := np.empty(len(order.columns)), self._work.change) <= STABLE:
                self._orders.insert(min(number, 1), self._orders.pop(number))
                return Factors(order, values)
        for careful in (False, True):
            order = ordered(slopes.rows, slopes.columns, entries, self.states, self._size, careful)
            if (growth := refill(order, entries, values := np.empty(len(order.columns)), self._work.change)) <= STABLE:
                break
        if not np.isfinite(growth):
            raise Singular
        self._orders = [*self._orders[:1], order, *self._orders[1 : _KEPT_ORDERS - 1]]
        return Factors(order, values)

    def newton(self, x: Floats, constants: Floats, targets: Floats, factors: Factors | None) -> Floats | None:
        """Solves for the states in place, from a good guess. Gives the values of the limits, or None if it diverges."""
        solved = self._iterate(x, constants, targets, factors, np.zeros((2, 0)))
        return self._work.values[self.count : -1].copy() if solved else None

    def guarded_newton(
        self, x: Floats, constants: Floats, targets: Floats, lower: Floats, upper: Floats, goes: int
    ) -> None:
        """Approaches a solution from a rough guess. No state may leap to its bounds, beyond which lie false roots.

        Damped steps can get caught in a cycle. Each further go starts with whole steps, from where the last one ended.
        """
        for _ in range(goes):
            if self._iterate(x, constants, targets, None, np.array([lower, upper])):
                return

    def _iterate(self, x: Floats, constants: Floats, targets: Floats, factors: Factors | None, bounds: Floats) -> bool:
        tapes, work = self.tapes, self._work
        work.counts[:] = 0, 0, np.inf, 0, 1
        if factors is None and not self._orders:
            factors = self.linearize(x, constants)[0]
        while True:
            order, known = factors or (self._orders[0], np.zeros(0))
            fresh = np.empty(len(order.columns))
            task = x, constants, targets, bounds, self.states.start
            if (verdict := _newton(tapes.rows, tapes.jacobian, order, known, fresh, *task, work)) != _UNSTABLE:
                return verdict == _SOLVED
            factors, work.counts[_LAST] = self._factorize(), np.inf


@kernel
def _newton(
    rows: Tape,
    jacobian: Tape,
    order: Order,
    known: Floats,
    fresh: Floats,
    x: Floats,
    constants: Floats,
    targets: Floats,
    bounds: Floats,
    first: int,
    work: _Work,
) -> int:
    """With `bounds` it is guarded: rough, with new factors at every step, and steps that stay inside them."""
    guarded, counts, change = bounds.shape[1] > 0, work.counts, work.change
    while counts[_ITERATIONS] < (_MOST_GUARDED if guarded else 40):
        run(rows, x, constants, x, work.values)
        size = 0.0
        for row in range(len(targets)):
            if not abs(work.values[row] - targets[row]) < np.inf:
                return _DIVERGED
            size = max(size, abs(work.values[row] - targets[row]))
        if size <= (_ROUGH_RESIDUAL if guarded else _RESIDUAL):
            return _SOLVED
        counts[_FIRST] = counts[_FIRST] or max(size, 1.0)
        if not guarded and (size > _ASTRAY * counts[_FIRST] or counts[_REFILLS] == 12):
            return _DIVERGED
        if not len(known) or size > (0.0 if guarded and counts[_LAST] < np.inf else _CONTRACTION * counts[_LAST]):
            counts[_REFILLS] += 1
            run(jacobian, x, constants, x, work.entries)
            if not refill(order, work.entries, fresh, change) <= STABLE:
                return _UNSTABLE
            known = fresh
        for variable in range(len(change)):
            change[variable] = 0.0
        for row in range(len(targets)):
            equation = order.equations[row]
            change[order.columns[order.pivots[row]]] = targets[equation] - work.values[equation]
        solve(order, known, change)
        if guarded and counts[_ITERATIONS] >= _UNDAMPED:
            counts[_SHARE] = max(counts[_SHARE] / 2, 0.05) if size > counts[_LAST] else min(1.2 * counts[_SHARE], 1.0)
        states, steps = x[first:], change[first:]
        for state in range(len(targets)):
            step = counts[_SHARE] * steps[state]
            if guarded:
                step = min(
                    max(step, 0.7 * (bounds[0, state] - states[state])), 0.7 * (bounds[1, state] - states[state])
                )
            states[state] += step
        counts[_ITERATIONS], counts[_LAST] = counts[_ITERATIONS] + 1, size
    return _DIVERGED
