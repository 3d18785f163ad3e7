"""The times of a table's rows: when each begins and, if it is a period, when it ends."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from dhngen.tables.clock import instants
from dhngen.tables.dates import Calendar, is_time_of_day, is_timestamp
from dhngen.tables.table import Row, Table
from dhngen.tables.time_columns import TimeColumns

_BETWEEN = re.compile(r"\s+(?:-|to|bis)\s+|\s*[–—]\s*|(?<=[\dZ])/(?=\d{4}-)|(?<=:\d\d)-(?=\d+[-./]\d+[-./])")
_TIGHT = re.compile(r"(.*\d:\d\d)-(\d\d?:\d\d)")


class Periods:
    """Reads the time columns of one table. `zone` is the clock of times without an offset."""

    def __init__(self, table: Table, columns: TimeColumns, zone: str | None, date_order: str | None) -> None:
        self._columns, self._zone = columns, zone
        texts = {row.line: _joined([row.cells[column] for column in columns.start]) for row in table.rows}
        # 06:00-07:00 could end in an offset, but no clock has more than two.
        tight = len({match[2] for text in texts.values() if (match := _TIGHT.fullmatch(text))}) > 2
        self._texts = {line: _halves(text, tight) for line, text in texts.items()}
        self._calendar = Calendar((start for start, _ in self._texts.values()), columns.date_order or date_order)

    def starts(self, row: Row) -> list[datetime]:
        """The instants that its start can be. Raises ValueError with the cause."""
        if not (text := self._texts[row.line][0]):
            raise ValueError("is empty, but every row needs a time")
        found = instants(self._calendar.timestamp(text), self._zone)
        if len(found) > 1 and self._columns.utc is not None:
            with suppress(ValueError):
                twin = self._calendar.timestamp(row.cells[self._columns.utc]).replace(tzinfo=UTC)
                return [stamp for stamp in found if stamp == twin] or found
        return found

    def end(self, row: Row, start: datetime) -> datetime | None:
        """Of a row that names one. Around a change of the clock, it is the first reading that follows the start."""
        text = self._texts[row.line][1] if self._columns.end is None else row.cells[self._columns.end]
        if is_time_of_day(text) or (text.isdigit() and len(text) <= 2):
            texts = [f"{start + timedelta(days):%Y-%m-%d} {text}" for days in (0, 1)]
        else:
            texts = [text] if ":" in text else []  # a date alone may mean either end of that day
        ends: list[datetime] = []
        for text in texts:
            with suppress(ValueError):
                ends += self._readings(self._calendar.timestamp(text), start)
        end = min((end for end in ends if (end.tzinfo is None) == (start.tzinfo is None) and end > start), default=None)
        if end is not None and end.minute % 15 == 14 and start.minute % 15 == 0:  # as in 06:00 - 06:59
            return end.replace(second=0, microsecond=0) + timedelta(minutes=1)
        return end

    def _readings(self, end: datetime, start: datetime) -> list[datetime]:
        if end.tzinfo is not None:
            return [end]
        unchanged = end.replace(tzinfo=start.tzinfo)  # some files end a period on the clock that it began on
        try:
            repeated = len(instants(start.replace(tzinfo=None), self._zone)) > 1
            return [*instants(end, self._zone), *([unchanged] if repeated or self._zone is None else [])]
        except ValueError:
            return [unchanged]


def _joined(cells: list[str]) -> str:
    # A workbook gives a date as its midnight.
    return cells[0] if len(cells) == 1 else f"{cells[0].removesuffix('T00:00:00')} {cells[1]}".strip()


def _halves(text: str, tight: bool) -> tuple[str, str]:
    if tight and (match := _TIGHT.fullmatch(text)):
        return match[1], match[2]
    for between in _BETWEEN.finditer(text):
        if is_timestamp(text[: between.start()]):
            return text[: between.start()], text[between.end() :]
    return text, ""
