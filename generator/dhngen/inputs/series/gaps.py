"""Cells without a value. A short gap in a linear series is bridged, and an hour's price holds for its quarters."""

from collections.abc import Callable

from dhngen.inputs.series.spacing import SLACK_H
from dhngen.inputs.series.timeline import Timeline
from dhngen.tables.errors import Findings, quoted

LONGEST_BRIDGE_H = 3.0  # of missing time: three hourly rows
_NO_VALUE = ("", "-", "–", "n/e", "n/a", "#n/a", "null")


class Gaps:
    """The gaps of one column. `value` reads a row of the timeline, which may lie outside the horizon."""

    def __init__(self, timeline: Timeline, column: int, value: Callable[[int], float], findings: Findings) -> None:
        self._timeline, self._column, self._value, self._findings = timeline, column, value, findings
        self._told: set[int] = set()

    def has(self, row: int) -> bool:
        return self._timeline.rows[row].cells[self._column].lower() in _NO_VALUE

    def bridged(self, row: int) -> float:
        """On the line between the values beside the gap. Raises ValueError with the cause."""
        timeline, time_h = self._timeline, self._timeline.time_h
        before, after = self._beside(row, -1), self._beside(row, 1)
        if before is None or after is None or not time_h[before] < time_h[row] < time_h[after]:
            raise self._refusal(row, f" (one of up to {LONGEST_BRIDGE_H:g} h between two values is bridged)")
        missing_h = max(time_h[after] - time_h[before + 1], time_h[after - 1] - time_h[before])
        if missing_h > LONGEST_BRIDGE_H + SLACK_H:
            raise self._refusal(row, f" of more than {LONGEST_BRIDGE_H:g} h")
        try:
            first, last = self._value(before), self._value(after)
        except ValueError:
            raise self._refusal(row) from None
        self._warn(before + 1, f"a gap from {timeline.label(before)} to {timeline.label(after)} is bridged")
        return float(first + (last - first) * (time_h[row] - time_h[before]) / (time_h[after] - time_h[before]))

    def of_its_hour(self, row: int) -> float:
        """The value of an hour that has one in its first row alone. Raises ValueError with the cause."""
        hour = self._hour(row)
        if not self._is_hourly(hour):
            raise self._refusal(row)
        beside = [other for other in (hour[0] - 1, hour[-1] + 1) if 0 <= other < len(self._timeline.rows)]
        if beside and not any(self._is_hourly(self._hour(other)) for other in beside):
            self._warn(hour[1], f"has no value, so that of {self._timeline.label(hour[0])} holds for the hour")
        return self._value(hour[0])

    def _beside(self, row: int, step: int) -> int | None:
        """The nearest row with a value in that direction, unless it is too far for a bridge."""
        time_h, other = self._timeline.time_h, row
        while 0 <= other < len(time_h) and self.has(other):
            if abs(time_h[other] - time_h[row]) > LONGEST_BRIDGE_H:
                return None
            other += step
        return other if 0 <= other < len(time_h) else None

    def _past_the_hour_h(self, row: int) -> float:
        if (stamps := self._timeline.stamps) is None:
            return float(self._timeline.time_h[row] % 1)
        return stamps[row].minute / 60 + stamps[row].second / 3600

    def _hour(self, row: int) -> range:
        """The rows that begin in the same hour of the clock."""
        time_h, first, last = self._timeline.time_h, row, row
        begin_h = time_h[row] - self._past_the_hour_h(row) - SLACK_H
        while first > 0 and begin_h <= time_h[first - 1] < time_h[first]:
            first -= 1
        while last + 1 < len(time_h) and time_h[last] < time_h[last + 1] < begin_h + 1:
            last += 1
        return range(first, last + 1)

    def _is_hourly(self, hour: range) -> bool:
        begins = self._past_the_hour_h(hour[0]) == 0 and not self.has(hour[0])
        return begins and len(hour) > 1 and all(map(self.has, hour[1:]))

    def _warn(self, row: int, cause: str) -> None:
        if row not in self._told:
            self._told.add(row)
            self._findings.warn(self._timeline.table.place(self._timeline.rows[row], self._column), cause, kind="gaps")

    def _refusal(self, row: int, how_long: str = "") -> ValueError:
        cell = self._timeline.rows[row].cells[self._column]
        return ValueError(f"is {quoted(cell) if cell else 'empty'}, which leaves a gap{how_long}; enter a value")
