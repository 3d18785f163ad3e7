"""Another tool's table, by column name."""

from collections.abc import Sequence
from pathlib import Path

from dhngen.inputs.fields import Field, Range
from dhngen.inputs.fields.records import checked_number
from dhngen.tables.errors import Findings, listing, quoted
from dhngen.tables.notation import Notation
from dhngen.tables.table import plain, read_table

_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


class Sheet:
    """Faults go to `findings`, and stand-in values come back, so that all are found in one pass.

    A column can be asked for under several spellings.
    """

    def __init__(self, path: Path, expected: Sequence[str], findings: Findings) -> None:
        self.table = read_table(path, expected, findings)
        self._findings = findings
        self._columns = {plain(title): at for at, title in enumerate(self.table.header.cells)}
        self._asked: set[str] = set()
        self._notation = Notation(self.table, range(len(self.table.header.cells)))

    def has(self, *names: str) -> bool:
        return any(plain(name) in self._columns for name in names)

    @property
    def unread(self) -> list[str]:
        """The columns that hold something, and were not asked for."""
        titles = enumerate(self.table.header.cells)
        return [title for at, title in titles if title and plain(title) not in self._asked and self.table.is_filled(at)]

    def _column(self, names: Sequence[str]) -> int | None:
        self._asked.update(map(plain, names))
        for name in names:
            if name in self.table.header.cells:
                return self.table.header.cells.index(name)
            if plain(name) in self._columns:
                return self._columns[plain(name)]
        self._findings.error(self.table.place(), f"the column {names[0]} is missing")
        return None

    def texts(self, *names: str) -> list[str]:
        if (column := self._column(names)) is None:
            return [""] * len(self.table.rows)
        for row in self.table.rows:
            if not row.cells[column]:
                self._findings.error(self.table.place(row, column), "is empty, but needs a value")
        return [row.cells[column] for row in self.table.rows]

    def flags(self, name: str, default: bool) -> list[bool]:
        if not self.has(name):
            return [default] * len(self.table.rows)
        texts = [text.lower() for text in self.texts(name)]
        if unknown := sorted(set(texts) - {*_TRUTH, ""}):
            self._findings.error(
                self.table.place(column=self._column([name])), f"{listing(unknown)}: not true or false"
            )
        return [_TRUTH.get(text, default) for text in texts]

    def optional_numbers(self, *names: str, allowed: Range | None = None) -> list[float | None]:
        values: list[float | None] = [None] * len(self.table.rows)
        column = self._column(names) if self.has(*names) else None
        field = Field(names[0], "", "", allowed or Range())
        for at, row in enumerate(self.table.rows):
            if column is not None and row.cells[column]:
                try:
                    values[at] = checked_number(field, self._notation.number(row.cells[column]))
                except ValueError as error:
                    self._findings.error(self.table.place(row, column), str(error))
        return values

    def numbers(self, *names: str, allowed: Range | None = None) -> list[float]:
        self.texts(*names)
        return [1.0 if value is None else value for value in self.optional_numbers(*names, allowed=allowed)]

    def references(self, name: str, known: set[str]) -> list[str]:
        texts = self.texts(name)
        for row, text in zip(self.table.rows, texts, strict=True):
            if text and text not in known:
                place = self.table.place(row, self._column([name]))
                self._findings.error(place, f"there is no node {quoted(text)}", near=(text, known))
        return texts
