"""The forecast's two regressions: the load that is usual in such an hour, and how long a departure from it lasts.

Both are linear in what they learn. Unlike trees, they carry on to weather that is colder than any in the log.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dhngen.forecasting.conditions import DAY, Conditions, Floats, filled, is_guessed

WINDOW_H = 365 * DAY
_MEMORY_H = 20 * DAY
_OLD_WEIGHT, _ALIKE_WEIGHT, _ALIKE_K = 0.05, 0.3, 3.0  # of hours long ago, and of those in weather like today's
_BUMPS, _BUMP_WIDTH, _BUMP_SIZE, _BUMP_OLD_WEIGHT = 200, 1.7, 0.35, 0.15
_HEATING_BELOW_C, _FROST_BELOW_C = 17.0, 5.0
_DRIFT_SHARE, _DRIFT_H = 0.9, 8
_SHRINKING, _DEPARTURE_SHRINKING = 1.0, 100.0  # in hours' worth of evidence that an effect is zero
_PLAIN = 5.0  # times the size of features whose effect is beyond doubt, so that it is hardly shrunk
_OUTLYING = 1.5  # times the mean error, from which an hour weighs less
_LEAST_SHARE = 0.1  # of the recent mean load; errors are relative to no less


def smoothed(values: Floats, hours: float) -> Floats:
    """As a wall follows the air, with this time constant. NaNs are passed over."""
    return np.asarray(pd.DataFrame(values).ewm(alpha=1 - np.exp(-1 / hours)).mean()).reshape(values.shape)


def _mean(values: Floats, hours: int) -> Floats:
    return np.nan_to_num(pd.Series(values).rolling(hours, min_periods=1).mean().to_numpy())


def _earlier(values: Floats, hours: int) -> Floats:
    return np.append(np.zeros(hours), values)[: len(values)]


def _below(limit_c: float, temperature_c: Floats) -> Floats:
    """In tens of kelvins. The corner is round, since houses differ in when they begin to heat."""
    return np.logaddexp(0, (limit_c - temperature_c) / 2) / 5


def features(conditions: Conditions) -> Floats:
    """A row an hour, with numbers of about the size 1. The first column is constant, and the last are the bumps."""
    hour = conditions.hour
    waves = np.column_stack([wave(k * hour * np.pi / 12) for k in (1, 2, 3) for wave in (np.sin, np.cos)])
    day_off = conditions.day_off[:, None]
    columns = [np.ones(len(hour)), _PLAIN**2 * np.eye(DAY)[hour], _PLAIN * day_off, day_off * waves]
    if conditions.outdoor_c is None:
        return np.column_stack(columns)
    outdoor_c = filled(conditions.outdoor_c, hour)
    cold = {hours: _below(_HEATING_BELOW_C, smoothed(outdoor_c, hours)) for hours in (1, 6, 24, 72)}
    columns += [*cold.values(), waves * cold[24][:, None], _below(_FROST_BELOW_C, smoothed(outdoor_c, 6))]
    columns.append(_PLAIN * cold[6])
    angle = hour * np.pi / 12
    situation = [smoothed(outdoor_c, 1) / 7, smoothed(outdoor_c, 24) / 7, (outdoor_c - smoothed(outdoor_c, 12)) / 3]
    situation += [0.7 * np.sin(angle), 0.7 * np.cos(angle)]
    if conditions.wind_m_s is not None:
        wind = filled(conditions.wind_m_s, hour) / 10
        columns += [smoothed(wind, hours) * cold[6] for hours in (1, 12)]
        situation += [2.5 * smoothed(wind, 2), 2 * smoothed(wind, 12)]
    if conditions.irradiance_w_m2 is not None:
        sun = filled(conditions.irradiance_w_m2, hour).clip(0) / 300
        columns += [smoothed(sun, hours) * np.minimum(cold[24], 1) for hours in (1, 5, 24)]
        columns += [np.sqrt(smoothed(sun, hours)) for hours in (0.1, 2, 8)]
        columns += [smoothed(sun, hours) * cold[24] for hours in (0.1, 3, 72)]
        situation += [np.sqrt(3 * smoothed(sun, 2)), np.sqrt(5 * smoothed(sun, 24))]
    return np.column_stack([*columns, _bumps(np.column_stack(situation))])


def _bumps(situation: Floats) -> Floats:
    """Random Fourier features. Their sums can take any smooth shape, such as more load in calm and clear nights."""
    random = np.random.default_rng(0)
    slopes = random.normal(size=(situation.shape[1], _BUMPS)) / _BUMP_WIDTH
    return _BUMP_SIZE * np.cos(situation @ slopes + random.uniform(0, 2 * np.pi, _BUMPS))


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the regressions are fitted to. No row depends on the load of a later one."""

    load: Floats  # as long as the conditions, and NaN where it is not known
    features: Floats
    level: Floats  # the load's mean over the last day
    outdoor_c: Floats | None  # likewise
    # The features and the load, less most of their recent means: a change of the level is not blamed on the weather.
    swings: Floats

    @classmethod
    def of(cls, load: Floats, conditions: Conditions) -> "Evidence":
        load = np.append(load, np.full(len(conditions.hour) - len(load), np.nan))
        columns, unknown, outdoor_c = features(conditions), np.isnan(load), None
        if conditions.outdoor_c is not None:
            unknown |= is_guessed(conditions.outdoor_c)
            outdoor_c = smoothed(filled(conditions.outdoor_c, conditions.hour), DAY)
        both = np.where(unknown[:, None], np.nan, np.column_stack([columns, load]))
        return cls(load, columns, smoothed(load, DAY / 2), outdoor_c, both - _DRIFT_SHARE * smoothed(both, _DRIFT_H))

    def rows_until(self, last: int) -> NDArray[np.int64]:
        """Those that a fit may use."""
        first = max(last + 1 - WINDOW_H, 0)
        return first + np.flatnonzero(np.isfinite(self.swings[first : last + 1, -1]))


