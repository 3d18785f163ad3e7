"""log.toml: the log's clock and holidays, and the entries that read a column of a wide export."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from dhngen.inputs.fields import SECTIONS, Field, Part
from dhngen.inputs.fields.records import Given, make_record
from dhngen.inputs.files.instance_toml import key_lines, take_entries, toml_document
from dhngen.inputs.series.downloads import Entry, read_entries
from dhngen.logs.log import Key
from dhngen.logs.reading.quantities import LAYOUTS, Quantity, titled
from dhngen.network.model import SIDES, Files
from dhngen.tables.decoding import read_bytes
from dhngen.tables.errors import Findings, Place, listing, quoted, suggestion
from dhngen.tables.table import plain

FILE, SECTION = "log.toml", "sensor"


@dataclass(frozen=True)
class _Keys:
    zone: str | None = None
    holidays: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None


_KEYS = Part(
    "log",
    _Keys,
    (
        Field("zone", "", "The clock of times without an offset.", kind="zone"),
        Field("holidays", "", "The code of the country whose holidays count.", kind="label"),
        *SECTIONS["files"].fields,
    ),
)


@dataclass(frozen=True, eq=False)
class Tag:
    """An entry [[sensor]], with what its key names."""

    entry: Entry
    key: Key
    quantity: Quantity
    unit: str  # that the key's ending gives


@dataclass(frozen=True)
class Settings:
    zone: str | None = None
    files: Files = field(default_factory=Files)
    holidays: str | None = None
    tags: tuple[Tag, ...] = ()


def read_settings(log: Path, defaults: Settings, findings: Findings) -> Settings:
    path = next((path for path in log.iterdir() if path.name.lower() == FILE), None) if log.is_dir() else None
    if path is None:
        return defaults
    text, document = toml_document(read_bytes(path), None, findings, FILE)
    entries = read_entries(take_entries(document, text, findings, FILE, SECTION), findings, SECTION)
    lines, given = key_lines(text), {}
    for name, value in document.items():
        place = Place(FILE, lines.get(plain(name)), name)
        if name.lower() in _KEYS.by_name:
            given[name.lower()] = Given(value.strip() if isinstance(value, str) else value, place)
        else:
            findings.error(place, "unknown key", near=(name, [*_KEYS.by_name, SECTION]))
    record = make_record(_KEYS, {}, given, Place(FILE), findings)
    holidays = record.values.get("holidays")
    if holidays is not None and not re.fullmatch(r"[A-Za-z]{2,3}([-_]\w{1,3})?", holidays):
        findings.error(record.place("holidays"), f'{quoted(holidays)} is no code of a country, such as "DK"')
    tags = []
    for entry in entries:
        with findings.collecting():
            tags.append(_tag(entry))
    stated = {name: record[name] for name in SECTIONS["files"].by_name if record.has(name)}
    zone = record.values.get("zone") or defaults.zone
    return Settings(zone, replace(defaults.files, **stated), holidays and holidays.upper(), tuple(tags))


def _tag(entry: Entry) -> Tag:
    place, key = entry.record.place("key"), entry.download.key.strip()
    table, _, rest = key.partition(".")
    if table not in LAYOUTS:
        raise place.refusal(f"{quoted(key)} begins with none of {listing(list(LAYOUTS))}{suggestion(table, LAYOUTS)}")
    layout, side = LAYOUTS[table], ""
    name, _, column = rest.rpartition(".")
    if "side" in layout.labels:
        name, _, side = name.rpartition(".")
    if bool(name) != bool(layout.labels) or ("side" in layout.labels and side not in SIDES):
        shape = ".".join([table, *("ID", "SIDE")[: len(layout.labels)], layout.quantities[0].column])
        raise place.refusal(f"{quoted(key)} is not of the form {shape}")
    if (named := titled(layout, column)) is None:
        hint = suggestion(column, layout.by_column) or f": {listing(list(layout.by_column), 8)}"
        raise place.refusal(f"a log of {table} has no column {quoted(column)}{hint}")
    return Tag(entry, Key(table, name, named[0].column, side), *named)
