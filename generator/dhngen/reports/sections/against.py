"""Whether two results can be held against each other, and in what their input differs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dhngen.network.model import VARYING, Floats, Network
from dhngen.network.points import corners_h
from dhngen.reports.page import number
from dhngen.reports.times import period
from dhngen.tables.errors import some

_TABLES = ("nodes", "pipes", "consumers", "plants", "sources", "stores")
_SECTIONS = ("water", "ground", "electricity", "limits")
# How a plant is run is what is being compared, and a heating curve is written as the plant's range.
_CONTROLS = ("initial_supply_temperature_c", "min_supply_temperature_c", "max_supply_temperature_c")
_NAMED = 3


def obstacle(network: Network, other: Network) -> str | None:
    """Why a saving would mean nothing."""
    ours, theirs = ({consumer.id for consumer in each.consumers} for each in (network, other))
    if ours != theirs:
        return f"is of another network: only one of the two has the consumer {some(sorted(ours ^ theirs), _NAMED)}"
    starts = [each.time.start for each in (network, other) if each.time.start]
    if not all(start.tzinfo for start in starts):
        starts = [start.replace(tzinfo=None) for start in starts]
    if len(set(starts)) > 1 or not math.isclose(network.time.horizon_h, other.time.horizon_h):
        return f"is for another period: {period(other)}, and not {period(network)}"
    return None


def differences(network: Network, other: Network) -> Iterator[str]:
    """A saving is then not, or not only, that of the control. A study of a new tank or tariff wants just that."""
    if bool(network.time.start) != bool(other.time.start):
        yield "Only one of the two has a date, so they may be for different days."
    time_h = np.union1d(corners_h(network), corners_h(other))
    ours_kw, theirs_kw = (each.demand_kw(time_h, network.consumers) for each in (network, other))
    ours_kwh, theirs_kwh, apart_kwh = (
        np.trapezoid(kw, time_h).sum() for kw in (ours_kw, theirs_kw, np.abs(ours_kw - theirs_kw))
    )
    if apart_kwh > 1e-4 * ours_kwh:
        amounts = number(ours_kwh), number(theirs_kwh)
        how = "in when or where it is drawn" if len(set(amounts)) == 1 else "{} kWh here, {} there".format(*amounts)
        yield f"The demand differs ({how}), and the saving includes that."
    if changed := list(dict.fromkeys([*_other_values(network, other), *_other_courses(network, other, time_h)])):
        yield f"The input differs in {some(changed, _NAMED)}, and the saving includes that."


def _other_values(network: Network, other: Network) -> Iterator[str]:
    for table in _TABLES:
        ours, theirs = ({thing.id: thing for thing in getattr(each, table)} for each in (network, other))
        for name in ours | theirs:
            if name in ours and name in theirs:
                yield from (f"{table}.{name}.{column}" for column in _unequal(table, ours[name], theirs[name]))
            else:
                yield f"{table}.{name} (only {'here' if name in ours else 'there'})"
    for section in _SECTIONS:
        yield from (f"{section}.{key}" for key in _unequal(section, getattr(network, section), getattr(other, section)))


def _unequal(part: str, ours: Any, theirs: Any) -> Iterator[str]:
    if part == "plants":
        theirs = replace(theirs, **{column: getattr(ours, column) for column in _CONTROLS})
    for column, value in vars(ours).items():
        there = getattr(theirs, column)
        close = isinstance(value, float) and isinstance(there, float) and math.isclose(value, there, rel_tol=1e-6)
        if value != there and not close and (part, column) not in VARYING and column not in ("x_m", "y_m"):
            yield column


def _other_courses(network: Network, other: Network, time_h: Floats) -> Iterator[str]:
    middles_h = (time_h[1:] + time_h[:-1]) / 2
    for part, column in VARYING:
        if part == "weather" or (part == "plants" and column in _CONTROLS):
            continue
        ours, theirs = (_courses(each, part, column, middles_h) for each in (network, other))
        yield from (key for key in ours if key in theirs and not np.allclose(ours[key], theirs[key], equal_nan=True))


def _courses(network: Network, part: str, column: str, time_h: Floats) -> dict[str, Floats]:
    places = [f"{part}.{thing.id}" for thing in getattr(network, part)] if part in _TABLES else [part]
    return {f"{place}.{column}": row for place, row in zip(places, network.values(part, column, time_h), strict=True)}
