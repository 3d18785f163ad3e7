"""Signals: the parcels that pass a place, with a temperature that is linear between them. All here are kernels.

A signal is the first columns of an array with the rows below. A tick is a time counted in the window's steps, so its
whole part finds the flows of that moment without a search.
"""

import math

import numpy as np

from dhngen.compiling import kernel
from dhngen.network.model import Floats

TICK, TIME, EXCESS = 0, 1, 2
_SERIES_UP_TO = 24 / 256


@kernel
def copy(values: Floats, out: Floats) -> None:
    for place in range(len(values)):
        out[place] = values[place]


@kernel
def at_tick(values: Floats, tick: float) -> float:
    """Of values that are given at the window's times."""
    # Short and unsigned places are converted several at once, and need no test for counting from the end.
    step, after = np.uint32(np.int32(tick)), np.uint32(np.int32(np.ceil(tick)))
    return values[step] + (tick - np.floor(tick)) * (values[after] - values[step])


@kernel
def count_below(rising: Floats, limit: float) -> int:
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def add_interpolated(wanted: Floats, known: Floats, values: Floats, weight: float, out: Floats) -> None:
    """As `out += weight * np.interp(wanted, known, values)`, for rising places that are not before the first known."""
    last, before = np.uint32(len(known) - 1), np.uint32(max(count_below(known, wanted[0]) - 1, 0))
    for place in range(len(wanted)):
        while before < last and known[before + 1] <= wanted[place]:
            before = np.uint32(before + 1)
        value = values[before]
        if before < last:
            share = (wanted[place] - known[before]) / (known[before + 1] - known[before])
            value += share * (values[before + 1] - value)
        out[place] += weight * value


@kernel
def grow(values: Floats, time_s: Floats, per_s: float) -> None:
    """Multiplies by exp(rate * time since the first).

    A short series is good to 1e-12, also if it must be squared eight times. Unlike `exp`, the processor does it for
    several at once.
    """
    start_s, exponent = time_s[0], abs(per_s) * (time_s[-1] - time_s[0])
    if exponent <= _SERIES_UP_TO:
        for place in range(len(time_s)):
            values[place] *= _series(per_s * (time_s[place] - start_s))
    elif exponent <= 256 * _SERIES_UP_TO:
        for place in range(len(time_s)):
            factor = _series(per_s / 256 * (time_s[place] - start_s))
            for _ in range(8):
                factor *= factor
            values[place] *= factor
    else:
        for place in range(len(time_s)):
            values[place] *= math.exp(per_s * (time_s[place] - start_s))


@kernel
def _series(x: float) -> float:
    square = x * x
    high = 1 / 24 + x * (1 / 120) + square * (1 / 720 + x * (1 / 5040) + square * (1 / 40320))
    return 1 + (x + square * (1 / 2 + x * (1 / 6) + square * high))


@kernel
def on_grid(time_s: Floats, first: int, last: int, signal: Floats) -> int:
    """A parcel at each time of a stretch, as yet without a temperature."""
    for place in range(last - first + 1):
        signal[TICK, place], signal[TIME, place] = first + place, time_s[first + place]
    return last - first + 1


@kernel
def merge(ticks: Floats, merged: Floats, count: int) -> int:
    """Sorts rising ticks in among the first `count` of `merged`, and tells how many these then are."""
    old = count - 1
    for new in range(len(ticks) - 1, -1, -1):
        while old >= 0 and merged[old] > ticks[new]:
            merged[old + new + 1] = merged[old]
            old -= 1
        merged[old + new + 1] = ticks[new]
    return count + len(ticks)


@kernel
def thin(signal: Floats, count: int, times: int) -> int:
    """Where parcels crowd, keep the first and the last of each time step, so that work stays bounded."""
    if count <= 3 * times + 100:
        return count
    kept, before = 1, math.ceil(signal[TICK, 0])
    for parcel in range(1, count):
        keep = parcel == count - 1 or math.ceil(signal[TICK, parcel + 1]) != before
        before = math.ceil(signal[TICK, parcel])
        for row in range(3):
            signal[row, kept] = signal[row, parcel]
        kept += keep
    return kept
