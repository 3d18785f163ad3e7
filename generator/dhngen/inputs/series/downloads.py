"""The entries [[series]] of instance.toml, each of which takes a column out of a file from elsewhere."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from dhngen.inputs.fields import DOWNLOAD, SERIES, Download
from dhngen.inputs.fields.records import Given, Record, make_record
from dhngen.inputs.files.instance_toml import FILE
from dhngen.inputs.series.keys import Target
from dhngen.inputs.series.values import Column
from dhngen.inputs.series.wide_tables import holds_no_values, numeric_columns, toml_text
from dhngen.tables.entsoe import LEVELS
from dhngen.tables.errors import Findings, Place, listing, quoted, suggestion
from dhngen.tables.table import Table, plain
from dhngen.tables.time_columns import TimeColumns, find_time_columns
from dhngen.tables.units import bracketed, conversion, unit_of, units_of

Where = tuple[tuple[str, tuple[str, ...]], ...]  # columns, each with the cells that it may have


@dataclass(frozen=True, eq=False)
class Entry:
    download: Download
    where: Where
    record: Record

    @property
    def titles(self) -> list[str]:
        """The columns that it names."""
        return [*filter(None, [self.download.time, self.download.column]), *(title for title, _ in self.where)]


def read_entries(
    sections: Sequence[tuple[Place, dict[str, Given]]], findings: Findings, section: str = SERIES
) -> list[Entry]:
    entries = []
    for place, keys in sections:
        errors = findings.errors
        keys = {name.lower(): given for name, given in keys.items()}
        where = _where(keys["where"], findings) if "where" in keys else ()
        for name in keys.keys() - {*DOWNLOAD.by_name, "where"}:
            hint = suggestion(name, [*DOWNLOAD.by_name, "where"]) or f"; other keys go above [[{section}]]"
            findings.error(keys[name].place, f"unknown key{hint}")
        for name in DOWNLOAD.by_name:
            if name not in keys and name not in DOWNLOAD.defaults:
                findings.error(place, f"this [[{section}]] needs the key {name}")
        record = make_record(DOWNLOAD, {}, keys, place, findings)
        if findings.errors == errors:
            entries.append(Entry(record.build(), where, record))
    return entries


def _where(given: Given, findings: Findings) -> Where:
    if isinstance(given.value, dict):
        pairs = [(title, cells if isinstance(cells, list) else [cells]) for title, cells in given.value.items()]
        if all(isinstance(cell, str | int | float) for _, cells in pairs for cell in cells):
            return tuple((title, tuple(str(cell).strip() for cell in cells)) for title, cells in pairs)
    findings.error(given.place, 'must name columns and their cells, as in where = { PriceArea = "DK1" }')
    return ()


def chosen_rows(table: Table, entry: Entry) -> tuple[Table, TimeColumns]:
    """The table with the rows that `where` leaves, and its time columns."""
    for title, cells in entry.where:
        place = entry.record.place("where")
        at = find_column(table, title, place)
        present = list(dict.fromkeys(row.cells[at] for row in table.rows))
        kept = set(cells).intersection(present) or {c for c in present if c.casefold() in map(str.casefold, cells)}
        if not kept:
            raise place.refusal(
                f"no row of {table.file} has {listing(cells)} under {quoted(title)}: {listing(present)}"
            )
        table = replace(table, rows=[row for row in table.rows if row.cells[at] in kept])
    download = entry.download
    chosen = None if download.time is None else find_column(table, download.time, entry.record.place("time"))
    time = find_time_columns(table, chosen=chosen)
    return table, replace(time, zone=download.zone or time.zone)


def chosen_column(table: Table, time: TimeColumns, entry: Entry, target: Target) -> Column:
    download = entry.download
    if download.column is not None:
        at = find_column(table, download.column, entry.record.place("column"))
    else:
        others = [at for at in range(len(table.header.cells)) if not holds_no_values(table, time, at)]
        numeric = numeric_columns(table, others)
        fitting = columns_in(table, numeric, target.field.unit) or numeric
        if not fitting:
            raise entry.record.place("file").refusal(f"{table.file} has no column of numbers")
        if len(fitting) > 1:
            titles = listing([table.header.cells[at] for at in fitting])
            raise entry.record.place("file").refusal(f"say which column of {table.file} to read: {titles}")
        at = fitting[0]
    column = target.column(at, *units_of(table.header.cells[at], target.field.unit))
    return replace(column, stated_unit=download.unit or "", factor=download.factor)


def columns_in(table: Table, columns: Sequence[int], unit: str) -> list[int]:
    """Those that say that they are in this unit, or in one that can be converted to it."""
    stated = {at: [table.unit(at)] if table.unit(at) else units_of(table.header.cells[at], unit) for at in columns}
    return [at for at in columns if any(conversion(each, unit) for each in stated[at])]


def find_column(table: Table, name: str, place: Place) -> int:
    """The column of that name, which may lack the unit and what follows it."""
    titles = table.header.cells
    for same in (
        lambda title: title == name,
        lambda title: plain(title) == plain(name),
        lambda title: plain(bracketed(title)[0]) == plain(name) or plain(title.partition("(")[0]) == plain(name),
        lambda title: bool(unit_of(name)) and plain(title).startswith(plain(name)),
        lambda title: any(plain(name) in (plain(part), plain(bracketed(part)[0])) for part in title.split(LEVELS)),
    ):
        found = [at for at, title in enumerate(titles) if same(title)]
        if len(found) == 1:
            return found[0]
        if found:
            raise place.refusal(
                f"{quoted(name)} fits several columns of {table.file}: {listing([titles[a] for a in found])}"
            )
    raise place.refusal(
        f"{table.file} has no column {quoted(name)}{suggestion(name, titles) or f': {listing(titles)}'}"
    )


def entry_text(keys: Mapping[str, str], where: tuple[str, str] | None = None) -> str:
    """Advice to write an entry with these keys."""
    pairs = [f"{name} = {toml_text(value)}" for name, value in keys.items()]
    return f"in {FILE}, add [[{SERIES}]] with the lines {'; '.join([*pairs, *([where_text(*where)] if where else [])])}"


def where_text(title: str, cell: str) -> str:
    name = title if re.fullmatch(r"[\w-]+", title, re.ASCII) else toml_text(title)
    return f"where = {{ {name} = {toml_text(cell)} }}"
