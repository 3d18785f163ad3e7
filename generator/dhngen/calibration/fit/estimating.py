"""Least squares with priors and a robust loss, in which a few unknowns may leave their prior. It knows no heat.

Each unknown has a usual spread and a wide one. It gets the wide one only if that makes the readings far more likely,
which is how one wet pipe is told from many that are a little off.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import least_squares
from scipy.sparse.linalg import LinearOperator
from scipy.special import log_ndtr

from dhngen.network.model import Floats, Ints

Matrix = Any  # a sparse array of SciPy

EVIDENCE = 7.0  # the logarithm of the odds by which the readings must favour a departure: about 1000 to 1
_RIVAL = 3.0  # an unknown that explains them within these odds, 20 to 1, could be the cause as well
_ROUNDS = 8
_SHARES, _SLACK = (1, 0.5, 0.2), 0.02  # of a step, tried in turn while it makes the fit worse by more than the slack
_SETTLED = 0.5  # of each unknown's uncertainty
_OUTLIER = 2.0  # times a sensor's scatter, beyond which a miss counts by its size and no longer by its square
_MOST_CORRELATION = 0.9
_SCATTER_PER_MEDIAN = 1.4826


@dataclass(frozen=True, eq=False)
class Rows:
    """A model near some values. The rows of one sensor stand together, in the order of time."""

    miss: Floats  # measured less modelled
    slopes: Matrix  # of the model, a column an unknown
    sensor: Ints
    least_scatter: float  # what the model itself may be off in a row
    follows_changes: bool = True  # if the model's input is too rough for that, rows count by their level alone
    doubt: Floats | float = 0.0  # an error of single rows, which their sensor's scatter does not show


Model = Callable[[Floats], Rows]


@dataclass(frozen=True, eq=False)
class Prior:
    mean: Floats
    spread: Floats
    wide: Floats  # the spread of one that departs
    least: Floats
    odds: Floats  # the logarithm of how much sooner it departs than others

    @classmethod
    def of(cls, *groups: Sequence[Any]) -> "Prior":
        """Each group is a count, and then a number or an array for each field. The odds may be left out."""
        fields = ([np.broadcast_to((*group, 0)[field], group[0]) for group in groups] for field in range(1, 6))
        return cls(*(np.concatenate(parts).astype(np.float64) for parts in fields))


@dataclass(frozen=True, eq=False)
class Estimate:
    values: Floats
    covariance: Floats
    departs: np.ndarray
    rivals: Mapping[int, list[int]]  # of those that depart: others that would explain the readings about as well

    @cached_property
    def uncertainty(self) -> Floats:
        """One standard deviation."""
        return np.sqrt(np.diag(self.covariance))

    def uncertainty_of_sum(self, one: Ints | int, other: Ints | int) -> Floats:
        both = self.covariance
        return np.sqrt(np.maximum(both[one, one] + both[other, other] + 2 * both[one, other], 0))


def scatter(values: Floats) -> float:
    """A standard deviation that outliers do not move."""
    return _SCATTER_PER_MEDIAN * float(np.median(np.abs(values - np.median(values))))


def estimate(model: Model, prior: Prior, start: Floats | None = None) -> Estimate:
    """The model is linearised a few times, since it is dear and nearly linear."""
    values = prior.mean if start is None else start
    rows, departs = model(values), np.zeros(len(values), dtype=bool)
    if not len(rows.miss):
        return Estimate(prior.mean, np.diag(prior.spread**2), departs, {})
    for _ in range(_ROUNDS):
        step = np.zeros(len(values))
        for _ in range(2):  # the sensors' scatter is known only once the fit is near
            whitening = _whitening(rows.miss - rows.slopes @ step, rows)
            found = _linear_fit(rows, whitening, prior, values, step, departs)
            step, departs = np.maximum(found.values, prior.least) - values, found.departs
        if np.all(np.abs(step) < _SETTLED * found.uncertainty):
            return replace(found, values=values + step)
        spread = np.where(departs, prior.wide, prior.spread)
        before = _cost(whitening @ rows.miss, (values - prior.mean) / spread)
        for share in _SHARES:
            rows = model(tried := values + share * step)
            if _cost(whitening @ rows.miss, (tried - prior.mean) / spread) < before * (1 + _SLACK):
                break
        values = tried
    return replace(found, values=values)


def estimate_holding(model: Model, prior: Prior, held: np.ndarray, values: Floats) -> Floats:
    """The values, of which those that are not held are fitted again."""
    spread, wide = (np.where(held, 1e-6 * prior.spread, each) for each in (prior.spread, prior.wide))
    firm = replace(prior, mean=np.where(held, values, prior.mean), spread=spread, wide=wide)
    return np.where(held, values, estimate(model, firm, values).values)


def _cost(misses: Floats, departures: Floats) -> float:
    return float(2 * _OUTLIER**2 * (np.hypot(1, misses / _OUTLIER) - 1).sum() + departures @ departures)


def _whitening(miss: Floats, rows: Rows) -> Matrix:
    """Makes the rows independent, with a scatter of 1. A miss lasts, so each row counts only for what is new in it."""
    own, before = np.empty(len(miss)), np.empty(len(miss))
    firsts = np.flatnonzero(np.diff(rows.sensor, prepend=-1))
    for span in map(slice, firsts, [*firsts[1:], len(miss)]):
        # A few rows scatter too little by chance, and a fit takes up much of that.
        least = rows.least_scatter * (1 + 30 / len(miss[span]))
        size = np.hypot(scatter(miss[span]), least)
        clipped = np.clip(miss[span] - np.median(miss[span]), -3 * size, 3 * size)
        lasting = float(np.clip(clipped[1:] @ clipped[:-1] / (clipped @ clipped + 1e-300), 0, _MOST_CORRELATION))
        lasting = _MOST_CORRELATION if np.ptp(clipped) < least / 100 else lasting
        if not rows.follows_changes:
            own[span], before[span] = np.sqrt((1 - lasting) / (1 + lasting)) / size, 0
            continue
        new = np.hypot(scatter(np.append(clipped[1:] - lasting * clipped[:-1], 0)), least)
        own[span], before[span] = 1 / new, -lasting / new
        own[span.start], before[span.start] = np.sqrt(1 - lasting**2) / new, 0
    trust = 1 / np.hypot(1, np.hypot(own, before) * rows.doubt)
    return sparse.diags_array(
        [trust * own, (trust * before)[1:]], offsets=[0, -1], shape=(len(miss), len(miss)), format="csr"
    )


def _linear_fit(
    rows: Rows, whitening: Matrix, prior: Prior, around: Floats, step: Floats, departs: np.ndarray
) -> Estimate:
    """The unknowns are scaled by their usual spread, and count from their prior's mean."""
    left = rows.miss - rows.slopes @ step
    slopes = sparse.csr_array(whitening @ rows.slopes @ sparse.diags_array(prior.spread))
    target = whitening @ (rows.miss + rows.slopes @ (around - prior.mean))
    weighted = sparse.diags_array(1 / np.hypot(1, whitening @ left / _OUTLIER)) @ slopes
    normal, pull = (slopes.T @ weighted).toarray(), weighted.T @ target
    choice = _Choice(normal, pull, prior, departs)
    rivals = choice.settle()
    factor = linalg.cholesky(normal + np.diag(choice.precision))
    scaled = _robust(slopes, target, np.sqrt(choice.precision), factor, choice.mean)
    covariance = linalg.cho_solve((factor, False), np.eye(len(pull))) * np.outer(prior.spread, prior.spread)
    return Estimate(prior.mean + prior.spread * scaled, covariance, choice.departs, rivals)


