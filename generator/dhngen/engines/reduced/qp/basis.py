"""Solves the rows that a subproblem holds for some of its free variables, the basic ones.

Most of these rows have a variable of their own, such as one hour's heat, and taking that as the pivot changes few other
rows. Gaussian elimination that skips zeros then has real work only on the rows that remain.
"""

import numpy as np

from dhngen.ampl.problem import Floats, Ints
from dhngen.compiling import kernel
from dhngen.engines.reduced.matrices import Rows, Sparse, add_multiple

_WEAK = 1e-7  # a row that has shrunk to this depends on the others
_SHARE = 0.03  # of the row's largest entry, which makes a variable of few rows its pivot


class Basis:
    """Dependent rows are left out of `held`."""

    def __init__(self, rows: Sparse, wide: np.ndarray, held: Ints, free: Ints) -> None:
        """`wide` marks the variables that many rows hold."""
        free = free[np.argsort(wide[free], kind="stable")]
        place = np.full(rows.shape[1], -1)
        place[free] = np.arange(len(free))
        # For each pivot: its row and column in the table, and the ends of that row's narrow and wide part.
        steps, table = np.zeros((len(held), 5), dtype=np.int64), np.zeros((len(held), len(free)))
        self._lower = np.zeros((len(held), len(held)))
        narrow = len(free) - int(np.count_nonzero(wide[free]))
        rank = _eliminate(rows.rows, held, place, narrow, table, self._lower, steps, np.zeros_like(held))
        self._table, self._steps = table, steps[:rank]
        self._others = np.setdiff1d(np.arange(len(free)), self._steps[:, 1], assume_unique=True)
        self._turns = np.full(len(free), -1)  # of each column that is a pivot
        self._turns[self._steps[:, 1]], self._narrow = np.arange(rank), narrow
        self.held, self.basic, self.other = held[self._steps[:, 0]], free[self._steps[:, 1]], free[self._others]

    def following(self, right: Floats) -> tuple[Floats, Floats]:
        """The basic variables that give the held rows these values, and how they move with the others."""
        moves = np.empty((len(self.held), len(self._others) + 1))
        moves[:, -1] = right
        _follow(self._table, self._lower, self._steps, self._turns, self._narrow, self._others, moves)
        return moves[:, -1], moves[:, :-1]

    def pulls(self, slope: Floats) -> Floats:
        """The weights with which the held rows add up to this slope of the basic variables."""
        _pull(self._table, self._lower, self._steps, self._turns, self._narrow, weights := slope.copy())
        return weights


@kernel
def _eliminate(
    rows: Rows,
    held: Ints,
    place: Ints,
    narrow: int,
    table: Floats,
    lower: Floats,
    steps: Ints,
    done: Ints,
) -> int:
    """Gives the rank. A row without a narrow pivot waits for a second round, and `done` counts its steps so far."""
    rank, size, (starts, columns, entries) = 0, table.shape[1], rows
    for number in range(len(held)):
        for entry in range(starts[held[number]], starts[held[number] + 1]):
            if place[columns[entry]] >= 0:
                table[number, place[columns[entry]]] = entries[entry]
    for turn in range(2 * len(held)):
        number, last = turn % len(held), turn >= len(held)
        row = table[number]
        if done[number] < 0:
            continue
        for step in range(done[number], rank):
            if row[steps[step, 1]] != 0:
                above, first, end = table[steps[step, 0]], steps[step, 2], steps[step, 3]
                factor = lower[number, step] = row[steps[step, 1]] / above[steps[step, 1]]
                add_multiple(-factor, above[first:], row[first:], end - first)
                add_multiple(-factor, above[narrow:], row[narrow:], steps[step, 4] - narrow)
                row[steps[step, 1]] = 0.0
        best, largest, first, end, wide_end = -1, 0.0, 0, 0, narrow
        for column in range(narrow):
            if row[column] != 0:
                first, end = first if end else column, column + 1
                if abs(row[column]) > largest:
                    best, largest = column, abs(row[column])
        own, own_largest = best, largest
        for column in range(narrow, size):
            wide_end = column + 1 if row[column] != 0 else wide_end
            if abs(row[column]) > largest:
                best, largest = column, abs(row[column])
        fits = own_largest >= max(_SHARE * largest, _WEAK)
        done[number] = rank
        if fits or (last and largest >= _WEAK):
            steps[rank, 0], steps[rank, 1] = number, own if fits else best
            steps[rank, 2], steps[rank, 3], steps[rank, 4] = first, end, wide_end
            rank, done[number] = rank + 1, -1
    return rank


@kernel
def _follow(table: Floats, lower: Floats, steps: Ints, turns: Ints, narrow: int, others: Ints, moves: Floats) -> None:
    count = len(others)
    for step in range(len(steps)):
        factors, total = lower[steps[step, 0]], moves[step, count]
        for earlier in range(step):
            if factors[earlier] != 0:
                total -= factors[earlier] * moves[earlier, count]
        moves[step, count] = total
    for step in range(len(steps) - 1, -1, -1):
        row, own = table[steps[step, 0]], moves[step]
        for other in range(count):
            own[other] = -row[others[other]]
        for first, end in ((steps[step, 2], steps[step, 3]), (narrow, steps[step, 4])):
            for column in range(first, end):
                if row[column] != 0 and turns[column] > step:
                    add_multiple(-row[column], moves[turns[column]], own, count + 1)
        inverse = 1 / row[steps[step, 1]]
        for other in range(count + 1):
            own[other] *= inverse


@kernel
def _pull(table: Floats, lower: Floats, steps: Ints, turns: Ints, narrow: int, weights: Floats) -> None:
    for step in range(len(steps)):
        row = table[steps[step, 0]]
        weight = weights[step] = weights[step] / row[steps[step, 1]]
        for first, end in ((steps[step, 2], steps[step, 3]), (narrow, steps[step, 4])):
            for column in range(first, end):
                if turns[column] > step:
                    weights[turns[column]] -= weight * row[column]
    for step in range(len(steps) - 1, 0, -1):
        add_multiple(-weights[step], lower[steps[step, 0]], weights, step)
