"""The time column of a series: elapsed hours for every row, and the rows that the horizon needs."""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from dhngen.inputs.fields import TIME_H
from dhngen.inputs.records import checked_number
from dhngen.network.model import Files, Floats, Time
from dhngen.tables.clock import ZONE_FIX, instants, on_clock_of, only_instant
from dhngen.tables.dates import Calendar
from dhngen.tables.errors import Findings, Place
from dhngen.tables.notation import Notation
from dhngen.tables.table import Row, Table

_SLACK_H = 1e-6  # so that hours written with six decimals still reach the end


@dataclass(frozen=True, eq=False)
class Timeline:
    """The rows of a table, earliest first."""

    table: Table
    column: int
    rows: list[Row]
    time_h: Floats
    stamps: list[datetime] | None = None
    start: datetime | None = None
    unsure: frozenset[int] = frozenset()  # rows in an hour that the clock repeats and the file does not

    def place(self, row: int) -> Place:
        return self.table.place(self.rows[row], self.column)

    def label(self, row: int) -> str:
        return f"{self.time_h[row]:g} h" if self.stamps is None else self.stamps[row].isoformat(" ", "minutes")


def hours_timeline(table: Table, column: int, notation: Notation, findings: Findings) -> Timeline | None:
    hours = []
    for row in table.rows:
        try:
            hours.append(checked_number(TIME_H, notation.number(_filled(row.cells[column]))))
        except ValueError as error:
            findings.error(table.place(row, column), str(error))
    if len(hours) < len(table.rows):
        return None
    order = -1 if all(earlier > later for earlier, later in pairwise(hours)) else 1
    return Timeline(table, column, table.rows[::order], np.array(hours[::order]))


def dated_timeline(table: Table, columns: list[int], time: Time, files: Files, findings: Findings) -> Timeline | None:
    """`columns` are one with timestamps, or one with dates and one with times. Without a start, the first row is it."""
    texts = [_joined([row.cells[column] for column in columns]) for row in table.rows]
    calendar = Calendar(texts, files.date_order)
    meanings = []
    for row, text in zip(table.rows, texts, strict=True):
        try:
            meanings.append(instants(calendar.timestamp(_filled(text)), time.zone))
        except ValueError as error:
            findings.error(table.place(row, columns[0]), str(error))
            if "date_order" in str(error) or "time_h" in str(error):
                return None  # one remedy mends every row
    if len(meanings) < len(texts):
        return None
    with_offset = [candidates[0].tzinfo is not None for candidates in meanings]
    if len(set(with_offset)) > 1:
        place = table.place(table.rows[with_offset.index(not with_offset[0])], columns[0])
        raise place.refusal(f"some timestamps have an offset and some do not; give all one, or {ZONE_FIX}")

    falling = sum(later[0] < earlier[0] for earlier, later in pairwise(meanings))
    order = -1 if falling > 0.9 * (len(meanings) - 1) else 1  # newest first
    stamps, unsure = _in_order(meanings[::order])
    timeline = Timeline(table, columns[0], table.rows[::order], np.zeros(0), stamps, unsure=unsure)
    start = time.start or stamps[0]
    if with_offset[0] and start.tzinfo is None:
        try:
            start = on_clock_of(start, stamps)
        except ValueError as error:
            raise timeline.place(0).refusal(f"time.start: {error}") from None
    elif not with_offset[0] and start.tzinfo is not None:
        raise timeline.place(0).refusal(f"has no offsets, but the start {start.isoformat()} has one; {ZONE_FIX}")
    return replace(timeline, start=start, time_h=np.array([(s - start).total_seconds() / 3600 for s in stamps]))


def _filled(text: str) -> str:
    if not text:
        raise ValueError("is empty, but every row needs a time")
    return text


def _joined(cells: list[str]) -> str:
    # A workbook gives a date as its midnight.
    return cells[0] if len(cells) == 1 else f"{cells[0].removesuffix('T00:00:00')} {cells[1]}".strip()


