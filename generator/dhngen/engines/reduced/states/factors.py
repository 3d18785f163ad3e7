"""Sparse LU factors of a time point's equations, on a pattern that is found once and then only refilled.

A pattern keeps its pivots until they prove unstable. Its columns are numbered like the time point's variables, so one
vector holds the change of the past, of the controls and of the states, and a solve fills in the last from the others.
"""

from typing import NamedTuple

import numpy as np

from dhngen.ampl.problem import Floats, Ints
from dhngen.compiling import kernel, pinned
from dhngen.engines.reduced.states.pivots import pivots_of
from dhngen.engines.reduced.states.tape import Places

STABLE = 1e7  # the most that elimination may magnify a row


class Order(NamedTuple):
    """For each pivot, a row of entries: those of other variables than states, then L, the pivot, and U."""

    starts: Places
    lowers: Places  # where L begins
    pivots: Places
    columns: Places  # of each entry
    sources: Places  # its place among the Jacobian's entries; for fill-in, the spare zero after them
    equations: Places  # of each pivot
    ranks: Places  # the pivot of each variable that is a state


class Factors(NamedTuple):
    order: Order
    values: Floats  # a pivot is stored as its inverse


def ordered(rows: Ints, columns: Ints, entries: Floats, states: slice, size: int, careful: bool) -> Order:
    """For the equations' part of a Jacobian with these entries."""
    count, equation = states.stop - states.start, rows < states.stop - states.start
    square = np.flatnonzero(equation & (columns >= states.start) & (columns < states.stop))
    row_turn, column_turn = pivots_of(rows[square], columns[square] - states.start, entries[square], count, careful)
    # Other variables rank before all states, so that they come first in a row.
    rank = np.arange(size) - size
    rank[states] = column_turn
    kept = np.flatnonzero(equation)
    pivot = row_turn[rows[kept]]
    ranked = np.argsort(pivot * 2 * size + rank[columns[kept]])
    kept, given = kept[ranked], np.searchsorted(pivot[ranked], np.arange(count + 1))
    marks, room = np.zeros((3, count + 1), dtype=np.int64), 2 * len(kept)
    while not _fill_in(given, rank[columns[kept]], marks, found := np.zeros((2, room), np.int64), 0 * given):
        room *= 2
    ranks, sources = found[:, : marks[0, -1]]
    variables = np.append(np.argsort(rank[states]) + states.start, np.arange(size))
    parts = marks[0], marks[1, :-1], marks[2, :-1], variables[ranks], np.append(kept, len(rows))[sources]
    return pinned(Order(*(part.astype(np.uint32) for part in (*parts, np.argsort(row_turn), rank.clip(0)))))


@kernel
def _fill_in(given: Ints, ranks: Ints, marks: Ints, found: Ints, following: Ints) -> bool:
    """Says whether there was room. `marks` gets each row's start, L and pivot; `found` each entry's rank and source."""
    count, at = len(given) - 1, 0
    for row in range(count):
        # The row's states, as a sorted chain that starts and ends at `count`.
        entry, last = given[row], count
        marks[0, row] = at
        for each in range(given[row], given[row + 1]):
            if ranks[each] >= 0:
                following[last], last = ranks[each], ranks[each]
            elif at < found.shape[1]:
                found[0, at], found[1, at] = ranks[each], each
                at, entry = at + 1, entry + 1
        following[last], marks[1, row], rank = count, at, following[count] if last != count else count
        while rank != count:
            if at == found.shape[1]:
                return False
            known = entry < given[row + 1] and ranks[entry] == rank
            found[0, at], found[1, at] = rank, entry if known else -1
            if rank == row:
                marks[2, row] = at
            at, entry, last = at + 1, entry + known, rank
            if rank < row:
                for upper in range(marks[2, rank] + 1, marks[0, rank + 1]):
                    while following[last] < found[0, upper]:
                        last = following[last]
                    if following[last] != found[0, upper]:
                        following[found[0, upper]], following[last] = following[last], found[0, upper]
            rank = following[rank]
    marks[0, count] = at
    return True


@kernel
def refill(order: Order, entries: Floats, values: Floats, work: Floats) -> float:
    """Gives the most that a row was magnified, which is infinite if a pivot vanished."""
    starts, pivots, columns, growth = order.starts, order.pivots, order.columns, 1.0
    for row in range(len(pivots)):
        given, made = 0.0, 0.0
        for entry in range(starts[row], order.lowers[row]):
            values[entry] = entries[order.sources[entry]]
        for entry in range(order.lowers[row], starts[row + 1]):
            work[columns[entry]] = entries[order.sources[entry]]
            given = max(given, abs(work[columns[entry]]))
        for entry in range(order.lowers[row], pivots[row]):
            above = order.ranks[columns[entry]]
            factor = values[entry] = work[columns[entry]] * values[pivots[above]]
            for upper in range(np.uint64(pivots[above] + 1), starts[above + 1]):
                change = factor * values[upper]
                work[columns[upper]] -= change
                made = max(made, abs(change))
        for entry in range(pivots[row], starts[row + 1]):
            values[entry] = work[columns[entry]]
        if not abs(values[pivots[row]]) > 0:
            return np.inf
        values[pivots[row]] = 1 / values[pivots[row]]
        if made > growth * given:
            growth = made / given
    return growth


@kernel
def solve(order: Order, values: Floats, change: Floats) -> None:
    """Each state's place holds the right-hand side of its pivot's equation, and gets its change."""
    starts, pivots, columns = order.starts, order.pivots, order.columns
    for row in range(len(pivots)):
        total = change[columns[pivots[row]]]
        for entry in range(starts[row], pivots[row]):
            total -= values[entry] * change[columns[entry]]
        change[columns[pivots[row]]] = total
    for row in range(len(pivots) - 1, -1, -1):
        total = change[columns[pivots[row]]]
        for entry in range(np.uint64(pivots[row] + 1), starts[row + 1]):
            total -= values[entry] * change[columns[entry]]
        change[columns[pivots[row]]] = total * values[pivots[row]]


@kernel
def carry_forward(order: Order, values: Floats, befores: Ints, change: Floats) -> None:
    """Through time points that share an order, with a row of `values` for each."""
    for point in range(len(befores)):
        solve(order, values[point], change[befores[point] :])


@kernel
def carry_back(order: Order, values: Floats, befores: Ints, slopes: Floats, sizes: Floats) -> None:
    """The transpose of that. A state's place ends with its pivot's multiplier, negated. `sizes` may be empty."""
    starts, pivots, columns = order.starts, order.pivots, order.columns
    for point in range(len(befores) - 1, -1, -1):
        own, slope, size = values[point], slopes[befores[point] :], sizes[befores[point] :]
        for row in range(len(pivots)):
            pull = slope[columns[pivots[row]]] = slope[columns[pivots[row]]] * own[pivots[row]]
            for entry in range(np.uint64(pivots[row] + 1), starts[row + 1]):
                slope[columns[entry]] -= own[entry] * pull
        for row in range(len(pivots) - 1, -1, -1):
            pull = slope[columns[pivots[row]]]
            for entry in range(starts[row], pivots[row]):
                slope[columns[entry]] -= own[entry] * pull
            if len(sizes):
                for entry in range(starts[row], order.lowers[row]):
                    size[columns[entry]] += abs(own[entry] * pull)
