"""One time point's equations, compiled: Newton's method with sparse LU, and the pieces of their derivatives."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from dhngen.ampl.problem import Floats, Ints
from dhngen.engines.derivatives import Caller, Program
from dhngen.engines.reduced.splitting import Stage

_RESIDUAL = 1e-9
# An old factorisation serves as long as it shrinks the residual by this factor an iteration.
_CONTRACTION = 0.2


class Singular(Exception):
    """The states have no unique solution near this point."""


@dataclass(frozen=True, eq=False)
class Factors:
    """The LU factors of the equations' derivative by the states."""

    lu: SuperLU
    order: Ints  # the state behind each column

    def solve(self, right: Floats) -> Floats:
        solution = np.empty(right.shape)
        solution[self.order] = self.lu.solve(right)
        return solution

    def solve_transposed(self, right: Floats) -> Floats:
        return self.lu.solve(right[self.order], trans="T")


class Layout:
    """Picks a sparse matrix out of a vector of entries. The pattern is built once, and later only refilled."""

    def __init__(self, entries: Ints, rows: Ints, columns: Ints, shape: tuple[int, int], kind: str = "csr") -> None:
        numbered = sparse.coo_array((entries + 1.0, (rows.astype(np.intc), columns.astype(np.intc))), shape=shape)
        self._matrix = numbered.asformat(kind)
        self._take = self._matrix.data.astype(np.int64) - 1

    def __call__(self, values: Floats) -> sparse.sparray:
        """Valid until the next call."""
        self._matrix.data = values[self._take]
        return self._matrix


class Stepper:
    """Serves all time points of one structure. `x` is always the stage's own slice of the variables."""

    def __init__(self, stage: Stage) -> None:
        self.count, self.offset = stage.states, stage.first - stage.before
        self.states = slice(self.offset, self.offset + self.count)
        size, own = stage.end - stage.before, stage.end - stage.first
        program = Program(stage.terms, size, self.count + len(stage.limits))
        (jacobian, pattern), (hessian, upper) = program.jacobian, program.hessian
        self.rows, self.jacobian, self.hessian = Caller(program.rows), Caller(jacobian), Caller(hessian)

        rows, columns = pattern.rows, pattern.columns - self.offset
        equation, controls = rows < self.count, len(stage.controls)

        def entries(first: int, end: int) -> tuple[Ints, Ints, Ints, tuple[int, int]]:
            chosen = np.flatnonzero(equation & (columns >= first) & (columns < end))
            return chosen, rows[chosen], columns[chosen] - first, (self.count, end - first)

        self._square = entries(0, self.count)
        self._ordered: tuple[Layout, Ints] | None = None
        past, past_rows, past_columns, shape = entries(-self.offset, 0)
        # Few equations look back, so their block is kept without the empty rows.
        self.remembering, compact = np.unique(past_rows, return_inverse=True)
        self.by_pasts = []
        for first, end in pairwise(start - stage.before for start in (*stage.pasts, stage.first)):
            part = (past_columns >= first) & (past_columns < end)
            block = (len(self.remembering), end - first)
            self.by_pasts.append(Layout(past[part], compact[part], past_columns[part] - first, block))
        self.by_past_transposed = Layout(past, past_columns, past_rows, shape[::-1])
        self.by_controls = entries(self.count, self.count + controls)[:3]
        self.limit_entries = np.flatnonzero(~equation)
        self.limit_rows, self.limit_columns = rows[~equation] - self.count, pattern.columns[~equation]

        # The Hessian is U + U', with U its upper triangle and half its diagonal. Most rows of U are empty.
        self.curved, compact = np.unique(upper.rows - self.offset, return_inverse=True)
        self.halving = np.where(upper.rows == upper.columns, 0.5, 1.0)
        self.upper = Layout(np.arange(len(compact)), compact, upper.columns - self.offset, (len(self.curved), own))

    def factorize(self, jacobian: Floats) -> Factors:
        chosen, rows, columns, shape = self._square
        try:
            if self._ordered is None:
                # The fill-reducing order depends on the pattern alone, so it is found once.
                position = splu(Layout(chosen, rows, columns, shape, "csc")(jacobian)).perm_c
                self._ordered = Layout(chosen, rows, position[columns], shape, "csc"), np.argsort(position)
            layout, order = self._ordered
            return Factors(splu(layout(jacobian), permc_spec="NATURAL", relax=1, panel_size=1), order)
        except RuntimeError as error:
            raise Singular from error

    def newton(self, x: Floats, constants: Floats, targets: Floats, factors: Factors | None) -> Floats | None:
        """Solves for the states in place, from a good guess. Gives the values of the rows, or None if it diverges."""
        states, last, refreshed = x[self.states], np.inf, 0
        for _ in range(40):
            values = self.rows(x, constants)
            residual = values[: self.count] - targets
            size = np.abs(residual).max()
            if size <= _RESIDUAL:
                return values
            if not np.isfinite(size) or refreshed == 12:
                return None
            if factors is None or size > _CONTRACTION * last:
                factors = self.factorize(self.jacobian(x, constants))
                refreshed += 1
            states -= factors.solve(residual)
            last = size
        return None

    def guarded_newton(self, x: Floats, constants: Floats, targets: Floats, lower: Floats, upper: Floats) -> None:
        """Approaches a solution from a rough guess. No state may leap to its bounds, beyond which lie false roots."""
        states = x[self.states]
        for _ in range(25):
            residual = self.rows(x, constants)[: self.count] - targets
            if not np.abs(residual).max() > 1e-4:
                return
            step = -self.factorize(self.jacobian(x, constants)).solve(residual)
            states += np.clip(step, 0.7 * (lower - states), 0.7 * (upper - states))
