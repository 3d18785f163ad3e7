"""The two things that happen to water in a window: streams mix at a junction, and a line carries them on.

All functions are kernels. Signals live in the slots of a pool, each only until it has been passed on, so that the few
in use stay in the processor's cache. Where a kernel lacks room it returns one of the codes below.
"""

import math
from typing import NamedTuple

import numpy as np

from dhngen.compiling import kernel
from dhngen.network.model import Floats, Ints
from dhngen.simulation.transport.junction_order import Links
from dhngen.simulation.transport.parcels import Contents, Stores
from dhngen.simulation.transport.passage import Stretch, add_plug_heat, due, enter, leave, remain
from dhngen.simulation.transport.signals import (
    EXCESS,
    TICK,
    TIME,
    add_interpolated,
    at_tick,
    count_below,
    grow,
    merge,
    on_grid,
    thin,
)

FEW_SLOTS, SHORT_SLOTS, FEW_PARCELS = -1, -2, -3
NO_SLOT = -1
# Gives a junction without any flow the mean of the water that stands before it.
TRICKLE_KG_S = 1e-12


class Flows(NamedTuple):
    """A column a time of the window, or a step. A line has the row of its `strand`, times its `sign`."""

    time_s: Floats
    step_s: float  # the longest
    strand: Ints
    sign: Ints
    flow_kg_s: Floats
    moved_kg: Floats  # in either direction
    course: np.ndarray  # in each step; 0 if the strand stands still throughout
    inlet_kg_s: Floats
    inlet_k: Floats


class Pool(NamedTuple):
    signals: Floats
    parcels: Ints  # in each slot
    free: Ints  # how many slots are, and then those
    slot_of: Ints  # for each stream: what it brings to the junction at its end
    work: Floats  # five rows as long as a slot


@kernel
def take(pool: Pool) -> int:
    pool.free[0] -= 1
    return pool.free[pool.free[0] + 1]


@kernel
def release(pool: Pool, slot: int) -> None:
    if slot != NO_SLOT:
        pool.free[0] += 1
        pool.free[pool.free[0]] = slot


@kernel
def mix(links: Links, flows: Flows, pool: Pool, course: Ints, junction: int, first: int, last: int) -> int:
    """The slot of the junction's signal: perfect mixing, at every time at which a parcel of any stream arrives.

    If nothing flows to the junction, its signal has no parcels.
    """
    streams, only, most = 0, 0, 2
    for link in range(links.starts[junction], links.starts[junction + 1]):
        stream = links.stream[link]
        if course[stream] == links.inwards[link] and pool.slot_of[stream] != NO_SLOT:
            streams, only, most = streams + 1, stream, most + pool.parcels[pool.slot_of[stream]]
    if streams == 1:
        slot = pool.slot_of[only]
        if pool.signals[slot, TICK, 0] == first and pool.signals[slot, TICK, pool.parcels[slot] - 1] == last:
            pool.slot_of[only] = NO_SLOT
            return slot
    if most > pool.work.shape[1]:
        return SHORT_SLOTS
    mixed = take(pool)
    signal, count, pool.parcels[mixed] = pool.signals[mixed], 1, 0
    if not streams:
        return mixed

    signal[TICK, 0] = first
    for link in range(links.starts[junction], links.starts[junction + 1]):
        slot = pool.slot_of[links.stream[link]]
        if course[links.stream[link]] == links.inwards[link] and slot != NO_SLOT:
            ticks = pool.signals[slot, TICK, : pool.parcels[slot]]
            begin = count_below(ticks, float(first))
            while ticks[begin] == first:
                begin += 1
            count = merge(ticks[begin : count_below(ticks, float(last))], signal[TICK], count)
    signal[TICK, count] = last
    count += 1

    ticks, time_s, heat = signal[TICK, :count], signal[TIME, :count], signal[EXCESS, :count]
    inflow, arriving_k = pool.work[0, :count], pool.work[1, :count]
    for parcel in range(count):
        time_s[parcel], heat[parcel], inflow[parcel] = at_tick(flows.time_s, ticks[parcel]), 0.0, 0.0
    for link in range(links.starts[junction], links.starts[junction + 1]):
        stream, slot = links.stream[link], pool.slot_of[links.stream[link]]
        if course[stream] != links.inwards[link] or slot == NO_SLOT:
            continue
        if links.other[link] < 0:
            flow_kg_s, sign = flows.inlet_kg_s[stream - len(flows.strand)], 1
        else:
            flow_kg_s, sign = flows.flow_kg_s[flows.strand[stream]], flows.sign[stream] * course[stream]
        arriving_k[:] = 0.0
        add_signal(pool, slot, time_s, arriving_k)
        for parcel in range(count):
            flow = max(sign * at_tick(flow_kg_s, ticks[parcel]), TRICKLE_KG_S)
            inflow[parcel] += flow
            heat[parcel] += flow * arriving_k[parcel]
    for parcel in range(count):
        heat[parcel] /= inflow[parcel]
    pool.parcels[mixed] = thin(signal, count, last - first + 1)
    return mixed


@kernel
def add_signal(pool: Pool, slot: int, time_s: Floats, out_k: Floats) -> None:
    add_interpolated(time_s, pool.signals[slot, TIME, : pool.parcels[slot]], pool.signals[slot, EXCESS], 1.0, out_k)


