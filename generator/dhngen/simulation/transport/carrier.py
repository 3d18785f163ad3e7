"""Carries parcels through one side of the circuit, window by window: the arrays that the kernel `sweep` works on."""

from typing import NamedTuple

import numpy as np

from dhngen.compiling import kernel
from dhngen.network.model import Floats, Ints
from dhngen.simulation.transport.junction_order import BOTH, find_knots, flow_order, ordering_space
from dhngen.simulation.transport.parcels import Contents
from dhngen.simulation.transport.pipework import STILL_SHARE, Pipework
from dhngen.simulation.transport.streams import FEW_PARCELS, FEW_SLOTS, NO_SLOT, SHORT_SLOTS, Flows, Pool
from dhngen.simulation.transport.sweep import Knots, Readings, sweep

# Each is doubled when it proves too small. Slots are no power of two long, which would crowd the processor's cache.
FIRST_SIZES = {FEW_SLOTS: 64, SHORT_SLOTS: 2712, FEW_PARCELS: 65536}


class Inflow(NamedTuple):
    """What moves the water of one side during a window, with a column a time."""

    time_s: Floats
    flow_kg_s: Floats  # of the strands
    inlet_kg_s: Floats
    inlet_k: Floats
    ground_k: Floats


class Carried(NamedTuple):
    watched_k: Floats  # at each time
    held: Contents  # at the end, with gaps between the lines and counted from `ground_k`
    ground_k: float
    # Only if moments are given:
    junction_k: Floats  # at those
    heat: Floats  # in all lines [kg K], and its loss to the ground [kg K/s], at each time

    def contents(self) -> Contents:
        return self.held.facing(self.held.course).shifted(self.ground_k)


class Transport:
    """It reads the temperatures of the `watched` junctions, and keeps its work space from one window to the next."""

    def __init__(self, pipework: Pipework, watched: Ints) -> None:
        self.pipework, self._sizes = pipework, dict(FIRST_SIZES)
        self._watched, self._rows = np.unique(watched, return_inverse=True)
        self._row_of = np.full(len(pipework.junctions), -1)
        self._row_of[self._watched] = np.arange(len(self._watched))
        self._space = np.empty((0, 0))

    def carry(self, contents: Contents, inflow: Inflow, moments: Ints | None = None) -> Carried:
        """From the lines' contents at the window's start. `moments` are places among its times."""
        pipework, time_s = self.pipework, np.ascontiguousarray(inflow.time_s)
        # Parcels cool towards zero, so within the window all temperatures count from its mean ground temperature.
        ground_k = float(np.trapezoid(inflow.ground_k, time_s) / (time_s[-1] - time_s[0]))
        flows, turning = _flows(pipework, inflow._replace(time_s=time_s, inlet_k=inflow.inlet_k - ground_k))
        knots, contents = _knots(pipework, flows, turning, contents.course), contents.shifted(-ground_k)
        moments_s = np.empty(0) if moments is None else time_s[moments]
        while True:
            held, room = self._held(contents)
            watched_k, heat = np.zeros((len(self._watched), len(time_s))), np.zeros((2, len(time_s)))
            junction_k = np.zeros((len(pipework.junctions), len(moments_s)))
            out = Readings(self._row_of, watched_k, moments_s, junction_k, heat[: 0 if moments is None else 2])
            lack = sweep(pipework.links, pipework.stores, flows, knots, self._pool(len(time_s)), held, room, out)
            if not lack:
                break
            self._sizes[lack] *= 2
        heat[0] += ground_k * pipework.stores.whole_kg.sum()
        watched_k = watched_k[self._rows]
        watched_k += ground_k
        return Carried(watched_k, held, ground_k, junction_k + ground_k, heat)

    def _held(self, contents: Contents) -> tuple[Contents, Ints]:
        """A copy with room to spare."""
        used = len(contents.label_kg)
        parcels = np.empty((2, used + self._sizes[FEW_PARCELS]))
        parcels[0, :used], parcels[1, :used] = contents.label_kg, contents.excess_k
        return Contents(*parcels, *(column.copy() for column in contents[2:])), np.append(contents.parcels, used)

    def _pool(self, times: int) -> Pool:
        slots, length = self._sizes[FEW_SLOTS], max(self._sizes[SHORT_SLOTS], times)
        if self._space.shape != (3 * slots + 5, length):
            self._space = np.empty((3 * slots + 5, length))
        slot_of = np.full(len(self.pipework.lines) + len(self.pipework.inlets), NO_SLOT)
        signals, free = self._space[5:].reshape(slots, 3, length), np.arange(slots, -1, -1)
        return Pool(signals, np.zeros(slots, dtype=np.int64), free, slot_of, self._space[:5])


