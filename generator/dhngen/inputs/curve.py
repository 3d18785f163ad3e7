"""Reads a heating curve: outdoor temperatures, and a supply temperature for each plant."""

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dhngen.inputs.fields import Field, Range
from dhngen.inputs.fields.records import checked_number
from dhngen.inputs.schedule import HOTTEST_C
from dhngen.inputs.series.wide_tables import id_columns, report_unmatched
from dhngen.network.curves import Curve
from dhngen.network.model import Network
from dhngen.tables.errors import Findings
from dhngen.tables.frames import frame_sheets
from dhngen.tables.notation import Notation
from dhngen.tables.table import Table, read_table, with_units
from dhngen.tables.time_columns import TimeColumns
from dhngen.tables.units import Conversion, conversion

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

    notation, rows = Notation(table, [at for at, _ in columns], network.files.decimal), {}
    for row in table.rows:
        values = []
        for (column, scale), field in zip(columns, [_OUTDOOR, *[_SUPPLY] * len(network.plants)], strict=True):
            try:
                values.append(checked_number(field, notation.number(row.cells[column]) * scale.factor + scale.offset))
            except ValueError as error:
                findings.error(table.place(row, column), str(error))
                values.append(np.nan)
        if values[0] in rows and not np.isnan(values[0]):
            findings.error(table.place(row, columns[0][0]), f"{values[0]:g} °C is there twice")
        rows[values[0]] = values
    findings.raise_errors()
    for warning in findings.warnings:
        warnings.warn(warning, stacklevel=1)
    numbers = np.array(sorted(rows.values())).T
    return Curve(numbers[0], numbers[1:])


def _columns(table: Table, names: list[str], findings: Findings) -> list[tuple[int, Conversion]]:
    """Where each name stands, and how its numbers become °C."""
    found, extra = id_columns(table, TimeColumns(()), names, findings)
    report_unmatched(table, extra, [name for name in names if name not in found], findings, True, bool(found))
    columns = []
    for at, unit in found.values():
        stated = unit or table.unit(at) or "°C"
        if (scale := conversion(stated, "°C")) is None:
            findings.error(table.place(column=at), f"is in {stated}, but °C is needed")
        columns.append((at, scale or Conversion()))
    return columns
