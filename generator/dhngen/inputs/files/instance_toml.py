"""instance.toml, and the overrides that change it or a table."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dhngen.inputs.fields import FORMAT, HEADING, SECTIONS, SERIES, TABLES
from dhngen.inputs.fields.hints import home_of, key_advice, means_stores
from dhngen.inputs.fields.records import Given, Record, make_record
from dhngen.tables.decoding import decode, read_bytes
from dhngen.tables.errors import Findings, Place, nearest, quoted, suggestion
from dhngen.tables.table import plain

FILE = "instance.toml"
_PARTS = {"": HEADING} | SECTIONS
# Every key by its dotted name, with its section and its name there.
_KEYS = {f"{part.name}.{name}".lstrip("."): (part.name, name) for part in _PARTS.values() for name in part.by_name}

Entries = list[tuple[Place, dict[str, Given]]]


@dataclass(frozen=True)
class Overrides:
    keys: dict[str, dict[str, Given]] = field(default_factory=lambda: defaultdict(dict))  # by section and key
    cells: dict[str, dict[str, dict[str, Given]]] = field(default_factory=dict)  # by table, id and column

    @property
    def places(self) -> dict[str, Place]:
        """By their full keys."""
        keys = {f"{section}.{name}": given for section, names in self.keys.items() for name, given in names.items()}
        for table, rows in self.cells.items():
            keys |= {f"{table}.{row}.{name}": given for row, names in rows.items() for name, given in names.items()}
        return {key: given.place for key, given in keys.items()}


def sort_overrides(pairs: Mapping[str, object], findings: Findings) -> Overrides:
    overrides = Overrides()
    for key, value in pairs.items():
        given = Given(value.strip() if isinstance(value, str) else value, Place(f"--set {key}"))
        table, _, rest = key.strip().partition(".")
        row, _, column = rest.rpartition(".")
        if key.strip() in _KEYS:
            section, name = _KEYS[key.strip()]
            overrides.keys[section][name] = given
        elif table not in TABLES:
            shapes = [*_KEYS, *(f"{name}.{rest}" for name in TABLES if row)]
            owners = [name for name, fields in TABLES.items() if rest in fields.by_name]  # if the table was left out
            hint = home_of(table) if means_stores(table) else _advice(key, shapes)
            if not hint and owners:
                hint = f"; did you mean {' or '.join(quoted(f'{name}.{key.strip()}') for name in owners)}?"
            findings.error(given.place, f"unknown key: it is section.key or table.id.column{hint}")
        elif not row:
            findings.error(given.place, f"a cell of a table is set as {table}.id.column")
        elif column == "id":
            findings.error(given.place, "an id cannot be overridden")
        elif column not in TABLES[table].by_name:
            findings.error(given.place, f"{table} has no column {quoted(column)}{key_advice(column, TABLES[table])}")
        else:
            overrides.cells.setdefault(table, {}).setdefault(row, {})[column] = given
    return overrides


def _advice(key: str, known: Iterable[str]) -> str:
    section, _, name = key.strip().rpartition(".")
    match = nearest(key, known) or ""
    home = section if section in SECTIONS else match.partition(".")[0]
    return (key_advice(name, SECTIONS[home], f"{home}.") if home in SECTIONS else "") or suggestion(key, known)


def read_settings(
    folder: Path | None, overrides: Overrides, findings: Findings, *, required: bool = True
) -> tuple[dict[str, Record], Entries]:
    """A record a section, one under "" for the keys above them, and the entries [[series]].

    The records are empty if the file is unreadable. Unless it is `required`, defaults stand in for an absent one.
    """
    keys: dict[str, dict[str, Given]] | None = None
    entries: Entries = []
    with findings.collecting():
        path = next((path for path in folder.iterdir() if path.name.lower() == FILE), None) if folder else None
        if path is not None:
            text, document = toml_document(read_bytes(path), overrides.keys["files"].get("encoding"), findings)
            entries = take_entries(document, text, findings)
            keys = _given(document, key_lines(text), findings)
        elif required:
            raise Place(FILE).refusal(f"is missing from {folder}; it needs at least the line: format = {FORMAT}")
        else:
            keys = defaultdict(dict, {"": {"format": Given(FORMAT, Place(FILE))}})
    if keys is None:
        return {name: Record(part, {}, FILE, None, {}) for name, part in _PARTS.items()}, entries
    version = keys[""].get("format")
    if version is None:
        findings.error(Place(FILE), f"the key format is missing; put format = {FORMAT} on the first line")
    elif isinstance(version.value, int | float) and version.value > FORMAT:
        # Nothing else in a newer folder can be judged by this format's rules.
        raise version.place.refusal(f"format {version.value} is newer than this dhngen's, {FORMAT}; update dhngen")
    return {
        name: make_record(part, {}, keys[name] | overrides.keys[name], Place(FILE), findings)
        for name, part in _PARTS.items()
    }, entries


def take_entries(
    document: dict[str, Any], text: str, findings: Findings, file: str = FILE, section: str = SERIES
) -> Entries:
    """Takes them out of the document."""
    found: Any = next((document.pop(name) for name in list(document) if plain(name) == section), [])
    found = [found] if isinstance(found, dict) else found
    lines = text.split("\n")
    firsts = [at for at, line in enumerate(lines) if re.match(rf"\s*\[+\s*{section}\s*\]", line, re.IGNORECASE)]
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        findings.error(
            Place(file, key_lines(text).get(section), section), f"each is a section that begins with [[{section}]]"
        )
        return []
    entries = []
    firsts += [key_lines(text).get(section, 1) - 1] * len(found)  # for entries that are written on one line
    for entry, first in zip(found, firsts, strict=False):
        own = key_lines("\n".join(lines[first : first + 50]))
        places = {name: Place(file, first + own.get(plain(section + name), 1), f"{section}.{name}") for name in entry}
        entries.append((Place(file, first + 1), {name: Given(value, places[name]) for name, value in entry.items()}))
    return entries


def toml_document(
    data: bytes, encoding: Given | None, findings: Findings, file: str = FILE
) -> tuple[str, dict[str, Any]]:
    # The file may name its own code page, in letters that all code pages share.
    stated = re.search(rb"""(?m)^\s*(?:files\.)?encoding\s*=\s*["']([\w-]+)""", data)
    code_page = str(encoding.value) if encoding else stated[1].decode() if stated else None
    try:
        text = decode(data, file, code_page, findings)
    except LookupError:  # reported with the key
        text = decode(data, file, None, findings)
    try:
        return text, tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        located = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if located is None:
            raise Place(file).refusal(f"is not valid TOML: {error}") from None
        line = text.split("\n")[int(located[2]) - 1].strip()
        cause = f"is not valid TOML ({located[1]}): {line[:80]}{_syntax_hint(line, located[1])}"
        raise Place(file, int(located[2])).refusal(cause) from None