def _robust(slopes: Matrix, target: Floats, firmness: Floats, factor: Floats, start: Floats) -> Floats:
    """SciPy's solver, in unknowns that `factor` has made independent, so that its sparse steps converge at once."""
    system = sparse.csr_array(sparse.vstack([slopes, sparse.diags_array(firmness)]))
    wanted, turned = np.append(target, np.zeros(len(start))), sparse.csr_array(system.T)
    bend = np.append(np.full(len(target), _OUTLIER**-2), np.zeros(len(start)))  # the priors stay quadratic

    def unknowns(free: Floats, trans: int = 0) -> Floats:
        return linalg.solve_triangular(factor, free.ravel(), trans=trans, check_finite=False)

    def soft_l1(squares: Floats) -> Floats:
        root = np.sqrt(1 + bend * squares)
        return np.array([2 * squares / (1 + root), 1 / root, -bend / (2 * root**3)])

    jacobian = LinearOperator(
        system.shape, lambda free: system @ unknowns(free), lambda row: unknowns(turned @ row.ravel(), 1), dtype=float
    )
    miss = system @ start - wanted
    # From 0 the solver's first trust region would be 1 wide, so the search begins at a point away from it.
    origin = np.full(len(start), 10.0)
    found = least_squares(
        lambda free: miss + jacobian @ (free - origin), origin, lambda _: jacobian, loss=soft_l1, ftol=1e-4, max_nfev=12
    )
    return start + unknowns(found.x - origin)


