"""Chooses the pivots of a time point's equations: large ones, in an order in which little fills in."""

import numpy as np

from dhngen.ampl.problem import Floats, Ints
from dhngen.compiling import kernel
from dhngen.engines.derivatives import merged
from dhngen.engines.reduced.matrices import Rows, Sparse


class Singular(Exception):
    """The states have no unique solution near this point."""


def pivots_of(rows: Ints, columns: Ints, entries: Floats, count: int, careful: bool) -> tuple[Ints, Ints]:
    """The turn of each row and of each column of a square matrix.

    Rows and columns are paired so that the product of their entries is largest, which no scaling changes. Such pivots
    stay good at other points. Only if `careful` is it checked that none of them cancels.
    """
    largest = np.zeros(count)
    np.maximum.at(largest, rows, np.abs(entries))
    if not (np.isfinite(largest).all() and largest.all()):
        raise Singular
    scaled, some = entries / largest[rows], entries != 0
    costs = Sparse.placed(rows[some], columns[some], -np.log(np.abs(scaled[some])), (count, count))
    marks, heap = np.full((6, count), -1), np.zeros((len(entries) + 1, 2))
    if not _pair(costs.rows, np.zeros((3, count)), marks, heap):
        raise Singular
    partner = marks[0]
    if careful:
        return _with_threshold(rows, partner[columns], scaled, count, partner)
    both = np.append(rows, partner[columns]), np.append(partner[columns], rows)
    turn = np.argsort(merged(*both, (count, count))[0].sparsity().amd())
    return turn, turn[partner]


def _with_threshold(rows: Ints, columns: Ints, entries: Floats, count: int, partner: Ints) -> tuple[Ints, Ints]:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = sparse.csc_array((entries, (rows.astype(np.intc), columns.astype(np.intc))), shape=(count, count))
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", 0.1, relax=1, panel_size=1, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise Singular from error
    return lu.perm_r.astype(np.int64), lu.perm_c[partner].astype(np.int64)


@kernel
def _pair(costs: Rows, numbers: Floats, marks: Ints, heap: Floats) -> bool:
    """The cheapest pairing, by shortest augmenting paths. `marks[0]` gets each column's row."""
    row_price, column_price, distance = numbers[0], numbers[1], numbers[2]
    row_of, column_of, via, seen, settled, passed = marks[0], marks[1], marks[2], marks[3], marks[4], marks[5]
    for root in range(len(row_of)):
        row, reached, waiting, count, column = root, 0.0, 0, 0, -1
        while row >= 0:
            column = -1
            for entry in range(costs.starts[row], costs.starts[row + 1]):
                other = int(costs.columns[entry])
                far = reached + costs.entries[entry] - row_price[row] - column_price[other]
                if settled[other] != root and (seen[other] != root or far < distance[other]):
                    distance[other], seen[other], via[other] = far, root, row
                    waiting = _push(heap, waiting, far, other)
                    column = other if row_of[other] < 0 and far <= reached + 1e-12 else column
            while column < 0 or settled[column] == root:
                if not waiting:
                    return False
                column, waiting = int(heap[0, 1]), _pop(heap, waiting)
            settled[column], passed[count], count = root, column, count + 1
            reached, row = distance[column], row_of[column]
        row_price[root] += reached
        for other in passed[: count - 1]:
            row_price[row_of[other]] += reached - distance[other]
            column_price[other] -= reached - distance[other]
        while column >= 0:
            row = row_of[column] = via[column]
            column, column_of[row] = column_of[row], column
    return True


@kernel
def _push(heap: Floats, size: int, key: float, member: int) -> int:
    at = size
    while at and heap[(at - 1) // 2, 0] > key:
        heap[at, 0], heap[at, 1], at = heap[(at - 1) // 2, 0], heap[(at - 1) // 2, 1], (at - 1) // 2
    heap[at, 0], heap[at, 1] = key, member
    return size + 1


@kernel
def _pop(heap: Floats, size: int) -> int:
    at, size = 0, size - 1
    while 2 * at + 1 < size:
        child = 2 * at + 2 if 2 * at + 2 < size and heap[2 * at + 2, 0] < heap[2 * at + 1, 0] else 2 * at + 1
        if heap[child, 0] >= heap[size, 0]:
            break
        heap[at, 0], heap[at, 1], at = heap[child, 0], heap[child, 1], child
    heap[at, 0], heap[at, 1] = heap[size, 0], heap[size, 1]
    return size
