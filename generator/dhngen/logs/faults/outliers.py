"""Readings that no sound sensor gives: those beyond what is possible, and single ones far from their neighbours."""

import numpy as np

from dhngen.logs.faults.things import Sensors, flowing, high
from dhngen.logs.log import Key, Sensor
from dhngen.logs.reading.quantities import FLOW, HEAT, LAYOUTS

_WATER_C, _COLDEST_GROUND_C = (0.0, 200.0), -30.0
_RANGES = {
    "outdoor_temperature_c": (-70.0, 60.0),
    "wind_m_s": (0.0, 100.0),
    "irradiance_w_m2": (-50.0, 1600.0),
    "pressure_bar": (-1.0, 100.0),
    "lift_bar": (-50.0, 100.0),
    "pressure_drop_bar": (-5.0, 100.0),
    "on": (0.0, 1.0),
}
# Times a high reading. A tap that opens draws many times a house's usual heat.
_MOST, _MOST_OF_A_CONSUMER, _LEAST = 10.0, 50.0, -0.2
_FEWEST_READINGS = 24
_JUMP = 10.0  # times a large step of the same sensor
_SMALLEST_SPIKE_K, _SMALLEST_SPIKE_BAR, _SMALLEST_SPIKE = 10.0, 1.0, 0.5  # the last is times a high reading


def scale_of(sensors: Sensors, key: Key) -> float:
    """A high reading. A plant or source that seldom runs is measured against the largest."""
    if key.table not in ("plants", "sources"):
        return high(sensors[key].values)
    return max(high(each.values) for other, each in sensors.items() if other[::2] == key[::2])


def impossible(sensors: Sensors, key: Key) -> np.ndarray:
    values = sensors[key].values
    if key.column in _RANGES:
        least, most = _RANGES[key.column]
    elif key.column.endswith("temperature_c"):
        least, most = _WATER_C
        # A broken wire reads exactly 0. But standing water may be as cold as the ground.
        if (frozen := values <= least).any():
            passed = flowing(sensors, key) & (key.table != "nodes")
            return (frozen & passed) | (values < _COLDEST_GROUND_C) | (values > most)
    else:
        scale = scale_of(sensors, key)
        times = _MOST_OF_A_CONSUMER if key.table == "consumers" else _MOST
        least, most = _LEAST * scale, times * scale if len(values) >= _FEWEST_READINGS else np.finfo(float).max
    return ~((values >= least) & (values <= most))


def spikes(sensors: Sensors, key: Key) -> np.ndarray:
    """What is real shows in another sensor too, and a consumer's demand may do as it likes."""
    sensor = sensors[key]
    found = np.zeros(len(sensor), dtype=bool)
    if key.column.endswith("temperature_c"):
        smallest = _SMALLEST_SPIKE_K
    elif key.column.endswith("_bar"):
        smallest = _SMALLEST_SPIKE_BAR
    elif (key.table == "plants" and key.column in (HEAT, FLOW)) or key.column == "level_kwh":
        smallest = _SMALLEST_SPIKE * scale_of(sensors, key)
    else:
        return found
    if len(sensor) < _FEWEST_READINGS:
        return found
    rise, fall = np.diff(sensor.values)[:-1], np.diff(sensor.values)[1:]
    size = np.minimum(np.abs(rise), np.abs(fall))
    alone = (rise * fall < 0) & (np.abs(rise + fall) < size / 2) & (size > smallest)
    if not alone.any():
        return found
    alone &= (size > _JUMP * _large_step(sensor)) & (sensor.time_h[2:] - sensor.time_h[:-2] < 2 * sensor.bridged_h)
    found[1:-1] = alone
    found &= flowing(sensors, key)
    for other in _witnesses(sensors, key) if found.any() else ():
        middle_h, rows = sensor.middle_h, np.flatnonzero(found)
        before, then, after = (other.at(middle_h[rows + shift]) for shift in (-1, 0, 1))
        moved = np.fmax(np.abs(then - before), np.abs(then - after))
        found[rows[moved > _JUMP / 2 * _large_step(other) + 0.02 * high(other.values)]] = False
    return found


def _large_step(sensor: Sensor) -> float:
    return float(np.quantile(np.abs(np.diff(sensor.values)), 0.9, method="lower")) if len(sensor) > 1 else 0.0


def _witnesses(sensors: Sensors, key: Key) -> list[Sensor]:
    """A controller works out the heat from its other sensors, so that bears witness to none of them."""
    own = (key._replace(column=column) for column in LAYOUTS[key.table].by_column if column not in (key.column, HEAT))
    found = [sensors[other] for other in own if other in sensors]
    if key.table == "weather":
        return []
    if key.table == "plants" and key.column in (HEAT, FLOW):
        return found + [each for other, each in sensors.items() if other[::2] == key[::2] and other != key]
    if key.table == "nodes" or key.column.endswith("_bar"):
        return found + [each for other, each in sensors.items() if other.table == "plants" and other != key]
    return found
