"""The limits of plants and pipes that a simulated run breaks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dhngen.network.clock import clock_times, duration
from dhngen.network.model import Floats, Network
from dhngen.simulation.dispatch.sharing import Dispatch
from dhngen.simulation.trace import Trace

# A plan that sits on a limit crosses it by rounding. Less than this share of the limit, or this amount, is no breach.
TOLERATED_SHARE = 0.005
TOLERATED = {"kW": 0.01, "kW/h": 0.01, "kWh": 0.01, "K": 0.01, "K/h": 0.01, "bar": 0.01, "kg/s": 0.001}


@dataclass(frozen=True)
class Breach:
    """A limit, by its name in the instance's files, that a plant or a node breaks for `hours` in all."""

    thing: str
    id: str
    limit: str
    first_h: float
    last_h: float
    worst_h: float
    hours: float
    amount: float  # beyond the limit, at the worst time
    unit: str
    severity: float  # the amount over what is tolerated

    def describe(self, network: Network) -> str:
        worst, first, last = clock_times(network, [self.worst_h, self.first_h, self.last_h])
        return (
            f"{self.thing} {self.id} breaks {self.limit} by up to {self.amount:.2f} {self.unit}"
            f" (at {worst}), for {duration(self.hours)} between {first} and {last}"
        )


def find_breaches(trace: Trace, shared: Dispatch) -> tuple[Breach, ...]:
    return (*_plant_breaches(trace, shared), *_pressure_breaches(trace))


def _breach(
    thing: str, name: str, limit: str, unit: str, time_h: Floats, beyond: Floats, size: float = 0.0
) -> Iterator[Breach]:
    """`beyond` has a value at each time, or one for each interval between them."""
    tolerated = max(TOLERATED[unit], TOLERATED_SHARE * size)
    broken, amount = beyond > tolerated, float(beyond.max())
    if not broken.any():
        return
    if len(beyond) == len(time_h):
        starts_h, ends_h, hours = time_h, time_h, np.trapezoid(broken.astype(float), time_h)
    else:
        starts_h, ends_h, hours = time_h[:-1], time_h[1:], np.diff(time_h) @ broken
    first_h, last_h, worst_h = float(starts_h[broken][0]), float(ends_h[broken][-1]), float(ends_h[beyond.argmax()])
    yield Breach(thing, name, limit, first_h, last_h, worst_h, float(hours), amount, unit, amount / float(tolerated))


def _plant_breaches(trace: Trace, shared: Dispatch) -> Iterator[Breach]:
    network = trace.circuit.network
    fine_h, plan_h = trace.time_h, trace.time_h[trace.points]
    most_kw = network.available_kw(fine_h)
    needed_kw = shared.offers_at(trace, plan_h).needed_kw
    lowest_c, highest_c = (network.values("plants", f"{end}_supply_temperature_c", fine_h) for end in ("min", "max"))
    for row, (plant, capacity_kw) in enumerate(zip(network.plants, network.by_plant(most_kw), strict=True)):
        supply_c, unmet_kw = trace.plant_supply_temperature_c[row], shared.unmet_kw[row]
        # From the mean over an interval to its worse end.
        unmet_kw = (
            unmet_kw + (np.abs(unmet_kw) > 1e-6) * np.sign(unmet_kw) * np.abs(np.diff(trace.plant_heat_kw[row])) / 2
        )
        sources = network.sources_of(plant)
        # Ramps are limits from one of the plan's time points to the next; no source moves by more than its size.
        sizes_kw_h = (most_kw[network.sources.index(s)].max() * 3600 / network.time.step_s for s in sources)
        ramp_kw_h = sum(min(s.ramp_kw_h, size) for s, size in zip(sources, sizes_kw_h, strict=True))
        heat_kw_h, supply_k_h = (np.abs(np.diff(v)) / np.diff(plan_h) for v in (needed_kw[row], supply_c[trace.points]))
        size_kw = capacity_kw[np.isfinite(capacity_kw)].max(initial=needed_kw[row].max() * np.isinf(capacity_kw).any())
        ramp_k_h = plant.temperature_ramp_k_h
        checks = [
            ("max_heat_kw", "kW", fine_h, unmet_kw, size_kw),
            ("min_heat_kw", "kW", fine_h, -unmet_kw, size_kw),
            ("min_flow_kg_s", "kg/s", fine_h, plant.min_flow_kg_s - trace.plant_flow_kg_s[row], plant.min_flow_kg_s),
            ("max_pump_kw", "kW", fine_h, trace.plant_pump_kw[row] - plant.max_pump_kw, plant.max_pump_kw),
            ("min_supply_temperature_c", "K", fine_h, lowest_c[row] - supply_c, 0.0),
            ("max_supply_temperature_c", "K", fine_h, supply_c - highest_c[row], 0.0),
            ("temperature_ramp_k_h", "K/h", plan_h, supply_k_h - ramp_k_h, ramp_k_h),
        ]
        if any(np.isfinite(source.ramp_kw_h) for source in sources):
            checks.append(("ramp_kw_h", "kW/h", plan_h, heat_kw_h - ramp_kw_h, ramp_kw_h))
        for limit, unit, time_h, beyond, size in checks:
            yield from _breach("plant", plant.id, limit, unit, time_h, beyond, size)


def _pressure_breaches(trace: Trace) -> Iterator[Breach]:
    """Each node's worse side, at the time point that is nearest.

    A node on an idle branch has the pressure of the still water column.
    """
    circuit = trace.circuit
    limits, plan_h = circuit.network.limits, trace.time_h[trace.points]
    sides_bar: dict[str, list[Floats]] = {}
    for junction in circuit.number:
        extremes_bar = (circuit.pressure_at(junction, extreme) for extreme in trace.junction_pressure_range_bar)
        sides_bar.setdefault(junction.node, []).extend(extremes_bar)
    for node, pressure_bar in sides_bar.items():
        too_low = limits.min_pressure_bar - np.min(pressure_bar, axis=0)
        too_high = np.max(pressure_bar, axis=0) - limits.max_pressure_bar
        yield from _breach("node", node, "min_pressure_bar", "bar", plan_h, too_low)
        yield from _breach("node", node, "max_pressure_bar", "bar", plan_h, too_high)
