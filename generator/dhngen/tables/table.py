"""The one table reader: CSV as any program saves it, and .xlsx."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from dhngen.tables.decoding import decode, read_bytes
from dhngen.tables.entsoe import flattened
from dhngen.tables.errors import Findings, Place, listing, quoted
from dhngen.tables.guarding import unguard
from dhngen.tables.units import bracketed, parse_unit
from dhngen.tables.web_page import page_rows
from dhngen.tables.workbook import OLD_WORKBOOK, Sheets, StoredNumber, UncalculatedFormula, read_sheets

SUFFIXES = (".csv", ".xlsx")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # lines
_BEFORE_BRACKETS = re.compile(r"([^\[(]+)[\[(][^,;\t|]*")

_Score = Callable[[Sequence[str]], tuple[int, int]]


class Row(NamedTuple):
    line: int
    cells: list[str]


class Text(NamedTuple):
    """Lines of a file that are decoded already."""

    name: str
    content: str


class Flaw(NamedTuple):
    """What is wrong with the shape of a row."""

    cause: str
    kind: str
    fatal: bool = True


@dataclass(frozen=True)
class Table:
    """Trimmed text. Every row is as wide as the header, and none is empty."""

    file: str
    header: Row
    rows: list[Row]
    delimiter: str  # empty for a workbook
    sheet: str = ""
    title: str = ""  # the first text above the header
    units: Sequence[str] = ()  # from a row under the header
    flaws: Mapping[int, Flaw] = field(default_factory=dict)  # by line

    def place(self, row: Row | None = None, column: int | None = None) -> Place:
        name = None if column is None else self.header.cells[column] or f"{column + 1} (unnamed)"
        return Place(self.file, (row or self.header).line, name)

    def is_filled(self, column: int) -> bool:
        return any(row.cells[column] for row in self.rows)

    def unit(self, column: int) -> str:
        return self.units[column] if self.units else ""

    def report_flaws(self, rows: Iterable[Row], findings: Findings) -> None:
        for row in rows:
            if flaw := self.flaws.get(row.line):
                (findings.error if flaw.fatal else findings.warn)(
                    Place(self.file, row.line), flaw.cause, kind=flaw.kind
                )


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """What remains of a name without case, spaces and punctuation: "Length [m]" and "length_m" agree."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def loosely(name: str) -> str:
    """An id without case, spaces and dashes."""
    return re.sub(r"[\s_-]+", "", name.casefold())


def find_table(folder: Path, name: str) -> Path | None:
    """The folder's CSV file or workbook of that name, in any letter case."""
    found = sorted(path for path in folder.iterdir() if path.stem.lower() == name and path.suffix.lower() in SUFFIXES)
    if len(found) > 1:
        raise Place(found[0].name).refusal(f"{found[1].name} is the same table; keep only one of them")
    return found[0] if found else None


def read_table(
    source: Path | Sheets | Text,
    expected: Sequence[str],
    findings: Findings,
    code_page: str | None = None,
    *,
    possible: Sequence[str] = (),
    partly: bool = False,
) -> Table:
    """The table whose header is the row with the most `expected` names, then `possible` ones. Above it is a title.

    A table that is needed only `partly` keeps its `flaws` for the caller, who knows which rows matter.
    """
    file, score = source.name, _scoring(expected, possible)
    content = _content(source, code_page, findings) if isinstance(source, Path) else source
    flaws: dict[int, Flaw] = {}
    if isinstance(content, Sheets):
        delimiter, (sheet, above, rows) = "", _sheet_rows(content, score)
    else:
        sheet, (delimiter, above, rows) = "", _text_rows(content.content, score, flaws)
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise Place(file).refusal("is empty")
    header = rows[0]
    for line, flaw in flaws.items():
        if not partly or line <= header.line:
            raise Place(file, line).refusal(flaw.cause)
    if not any(score(header.cells)):
        cause = f"no row names the columns, such as {listing(expected)}; the first row has {listing(header.cells)}"
        raise Place(file, header.line).refusal(cause)
    for row in above:
        if len(row.cells) == len(header.cells) > 1 and all(row.cells) and re.fullmatch(r"[-\d.,]+", row.cells[-1]):
            findings.warn(Place(file, row.line), "looks like data, but stands above the header and is ignored")
    title = next((cell for row in above for cell in row.cells if cell), "")
    table = Table(file, header, _fitted(rows[1:], header, delimiter, flaws), delimiter, sheet, title, flaws=flaws)
    if not partly:
        table.report_flaws(table.rows, findings)
    return table


def with_units(table: Table, texts: Iterable[int] = ()) -> Table:
    """Sets apart a row of units under the header: one with a known unit and no number, the columns of `texts` aside."""
    if not table.rows:
        return table
    cells = table.rows[0].cells
    units = ["" if cell.strip("[]()") in ("-", "–") else bracketed(cell)[1] or cell for cell in cells]
    skipped = set(texts)
    telling = [unit for at, unit in enumerate(units) if at not in skipped]
    if any(re.match(r"[-+−.,]?\d", unit) for unit in telling) or not any(map(parse_unit, telling)):
        return table
    return replace(table, rows=table.rows[1:], units=units)


