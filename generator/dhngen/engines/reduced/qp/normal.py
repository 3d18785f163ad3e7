"""The normal equations of an interior point, H + diag(d) + A' diag(w) A, factorised by their structure.

The narrow variables form a band, in the order of time. Eliminating them leaves a full matrix of the wide ones alone,
so that the work grows little faster than the number of rows.
"""

from contextlib import suppress

import numpy as np

from dhngen.ampl.problem import Floats, Ints
from dhngen.compiling import kernel
from dhngen.engines.reduced.matrices import Parted, Rows, add_multiple

_BLOCK = 128  # rows that share one range of columns in a product
_ROUND_OFF = 1e-14  # of a diagonal entry, which its pivot keeps at least


class NormalEquations:
    """The wide variables come last, and `hessian` is their block of H. The rest of H is zero."""

    def __init__(self, rows: Parted, hessian: Floats) -> None:
        self._rows, self._narrow, self._hessian = rows, rows.sparse.shape[1], hessian
        self._ranges = ranges = _ranges(rows.dense)
        starts, columns = rows.sparse.starts, rows.sparse.columns.astype(np.int64)
        some = np.diff(starts) > 0
        width = int((columns[starts[1:][some] - 1] - columns[starts[:-1][some]]).max(initial=0)) + 1
        self._band, self._across = np.empty((self._narrow, width)), np.zeros((self._narrow, len(hessian)))
        self._reach = np.zeros(self._narrow, dtype=np.int64)
        full = np.flatnonzero(ranges[:, 1])
        full = full[np.argsort(ranges[full, 1], kind="stable")]
        blocks = (full[first : first + _BLOCK] for first in range(0, len(full), _BLOCK))
        spans = ((block, slice(ranges[block, 0].min(), ranges[block, 1].max())) for block in blocks)
        self._blocks = [(block, span, rows.dense[block, span]) for block, span in spans]

    def factorize(self, diagonal: Floats, weights: Floats) -> bool:
        rows, narrow = self._rows, self._narrow
        self._band[:, 0], self._band[:, 1:] = diagonal[:narrow], 0
        _eliminate_band(rows.sparse.rows, rows.dense, self._ranges, weights, self._band, self._across, self._reach)
        rest, roots = self._hessian.copy(), np.sqrt(weights)
        for block, span, entries in self._blocks:
            weighted = entries * roots[block, None]
            rest[span, span] += weighted.T @ weighted
        sizes, own = rest.diagonal() + diagonal[narrow:], np.diag_indices(len(rest))
        for first in range(0, narrow, _BLOCK):
            span = slice(0, self._reach[first : first + _BLOCK].max())
            weighted = self._across[first : first + _BLOCK, span]
            rest[span, span] -= weighted.T @ weighted
        rest[own] += diagonal[narrow:]
        for share in _ROUND_OFF * 100.0 ** np.arange(4):
            rest[own] += share * sizes
            with suppress(np.linalg.LinAlgError):
                self._root = np.ascontiguousarray(np.linalg.cholesky(rest))
                return True
        return False

    def solve(self, right: Floats) -> Floats:
        _solve(self._band, self._across, self._reach, self._root, solution := right.copy())
        return solution


def _ranges(matrix: Floats) -> Ints:
    """For each row, its first column with an entry, and the one after its last; zeros if it has none."""
    held = np.pad(matrix != 0, ((0, 0), (0, 1)))
    ends = held.shape[1] - held[:, ::-1].argmax(axis=1)
    return np.stack([held.argmax(axis=1), ends], axis=1) * held.any(axis=1, keepdims=True)


@kernel
def _eliminate_band(
    rows: Rows,
    dense: Floats,
    ranges: Ints,
    weights: Floats,
    band: Floats,
    across: Floats,
    reach: Ints,
) -> None:
    """`band[i, k]` becomes entry (i, i - k) of the Cholesky factor, and `across` the block beside it, up to `reach`."""
    starts, columns, entries = rows
    for i in range(len(band)):
        for column in range(reach[i]):
            across[i, column] = 0.0
    for row in range(len(weights)):
        first, end = ranges[row, 0], ranges[row, 1]
        for entry in range(starts[row], starts[row + 1]):
            column, weighted = int(columns[entry]), weights[row] * entries[entry]
            for other in range(starts[row], entry + 1):
                band[column, column - int(columns[other])] += weighted * entries[other]
            add_multiple(weighted, dense[row, first:], across[column, first:], end - first)
            reach[column] = max(reach[column], end)
    for i in range(len(band)):
        least = _ROUND_OFF * band[i, 0]
        for k in range(min(i, band.shape[1] - 1), 0, -1):
            total = band[i, k]
            for further in range(k + 1, min(i + 1, band.shape[1])):
                total -= band[i, further] * band[i - k, further - k]
            factor = band[i, k] = total / band[i - k, 0]
            if factor != 0:
                band[i, 0] -= factor * factor
                add_multiple(-factor, across[i - k], across[i], reach[i - k])
                reach[i] = max(reach[i], reach[i - k])
        band[i, 0] = np.sqrt(max(band[i, 0], least))
        inverse, own = 1 / band[i, 0], across[i]
        for column in range(reach[i]):
            # What has all but faded along the band would end as denormal numbers, which are slow.
            own[column] = own[column] * inverse if abs(own[column]) > 1e-40 else 0.0


@kernel
def _solve(band: Floats, across: Floats, reach: Ints, root: Floats, vector: Floats) -> None:
    wide = vector[len(band) :]
    for i in range(len(band)):
        for k in range(1, min(i + 1, band.shape[1])):
            vector[i] -= band[i, k] * vector[i - k]
        vector[i] /= band[i, 0]
        add_multiple(-vector[i], across[i], wide, reach[i])
    for i in range(len(wide)):
        wide[i] = (wide[i] - _dot(root[i], wide, i)) / root[i, i]
    for i in range(len(wide) - 1, -1, -1):
        wide[i] /= root[i, i]
        add_multiple(-wide[i], root[i], wide, i)
    for i in range(len(band) - 1, -1, -1):
        vector[i] = (vector[i] - _dot(across[i], wide, reach[i])) / band[i, 0]
        for k in range(1, min(i + 1, band.shape[1])):
            vector[i - k] -= band[i, k] * vector[i]


@kernel
def _dot(one: Floats, other: Floats, count: int) -> float:
    """In four sums, since each addition must wait for the last."""
    first = second = third = fourth = 0.0
    for quarter in range(count // 4):
        i = 4 * quarter
        first, second = first + one[i] * other[i], second + one[i + 1] * other[i + 1]
        third, fourth = third + one[i + 2] * other[i + 2], fourth + one[i + 3] * other[i + 3]
    for i in range(count - count % 4, count):
        first += one[i] * other[i]
    return first + second + third + fourth
