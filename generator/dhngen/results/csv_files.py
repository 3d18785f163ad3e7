"""Result tables to and from CSV, at full precision and safe to open in a spreadsheet."""

import csv
from collections.abc import Callable
from itertools import chain
from pathlib import Path

import numpy as np

from dhngen.results.tables import TEXT_COLUMNS, Columns
from dhngen.tables.errors import Place
from dhngen.tables.guarding import guard, unguard

_ROWS_AT_ONCE = 50_000


def write_table(path: Path, table: Columns) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_quoted, table)) + "\n")
        for first in range(0, max(map(len, table.values())), _ROWS_AT_ONCE):
            cells = (_cells(column[first : first + _ROWS_AT_ONCE]) for column in table.values())
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _cells(column: np.ndarray) -> list[str]:
    """Most values recur, and are spelt once."""
    if column.dtype == object:
        spelt = {text: _quoted(guard(text)) for text in set(column.tolist())}
        return [spelt[text] for text in column.tolist()]
    values, places = np.unique(column, return_inverse=True)
    words = np.array(list(map(repr, values.tolist())), dtype=object)
    words[np.isnan(values)] = ""
    return words[places].tolist()


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if any(sign in text for sign in ',"\r\n') else text


def read_table(path: Path) -> Columns:
    """A table as `write_table` left it."""
    try:
        try:
            return _read(path, None)
        except ValueError:
            # Few tables have empty cells, and looking for them takes longer than all the rest.
            return _read(path, lambda cell: float(cell or "nan"))
    except (OSError, ValueError, csv.Error) as error:
        cause = f"is not the table that dhngen wrote ({str(error).partition(';')[0]}); solve again, or restore the file"
        raise Place(str(path)).refusal(cause) from None


def _read(path: Path, number: Callable[[str], float] | None) -> Columns:
    with path.open(encoding="utf-8-sig", newline="") as file:
        if not (header := next(csv.reader(file), [])):
            raise ValueError("it is empty")
        kinds = [
            object if name in TEXT_COLUMNS else np.int64 if name in ("on", "readings") else np.float64
            for name in header
        ]
        layout = np.dtype([("", kind) for kind in kinds])
        rows = np.empty(0, layout)
        if first := next(filter(str.strip, file), None):
            numbers: dict[int | str, Callable[[str], float]] = {
                place: number for place, kind in enumerate(kinds) if number and kind is np.float64
            }
            lines = chain([first], file)
            rows = np.loadtxt(lines, layout, comments=None, delimiter=",", converters=numbers, quotechar='"', ndmin=1)
    table = {name: rows[f"f{place}"].copy() for place, name in enumerate(header)}
    for name in table.keys() & TEXT_COLUMNS:
        texts = table[name].tolist()
        if guarded := {text: bare for text in set(texts) if (bare := unguard(text)) != text}:
            table[name][:] = [guarded.get(text, text) for text in texts]
    return table
