"""The plug-flow simulator: a second implementation of the physics, which shares no equation with the templates."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dhngen.network.circuit import Circuit, Junction, build_circuit
from dhngen.network.model import Floats, Ints, Network
from dhngen.network.schedule import Schedule
from dhngen.network.state import Filling
from dhngen.simulation.hydraulics.boundary import Drive, drive_of
from dhngen.simulation.hydraulics.pressure import Pumping
from dhngen.simulation.hydraulics.substations import Substations, substations_of
from dhngen.simulation.hydraulics.supply import Window, supply_windows
from dhngen.simulation.trace import Trace, between, needed_c
from dhngen.simulation.transport.carrier import Inflow, Transport
from dhngen.simulation.transport.fillings import fillings_of, first_contents
from dhngen.simulation.transport.pipework import Pipework, pipework_of, steady_contents
from dhngen.threads import ahead

DEFAULT_STEP_S = 20.0
# Beyond about a week the default step grows, so that a trace stays within memory.
MAX_DEFAULT_STEPS = 32_000
# A window scales temperatures by exp(cooling rate * length), which must stay far from overflow.
MAX_WINDOW_COOLING = 20.0
# The ground has one temperature in a window, so that must be short while the ground changes.
MAX_WINDOW_GROUND_K = 0.2
_WORTH_A_THREAD = 300  # lines, from which the supply side runs ahead of the return


def simulate(
    network: Network | Circuit,
    schedule: Schedule,
    *,
    step_s: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> Trace:
    """Run the network through its horizon under a schedule, from its state or else a stationary one.

    Flows are updated and results recorded at least every `step_s`. `progress` is told the share done, from 0 to 1.
    Whoever has the network's circuit can give that instead.
    """
    circuit = network if isinstance(network, Circuit) else build_circuit(network)
    network = circuit.network
    time_h, points = _time_grid(network, schedule, step_s)
    fields: dict[str, Floats] = {}
    filled: dict[str, int] = {}
    fillings: dict[str, Filling] = {}
    fields["junction_pressure_range_bar"] = range_bar = np.full((2, len(circuit.junctions), len(points)), np.nan)
    for last, fine, coarse in _record(circuit, drive_of(circuit, schedule, time_h), points, fillings, range_bar):
        for recorded, columns in ((fine, len(time_h)), (coarse, len(points))):
            for name, values in recorded.items():
                if name not in fields:
                    fields[name], filled[name] = np.empty((*values.shape[:-1], columns)), 0
                fields[name][..., filled[name] : filled[name] + values.shape[-1]] = values
                filled[name] += values.shape[-1]
        if progress is not None:
            progress(float(time_h[last] / time_h[-1]))
    supply_c = schedule.at(time_h, network.plants.index(network.main_plant))[0]
    demand_kw = network.demand_kw(time_h)
    return Trace(
        circuit, time_h, points, fillings, consumer_demand_kw=demand_kw, plant_supply_temperature_c=supply_c, **fields
    )


def shortfalls(circuit: Circuit, schedule: Schedule) -> Iterator[tuple[Floats, Floats]]:
    """Window by window: the times [h], and `Trace.shortfall_k` of the circuit's consumers. It needs no return side."""
    network, (time_h, _) = circuit.network, _time_grid(circuit.network, schedule, None)
    drive, supply = drive_of(circuit, schedule, time_h), pipework_of(circuit, "supply")
    needed_k = needed_c(network, circuit.consumers, time_h) - network.ground_c(np.zeros(1))[0]
    for window in _windows(circuit, supply, substations_of(circuit), drive, [supply]):
        yield time_h[window.span], needed_k[:, window.span] - window.arriving_k


def _time_grid(network: Network, schedule: Schedule, step_s: float | None) -> tuple[Floats, Ints]:
    """Even steps between all the times at which the plan, the schedule or an input has a point."""
    if step_s is None:
        step_s = max(DEFAULT_STEP_S, network.time.horizon_h * 3600 / MAX_DEFAULT_STEPS)
    if not step_s > 0:
        raise ValueError(f"the simulation's step must be above 0 s, not {step_s}")
    points_h = network.time.points_h
    rows_h = np.union1d(schedule.time_h, network.rows_h)
    # Times that differ by rounding alone are one time.
    rows_h = rows_h[(rows_h > 0) & (rows_h < points_h[-1]) & (np.diff(rows_h, prepend=0) > 2e-9)]
    step_h = network.time.step_s / 3600
    corners_h = np.union1d(points_h, rows_h[np.abs(rows_h - np.round(rows_h / step_h) * step_h) > 2e-9])
    steps = np.maximum(np.ceil(np.diff(corners_h) * 3600 / step_s - 1e-6), 1)
    place = np.concatenate(([0], np.cumsum(steps))).astype(np.int64)
    return np.interp(np.arange(place[-1] + 1), place, corners_h), place[corners_h.searchsorted(points_h)]


def _windows(
    circuit: Circuit, supply: Pipework, substations: Substations, drive: Drive, sides: list[Pipework]
) -> Iterator[Window]:
    """Of the supply side, and short enough for all these sides."""
    fastest_per_s = max(side.stores.cooling_per_s.max(initial=0) for side in sides)
    max_window_s = MAX_WINDOW_COOLING / fastest_per_s if fastest_per_s else math.inf
    if ground_k_s := np.abs(np.diff(drive.ground_k) / np.diff(drive.time_s)).max():
        max_window_s = min(max_window_s, MAX_WINDOW_GROUND_K / ground_k_s)
    return supply_windows(supply, substations, drive, max_window_s, first_contents(circuit, supply))


