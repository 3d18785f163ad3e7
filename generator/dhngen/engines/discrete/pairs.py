"""A problem with `complements` as smooth problems: relaxed, penalised, or on one branch.

Each complementarity becomes one pair, or two if it has two bounds. A pair has two sides, each the distance of a
variable from a bound, and one of the two must be closed. A branch says which, and is thus only a choice of bounds.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dhngen.ampl.problem import CONSTANT, LINEAR, Block, Floats, Ints, Kernel, Problem, Term
from dhngen.engines.conditions import row_values

Mask = NDArray[np.bool_]

_PRODUCT: Kernel = ("*", ("c", 0), ("*", ("-", ("x", 0), ("c", 1)), ("-", ("x", 1), ("c", 2))))
_SAME_BOUND = 1e-9


class Pairs:
    """`smooth` is the problem without the demand that a side be closed. It keeps the numbers of variables and rows.

    `variable`, `bound` and `sign` have a row for each pair and a column for each side.
    """

    def __init__(self, problem: Problem) -> None:
        lower, upper = problem.lower.copy(), problem.upper.copy()
        rows, values = problem.complements.T
        plain = _PlainRows(problem)
        # A row is positive only at its partner's lower bound, and negative only at the upper one.
        ends, is_open = np.stack([lower[values], upper[values]], axis=1), lower[values] < upper[values]
        finite = np.isfinite(ends) & is_open[:, None]
        owner, end = finite.nonzero()
        direction = 1.0 - 2 * end

        # A side that is a variable under another name is that variable: a second bound would leave no interior.
        named, slope, offset = plain.behind(values)
        lower[values[named != values]], upper[values[named != values]] = -np.inf, np.inf
        first = named[owner], (ends[owner, end] - offset[owner]) / slope[owner], direction * np.sign(slope[owner])

        named, slope, offset = plain.of(rows)
        direct = (named >= 0) & (finite.sum(axis=1) == 1)
        slack = ~direct[owner]
        count = int(slack.sum())
        slacks = len(lower) + np.arange(count)
        second = named[owner], -offset[owner] / slope[owner], direction * np.sign(slope[owner])
        second[0][slack], second[1][slack], second[2][slack] = slacks, 0, 1
        self.variable, self.bound, self.sign = (np.stack(sides, axis=1) for sides in zip(first, second, strict=True))

        lower, upper = np.append(lower, np.zeros(count)), np.append(upper, np.full(count, np.inf))
        np.maximum.at(lower, self.variable[self.sign > 0], self.bound[self.sign > 0])
        np.minimum.at(upper, self.variable[self.sign < 0], self.bound[self.sign < 0])
        upper = np.where((lower > upper) & (lower - upper <= _SAME_BOUND), lower, upper)
        within = np.clip(self.bound, lower[self.variable], upper[self.variable])
        self.closable: Mask = np.abs(within - self.bound) <= _SAME_BOUND
        self.bound = np.where(self.closable, within, self.bound)

        row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
        row_lower[rows[is_open & ~direct]] = row_upper[rows[is_open & ~direct]] = 0
        self._slack_rows, self._slack_signs, self._problem = rows[owner[slack]], direction[slack], problem
        taken = Term(LINEAR, self._slack_rows, slacks[:, None], -self._slack_signs[:, None])
        self.smooth = replace(
            problem,
            terms=tuple(_joined(term, taken) if term.kernel == LINEAR else term for term in problem.terms),
            start=np.clip(self.with_slacks(problem.start), lower, upper),
            lower=lower,
            upper=upper,
            row_lower=row_lower,
            row_upper=row_upper,
            variables=(*problem.variables, _block("complements.slack", len(problem.start), count)),
            complements=problem.complements[:0],
        )

    def with_slacks(self, x: Floats) -> Floats:
        """A point of the original problem as one of the smooth problem."""
        values = np.nan_to_num(row_values(self._problem, x)[self._slack_rows], posinf=0, neginf=0)
        return np.append(x, np.maximum(self._slack_signs * values, 0))

    def distances(self, x: Floats) -> Floats:
        """Infinite for a side that other bounds keep open."""
        return np.where(self.closable, np.maximum(self.sign * (x[self.variable] - self.bound), 0), np.inf)

    def nearest_branch(self, x: Floats) -> Mask:
        """Which sides are closed: one of each pair."""
        distances = self.distances(x)
        second = distances[:, 1] < distances[:, 0]
        return self.consistent(np.stack([~second, second], axis=1), distances)

    def consistent(self, closed: Mask, cost: Floats) -> Mask:
        """A variable cannot be at two bounds. Where a branch asks that, the pair that costs more turns."""
        order = np.argsort(-cost[closed], kind="stable")
        held = np.empty(len(self.smooth.start))
        held[self.variable[closed][order]] = self.bound[closed][order]
        return closed ^ (held[self.variable[closed]] != self.bound[closed])[:, None]

    def branch(self, closed: Mask, x: Floats) -> Problem:
        lower, upper = self.smooth.lower.copy(), self.smooth.upper.copy()
        closed = closed & self.closable
        lower[self.variable[closed]] = upper[self.variable[closed]] = self.bound[closed]
        return replace(self.smooth, start=np.clip(x, lower, upper), lower=lower, upper=upper)

    def relaxed(self, x: Floats, most: float) -> Problem:
        """With the product of each pair's sides at most this. The added rows come last."""
        smooth, count = self.smooth, len(self.variable)
        row = smooth.objective_row
        terms = [replace(term, rows=np.where(term.rows == row, row + count, term.rows)) for term in smooth.terms]
        return replace(
            smooth,
            terms=(*terms, self._products(row + np.arange(count), 1.0)),
            start=x,
            row_lower=np.append(smooth.row_lower, np.full(count, -np.inf)),
            row_upper=np.append(smooth.row_upper, np.full(count, most)),
            constraints=(*smooth.constraints, _block("complements.product", row, count)),
        )

    def penalised(self, x: Floats, weight: float) -> Problem:
        """With the products in the objective, at this weight."""
        smooth = self.smooth
        products = self._products(
            np.full(len(self.variable), smooth.objective_row), -weight if smooth.maximize else weight
        )
        return replace(smooth, terms=(*smooth.terms, products), start=x)

    def _products(self, rows: Ints, weight: float) -> Term:
        return Term(_PRODUCT, rows, self.variable, np.column_stack([weight * self.sign.prod(axis=1), self.bound]))


