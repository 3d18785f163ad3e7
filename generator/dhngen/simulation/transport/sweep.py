"""The kernel that carries parcels through one side of the circuit, for flows that are known over a window of time.

Each line is handled once for the whole window, in the order of the flow. Where a flow reverses there is no such
order; the junctions concerned then form a knot, which is handled stretch by stretch between its reversals.
"""

from typing import NamedTuple

from dhngen.compiling import kernel
from dhngen.network.model import Floats, Ints
from dhngen.simulation.transport.junction_order import Links, flow_order
from dhngen.simulation.transport.parcels import Contents, Stores
from dhngen.simulation.transport.passage import Stretch
from dhngen.simulation.transport.signals import EXCESS, copy, on_grid
from dhngen.simulation.transport.streams import (
    FEW_SLOTS,
    NO_SLOT,
    SHORT_SLOTS,
    Flows,
    Pool,
    add_signal,
    carry,
    mix,
    release,
    stand,
    take,
)


class Knots(NamedTuple):
    """As `junction_order` finds them. Most are a single junction."""

    course: Ints  # of each stream; that of a line which reverses is set anew for each stretch
    turns: Ints  # 1 for a line that reverses
    members: Ints
    knot_of: Ints
    order: Ints  # work space, as are the rest
    space: Ints
    slot_of: Ints  # for each junction


class Readings(NamedTuple):
    """What a sweep adds up. Arrays without columns ask for nothing."""

    row_of: Ints  # for each junction, its row in `watched_k`, or -1
    watched_k: Floats  # at every time of the window
    moments_s: Floats
    junction_k: Floats  # of all junctions, at these moments
    heat: Floats  # in all lines [kg K], and its loss [kg K/s]


@kernel
def sweep(
    links: Links, stores: Stores, flows: Flows, knots: Knots, pool: Pool, held: Contents, room: Ints, out: Readings
) -> int:
    """Returns 0, or the code of what it lacks room for. `held` and `room` are as `carry` has them."""
    time_s, end, done = flows.time_s, len(flows.time_s) - 1, 0
    while done < len(knots.members):
        members = knots.members[done : knots.knot_of[knots.members[done]]]
        done += len(members)
        if not _open(links, flows, pool, members):
            return FEW_SLOTS
        first = 0
        while first <= end:
            # Stretch by stretch, the lines within the knot. Then, for the whole window, those that leave it.
            within, last, order = first < end, end, members
            if within and len(members) > 1:
                last, order = _next_turn(links, flows, knots, members, first), knots.order[: len(members)]
                flow_order(links, knots.course, members, order, knots.space)
            for junction in order:
                slot = knots.slot_of[junction]
                if within:
                    slot = mix(links, flows, pool, knots.course, junction, first, last)
                    if slot < 0:
                        return slot
                    if not pool.parcels[slot]:
                        pool.parcels[slot] = stand(
                            links, stores, time_s, held, junction, first, last, pool.signals[slot]
                        )
                for link in range(links.starts[junction], links.starts[junction + 1]):
                    line, course = links.stream[link], -links.inwards[link]
                    if knots.course[line] == course and _is_within(links, knots, junction, link) == within:
                        plug_kg, mixed_kg, per_s = (
                            stores.plug_kg[line],
                            stores.mixed_kg[line],
                            stores.cooling_per_s[line],
                        )
                        begin, moved_kg = first if within else 0, flows.moved_kg[flows.strand[line]]
                        stretch = Stretch(plug_kg, mixed_kg, per_s, begin, last, time_s, moved_kg, flows.step_s)
                        pool.slot_of[line] = carry(stretch, pool, slot, held, room, line, course, out.heat)
                        if pool.slot_of[line] < 0:
                            return pool.slot_of[line]
                if not within:
                    _read(time_s, pool, junction, slot, out)
                    release(pool, slot)
                elif first == 0:
                    knots.slot_of[junction] = slot
                elif not _append(pool, slot, knots.slot_of[junction]):
                    return SHORT_SLOTS
            _close(links, knots, pool, members, within)
            first = last if within else end + 1
    return 0


@kernel
def _is_within(links: Links, knots: Knots, junction: int, link: int) -> bool:
    return links.other[link] >= 0 and knots.knot_of[links.other[link]] == knots.knot_of[junction]


@kernel
def _open(links: Links, flows: Flows, pool: Pool, members: Ints) -> bool:
    """Gives the knot's inlets their signals, if there are enough slots for all that it will need."""
    needed = 1
    for junction in members:
        needed += 1 + links.starts[junction + 1] - links.starts[junction]
    if needed > pool.free[0]:
        return False
    for junction in members:
        for link in range(links.starts[junction], links.starts[junction + 1]):
            if links.other[link] < 0:
                slot = pool.slot_of[links.stream[link]] = take(pool)
                pool.parcels[slot] = on_grid(flows.time_s, 0, len(flows.time_s) - 1, pool.signals[slot])
                copy(flows.inlet_k[links.stream[link] - len(flows.strand)], pool.signals[slot, EXCESS])
    return True


@kernel
def _close(links: Links, knots: Knots, pool: Pool, members: Ints, within: bool) -> None:
    """Frees the signals that have reached the knot's junctions, from within it or from outside."""
    for junction in members:
        for link in range(links.starts[junction], links.starts[junction + 1]):
            stream = links.stream[link]
            if knots.course[stream] == links.inwards[link] and _is_within(links, knots, junction, link) == within:
                release(pool, pool.slot_of[stream])
                pool.slot_of[stream] = NO_SLOT


@kernel
def _next_turn(links: Links, flows: Flows, knots: Knots, members: Ints, first: int) -> int:
    """Sets the courses of the knot's lines as they are after this time, and tells until when they last."""
    last = len(flows.time_s) - 1
    for junction in members:
        for link in range(links.starts[junction], links.starts[junction + 1]):
            line = links.stream[link]
            if links.other[link] >= 0 and links.inwards[link] > 0 and knots.turns[line]:
                course = flows.course[flows.strand[line]]
                knots.course[line], step = course[first] * flows.sign[line], first
                while step < last and course[step] == course[first]:
                    step += 1
                last = step
    return last


@kernel
def _append(pool: Pool, slot: int, earlier: int) -> bool:
    """Moves a signal to the end of another, if it fits."""
    had, count = pool.parcels[earlier], pool.parcels[slot]
    if had + count > pool.work.shape[1]:
        return False
    for row in range(3):
        copy(pool.signals[slot, row, :count], pool.signals[earlier, row, had:])
    pool.parcels[earlier] += count
    release(pool, slot)
    return True


@kernel
def _read(time_s: Floats, pool: Pool, junction: int, slot: int, out: Readings) -> None:
    if out.row_of[junction] >= 0:
        add_signal(pool, slot, time_s, out.watched_k[out.row_of[junction]])
    if len(out.moments_s):
        add_signal(pool, slot, out.moments_s, out.junction_k[junction])
