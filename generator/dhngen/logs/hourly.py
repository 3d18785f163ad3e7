"""A log hour by hour, as a forecast needs it."""

from dataclasses import replace

import numpy as np

from dhngen.forecasting.conditions import Conditions, calendar
from dhngen.logs.log import ROUNDING_H, Log, Sensor, line_means
from dhngen.logs.reading.quantities import HEAT
from dhngen.logs.reading.settings import FILE
from dhngen.logs.weather.downloads import LONGEST_STEP_H
from dhngen.network.model import Floats
from dhngen.tables.clock import time_zone
from dhngen.tables.errors import Place

_WEATHER = {"outdoor_c": "outdoor_temperature_c", "wind_m_s": "wind_m_s", "irradiance_w_m2": "irradiance_w_m2"}
_IDLE = 0.02  # of the plants' usual heat


def hourly(sensor: Sensor, time_h: Floats) -> Floats:
    """Its mean over the hour around each time, or its course then if it is read no more often. NaN in its gaps."""
    if sensor.step_h > 0.75:
        return sensor.at(time_h)
    first_h, last_h = (np.clip(time_h + half, sensor.time_h[0], sensor.until_h[-1]) for half in (-0.5, 0.5))
    means = line_means(*sensor.course(), first_h, np.maximum(last_h, first_h + ROUNDING_H))
    return np.where(sensor.covers(time_h), means, np.nan)


def plants_heat_kw(log: Log, time_h: Floats) -> Floats:
    """Of all plants together. A plant's gap is a gap of the sum, unless it was idle then, or not yet built."""
    sensors = list(log.column("plants", HEAT).values())
    each_kw = np.array([hourly(sensor, time_h) for sensor in sensors])
    idle_kw = _IDLE * sum(float(np.median(sensor.values)) for sensor in sensors)
    any_known = np.isfinite(each_kw).any(axis=0)
    for row, sensor in zip(each_kw, sensors, strict=True):
        idle = np.interp(time_h, *sensor.course()) <= idle_kw
        row[np.isnan(row) & any_known & (idle | (time_h < sensor.time_h[0]))] = 0
    return each_kw.sum(axis=0)


def conditions_of(log: Log, time_h: Floats) -> Conditions:
    """At these times, which are an hour apart."""
    try:
        days = calendar(log.moment(time_h[0]), len(time_h), time_zone(log.zone) if log.zone else None, log.holidays)
    except ValueError as error:
        raise Place(FILE, None, "holidays").refusal(str(error)) from None
    sensors = {name: log.sensor("weather", "", column) for name, column in _WEATHER.items()}
    weather: dict = {name: _weather(sensor, time_h) for name, sensor in sensors.items() if sensor is not None}
    return replace(days, **weather)


def _weather(sensor: Sensor, time_h: Floats) -> Floats:
    values, row = hourly(sensor, time_h), sensor.time_h.searchsorted(time_h) - 1
    near = np.append(sensor.time_h[1:] - sensor.until_h[:-1] <= LONGEST_STEP_H + ROUNDING_H, False)[row]
    return np.where(np.isnan(values) & near, np.interp(time_h, *sensor.course()), values)
