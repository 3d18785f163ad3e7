"""The one table reader: CSV as any program saves it, and .xlsx."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dhngen.tables.decoding import decode, read_bytes
from dhngen.tables.errors import Findings, Place, listing, quoted
from dhngen.tables.guarding import unguard
from dhngen.tables.workbook import StoredNumber, UncalculatedFormula, read_sheets

SUFFIXES = (".csv", ".xlsx")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # lines


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Trimmed text. Every row is as wide as the header, and none is empty."""

    file: str
    header: Row
    rows: list[Row]
    delimiter: str  # empty for a workbook

    def place(self, row: Row | None = None, column: int | None = None) -> Place:
        name = None if column is None else self.header.cells[column] or f"{column + 1} (unnamed)"
        return Place(self.file, (row or self.header).line, name)

    def is_filled(self, column: int) -> bool:
        return any(row.cells[column] for row in self.rows)


def plain(name: str) -> str:
    """What remains of a name without case, spaces and punctuation: "Length [m]" and "length_m" agree."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_table(folder: Path, name: str) -> Path | None:
    """The folder's CSV file or workbook of that name, in any letter case."""
    found = sorted(path for path in folder.iterdir() if path.stem.lower() == name and path.suffix.lower() in SUFFIXES)
    if len(found) > 1:
        raise Place(found[0].name).refusal(f"{found[1].name} is the same table; keep only one of them")
    return found[0] if found else None


def read_table(path: Path, expected: Sequence[str], findings: Findings, code_page: str | None = None) -> Table:
    """The table whose header is the row with the most `expected` names. What stands above it is a title."""
    data = read_bytes(path)
    names = {plain(name) for name in expected} - {""}
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Place(path.name).refusal("is an old or encrypted Excel workbook; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04") or path.suffix.lower() == ".xlsx":
        delimiter, (above, rows) = "", _sheet_rows(read_sheets(data, path.name), path, names)
    else:
        delimiter, above, rows = _text_rows(decode(data, path.name, code_page, findings), path.name, names)
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise Place(path.name).refusal("is empty")
    header = rows[0]
    if not _score(header.cells, names):
        cause = f"no row names the columns, such as {listing(expected)}; the first row has {listing(header.cells)}"
        raise Place(path.name, header.line).refusal(cause)
    for row in above:
        if len(row.cells) == len(header.cells) > 1 and all(row.cells) and re.fullmatch(r"[-\d.,]+", row.cells[-1]):
            findings.warn(Place(path.name, row.line), "looks like data, but stands above the header and is ignored")
    return Table(path.name, header, list(_fitted(rows[1:], header, path.name, delimiter, findings)), delimiter)


def _score(cells: Iterable[str], names: set[str]) -> int:
    return len(names.intersection(map(plain, cells)))


def _trimmed(cell: str) -> str:
    if isinstance(cell, StoredNumber | UncalculatedFormula):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
    cell = cell.strip()
    return unguard(cell) if cell.startswith("'") else cell


def _sheet_rows(sheets: dict[str, list[list[str]]], path: Path, names: set[str]) -> tuple[list[Row], list[Row]]:
    scores = {title: [_score(row, names) for row in rows[:_HEADER_WITHIN]] or [0] for title, rows in sheets.items()}
    best = max(map(max, scores.values()), default=0)
    titles = [title for title in sheets if plain(title) == plain(path.stem) and max(scores[title])]
    titles = titles or [title for title in sheets if max(scores[title]) == best]
    if not titles:
        return [], []
    if len(titles) > 1 and best:
        raise Place(path.name).refusal(f"the sheets {listing(titles)} all fit; name the right one {quoted(path.stem)}")
    rows = [Row(line, list(map(_trimmed, cells))) for line, cells in enumerate(sheets[titles[0]], 1)]
    first = scores[titles[0]].index(max(scores[titles[0]]))
    return rows[:first], rows[first:]


def _text_rows(text: str, file: str, names: set[str]) -> tuple[str, list[Row], list[Row]]:
    lines = text.split("\n")
    delimiters = _DELIMITERS
    if stated := re.match(r'"?sep=([^\w"])', lines[0], re.IGNORECASE):
        delimiters, lines[0] = stated[1], ""
    # Lines are tried one by one, so that a stray quotation mark in a title cannot swallow the header.
    tried = {
        (number, delimiter): _split(line, delimiter)
        for number, line in enumerate(lines[:_HEADER_WITHIN])
        for delimiter in delimiters
    }
    first, delimiter = max(tried, key=lambda attempt: _score(tried[attempt], names))
    above = [Row(number + 1, tried[number, delimiter]) for number in range(first)]
    return delimiter, above, _records(lines, first, delimiter, file)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _records(lines: list[str], first: int, delimiter: str, file: str) -> list[Row]:
    reader = csv.reader(
        (f"{line}\n" for line in lines[first:]), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: list[Row] = []
    while True:
        line = first + reader.line_num + 1
        try:
            cells = next(reader)
        except StopIteration:
            return rows
        except csv.Error as error:
            # Padding after a closing quotation mark is harmless; a mark that is never closed swallows rows.
            cells = _split(lines[line - 1], delimiter)
            if first + reader.line_num > line or lines[line - 1].count('"') % 2 or not cells:
                cause = "a cell is too long" if '"' not in lines[line - 1] else "a quotation mark is not closed"
                raise Place(file, line).refusal(f"{cause} ({error})") from None
        rows.append(Row(line, list(map(_trimmed, cells))))


def _fitted(rows: list[Row], header: Row, file: str, delimiter: str, findings: Findings) -> Iterator[Row]:
    width = len(header.cells)
    named = max(column + 1 for column, name in enumerate(header.cells) if name)
    for row in rows:
        if width > 1 and row.cells == header.cells:
            continue  # tables that were pasted one below the other
        if any(row.cells[width:]):
            hint = "; a decimal comma, or a comma in a name, needs quotation marks" if delimiter == "," else ""
            cause = f"has {len(row.cells)} cells, but the header has {width}{hint}"
            findings.error(Place(file, row.line), cause, kind="too many cells")
        elif delimiter and len(row.cells) < named:
            cause = f"has {len(row.cells)} of {named} cells; the last were read as empty"
            findings.warn(Place(file, row.line), cause, kind="too few cells")
        yield row if len(row.cells) == width else Row(row.line, (row.cells + [""] * width)[:width])
