"""Numbers with a decimal point or a decimal comma. A file's other numbers say which it uses."""

import re
from collections.abc import Sequence
from functools import cached_property

from dhngen.tables.errors import quoted
from dhngen.tables.table import Table
from dhngen.tables.workbook import StoredNumber, UncalculatedFormula

_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_SPACES = " '’\u00a0\u202f\u2009"
_LOOKALIKES = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_WORDS = re.compile(r"[+-]?(inf|infinity|nan)", re.IGNORECASE | re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}{_SPACES}])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?", re.ASCII)
    for mark, other in _OTHER.items()
}


def _reading(text: str, mark: str) -> float | None:
    """The number that `text` is if `mark` is the decimal mark."""
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if _OTHER[mark] in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) or _WORDS.fullmatch(text) else None


def parse_number(text: str) -> float:
    """A number that stands alone, as on the command line. Raises ValueError with the cause."""
    if _PLAIN.fullmatch(text):
        return float(text)
    if _EITHER.fullmatch(text):
        raise ValueError(f"{quoted(text)} is ambiguous; write {text.replace(',', '.')} or {text.replace(',', '')}")
    if isinstance(text, UncalculatedFormula):
        raise ValueError(f"the formula {quoted(text)} has no stored result; open the workbook and save it again")
    for mark in ".,":
        if (value := _reading(text.translate(_LOOKALIKES), mark)) is not None:
            return value
    hint = "; write it without its unit" if re.fullmatch(r"[€$]\s*[-\d.,]+|[-\d.,]+\s*[^\d\s.,:-]+\d?", text) else ""
    raise ValueError(f"{quoted(text)} is not a number{hint}")


class Notation:
    """Reads the numbers in some columns of a table. `decimal` is the setting files.decimal."""

    def __init__(self, table: Table, columns: Sequence[int], decimal: str | None = None) -> None:
        self._table = table
        self._columns = columns
        self._stated = _MARKS.get(decimal or "")

    @cached_property
    def _shown(self) -> tuple[set[str], set[str]]:
        """The marks that the table's unambiguous numbers use for decimals, and for thousands."""
        decimals: set[str] = set()
        thousands: set[str] = set()
        # With the digits 1 to 9 alike, a long series has only a few shapes to look at.
        cells = (row.cells[column] for row in self._table.rows for column in self._columns)
        text = "\n".join(cell for cell in cells if not isinstance(cell, StoredNumber))
        for shape in set(text.translate(_LOOKALIKES).translate(str.maketrans("23456789", "1" * 8)).split("\n")):
            marks = [mark for mark in ".," if _reading(shape, mark) is not None]
            if len(marks) == 1:
                decimals.update(marks)
                thousands.update(_OTHER[mark] for mark in marks if _OTHER[mark] in shape)
        if self._table.delimiter == "," and not decimals:
            decimals.add(".")
        return decimals, thousands

    def number(self, text: str) -> float:
        """Raises ValueError with the cause."""
        either = _EITHER.fullmatch(text if text.isascii() else text.translate(_LOOKALIKES))
        if either is None or isinstance(text, StoredNumber):
            return parse_number(text)
        text, mark = either[0], either[1]
        decimals, thousands = self._shown
        if decimals == {mark} or self._stated == mark:
            return float(text.replace(",", "."))
        if self._stated or (thousands == {mark} and mark not in decimals):
            return float(text.replace(mark, ""))
        raise ValueError(
            f"{quoted(text)} is ambiguous: about {round(float(text.replace(',', '.')))}, or {text.replace(mark, '')}? "
            'Name the decimal mark in instance.toml: files.decimal = "point" or "comma"'
        )
