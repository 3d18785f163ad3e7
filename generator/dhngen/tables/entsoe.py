"""ENTSO-E's workbooks, put into the layout of its CSV files.

Their header has several rows, and the title names the clock. On the older platform, a row has only its times of day,
and the date stands above each day's rows.
"""

import re

from dhngen.tables.dates import is_time_of_day, is_timestamp
from dhngen.tables.units import parse_unit

LEVELS = " / "  # between the parts of a header that had a row each
_TITLE_ROWS = 12
_SPAN = re.compile(r"(\d\d[./]\d\d[./]\d{4}) .*?\b((?:UTC|CET|EET|WET)(?:[+-][\d:]+|/[A-Z]{4})?)")

Rows = list[list[str]]


def flattened(rows: Rows) -> Rows:
    """Each row stays on its line. Any other sheet is returned as it is."""
    firsts = [row[0].strip() if row else "" for row in rows]
    header = next((at for at, first in enumerate(firsts[:_TITLE_ROWS]) if first.startswith("MTU")), 0)
    span = next(filter(None, map(_SPAN.match, firsts[:header])), None)
    if span is None:
        return rows
    body = next((at for at in range(header, len(rows)) if firsts[at][:1].isdigit()), len(rows))
    flat = [*rows[:header], [f"MTU ({span[2]})", *_titles(rows[header:body])], *([] for _ in range(header + 1, body))]
    day = span[1]
    for first, row in zip(firsts[body:], rows[body:], strict=True):
        if is_timestamp(first) and not any(row[1:]):
            day, row = first.removesuffix("T00:00:00"), []
        flat.append([f"{day} {first}", *row[1:]] if row and is_time_of_day(first) else row)
    return flat


def _titles(rows: Rows) -> list[str]:
    """Of the columns after the first. A merged cell stands in the first of the columns that it spans."""
    width = max(map(len, rows))
    titles, above = [], [""] * len(rows)
    for column in range(1, width):
        own = [row[column].strip() if column < len(row) else "" for row in rows]
        if not any(own) or "Currency" in own:
            titles.append("Currency" if any(own) else "")
            continue
        level = next(at for at, cell in enumerate(own) if cell)
        above = above[:level] + own[level:]
        title = ""
        for cell in dict.fromkeys(filter(None, above)):
            title += (" " if parse_unit(cell) else LEVELS) + cell if title else cell
        titles.append(title)
    return titles
