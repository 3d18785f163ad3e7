"""The order in which water reaches the junctions.

A line's course is 1 while it runs from tail to head, -1 the other way, `BOTH` if it does either at some time, and 0 if
it does not count.
"""

from typing import NamedTuple

import numpy as np

from dhngen.compiling import kernel
from dhngen.network.model import Ints

BOTH = 2


class Links(NamedTuple):
    """What meets at each junction: those from `starts[junction]` to the next start.

    A stream is a line, or else an inlet, which is numbered after the lines and has -1 as its other end.
    """

    starts: Ints
    stream: Ints
    other: Ints
    inwards: Ints  # the course at which the stream runs towards the junction


def links_of(junctions: int, tails: Ints, heads: Ints, inlets: Ints) -> Links:
    lines, fed = np.arange(len(tails)), np.arange(len(inlets))
    here, stream = np.concatenate((tails, heads, inlets)), np.concatenate((lines, lines, len(lines) + fed))
    other = np.concatenate((heads, tails, np.full(len(inlets), -1)))
    inwards = np.where(np.arange(len(here)) < len(lines), -1, 1)
    order = np.lexsort((stream, here))
    return Links(here[order].searchsorted(np.arange(junctions + 1)), stream[order], other[order], inwards[order])


def ordering_space(junctions: int) -> Ints:
    """Work space for the kernels here, which leave it ready for the next call."""
    return np.zeros((3, junctions), dtype=np.int64)


@kernel
def flow_order(links: Links, course: Ints, places: Ints, order: Ints, space: Ints) -> None:
    """The places, each after all of them that feed it. A circle is cut anywhere.

    It is a depth-first search against the flow, which keeps few signals waiting if `places` are in the tree's order.
    """
    waiting, path, next_link = space[0], space[1], space[2]
    for place in places:
        waiting[place], next_link[place] = 1, links.starts[place]
    done = 0
    for start in places:
        depth, path[0], waiting[start] = waiting[start], start, 0
        while depth:
            place = path[depth - 1]
            link = next_link[place]
            if link == links.starts[place + 1]:
                order[done] = place
                done, depth = done + 1, depth - 1
                continue
            next_link[place], other = link + 1, links.other[link]
            if other >= 0 and waiting[other] and _runs(course[links.stream[link]], links.inwards[link]):
                waiting[other], path[depth] = 0, other
                depth += 1


@kernel
def find_knots(links: Links, course: Ints, order: Ints, members: Ints, knot_of: Ints) -> None:
    """Junctions that feed each other form a knot. From `flow_order`, this finds them by Kosaraju's method.

    `members` gets the junctions knot by knot, in the order of the flow. `knot_of` gets where each one's knot ends.
    """
    knot_of[:] = 0
    free = len(order)
    for position in range(len(order) - 1, -1, -1):
        if knot_of[order[position]]:
            continue
        knot = searched = free
        free -= 1
        members[free], knot_of[order[position]] = order[position], knot
        while searched > free:
            searched -= 1
            for link in range(links.starts[members[searched]], links.starts[members[searched] + 1]):
                other = links.other[link]
                if other >= 0 and not knot_of[other] and _runs(course[links.stream[link]], -links.inwards[link]):
                    free -= 1
                    members[free], knot_of[other] = other, knot


@kernel
def _runs(course: int, way: int) -> bool:
    return course in (way, BOTH)
