"""The quadratic subproblem as data."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dhngen.ampl.problem import Floats


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Minimise slope·x + x·hessian·x/2 + the prices of missed rows. Pairs are for the lower and the upper side."""

    hessian: sparse.csr_array
    slope: Floats
    bounds: Floats  # shape (2, variables)
    rows: sparse.csr_array  # of unit length
    row_bounds: Floats  # shape (2, rows)
    prices: Floats  # shape (2, rows)
    unit: float  # a typical size of the slope

    @property
    def floor(self) -> float:
        """The least curvature that a convex solver is given."""
        return 1e-5 * self.unit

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
