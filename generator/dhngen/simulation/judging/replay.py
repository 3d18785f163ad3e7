"""Runs a plan through the simulator and judges it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dhngen.network.circuit import build_circuit
from dhngen.network.model import Floats, Network
from dhngen.network.schedule import Schedule
from dhngen.simulation.dispatch.sharing import Dispatch, dispatch
from dhngen.simulation.judging.breaches import Breach, find_breaches
from dhngen.simulation.judging.unavoidable import Hottest, curing_bypasses
from dhngen.simulation.plug_flow import simulate
from dhngen.simulation.trace import Trace

TOLERATED_SHORTFALL_K = 0.3
# Less than this is rounding.
NOTABLE_SHORTFALL_K = 0.005
NOTABLE_HEAT_KWH = 0.05
# A smaller shortfall is not worth the further simulation that tells whether it could be avoided.
EXAMINED_SHORTFALL_K = 0.1

Progress = Callable[[str], None]


@dataclass(frozen=True)
class ColdConsumer:
    consumer: str
    shortfall_k: float
    undelivered_kwh: float
    unavoidable_k: float  # what it still lacks at those times with every plant as hot as it may be
    bypass_kg_s: float | None  # that would cure that


@dataclass(frozen=True, eq=False)
class Replay:
    trace: Trace
    dispatch: Dispatch
    unavoidable_k: Floats  # of each consumer near each time point: see ColdConsumer
    worst_shortfall_k: float  # 0 if there is none
    worst_consumer: str | None  # who comes closest to its minimum or falls furthest below; None if no one draws heat
    worst_time_h: float | None
    undelivered_kwh: float
    heat_error_percent: float | None  # the plants' energy above the plan's; None without a plan that makes heat
    worst_heat_error_kw: float | None  # signed likewise, for one plant at one of the plan's time points
    breaches: tuple[Breach, ...]

    @property
    def shortfall_k(self) -> Floats:
        return self.trace.shortfall_k

    @property
    def cost_eur(self) -> float:
        return self.dispatch.cost_eur

    @property
    def stored_change_kwh(self) -> float:
        return float(self.trace.stored_heat_kwh[-1] - self.trace.stored_heat_kwh[0])

    @property
    def stores_change_kwh(self) -> float:
        return float((self.dispatch.level_kwh[:, -1] - self.dispatch.level_kwh[:, 0]).sum())

    @property
    def avoidable_shortfall_k(self) -> float:
        """The worst shortfall at times at which another plan would have none."""
        return float(self.avoidable_k.max(initial=0))

    @cached_property
    def avoidable_k(self) -> Floats:
        """Each consumer's worst shortfall within half a step of each time point; -inf where no plan can help."""
        return np.where(self.unavoidable_k == 0, self.trace.worst_near_points(self.shortfall_k, 0.5), -np.inf)

    @cached_property
    def cold_consumers(self) -> list[ColdConsumer]:
        """Those that lack more than a trace of temperature or heat, the coldest first."""
        trace, network = self.trace, self.trace.circuit.network
        missed_kwh = np.maximum(trace.energies_kwh(trace.consumer_demand_kw - trace.consumer_heat_kw), 0)
        worst_k, lost_k = (k.max(axis=1, initial=0).tolist() for k in (self.shortfall_k, self.unavoidable_k))
        ids = [consumer.id for consumer in network.consumers]
        cures = curing_bypasses(network, {name for name, k in zip(ids, lost_k, strict=True) if k})
        return [
            ColdConsumer(ids[row], worst_k[row], float(missed_kwh[row]), lost_k[row], cures.get(ids[row]))
            for row in np.argsort(np.negative(worst_k), kind="stable")
            if worst_k[row] > NOTABLE_SHORTFALL_K or missed_kwh[row] > NOTABLE_HEAT_KWH
        ]

    @property
    def holds(self) -> bool:
        return self.worst_shortfall_k <= TOLERATED_SHORTFALL_K and not self.breaches

    def summary(self) -> dict[str, Any]:
        """The verdict and the energy balance, ready for JSON."""
        trace, shared = self.trace, self.dispatch
        sources = [source.id for source in trace.circuit.network.sources]
        return {
            "cost_eur": self.cost_eur,
            "sources_kwh": dict(zip(sources, shared.total(shared.heat_kw).tolist(), strict=True)),
            "sources_eur": dict(zip(sources, shared.sources_eur.tolist(), strict=True)),
            "worst_shortfall_k": self.worst_shortfall_k,
            "avoidable_shortfall_k": self.avoidable_shortfall_k,
            "worst_consumer": self.worst_consumer,
            "worst_time_h": self.worst_time_h,
            "heat_error_percent": self.heat_error_percent,
            "worst_heat_error_kw": self.worst_heat_error_kw,
            "produced_kwh": trace.energy_kwh(trace.plant_heat_kw),
            "delivered_kwh": trace.energy_kwh(trace.consumer_heat_kw),
            "undelivered_kwh": self.undelivered_kwh,
            "lost_kwh": trace.energy_kwh(trace.loss_kw),
            "stored_change_kwh": self.stored_change_kwh,
            "pump_kwh": trace.energy_kwh(trace.plant_pump_kw),
            "power_bought_kwh": float(shared.total(shared.electricity_kw.clip(min=0)).sum()),
            "power_sold_kwh": float(shared.total((-shared.electricity_kw).clip(min=0)).sum()),
            "stores_change_kwh": self.stores_change_kwh,
            "cold_consumers": [asdict(cold) for cold in self.cold_consumers],
            "breaches": [asdict(breach) for breach in self.breaches],
        }


def replay(
    network: Network,
    schedule: Schedule,
    planned_heat_kw: Floats | None = None,
    *,
    step_s: float | None = None,
    hottest: Hottest | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Simulate a schedule and hold it against the limits, and against the plan's heat (plants x time points).

    Replays of one network can share its `hottest` day.
    """
    tell = None if progress is None else lambda share: progress(f"replay, {share:.0%}")
    hottest = hottest or Hottest(build_circuit(network))
    trace = simulate(hottest.circuit, schedule, step_s=step_s, progress=tell)
    shortfall_k = trace.shortfall_k
    short = trace.worst_near_points(shortfall_k, 0.5) > EXAMINED_SHORTFALL_K
    unavoidable_k = hottest.shortfall_k(short, tell)
    worst_consumer, worst_time_h = None, None
    if np.isfinite(shortfall_k).any():
        row, column = np.unravel_index(shortfall_k.argmax(), shortfall_k.shape)
        worst_consumer, worst_time_h = network.consumers[row].id, float(trace.time_h[column])

    error_percent, worst_error_kw = None, None
    if planned_heat_kw is not None:
        error_kw = (trace.plant_heat_kw[:, trace.points] - planned_heat_kw).ravel()
        worst_error_kw = float(error_kw[np.abs(error_kw).argmax()])
        planned_kwh = float(np.trapezoid(planned_heat_kw, network.time.points_h).sum())
        if planned_kwh > NOTABLE_HEAT_KWH:
            error_percent = 100 * (trace.energy_kwh(trace.plant_heat_kw) / planned_kwh - 1)
    shared = dispatch(trace, schedule.duties)
    return Replay(
        trace,
        shared,
        unavoidable_k,
        float(shortfall_k.max(initial=0)),
        worst_consumer,
        worst_time_h,
        max(trace.energy_kwh(trace.consumer_demand_kw - trace.consumer_heat_kw), 0.0),
        error_percent,
        worst_error_kw,
        find_breaches(trace, shared),
    )
