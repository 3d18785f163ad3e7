"""The cells of a pandas DataFrame, as a workbook would hold them."""

import numbers
from datetime import datetime, timedelta
from typing import Any

from dhngen.tables.errors import Place
from dhngen.tables.time_columns import names_time
from dhngen.tables.workbook import Sheets, StoredNumber


def frame_sheets(frame: Any, name: str, *, index_title: str = "") -> Sheets:
    """The header is line 1. An index is a column unless it only counts rows; `index_title` names one of texts."""
    import pandas as pd  # whoever has a frame has imported it already

    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise Place(name).refusal(f"is a {type(frame).__name__}, but must be a pandas DataFrame")
    titles = [" ".join(map(_text, title)) if isinstance(title, tuple) else _text(title) for title in frame.columns]
    columns = [frame.iloc[:, at] for at in range(len(titles))]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        title = "" if index.name is None else str(index.name)
        if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            title = title if names_time(title) else "time"
        elif isinstance(index, pd.TimedeltaIndex):
            title = "time_h"
        elif not title and index.dtype.kind in "iu":
            continue
        title = title or index_title
        if title not in titles or (not index_title and index.dtype.kind in "Mm"):
            titles.insert(0, title)
            columns.insert(0, index)
    cells = (
        ["" if absent else _text(value) for value, absent in zip(column.array, column.isna(), strict=True)]
        for column in columns
    )
    return Sheets(name, {"": [titles, *map(list, zip(*cells, strict=True))]})


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds() / 3600
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))  # an empty cell turns a column of whole ids into floats
    if isinstance(value, datetime):
        return value.isoformat()
    if hasattr(value, "start_time"):  # a pandas Period
        return f"{value.start_time.isoformat()} - {(value + 1).start_time.isoformat()}"
    return str(value)
