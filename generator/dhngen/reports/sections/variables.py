"""The variables that the user added to an edited model: a plot for each that runs over time, a table of the others."""

from dataclasses import dataclass

import numpy as np

from dhngen.reports.drawing.curves import Curve, Scale, curve_plot
from dhngen.reports.drawing.plots import COLOURS, Plot, colour, shown
from dhngen.reports.times import time_axis
from dhngen.results.result import Result

_MOST_ROWS = 50  # of one variable


@dataclass(frozen=True)
class OwnVariables:
    plots: list[Plot]
    rows: list[tuple[str, str]]  # a name with its subscripts, and its value


def own_variables(result: Result) -> OwnVariables:
    own = OwnVariables([], [])
    for name, table in result.variables.groupby("variable", sort=False):
        members = [
            (f"{name}[{index}]" if index else name, each["time_h"].to_numpy(float), each["value"].to_numpy(float))
            for index, each in table.groupby("index", sort=False)
        ]
        if table["time_h"].isna().all():
            own.rows.extend((label, f"{values[0]:z.6g}") for label, _, values in members[:_MOST_ROWS])
            if len(members) > _MOST_ROWS:
                own.rows.append((f"{len(members) - _MOST_ROWS} more of {name}", "in variables.csv"))
            continue
        caption = "In the model's own unit."
        if len(members) > len(COLOURS):
            caption += f" The {len(COLOURS)} largest of {len(members)}; variables.csv has all."
            members = sorted(members, key=lambda member: -np.abs(member[2]).max())[: len(COLOURS)]
        curves = [
            Curve(shown(label, 44), np.sort(time_h), values[time_h.argsort()], colour(row))
            for row, (label, time_h, values) in enumerate(members)
        ]
        scale = Scale("Value", "", least_span=max(0.01 * table["value"].abs().max(), 1e-6))
        own.plots.append(curve_plot((f"variable-{name}", name, caption), time_axis(result.network), curves, scale))
    return own
