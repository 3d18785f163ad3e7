"""A table of any length, a block of rows at a time.

The package `tables` reads the first rows, and every block with anything unusual in it, so it alone decides what a cell
means. The plain blocks between go through pandas' C reader, which is some twenty times as fast.
"""

import csv
import io
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from dhngen.network.model import Files, Floats, Ints
from dhngen.tables.decoding import decode, marked_encoding
from dhngen.tables.errors import Findings, InputError, Place
from dhngen.tables.notation import Notation
from dhngen.tables.table import Row, Table, Text, read_table, trimmed, with_units
from dhngen.tables.time_columns import OTHER_TIME_NAMES
from dhngen.tables.workbook import OLD_WORKBOOK, Sheets

FIRST_LINES = 200
BLOCK_LETTERS = 8_000_000
_LONGEST_LINE = 5_000_000
# What controllers and spreadsheets write where they have no reading.
_NO_READING = (
    "", "-", "--", "---", "–", "—", "?", "???", "*", "nan", "-nan", "na", "n/a", "n/e", "#n/a", "#nv", "null", "none",
    "nil", "bad", "bad input", "error", "err", "fault", "invalid", "no data", "nodata", "offline", "comm fail",
    "i/o timeout", "#value!", "#wert!", "#div/0!", "#num!",
)  # fmt: skip
_NO_READING_SPELT = sorted({spelt for word in _NO_READING for spelt in (word, word.upper(), word.title())} | {"NaN"})
_SWITCH = dict.fromkeys(("on", "true", "yes"), 1.0) | dict.fromkeys(("off", "false", "no"), 0.0)
_NO_MARK = "`"  # as the decimal mark, while that is unknown: then pandas reads whole numbers only


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of a table, by column."""

    lines: Ints
    texts: dict[int, tuple[Ints, list[str]]]  # for each row, which of these texts it has
    numbers: dict[int, Floats]  # NaN where there is no reading
    unreadable: dict[int, dict[int, str]]  # why, by column and row


class BlockReader:
    """`head` is the table as far as its first rows show it."""

    def __init__(self, source: Path | Sheets, expected: Sequence[str], files: Files, findings: Findings) -> None:
        self._source, self._findings = source, findings
        self._code_page, self._decimal = files.encoding, files.decimal
        self._encoding, self._line, self._unended = _encoding(source), 0, 0
        first: Path | Sheets | Text = source
        if isinstance(source, Path) and self._encoding:
            with self._opened() as file:
                lines = islice(iter(lambda: file.readline(_LONGEST_LINE), ""), FIRST_LINES)
                first = Text(source.name, self._decoded(self._closed("".join(lines), file)))
        table = read_table(first, expected, findings, files.encoding, possible=OTHER_TIME_NAMES, partly=True)
        self.head = with_units(table)

    def blocks(self, texts: Collection[int], numbers: Collection[int], switches: Collection[int]) -> Iterator[Block]:
        """With these columns. `switches` are those of the `numbers` that may be words such as on and off."""
        yield self._by_cell(self.head, texts, numbers, switches)
        if not self._encoding:
            return
        with self._opened() as file:
            for _ in range(self._line):
                file.readline()
            while letters := file.read(BLOCK_LETTERS):
                before = self._line
                text = self._decoded(self._closed(letters + file.readline(_LONGEST_LINE), file))
                if self._unended:  # a row that is still being written is judged by itself
                    text, last = text[: text.rfind("\n") + 1], text[text.rfind("\n") + 1 :]
                    parts = [(text, before), (last + "\n", self._unended - 1)]
                else:
                    parts = [(text, before)]
                for text, before in parts:
                    block = None if before + 1 == self._unended else self._at_once(text, before, texts, numbers)
                    yield block or self._by_cell(self._table(text, before), texts, numbers, switches)

    def _opened(self) -> TextIO:
        assert isinstance(self._source, Path)
        return self._source.open(encoding=self._encoding, errors="surrogateescape")

    def _closed(self, text: str, file: TextIO) -> str:
        """With the next lines, if it ends within quotation marks."""
        more: list[str] = []
        marks = text.count('"')
        while marks % 2 and len(more) < 20 and (line := file.readline(_LONGEST_LINE)):
            more.append(line)
            marks += line.count('"')
        return text + "".join(more)

    def _decoded(self, text: str) -> str:
        """Of the next lines, which were read as if they were Unicode."""
        before = self._line
        self._line += text.count("\n")
        if not text.endswith("\n"):
            if len(text) - text.rfind("\n") > _LONGEST_LINE:
                raise Place(self._source.name, self._line + 1).refusal("is too long for a row of a table")
            self._unended = self._line = self._line + 1
        if text.isascii() and "\0" not in text and "\x1a" not in text:
            return text
        data = text.encode(errors="surrogateescape")
        with suppress(InputError):
            return decode(data, "", self._code_page or "ascii", Findings())
        # The line ends in front give the right line to a message.
        decoded = decode(b"\n" * before + data, self._source.name, self._code_page, self._findings)[before:]
        self._code_page = self._code_page or "cp1252"
        return decoded

    def _at_once(self, text: str, before: int, texts: Collection[int], numbers: Collection[int]) -> Block | None:
        """None unless every line is one row that fits the header, and every number is plain."""
        head, width = self.head, len(self.head.header.cells)
        mark = {"point": ".", "comma": ","}.get(self._decimal or "", _NO_MARK)
        if not set(texts).isdisjoint(numbers):
            return None
        try:
            with warnings.catch_warnings(action="ignore"):
                # The first line sets the width, with room for a delimiter at the end of each row.
                frame = pd.read_csv(
                    io.BytesIO(f"{head.delimiter * width}\n{text}".encode()),
                    sep=head.delimiter,
                    header=None,
                    dtype=dict.fromkeys([*texts, width], object),
                    decimal=mark,
                    keep_default_na=False,
                    na_values=dict.fromkeys(numbers, _NO_READING_SPELT),
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    low_memory=False,
                    engine="c",
                ).iloc[1:]
        except (ValueError, OverflowError):
            return None
        if len(frame) != text.count("\n") or frame.shape[1] != width + 1 or (frame[width].fillna("") != "").any():
            return None
        if any(frame[at].dtype.kind not in "fi" for at in numbers):
            return None
        coded = {at: pd.factorize(frame[at].fillna("").to_numpy()) for at in texts}
        return Block(
            before + 1 + np.arange(len(frame)),
            {at: (codes, [trimmed(cell) for cell in cells]) for at, (codes, cells) in coded.items()},
            {at: frame[at].to_numpy(dtype=np.float64) for at in numbers},
            {},
        )

    def _table(self, text: str, before: int) -> Table:
        """These lines as rows of the table."""
        head, header = self.head, io.StringIO()
        titles = [" ".join(title.splitlines()) for title in head.header.cells]
        csv.writer(header, delimiter=head.delimiter, lineterminator="\n").writerow(titles)
        lines = Text(head.file, f"sep={head.delimiter}\n{header.getvalue()}{text}")
        table, shift = read_table(lines, titles, self._findings, partly=True), before - 2
        rows = [Row(row.line + shift, row.cells) for row in table.rows]
        return replace(head, rows=rows, flaws={line + shift: flaw for line, flaw in table.flaws.items()})

    def _by_cell(
        self, table: Table, texts: Collection[int], numbers: Collection[int], switches: Collection[int]
    ) -> Block:
        if table.rows and table.rows[-1].line == self._unended and self._unended in table.flaws:
            self._findings.warn(Place(table.file, self._unended), "is cut off, and is left out")
            table = replace(table, rows=table.rows[:-1])
        table.report_flaws(table.rows, self._findings)
        rows = [row for row in table.rows if not (row.line in table.flaws and table.flaws[row.line].fatal)]
        notation = Notation(table, sorted(numbers), self._decimal)
        block = Block(np.array([row.line for row in rows], dtype=np.int64), {}, {}, {})
        for at in texts:
            codes, cells = pd.factorize(np.array([row.cells[at] for row in rows], dtype=object))
            block.texts[at] = codes, cells.tolist()
        for at in numbers:
            values = block.numbers[at] = np.full(len(rows), np.nan)
            for number, row in enumerate(rows):
                if (word := row.cells[at].lower()) not in _NO_READING:
                    try:
                        switch = _SWITCH.get(word) if at in switches else None
                        values[number] = notation.number(row.cells[at]) if switch is None else switch
                    except ValueError as error:
                        block.unreadable.setdefault(at, {})[number] = str(error)
        if self._decimal is None and any((values % 1 > 0).any() for values in block.numbers.values()):
            self._decimal = "point" if _reads(notation, "1.250") else "comma" if _reads(notation, "1,250") else None
        return block


def _reads(notation: Notation, text: str) -> bool:
    with suppress(ValueError):
        return notation.number(text) == 1.25
    return False


def _encoding(source: Path | Sheets) -> str | None:
    """Of a file of plain text. A workbook or a web page has none, and is read whole."""
    if isinstance(source, Sheets) or source.suffix.lower() == ".xlsx":
        return None
    with source.open("rb") as file:
        first = file.read(1000)
    encoding = marked_encoding(first) or "utf-8"
    is_page = first.decode(encoding, "ignore").lstrip("\ufeff \t\r\n").startswith("<")
    return None if is_page or first.startswith((b"PK\x03\x04", OLD_WORKBOOK)) else encoding
