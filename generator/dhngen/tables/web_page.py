"""The cells of a table that was saved as a web page, which is what some downloads named .xls are."""

import re
from html.parser import HTMLParser

_START = re.compile(r"\s*(<\?xml[^>]*>\s*)?<(html|!doctype html|!--|head|meta|style|body|div|table)", re.IGNORECASE)


class _Cells(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr":
            self.rows.append([])
            self._in_cell = False
        elif tag in ("td", "th") and self.rows:
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag not in ("td", "th", "tr", "table")

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.rows[-1][-1] += data


def page_rows(text: str) -> list[list[str]] | None:
    """The rows of all its tables, or None if the text is no web page."""
    if not _START.match(text):
        return None
    cells = _Cells()
    cells.feed(text)
    return cells.rows