def _in_order(meanings: list[list[datetime]]) -> tuple[list[datetime], frozenset[int]]:
    """In the hour that the clock repeats, a time that does not rise begins the second pass."""
    stamps: list[datetime] = []
    repeated = set()
    for candidates in meanings:
        again = len(candidates) > 1 and bool(stamps) and candidates[0] <= stamps[-1]
        stamps.append(candidates[again])
        if again:
            repeated.add(candidates[0].date())
    return stamps, frozenset(row for row, c in enumerate(meanings) if len(c) > 1 and c[0].date() not in repeated)


def needed_rows(timeline: Timeline, time: Time, findings: Findings, *, held: bool) -> list[int]:
    """The rows from the last before the start to the first after the end. Faults elsewhere do not matter."""
    time_h = timeline.time_h
    before, after = time_h[time_h <= _SLACK_H], time_h[time_h >= time.horizon_h - _SLACK_H]
    first_h = before.max() if before.size else time_h.min()
    last_h = after.min() if after.size else time_h.max()
    rows: list[int] = np.flatnonzero((time_h >= first_h) & (time_h <= last_h)).tolist()
    naive = timeline.stamps is not None and timeline.stamps[0].tzinfo is None
    clock_hint = f"; if the clock was changed here, {ZONE_FIX}" if naive else ""

    errors = findings.errors
    falling = (np.diff(time_h) <= 0) & (time_h[1:] <= last_h) & (time_h[:-1] >= first_h)
    for row in (np.flatnonzero(falling) + 1).tolist():
        repeats = time_h[row] in time_h[:row]
        cause = "is there twice" if repeats else f"follows {timeline.label(row - 1)}; sort the rows by time"
        findings.error(timeline.place(row), f"{timeline.label(row)} {cause}{clock_hint}")
    for row in sorted(timeline.unsure.intersection(rows)):
        try:
            only_instant(instants((timeline.stamps or [])[row].replace(tzinfo=None), time.zone))
        except ValueError as error:
            findings.error(timeline.place(row), f"{error}, and give the other its own row")
    if findings.errors > errors:
        return rows

    steps_h = [step for step in (_regular_step_h(time_h[rows]), _regular_step_h(time_h)) if step is not None]
    span = f"the rows run from {timeline.label(int(time_h.argmin()))} to {timeline.label(int(time_h.argmax()))}"
    origin = "0 h" if timeline.start is None else timeline.start.isoformat(" ", "minutes")
    need = f"{span}, but the plan needs {time.horizon_h:g} h from {origin}"
    if not before.size:
        findings.error(timeline.place(rows[0]), f"begins too late: {need}")
    # The last row of a tariff holds for good, but that of a regular series for one step only.
    if not after.size and (not held or any(last_h + step < time.horizon_h - _SLACK_H for step in steps_h)):
        findings.error(timeline.place(rows[-1]), f"ends too early: {need}; add rows up to and including its end")
    elif not after.size and timeline.stamps is not None and last_h < -_SLACK_H:
        findings.warn(timeline.place(rows[-1]), f"the last row holds for the whole plan: {need}")
    for earlier, later in pairwise(rows):
        if usual := [step for step in steps_h if time_h[later] - time_h[earlier] > 1.5 * step]:
            gap = f"a gap from {timeline.label(earlier)} to {timeline.label(later)}, in rows {usual[0]:g} h apart"
            if timeline.stamps is None:  # hours are typed by hand, and leaving some out is a way to draw a line
                findings.warn(timeline.place(later), f"{gap}; it is bridged")
            else:
                findings.error(timeline.place(later), f"{gap}; add the missing rows{clock_hint}")
    return rows


def _regular_step_h(time_h: Floats) -> float | None:
    """The step of a series whose rows nearly all have the same."""
    steps = np.diff(time_h)
    if len(steps) < 6:
        return None
    usual = float(np.sort(steps)[len(steps) // 2])
    return usual if usual > 0 and np.mean(np.abs(steps - usual) < 0.01 * usual) >= 0.8 else None
