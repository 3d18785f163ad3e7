"""A long run, day by day."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dhngen.network.model import Floats
from dhngen.network.points import at_points
from dhngen.reports.times import Day, days_of
from dhngen.results.result import Result, by_thing
from dhngen.results.setpoints import sources_on

_LONGEST_PLAIN_H = 36  # so much still fits into one plot and on one sheet


@dataclass(frozen=True)
class DayFigures:
    day: Day
    cost_eur: float
    other_eur: float | None  # of the reference
    drawn_kwh: float
    lost_kwh: float
    supply_c: float | None  # the mean of the water sent
    starts: int
    troubles: list[str]


def day_by_day(result: Result, other: Result | None, tolerated_k: float) -> list[DayFigures]:
    """Nothing for a single day."""
    network = result.network
    if network.time.horizon_h <= _LONGEST_PLAIN_H:
        return []
    days, time_h = days_of(network), network.time.points_h
    supply_c, flow_kg_s = (by_thing(result, "plants", name) for name in ("supply_temperature_c", "mass_flow_kg_s"))
    drawn_kwh, lost_kwh, sent, warmth = (
        _each_day(result, days, values.sum(axis=0))
        for values in (
            by_thing(result, "consumers", "heat_kw"),
            by_thing(result, "totals", "loss_kw"),
            flow_kg_s,
            flow_kg_s * supply_c,
        )
    )
    on = sources_on(result)[[source.switched for source in network.sources]]
    starts = (np.diff(on, prepend=on[:, :1]) > 0).sum(axis=0)
    cost_eur, other_eur = _costs_eur(result, days), _costs_eur(other, days) if other else None
    figures = []
    for row, day in enumerate(days):
        end_h = np.inf if day is days[-1] else day.last_h
        figures.append(
            DayFigures(
                day,
                cost_eur[row],
                other_eur[row] if other_eur else None,
                drawn_kwh[row],
                lost_kwh[row],
                warmth[row] / sent[row] if sent[row] > 1e-6 else None,
                int(starts[(day.first_h <= time_h) & (time_h < end_h)].sum()),
                list(dict.fromkeys(_troubles(result, day.first_h, end_h, tolerated_k))),
            )
        )
    return figures


def _costs_eur(result: Result, days: list[Day]) -> list[float]:
    return _each_day(result, days, by_thing(result, "totals", "cost_eur_h")[0])


def _each_day(result: Result, days: list[Day], per_hour: Floats) -> list[float]:
    time_h = result.network.time.points_h
    so_far = np.append(0, np.cumsum(np.diff(time_h) * (per_hour[1:] + per_hour[:-1]) / 2))
    return np.diff(np.interp([0, *(day.last_h for day in days)], time_h, so_far)).tolist()


def _troubles(result: Result, first_h: float, end_h: float, tolerated_k: float) -> Iterator[str]:
    """Between the time points, the summary knows only when a limit was broken first, worst and last."""
    network, replay = result.network, result.summary.get("replay") or {}
    then = (first_h <= network.time.points_h) & (network.time.points_h < end_h)
    short_k = at_points(network, "consumers", "min_supply_temperature_c")[:, then]
    short_k -= by_thing(result, "consumers", "supply_temperature_c")[:, then]
    worst_k = short_k[by_thing(result, "consumers", "heat_kw")[:, then] > 1e-6].max(initial=0)
    if replay.get("worst_time_h") is not None and first_h <= replay["worst_time_h"] < end_h:
        worst_k = max(worst_k, replay["worst_shortfall_k"])
    if worst_k > tolerated_k:
        yield f"{worst_k:.1f} K short"
    for breach in replay.get("breaches", ()):
        if any(first_h <= breach[key] < end_h for key in ("first_h", "worst_h", "last_h")):
            yield f"breaks {breach['limit']}"
    plans = [p["status"] for p in result.summary.get("operate", {}).get("plans", ()) if first_h <= p["time_h"] < end_h]
    for status, words in (("failed", "failed"), ("infeasible", "broke limits")):
        if status in plans:
            yield f"{plans.count(status)} of {len(plans)} plans {words}"