@kernel
def stand(
    links: Links, stores: Stores, time_s: Floats, held: Contents, junction: int, first: int, last: int, signal: Floats
) -> int:
    """A junction that nothing flows to cools with the water that stands next to it."""
    count, link = on_grid(time_s, first, last, signal), links.starts[junction]
    signal[EXCESS, :count] = 0.0
    if link < links.starts[junction + 1]:
        line = links.stream[link]
        nearest = 0 if held.course[line] == links.inwards[link] else held.parcels[line] - 1
        signal[EXCESS, :count] = held.excess_k[held.first[line] + nearest]
        grow(signal[EXCESS], signal[TIME, :count], -stores.cooling_per_s[line])
    return count


@kernel
def carry(
    stretch: Stretch, pool: Pool, slot: int, held: Contents, room: Ints, line: int, course: int, heat: Floats
) -> int:
    """Passes a slot's signal through a line, and returns the slot of what leaves it.

    `held` moves on to the end of the stretch. `room` is how many parcels fit where each line has its own, and last
    where unused room begins. If `heat` has columns, it gets the line's heat [kg K] and its loss [kg K/s] added.
    """
    inlet, had = pool.signals[slot], held.parcels[line]
    count, times = had + pool.parcels[slot], stretch.last - stretch.first + 1
    if count + times > pool.work.shape[1]:
        return SHORT_SLOTS
    label_kg, excess_k = pool.work[2, :count], pool.work[3, :count]
    inlet_k, outlet_k = _unpack(held, line, course, stretch.moved_kg[stretch.first], label_kg, excess_k)
    enter(stretch, inlet, inlet_k, label_kg[had:], excess_k[had:])
    time_s, heat_kg_k = stretch.time_s[stretch.first : stretch.last + 1], pool.work[4, :times]
    if heat.size:
        heat_kg_k[:] = 0.0
        add_plug_heat(stretch, label_kg, excess_k, pool.work, heat_kg_k)
        if stretch.mixed_kg:
            add_interpolated(time_s, inlet[TIME, : count - had], excess_k[had:], stretch.mixed_kg, heat_kg_k)

    # The parcel that is just due stands in first for the one behind it, and then for the one before it.
    stays, due_k = due(stretch, label_kg, excess_k)
    staying, end_kg, leaving = (label_kg[stays], excess_k[stays]), stretch.moved_kg[stretch.last], take(pool)
    label_kg[stays], excess_k[stays], outlet = end_kg, due_k, pool.signals[leaving]
    gone = leave(stretch, label_kg[: stays + 1], excess_k[: stays + 1], outlet_k, outlet)
    label_kg[stays], excess_k[stays] = staying
    label_kg[stays - 1], excess_k[stays - 1] = end_kg, due_k

    if heat.size:
        if stretch.mixed_kg:
            add_interpolated(time_s, outlet[TIME, :gone], outlet[EXCESS], stretch.mixed_kg, heat_kg_k)
        grow(heat_kg_k, time_s, -stretch.cooling_per_s)
        stored, lost = heat[0, stretch.first :], heat[1, stretch.first :]
        for time in range(times if times == len(stored) else times - 1):  # the next stretch counts the time they share
            stored[time] += heat_kg_k[time]
            lost[time] += heat_kg_k[time] * stretch.cooling_per_s

    if count - stays + 1 > room[line]:
        held.first[line], room[line] = room[-1], (count - stays + 1) * 5 // 4
        room[-1] += room[line]
        if room[-1] > len(held.label_kg):
            return FEW_PARCELS
    left = math.exp((time_s[0] - time_s[-1]) * stretch.cooling_per_s)
    kept_kg, kept_k = held.label_kg[held.first[line] :], held.excess_k[held.first[line] :]
    held.parcels[line] = remain(stretch, label_kg[stays - 1 :], excess_k[stays - 1 :], left, kept_kg, kept_k)
    held.inlet_k[line], held.outlet_k[line] = excess_k[-1] * left, outlet[EXCESS, gone - 1] * left
    held.course[line] = course
    grow(outlet[EXCESS], outlet[TIME, :gone], -stretch.cooling_per_s)
    pool.parcels[leaving] = thin(outlet, gone, times)
    return leaving


@kernel
def _unpack(
    held: Contents, line: int, course: int, moved_kg: float, label_kg: Floats, excess_k: Floats
) -> tuple[float, float]:
    """Lays a line's parcels out for this course, and returns the temperatures of its inlet and its outlet."""
    first, last = held.first[line], held.first[line] + held.parcels[line] - 1
    if course == held.course[line]:
        for parcel in range(held.parcels[line]):
            label_kg[parcel], excess_k[parcel] = moved_kg + held.label_kg[first + parcel], held.excess_k[first + parcel]
        return held.inlet_k[line], held.outlet_k[line]
    for parcel in range(held.parcels[line]):
        label_kg[parcel] = moved_kg + (held.label_kg[last] - held.label_kg[last - parcel])
        excess_k[parcel] = held.excess_k[last - parcel]
    return held.outlet_k[line], held.inlet_k[line]
