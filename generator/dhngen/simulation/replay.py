"""Runs a plan through the simulator and judges it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dhngen.network.model import Floats, Network
from dhngen.network.schedule import Schedule
from dhngen.simulation.breaches import Breach, find_breaches
from dhngen.simulation.plug_flow import simulate
from dhngen.simulation.trace import Trace

TOLERATED_SHORTFALL_K = 0.3
# Less than this is rounding, in a plan or in a demand that ends.
NOTABLE_SHORTFALL_K = 0.005
NOTABLE_DEMAND_KW = 1e-9
NOTABLE_HEAT_KWH = 0.05

Progress = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Replay:
    trace: Trace
    shortfall_k: Floats  # consumers x fine times: minimum less arriving temperature; -inf while no heat is drawn
    worst_shortfall_k: float  # 0 if there is none
    worst_consumer: str | None  # who comes closest to its minimum or falls furthest below; None if no one draws heat
    worst_time_h: float | None
    undelivered_kwh: float
    heat_error_percent: float | None  # the plants' energy above the plan's; None without a plan that makes heat
    worst_heat_error_kw: float | None  # signed likewise, for one plant at one of the plan's time points
    breaches: tuple[Breach, ...]

    @property
    def holds(self) -> bool:
        return self.worst_shortfall_k <= TOLERATED_SHORTFALL_K and not self.breaches

    def summary(self) -> dict[str, Any]:
        """The verdict and the energy balance, ready for JSON."""
        trace = self.trace
        return {
            "worst_shortfall_k": self.worst_shortfall_k,
            "worst_consumer": self.worst_consumer,
            "worst_time_h": self.worst_time_h,
            "heat_error_percent": self.heat_error_percent,
            "worst_heat_error_kw": self.worst_heat_error_kw,
            "produced_kwh": trace.energy_kwh(trace.plant_heat_kw),
            "delivered_kwh": trace.energy_kwh(trace.consumer_heat_kw),
            "undelivered_kwh": self.undelivered_kwh,
            "lost_kwh": trace.energy_kwh(trace.loss_kw),
            "stored_change_kwh": float(trace.stored_heat_kwh[-1] - trace.stored_heat_kwh[0]),
            "pump_kwh": trace.energy_kwh(trace.plant_pump_kw),
            "breaches": [asdict(breach) for breach in self.breaches],
        }

    def describe(self) -> list[str]:
        """The verdict, a sentence a line, beginning with the consumers' temperatures."""
        cold = int((self.shortfall_k.max(axis=1, initial=-np.inf) > NOTABLE_SHORTFALL_K).sum())
        if cold:
            lines = [
                f"consumer {self.worst_consumer} gets water {self.worst_shortfall_k:.2f} K below its"
                f" min_supply_temperature_c at {self.worst_time_h:.2f} h{_others(cold - 1, 'consumer')}"
            ]
        else:
            lines = ["every consumer gets its min_supply_temperature_c"]
        if self.undelivered_kwh > NOTABLE_HEAT_KWH:
            lines.append(f"{self.undelivered_kwh:.1f} kWh of the demand is not delivered, since the water is too cold")
        if self.heat_error_percent is not None:
            lines.append(
                f"the plants' heat differs from the plan by {self.heat_error_percent:+.2f} % in all,"
                f" and by {self.worst_heat_error_kw:+.1f} kW at worst"
            )
        by_limit = defaultdict(list)
        for breach in self.breaches:
            # A wrong pressure concerns a whole district, of which the worst node says enough.
            by_limit[breach.limit, breach.id if breach.thing == "plant" else None].append(breach)
        for breaches in by_limit.values():
            worst = max(breaches, key=lambda breach: breach.amount)
            lines.append(worst.describe() + _others(len(breaches) - 1, worst.thing))
        return lines


def _others(count: int, thing: str) -> str:
    return f" (and {count} more {thing}{'s' if count > 1 else ''}, by less)" if count else ""


def replay(
    network: Network,
    schedule: Schedule,
    planned_heat_kw: Floats | None = None,
    *,
    step_s: float | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Simulate a schedule and hold it against the limits, and against the plan's heat (plants x time points)."""
    tell = None if progress is None else lambda share: progress(f"plug flow, {share:.0%}")
    trace = simulate(network, schedule, step_s=step_s, progress=tell)
    needed_c = np.array([consumer.min_supply_temperature_c for consumer in network.consumers])[:, None]
    drawing = trace.consumer_demand_kw > NOTABLE_DEMAND_KW
    shortfall_k = np.where(drawing, needed_c - trace.consumer_supply_temperature_c, -np.inf)
    worst_consumer, worst_time_h = None, None
    if drawing.any():
        row, column = np.unravel_index(shortfall_k.argmax(), shortfall_k.shape)
        worst_consumer, worst_time_h = network.consumers[row].id, float(trace.time_h[column])

    error_percent, worst_error_kw = None, None
    if planned_heat_kw is not None:
        error_kw = (trace.plant_heat_kw[:, trace.points] - planned_heat_kw).ravel()
        worst_error_kw = float(error_kw[np.abs(error_kw).argmax()])
        planned_kwh = float(np.trapezoid(planned_heat_kw, network.time.points_h).sum())
        if planned_kwh > NOTABLE_HEAT_KWH:
            error_percent = 100 * (trace.energy_kwh(trace.plant_heat_kw) / planned_kwh - 1)
    return Replay(
        trace,
        shortfall_k,
        float(shortfall_k.max(initial=0)),
        worst_consumer,
        worst_time_h,
        max(trace.energy_kwh(trace.consumer_demand_kw - trace.consumer_heat_kw), 0.0),
        error_percent,
        worst_error_kw,
        find_breaches(trace),
    )