def _flows(pipework: Pipework, inflow: Inflow) -> tuple[Flows, Ints]:
    """Beside them, 1 for each strand that reverses."""
    time_s, flow_kg_s, inlet_kg_s, inlet_k = map(np.ascontiguousarray, inflow[:4])
    steps_s, moved_kg = np.diff(time_s), np.empty(flow_kg_s.shape)
    course, turning = np.empty((len(flow_kg_s), len(steps_s)), dtype=np.int8), np.zeros(len(flow_kg_s), dtype=np.int64)
    if not _move(flow_kg_s, steps_s, np.zeros(len(steps_s)), moved_kg, course, turning):
        # The kernels find their places in arrays from these masses.
        raise FloatingPointError("the simulation's flows are not finite")
    strand, sign, step_s = pipework.hydraulics.strand, pipework.hydraulics.sign, float(steps_s.max())
    return Flows(time_s, step_s, strand, sign, flow_kg_s, moved_kg, course, inlet_kg_s, inlet_k), turning


def _knots(pipework: Pipework, flows: Flows, turning: Ints, before: Ints) -> Knots:
    """A line that stands still keeps the course that it had before."""
    turns, course = turning[flows.strand], flows.course[flows.strand, 0] * flows.sign
    course = np.append(np.where(turns, BOTH, np.where(course, course, before)), np.ones_like(pipework.inlets))
    members, knot_of, order, slot_of = np.zeros((4, len(pipework.junctions)), dtype=np.int64)
    space = ordering_space(len(order))
    flow_order(pipework.links, course, pipework.hydraulics.order, order, space)
    find_knots(pipework.links, course, order, members, knot_of)
    return Knots(course, turns, members, knot_of, order, space, slot_of)


@kernel
def _move(
    flow_kg_s: Floats, steps_s: Floats, still_kg_s: Floats, moved_kg: Floats, course: np.ndarray, turning: Ints
) -> bool:
    """Each strand's course in each step, and the mass that has passed. It keeps its course while it stands still."""
    for flow in flow_kg_s:
        for step in range(len(steps_s)):
            still_kg_s[step] = max(still_kg_s[step], STILL_SHARE * abs(flow[step] + flow[step + 1]))
    finite = True
    for strand in range(len(flow_kg_s)):
        flow, way, total_kg = flow_kg_s[strand], 0, 0.0
        for step in range(len(steps_s)):
            if abs(flow[step] + flow[step + 1]) > still_kg_s[step]:
                way = 1 if flow[step] + flow[step + 1] > 0 else -1
                break
        moved_kg[strand, 0] = 0.0
        for step in range(len(steps_s)):
            onwards = way * (flow[step] + flow[step + 1])
            if not onwards > 0:
                if onwards < -still_kg_s[step]:
                    way, onwards, turning[strand] = -way, -onwards, 1
                else:
                    onwards *= 0.0  # which keeps what is not a number
            total_kg += onwards * (steps_s[step] / 2)
            course[strand, step], moved_kg[strand, step + 1] = way, total_kg
        finite &= total_kg < np.inf
    return finite
