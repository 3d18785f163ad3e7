"""Heat transport under imposed flows, as a sparse linear map. It serves the fit, and the simulator judges the result.

A junction's temperature at a time is a weighted sum of earlier ones upstream, the ground's, and what enters there.
States are numbered junction by junction, and within each by time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from dhngen.calibration.fit.estimating import Matrix
from dhngen.calibration.fit.flows import STEP_H, Flows
from dhngen.compiling import kernel
from dhngen.logs.log import Sensor
from dhngen.network.circuit import Circuit, Junction
from dhngen.network.model import Floats, Ints, Side
from dhngen.simulation.transport.pipework import Pipework, pipework_of

BLOCK_H = 4.0  # readings are compared as means over so long, which is what their errors last
_KNOWN = 0.98  # of the water at a sensor, so much must have entered at a measured temperature
_LONGEST_STAY = round(96 / STEP_H)
_SHAKE, _METER_SHAKE = 0.12, 0.015
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Streams:
    """The flows on one side of the circuit."""

    circuit: Circuit
    flows: Flows
    side: Side

    @cached_property
    def pipework(self) -> Pipework:
        return pipework_of(self.circuit, self.side)

    @cached_property
    def pipe_ids(self) -> list[str]:
        return [self.circuit.lines[line].pipe.id for line in self.pipework.lines]

    @property
    def _ends_kg_s(self) -> tuple[Floats, Floats]:
        plants, consumers = self.flows.plant_kg_s, self.flows.consumer_kg_s
        return (plants, consumers) if self.side == "supply" else (consumers, plants)

    @cached_property
    def line_kg_s(self) -> Floats:
        return np.ascontiguousarray(self.pipework.hydraulics.along_pipes(self.pipework.flows(*self._ends_kg_s)))

    def shaken(self, random: np.random.Generator) -> "Streams":
        """Others that are as likely: loops resist otherwise, and plants and unmetered consumers share otherwise."""
        flows, lines = self.flows, self.circuit.lines
        lengths_m = np.array([line.pipe.length_m for line in lines]) * random.lognormal(0, _SHAKE, len(lines))
        others = tuple(replace(at, pipe=replace(at.pipe, length_m=m)) for at, m in zip(lines, lengths_m, strict=True))
        guessed = flows.consumer_kg_s * ~flows.metered
        shared = guessed * random.lognormal(0, _SHAKE, (len(guessed), 1))
        shared *= guessed.sum(axis=0) / np.maximum(shared.sum(axis=0), 1e-12)
        sent = flows.plant_kg_s * random.lognormal(0, _METER_SHAKE, (len(flows.plant_kg_s), 1))
        sent *= flows.plant_kg_s.sum(axis=0) / np.maximum(sent.sum(axis=0), 1e-12)
        flows = replace(flows, consumer_kg_s=np.where(flows.metered, flows.consumer_kg_s, shared), plant_kg_s=sent)
        return Streams(replace(self.circuit, lines=others), flows, self.side)

    @property
    def states(self) -> int:
        return len(self.pipework.junctions) * len(self.flows.time_h)

    def states_of(self, junctions: Ints) -> Ints:
        """Of a junction for each row, or for each row and time."""
        times = len(self.flows.time_h)
        return junctions.reshape(len(junctions), -1 if junctions.size else 1) * times + np.arange(times)

    def junction(self, node: str) -> int | None:
        """None if no water passes there."""
        number = self.circuit.number.get(Junction(node, self.side))
        if number is None or self.circuit.junctions[number].node != node:
            return None
        return int(self.pipework.junctions.searchsorted(number))

    @cached_property
    def reached(self) -> Ints:
        """The state that each line runs into at each time."""
        return self.states_of(np.where(self.line_kg_s >= 0, self.pipework.heads[:, None], self.pipework.tails[:, None]))

    @cached_property
    def shares(self) -> tuple[Floats, Floats]:
        """Of each line and of each inlet, in the water that mixes where it arrives."""
        streams = (self.reached, np.abs(self.line_kg_s)), (self.states_of(self.pipework.inlets), self._ends_kg_s[0])
        whole = sum(np.bincount(at.ravel(), kg_s.ravel(), self.states) for at, kg_s in streams)
        lines, inlets = (kg_s / np.maximum(whole, 1e-12)[at] for at, kg_s in streams)
        return lines, inlets

    def entering(self, values: Floats | np.ndarray) -> Floats:
        """What the inlets add to each state, from a row for each of them."""
        return self._gathered(self.states_of(self.pipework.inlets), self.shares[1] * values)

    def arriving(self, values: Floats) -> Floats:
        """What the lines add to each state, from a row for each of them."""
        return self._gathered(self.reached, self.shares[0] * values)

    def _gathered(self, states: Ints, values: Floats) -> Floats:
        return np.bincount(states.ravel(), values.ravel(), self.states).astype(np.float64, copy=False)


class Passage:
    """The streams in lines of these heat capacities, as masses of water, and these losses."""

    def __init__(self, streams: Streams, mass_kg: Floats, loss_w_k: Floats) -> None:
        self.streams, flow_kg_s, first = streams, streams.line_kg_s, streams.flows.first
        network, pipework = streams.circuit.network, streams.pipework
        ticks, at_tail = np.empty(flow_kg_s.shape), np.empty(flow_kg_s.shape, dtype=np.bool_)
        _entries(flow_kg_s, mass_kg / (STEP_H * 3600), first, ticks, at_tail)
        self._traced = ticks >= first
        self._stay = np.arange(len(first)) - ticks
        # How much the water cools in each line for each W/K that the line loses.
        self.exposure = self._stay * STEP_H * 3600 / (mass_kg * network.water.heat_capacity_j_kgk)[:, None]
        self._kept = np.exp(-self.exposure * loss_w_k[:, None])
        ticks = np.maximum(ticks, first)
        earlier = np.minimum(ticks.astype(np.int64), len(first) - 2)
        self._late = ticks - earlier
        self._source = np.where(at_tail, pipework.tails[:, None], pipework.heads[:, None]) * len(first) + earlier
        self.ground_c = network.ground_c(streams.flows.own_h)

    def _map(self, passed: Floats) -> Matrix:
        weight, streams = self.streams.shares[0] * passed, self.streams
        values = np.concatenate([(weight * (1 - self._late)).ravel(), (weight * self._late).ravel()])
        at = np.tile(streams.reached.ravel(), 2), np.concatenate([self._source.ravel(), self._source.ravel() + 1])
        return sparse.csr_array((values, at), shape=(streams.states, streams.states))

    @cached_property
    def _upstream(self) -> Matrix:
        return self._map(self._kept)

    def _spread(self, upstream: Matrix, added: Floats) -> Floats:
        """Each round carries the water through one more line."""
        values = added
        for _ in range(len(self.streams.pipework.junctions) + 20):
            values, before = upstream @ values + added, values
            if np.abs(values - before).max() < 100 * _NEGLIGIBLE:
                break
        return values

    def temperatures_c(self, inlet_c: Floats) -> Floats:
        """Of each state; 0 where no water moves."""
        ground_c = self.streams.arriving((1 - self._kept) * self.ground_c)
        return self._spread(self._upstream, self.streams.entering(inlet_c) + ground_c)

    def known(self, inlet_known: np.ndarray) -> np.ndarray:
        """The states whose water entered within the span, at a known temperature."""
        return self._spread(self._map(self._traced.astype(np.float64)), self.streams.entering(inlet_known)) > _KNOWN

    def leaving_k(self, temperatures_c: Floats) -> Floats:
        """How far above the ground the water leaves each line."""
        entered_c = temperatures_c[self._source] * (1 - self._late) + temperatures_c[self._source + 1] * self._late
        return (entered_c - self.ground_c) * self._kept

    def is_near(self, other: "Passage") -> np.ndarray:
        """Where each line passes on nearly the same water in both. After a flow has turned, it may be quite other."""
        return np.abs(self._source - other._source) <= 1 + 0.05 * self._stay

    def response(self, reading: Matrix, added: Matrix) -> Matrix:
        """What the rows of `reading` show of each column that is added to the states. It is traced back upstream."""
        total = reading @ added
        for _ in range(len(self.streams.pipework.junctions) + 20):
            reading = reading @ self._upstream
            reading.data[reading.data < _NEGLIGIBLE] = 0
            reading.eliminate_zeros()
            if not reading.nnz:
                break
            total = total + reading @ added
        return total


@kernel
def _entries(flow_kg_s: Floats, filling_kg_s: Floats, first: Ints, ticks: Floats, at_tail: np.ndarray) -> None:
    """When, in steps, and at which end the water entered that leaves each line. `filling_kg_s` would take one step."""
    for line in range(len(flow_kg_s)):
        flow, full = flow_kg_s[line], filling_kg_s[line]
        for now in range(len(flow)):
            way = 1.0 if flow[now] >= 0 else -1.0
            tick, depth, entry, through = now, 0.0, float(now - _LONGEST_STAY), True
            while tick > now - _LONGEST_STAY:
                if tick == first[now]:
                    entry = max(tick - (full - depth) / max(abs(flow[tick]), 1e-300), entry)
                    break
                # Back in time, the water moves away from the outlet. Where the flow has turned, it came in by that.
                moved = way * (flow[tick] + flow[tick - 1]) / 2
                if tick == now and moved <= 0:
                    moved = way * flow[tick] / 4
                if depth + moved >= full or depth + moved < 0:
                    through = moved > 0
                    entry = tick - ((full if through else 0.0) - depth) / moved
                    break
                tick, depth = tick - 1, depth + moved
            ticks[line, now], at_tail[line, now] = entry, through == (way > 0)


def blocks_of(sensor: Sensor, usable: np.ndarray) -> Matrix:
    """Takes the means of the usable readings, block by block."""
    chosen = np.flatnonzero(usable)
    _, block, counts = np.unique(sensor.middle_h[chosen] // BLOCK_H, return_inverse=True, return_counts=True)
    return sparse.csr_array((1 / counts[block], (block, chosen)), shape=(len(counts), len(sensor)))


@dataclass(frozen=True, eq=False)
class Readings:
    """Temperatures that sensors read, as means over blocks."""

    of_states: Matrix
    measured_c: Floats
    sensor: Ints  # of each row, the place among the sensors that were given

    @classmethod
    def of(cls, streams: Streams, sensors: Sequence[tuple[int, Sensor]], usable: Sequence[np.ndarray]) -> "Readings":
        """Each sensor comes with its junction, and with the times at which it can be compared."""
        time_h = streams.flows.time_h
        matrices, measured, places = [sparse.csr_array((0, streams.states))], [np.zeros(0)], [np.zeros(0, np.int64)]
        for place, ((junction, whole), good) in enumerate(zip(sensors, usable, strict=True)):
            if (sensor := streams.flows.within(whole)) is None:
                continue
            of_times = _sampling(sensor, time_h)
            blocks = blocks_of(sensor, of_times @ (good * 1.0) > 0.999)
            means = sparse.csr_array(blocks @ of_times)
            shifted = means.data, means.indices.astype(np.int64) + junction * len(time_h), means.indptr
            matrices.append(sparse.csr_array(shifted, shape=(means.shape[0], streams.states)))
            measured.append(blocks @ sensor.values)
            places.append(np.full(means.shape[0], place))
        return cls(sparse.csr_array(sparse.vstack(matrices)), np.concatenate(measured), np.concatenate(places))

    def offsets(self, sensors: int) -> Matrix:
        """The slopes of the rows by each sensor's offset."""
        rows = len(self.sensor)
        return sparse.csr_array((np.ones(rows), (np.arange(rows), self.sensor)), shape=(rows, sensors))


def _sampling(sensor: Sensor, time_h: Floats) -> Matrix:
    """From values at these times to the sensor's readings."""
    length_h = sensor.until_h - sensor.time_h
    samples = np.maximum(np.ceil(length_h / STEP_H - 1e-6), 1).astype(np.int64)
    row = np.arange(len(sensor)).repeat(samples)
    along = (np.arange(len(row)) - (np.cumsum(samples) - samples)[row] + 0.5) / samples[row]
    ticks = np.interp(sensor.time_h[row] + along * length_h[row], time_h, np.arange(len(time_h)))
    earlier = np.minimum(ticks.astype(np.int64), len(time_h) - 2)
    weights = np.append(1 - (ticks - earlier), ticks - earlier) / np.tile(samples[row], 2)
    return sparse.csr_array((weights, (np.tile(row, 2), np.append(earlier, earlier + 1))), (len(sensor), len(time_h)))
