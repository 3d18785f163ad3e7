"""Values as AMPL data. This is the only way by which a user's text reaches a model file."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dhngen.modeling.tables import Table, TimeSeries

LINE_WIDTH = 100
_INDENT = "\n    "


def quote(text: str) -> str:
    """Always quoted, so that `007` stays text and `param` stays data."""
    return "'" + text.replace("'", "''") + "'"


def number(value: float) -> str:
    """Fifteen digits: all that was typed, without the noise of a change of units."""
    return f"{value + 0:.15g}"


def literal(value: str | float) -> str:
    """An absent limit becomes a dot, since `Infinity` is not data to every reader."""
    if isinstance(value, str):
        return quote(value)
    return "." if math.isinf(value) else number(value)


def _fitting(lengths: Sequence[int], room: int) -> Iterator[slice]:
    """Runs of items that fit the room. An item that is too long for it stands alone."""
    first = used = 0
    for position, length in enumerate(lengths):
        if position > first and used + length > room:
            yield slice(first, position)
            first, used = position, 0
        used += length
    if lengths:
        yield slice(first, None)


def _lines(rows: Iterable[str]) -> str:
    return "".join(_INDENT + row for row in rows)


def wrapped(words: Sequence[str], gap: str = " ") -> str:
    """Indented lines, each after a line break. A word is never split, whatever blanks it holds."""
    runs = _fitting([len(word) + len(gap) for word in words], LINE_WIDTH - len(_INDENT))
    return _lines(gap.join(words[run]) for run in runs)


def member_lines(members: Sequence[str]) -> str:
    return wrapped([quote(member) for member in members])


def entry_lines(entries: Iterable[Sequence[str | float]]) -> str:
    """Each is its subscripts, and then its value."""
    return wrapped([" ".join(map(literal, entry)) for entry in entries], gap="   ")


def _blocks(keys: Sequence[str], columns: Sequence[Sequence[str]]) -> Iterator[str]:
    """Aligned columns, each led by its heading, in as many blocks as the width of a line asks for."""
    labels, *padded = (_padded(column) for column in (["", *keys], *columns))
    for run in _fitting([len(column[0]) for column in padded], LINE_WIDTH - len(_INDENT) - len(labels[0])):
        heading, *rows = ("".join(cells).rstrip() for cells in zip(labels, *padded[run], strict=True))
        yield _lines([f"{heading} :=", *rows])


def _padded(column: Sequence[str]) -> list[str]:
    width = max(map(len, column)) + 2
    return [cell.ljust(width) for cell in column]


def table_statement(table: Table) -> str:
    """A set with its parameters."""
    if not table.members:
        return f"set {table.name} := ;"
    columns = [[name, *map(literal, values)] for name, values in table.columns.items()]
    return f"param: {table.name}:" + ";\nparam:".join(_blocks([*map(quote, table.members)], columns)) + ";"


def series_statement(series: TimeSeries, keyword: str) -> str:
    """Values over time: a table with a row a key, or a list where only a few differ from the default."""
    keys = [" ".join(map(literal, key)) for key in series.keys]
    if not keys:
        return f"# {series.name} has no members."
    if series.values.ndim < 2:
        values = zip(series.keys, series.values.ravel().tolist(), strict=True)
        return f"{keyword} {series.name} :={entry_lines((*key, value) for key, value in values)};"
    if series.default is not None or keys == [""]:
        written = np.full(series.values.shape, True) if series.default is None else series.values != series.default
        entries = [f"{keys[row]} {t} {number(series.values[row, t])}".strip() for row, t in np.argwhere(written)]
        return f"{keyword} {series.name} :={wrapped(entries, gap='   ')};"
    if keyword == "param":
        columns = [[str(t), *map(literal, values)] for t, values in enumerate(series.values.T.tolist())]
        return f"param {series.name}:" + "\n  :".join(_blocks(keys, columns)) + ";"
    # A starting point is large and nobody reads it, so its rows stay whole. Fewer digits are spelt twice as fast.
    points = range(series.values.shape[1])
    row_format = " %.14g" * len(points)
    rows = (f"{key} {row_format % tuple(row)}" for key, row in zip(keys, series.values.tolist(), strict=True))
    return f"{keyword} {series.name}: {' '.join(map(str, points))} :={_lines(rows)};"