class _PlainRows:
    """Finds the rows and auxiliary variables that are slope * x[variable] + offset."""

    def __init__(self, problem: Problem) -> None:
        self._problem, count = problem, problem.objective_row + 1
        linear = next(term for term in problem.terms if term.kernel == LINEAR)
        entries = linear.constants[:, 0], (linear.rows, linear.variables[:, 0])
        self._matrix = sparse.csr_array(entries, shape=(count, len(problem.start)))
        self._matrix.eliminate_zeros()
        self._sizes, self._offsets = np.diff(self._matrix.indptr), np.zeros(count)
        for term in problem.terms:
            if term.kernel == CONSTANT:
                np.add.at(self._offsets, term.rows, term.constants[:, 0])
            elif term.kernel != LINEAR:
                self._sizes[term.rows] = -1

    def of(self, rows: Ints) -> tuple[Ints, Floats, Floats]:
        """The variable is -1 for a row of another form."""
        plain = self._sizes[rows] == 1
        at = np.where(plain, self._matrix.indptr[rows], 0)
        named = np.where(plain, self._matrix.indices[at], -1).astype(np.int64)
        return named, np.where(plain, self._matrix.data[at], 1), self._offsets[rows]

    def behind(self, values: Ints) -> tuple[Ints, Floats, Floats]:
        """Each of these variables stands in one equation, with the factor -1. It is itself if that says more."""
        matrix, columns = self._matrix, self._matrix.tocsc()
        rows = columns.indices[columns.indptr[values]]
        problem = self._problem
        # The choice of binary variables may have set the equation aside.
        plain = (
            (self._sizes[rows] == 2) & (problem.lower < problem.upper)[values] & np.isfinite(problem.row_lower[rows])
        )
        at = matrix.indptr[rows]
        at = np.where(plain, at + (matrix.indices[at] == values), at)
        offset = np.where(plain, self._offsets[rows] - problem.row_lower[rows], 0)
        return np.where(plain, matrix.indices[at], values), np.where(plain, matrix.data[at], 1), offset


def _joined(one: Term, other: Term) -> Term:
    parts = ((one.rows, other.rows), (one.variables, other.variables), (one.constants, other.constants))
    return Term(one.kernel, *map(np.concatenate, parts))  # type: ignore[arg-type]


def _block(name: str, start: int, size: int) -> Block:
    return Block(name, start, size, 1, lambda _: np.arange(1.0, size + 1))
