"""The column of each value that changes over time, among demand, prices, series.csv and the entries [[series]]."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dhngen.inputs.fields import DEMAND, PRICE, SERIES
from dhngen.inputs.files.catalog import Catalog, Source
from dhngen.inputs.series.downloads import (
    Entry,
    chosen_column,
    chosen_rows,
    columns_in,
    entry_text,
    where_text,
)
from dhngen.inputs.series.keys import Ids, Target, patterns, target_of
from dhngen.inputs.series.values import Column, Reading
from dhngen.inputs.series.wide_tables import (
    holds_no_values,
    id_columns,
    numeric_columns,
    report_unmatched,
    series_table,
)
from dhngen.tables.errors import Findings, Place, listing, quoted
from dhngen.tables.table import Table
from dhngen.tables.time_columns import TimeColumns, find_time_columns
from dhngen.tables.units import bracketed, units_of


@dataclass(eq=False)
class _Offer:
    """Rows of a table, and the keys that are taken from them."""

    table: Table
    time: TimeColumns
    remedy: Callable[[str, str], str]
    name: str = ""  # that of an instance's own table with a column an id
    columns: dict[str, Column] = field(default_factory=dict)


class _Claim(NamedTuple):
    """A column that gives a key. Of several, that of the highest rank is read."""

    rank: int
    offer: _Offer
    column: Column
    place: Place


_FOR_ALL, _OWN_TABLE, _NAMED = range(3)


def price_key(source: str) -> str:
    return f"sources.{source}.cost_eur_mwh"


def demand_key(consumer: str) -> str:
    return f"{DEMAND.name}.{consumer}"


class ColumnFinder:
    """Finds the column of each value that changes over time, from the headers alone."""

    def __init__(
        self, catalog: Catalog, ids: Ids, unusable: Collection[str], code_page: str | None, findings: Findings
    ) -> None:
        """A series for all ids passes over the `unusable` keys."""
        self._unusable = unusable
        self._catalog, self._ids, self._code_page, self._findings = catalog, ids, code_page, findings
        self._claims: dict[str, list[_Claim]] = defaultdict(list)
        self._tables: dict[Source, Table] = {}  # those that entries name
        self.price_keys: list[str] = []  # those that prices.csv gives
        self.whole = True  # whether every entry and header of series.csv was understood

    def readings(
        self, entries: Sequence[Entry], fixed: Mapping[str, Place], *, whole: bool, with_log: bool = False
    ) -> list[Reading]:
        """Demand comes first. The keys `fixed` by overrides get no series. Unless `whole`, entries were faulty."""
        findings, errors = self._findings, self._findings.errors
        self._take_entries(entries)
        with findings.collecting():
            self._take_series()
        self.whole = whole = whole and findings.errors == errors
        with findings.collecting():
            self._take_demand(whole and not with_log)
        with findings.collecting():
            self._take_prices(whole)
        offers: dict[_Offer, None] = {}
        for key, claims in self._claims.items():
            best = max(claims, key=lambda claim: claim.rank)
            if key in fixed:
                findings.warn(fixed[key], f"replaces the series in {best.offer.table.file} by a constant")
                continue
            self._report_losers(key, best, claims)
            best.offer.columns[key] = best.column
            offers[best.offer] = None
        self.price_keys = [key for offer in offers if offer.name == PRICE.name for key in offer.columns]
        demands = [offer for offer in offers if any(column.field is DEMAND for column in offer.columns.values())]
        ordered = sorted(offers, key=lambda offer: (offer not in demands, not offer.name))
        return [Reading(o.table, o.time, o.columns, o.remedy, o is ordered[0] and o in demands) for o in ordered]

    def _report_losers(self, key: str, best: _Claim, claims: list[_Claim]) -> None:
        where = f"{best.place.file}, line {best.place.line}"
        for claim in claims:
            if claim is not best and claim.rank == best.rank:
                self._findings.error(claim.place, f"{quoted(key)} has a series in {where} too; keep one of them")
            elif claim.rank == _OWN_TABLE < best.rank and claim.offer.table.file != best.offer.table.file:
                self._findings.warn(claim.place, f"is ignored, since {where} gives {quoted(key)}", kind="header")
            elif claim.rank == _FOR_ALL and best.rank == _OWN_TABLE:
                self._findings.warn(claim.place, f"does not apply to {quoted(key)}, which {best.place.file} gives")

    def _claim(self, target: Target, offer: _Offer, column: Column, place: Place) -> None:
        keys = [key for key in target.keys if not (target.for_all and key in self._unusable)]
        if target.keys and not keys:
            self._findings.warn(place, f"is ignored, since none of the rows that * stands for uses {target.field.name}")
        for key in keys:
            self._claims[key].append(_Claim(_FOR_ALL if target.for_all else _NAMED, offer, column, place))

    def _read(self, source: Source, names: Sequence[str]) -> Table:
        table = self._tables.get(source) or series_table(source, names, self._findings, self._code_page)
        self._catalog.note_read(source, table)
        return table

    def _take_entries(self, entries: Sequence[Entry]) -> None:
        by_source: dict[Source, list[Entry]] = defaultdict(list)
        for entry in entries:
            with self._findings.collecting():
                download = entry.download
                by_source[self._catalog.file(download.file, download.sheet, entry.record.place("file"))].append(entry)
        for source, its_entries in by_source.items():
            with self._findings.collecting():
                self._tables[source] = self._read(source, [title for entry in its_entries for title in entry.titles])
                offers: dict[object, _Offer] = {}
                for entry in its_entries:
                    with self._findings.collecting():
                        self._take_entry(entry, self._tables[source], offers)

    def _take_entry(self, entry: Entry, table: Table, offers: dict[object, _Offer]) -> None:
        """Entries that choose the same rows share an offer, so that their times are read once."""
        place = entry.record.place("key")
        try:
            target = target_of(entry.download.key, self._ids)
        except ValueError as error:
            raise place.refusal(str(error)) from None

        def remedy(title: str, cell: str) -> str:
            return f"choose one under its [[{SERIES}]] in {place.file}, as in {where_text(title, cell)}"

        rows = (entry.download.time, entry.download.zone, entry.where)
        if rows not in offers:
            offers[rows] = _Offer(*chosen_rows(table, entry), remedy)
        offer = offers[rows]
        self._claim(target, offer, chosen_column(offer.table, offer.time, entry, target), place)

    def _take_series(self) -> None:
        if (source := self._catalog.table(SERIES)) is None:
            return
        table = self._read(source, [pattern.replace("ID", "*") for pattern in patterns()])
        offer = _Offer(table, find_time_columns(table), lambda title, cell: _choosing(offer, title, cell))
        for at, title in enumerate(table.header.cells):
            if holds_no_values(table, offer.time, at) or not (title or table.is_filled(at)):
                continue
            try:
                target, unit = self._header_target(title, table.unit(at))
            except ValueError as error:
                if source in self._tables:
                    continue
                if "." not in title and table.is_filled(at) and not numeric_columns(table, [at]):
                    self._findings.warn(table.place(column=at), "holds no numbers, and is ignored", kind="header")
                else:
                    self._findings.error(table.place(column=at), str(error), kind="header")
                continue
            if source not in self._tables or not any(key in self._claims for key in target.keys):
                self._claim(target, offer, target.column(at, unit), table.place(column=at))

    def _header_target(self, title: str, below: str) -> tuple[Target, str]:
        try:
            return target_of(title, self._ids, below), ""
        except ValueError:
            name, unit = bracketed(title)
            if not unit or not title.endswith(("]", ")")):
                raise
        return target_of(name, self._ids, unit), unit

    def _take_demand(self, whole: bool) -> None:
        keys = {name: demand_key(name) for name in self._ids["consumers"] or ()}
        lacking = [name for name, key in keys.items() if key not in self._claims]
        source = self._catalog.table(DEMAND.name, required=whole and len(lacking) == len(keys))
        if source is not None and keys:
            offer, found, extra = self._own_table(source, keys, Target([], DEMAND))
            lacking = [name for name in lacking if name not in found]
            extra = [] if source in self._tables else extra
            report_unmatched(offer.table, extra, lacking if whole else [], self._findings, True, True)
        elif whole and 0 < len(lacking) < len(keys):
            cause = f"is missing, and no series gives the demand of {listing(lacking)}"
            self._findings.error(Place(f"{DEMAND.name}.csv"), cause)

    def _take_prices(self, whole: bool) -> None:
        keys = {name: price_key(name) for name in self._ids["sources"] or ()}
        source = self._catalog.table(PRICE.name)
        if source is None or not keys:
            return
        offer, found, extra = self._own_table(source, keys, Target([], PRICE, held=True))
        table = offer.table
        if source in self._tables or not whole:
            return
        priced = [] if found else columns_in(table, numeric_columns(table, extra), PRICE.unit)
        if len(priced) == len(keys) == 1:  # an export with one price, for a network with one source
            (name, key), at = next(iter(keys.items())), priced[0]
            column = Column(at, PRICE, held=True, units=tuple(units_of(table.header.cells[at], PRICE.unit)))
            self._claims[key].append(_Claim(_OWN_TABLE, offer, column, table.place(column=at)))
            self._findings.warn(table.place(column=at), f"is taken as the price of {quoted(name)}, the only source")
            return
        title = table.header.cells[priced[0]] if priced else "COLUMN"
        hint = f"to use it as it is, {entry_text({'key': price_key('ID'), 'file': table.file, 'column': title})}"
        missing = [name for name in keys if name not in found]
        report_unmatched(table, extra, missing, self._findings, False, bool(found), hint)

    def _own_table(
        self, source: Source, keys: Mapping[str, str], target: Target
    ) -> tuple[_Offer, list[str], list[int]]:
        """A table with a column an id. Returns the ids that it has, and its other columns."""
        table = self._read(source, list(keys))
        offer = _Offer(table, find_time_columns(table, keys), lambda title, cell: _choosing(offer, title, cell))
        offer.name = target.field.name
        found, extra = id_columns(table, offer.time, keys, self._findings)
        for name, (at, unit) in found.items():
            self._claims[keys[name]].append(_Claim(_OWN_TABLE, offer, target.column(at, unit), table.place(column=at)))
        return offer, list(found), extra


def _choosing(offer: _Offer, title: str, cell: str) -> str:
    key, column = next(iter(offer.columns.items()))
    keys = {"key": key, "file": offer.table.file, "column": offer.table.header.cells[column.at]}
    return f"to choose one, {entry_text(keys, (title, cell))}"
