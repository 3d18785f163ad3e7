"""The quadratic subproblem as data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dhngen.ampl.problem import Floats
from dhngen.engines.reduced.matrices import Parted, Sparse

_FEW_ROWS, _NEAR = 12, 64


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Minimise slope·x + x·hessian·x/2 + the prices of missed rows. Pairs are for the lower and the upper side."""

    hessian: Sparse
    slope: Floats
    bounds: Floats  # shape (2, variables)
    rows: Sparse  # of unit length
    row_bounds: Floats  # shape (2, rows)
    prices: Floats  # shape (2, rows)
    unit: float  # a typical size of the slope

    @property
    def floor(self) -> float:
        """The least curvature that a convex solver is given."""
        return 1e-5 * self.unit

    @cached_property
    def wide(self) -> np.ndarray:
        """The variables that are curved, or in many rows, or in a row over many times. The others form a band."""
        wide = np.bincount(self.rows.columns.astype(np.intp), minlength=len(self.slope)) > _FEW_ROWS
        narrow = np.flatnonzero(~wide[self.rows.columns])
        rows, columns = np.searchsorted(self.rows.starts, narrow, side="right"), self.rows.columns[narrow].astype(int)
        apart = np.flatnonzero((np.diff(rows) == 0) & (np.abs(np.diff(columns)) > _NEAR))
        totals = np.flatnonzero(np.bincount(rows) > _FEW_ROWS)
        wide[columns[np.isin(rows, np.append(rows[apart], totals))]] = True
        return wide | self.curved

    @cached_property
    def diagonal(self) -> Floats:
        return self.hessian.diagonal()

    @cached_property
    def curved(self) -> np.ndarray:
        """The variables with curvature of their own, and cross terms."""
        return (np.abs(self.diagonal) > 1e-4 * self.floor) & (np.diff(self.hessian.starts) > 1)

    @cached_property
    def parted_rows(self) -> Parted:
        return Parted(self.rows, self.wide)

    @cached_property
    def parted_hessian(self) -> Parted:
        return Parted(self.hessian, self.wide)

    def value(self, x: Floats) -> float:
        beyond = np.maximum((self.rows @ x - self.row_bounds) * [[-1], [1]], 0)
        return float(self.slope @ x + x @ self.hessian @ x / 2 + self.prices[beyond > 0] @ beyond[beyond > 0])


@dataclass(frozen=True, eq=False)
class State:
    """A point, and for each limit a side: -1 for the lower, 1 for the upper, 0 for neither."""

    x: Floats
    at_bound: Floats
    held: Floats  # rows that are met exactly
    missed: Floats  # rows that are missed, at their price
    multipliers: Floats  # of the rows


def by_side(pair: Floats, side: Floats) -> Floats:
    return np.where(side < 0, pair[0], pair[1])


def made_convex(hessian: Floats, floor: float) -> tuple[Floats, bool]:
    """The nearest matrix with no eigenvalue below the floor, and whether any was clearly negative."""
    curvature, axes = np.linalg.eigh(hessian)
    return (axes * np.maximum(curvature, floor)) @ axes.T, bool(curvature.min(initial=0) < -floor)
