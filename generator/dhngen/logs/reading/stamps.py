"""The times of many rows. Each spelling of an hour is read once, and a row keeps only its seconds into that hour."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo

import numpy as np
import pandas as pd

from dhngen.logs.reading.blocks import Block
from dhngen.network.model import Floats, Ints
from dhngen.tables.clock import SkippedTimeError
from dhngen.tables.errors import Findings, Place
from dhngen.tables.periods import Periods
from dhngen.tables.table import Row, Table
from dhngen.tables.time_columns import TimeColumns

_MINUTES = re.compile(r"(?<![+\-:\d])\d\d?:([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?![\d:])")
_MOST_SPELLINGS = 2_000_000


@dataclass(eq=False)
class Stamps:
    """Of the tables whose time columns are alike, so that monthly files settle the order of day and month together."""

    columns: TimeColumns  # of a table that has only these
    zone: str | None
    _numbers: dict[tuple[str, ...], int] = field(default_factory=dict)
    _places: list[Place] = field(default_factory=list)  # where each spelling stands first
    _written: list[str] = field(default_factory=list)  # and its time there, with the minutes
    # After `settle`, in seconds since 1970: a column for each of the two passes of an hour that the clock repeats.
    start_s: Floats = field(init=False)
    end_s: Floats = field(init=False)
    offsets: list[tzinfo | None] = field(init=False)

    def of(self, table: Table, block: Block, columns: TimeColumns, chosen: np.ndarray) -> tuple[Ints, Floats]:
        """For each chosen row, the number of its hour's spelling, and its seconds into that hour."""
        joint = np.zeros(int(chosen.sum()), dtype=np.int64)
        seconds = np.zeros(len(joint))
        parts = []
        for at in read_columns(columns):
            codes, cells = block.texts[at]
            codes = codes[chosen]
            if at != columns.end and cells:
                cells, into_s = map(list, zip(*map(_on_the_hour, cells), strict=True))
                seconds += np.array(into_s)[codes] * (at != columns.utc)
                merged, cells = pd.factorize(np.array(cells, dtype=object))
                codes = merged[codes]
            parts.append((codes, cells))
            joint = pd.factorize(joint * len(cells) + codes)[0]
        numbers, lines = [], block.lines[chosen]
        written_codes, written = block.texts[columns.start[-1]]
        written_codes = written_codes[chosen]
        name = table.place(column=columns.start[0]).column
        for row in np.unique(joint, return_index=True)[1].tolist():
            spelling = tuple(cells[codes[row]] for codes, cells in parts)
            numbers.append(self._numbers.setdefault(spelling, len(self._numbers)))
            if len(self._numbers) > len(self._places):
                self._places.append(Place(table.file, int(lines[row]), name))
                self._written.append(written[written_codes[row]])
        if len(self._numbers) > _MOST_SPELLINGS:
            raise Place(table.file).refusal(f"has more than {_MOST_SPELLINGS:,} different periods, which is the limit")
        return np.array(numbers, dtype=np.int64)[joint], seconds

    def settle(self, date_order: str | None, findings: Findings) -> None:
        """Reads the spellings. One that the clock skips gets NaN."""
        rows = [Row(number, list(spelling)) for spelling, number in self._numbers.items()]
        periods = Periods(Table("", Row(0, []), rows, ""), self.columns, self.zone, date_order)
        self.start_s, self.end_s = np.full((2, len(rows), 2), np.nan)
        self.offsets = [None] * len(rows)
        for row, place in zip(rows, self._places, strict=True):
            try:
                starts = periods.starts(row)
            except SkippedTimeError:
                advice = 'if the log ignores summer time, give log.toml an offset, such as zone = "+01:00"'
                findings.warn(place, f"is in the hour that the clock of {self.zone} skips, and is left out; {advice}")
                continue
            except ValueError as error:
                cause = str(error).replace(row.cells[len(self.columns.start) - 1], self._written[row.line])
                cause = cause.partition("; for hours since the start")[0]  # a log has no such column
                findings.error(place, cause.replace("instance.toml, set files.", "log.toml, set "))
                continue
            self.offsets[row.line] = starts[0].tzinfo
            self.start_s[row.line] = [_seconds(start) for start in starts]
            self.end_s[row.line] = [_seconds(periods.end(row, start)) for start in starts]

    def first_place(self, *, with_offset: bool) -> Place | None:
        known = zip(self._places, self.offsets, self.start_s[:, 0], strict=True)
        return next((place for place, zone, s in known if (zone is not None) == with_offset and s == s), None)


def read_columns(columns: TimeColumns) -> list[int]:
    return [*columns.start, *(at for at in (columns.end, columns.utc) if at is not None)]


def alone(columns: TimeColumns) -> TimeColumns:
    """As they would stand in a table of only the columns that are read."""
    place: dict[int | None, int] = {at: number for number, at in enumerate(read_columns(columns))}
    start = tuple(place[at] for at in columns.start)
    return replace(columns, start=start, end=place.get(columns.end), utc=place.get(columns.utc), others=frozenset())


def _on_the_hour(text: str) -> tuple[str, float]:
    match = _MINUTES.search(text)
    if match is None:
        return text, 0.0
    seconds = 60 * int(match[1]) + (float(match[2].replace(",", ".")) if match[2] else 0)
    return f"{text[: match.start(1)]}00{text[match.end() :]}", seconds


def _seconds(stamp: datetime | None) -> float:
    return np.nan if stamp is None else stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()