class _Choice:
    """Which unknowns depart. A prior's change is an update of rank one, and its Bayes factor has a closed form."""

    def __init__(self, normal: Floats, pull: Floats, prior: Prior, departs: np.ndarray) -> None:
        self._wide, self._needed, self.departs = (prior.spread / prior.wide) ** 2, EVIDENCE - prior.odds, departs.copy()
        self._least = (prior.least - prior.mean) / prior.spread
        self._covariance = linalg.cho_solve(linalg.cho_factor(normal + np.diag(self.precision)), np.eye(len(pull)))
        self.mean = self._covariance @ pull

    @property
    def precision(self) -> Floats:
        return np.where(self.departs, self._wide, 1.0)

    def _changes(self) -> Floats:
        return np.where(self.departs, 1.0, self._wide) - self.precision

    def _gains(self) -> Floats:
        """Of letting each depart, or of taking that back."""
        change = self._changes()
        growth = np.maximum(1 + change * np.diag(self._covariance), 1e-12)
        odds = (np.log((1 + change / self.precision) / growth) - change * self.mean**2 / growth) / 2
        # Nothing is explained by a value that cannot be, such as a pipe that warms its water.
        departed = np.where(self.departs, self.mean, self.mean / growth)
        spread = np.sqrt(np.maximum(np.diag(self._covariance), 0) / np.where(self.departs, 1, growth))
        needed = self._needed - log_ndtr((departed - self._least) / np.maximum(spread, 1e-12))
        return np.where(self._wide < 1, odds + np.where(self.departs, needed, -needed), -np.inf)

    def _toggle(self, one: int) -> None:
        change, column = self._changes()[one], self._covariance[:, one].copy()
        share = change / max(1 + change * column[one], 1e-12)
        self.mean = self.mean - share * self.mean[one] * column
        self._covariance -= np.outer(share * column, column)
        self.departs[one] = not self.departs[one]

    def _climb(self) -> None:
        for _ in self.departs:
            gains = self._gains()
            if gains.max() <= 1e-6:
                break
            self._toggle(int(gains.argmax()))

    def settle(self) -> dict[int, list[int]]:
        """Takes the best steps, then tries another in the place of each that departs. Gives the rivals."""
        self._climb()
        rivals = {}
        for one in np.flatnonzero(self.departs).tolist():
            self._toggle(one)
            gains = np.where(self.departs, -np.inf, self._gains())
            best, *others = np.argsort(-gains).tolist()
            self._toggle(best)
            rivals[best] = [other for other in others if gains[other] > gains[best] - _RIVAL]
        self._climb()
        return rivals
