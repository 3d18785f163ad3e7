"""From the forecast of a sum to that of its parts."""

import numpy as np

from dhngen.forecasting.conditions import DAY, Conditions, Floats

_MEMORY_H = 7 * DAY
_OTHER_DAYS = 0.05  # what a working day counts for a day off, and the other way round
_DAY_LASTS_H, _HOUR_LASTS_H = 72.0, 4.0


def shares_ahead(parts: Floats, conditions: Conditions) -> Floats:
    """A row a part: from its past values, to its share of their sum in each further hour of the conditions.

    That is its usual share at that time of such a day, times what is left of its latest departure from that.
    """
    now = parts.shape[1]
    known = np.isfinite(parts).all(axis=0)
    parts, total = np.where(known, parts, 0), np.where(known, parts.sum(axis=0), 0)
    hour, day_off = conditions.hour, conditions.day_off
    kinds = np.arange(2 * DAY)[:, None]
    weights = (hour[:now] == kinds % DAY) * np.where(day_off[:now] == kinds // DAY, 1, _OTHER_DAYS) + 1e-9
    weights *= np.exp((np.arange(now) - now) / _MEMORY_H)
    usual = _normalised(parts @ weights.T)[:, hour + DAY * day_off]

    def departure(hours: int) -> Floats:
        expected = (usual[:, :now] * total)[:, -hours:].sum(axis=1)
        ratio = np.divide(parts[:, -hours:].sum(axis=1), expected, out=np.ones(len(parts)), where=expected > 0)
        return ratio.clip(0, 3)[:, None] - 1

    ahead_h, of_day = np.arange(1, len(hour) - now + 1), departure(DAY)
    left = of_day * np.exp(-ahead_h / _DAY_LASTS_H) + (departure(1) - of_day) * np.exp(-ahead_h / _HOUR_LASTS_H)
    return _normalised(usual[:, now:] * (1 + left).clip(0))


def _normalised(values: Floats) -> Floats:
    total = values.sum(axis=0)
    return np.divide(values, total, out=np.zeros_like(values), where=total > 0)
