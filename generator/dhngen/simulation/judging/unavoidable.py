"""Water that stands or creeps, and goes cold: which shortfalls no plan could avoid, and the bypass that cures them."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from dhngen.network.circuit import Circuit, build_circuit
from dhngen.network.model import Floats, Network
from dhngen.network.points import corners_h, supply_range_c
from dhngen.network.schedule import Schedule, constant_schedule
from dhngen.network.state import Filling
from dhngen.simulation.hydraulics.boundary import drive_of
from dhngen.simulation.hydraulics.substations import substations_of
from dhngen.simulation.hydraulics.supply import stationary_state
from dhngen.simulation.plug_flow import shortfalls
from dhngen.simulation.trace import spans_near_points
from dhngen.simulation.transport.pipework import pipework_of

_SPARE_K = 1.0  # that a bypass is to leave
_LEAST_KG_S, _MOST_KG_S = 1e-4, 20.0


def hottest_supply_c(network: Network) -> Floats:
    """Every plant as hot as it may be, as soon as it may, at each time point."""
    time_h = network.time.points_h
    supply_c = np.minimum(supply_range_c(network)[1], network.limits.max_temperature_c)
    for row, plant in zip(supply_c, network.plants, strict=True):
        if (first_c := network.first_supply_c(plant)) is not None:
            row[0] = first_c
        if math.isfinite(plant.temperature_ramp_k_h):
            row[:] = (row + plant.temperature_ramp_k_h * np.abs(time_h[:, None] - time_h)).min(axis=1)
    return supply_c


class Hottest:
    """A day that no plan can beat for warmth, so that who is cold then is cold under any plan.

    It is simulated only as far as it is needed, and goes on from there if more is.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, network = circuit, circuit.network
        self._reached_h, self._worst_k = -math.inf, np.full((len(network.consumers), network.time.steps + 1), -np.inf)

    @cached_property
    def _windows(self) -> Iterator[tuple[Floats, Floats]]:
        circuit, network = self.circuit, self.circuit.network
        time_h, supply_c = network.time.points_h, hottest_supply_c(network)
        if len(network.plants) > 1:
            fillings = network.state.pipes.values() if network.state else ()
            supply_c[:] = max([supply_c.max(), *(filling.temperature_c.max() for filling in fillings)])
            circuit = _warm_between_plants(circuit, supply_c.max())
        return shortfalls(circuit, Schedule(time_h, supply_c, constant_schedule(network).share.repeat(len(time_h), 1)))

    def shortfall_k(self, asked: np.ndarray, progress: Callable[[float], object] | None = None) -> Floats:
        """The worst within a step of each time point, for each consumer. Only what is `asked` for is worth a run."""
        time, worst_k, rows = self.circuit.network.time, self._worst_k, self.circuit.consumer_rows
        points = np.flatnonzero(asked.any(axis=0))
        until_h = time.points_h[min(points[-1] + 1, time.steps)] if len(points) else -math.inf
        while self._reached_h < until_h:
            time_h, short_k = next(self._windows)
            for column, span in enumerate(spans_near_points(time, time_h, 1.0)):
                if span.stop > span.start:
                    worst_k[rows, column] = np.maximum(worst_k[rows, column], short_k[:, span].max(axis=1))
            self._reached_h = time_h[-1]
            if progress is not None:
                progress(min(float(self._reached_h / until_h), 1.0))
        return np.where(asked, worst_k.clip(0), 0.0)


def _warm_between_plants(circuit: Circuit, hottest_c: float) -> Circuit:
    """The pipes whose flow depends on the plants' shares hold the hottest water and lose none of its heat.

    No choice of shares does better. In all other pipes the water cools as it must.
    """
    network, moved = circuit.network, np.ptp(circuit.flows_by_plant(), axis=1) > 1e-6
    steered = {line.name for line, differs in zip(circuit.lines, moved, strict=True) if differs}
    lines = (
        replace(line, pipe=replace(line.pipe, heat_transfer_w_m2k=0.0)) if line.name in steered else line
        for line in circuit.lines
    )
    if (state := network.state) is not None:
        hot = Filling(np.array([0.0, 1.0]), np.full(2, hottest_c), (hottest_c, hottest_c), 0.0, 0.0)
        network = replace(network, state=replace(state, pipes={**state.pipes, **dict.fromkeys(steered, hot)}))
    return replace(circuit, network=network, lines=tuple(lines))


def curing_bypasses(network: Network, cold: Collection[str]) -> dict[str, float]:
    """For these consumers, the bypass that keeps the water warm at the usual supply temperature and the least demand.

    A consumer that no bypass can help, since the plants' water is not warm enough, is left out.
    """
    if not cold:
        return {}
    circuit = build_circuit(network)
    chosen = np.array([consumer.id in cold for consumer in circuit.consumers])
    time_h, schedule = corners_h(network), constant_schedule(network)
    day = drive_of(circuit, schedule, time_h)
    lull = replace(day.during(slice(1)), need=day.need.min(axis=1, keepdims=True))
    ground_c = network.ground_c(time_h)
    needed_k = network.values("consumers", "min_supply_temperature_c", time_h, circuit.consumers).max(axis=1)
    needed_k += _SPARE_K - ground_c.min()
    lull = replace(lull, supply_k=lull.supply_k + ground_c[0] - ground_c.min())
    chosen &= needed_k < lull.supply_k.max()

    pipework, substations = pipework_of(circuit, "supply"), substations_of(circuit)
    bypass_kg_s = substations.bypass_kg_s[:, 0].copy()
    bypass_kg_s[chosen] = np.maximum(bypass_kg_s[chosen], _LEAST_KG_S)
    while True:
        arriving_k = stationary_state(pipework, replace(substations, bypass_kg_s=bypass_kg_s[:, None]), lull)[1][:, 0]
        short = chosen & (arriving_k < needed_k)
        if not short.any():
            return _named(circuit, chosen, bypass_kg_s)
        bypass_kg_s[short] *= np.where(arriving_k[short] < 0.5 * needed_k[short], 2, 1.2)
        chosen &= bypass_kg_s < _MOST_KG_S


def _named(circuit: Circuit, chosen: np.ndarray, bypass_kg_s: Floats) -> dict[str, float]:
    """Rounded up to two digits. A bypass that is there already is no cure."""
    cures = {}
    for consumer, wanted, flow in zip(circuit.consumers, chosen, bypass_kg_s.tolist(), strict=True):
        if wanted and flow > max(consumer.bypass_kg_s, _LEAST_KG_S):
            digits = 1 - math.floor(math.log10(flow))
            cures[consumer.id] = round(math.ceil(flow * 10**digits) / 10**digits, digits)
    return cures
