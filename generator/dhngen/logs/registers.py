"""From a meter's register to the mean rate between its readings."""

import math
from collections import Counter

import numpy as np

from dhngen.logs.log import Sensor
from dhngen.network.model import Floats

_BITS = (16, 24, 31, 32)
_FALLING_SHARE = 0.2  # of the steps, from which a column is no register
_CREDIBLE, _ABSURD = 3.0, 20.0  # times a high rate of the same meter


def is_register(values: Floats) -> bool:
    return (np.diff(values) < 0).sum() <= max(_FALLING_SHARE * (len(values) - 1), 2)


def rates(time_h: Floats, values: Floats, unit: float, counts: Counter[str]) -> Sensor | None:
    """Per hour. `unit` is one of those that the meter counts in. A period that cannot be told becomes a gap."""
    kept = _without_slips(values)
    counts["stray readings of a register"] += int((~kept).sum())
    time_h, values = time_h[kept], values[kept]
    hours, steps = np.diff(time_h), np.diff(values)
    if not len(steps):
        return None
    high = float(np.quantile((steps / hours)[steps > 0], 0.9, method="lower")) if (steps > 0).any() else 0.0
    for at in np.flatnonzero(steps < 0).tolist():
        rolled = [steps[at] + size * unit for size in _sizes(values[at] / unit)]
        steps[at] = next((step for step in rolled if 0 <= step <= _CREDIBLE * high * hours[at]), np.nan)
        counts["registers that began anew" if np.isnan(steps[at]) else "registers that rolled over"] += 1
    rate = steps / hours
    beside = np.fmax(np.append(0, rate[:-1]), np.append(rate[1:], 0))
    for at in np.flatnonzero((rate > _CREDIBLE * high) & (rate > _CREDIBLE * beside)).tolist():
        still = at
        while still and steps[still - 1] == 0:
            still -= 1
        if still < at and _catches_up(steps[at] / (time_h[at + 1] - time_h[still]), rate, still, at):
            rate[still : at + 1] = np.nan
            counts["registers that stood still and then caught up"] += 1
        elif rate[at] > _ABSURD * max(high, beside[at] / 2):
            rate[at] = np.nan
            counts["registers that began anew"] += 1
    sensor = Sensor(time_h[:-1], rate, time_h[1:])
    # Across a long silence the sum is known, but not when it was drawn.
    known = ~np.isnan(rate) & (hours <= sensor.bridged_h)
    return sensor if known.all() else sensor.where(known)


def _without_slips(values: Floats) -> np.ndarray:
    """A slip lies outside its neighbours, however often it is repeated, as the 0 of a failed transmission does."""
    changed = np.append(True, values[1:] != values[:-1])
    distinct = values[changed]
    kept = np.isfinite(distinct)
    before, own, after = distinct[:-2], distinct[1:-1], distinct[2:]
    slips = (before <= after) & ((own < before) | (own > after))
    # A slip by less than one step makes its neighbour look like one too.
    slips[1:] &= ~slips[:-1]
    kept[1:-1] &= ~slips
    return kept[np.cumsum(changed) - 1]


def _sizes(reading: float) -> list[float]:
    """At which a register that shows this might roll over."""
    return [10.0 ** (math.floor(math.log10(max(reading, 1))) + 1), *(2.0**bits for bits in _BITS)]


def _catches_up(mean: float, rate: Floats, still: int, at: int) -> bool:
    """Whether a jump, spread over the standstill before it, is like the rates on both sides."""
    sides = np.append(rate[max(still - 1, 0) : still], rate[at + 1 : at + 2])
    return bool(len(sides) and ((mean < _CREDIBLE * sides) & (sides < _CREDIBLE * mean)).all())
