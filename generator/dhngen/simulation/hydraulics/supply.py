"""The supply side, on which flows and temperatures depend on each other.

Over a window of time, the consumers' flows are guessed, the parcels are carried, and the flows are corrected for
the temperatures that arrive. Since the present depends only on the past, the early part of a window settles first.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dhngen.compiling import kernel
from dhngen.network.model import Floats
from dhngen.network.points import resampled
from dhngen.simulation.hydraulics.boundary import Drive
from dhngen.simulation.hydraulics.substations import Substations
from dhngen.simulation.transport.carrier import Carried, Inflow, Transport
from dhngen.simulation.transport.parcels import Contents
from dhngen.simulation.transport.pipework import Pipework, steady_contents, steady_temperatures

# A short window settles in fewer rounds, but each round has its overhead. So it is long only where lines are few.
WINDOW_LINE_STEPS = 160_000
WINDOW_STEPS = (240, 720)
MAX_ROUNDS = 14
# The first rounds only improve the guess, so they take several steps as one.
ROUGH_ROUNDS, ROUGH_STEPS = 3, 8
# A flow has settled when its correction is below this share: what 0.01 K does to water that cools by 20 K.
FLOW_TOLERANCE = 5e-4


@dataclass(frozen=True, eq=False)
class Window:
    """The supply side over a span of the time grid. Neighbouring windows share a time."""

    span: slice
    before: Contents
    inflow: Inflow
    carried: Carried
    heating_kg_s: Floats  # the consumers' answer to `arriving_k`

    @property
    def arriving_k(self) -> Floats:
        return self.carried.watched_k


def supply_windows(
    pipework: Pipework, substations: Substations, drive: Drive, max_window_s: float, contents: Contents | None
) -> Iterator[Window]:
    """The whole horizon, window by window, from these contents or else the stationary state of time 0."""
    if contents is None:
        contents, known_k = stationary_state(pipework, substations, drive.during(slice(1)))
    else:
        known_k = np.full((len(drive.need), 1), drive.supply_k[:, 0].max())
    transport = Transport(pipework, pipework.outlets)
    most_steps = int(np.clip(WINDOW_LINE_STEPS / max(len(pipework.lines), 1), *WINDOW_STEPS))
    first, steps, end = 0, most_steps, len(drive.time_s) - 1
    near_kg_s = None
    while first < end:
        allowed = int(drive.time_s.searchsorted(drive.time_s[first] + max_window_s)) - 1
        last = min(first + steps, end, max(allowed, first + 1))
        guess_k = known_k[:, np.minimum(np.arange(last - first + 1), known_k.shape[1] - 1)]
        settle = partial(_settle, transport, substations, contents)
        if last - first > 4 * ROUGH_STEPS:
            times = np.arange(first, last + 1)
            some = np.append(times[:-1:ROUGH_STEPS], last)
            rough, _ = settle(drive.during(some), 0, guess_k[:, some - first], near_kg_s, ROUGH_ROUNDS)
            guess_k = resampled(rough.arriving_k, drive.time_s[some], drive.time_s[times])
            near_kg_s = rough.inflow.flow_kg_s[:, some.searchsorted(times)]
        window, settled = settle(drive, first, guess_k, near_kg_s, MAX_ROUNDS)
        known_k = window.arriving_k[:, settled:]
        if first + settled < last:
            steps = min(max(2 * settled, 16), most_steps)
            guess_k, near_kg_s = window.arriving_k[:, : settled + 1], window.inflow.flow_kg_s[:, : settled + 1]
            window, _ = settle(drive, first, guess_k, near_kg_s, 1)
        else:
            steps = min(2 * steps, most_steps)
        yield window
        contents, first, near_kg_s = window.carried.contents(), first + settled, window.inflow.flow_kg_s[:, -1:]


def _settle(
    transport: Transport,
    substations: Substations,
    contents: Contents,
    drive: Drive,
    first: int,
    guess_k: Floats,
    flow_kg_s: Floats | None,
    rounds: int,
) -> tuple[Window, int]:
    """A window as long as the guess, and how many of its steps have settled: one at least, so that time advances.

    `flow_kg_s` are strands' flows near those that it will have, if any are known.
    """
    span = slice(first, first + guess_k.shape[1])
    drive = drive.during(span)
    heating_kg_s = np.ascontiguousarray(substations.heating_kg_s(drive.need, drive.cooling_k(guess_k)))
    damping, earlier = np.ones(guess_k.shape), np.zeros(guess_k.shape)
    for done in range(1, rounds + 1):
        consumer_kg_s = heating_kg_s + substations.bypass_kg_s
        plant_kg_s = drive.plant_kg_s(consumer_kg_s)
        flow_kg_s = transport.pipework.flows(plant_kg_s, consumer_kg_s, flow_kg_s)
        inflow = Inflow(drive.time_s, flow_kg_s, plant_kg_s, drive.supply_k, drive.ground_k)
        carried = transport.carry(contents, inflow)
        wanted_kg_s = substations.heating_kg_s(drive.need, drive.cooling_k(carried.watched_k))
        window = Window(span, contents, inflow, carried, wanted_kg_s)
        unsettled = _correct(heating_kg_s, wanted_kg_s, consumer_kg_s, damping, earlier, done > 3)
        if unsettled == guess_k.shape[1]:
            return window, unsettled - 1
    return window, unsettled


@kernel
def _correct(
    heating_kg_s: Floats, wanted_kg_s: Floats, whole_kg_s: Floats, damping: Floats, earlier: Floats, wary: bool
) -> int:
    """Moves the flows towards those wanted, and tells the first time after the start at which one has not settled."""
    consumers, times = heating_kg_s.shape
    unsettled = times
    for row in range(consumers):
        for time in range(times):
            miss, before, share = (
                wanted_kg_s[row, time] - heating_kg_s[row, time],
                earlier[row, time],
                damping[row, time],
            )
            if wary:
                # A front that arrives only if the valve opens for the cold water before it makes the flow swing.
                swings = (miss * before < 0) & (abs(miss) > 0.5 * abs(before))
                share = share / 4 if swings else min(1.5 * share, 1.0)
            earlier[row, time], damping[row, time] = miss, share
            heating_kg_s[row, time] += share * miss
            if time and abs(share * miss) > FLOW_TOLERANCE * whole_kg_s[row, time]:
                unsettled = min(unsettled, time)
    return unsettled


def stationary_state(pipework: Pipework, substations: Substations, drive: Drive) -> tuple[Contents, Floats]:
    """The lines' contents and the arriving temperatures after a long time under the given drive."""
    hottest_k = drive.supply_k.max()
    heating_kg_s = substations.heating_kg_s(drive.need, drive.cooling_k(hottest_k))
    flow_kg_s = None
    damping, earlier = np.full(drive.need.shape, 0.5), np.zeros(drive.need.shape)
    for _ in range(500):
        consumer_kg_s = heating_kg_s + substations.bypass_kg_s
        plant_kg_s = drive.plant_kg_s(consumer_kg_s)
        flow_kg_s = pipework.flows(plant_kg_s, consumer_kg_s, flow_kg_s)
        arriving_k = steady_temperatures(pipework, flow_kg_s, plant_kg_s, drive.supply_k)[pipework.outlets, None]
        wanted_kg_s = substations.heating_kg_s(drive.need, drive.cooling_k(arriving_k))
        miss = np.log(np.divide(wanted_kg_s, heating_kg_s, out=np.ones_like(wanted_kg_s), where=heating_kg_s > 0))
        if np.abs(miss).max(initial=0) < 1e-6:
            break
        # More flow arrives warmer and so asks for less, steeply where the flow is thin: shorten steps that overshoot.
        damping = np.where(miss * earlier < 0, damping / 2, np.minimum(1.2 * damping, 1))
        heating_kg_s, earlier = heating_kg_s * np.exp(damping * miss), miss
    assert flow_kg_s is not None
    return steady_contents(pipework, flow_kg_s, plant_kg_s, drive.supply_k), arriving_k