def _syntax_hint(line: str, cause: str) -> str:
    hints = (
        (r'"[^"]*\\', "write a path with / in place of \\"),
        (r"[“”„‘’]", "use straight quotation marks"),
        (r"[\u00a0\u200b\u202f]", "the line holds a no-break or invisible space; type it again"),
        (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands mark"),
        (r"=\s*\d{4}-\d\d-\d\d", "write a time like 2024-01-24T06:00:00, or put it in quotation marks"),
        (r"=\s*[\d.]+\s*[A-Za-z°]", "write the number without its unit"),
        (r"=\s*[^\d\s\"'-]", "put text in quotation marks"),
        (r"^[^=\[]*$", "a line is key = value, or a comment that begins with #"),
    )
    if "overwrite" in cause or "twice" in cause:
        return "; it is there twice"
    return next((f"; {hint}" for pattern, hint in hints if re.search(pattern, line)), "")


def key_lines(text: str) -> dict[str, int]:
    """The line of each section and key, which tomllib does not tell."""
    lines: dict[str, int] = {}
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.match(r"\s*\[+([^\]]+)\]", line):
            section = heading[1]
            lines.setdefault(plain(section), number)
        elif key := re.match(r"([^=#]+)=", line):
            lines.setdefault(plain(section + key[1]), number)
    return lines


def _given(document: dict[str, Any], lines: dict[str, int], findings: Findings) -> dict[str, dict[str, Given]]:
    known = {plain(key): target for key, target in _KEYS.items()}
    flat: list[tuple[str, object]] = []
    for name, content in document.items():
        if not isinstance(content, dict):
            flat.append((name, content))
        elif plain(name) in SECTIONS:
            flat.extend((f"{name}.{key}", value) for key, value in content.items())
        elif means_stores(name):
            findings.error(Place(FILE, lines.get(plain(name))), f"unknown section [{name}]{home_of(name)}")
        else:
            findings.error(
                Place(FILE, lines.get(plain(name))), f"unknown section [{name}]", near=(name, [*SECTIONS, SERIES])
            )
    keys: dict[str, dict[str, Given]] = defaultdict(dict)
    for key, value in flat:
        place = Place(FILE, lines.get(plain(key)), key)
        section, name = known.get(plain(key), ("", ""))
        homes = [home for home, last in _KEYS.values() if last == key.rpartition(".")[2]]
        if name in keys[section]:
            findings.error(place, "is there twice")
        elif name:
            keys[section][name] = Given(value.strip() if isinstance(value, str) and section else value, place)
        elif homes:
            findings.error(place, f"belongs {f'under [{homes[0]}]' if homes[0] else 'above the first section'}")
        else:
            findings.error(place, f"unknown key{_advice(key, _KEYS)}")
    return keys
