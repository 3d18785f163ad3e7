"""Carries parcels through one side of the circuit, for flows that are known over a window of time.

Each line is handled once for the whole window, in the order of the flow. Where a flow reverses there is no such
order; the junctions concerned then form a knot, which is handled stretch by stretch between its reversals.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dhngen.network.model import Floats, Ints
from dhngen.simulation.parcels import Content, Passage, Signal, thinned
from dhngen.simulation.pipework import STILL_SHARE, Pipework, flow_order

# Gives a junction without any flow the mean of the water that stands before it.
TRICKLE_KG_S = 1e-12


class Stream(NamedTuple):
    """Water that reaches a junction, with its flow at each time of the window."""

    flow_kg_s: Floats
    signal: Signal


class Transport:
    """The passage of one window. `contents` are the lines' at its start; flows and inlets have a column a time."""

    def __init__(
        self,
        pipework: Pipework,
        contents: Sequence[Content],
        time_s: Floats,
        flow_kg_s: Floats,
        inlet_kg_s: Floats,
        inlet_k: Floats,
        ground_k: Floats,
    ) -> None:
        # Parcels cool towards zero, so within the window all temperatures count from its mean ground temperature.
        self._ground_k = float(np.trapezoid(ground_k, time_s) / (time_s[-1] - time_s[0]))
        contents, inlet_k = [content.shifted(-self._ground_k) for content in contents], inlet_k - self._ground_k
        self._pipework, self._contents, self._time_s, self._flow_kg_s = pipework, contents, time_s, flow_kg_s
        steps_s = np.diff(time_s)
        self._step_s = float(steps_s.max())
        step_kg = (flow_kg_s[:, 1:] + flow_kg_s[:, :-1]) * (steps_s / 2)
        self._forwards = _directions(step_kg, np.array([content.forwards for content in contents], dtype=bool))
        self._moved_kg = np.zeros(flow_kg_s.shape)
        np.cumsum(np.maximum(np.where(self._forwards, step_kg, -step_kg), 0), axis=1, out=self._moved_kg[:, 1:])
        self._passages: list[list[tuple[int, Passage]]] = [[] for _ in contents]
        self._signals: dict[int, Signal] = {}
        self._streams: dict[int, list[Stream]] = defaultdict(list)
        for junction, flow, excess_k in zip(pipework.inlets.tolist(), inlet_kg_s, inlet_k, strict=True):
            self._streams[junction].append(Stream(flow, Signal(time_s, excess_k)))
        self._sweep()

    def temperatures_k(self, junctions: Ints, time_s: Floats) -> Floats:
        rows = [self._signals[junction].at(time_s) for junction in junctions.tolist()]
        return np.array(rows).reshape(len(junctions), len(time_s)) + self._ground_k

    def contents(self) -> list[Content]:
        """What the lines hold at the end of the window."""
        return [passages[-1][1].content().shifted(self._ground_k) for passages in self._passages]

    def stored_and_lost(self) -> tuple[Floats, Floats]:
        """The heat in all lines [kg K] and its loss to the ground [kg K/s], at each time."""
        stored = np.zeros(self._flow_kg_s.shape)
        for row, passages in zip(stored, self._passages, strict=True):
            for first, passage in passages:
                values = passage.stored_kg_k()
                row[first : first + len(values)] = values
        stores = self._pipework.stores
        shift = self._ground_k * sum(store.plug_kg + 2 * store.mixed_kg for store in stores)
        return stored.sum(axis=0) + shift, np.array([store.cooling_per_s for store in stores]) @ stored

    def _sweep(self) -> None:
        last = len(self._time_s) - 1
        ends = self._pipework.ends(self._forwards[:, 0])
        reversing = np.flatnonzero(self._forwards.any(axis=1) & ~self._forwards.all(axis=1)).tolist()
        knot_of = _knots(len(self._pipework.junctions), ends, reversing)
        members, inner, leaving = defaultdict(list), defaultdict(list), defaultdict(list)
        for junction, knot in enumerate(knot_of):
            members[knot].append(junction)
        links = []
        for line, (upstream, downstream) in enumerate(ends):
            if knot_of[upstream] == knot_of[downstream]:
                inner[knot_of[upstream]].append(line)
            else:
                leaving[knot_of[upstream]].append(line)
                links.append((knot_of[upstream], knot_of[downstream]))

        for knot in flow_order(members, links):
            if knot in inner:
                self._untie(members[knot], inner[knot])
            else:
                (junction,) = members[knot]
                self._signals[junction] = self._mix(junction, self._streams[junction], 0, last)
            for line in leaving[knot]:
                upstream, downstream = ends[line]
                self._streams[downstream].append(self._carry(line, self._signals[upstream], 0, last))

    def _untie(self, junctions: list[int], lines: list[int]) -> None:
        forwards = self._forwards[lines]
        turns = 1 + np.flatnonzero((forwards[:, 1:] != forwards[:, :-1]).any(axis=0))
        stretches: dict[int, list[Signal]] = defaultdict(list)
        for first, last in pairwise([0, *turns.tolist(), len(self._time_s) - 1]):
            ends = self._pipework.ends(self._forwards[:, first])
            streams = {junction: list(self._streams[junction]) for junction in junctions}
            leaving = defaultdict(list)
            for line in lines:
                leaving[ends[line][0]].append(line)
            for junction in flow_order(junctions, (ends[line] for line in lines)):
                signal = self._mix(junction, streams[junction], first, last)
                stretches[junction].append(signal)
                for line in leaving[junction]:
                    streams[ends[line][1]].append(self._carry(line, signal, first, last))
        for junction, signals in stretches.items():
            self._signals[junction] = Signal(*(np.concatenate(part) for part in zip(*signals, strict=True)))

    def _content(self, line: int) -> Content:
        passages = self._passages[line]
        return passages[-1][1].content() if passages else self._contents[line]

    def _carry(self, line: int, inlet: Signal, first: int, last: int) -> Stream:
        forwards = bool(self._forwards[line, first])
        moved_kg = self._moved_kg[line, first : last + 1]
        passage = Passage(
            self._pipework.stores[line],
            self._content(line).facing(forwards),
            self._time_s[first : last + 1],
            moved_kg - moved_kg[0] if first else moved_kg,
            inlet,
            self._step_s,
        )
        self._passages[line].append((first, passage))
        return Stream(self._flow_kg_s[line] if forwards else -self._flow_kg_s[line], passage.outlet)

    def _mix(self, junction: int, streams: list[Stream], first: int, last: int) -> Signal:
        """Perfect mixing, at every time at which a parcel of any stream arrives."""
        time_s = self._time_s[first : last + 1]
        if not streams:
            return self._standing(junction, time_s)
        signal = streams[0].signal
        if len(streams) == 1 and signal.time_s[0] == time_s[0] and signal.time_s[-1] == time_s[-1]:
            return signal
        arrivals_s = np.sort(np.concatenate([stream.signal.time_s for stream in streams]), kind="stable")
        inside = slice(arrivals_s.searchsorted(time_s[0], "right"), arrivals_s.searchsorted(time_s[-1]))
        arrivals_s = np.concatenate((time_s[:1], arrivals_s[inside], time_s[-1:]))
        heat, inflow = np.zeros((2, len(arrivals_s)))
        for stream in streams:
            flow = np.maximum(np.interp(arrivals_s, self._time_s, stream.flow_kg_s), TRICKLE_KG_S)
            inflow += flow
            heat += flow * stream.signal.at(arrivals_s)
        return thinned(Signal(arrivals_s, heat / inflow), time_s)

    def _standing(self, junction: int, time_s: Floats) -> Signal:
        """A junction that nothing flows to cools with the water that stands next to it."""
        pipework = self._pipework
        lines = np.flatnonzero((pipework.tails == junction) | (pipework.heads == junction))
        if not len(lines):
            return Signal(time_s, np.zeros(len(time_s)))
        line = int(lines[0])
        excess_k = self._content(line).facing(bool(pipework.heads[line] == junction)).excess_k[0]
        return Signal(time_s, excess_k * np.exp((time_s[0] - time_s) * pipework.stores[line].cooling_per_s))


def _directions(step_kg: Floats, before: np.ndarray) -> np.ndarray:
    """Whether each line runs from tail to head in each step. A line that stands still keeps its direction."""
    still_kg = STILL_SHARE * np.abs(step_kg).max(axis=0, initial=0)
    forwards, backwards = step_kg > still_kg, step_kg < -still_kg
    for line in np.flatnonzero(~(forwards | backwards).all(axis=1)):
        moving = np.flatnonzero(forwards[line] | backwards[line])
        if len(moving):
            latest = np.maximum(moving.searchsorted(np.arange(step_kg.shape[1]), "right") - 1, 0)
            forwards[line] = forwards[line, moving[latest]]
        else:
            forwards[line] = before[line]
    return forwards


def _knots(junctions: int, ends: list[tuple[int, int]], reversing: list[int]) -> list[int]:
    """A number for each junction, shared by those that feed each other at some time of the window."""
    if not reversing:
        return list(range(junctions))
    # Importing this takes longer than simulating a small tree, which never needs it.
    from scipy.sparse import coo_array, csgraph

    links = np.array(ends + [ends[line][::-1] for line in reversing], dtype=np.int32)
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(junctions, junctions))
    return csgraph.connected_components(graph, connection="strong")[1].tolist()
