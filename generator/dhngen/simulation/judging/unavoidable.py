"""Water that stands or creeps, and goes cold: which shortfalls no plan could avoid, and the bypass that cures them."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from dhngen.network.circuit import Circuit, build_circuit
from dhngen.network.model import Floats, Network
from dhngen.network.points import corners_h, supply_range_c
from dhngen.network.schedule import Schedule, constant_schedule
from dhngen.simulation.hydraulics.boundary import drive_of
from dhngen.simulation.hydraulics.substations import substations_of
from dhngen.simulation.hydraulics.supply import stationary_state
from dhngen.simulation.plug_flow import shortfalls
from dhngen.simulation.trace import spans_near_points
from dhngen.simulation.transport.pipework import pipework_of

_SPARE_K = 1.0  # that a bypass is to leave
_LEAST_KG_S, _MOST_KG_S = 1e-4, 20.0


class Hottest:
    """The day with every plant as hot as it may be, as soon as it may. Who is cold then is cold under any plan."""

    def __init__(self, network: Network) -> None:
        self.network, time_h = network, network.time.points_h
        supply_c = np.minimum(supply_range_c(network)[1], network.limits.max_temperature_c)
        for row, plant in zip(supply_c, network.plants, strict=True):
            if (first_c := network.first_supply_c(plant)) is not None:
                row[0] = first_c
            if math.isfinite(plant.temperature_ramp_k_h):
                row[:] = (row + plant.temperature_ramp_k_h * np.abs(time_h[:, None] - time_h)).min(axis=1)
        self.supply_c = supply_c
        # With several plants, water may stand between them at some shares and not at others.
        alone = np.array([[float(plant is network.main_plant)] for plant in network.plants])
        shares = [constant_schedule(network).share, alone][: len(network.plants)]
        self._schedules = [Schedule(time_h, supply_c, share.repeat(len(time_h), axis=1)) for share in shares]

    @cached_property
    def circuit(self) -> Circuit:
        return build_circuit(self.network)

    @cached_property
    def _days(self) -> list["_Day"]:
        return [_Day(self.circuit, schedule) for schedule in self._schedules]

    def shortfall_k(self, asked: np.ndarray, progress: Callable[[float], object] | None = None) -> Floats:
        """The worst within a step of each time point, for each consumer. Only what is `asked` for is worth a run."""
        short_k = np.where(asked, np.inf, 0.0)
        for day in self._days:
            if len(points := np.flatnonzero((short_k > 0).any(axis=0))):
                short_k = np.minimum(short_k, day.shortfall_k(int(points[-1]), progress).clip(0))
        return short_k


class _Day:
    """A run that goes only as far as it is needed, and goes on from there if more is."""

    def __init__(self, circuit: Circuit, schedule: Schedule) -> None:
        self._time, self._rows = circuit.network.time, circuit.consumer_rows
        self._windows, self._reached_h = shortfalls(circuit, schedule), -math.inf
        self._worst_k = np.full((len(circuit.network.consumers), self._time.steps + 1), -np.inf)

    def shortfall_k(self, point: int, progress: Callable[[float], object] | None) -> Floats:
        """Its columns are final up to this time point."""
        until_h, worst_k, rows = self._time.points_h[min(point + 1, self._time.steps)], self._worst_k, self._rows
        while self._reached_h < until_h:
            time_h, short_k = next(self._windows)
            for column, span in enumerate(spans_near_points(self._time, time_h, 1.0)):
                if span.stop > span.start:
                    worst_k[rows, column] = np.maximum(worst_k[rows, column], short_k[:, span].max(axis=1))
            self._reached_h = time_h[-1]
            if progress is not None:
                progress(min(float(self._reached_h / until_h), 1.0))
        return worst_k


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
