"""What the time points of a plan hide: peaks of demand, and a yield that is given as a limit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dhngen.inputs.fields import MAX_STEPS
from dhngen.network.clock import clock_time
from dhngen.network.model import Floats, Network
from dhngen.network.points import at_points, corners_h, planned_demand_kw, same_integral
from dhngen.tables.errors import quoted

# What a plan must miss before it is told: of the network's peak, or else both of that and of one consumer's own.
_OF_TOTAL = 0.1
_OF_TOTAL_FOR_ONE, _OF_OWN = 0.05, 0.25
_LOST_YIELD = 0.01  # of its energy
_OUTAGE_VALUES = 3  # off, derated and whole; a series with more is taken for a yield
_SHOWN = 0.95  # of the peak
_STEPS_S = (21600, 14400, 10800, 7200, 3600, 1800, 1200, 900, 600, 360, 300, 180, 120, 60, 30, 10, 5, 1)


class _Peak(NamedTuple):
    time_h: float
    kw: float
    planned_kw: float

    @property
    def hidden_kw(self) -> float:
        return self.kw - self.planned_kw


def hidden_peak(network: Network) -> tuple[str | None, str] | None:
    """The consumer with the worst, unless it is one of their sum, and what to tell the user."""
    time_h, points_h = corners_h(network), network.time.points_h
    if len(time_h) == len(points_h):
        return None
    given_kw, planned_kw = network.demand_kw(time_h), planned_demand_kw(network)
    name, course_kw = None, given_kw.sum(axis=0)
    highest_kw = course_kw.max()
    peak = _worst(time_h, course_kw, points_h, planned_kw.sum(axis=0))
    if peak.hidden_kw <= _OF_TOTAL * highest_kw:
        peaks = {row: _worst(time_h, given_kw[row], points_h, planned_kw[row]) for row in range(len(given_kw))}
        least_kw = np.maximum(_OF_TOTAL_FOR_ONE * highest_kw, _OF_OWN * given_kw.max(axis=1))
        rows = [row for row in peaks if peaks[row].hidden_kw > least_kw[row]]
        if not rows:
            return None
        row = max(rows, key=lambda row: peaks[row].hidden_kw)
        name, course_kw, peak = network.consumers[row].id, given_kw[row], peaks[row]
    step_s = _showing_step_s(network, time_h, course_kw, peak)
    return name, (
        f"the step of {network.time.step_s:g} s hides a peak of {_kw(peak.kw)} kW"
        f"{'' if name is None else f' of {quoted(name)}'} at {clock_time(network, peak.time_h)}: the plan keeps its "
        f"energy, but sees {_kw(peak.planned_kw)} kW; "
        + (f"time.step_s = {step_s} would show it" if step_s else "no step would show it")
    )


def lost_yields(network: Network) -> Iterator[str]:
    """A warning for each series of max_heat_kw that seems to be a yield, and loses energy as a limit."""
    time_h, points_h = corners_h(network), network.time.points_h
    limits_kw = network.values("sources", "max_heat_kw", time_h[:-1])
    for source, limit_kw in zip(network.sources, limits_kw, strict=True):
        if len(set(limit_kw.tolist())) > _OUTAGE_VALUES and np.isfinite(limit_kw).all():
            given_kwh = float(limit_kw @ np.diff(time_h))
            seen_kwh = float(np.trapezoid(at_points(network, "sources", "max_heat_kw", [source])[0], points_h))
            if given_kwh - seen_kwh > _LOST_YIELD * given_kwh:
                cause = (
                    f"a plan can use only {_kw(seen_kwh)} of the {_kw(given_kwh)} kWh of source {quoted(source.id)}"
                    f" and loses {_kw(given_kwh - seen_kwh)} kWh, since it takes the least max_heat_kw beside each"
                    " time point"
                )
                yield f"{cause}; if this is what sun or waste heat offers, name the series sources.{source.id}.yield_kw"


def _kw(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _worst(time_h: Floats, given_kw: Floats, points_h: Floats, planned_kw: Floats) -> _Peak:
    # A plan may take a step to follow a steep rise, and that hides no peak.
    near = np.searchsorted(points_h, time_h)[:, None] + np.arange(-2, 2)
    seen_kw = planned_kw[near.clip(0, len(points_h) - 1)].max(axis=1)
    at = int((given_kw - seen_kw).argmax())
    return _Peak(float(time_h[at]), float(given_kw[at]), float(seen_kw[at]))


def _showing_step_s(network: Network, time_h: Floats, given_kw: Floats, peak: _Peak) -> int | None:
    """The longest of the customary steps."""
    for step_s in _STEPS_S:
        steps = network.time.horizon_h * 3600 / step_s
        if step_s < network.time.step_s and steps <= MAX_STEPS and math.isclose(steps, round(steps)):
            points_h = np.arange(round(steps) + 1) * step_s / 3600
            near = np.abs(points_h - peak.time_h) <= step_s / 3600
            seen_kw = same_integral(points_h, time_h, given_kw)[near].max()
            if seen_kw >= max(_SHOWN * peak.kw, peak.kw - peak.hidden_kw / 4):
                return step_s
    return None
