"""Where the water that reaches a consumer came from: its way through a simulation, followed backwards."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dhngen.simulation.pipework import pipework_of
from dhngen.simulation.trace import Trace, between

_NEGLIGIBLE = 0.01


class Origin(NamedTuple):
    plant: int
    time_h: float  # when it left
    effect: float  # kelvins at the consumer for one more kelvin then, at the same flows


class Origins:
    def __init__(self, trace: Trace) -> None:
        self._time_h, self._plant_kg_s = trace.time_h, trace.plant_flow_kg_s
        self._pipework = pipework_of(trace.circuit, "supply")
        self._flow_kg_s = self._pipework.flows(self._plant_kg_s, trace.consumer_flow_kg_s[trace.circuit.consumer_rows])
        self._moved_kg = np.zeros(self._flow_kg_s.shape)
        np.cumsum(between(self._flow_kg_s) * np.diff(trace.time_h) * 3600, axis=1, out=self._moved_kg[:, 1:])

    def of(self, consumer: int, moment: int) -> Iterator[Origin]:
        """For one of the circuit's consumers, at one of the trace's times."""
        pipework = self._pipework
        waiting = [(int(pipework.outlets[consumer]), moment, 1.0)]
        for _ in range(20 * len(pipework.junctions)):  # only still water could lead round in a circle
            if not waiting:
                return
            junction, moment, effect = waiting.pop()
            lines = np.flatnonzero((pipework.heads == junction) | (pipework.tails == junction))
            towards = np.where(pipework.heads[lines] == junction, 1, -1)
            piped = np.maximum(towards * self._flow_kg_s[lines, moment], 0)
            fed = np.where(pipework.inlets == junction, self._plant_kg_s[:, moment], 0)
            per_kg_s = effect / max(piped.sum() + fed.sum(), 1e-300)
            for plant in np.flatnonzero(fed * per_kg_s > _NEGLIGIBLE).tolist():
                yield Origin(plant, float(self._time_h[moment]), fed[plant] * per_kg_s)
            for line, sign, flow in zip(lines.tolist(), towards.tolist(), piped, strict=True):
                if flow * per_kg_s > _NEGLIGIBLE and (entry := self._entry(line, sign, moment)):
                    stay_s = 3600 * (self._time_h[moment] - self._time_h[entry[1]])
                    cooling = pipework.stores[line].cooling_per_s * stay_s
                    waiting.append((*entry, flow * per_kg_s * math.exp(-cooling)))

    def _entry(self, line: int, towards: int, moment: int) -> tuple[int, int] | None:
        """The junction from which the water that now leaves a line came in, and when; None if before time 0."""
        store = self._pipework.stores[line]
        inside_kg = towards * (self._moved_kg[line, moment] - self._moved_kg[line, :moment])
        outside = np.flatnonzero((inside_kg < 0) | (inside_kg > store.plug_kg + 2 * store.mixed_kg))
        if not len(outside):
            return None
        from_tail = (inside_kg[outside[-1]] > 0) == (towards > 0)
        return int((self._pipework.tails if from_tail else self._pipework.heads)[line]), int(outside[-1])
