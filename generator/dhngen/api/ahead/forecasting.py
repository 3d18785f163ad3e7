"""The plants' heat in the next days, from the log alone."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dhngen.api.choices import FORECAST_H
from dhngen.api.following import require_outside
from dhngen.forecasting.backtest import Backtest, backtest
from dhngen.forecasting.conditions import DAY
from dhngen.forecasting.forecaster import LEAST_H, Forecaster
from dhngen.forecasting.regression import WINDOW_H
from dhngen.logs.hourly import conditions_of, plants_heat_kw
from dhngen.logs.log import ROUNDING_H, Log
from dhngen.logs.reader import cleaned, read_raw
from dhngen.network.model import Floats
from dhngen.results.atomic import replace_file
from dhngen.tables.errors import InputError, quoted

MOST_H = 14 * DAY


@dataclass(frozen=True, eq=False)
class Forecast:
    """A forecast of the plants' heat, or how good such forecasts would have been."""

    table: pd.DataFrame  # as in forecast.csv, or in backtest.csv
    summary: dict[str, Any]


def forecast(
    log: str | Path,
    *,
    start: str | datetime | None = None,
    hours: int = FORECAST_H,
    backtest: bool = False,
    out: str | Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> Forecast:
    """The plants' total heat for so many hours from the log's end, or from `start` with no later row but the weather.

    A `backtest` forecasts each day of the log's second half, or each from `start` on, and gives the errors by hours
    ahead. The folder `out` gets forecast.csv or backtest.csv.
    """
    if not 1 <= hours <= MOST_H or hours != int(hours):
        raise InputError(f"--hours must be a whole number from 1 to {MOST_H}, not {hours:g}")
    if out is not None:
        require_outside(Path(out), log)
    tell = progress or (lambda text: None)
    tell("reading the log")
    raw = read_raw(log)
    for warning in raw.warnings:
        warnings.warn(warning, stacklevel=2)
    start_h = None if start is None else _hour_of(start, raw)
    if backtest:
        made = _scored(*backtest_of(raw, start_h, int(hours), tell))
    else:
        made = _ahead(raw, raw.now_h if start_h is None else start_h, int(hours))
    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)
        text = made.table.to_csv(index=False, lineterminator="\n")
        replace_file(Path(out, "backtest.csv" if backtest else "forecast.csv"), text)
    return made


def _hour_of(start: str | datetime, log: Log) -> float:
    try:
        start_h = log.hour_of(start if isinstance(start, datetime) else datetime.fromisoformat(str(start).strip()))
    except ValueError:
        raise InputError(f"--start is a time such as 2026-01-26T06:00, and {quoted(start)} is none") from None
    if not 0 <= start_h <= log.now_h + MOST_H:
        raise InputError(f"{log.name} runs from {log.label(0)} to {log.label(log.now_h)}, so it cannot start {start}")
    return start_h


def _whole_hours(log: Log, first_h: float, last_h: float) -> Floats:
    """Those of the clock, between these hours of the log."""
    past_h = (log.start.minute * 60 + log.start.second + log.start.microsecond / 1e6) / 3600
    first, last = math.ceil(first_h + past_h - ROUNDING_H), math.floor(last_h + past_h + ROUNDING_H)
    return np.arange(first, last + 1, dtype=np.float64) - past_h


def too_short(log: Log, now_h: float) -> InputError:
    return InputError(
        f"a forecast needs {LEAST_H} h of the plants' heat, and {log.name} has less by {log.label(now_h)}"
    )


def _ahead(raw: Log, start_h: float, hours: int) -> Forecast:
    first_h = max(min(start_h, raw.now_h) - WINDOW_H, 0)
    log = cleaned(raw.during(first_h, start_h))
    time_h = _whole_hours(log, first_h, start_h + hours + 1 - 2 * ROUNDING_H)
    heat_kw = plants_heat_kw(log, time_h)
    if np.isfinite(heat_kw).sum() < LEAST_H:
        raise too_short(log, start_h)
    origin = int(np.flatnonzero(np.isfinite(heat_kw))[-1])
    if (silent_h := start_h - time_h[origin]) > MOST_H:
        raise InputError(f"{log.name} has the heat of all its plants only until {log.label(time_h[origin])}")
    forecaster = Forecaster(heat_kw[: origin + 1], conditions_of(log, time_h))
    outlook = forecaster.outlook(origin, len(time_h) - 1 - origin)
    notes = [*(fault.text for fault in log.faults if fault.key.table in ("plants", "weather")), *outlook.notes]
    if silent_h >= 3:
        notes.append(f"The plants' heat is known only until {silent_h:.0f} h before the start.")
    # A row at the very start is the last reading, and is given the band of the hour after it.
    columns = dict(zip(("heat_kw", "low_kw", "high_kw"), (outlook.load, *outlook.band()), strict=True))
    rows = time_h[origin:] >= start_h - ROUNDING_H
    table = {"time": [log.moment(each).isoformat() for each in time_h[origin:][rows]]} | {
        name: np.append(heat_kw[origin] + values[0] - outlook.load[0], values)[rows].clip(0).round(1)
        for name, values in columns.items()
    }
    used = [
        name for name in ("outdoor_c", "wind_m_s", "irradiance_w_m2") if vars(forecaster.conditions)[name] is not None
    ]
    weather = [name.replace("outdoor_c", "outdoor_temperature_c") for name in used]
    return Forecast(pd.DataFrame(table), {"start": log.moment(start_h).isoformat(), "weather": weather, "notes": notes})


def backtest_of(
    raw: Log, first_h: float | None, hours: int, progress: Callable[[str], None]
) -> tuple[Backtest, list[datetime]]:
    """With the moment of each forecast. They are a day apart, at the time of day of `first_h` or of the log's end."""
    log = cleaned(raw)
    time_h = _whole_hours(log, 0, log.now_h)
    last = len(time_h) - 1
    first = last - last // 2 // DAY * DAY if first_h is None else int(time_h.searchsorted(first_h - ROUNDING_H))
    if last < LEAST_H:
        raise too_short(log, log.now_h)
    tried = backtest(plants_heat_kw(log, time_h), conditions_of(log, time_h), range(first, last, DAY), hours, progress)
    if tried is None or np.isnan(tried.scores()["error_percent"]):
        raise InputError(f"{log.name} has no day to test a forecast on: each needs {LEAST_H} h of heat before it")
    return tried, [log.moment(each) for each in time_h[tried.origins]]


def _scored(tried: Backtest, moments: list[datetime]) -> Forecast:
    rows = [{"hours_ahead": column + 1} | tried.scores(np.s_[:, column]) for column in range(tried.came.shape[1])]
    summary = {"start": moments[0].isoformat(), "days": len(moments), **tried.scores(np.s_[:, :DAY])}
    return Forecast(pd.DataFrame(rows).round(2), summary | {"notes": list(tried.notes)})
