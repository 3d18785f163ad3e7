"""Result tables to and from CSV, at full precision and safe to open in a spreadsheet."""

import csv
from pathlib import Path

import numpy as np

from dhngen.results.tables import TEXT_COLUMNS, Columns
from dhngen.tables.errors import InputError, Problem
from dhngen.tables.guarding import guard, unguard


def write_table(path: Path, table: Columns) -> None:
    cells = []
    for column in table.values():
        values = column.tolist()
        if column.dtype == object:
            guarded = {text: guard(text) for text in set(values)}
            values = [guarded[text] for text in values]
        elif np.isnan(column).any():
            values = np.where(np.isnan(column), "", column.astype(object)).tolist()
        cells.append(values)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table)
        writer.writerows(zip(*cells, strict=True))


def read_table(path: Path) -> Columns:
    """A table as `write_table` left it."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        columns = zip(*rows, strict=True) if rows else [()] * len(header)
        return {
            name: np.array([unguard(cell) for cell in cells], dtype=object)
            if name in TEXT_COLUMNS
            else np.array([cell or "nan" for cell in cells], dtype=np.int64 if name == "on" else np.float64)
            for name, cells in zip(header, columns, strict=True)
        }
    except (OSError, ValueError, csv.Error) as error:
        cause = f"is not the table that dhngen wrote ({error}); solve again, or restore the file"
        raise InputError(Problem(str(path), None, None, cause)) from None
