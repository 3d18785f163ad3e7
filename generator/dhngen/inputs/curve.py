"""Reads a heating curve: outdoor temperatures, and a supply temperature for each plant."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dhngen.inputs.fields import Field, Range
from dhngen.inputs.fields.records import checked_number
from dhngen.inputs.schedule import HOTTEST_C
from dhngen.network.curves import Curve
from dhngen.network.model import Network
from dhngen.tables.errors import Findings, quoted
from dhngen.tables.frames import frame_sheets
from dhngen.tables.notation import Notation
from dhngen.tables.table import Table, loosely, read_table, with_units
from dhngen.tables.units import bracketed

if TYPE_CHECKING:
    import pandas as pd

_OUTDOOR = Field("outdoor_temperature_c", "°C", "The weather.", Range(-90, 60, if_high="give °C"))
_SUPPLY = Field("supply", "°C", "A plant's supply temperature.", Range(0, HOTTEST_C, if_high="give °C"))


def read_curve(curve: "str | Path | pd.DataFrame", network: Network) -> Curve:
    source = Path(curve) if isinstance(curve, str | PathLike) else frame_sheets(curve, "curve")
    names, findings = [_OUTDOOR.name, *(plant.id for plant in network.plants)], Findings()
    table = with_units(read_table(source, names, findings, network.files.encoding))
    columns = _columns(table, names, findings)
    if not table.rows:
        findings.error(table.place(), "has no rows")
    if np.isnan(network.values("weather", _OUTDOOR.name, np.zeros(1))).any():
        findings.error(table.place(), f"needs the weather: give weather.{_OUTDOOR.name} in series.csv or instance.toml")
    findings.raise_errors()

    notation, rows = Notation(table, columns, network.files.decimal), {}
    for row in table.rows:
        values = []
        for column, field in zip(columns, [_OUTDOOR, *[_SUPPLY] * len(network.plants)], strict=True):
            try:
                values.append(checked_number(field, notation.number(row.cells[column])))
            except ValueError as error:
                findings.error(table.place(row, column), str(error))
                values.append(np.nan)
        if values[0] in rows and not np.isnan(values[0]):
            findings.error(table.place(row, columns[0]), f"{values[0]:g} °C is there twice")
        rows[values[0]] = values
    findings.raise_errors()
    numbers = np.array(sorted(rows.values())).T
    return Curve(numbers[0], numbers[1:])


def _columns(table: Table, names: list[str], findings: Findings) -> list[int]:
    found: dict[str, int] = {}
    known = {loosely(name): name for name in names} | {name: name for name in names}
    for at, title in enumerate(table.header.cells):
        name = known.get(title) or known.get(loosely(bracketed(title)[0]))
        if name is None and table.is_filled(at):
            findings.error(table.place(column=at), "is no plant of the instance", near=(title, names))
        elif name is not None and found.setdefault(name, at) != at:
            findings.error(table.place(column=at), f"{quoted(name)} has two columns")
    for name in names:
        if name not in found:
            findings.error(table.place(), f"the column {quoted(name)} is missing")
    return [found[name] for name in names if name in found]
