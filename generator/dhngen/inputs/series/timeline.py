"""The time column of a series: elapsed hours for every row that has a time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dhngen.inputs.fields import TIME_H
from dhngen.inputs.fields.records import checked_number
from dhngen.network.model import Files, Floats, Time
from dhngen.tables.clock import ZONE_FIX, on_clock_of, only_instant
from dhngen.tables.errors import Findings, Place
from dhngen.tables.notation import Notation
from dhngen.tables.periods import Periods
from dhngen.tables.table import Row, Table
from dhngen.tables.time_columns import TimeColumns


class Timeless(NamedTuple):
    """A row whose time cannot be read. Only its neighbours tell whether it matters."""

    row: Row
    error: ValueError
    position: int  # how many rows with a time come before it


@dataclass(frozen=True, eq=False)
class Timeline:
    """The rows of a table in the file's order, turned round if the newest comes first."""

    table: Table
    columns: TimeColumns
    rows: list[Row]
    time_h: Floats
    timeless: list[Timeless]
    end_h: Callable[[int], float | None]  # of a row that names a period
    stamps: list[datetime] | None = None
    start: datetime | None = None
    unsure: dict[int, str] = field(default_factory=dict)  # rows in an hour that the clock repeats, but not the file

    @cached_property
    def has_periods(self) -> bool:
        """The ends that dhngen writes beside readings, all but the last, only show that no row is missing."""
        end = self.columns.end
        if end is not None and self.table.header.cells[end] in ("end", "end_h") and not self.rows[-1].cells[end]:
            return False
        return any(self.end_h(row) is not None for row in (0, len(self.rows) // 2, len(self.rows) - 1))

    def place(self, row: int | Row) -> Place:
        return self.table.place(row if isinstance(row, Row) else self.rows[row], self.columns.start[0])

    def label(self, row: int) -> str:
        return f"{self.time_h[row]:.10g} h" if self.stamps is None else self.stamps[row].isoformat(" ", "minutes")


def read_timeline(table: Table, columns: TimeColumns, notation: Notation, time: Time, files: Files) -> Timeline:
    """Without a start, the first timestamp is it."""
    if columns.hours is None:
        return _dated(table, columns, time, files)
    unit_h = columns.hours

    def hours(text: str) -> float:
        if not text:
            raise ValueError("is empty, but every row needs a time")
        return checked_number(TIME_H, notation.number(text) / round(1 / unit_h))

    def end_h(row: int) -> float | None:
        with suppress(ValueError):
            return None if columns.end is None else hours(rows[row].cells[columns.end])
        return None

    read = _each(table, lambda row: [hours(row.cells[columns.start[0]])])
    rows, meanings, timeless = _oriented(table, columns, read)
    return Timeline(table, columns, rows, np.array(meanings).ravel(), timeless, end_h)


def dated_timeline(table: Table, columns: list[int], time: Time, files: Files, findings: Findings) -> Timeline | None:
    """Of a table that is needed whole. `columns` are one with timestamps, or one with dates and one with times."""
    with findings.collecting():
        timeline = _dated(table, TimeColumns(tuple(columns)), time, files)
        for row, error, _ in timeline.timeless:
            findings.error(timeline.place(row), str(error))
        return None if timeline.timeless else timeline
    return None


def _dated(table: Table, columns: TimeColumns, time: Time, files: Files) -> Timeline:
    periods = Periods(table, columns, columns.zone or time.zone, files.date_order)
    read = _each(table, periods.starts)
    offsets = [meaning[0].tzinfo is not None for meaning in read if isinstance(meaning, list)]
    with_offset = 2 * sum(offsets) > len(offsets)
    mixed = ValueError(f"some timestamps have an offset and some do not; give all one, or {ZONE_FIX}")
    read = [mixed if isinstance(m, list) and (m[0].tzinfo is not None) != with_offset else m for m in read]
    rows, meanings, timeless = _oriented(table, columns, read)
    stamps, unsure = _in_order(meanings)

    def end_h(row: int) -> float | None:
        end = periods.end(rows[row], stamps[row])
        return None if end is None else (end - start).total_seconds() / 3600

    timeline = Timeline(table, columns, rows, np.zeros(0), timeless, end_h, stamps, unsure=unsure)
    start = time.start or stamps[0]
    if with_offset and start.tzinfo is None:
        try:
            start = on_clock_of(start, stamps)
        except ValueError as error:
            raise timeline.place(0).refusal(f"time.start: {error}") from None
    elif not with_offset and start.tzinfo is not None:
        raise timeline.place(0).refusal(f"has no offsets, but the start {start.isoformat()} has one; {ZONE_FIX}")
    return replace(timeline, start=start, time_h=np.array([(s - start).total_seconds() / 3600 for s in stamps]))


def _each(table: Table, read: Callable[[Row], list[Any]]) -> list[list[Any] | ValueError]:
    """For each row, the times that it can mean, or why it has none."""
    found: list[list[Any] | ValueError] = []
    for row in table.rows:
        try:
            found.append(read(row))
        except ValueError as error:
            found.append(error)
    return found


def _oriented(
    table: Table, columns: TimeColumns, read: list[list[Any] | ValueError]
) -> tuple[list[Row], list[list[Any]], list[Timeless]]:
    """The rows with a time, earliest first, their meanings, and the other rows."""
    pairs = list(zip(table.rows, read, strict=True))
    failed = [(row, error) for row, error in pairs if isinstance(error, ValueError)]
    unclear = [(row, error) for row, error in failed if "date_order" in str(error)]
    if len(failed) == len(pairs) or 2 * len(unclear) > len(pairs):
        row, error = (unclear or failed)[0]  # one remedy mends every row
        raise table.place(row, columns.start[0]).refusal(str(error))
    times = [meaning[0] for meaning in read if isinstance(meaning, list)]
    if sum((later < earlier) - (later > earlier) for earlier, later in pairwise(times)) > 0:
        pairs.reverse()
    rows: list[Row] = []
    meanings, timeless = [], []
    for row, meaning in pairs:
        if isinstance(meaning, ValueError):
            timeless.append(Timeless(row, meaning, len(rows)))
        else:
            rows.append(row)
            meanings.append(meaning)
    return rows, meanings, timeless


def _in_order(meanings: list[list[datetime]]) -> tuple[list[datetime], dict[int, str]]:
    """In the hour that the clock repeats, a time that does not rise begins the second pass."""
    stamps: list[datetime] = []
    repeated = set()
    for candidates in meanings:
        again = len(candidates) > 1 and bool(stamps) and candidates[0] <= stamps[-1]
        stamps.append(candidates[again])
        if again:
            repeated.add(candidates[0].date())
    unsure = {}
    for row, candidates in enumerate(meanings):
        if len(candidates) > 1 and candidates[0].date() not in repeated:
            try:
                only_instant(candidates)
            except ValueError as error:
                unsure[row] = f"{error}, and give the other its own row"
    return stamps, unsure