@dataclass(frozen=True, eq=False)
class Fit:
    effects: Floats  # of the features
    least: float
    lasting: Floats  # a row for each hour ahead, and a column for each of `_departures`


def fit(evidence: Evidence, last: int, hours: int) -> Fit:
    """To the rows up to `last`, for forecasts of so many hours."""
    rows = evidence.rows_until(last)
    least = max(_LEAST_SHARE * float(np.abs(evidence.load[rows[-28 * DAY :]]).mean()), 1e-9)
    level = np.maximum(evidence.level[rows], least)
    weights, plain = np.exp((rows - rows[-1]) / _MEMORY_H), evidence.features.shape[1]
    if evidence.outdoor_c is not None:
        alike = np.exp(-(((evidence.outdoor_c[rows] - evidence.outdoor_c[last]) / _ALIKE_K) ** 2))
        weights, plain = weights + _OLD_WEIGHT + _ALIKE_WEIGHT * alike, plain - _BUMPS
    given, wanted, trust = evidence.swings[rows, :plain], evidence.swings[rows, -1], level[-1] / level
    shrinking = np.append(1e-9, np.full(evidence.features.shape[1] - 1, _SHRINKING))
    errors = np.abs(wanted - given @ _ridge(given, wanted, weights * trust, shrinking[:plain])) / np.sqrt(level)
    usual = _OUTLYING * np.average(errors, weights=weights * trust) + 1e-12
    trust *= usual / np.maximum(errors, usual)
    effects = _ridge(given, wanted, weights * trust, shrinking[:plain])
    if evidence.outdoor_c is not None:
        # The fit with bumps is the better where the log has seen such weather, and the plain one where it has not.
        bumpy = _ridge(evidence.swings[rows, :-1], wanted, (weights + _BUMP_OLD_WEIGHT) * trust, shrinking)
        effects = (np.append(effects, np.zeros(_BUMPS)) + bumpy) / 2

    _, departure = _usual(evidence, effects, least, slice(rows[0], last + 1))
    known, departures = np.isfinite(departure), _Departures(departure)
    lasting = np.zeros((hours, _Departures.COUNT))
    shrinking = np.full(_Departures.COUNT, _DEPARTURE_SHRINKING * np.nanmean(departure**2) + 1e-12)
    for ahead in range(1, min(hours, len(departure) - 1) + 1):
        given = departures.before(ahead, slice(0, len(departure) - ahead))
        lasting[ahead - 1] = _ridge(given, departures.latest[ahead:], known[ahead:] & known[:-ahead], shrinking)
    return Fit(effects, least, lasting)


def predicted(evidence: Evidence, found: Fit, origins: NDArray[np.int64]) -> Floats:
    """A row for each of these rising hours, from the load until then; a column an hour ahead. NaN beyond the end."""
    hours, first = len(found.lasting), max(int(origins[0]) - 9 * DAY, 0)
    usual, departure = _usual(evidence, found.effects, found.least, slice(first, int(origins[-1]) + hours + 1))
    usual, departure = (np.append(each, np.full(hours, np.nan)) for each in (usual, departure))
    departures, rows = _Departures(departure), origins - first
    ahead = np.arange(1, hours + 1)
    shares = np.column_stack([departures.before(each, rows) @ found.lasting[each - 1] for each in ahead.tolist()])
    usual = usual[rows[:, None] + ahead]
    return (usual + np.maximum(usual, found.least) * shares).clip(0)


def _ridge(given: Floats, wanted: Floats, weights: np.ndarray, shrinking: Floats) -> Floats:
    roots = np.sqrt(weights, dtype=np.float64)
    weighted = given * roots[:, None]
    return np.linalg.solve(weighted.T @ weighted + np.diag(shrinking), (roots * wanted) @ weighted)


def _usual(evidence: Evidence, effects: Floats, least: float, rows: slice) -> tuple[Floats, Floats]:
    """The usual load, and by what share the real one departs from it."""
    usual = (evidence.features[rows] @ effects).clip(0)
    return usual, ((evidence.load[rows] - usual) / np.maximum(usual, least)).clip(-1, 1)


class _Departures:
    """What is known at some hour of the departures from the usual load."""

    COUNT = 10

    def __init__(self, departure: Floats) -> None:
        self.latest = np.where(np.isnan(departure), _mean(departure, DAY), departure)
        means = [_mean(departure, hours) for hours in (4, 12, DAY, 3 * DAY, 7 * DAY)]
        self._recent = np.column_stack([self.latest, _earlier(self.latest, 1), _earlier(self.latest, DAY), *means])
        week = np.mean([_earlier(self.latest, DAY * days) for days in range(7)], axis=0)
        self._daily = np.column_stack([self.latest, week])

    def before(self, ahead: int, origins: slice | NDArray[np.int64]) -> Floats:
        """The recent ones, and those at the time of day that lies so many hours ahead."""
        rows = np.arange(len(self.latest))[origins] - (-ahead % DAY)
        return np.hstack([self._recent[origins], self._daily[rows.clip(0)] * (rows >= 0)[:, None]])
