"""The course of a value over the horizon: read from a column in its unit, and joined with others to a Series."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from dhngen.inputs.fields import Field
from dhngen.inputs.fields.records import checked_number
from dhngen.inputs.series.coverage import Coverage, Needed
from dhngen.inputs.series.gaps import Gaps
from dhngen.inputs.series.spacing import SLACK_H, window_h
from dhngen.inputs.series.timeline import Timeline, read_timeline
from dhngen.network.model import Files, Floats, Ints, Series, Time
from dhngen.tables.errors import Findings, Place, listing
from dhngen.tables.notation import Notation
from dhngen.tables.table import Table, plain
from dhngen.tables.time_columns import TimeColumns
from dhngen.tables.units import Conversion, conversion, parse_unit

UNIT_COLUMNS = ("currency", "unit", "einheit", "währung")
SET_POINT = "set_point"  # the name of a schedule's fields


@dataclass(frozen=True)
class Column:
    """A column of a table, and what is read from it."""

    at: int
    field: Field
    held: bool = False  # a row holds until the next; otherwise values are linear between rows
    is_limit: bool = False  # it may be empty or inf
    units: tuple[str, ...] = ()  # all that its header names
    stated_unit: str = ""  # as the user says, in place of whatever the file does
    factor: float | None = None

    @property
    def may_be_mean(self) -> bool:
        """Whether a row that names a period gives the mean over it. A limit or a set-point is that at its start."""
        return not self.held and not self.field.name.startswith(("min_", "max_", SET_POINT))


@dataclass(frozen=True, eq=False)
class Reading:
    """A table whose header is understood, with the column of each key."""

    table: Table
    time: TimeColumns
    columns: Mapping[str, Column]
    remedy: Callable[[str, str], str]  # how to choose rows, given a column and one of its cells
    dates_the_plan: bool = False  # its first row is the start, if time.start names none


@dataclass(frozen=True, eq=False)
class Course:
    time_h: Floats
    values: Floats
    held: bool
    stamps: Sequence[datetime] | None
    origin: Place
    lines: Sequence[int]

    def at(self, time_h: Floats) -> Floats:
        return self.values[self._rows(time_h)] if self.held else np.interp(time_h, self.time_h, self.values)

    def place(self, time_h: float) -> Place:
        """Of the row at that time, or else of the one before."""
        return Place(self.origin.file, self.lines[self._rows(np.array([time_h]))[0]], self.origin.column)

    def _rows(self, time_h: Floats) -> np.ndarray:
        return np.maximum(self.time_h.searchsorted(time_h, side="right") - 1, 0)


def joined(courses: Mapping[str, Course], horizon_h: float) -> Series:
    """On the rows of them all, which changes neither a held course nor a linear one."""
    distinct = {id(course.time_h): course for course in courses.values()}.values()
    time_h = np.unique(np.concatenate([course.time_h for course in distinct]))
    first_h, last_h = window_h(time_h, horizon_h)
    time_h = time_h[(time_h >= first_h) & (time_h <= last_h)]
    known = {hour: stamp for c in distinct if c.stamps for hour, stamp in zip(c.time_h.tolist(), c.stamps, strict=True)}
    stamps = tuple(known[hour] for hour in time_h.tolist()) if known.keys() >= set(time_h.tolist()) else None
    return Series(time_h, {key: course.at(time_h) for key, course in courses.items()}, stamps)


def read_courses(
    reading: Reading, time: Time, files: Files, findings: Findings
) -> tuple[dict[str, Course], datetime | None]:
    """The course of each key, or none if the table has errors, and the start of the plan."""
    table, errors = reading.table, findings.errors
    values = sorted({column.at for column in reading.columns.values()})
    notation = Notation(table, [*values, *(reading.time.start if reading.time.hours else [])], files.decimal)
    timeline = read_timeline(table, reading.time, notation, time, files)
    if timeline.stamps is not None and time.start is None and not reading.dates_the_plan:
        raise timeline.place(0).refusal("has timestamps, but the plan has no date; set time.start in instance.toml")
    # One column of readings needs the row at the end, and then the others are covered too.
    columns = reading.columns.values()
    held = all(column.held or (column.may_be_mean and timeline.has_periods) for column in columns)
    linear = not any(column.held for column in columns)
    needed = Coverage(timeline, time, values, reading.remedy).needed(findings, held=held, linear=linear)
    reader = _ColumnReader(timeline, needed, notation, time.horizon_h, findings)
    courses: dict[Column, Course] = {}
    for column in dict.fromkeys(reading.columns.values()):
        with findings.collecting():
            courses[column] = reader.course(column)
    found = {key: courses[column] for key, column in reading.columns.items()} if findings.errors == errors else {}
    return found, timeline.start or time.start


class _ColumnReader:
    def __init__(
        self, timeline: Timeline, needed: Needed, notation: Notation, horizon_h: float, findings: Findings
    ) -> None:
        self._timeline, self._notation, self._horizon_h, self._findings = timeline, notation, horizon_h, findings
        self._indices = [*needed.rows, *needed.closing]
        self._rows = [timeline.rows[row] for row in self._indices]
        self._time_h = timeline.time_h[self._indices]
        self._stamps = None if timeline.stamps is None else [timeline.stamps[row] for row in self._indices]
        self._inside = max(int((self._time_h < horizon_h).sum()) if not needed.closing else len(needed.rows), 1)
        if needed.until_h is not None:
            if self._stamps:
                self._stamps.append(self._stamps[-1] + timedelta(hours=needed.until_h - self._time_h[-1]))
            self._indices.append(self._indices[-1])
            self._rows.append(self._rows[-1])
            self._time_h = np.append(self._time_h, needed.until_h)
        self._lines = [row.line for row in self._rows]
        titles = enumerate(timeline.table.header.cells)
        self._unit_columns = [(at, plain(title)) for at, title in titles if plain(title) in UNIT_COLUMNS]

    def course(self, column: Column) -> Course:
        table, scale = self._timeline.table, self._conversion(column)
        is_mean = scale.per_hour or (column.may_be_mean and self._timeline.has_periods)
        gaps = Gaps(self._timeline, column.at, lambda row: self._value(row, column, scale), self._findings)
        values = np.zeros(len(self._rows))
        doubted = False
        for at, (index, row) in enumerate(zip(self._indices, self._rows, strict=True)):
            try:
                if not gaps.has(index):
                    value = self._value(index, column, scale)
                elif column.is_limit and not row.cells[column.at]:
                    value = math.inf
                elif at >= self._inside and (column.held or is_mean):
                    value = values[at - 1]
                else:
                    value = gaps.of_its_hour(index) if column.held else gaps.bridged(index)
                values[at] = value
            except ValueError as error:
                if at >= self._inside and (column.held or is_mean):
                    values[at] = values[at - 1]  # from the end on, it holds for no time of the plan
                elif at == 0 or row is not self._rows[at - 1]:
                    self._findings.error(table.place(row, column.at), str(error), kind="values")
                continue
            if not doubted and math.isfinite(value) and (doubt := column.field.usual.complaint(value)):
                doubted = True
                self._findings.warn(table.place(row, column.at), f"unusual: {doubt}", kind="values")
        if empty := [row for row in self._rows[: self._inside] if column.is_limit and not row.cells[column.at]]:
            # It could be meant as the constant, or as the row above.
            cause = "is empty, which means no limit; write inf if that is meant"
            self._findings.warn(table.place(empty[0], column.at), cause, kind="values")
        origin = Place(table.file, None, table.place(column=column.at).column)
        if is_mean and not column.held and not self._findings.errors:
            time_h, rows, stamps, lines = self._corners
            return Course(time_h, values[rows], False, stamps, origin, lines)
        return Course(self._time_h, values, column.held, self._stamps, origin, self._lines)

    def _value(self, row: int, column: Column, scale: Conversion) -> float:
        """Of a row of the timeline, in the field's unit. Raises ValueError with the cause."""
        timeline = self._timeline
        value = self._notation.number(timeline.rows[row].cells[column.at])
        if math.isfinite(value):
            value *= scale.factor
            if scale.per_hour:
                if (end_h := timeline.end_h(row)) is None or end_h <= timeline.time_h[row]:
                    raise ValueError("is an energy, but its row names no period to spread it over")
                value /= float(end_h - timeline.time_h[row])
            value += scale.offset
        return checked_number(column.field, value, is_limit=column.is_limit)

    @cached_property
    def _corners(self) -> tuple[Floats, Ints, list[datetime] | None, list[int]]:
        """A line through the means of periods with their total: its times, the row at each, and its stamp and line.

        The line passes from one mean to the next over half the shorter period on either side, and so gains on one
        what it loses on the other. At the ends of the horizon it is level.
        """
        starts_h = self._time_h[: self._inside]
        stated_h = [self._timeline.end_h(row) for row in self._indices[: self._inside - 1]]
        # Two periods share the gap between them.
        meets_h = [
            (min(end_h or next_h, next_h) + next_h) / 2 for end_h, next_h in zip(stated_h, starts_h[1:], strict=True)
        ]
        edges_h = np.array([0, *meets_h, self._horizon_h]).clip(0, self._horizon_h)
        kept = np.flatnonzero(np.diff(edges_h) > SLACK_H)
        begin_h, end_h = edges_h[kept], edges_h[kept + 1]
        half_h = np.pad(np.minimum((end_h - begin_h)[1:], (end_h - begin_h)[:-1]) / 2, 1)
        corners_s = (3600 * np.column_stack([begin_h + half_h[:-1], end_h - half_h[1:]]).ravel()).round(3)
        corners_s, firsts = np.unique(corners_s, return_index=True)
        rows = kept[firsts // 2]
        stamps = self._stamps and [
            self._stamps[row] + timedelta(seconds=round(second - 3600 * starts_h[row], 3))
            for row, second in zip(rows.tolist(), corners_s.tolist(), strict=True)
        ]
        return corners_s / 3600, rows, stamps, [self._lines[row] for row in rows]

    def _conversion(self, column: Column) -> Conversion:
        """From the column's numbers to the field's unit, with its factor."""
        place, wanted = self._timeline.table.place(column=column.at), column.field.unit
        units = [column.stated_unit] if column.stated_unit else self._units(column)
        found = [conversion(unit, wanted) for unit in units]
        if len(set(found)) > 1 and None not in found:
            raise place.refusal(f"has more than one unit: {listing(units)}; keep one, or give unit under [[series]]")
        known = None if None in found else found[0] if found else Conversion()
        unspread = known is not None and known.per_hour and self._timeline.end_h(self._indices[0]) is None
        if known is None or unspread:
            if column.factor is not None:
                return Conversion(column.factor)
            cause = f"is in {units[found.index(known)]}, but {wanted or 'a plain number'} is needed"
            periods = "give each row a period (columns from and to), " if unspread else ""
            raise place.refusal(f"{cause}; {periods}convert it, or read it through [[series]] with a factor")
        if column.factor is None:
            return known
        if known.factor != 1 and not column.stated_unit:
            # The factor may be meant to do what the unit does already.
            once = math.isclose(column.factor, known.factor)
            how = "once, which is what its factor does" if once else f"and then multiplied by {column.factor:g}"
            cause = f"is converted from {units[0]} to {wanted} {how}; name its unit under [[series]] to be sure"
            self._findings.warn(place, cause)
            if once:
                return known
        return Conversion(known.factor * column.factor, known.offset * column.factor, known.per_hour)

    def _units(self, column: Column) -> list[str]:
        """All that the file says of a column's unit."""
        table, is_price = self._timeline.table, column.field.unit.startswith("EUR")
        units = [*column.units, table.unit(column.at)]
        if is_price and (heading := re.fullmatch(r"Elspot Prices in (\S+)", table.title)):
            units.append(heading[1])
        for at, title in self._unit_columns:
            cells = {row.cells[at] for row in self._rows[: self._inside]}
            cells = {cell for cell in cells if re.match(r"[^\d.,+-]", cell)}  # "unit" may also be somebody's id
            if title in ("unit", "einheit"):
                units += sorted(cell for cell in cells if parse_unit(cell))
            elif is_price:
                units += sorted(cell for cell in cells if not conversion(cell, "EUR"))
        return list(dict.fromkeys(filter(None, units)))
