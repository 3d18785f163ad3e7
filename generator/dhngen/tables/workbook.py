"""The cells of an .xlsx workbook, as text."""

import io
import warnings
import zipfile
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from dhngen.tables.decoding import MAX_FILE_MB
from dhngen.tables.errors import InputError, Place

MAX_WORKBOOK_CELLS = 10_000_000
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # how an .xls file begins


class StoredNumber(str):
    """A cell that the workbook holds as a number, so that its decimal mark is not in doubt."""


class UncalculatedFormula(str):
    """A formula that the workbook holds no result for."""


@dataclass(frozen=True, eq=False)
class Sheets:
    """Rows of cells by the title of their sheet. `name` is what messages call them."""

    name: str
    rows: dict[str, list[list[str]]]
    hidden: tuple[str, ...] = ()  # the titles of sheets that were not read


def read_sheets(data: bytes, file: str) -> Sheets:
    place = Place(file)
    if data.startswith(OLD_WORKBOOK):
        raise place.refusal("is an old or encrypted Excel workbook; save it as .xlsx or CSV")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 5 * MAX_FILE_MB * 1e6:
                raise place.refusal(f"unpacks to more than {5 * MAX_FILE_MB} MB, which is the limit")
        sheets, hidden = _values(data, place, results=False)
        formulas = any(_is_formula(cell) for rows in sheets.values() for row in rows for cell in row)
        results = _values(data, place, results=True)[0] if formulas else sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML layers raise
        raise place.refusal(f"is not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV") from None
    texts = {
        title: [list(map(_text, row, result)) for row, result in zip(rows, results[title], strict=True)]
        for title, rows in sheets.items()
    }
    return Sheets(file, texts, hidden)


def _values(data: bytes, place: Place, *, results: bool) -> tuple[dict[str, list[list[Any]]], tuple[str, ...]]:
    import openpyxl  # slow to import, and most instances have no workbook

    sheets: dict[str, list[list[Any]]] = {}
    cells = 0
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # some programs state a wrong size
            rows = sheets[sheet.title] = []
            for row in sheet.iter_rows():
                # A formula whose result is "" has no value either, but is marked as text.
                rows.append(["" if cell.value is None and cell.data_type == "str" else cell.value for cell in row])
                cells += len(row) + 1
                if cells > MAX_WORKBOOK_CELLS:
                    raise place.refusal(f"has more than {MAX_WORKBOOK_CELLS:,} cells, which is the limit")
    return sheets, tuple(sheet.title for sheet in book.worksheets if sheet.title not in sheets)


def _is_formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")  # array formulas are objects


def _text(written: Any, value: Any) -> str:
    if value is None:
        return UncalculatedFormula(written) if _is_formula(written) else ""
    if isinstance(value, float):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime):
        # A workbook holds times as fractions of a day, which fall just short of the second.
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return str(value)
