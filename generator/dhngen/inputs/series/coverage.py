"""The rows of a series that the horizon needs, and whether they cover it. Faults elsewhere do not matter."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dhngen.inputs.series.gaps import LONGEST_BRIDGE_H
from dhngen.inputs.series.spacing import GAP, SLACK_H, usual_steps_h, window_h
from dhngen.inputs.series.timeline import Timeless, Timeline
from dhngen.network.model import Time
from dhngen.tables.clock import ZONE_FIX, SkippedTimeError
from dhngen.tables.errors import Findings, listing, quoted


class Needed(NamedTuple):
    rows: list[int]
    closing: list[int]  # rows of a held series from the end on: kept if they are sound, but no plan depends on them
    until_h: float | None = None  # the end of the last period, to which a linear series stays level


class Coverage:
    """`values` are the columns that are read. `remedy` says how to choose rows by a column and one of its cells."""

    def __init__(
        self, timeline: Timeline, time: Time, values: Collection[int], remedy: Callable[[str, str], str]
    ) -> None:
        self._timeline, self._time, self._values, self._remedy = timeline, time, values, remedy
        self._sorted_h = np.unique(timeline.time_h)
        self._usual_h = usual_steps_h(self._sorted_h, time.horizon_h, dated=timeline.stamps is not None)
        naive = timeline.stamps is not None and timeline.stamps[0].tzinfo is None
        self._clock_hint = f"; if the clock was changed here, {ZONE_FIX}" if naive else ""

    def needed(self, findings: Findings, *, held: bool, linear: bool) -> Needed:
        """The rows from the last before the start to the first after the end.

        Rows are `held` if each covers the time until the next. Short gaps are bridged if all columns are `linear`.
        """
        timeline, end_h = self._timeline, self._time.horizon_h - SLACK_H
        time_h = timeline.time_h
        first_h, last_h = window_h(time_h, self._time.horizon_h)
        rows: list[int] = np.flatnonzero((time_h >= first_h) & (time_h <= last_h)).tolist()
        closing = [row for row in rows if held and time_h[row] >= end_h and time_h[row] > first_h]
        rows = [row for row in rows if row not in closing]
        reach_h = self._reach_h(rows[-1])
        covered = time_h[rows[-1]] >= end_h or (reach_h is not None and reach_h >= end_h)
        covered &= held or last_h >= end_h or timeline.end_h(rows[-1]) is not None
        # Unless the last row reaches the end, only the next one shows that nothing is missing.
        span = [*rows, max(closing[0], rows[-1])] if closing and not covered else rows

        errors = findings.errors
        begun = first_h <= SLACK_H and (self._time.start is not None or timeline.stamps is None)
        low, high = span[0] if begun else -1, span[-1] if covered or closing else len(time_h)
        for timeless in timeline.timeless:
            if low < timeless.position <= high and not self._is_remark(timeless):
                timeline.table.report_flaws([timeless.row], findings)
                findings.error(timeline.place(timeless.row), str(timeless.error))
        timeline.table.report_flaws((timeline.rows[row] for row in rows), findings)
        if not self._told_apart(rows, findings):
            # In a regular series, a row that has strayed from the horizon leaves a gap. In any other it shows here.
            self._check_order(rows if reach_h is not None else list(range(span[0], span[-1] + 1)), findings)
        if findings.errors == errors:
            self._check_ends(rows, first_h, ended=bool(covered or closing), held=held and not linear, findings=findings)
            self._check_gaps(rows if covered else [*rows, *closing[:1]], findings, linear=linear)
        sound = bool((np.diff(time_h[closing]) > 0).all())
        sound &= not any(row in timeline.unsure or timeline.rows[row].line in timeline.table.flaws for row in closing)
        return Needed(rows, closing if sound else [], reach_h if not held and last_h < end_h and covered else None)

    def _step_h(self, row: int) -> float | None:
        at = self._sorted_h.searchsorted(self._timeline.time_h[row])
        return None if self._usual_h is None else float(self._usual_h[at])

    def _reach_h(self, row: int) -> float | None:
        """Where a row's period ends, by its own word or by the resolution. A row of a tariff has no end."""
        if (end_h := self._timeline.end_h(row)) is not None:
            return end_h
        step_h = self._step_h(row)
        return None if step_h is None else self._timeline.time_h[row] + step_h

    def _is_remark(self, timeless: Timeless) -> bool:
        """A row without a number: a footer, or the empty row that some files keep for the hour that spring skips."""
        cells = timeless.row.cells
        if any(re.match(r"[-+−.,]?\d|inf", cells[column], re.IGNORECASE) for column in self._values):
            return False
        return isinstance(timeless.error, SkippedTimeError) or not cells[self._timeline.columns.start[0]][:1].isdigit()

    def _told_apart(self, rows: list[int], findings: Findings) -> bool:
        """Reports rows that share their times but differ in a label, as those of several price areas do."""
        timeline = self._timeline
        by_time = defaultdict(list)
        for row in rows:
            by_time[timeline.time_h[row]].append(row)
        doubled = [same for same in by_time.values() if len(same) > 1]
        labels = {}
        for column, title in enumerate(timeline.table.header.cells if doubled else []):
            cells = [[timeline.rows[row].cells[column] for row in same] for same in doubled]
            kinds = sorted({timeline.rows[row].cells[column] for row in rows})
            free = title and column not in self._values and column not in timeline.columns.all
            if free and all(len(set(same)) > 1 for same in cells) and len(kinds) <= 2 * max(map(len, doubled)):
                labels[title] = kinds
        if labels:
            title = min(labels, key=lambda title: (not re.search(r"[^\W\d]", labels[title][0]), len(labels[title])))
            row, kinds = doubled[0][1], labels[title]
            cause = f"{timeline.label(row)} has a row for each {quoted(title)}: {listing(kinds)}"
            findings.error(timeline.place(row), f"{cause}; {self._remedy(title, kinds[0])}")
        return bool(labels)

    def _check_order(self, rows: list[int], findings: Findings) -> None:
        timeline, seen = self._timeline, set()
        for earlier, row in pairwise(rows):
            seen.add(timeline.time_h[earlier])
            if timeline.time_h[row] in seen:
                findings.error(timeline.place(row), f"{timeline.label(row)} is there twice{self._clock_hint}")
            elif timeline.time_h[row] < timeline.time_h[earlier]:
                cause = f"follows {timeline.label(earlier)}; sort the rows by time"
                findings.error(timeline.place(row), f"{timeline.label(row)} {cause}{self._clock_hint}")
        for row in sorted(timeline.unsure.keys() & rows):
            findings.error(timeline.place(row), timeline.unsure[row])

    def _check_ends(self, rows: list[int], first_h: float, *, ended: bool, held: bool, findings: Findings) -> None:
        timeline, time_h = self._timeline, self._timeline.time_h
        span = f"the rows run from {timeline.label(int(time_h.argmin()))} to {timeline.label(int(time_h.argmax()))}"
        origin = "0 h" if timeline.start is None else timeline.start.isoformat(" ", "minutes")
        need = f"{span}, but the plan needs {self._time.horizon_h:g} h from {origin}"
        if first_h > SLACK_H:
            findings.error(timeline.place(rows[0]), f"begins too late: {need}")
        if not ended and (not held or self._reach_h(rows[-1]) is not None):
            findings.error(timeline.place(rows[-1]), f"ends too early: {need}; add rows up to and including its end")
        elif not ended and timeline.stamps is not None and time_h[rows[-1]] < -SLACK_H:
            findings.warn(timeline.place(rows[-1]), f"the last row holds for the whole plan: {need}")

    def _check_gaps(self, rows: list[int], findings: Findings, *, linear: bool) -> None:
        timeline = self._timeline
        for earlier, later in pairwise(rows):
            earlier_h, later_h = timeline.time_h[[earlier, later]]
            end_h, step_h = timeline.end_h(earlier), self._step_h(earlier)
            if end_h is not None and later_h > end_h + SLACK_H:
                missing_h, why = later_h - end_h, f"after a period of {end_h - earlier_h:g} h"
            elif end_h is None and step_h is not None and later_h - earlier_h > GAP * step_h:
                missing_h, why = later_h - earlier_h - step_h, f"in rows {step_h:g} h apart"
            else:
                continue
            gap = f"a gap from {timeline.label(earlier)} to {timeline.label(later)}, {why}"
            short = linear and missing_h <= LONGEST_BRIDGE_H + SLACK_H and not self._may_be_spring(later, missing_h)
            if short or (timeline.stamps is None and end_h is None):  # leaving out typed hours is a way to draw a line
                findings.warn(timeline.place(later), f"{gap}; it is bridged", kind="gaps")
            else:
                findings.error(timeline.place(later), f"{gap}; add the missing rows{self._clock_hint}")

    def _may_be_spring(self, row: int, missing_h: float) -> bool:
        """Whether the gap before a row may be the hour that a clock skips. A bridge would shift all later rows."""
        stamp = self._timeline.stamps[row] if self._timeline.stamps else None
        if stamp is None or stamp.tzinfo is not None or abs(missing_h - 1) > SLACK_H:
            return False
        return stamp.month in (3, 4, 9, 10) and stamp.isoweekday() == 7 and stamp.hour <= 4
