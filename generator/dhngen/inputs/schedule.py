"""Reads what the plants do over time, from a schedule file, a DataFrame or a result."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dhngen.inputs.fields import Field, Range
from dhngen.inputs.fields.records import checked_number
from dhngen.inputs.series.spacing import SLACK_H, window_h
from dhngen.inputs.series.values import SET_POINT
from dhngen.inputs.series.wide_tables import series_table, table_series
from dhngen.network.circuit import usual_shares
from dhngen.network.clock import as_in_table
from dhngen.network.model import Floats, Network
from dhngen.network.schedule import Schedule
from dhngen.tables.errors import Findings, quoted
from dhngen.tables.frames import frame_sheets
from dhngen.tables.notation import Notation
from dhngen.tables.table import Row, Table

if TYPE_CHECKING:
    import pandas as pd

HOTTEST_C = 250.0
SHARE_ROUNDING = 0.011  # three shares of 0.33 are meant as 1
_RESULT_COLUMNS = ("time_h", "plant", "supply_temperature_c", "mass_flow_kg_s")
_ANY_NUMBER = Field("value", "", "A time, a temperature or a flow.")
_FIELDS = {  # by what follows the plant's id in the header
    "": Field(SET_POINT, "°C", "A supply temperature.", Range(low=0)),
    "_share": Field(SET_POINT, "", "A share.", Range(low=0)),
    "_flow_kg_s": Field(SET_POINT, "kg/s", "A flow.", Range(low=0)),
}


def read_schedule(schedule: "str | Path | pd.DataFrame", network: Network) -> Schedule:
    """A schedule file, or the plants.csv of a result, or a DataFrame like either.

    A schedule file has `time_h` (or `time`) and each plant's supply temperature under its id. A plant may also have
    `<id>_share`, of the flow that is not fixed, or `<id>_flow_kg_s`. Plants with neither divide what is left.
    """
    source = Path(schedule) if isinstance(schedule, str | PathLike) else frame_sheets(schedule, "schedule")
    ids = [plant.id for plant in network.plants]
    findings = Findings()
    table = series_table(source, [*ids, *_RESULT_COLUMNS[1:]], findings, network.files.encoding)
    if set(_RESULT_COLUMNS) <= set(table.header.cells):
        return _result_schedule(table, network, findings)
    if f"{ids[0]}_lift_bar" in table.header.cells:
        raise table.place().refusal("holds rounded set-points, and is no schedule; give the plants.csv of its result")

    titles = [f"{name}{suffix}" for suffix in _FIELDS for name in ids]
    fields = {f"{name}{suffix}": field for suffix, field in _FIELDS.items() for name in ids}
    series = table_series(table, network, fields, findings, required=False)
    absent = np.full(len(series.time_h), np.nan)
    supply_c, share, flow_kg_s = np.split(np.array([series.columns.get(title, absent) for title in titles]), 3)
    shared, fixed = ~np.isnan(share[:, 0]), ~np.isnan(flow_kg_s[:, 0])
    for row, name in enumerate(ids):
        if name not in series.columns:
            findings.error(table.place(), f"no column {quoted(name)} gives that plant's supply temperature")
        elif supply_c[row].max() > HOTTEST_C:
            findings.error(table.place(), f"{quoted(name)} reaches {supply_c[row].max():g}; give °C, not kelvins")
        if shared[row] and fixed[row]:
            findings.error(table.place(), f"{quoted(name)} has both a share and a flow; keep one of them")
    if fixed.all():
        findings.error(table.place(), "every plant has a flow; leave one without, since the consumers set the total")
    free = ~shared & ~fixed
    left = 1 - share[shared].sum(axis=0)
    wrong = (left < -SHARE_ROUNDING) | ((left > SHARE_ROUNDING) & shared.any() & ~free.any())
    if wrong.any():
        at = wrong.argmax()
        when = as_in_table(series.time_h[at], series.time_h, series.stamps)
        findings.error(table.place(), f"the shares add up to {1 - left[at]:g} at {when}, not to 1")
    findings.raise_errors()

    weight = usual_shares(network) * free
    weight = weight if weight.any() else free
    share = np.nan_to_num(share) + np.outer(weight / (weight.sum() or 1), np.maximum(left, 0))
    return Schedule(series.time_h, supply_c, share / share.sum(axis=0), flow_kg_s if fixed.any() else None)


def _result_schedule(table: Table, network: Network, findings: Findings) -> Schedule:
    """A result's long table. Its flows become shares, since the simulated consumers set the total."""
    time, plant, *columns = (table.header.cells.index(name) for name in _RESULT_COLUMNS)
    notation = Notation(table, [time, *columns], network.files.decimal)

    def number(row: Row, column: int) -> float:
        try:
            return checked_number(_ANY_NUMBER, notation.number(row.cells[column]))
        except ValueError as error:
            findings.error(table.place(row, column), str(error))
            return np.nan

    rows: dict[str, list[tuple[float, Row]]] = {known.id: [] for known in network.plants}
    for row in table.rows:
        if (name := row.cells[plant]) in rows:
            rows[name].append((number(row, time), row))
        else:
            findings.error(table.place(row, plant), f"{quoted(name)} is no plant of the instance", near=(name, rows))
    findings.raise_errors()

    by_plant, horizon_h = [], network.time.horizon_h
    for name, its_rows in rows.items():
        first_h, last_h = window_h(np.array([hour for hour, _ in its_rows] or [np.inf]), horizon_h)
        values: dict[float, list[float]] = {}
        for hour, row in its_rows:
            if first_h <= hour <= last_h:
                table.report_flaws([row], findings)
                numbers = [number(row, column) for column in columns]
                if numbers[0] > HOTTEST_C:
                    findings.error(table.place(row, columns[0]), f"{numbers[0]:g} is too hot; give °C, not kelvins")
                if not np.array_equal(values.setdefault(hour, numbers), numbers, equal_nan=True):
                    findings.error(table.place(row, time), f"{hour:.10g} h is there twice for {quoted(name)}")
        if first_h > SLACK_H or last_h < horizon_h - SLACK_H:
            findings.error(table.place(), f"the rows of {quoted(name)} do not cover 0 to {horizon_h:g} h")
        by_plant.append(np.array([[hour, *values[hour]] for hour in sorted(values)]).T)
    findings.raise_errors()
    time_h = np.unique(np.concatenate([values[0] for values in by_plant]))
    supply_c, flow_kg_s = (np.array([np.interp(time_h, v[0], v[part]) for v in by_plant]) for part in (1, 2))
    return Schedule(time_h, supply_c, _flow_shares(network, flow_kg_s))


def _flow_shares(network: Network, plant_kg_s: Floats) -> Floats:
    """The shares of the plants' flows (plants x times); the usual ones while nothing flows."""
    plant_kg_s = np.maximum(plant_kg_s, 0)
    plant_kg_s = np.where(plant_kg_s.any(axis=0), plant_kg_s, usual_shares(network)[:, None])
    return plant_kg_s / plant_kg_s.sum(axis=0)