def _content(path: Path, code_page: str | None, findings: Findings) -> Sheets | Text:
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", OLD_WORKBOOK)) or path.suffix.lower() == ".xlsx":
        return read_sheets(data, path.name)
    text = decode(data, path.name, code_page, findings)
    if (rows := page_rows(text)) is None:
        return Text(path.name, text)
    if not rows or "Excel Workbook Frameset" in text[:2000]:
        cause = "is a web page without a table, as Excel leaves it when it saves such a download"
        raise Place(path.name).refusal(f"{cause}; download it again, or save it as .xlsx or CSV")
    return Sheets(path.name, {"": rows})


def _scoring(expected: Sequence[str], possible: Sequence[str]) -> _Score:
    first, second = ({plain(name) for name in names} - {""} for names in (expected, possible))

    def score(cells: Sequence[str]) -> tuple[int, int]:
        found = {*map(plain, cells), *(plain(match[1]) for match in map(_BEFORE_BRACKETS.fullmatch, cells) if match)}
        return len(first & found), len(second & found)

    return score


def trimmed(cell: str) -> str:
    if isinstance(cell, StoredNumber | UncalculatedFormula):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
    cell = cell.strip()
    return unguard(cell) if cell.startswith("'") else cell


def _sheet_rows(sheets: Sheets, score: _Score) -> tuple[str, list[Row], list[Row]]:
    stem = sheets.name.rpartition(".")[0]
    content = {title: flattened(rows) for title, rows in sheets.rows.items()}
    scores = {title: list(map(score, rows[:_HEADER_WITHIN])) or [(0, 0)] for title, rows in content.items()}
    best = max(map(max, scores.values()), default=(0, 0))
    titles = [title for title in scores if plain(title) == plain(stem) and any(max(scores[title]))]
    titles = titles or [title for title in scores if max(scores[title]) == best]
    if not titles:
        return "", [], []
    if len(titles) > 1 and any(best):
        raise Place(sheets.name).refusal(f"the sheets {listing(titles)} all fit; name the right one {quoted(stem)}")
    rows = [Row(line, list(map(trimmed, cells))) for line, cells in enumerate(content[titles[0]], 1)]
    first = scores[titles[0]].index(max(scores[titles[0]]))
    return titles[0], rows[:first], rows[first:]


def _text_rows(text: str, score: _Score, flaws: dict[int, Flaw]) -> tuple[str, list[Row], list[Row]]:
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
    first, delimiter = max(tried, key=lambda attempt: score(tried[attempt]))
    above = [Row(number + 1, tried[number, delimiter]) for number in range(first)]
    return delimiter, above, _records(lines, first, delimiter, flaws)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _records(lines: list[str], first: int, delimiter: str, flaws: dict[int, Flaw]) -> list[Row]:
    rows: list[Row] = []
    while first < len(lines):
        rest = (f"{lines[at]}\n" for at in range(first, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        line = first + 1
        try:
            for cells in reader:
                rows.append(Row(line, list(map(trimmed, cells))))
                line = first + reader.line_num + 1
            break
        except csv.Error as error:
            # Padding after a closing quotation mark is harmless; a mark that is never closed swallows rows.
            text = lines[line - 1]
            cells = _split(text, delimiter)
            if first + reader.line_num > line or text.count('"') % 2 or not cells:
                cause = "a cell is too long" if '"' not in text else "a quotation mark is not closed"
                flaws[line] = Flaw(f"{cause} ({error})", "broken rows")
            rows.append(Row(line, list(map(trimmed, cells or [text[:60]]))))
            first = line
    return rows


def _fitted(rows: list[Row], header: Row, delimiter: str, flaws: dict[int, Flaw]) -> list[Row]:
    width = len(header.cells)
    # ENTSO-E ends its header with the area, as in BZN|DE-LU, and has no cells under it.
    named = max(at + 1 for at, name in enumerate(header.cells) if name and not (at and re.match(r"[A-Z]{3}\|", name)))
    fitted = []
    for row in rows:
        if width > 1 and row.cells == header.cells:
            continue  # tables that were pasted one below the other
        if any(row.cells[width:]):
            hint = "; a decimal comma, or a comma in a name, needs quotation marks" if delimiter == "," else ""
            cause = f"has {len(row.cells)} cells, but the header has {width}{hint}"
            flaws.setdefault(row.line, Flaw(cause, "too many cells"))
        elif delimiter and len(row.cells) < named:
            cause = f"has {len(row.cells)} of {named} cells; the last were read as empty"
            flaws.setdefault(row.line, Flaw(cause, "too few cells", fatal=False))
        fitted.append(row if len(row.cells) == width else Row(row.line, (row.cells + [""] * width)[:width]))
    return fitted
