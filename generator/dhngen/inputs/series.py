"""Tables over time with a column an id: demand, prices and schedules."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from dhngen.inputs.fields import Field
from dhngen.inputs.records import checked_number
from dhngen.inputs.timeline import dated_timeline, hours_timeline, needed_rows
from dhngen.network.model import Files, Network, Series, Time
from dhngen.tables.errors import Findings, listing, nearest, quoted
from dhngen.tables.notation import Notation
from dhngen.tables.table import Table, plain, read_table

_TIME_NAMES = ("time_h", "time", "timestamp", "datetime", "date")
_ANY_NUMBER = Field("value", "", "Any finite number.")


@dataclass(frozen=True)
class Layout:
    """What a series must hold."""

    ids: Sequence[str]
    field: Field = _ANY_NUMBER
    required: bool = True  # every id needs a column; otherwise at least one does
    held: bool = False  # a row holds until the next; otherwise values are linear between rows
    dates_the_plan: bool = False  # its first row is the start, if time.start names none


def read_series(
    path: str | Path,
    network: Network,
    ids: Sequence[str],
    *,
    required: bool = True,
    held: bool = False,
    field: Field = _ANY_NUMBER,
    warn: Callable[[str], object] = warnings.warn,
) -> Series:
    """A file with `time_h` or timestamps and a column an id, checked to cover the network's horizon.

    Unless `required`, an id may have no column. With `held`, the last row need not reach the horizon's end.
    `field.allowed` bounds the values.
    """
    findings = Findings()
    series = None
    with findings.collecting():
        series, _ = load_series(Path(path), Layout(ids, field, required, held), network.time, network.files, findings)
    findings.raise_errors()
    for warning in findings.warnings:
        warn(warning)
    assert series is not None
    return series


def load_series(
    path: Path, layout: Layout, time: Time | None, files: Files, findings: Findings
) -> tuple[Series | None, datetime | None]:
    """The series, unless it has errors, and the start of the plan. Without `time`, only the header is checked."""
    errors = findings.errors
    table = read_table(path, [*_TIME_NAMES[:2], *layout.ids, *_TIME_NAMES[2:]], findings, files.encoding)
    time_columns, dated = _time_columns(table, layout.ids)
    columns = _id_columns(table, time_columns, layout, findings)
    if not table.rows:
        raise table.place().refusal("has no rows")
    if time is None:
        return None, None
    notation = Notation(table, [*columns.values(), *([] if dated else time_columns)], files.decimal)
    if dated:
        timeline = dated_timeline(table, time_columns, time, files, findings)
    else:
        timeline = hours_timeline(table, time_columns[0], notation, findings)
    if timeline is None:
        return None, time.start
    if dated and time.start is None and not layout.dates_the_plan:
        raise timeline.place(0).refusal("has timestamps, but the plan has no date; set time.start in instance.toml")

    needed = needed_rows(timeline, time, findings, held=layout.held)
    rows = [timeline.rows[row] for row in needed]
    values = {name: np.zeros(len(rows)) for name in columns}
    for name, column in columns.items():
        for at, row in enumerate(rows):
            try:
                if not row.cells[column]:
                    raise ValueError("is empty, which leaves a gap; enter a value")
                values[name][at] = checked_number(layout.field, notation.number(row.cells[column]))
            except ValueError as error:
                findings.error(table.place(row, column), str(error), kind="values")
    stamps = None if timeline.stamps is None else tuple(timeline.stamps[row] for row in needed)
    series = Series(timeline.time_h[needed], values, stamps) if findings.errors == errors else None
    return series, timeline.start or time.start


def _time_columns(table: Table, ids: Sequence[str]) -> tuple[list[int], bool]:
    """The columns that give the time, and whether they hold timestamps."""
    titles = table.header.cells
    taken = set(ids)
    found: dict[str, int] = {}
    for at, title in enumerate(titles):
        # A consumer may be called "time": its column is then the last of that name.
        if plain(title) in map(plain, _TIME_NAMES) and (title not in taken or title in titles[at + 1 :]):
            found.setdefault(plain(title), at)
    if "timeh" in found:
        return [found["timeh"]], False
    if {"date", "time"} <= found.keys():
        return [found["date"], found["time"]], True
    if found or not titles[0]:  # pandas leaves its index unnamed
        return [min(found.values(), default=0)], True
    cause = (
        f"no column gives the time; name it time_h for hours or time for timestamps (the first is {quoted(titles[0])})"
    )
    raise table.place().refusal(cause)


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.casefold())


def _id_columns(table: Table, time_columns: list[int], layout: Layout, findings: Findings) -> dict[str, int]:
    """Where each id stands. Letter case and spaces count only where they tell ids apart."""
    titles = {at: title for at, title in enumerate(table.header.cells) if at not in time_columns}
    ids = set(layout.ids)
    alike = defaultdict(list)
    for name in ids:
        alike[_loosely(name)].append(name)
    columns: dict[str, int] = {}
    extra = {}
    for at, title in titles.items():
        names = [title] if title in ids else alike[_loosely(title)] if title else []
        if len(names) != 1:
            extra[at] = title
        elif columns.setdefault(names[0], at) != at:
            findings.error(table.place(column=at), f"{quoted(names[0])} has two columns", kind="header")

    missing = [name for name in layout.ids if name not in columns]
    for count, (at, title) in enumerate(extra.items()):
        meant = nearest(title, missing, cutoff=0.7) if count < 20 else None  # the search is slow
        if meant is not None:
            findings.error(table.place(column=at), f"unknown id; did you mean {quoted(meant)}?", kind="header")
            missing.remove(meant)
        elif table.is_filled(at) and plain(title) not in map(plain, _TIME_NAMES):
            findings.warn(table.place(column=at), "is no id that this table can have, and is ignored", kind="header")
    if missing and (layout.required or len(missing) == len(layout.ids)):
        unknown = f"; unknown here: {listing(list(extra.values()))}" if extra else ""
        findings.error(
            table.place(), f"no column for {'' if layout.required else 'any of '}{listing(missing)}{unknown}"
        )
    return {name: columns[name] for name in layout.ids if name in columns}
