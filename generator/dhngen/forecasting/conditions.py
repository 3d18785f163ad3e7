"""What is known of each hour beforehand: the calendar and the weather."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
DAY = 24
_LEAST_WEATHER_H = 5 * DAY  # beside the load, to learn anything from
_RECENT_H = 28 * DAY
_BRIDGED_H = 12
_LEAST_AHEAD_H = 6


@dataclass(frozen=True, eq=False)
class Conditions:
    """For the hours of the load, and for those to be forecast. Weather is NaN where it is not known."""

    hour: NDArray[np.int64]  # of the day
    day_off: NDArray[np.bool_]
    outdoor_c: Floats | None = None
    wind_m_s: Floats | None = None
    irradiance_w_m2: Floats | None = None


def calendar(first: datetime, count: int, clock: tzinfo | None, country: str | None) -> Conditions:
    """Of so many hours. The `country` is a code such as DK or DE-BY. Raises ValueError if its holidays are unknown."""
    moments = pd.date_range(first, periods=count, freq="h")
    moments = moments if clock is None else moments.tz_convert(clock)
    day_off = np.asarray(moments.day_of_week >= 5)
    if country is not None:
        import holidays

        code, _, region = country.replace("_", "-").partition("-")
        try:
            days = holidays.country_holidays(code, subdiv=region or None, years=set(moments.year.tolist()))
        except NotImplementedError:
            raise ValueError(f'the holidays of "{country}" are not known; write a code like "DK" or "DE-BY"') from None
        day_off = day_off | np.isin(np.array(moments.date, "datetime64[D]"), np.array(list(days), "datetime64[D]"))
    return Conditions(moments.hour.to_numpy(np.int64), day_off)


def usable(conditions: Conditions, load: Floats) -> tuple[Conditions, list[str]]:
    """Without the weather that cannot be learnt from, or that is not known ahead; and what the user should know."""
    now, outdoor_c = len(load), conditions.outdoor_c
    ahead = len(conditions.hour) - now
    simple = "so the forecast follows only the last days and the calendar, and misses any change of the weather."
    bare = Conditions(conditions.hour, conditions.day_off)
    if outdoor_c is None or np.isnan(outdoor_c).all():
        return bare, [f"There is no outdoor temperature, {simple}"]
    if np.isfinite(outdoor_c[:now] + load).sum() < _LEAST_WEATHER_H:
        return bare, [f"There are under {_LEAST_WEATHER_H // DAY} days of both load and outdoor temperature, {simple}"]
    reach = reach_of(outdoor_c) - now
    if ahead and reach < min(ahead, _LEAST_AHEAD_H):
        return bare, [f"The outdoor temperature has no forecast, {simple}"]
    notes = []
    if reach < ahead - 1:
        notes.append(f"The weather forecast ends after {reach} of {ahead} h, so its last day is repeated.")
    if missing := int(is_guessed(outdoor_c)[max(now - DAY, 0) : now + reach].sum()):
        notes.append(f"The outdoor temperature is bridged across {missing} h of the last day and the forecast.")

    def kept(values: Floats | None) -> Floats | None:
        if values is None or (ahead and reach_of(values) - now < min(reach, ahead) - 1):
            return None
        return values if np.isfinite(values[:now][-_RECENT_H:]).mean() > 0.5 else None

    wind_m_s, irradiance_w_m2 = kept(conditions.wind_m_s), kept(conditions.irradiance_w_m2)
    return replace(conditions, wind_m_s=wind_m_s, irradiance_w_m2=irradiance_w_m2), notes


def reach_of(values: Floats) -> int:
    """The first hour after the last that is known."""
    return int(np.flatnonzero(np.isfinite(values)).max(initial=-1)) + 1


def is_guessed(values: Floats) -> NDArray[np.bool_]:
    """The hours of gaps that are too long for a straight line."""
    unknown = np.isnan(values)
    gap = np.cumsum(~unknown)
    return unknown & (np.bincount(gap, weights=unknown)[gap] > _BRIDGED_H)


def filled(values: Floats, hour: NDArray[np.int64]) -> Floats:
    """Gaps follow the usual course of a day, and the last day that is known goes on."""
    usual = pd.Series(values).groupby(hour).transform("mean").fillna(np.nanmean(values)).to_numpy()
    known, rows = np.flatnonzero(np.isfinite(values)), np.arange(len(values))
    whole = usual + np.interp(rows, known, (values - usual)[known])
    late = rows[known[-1] + 1 :]
    whole[late] = whole[np.maximum(late - DAY * -((known[-1] - late) // DAY), 0)]
    return whole