def _record(
    circuit: Circuit, drive: Drive, points: Ints, fillings: dict[str, Filling], range_bar: Floats
) -> Iterator[tuple[int, dict[str, Floats], dict[str, Floats]]]:
    """Window by window: the last time reached, and the trace's new columns at all times and at the plan's points.

    `fillings` get the end, and `range_bar` the junctions' extreme pressures.
    """
    network, active = circuit.network, circuit.consumer_rows
    ground_c, kw_per_kg_k_s = network.ground_c(np.zeros(1))[0], network.water.heat_capacity_j_kgk / 1000
    supply, back = pipework_of(circuit, "supply"), pipework_of(circuit, "return")
    substations, pumping = substations_of(circuit), Pumping(circuit)
    # A consumer that never draws still sees the water that passes its node; on an idle branch, the ground.
    passed = {circuit.junctions[junction]: place for place, junction in enumerate(supply.junctions)}
    tap = np.array([passed.get(Junction(consumer.node, "supply"), -1) for consumer in network.consumers], dtype=int)
    idle = np.setdiff1d(np.flatnonzero(tap >= 0), active)

    def all_consumers(values: Floats) -> Floats:
        spread = np.zeros((len(network.consumers), values.shape[1]))
        spread[active] = values
        return spread

    sending, returning = Transport(supply, tap[idle]), Transport(back, back.outlets)
    contents, near_kg_s = first_contents(circuit, back), None
    windows = _windows(circuit, supply, substations, drive, [supply, back])
    for window in ahead(windows) if len(circuit.lines) > _WORTH_A_THREAD else windows:
        now = drive.during(window.span)
        consumer_kg_s = window.heating_kg_s + substations.bypass_kg_s
        plant_kg_s = now.plant_kg_s(consumer_kg_s)
        leaving_k = window.arriving_k - substations.cooled_k(window.heating_kg_s, now.cooling_k(window.arriving_k))
        supply_kg_s = supply.flows(plant_kg_s, consumer_kg_s, window.inflow.flow_kg_s)
        return_kg_s = back.flows(consumer_kg_s, plant_kg_s, near_kg_s)
        near_kg_s = return_kg_s[:, -1:]
        if contents is None:
            contents = steady_contents(back, return_kg_s, consumer_kg_s, leaving_k)
        first, last = window.span.start, window.span.stop - 1
        new = 1 if first else 0
        planned = points[(points >= first + new) & (points <= last)] - first
        # The rounds that settled the window have read no more than the consumers' temperatures.
        sent = sending.carry(window.before, window.inflow, planned)
        returned = returning.carry(
            contents, Inflow(now.time_s, return_kg_s, consumer_kg_s, leaving_k, now.ground_k), planned
        )
        contents, returned_k, (stored, lost) = returned.contents(), returned.watched_k, sent.heat + returned.heat

        friction_bar = np.empty((len(circuit.junctions), len(now.time_s)))
        junction_k = np.empty((len(circuit.junctions), len(planned)))
        line_kg_s = np.empty((len(circuit.lines), len(planned)))
        for side, carried, strand_kg_s in ((supply, sent, supply_kg_s), (back, returned, return_kg_s)):
            flow_kg_s = side.hydraulics.along_pipes(strand_kg_s)
            friction_bar[side.junctions] = side.hydraulics.friction_bar(flow_kg_s)
            junction_k[side.junctions], line_kg_s[side.lines] = carried.junction_k, flow_kg_s[:, planned]
            if last == len(drive.time_s) - 1:
                fillings |= fillings_of(circuit, side, carried.contents(), flow_kg_s[:, -1])
        pressure_bar, pump_kw = pumping.pressures_and_power(friction_bar, plant_kg_s)
        near, firsts = np.unique(between(drive.time_s[points]).searchsorted(now.time_s), return_index=True)
        for extreme_bar, pick in zip(range_bar, (np.fmin, np.fmax), strict=True):
            extreme_bar[:, near] = pick(extreme_bar[:, near], pick.reduceat(pressure_bar, firsts, axis=1))
        arriving_k, left_k = all_consumers(window.arriving_k), all_consumers(leaving_k)
        arriving_k[idle] = left_k[idle] = sent.watched_k
        arriving_k[tap < 0] = left_k[tap < 0] = now.ground_k

        fine = {
            "consumer_supply_temperature_c": arriving_k + ground_c,
            "consumer_return_temperature_c": left_k + ground_c,
            "consumer_flow_kg_s": all_consumers(consumer_kg_s),
            "consumer_heat_kw": all_consumers(consumer_kg_s) * (arriving_k - left_k) * kw_per_kg_k_s,
            "plant_return_temperature_c": returned_k + ground_c,
            "plant_flow_kg_s": plant_kg_s,
            "plant_heat_kw": plant_kg_s * (now.supply_k - returned_k) * kw_per_kg_k_s,
            "plant_pump_kw": pump_kw,
            "loss_kw": lost * kw_per_kg_k_s,
            "stored_heat_kwh": stored * kw_per_kg_k_s / 3600,
        }
        coarse = {
            "junction_temperature_c": junction_k + ground_c,
            "junction_pressure_bar": pressure_bar[:, planned],
            "line_flow_kg_s": line_kg_s,
        }
        yield last, {name: values[..., new:] for name, values in fine.items()}, coarse
