"""The passage of parcels through one pipe, over a stretch of time in which its flow keeps its direction.

Inside, temperatures are those at the start of the stretch: a parcel that enters later is counted as much warmer as it
would have cooled by then. In these terms nothing cools, and transport is a shift of labels. All here are kernels.
"""

import math
from typing import NamedTuple

import numpy as np

from dhngen.compiling import kernel
from dhngen.network.model import Floats
from dhngen.simulation.transport.signals import EXCESS, TICK, TIME, add_interpolated, at_tick, copy, count_below, grow


class Stretch(NamedTuple):
    """A pipe, from one of the window's times to another. Labels count from the window's start, as `moved_kg` does."""

    plug_kg: float
    mixed_kg: float
    cooling_per_s: float
    first: int
    last: int
    time_s: Floats
    moved_kg: Floats
    step_s: float  # the longest


@kernel
def enter(stretch: Stretch, inlet: Floats, mixed_k: float, label_kg: Floats, excess_k: Floats) -> None:
    """Gives each parcel of the signal its label, and its temperature behind the first mixed volume."""
    ticks = inlet[TICK]
    for parcel in range(len(label_kg)):
        label_kg[parcel] = at_tick(stretch.moved_kg, ticks[parcel]) + stretch.plug_kg
    copy(inlet[EXCESS, : len(label_kg)], excess_k)
    grow(excess_k, inlet[TIME, : len(label_kg)], stretch.cooling_per_s)
    if stretch.mixed_kg:
        _mix(stretch, ticks, excess_k, mixed_k)


@kernel
def leave(stretch: Stretch, label_kg: Floats, excess_k: Floats, mixed_k: float, outlet: Floats) -> int:
    """The signal of the parcels that leave, behind the second mixed volume. The last is the one that is just due."""
    time_s, moved_kg, last = stretch.time_s, stretch.moved_kg, stretch.last
    ticks, left_s, left_k = outlet[TICK], outlet[TIME], outlet[EXCESS]
    step, count, gaps = np.uint32(stretch.first), len(label_kg), 0
    # The labels rise, and all but the last are below what has moved by the end. So the search needs no other bound.
    for parcel in range(1, count - 1):
        while moved_kg[step + 1] <= label_kg[parcel]:
            step = np.uint32(step + 1)
        share = (label_kg[parcel] - moved_kg[step]) / (moved_kg[step + 1] - moved_kg[step])
        ticks[parcel], left_s[parcel] = step + share, time_s[step] + share * (time_s[step + 1] - time_s[step])
    ticks[0], ticks[count - 1] = stretch.first, last
    left_s[0], left_s[count - 1] = time_s[stretch.first], time_s[last]
    copy(excess_k, left_k)
    for parcel in range(count - 1):
        gaps += left_s[parcel + 1] - left_s[parcel] > 2 * stretch.step_s
    if gaps:
        count = _split(stretch, label_kg, excess_k, outlet)
    if stretch.mixed_kg:
        _mix(stretch, ticks, left_k[:count], mixed_k)
    return count


@kernel
def _split(stretch: Stretch, label_kg: Floats, excess_k: Floats, outlet: Floats) -> int:
    """Where the flow has slowed, parcels leave too seldom to draw the cooling between them: add one at each time."""
    ticks, left_s, left_k = outlet[TICK], outlet[TIME], outlet[EXCESS]
    added = 0
    for parcel in range(len(label_kg) - 1):
        if left_s[parcel + 1] - left_s[parcel] > 2 * stretch.step_s:
            added += math.ceil(ticks[parcel + 1]) - int(ticks[parcel]) - 1
    count, parcel = len(label_kg) + added, len(label_kg) - 1
    while added:
        for row in range(3):
            outlet[row, parcel + added] = outlet[row, parcel]
        if left_s[parcel] - left_s[parcel - 1] > 2 * stretch.step_s:
            begin, end = int(ticks[parcel - 1]) + 1, math.ceil(ticks[parcel])
            added -= end - begin
            for step in range(begin, end):
                place = parcel + added + step - begin
                ticks[place], left_s[place], left_k[place] = step, stretch.time_s[step], 0.0
            known_kg, known_k = label_kg[parcel - 1 :], excess_k[parcel - 1 :]
            add_interpolated(stretch.moved_kg[begin:end], known_kg, known_k, 1.0, left_k[parcel + added :])
        parcel -= 1
    return count


@kernel
def due(stretch: Stretch, label_kg: Floats, excess_k: Floats) -> tuple[int, float]:
    """The first parcel that stays in the pipe, and the temperature at the end of the plug when the stretch ends."""
    end_kg = stretch.moved_kg[stretch.last]
    stays = max(count_below(label_kg, end_kg), 1)
    width_kg, due_k = label_kg[stays] - label_kg[stays - 1], excess_k[stays]
    if width_kg > 0:
        due_k -= (due_k - excess_k[stays - 1]) * (label_kg[stays] - end_kg) / width_kg
    return stays, due_k


@kernel
def remain(stretch: Stretch, label_kg: Floats, excess_k: Floats, left: float, kept_kg: Floats, kept_k: Floats) -> int:
    """What the pipe holds at the end, of parcels that begin with the one that is just due. `left` of heat is left."""
    end_kg, last = stretch.moved_kg[stretch.last], len(label_kg) - 1
    kept_kg[0], kept_k[0], count = 0.0, excess_k[0] * left, 1
    for parcel in range(1, last):
        kept_kg[count], kept_k[count] = min(label_kg[parcel] - end_kg, stretch.plug_kg), excess_k[parcel] * left
        # Still water gathers parcels without mass, of which the first and the last say everything.
        count += label_kg[parcel + 1] > label_kg[parcel - 1]
    kept_kg[count], kept_k[count] = stretch.plug_kg, excess_k[last] * left
    return count + 1


@kernel
def add_plug_heat(stretch: Stretch, label_kg: Floats, excess_k: Floats, work: Floats, heat_kg_k: Floats) -> None:
    """Mass times temperature of the plug, at each time of the stretch."""
    total, moved_kg = work[0, : len(label_kg)], stretch.moved_kg[stretch.first : stretch.last + 1]
    total[0] = running = 0.0
    for parcel in range(1, len(label_kg)):
        running += (label_kg[parcel] - label_kg[parcel - 1]) * (excess_k[parcel] + excess_k[parcel - 1]) / 2
        total[parcel] = running
    entering_kg = work[1, : len(moved_kg)]
    for time in range(len(moved_kg)):
        entering_kg[time] = moved_kg[time] + stretch.plug_kg
    add_interpolated(entering_kg, label_kg, total, 1.0, heat_kg_k)
    add_interpolated(moved_kg, label_kg, total, -1.0, heat_kg_k)


@kernel
def _mix(stretch: Stretch, ticks: Floats, excess_k: Floats, start_k: float) -> None:
    """Turns an inflow's temperature into a mixed volume's. It is exact for one that is linear between the parcels."""
    before_kg, before_k = stretch.moved_kg[stretch.first], excess_k[0]
    lag_k, excess_k[0] = start_k - before_k, start_k
    for parcel in range(1, len(excess_k)):
        now_kg, now_k = at_tick(stretch.moved_kg, ticks[parcel]), excess_k[parcel]
        turnovers = max((now_kg - before_kg) / stretch.mixed_kg, 1e-300)
        forgotten = -math.expm1(-turnovers)
        lag_k = (1 - forgotten) * lag_k - (now_k - before_k) * (forgotten / turnovers)
        excess_k[parcel], before_kg, before_k = now_k + lag_k, now_kg, now_k
