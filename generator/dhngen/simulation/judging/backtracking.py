"""Where the water that reaches a consumer came from: its way through a simulation, followed backwards."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dhngen.network.model import Floats
from dhngen.simulation.trace import Trace, between
from dhngen.simulation.transport.pipework import pipework_of

_NEGLIGIBLE = 0.01
_TIMES_AT_ONCE = 256  # for the hydraulics, whose work space is several times its result
_MOST_TRACED = 200  # shortfalls; further ones have the same origins
_RECENT = 64  # steps, within which water passes most lines


class Origin(NamedTuple):
    plant: int
    time_h: float  # when it left
    effect: float  # kelvins at the consumer for one more kelvin then, at the same flows; 0 if no plant has sent it
    slowest: tuple[float, int]  # its longest stay on the way [s], and in which of the circuit's lines


class Origins:
    def __init__(self, trace: Trace) -> None:
        self._time_h, self._plant_kg_s = trace.time_h, trace.plant_flow_kg_s
        self._stationary = trace.circuit.network.state is None
        self._pipework = pipework_of(trace.circuit, "supply")
        rows, hydraulics = trace.circuit.consumer_rows, self._pipework.hydraulics
        self._flow_kg_s = np.empty((hydraulics.strand.max(initial=-1) + 1, len(trace.time_h)))
        for first in range(0, len(trace.time_h), _TIMES_AT_ONCE):
            span = slice(first, first + _TIMES_AT_ONCE)
            self._flow_kg_s[:, span] = self._pipework.flows(
                self._plant_kg_s[:, span], trace.consumer_flow_kg_s[rows, span]
            )
        self._whole_kg = self._pipework.stores.whole_kg
        self._moved_kg: dict[int, Floats] = {}  # of the strands that were asked for

    def of(self, consumer: int, moment: int) -> Iterator[Origin]:
        """For one of the circuit's consumers, at one of the trace's times."""
        pipework = self._pipework
        waiting = [(int(pipework.outlets[consumer]), moment, 1.0, (0.0, -1))]
        for _ in range(20 * len(pipework.junctions)):  # only still water could lead round in a circle
            if not waiting:
                return
            junction, moment, effect, slowest = waiting.pop()
            meeting = slice(*pipework.links.starts[junction : junction + 2])
            streams = list(zip(*(each[meeting].tolist() for each in pipework.links[1:]), strict=True))
            inflows = [max(inwards * self._stream_kg_s(stream, moment), 0.0) for stream, _, inwards in streams]
            if not any(inflows):  # it has stood since time 0
                yield Origin(0, 0.0, 0.0, slowest)
            per_kg_s = effect / max(sum(inflows), 1e-300)
            for (stream, other, inwards), flow in zip(streams, inflows, strict=True):
                if flow * per_kg_s <= _NEGLIGIBLE:
                    continue
                if other < 0:
                    yield Origin(stream - len(pipework.lines), float(self._time_h[moment]), flow * per_kg_s, slowest)
                    continue
                entry = self._entry(stream, inwards, moment)
                stay_s = 3600 * float(self._time_h[moment] - self._time_h[entry[1] if entry else 0])
                longest = max(slowest, (stay_s, pipework.lines.item(stream)))
                if entry:
                    kept = math.exp(-pipework.stores.cooling_per_s[stream] * stay_s)
                    waiting.append((*entry, flow * per_kg_s * kept, longest))
                else:
                    yield Origin(0, 0.0, 0.0, longest)

    def _stream_kg_s(self, stream: int, moment: int) -> float:
        hydraulics, lines = self._pipework.hydraulics, len(self._pipework.lines)
        if stream >= lines:
            return self._plant_kg_s.item(stream - lines, moment)
        return hydraulics.sign.item(stream) * self._flow_kg_s.item(hydraulics.strand.item(stream), moment)

    def _entry(self, line: int, towards: int, moment: int) -> tuple[int, int] | None:
        """The junction from which the water that now leaves a line came in, and when.

        Water that was in the line at time 0 came the way that it flows then or, if a state put it there, from nowhere.
        """
        pipework, strand = self._pipework, int(self._pipework.hydraulics.strand[line])
        if strand not in self._moved_kg:
            self._moved_kg[strand] = np.append(
                0, np.cumsum(between(self._flow_kg_s[strand]) * np.diff(self._time_h) * 3600)
            )
        way, moved_kg = towards * pipework.hydraulics.sign.item(line), self._moved_kg[strand]
        for first in (max(moment - _RECENT, 0), 0):
            inside_kg = way * (moved_kg[moment] - moved_kg[first:moment])
            (outside,) = ((inside_kg < 0) | (inside_kg > self._whole_kg[line])).nonzero()
            if len(outside):
                from_tail = (inside_kg[outside[-1]] > 0) == (towards > 0)
                return (pipework.tails if from_tail else pipework.heads).item(line), first + outside.item(-1)
        if not self._stationary:
            return None
        return (pipework.tails if self._stream_kg_s(line, 0) >= 0 else pipework.heads).item(line), 0


def worst_spells(trace: Trace, short_k: Floats) -> list[tuple[float, list[Origin]]]:
    """The deepest of these shortfalls, by consumer and time point, each with where its water came from."""
    rows, time_h, spells = trace.circuit.consumer_rows, trace.time_h[trace.points], []
    if count := min(_MOST_TRACED, np.count_nonzero(short_k := short_k[rows])):
        origins, worst = Origins(trace), np.argsort(-short_k, axis=None)[:count]
        for row, point in zip(*np.unravel_index(worst, short_k.shape), strict=True):
            near = np.abs(trace.time_h - time_h[point]) <= time_h[1] / 2
            # The very worst moment is often a slug's edge, from which a trace may slip into the water beside it.
            deep = np.flatnonzero(near & (trace.shortfall_k[rows[row]] >= 0.8 * short_k[row, point]))
            moment = deep[len(deep) // 2] if len(deep) else near.argmax()
            spells.append((float(short_k[row, point]), list(origins.of(int(row), int(moment)))))
    return spells
