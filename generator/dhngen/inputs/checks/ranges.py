"""Temperatures and pressures that contradict each other, as constants or over time."""

import numpy as np

from dhngen.inputs.checks.consistency import Settings, Tables
from dhngen.inputs.checks.over_time import OverTime, Value
from dhngen.tables.errors import Findings


class _Ordering:
    """Reports pairs of values that are the wrong way round, at any time of the horizon."""

    def __init__(self, findings: Findings, values: OverTime) -> None:
        self._findings, self._values = findings, values

    def check(self, low: Value, high: Value, *, strict: bool = False, at_start: bool = False) -> None:
        if wrong := self.first_wrong(low, high, strict=strict, at_start=at_start):
            left, right = (
                f"{'' if r.line else f'{r.part.name}.'}{n} ({self.at((r, n), wrong[0]):g})" for r, n in (low, high)
            )
            cause = f"{left} must {'be below' if strict else 'not be above'} {right}"
            # The value that belongs to a table's row is the one to point at.
            self.report(*((low, high) if low[0].line or not high[0].line else (high, low)), wrong[0], cause)

    def first_wrong(
        self, low: Value, high: Value, *, strict: bool = False, at_start: bool = False, margin: float = 0
    ) -> list[float]:
        """The first time at which they are, if there is one."""
        if not (low[0].has(low[1]) and high[0].has(high[1])):
            return []
        time_h = np.zeros(1) if at_start else self._values.moments_h(low, high)
        room = self._values.at(high, time_h) - (self._values.at(low, time_h) + margin)
        return [float(time_h[at]) for at in np.flatnonzero(room <= 0 if strict else room < 0)[:1]]

    def at(self, value: Value, time_h: float) -> float:
        return float(self._values.at(value, np.array([time_h]))[0])

    def report(self, value: Value, other: Value, time_h: float, cause: str) -> None:
        record, name = value
        cause = f"{record.label}: {cause}" if record.line else cause
        if course := self._values.course(value) or self._values.course(other):
            self._findings.error(course.place(time_h), cause + self._values.when(time_h, value, other))
        else:
            self._findings.error(record.place(name), cause)


def check_temperatures(tables: Tables, settings: Settings, values: OverTime, findings: Findings) -> None:
    limits = settings["limits"]
    order = _Ordering(findings, values)
    coldest, hottest = (limits, "min_temperature_c"), (limits, "max_temperature_c")
    errors = findings.errors
    order.check(coldest, hottest, strict=True)
    if findings.errors > errors:
        return
    for plant in tables["plants"]:
        low, first, high = ((plant, f"{word}_supply_temperature_c") for word in ("min", "initial", "max"))
        for pair in ((low, high), (low, first), (first, high), (low, hottest), (first, hottest), (coldest, high)):
            order.check(*pair, at_start=any(value is first for value in pair))
        order.check(coldest, first)
    band_k = limits.values.get("return_band_k", 0.0)
    for consumer in tables["consumers"]:
        supply, back = (consumer, "min_supply_temperature_c"), (consumer, "return_temperature_c")
        order.check(supply, hottest)
        order.check(coldest, back)
        for time_h in order.first_wrong(back, supply, strict=True, margin=band_k):
            band = f" plus limits.return_band_k ({band_k:g})" if band_k else ""
            warm, cool = (f"{value[1]} ({order.at(value, time_h):g})" for value in (supply, back))
            order.report(supply, back, time_h, f"{warm} must be above {cool}{band}")


def check_pressures(tables: Tables, settings: Settings, findings: Findings) -> None:
    plants, limits = tables["plants"], settings["limits"]
    lowest, highest = (limits, "min_pressure_bar"), (limits, "max_pressure_bar")
    errors = findings.errors
    order = _Ordering(findings, OverTime({}))
    order.check(lowest, highest, strict=True)
    for plant in plants if findings.errors == errors else ():
        order.check(lowest, (plant, "stagnation_pressure_bar"))
        order.check((plant, "stagnation_pressure_bar"), highest)
