"""Tables over time with a column an id: demand, prices and schedules."""

import json
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from dhngen.inputs.fields import Field
from dhngen.inputs.fields.records import REMARKS
from dhngen.inputs.series.values import UNIT_COLUMNS, Column, Reading, joined, read_courses
from dhngen.network.model import Network, Series
from dhngen.tables.errors import Findings, listing, nearest, quoted
from dhngen.tables.frames import frame_sheets
from dhngen.tables.table import Table, loosely, plain, read_table, with_units
from dhngen.tables.time_columns import OTHER_TIME_NAMES, TIME_NAMES, TimeColumns, find_time_columns
from dhngen.tables.units import bracketed, placed, suffixed
from dhngen.tables.workbook import Sheets

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = re.compile(r"[-+−]?[.,]?\d([\d.,]|[\s'’]\d{3})*([eE][-+]?\d+)?")


def read_series(path: "str | Path | pd.DataFrame", network: Network, ids: Sequence[str], field: Field) -> Series:
    """A file with `time_h` or timestamps and a column an id, checked to cover the network's horizon.

    `field.allowed` bounds the values, and they are converted to `field.unit`.
    """
    findings = Findings()
    source = Path(path) if isinstance(path, str | PathLike) else frame_sheets(path, field.name)
    table = series_table(source, ids, findings, network.files.encoding)
    return table_series(table, network, dict.fromkeys(ids, field), findings)


def table_series(
    table: Table, network: Network, fields: Mapping[str, Field], findings: Findings, *, required: bool = True
) -> Series:
    """As `read_series`, of a table that is read already. Unless `required`, an id may have no column."""
    with findings.collecting():
        time = find_time_columns(table, fields)
        found, extra = id_columns(table, time, fields, findings)
        report_unmatched(table, extra, [name for name in fields if name not in found], findings, required, bool(found))
        columns = {name: Column(at, fields[name], units=(unit,)) for name, (at, unit) in found.items()}
        reading = Reading(table, time, columns, lambda title, cell: f"keep the rows of one, such as {quoted(cell)}")
        courses, _ = read_courses(reading, network.time, network.files, findings)
    findings.raise_errors()
    for warning in findings.warnings:
        warnings.warn(warning, stacklevel=1)
    return joined(courses, network.time.horizon_h)


def series_table(source: Path | Sheets, names: Sequence[str], findings: Findings, code_page: str | None) -> Table:
    """A table with a time column and some of these `names`. Its flaws wait until the needed rows are known."""
    expected = [*TIME_NAMES[:2], *names, *TIME_NAMES[2:]]
    table = with_units(read_table(source, expected, findings, code_page, possible=OTHER_TIME_NAMES, partly=True))
    if not table.rows:
        raise table.place().refusal("has no rows")
    return table


def id_columns(
    table: Table, time: TimeColumns, ids: Iterable[str], findings: Findings
) -> tuple[dict[str, tuple[int, str]], list[int]]:
    """Where each id stands and the unit beside it, and the other columns.

    Letter case and spaces count only where they tell ids apart.
    """
    known = dict.fromkeys(ids)
    alike = defaultdict(list)
    for name in known:
        alike[loosely(name)].append(name)

    def meant(title: str) -> str | None:
        names = [title] if title in known else alike[loosely(title)] if title else []
        return names[0] if len(names) == 1 else None

    titles = {at: title for at, title in enumerate(table.header.cells) if at not in {*time.start, time.end}}
    bare = {at: (own, "") for at, title in titles.items() if (own := meant(title))}
    matches = dict(bare)
    taken = {name for name, _ in bare.values()}
    for at, title in titles.items():
        name, unit = bracketed(title)
        ways = [(name, unit), (f"{name}_{unit.replace('/', '_')}", unit), *suffixed(title)]
        ways += [(match[1], match[2]) for match in [re.fullmatch(r"(.*?) ?\((.*)\)", title)] if match]
        ways += [way for way in placed(title) if len(way[1]) > 1] if at not in bare else []
        for name, unit in ways if at not in bare else []:
            if (found := meant(name)) and found not in taken:
                matches[at] = (found, unit)
                break
    columns: dict[str, tuple[int, str]] = {}
    for at, (name, unit) in sorted(matches.items()):
        if columns.setdefault(name, (at, unit))[0] != at:
            findings.error(table.place(column=at), f"{quoted(name)} has two columns", kind="header")
    extra = [at for at in titles if at not in matches and not holds_no_values(table, time, at)]
    return {name: columns[name] for name in known if name in columns}, extra


def holds_no_values(table: Table, time: TimeColumns, column: int) -> bool:
    """Whether a column holds their times, their unit, or remarks."""
    title = table.header.cells[column]
    if column in time.all or plain(title) in UNIT_COLUMNS or plain(title) in REMARKS:
        return True
    return not REMARKS.isdisjoint(re.split(r"[\W_]+", title.casefold())) and not numeric_columns(table, [column])


def numeric_columns(table: Table, columns: Sequence[int]) -> list[int]:
    return [at for at in columns if any(_NUMBER.fullmatch(row.cells[at]) for row in table.rows)]


def report_unmatched(
    table: Table, extra: list[int], missing: list[str], findings: Findings, required: bool, found: bool, hint: str = ""
) -> None:
    """Columns without an id, and ids without a column. Unless they are `required`, one that was `found` will do."""
    missing = list(missing)
    for count, at in enumerate(extra):
        title = bracketed(table.header.cells[at])[0]
        meant = nearest(title, missing, cutoff=0.7) if count < 20 else None  # the search is slow
        if meant is not None:
            findings.error(table.place(column=at), f"unknown id; did you mean {quoted(meant)}?", kind="header")
            missing.remove(meant)
            found = True
        elif table.is_filled(at):
            findings.warn(table.place(column=at), "is no id that this table can have, and is ignored", kind="header")
    if missing and (required or not found):
        unknown = f"; unknown here: {listing([table.header.cells[at] for at in extra])}" if extra else ""
        cause = f"no column for {'' if required else 'any of '}{listing(missing)}{unknown}"
        findings.error(table.place(), cause + (f"; {hint}" if hint else ""))


def toml_text(text: str) -> str:
    # TOML's strings are JSON's, but for DEL.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
