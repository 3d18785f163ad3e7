"""A supply and a return sensor that stand in each other's place."""

from dataclasses import replace

import numpy as np

from dhngen.logs.deriving import merged
from dhngen.logs.faults.things import Sensors, flowing, runs, sibling
from dhngen.logs.log import Key, Sensor
from dhngen.logs.reading.quantities import HEAT, RETURN

_CLEAR_K = 3.0
_FEWEST_READINGS, _SHORTEST_H = 4, 3.0
_COLDEST_SUPPLY_C = 45.0


def swapped_spans(sensors: Sensors, key: Key, between_c: float | None) -> list[tuple[float, float]]:
    """The times at which the return is warmer than this supply, for hours on end while water flows.

    `between_c` lies midway between the plants' supply and return. Cold water that arrives, or a supply sensor that has
    failed low, also gives a warmer return, but not one that is as warm as supply water.
    """
    supply, back = sensors[key], sibling(sensors, key, RETURN)
    if back is None:
        return []
    return_c = supply.beside(back)
    cooling_k = supply.values - return_c
    if not (cooling_k < -_CLEAR_K).any():
        return []
    clear = np.flatnonzero((np.abs(cooling_k) > _CLEAR_K) & flowing(sensors, key))
    spans = []
    for first, after in runs(cooling_k[clear] < 0):
        rows = clear[first:after]
        lasts = len(rows) >= _FEWEST_READINGS and supply.until_h[rows[-1]] - supply.time_h[rows[0]] >= _SHORTEST_H
        if lasts and np.median(return_c[rows]) > (_COLDEST_SUPPLY_C if between_c is None else between_c):
            first_h = supply.middle_h[rows[0]] - supply.step_h / 2 if first else -np.inf
            spans.append((first_h, supply.middle_h[rows[-1]] + supply.step_h / 2 if after < len(clear) else np.inf))
    return spans


def within(sensor: Sensor, spans: list[tuple[float, float]]) -> np.ndarray:
    return np.searchsorted(np.ravel(spans), sensor.middle_h) % 2 == 1


def unswapped(sensors: Sensors, key: Key, spans: list[tuple[float, float]]) -> dict[Key, Sensor | None]:
    """Both temperatures, and the heat if the meter has counted it backwards."""
    keys = [key, key._replace(column=RETURN)]
    mended: dict[Key, Sensor | None] = {}
    for own, other in (keys, keys[::-1]):
        kept, taken = (
            sensors[own].where(~within(sensors[own], spans)),
            sensors[other].where(within(sensors[other], spans)),
        )
        mended[own] = merged(kept, taken) if kept and taken else kept or taken
    if heat := sibling(sensors, key, HEAT):
        mended[key._replace(column=HEAT)] = replace(
            heat, values=np.where(within(heat, spans), np.abs(heat.values), heat.values)
        )
    return mended
