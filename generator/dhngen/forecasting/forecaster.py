"""A forecast with its band, which is learnt from the errors of the forecasts that could have been made before."""

from dataclasses import dataclass, replace

import numpy as np

from dhngen.forecasting.conditions import DAY, Conditions, Floats, reach_of, usable
from dhngen.forecasting.regression import Evidence, Fit, features, fit, predicted

LEAST_H = 24  # of load, for any forecast
CONFIDENCE = 0.8
_JUDGED_H = 48  # ahead; beyond, the own errors count as level
_REFIT_H = 4 * DAY
_ERRORS_H = 40 * DAY
_ERRORS_MEMORY_H = 14 * DAY
_LEAST_ERRORS = 2 * DAY * _JUDGED_H
_ASSUMED_ERROR = 0.1  # the mean one, until there are own ones
# The errors so far were made in weather that was known. A forecast of it is off by about 1.3 K a day ahead, of which
# a part lasts long enough for the houses to feel it.
_LASTING_ERROR_K, _GUESSED_ERROR_K = 0.8, 2.5
_MOST_SPREAD = 0.5  # a load that hardly is one has errors of any relative size
_MEAN_OF_NORMAL = np.sqrt(2 / np.pi)  # its mean size, as a share of its standard deviation


@dataclass(frozen=True, eq=False)
class Outlook:
    """For each hour after the last that is known."""

    load: Floats
    error: Floats  # the mean size to expect, in the load's unit
    # How errors are distributed, in multiples of that: rising values, and the share of errors below each.
    multiples: Floats
    shares: Floats
    notes: tuple[str, ...] = ()

    def band(self, confidence: float = CONFIDENCE) -> tuple[Floats, Floats]:
        """The load lies between the two in this share of the hours."""
        low, high = np.interp([(1 - confidence) / 2, (1 + confidence) / 2], self.shares, self.multiples)
        return (self.load + min(low, 0) * self.error).clip(0), self.load + max(high, 0) * self.error

    def spread(self, confidence: float) -> float:
        """Half the band's width, as a share of the load."""
        low, high = self.band(confidence)
        return min(float((high - low).sum() / 2 / max(self.load.sum(), 1e-9)), _MOST_SPREAD) if confidence else 0.0


class Forecaster:
    """The `conditions` begin with the `load`, and go on for the hours that are to be forecast."""

    def __init__(self, load: Floats, conditions: Conditions) -> None:
        self.conditions, self._notes = usable(conditions, load)
        self._evidence = Evidence.of(load, self.conditions)
        self._errors: dict[int, Floats] = {}
        self._per_k = np.zeros_like(self._evidence.features)  # how the features change in weather that is 1 K colder
        if (outdoor_c := self.conditions.outdoor_c) is not None:
            self._per_k = features(replace(self.conditions, outdoor_c=outdoor_c - 1)) - self._evidence.features

    def can_start(self, origin: int) -> bool:
        return len(self._evidence.rows_until(origin)) >= LEAST_H

    def outlook(self, origin: int, hours: int) -> Outlook:
        """From the load up to the row `origin`, and no later one."""
        found = fit(self._evidence, origin, hours)
        load, notes = predicted(self._evidence, found, np.array([origin]))[0], list(self._notes)
        errors, weights = self._errors_until(origin)
        if np.count_nonzero(weights) < _LEAST_ERRORS or not weights.any(axis=0).all():
            notes.append(f"The log is too short to learn the errors from, so they are taken as {_ASSUMED_ERROR:.0%}.")
            shares = np.linspace(0, 1, 1001)[1:-1]
            sizes, multiples = np.full(_JUDGED_H, _ASSUMED_ERROR), np.log(shares / (1 - shares)) / np.log(4)
        else:
            sizes = np.average(np.abs(errors), axis=0, weights=weights) + 1e-12
            multiples, weights = (errors / sizes)[weights > 0], weights[weights > 0]
            order = multiples.argsort()
            multiples, shares = multiples[order], weights[order].cumsum() / weights.sum()
        own = sizes[np.minimum(np.arange(hours), _JUDGED_H - 1)] * np.maximum(load, found.least)
        return Outlook(load, np.hypot(own, self._weather_error(found, origin, hours)), multiples, shares, tuple(notes))

    def _weather_error(self, found: Fit, origin: int, hours: int) -> Floats:
        if self.conditions.outdoor_c is None:
            return np.zeros(hours)
        rows = np.minimum(origin + 1 + np.arange(hours), len(self._per_k) - 1)
        error_k = _LASTING_ERROR_K * np.sqrt((np.arange(hours) + 1) / DAY)
        guessed = ((rows - reach_of(self.conditions.outdoor_c)) / DAY).clip(0, 1)
        return _MEAN_OF_NORMAL * np.hypot(error_k, _GUESSED_ERROR_K * guessed) * (self._per_k[rows] @ found.effects)

    def _errors_until(self, origin: int) -> tuple[Floats, Floats]:
        """A row for each earlier forecast and a column an hour ahead; and their weights, which are 0 where unknown."""
        lasts = range(max((origin - _ERRORS_H) // _REFIT_H, 0) * _REFIT_H, origin, _REFIT_H)
        self._errors = {last: self._errors[last] if last in self._errors else self._made(last) for last in lasts}
        errors = np.vstack(list(self._errors.values()))
        age_h = origin - (lasts[0] + np.arange(len(errors))[:, None] + 1 + np.arange(_JUDGED_H))
        weights = np.where((age_h >= 0) & np.isfinite(errors), np.exp(-age_h / _ERRORS_MEMORY_H), 0)
        return np.where(weights > 0, errors, 0), weights

    def _made(self, last: int) -> Floats:
        """The relative errors of a fit up to `last`, in forecasts from each hour until the next fit."""
        evidence, errors = self._evidence, np.full((_REFIT_H, _JUDGED_H), np.nan)
        if len(evidence.rows_until(last)) >= _REFIT_H / 2:
            found, origins = fit(evidence, last, _JUDGED_H), np.arange(last, min(last + _REFIT_H, len(evidence.load)))
            made = predicted(evidence, found, origins)
            came = np.append(evidence.load, np.full(_JUDGED_H, np.nan))[origins[:, None] + 1 + np.arange(_JUDGED_H)]
            errors[: len(origins)] = (came - made) / np.maximum(made, found.least)
        return errors
