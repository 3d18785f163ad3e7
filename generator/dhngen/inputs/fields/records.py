"""From the text of a row or section to checked values that remember where they came from."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from dhngen.inputs.fields import Field, Part
from dhngen.inputs.fields.hints import advice, converting, in_same_unit, is_in, other_name, resembled, stem
from dhngen.tables.clock import time_zone
from dhngen.tables.dates import Calendar
from dhngen.tables.errors import Findings, Place, quoted, suggestion
from dhngen.tables.notation import Notation, parse_number
from dhngen.tables.table import Table, plain, with_units
from dhngen.tables.units import bracketed, parse_unit
from dhngen.tables.workbook import UncalculatedFormula

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
REMARKS = {"name", "label", "comment", "comments", "note", "notes", "remark", "remarks", "description", "address"}
REMARKS |= {"bemerkung", "bemerkungen", "anmerkung", "kommentar", "notiz", "hinweis", "bemærkning"}
_MAX_ID_LENGTH = 200


class Given(NamedTuple):
    """A value that has a place of its own: a key of instance.toml, or an override."""

    value: object
    place: Place


@dataclass(frozen=True)
class Record:
    """One row or section. A value that failed its check is absent from `values`."""

    part: Part
    values: dict[str, Any]
    file: str
    line: int | None
    places: Mapping[str, Place]
    filled: frozenset[str] = frozenset()  # the fields that were given, rightly or not

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def has(self, *names: str) -> bool:
        return all(self.values.get(name) is not None for name in names)

    def place(self, name: str) -> Place:
        return self.places.get(name) or Place(self.file, self.line, name if self.line else f"{self.part.name}.{name}")

    @property
    def label(self) -> str:
        return f"{self.part.singular} {quoted(self['id'])}" if self.has("id") else f"this {self.part.singular}"

    @property
    def complete(self) -> bool:
        return all(field.name in self.values for field in self.part.stored)

    def build(self) -> Any:
        return self.part.type(**{field.attribute: self.values[field.name] for field in self.part.stored})


def checked_number(field: Field, value: float, *, is_limit: bool = False) -> float:
    """Raises ValueError with the cause."""
    if math.isnan(value):
        raise ValueError("NaN is not a number")
    if is_limit and value == math.inf:
        return value
    if math.isinf(value) and not is_limit:
        raise ValueError("infinity is not allowed here; give a finite number")
    if complaint := field.allowed.complaint(value):
        raise ValueError(complaint)
    return value


def _convert(part: Part, field: Field, given: object, number: Callable[[str], float]) -> object:
    if field.kind == "number":
        if isinstance(given, str):
            value = number(given)
        elif isinstance(given, numbers.Real) and not isinstance(given, bool):
            value = parse_number(str(given)) if isinstance(given, int) else float(given)  # float(10**400) overflows
        else:
            raise ValueError(f"{quoted(given)} is not a number")
        return checked_number(field, value, is_limit=part.defaults.get(field.name) == math.inf)
    if not isinstance(given, str | int | float | date) or isinstance(given, bool):
        raise ValueError(f"{quoted(given)} is not text; put it in quotation marks")
    if isinstance(given, UncalculatedFormula):
        raise ValueError(f"{quoted(given)} is a formula without a stored result; open the workbook and save it again")
    return _convert_text(field, str(given))


def _convert_text(field: Field, text: str) -> object:
    if field.kind == "text":
        return text.encode(errors="replace").decode()
    if _CONTROL.search(text):
        raise ValueError(f"{quoted(text)} holds a line break or another control character")
    if len(text) > _MAX_ID_LENGTH:
        raise ValueError(f"{quoted(text)} is longer than {_MAX_ID_LENGTH} characters")
    if field.kind == "choice":
        if text.lower() not in field.choices:
            raise ValueError(f"{quoted(text)} is none of {', '.join(field.choices)}{suggestion(text, field.choices)}")
        return text.lower()
    if field.kind == "timestamp":
        try:
            return Calendar([text]).timestamp(text)
        except ValueError:
            raise ValueError(f"{quoted(text)} is no clear date and time; write it like 2024-01-24T06:00:00") from None
    if field.kind == "zone":
        time_zone(text)
    if field.kind == "encoding":
        try:
            "a".encode(text)
        except (LookupError, UnicodeError):
            raise ValueError(f'{quoted(text)} is no encoding such as "cp1252" or "cp1250"') from None
    return text


def make_record(
    part: Part,
    cells: Mapping[str, str],
    given: Mapping[str, Given],
    place: Place,
    findings: Findings,
    number: Callable[[str], float] = parse_number,
) -> Record:
    """Checks each value by itself. What is `given` replaces `cells`, also where they are in another unit."""
    raw: dict[str, object] = {n: cell for n, cell in cells.items() if given.keys().isdisjoint(part.spellings[n])}
    raw |= {name: entry.value for name, entry in given.items()}
    filled = {name for name, value in raw.items() if value is not None and not (isinstance(value, str) and not value)}
    places = {name: entry.place for name, entry in given.items()}
    record = Record(part, {}, place.file, place.line, places, frozenset(filled))

    def about(cause: str) -> str:
        return f"{record.label}: {cause}" if record.has("id") else cause

    for stored in part.stored:
        spellings = part.spellings[stored.name]
        names = [name for name in spellings if name in filled]
        if len(names) > 1:
            findings.error(record.place(names[1]), about(f"give only one of {' and '.join(names)}"))
        elif names:
            name, field = names[0], part.by_name[names[0]]
            try:
                value = _convert(part, field, raw[name], parse_number if name in given else number)
                if isinstance(value, float) and math.isfinite(value) and (doubt := field.usual.complaint(value)):
                    findings.warn(record.place(name), about(f"unusual: {doubt}"))
                if isinstance(value, float) and field is not stored:
                    if name == "heat_loss_w_mk" and not record.has("diameter_m"):
                        continue
                    per = 1000 if name == "diameter_mm" else math.pi * record["diameter_m"]
                    value = checked_number(stored, value / per)
                record.values[stored.name] = value
            except ValueError as error:
                findings.error(record.place(name), about(str(error)))
        elif stored.name in part.defaults:
            record.values[stored.name] = part.defaults[stored.name]
        elif empty := [name for name in spellings if name in raw]:  # a missing column has been reported once
            findings.error(record.place(empty[0]), about("is empty, but needs a value"))
    return record


def table_records(
    part: Part, table: Table, overrides: Mapping[str, Mapping[str, Given]], decimal: str | None, findings: Findings
) -> list[Record]:
    """A record a row. `overrides` are by id and column."""
    texts = {plain(field.name) for field in part.fields if field.kind != "number"} | REMARKS
    table = with_units(table, [at for at, title in enumerate(table.header.cells) if plain(title) in texts])
    columns = _columns(part, table, findings)
    notation = Notation(table, [at for name, at in columns.items() if part.by_name[name].kind == "number"], decimal)
    records = []
    for row in table.rows:
        cells = {name: row.cells[at] for name, at in columns.items()}
        given = overrides.get(cells.get("id", ""), {})
        records.append(make_record(part, cells, given, Place(table.file, row.line), findings, notation.number))
    if not records and not part.optional:
        findings.error(table.place(), f"has no rows, but a network needs a {part.singular}")
    return records


def _columns(part: Part, table: Table, findings: Findings) -> dict[str, int]:
    """Where each field stands in the table."""
    columns: dict[str, int] = {}
    extra = []
    for at, title in enumerate(table.header.cells):
        field = _named(title, table.unit(at), part)
        if field is None:
            extra.append(at)
        elif columns.setdefault(field.name, at) != at:
            findings.error(table.place(column=at), f"the column {field.name} is there twice")
        elif field.unit:
            for unit in filter(None, dict.fromkeys([bracketed(title)[1], table.unit(at)])):
                if not is_in(unit, field) and (parse_unit(unit) or not plain(field.name).endswith(plain(unit))):
                    other = in_same_unit(unit, part, field)
                    fix = converting(unit, field) if other is field else f"name the column {other.name}"
                    cause = f"is said to be in {unit}, but {field.name} is in {field.unit}"
                    findings.error(table.place(column=at), f"{cause}; correct the unit, or {fix}")

    absent = {name for name in part.by_name if columns.keys().isdisjoint(part.spellings[name])}
    for at in extra:
        title, place = table.header.cells[at], table.place(column=at)
        title = f"{title} [{table.unit(at)}]" if title and table.unit(at) else title
        meant = resembled(title, part)
        if meant and meant.name in absent and meant.name not in ("x_m", "y_m"):  # no plan depends on coordinates
            findings.error(place, f"unknown column{advice(title, meant)}")
            absent -= set(part.spellings[meant.name])
        elif meant or (plain(table.header.cells[at]) not in REMARKS and table.is_filled(at)):
            like = (
                f"; it resembles {meant.name}{f', in {meant.unit}' if meant.unit else ''}"
                if meant
                else other_name(title, part)
            )
            findings.warn(place, f"unknown column, ignored{like}", kind="extra")
    for field in part.stored:
        if field.name in absent and field.name not in part.defaults:
            findings.error(table.place(), f"the column {' or '.join(part.spellings[field.name])} is missing")
    return columns


def _named(title: str, below: str, part: Part) -> Field | None:
    """The field of a header. Its unit may end the name, follow in brackets, or stand in the row below."""
    name, unit = bracketed(title)
    known = {plain(field.name): field for field in part.fields}
    in_unit = {plain(stem(field)): field for field in part.fields if field.unit and is_in(unit or below, field)}
    return known.get(plain(name)) or known.get(plain(title)) or in_unit.get(plain(name))
