"""The report of a comparison."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dhngen.reports.page import Report, figure_files, render
from dhngen.reports.plots import BLUE, GREY, RED, SIZE_IN, WIDE_IN, Plot, colour, shown
from dhngen.results.comparison import COLUMNS, KEYS, Column, draw_profile, performance_profile

if TYPE_CHECKING:
    import pandas as pd

_PHASES = {
    "time_stationary_s": "Stationary",
    "time_guide_s": "Guide",
    "time_ic_s": "Instantaneous control",
    "time_nlp_s": "Whole horizon",
}
_STATUS_COLOURS = {"optimal": BLUE, "feasible": "#e69f00", "infeasible": RED}
_PROBLEM = ["instance", "scenario"]
# Each problem has two plots, which take a second to draw. The table and the profile hold all of them.
_MOST_PLOTTED_PROBLEMS = 12


def comparison_report(name: str, frame: "pd.DataFrame", figures: str | None) -> Report:
    problems = list(frame.groupby(_PROBLEM, sort=False))
    sections = [
        (", ".join(filter(None, names)), _problem_plots(runs, f"-{number}" * (len(problems) > 1)))
        for number, (names, runs) in enumerate(problems[:_MOST_PLOTTED_PROBLEMS], 1)
    ]
    profile = [_profile_plot(frame)] if len(frame) else []
    filled = [c for c in COLUMNS if (frame[c.name].notna() if c.spec else frame[c.name] != "").any()]
    first = [*KEYS, "status", "cost_eur", "max_slack", "shortfall_k", "time_all_s"]
    columns = sorted(filled, key=lambda column: first.index(column.name) if column.name in first else len(first))
    unusable = frame[frame["status"].isin(["infeasible", "failed"])]
    html = render(
        "comparison.html.j2",
        name=name,
        counts=frame["status"].value_counts().to_dict(),
        columns=columns,
        rows=[[_cell(column, run[column.name]) for column in columns] for run in frame.to_dict("records")],
        troubles=[
            (status, message, _labels(alike, frame))
            for (status, message), alike in unusable.groupby(["status", "message"], sort=False)
        ],
        sections=sections,
        unplotted=len(problems) - len(sections),
        profile=profile,
    )
    return Report(html, figure_files([*profile, *(plot for _, plots in sections for plot in plots)], figures))


def _cell(column: Column, value: Any) -> dict[str, Any]:
    if not column.spec or math.isnan(value):
        return {"column": column, "text": "" if column.spec else value, "value": None}
    return {"column": column, "text": format(value, column.spec) if value else "0", "value": value}


def _profile_plot(frame: "pd.DataFrame") -> Plot:
    profile = performance_profile(frame)

    def draw(axes: Axes) -> None:
        draw_profile(profile, axes)
        # It escapes its labels for matplotlib's mathematics, which the report's style turns off.
        for text in legend.get_texts() if (legend := axes.get_legend()) else ():
            text.set_parse_math(True)

    caption = (
        "After Dolan and Moré: the share of the problems that each contender solves to optimality within a multiple"
        " of the fastest one's time. Higher and further left is better."
    )
    return Plot("profile", "Performance profile", caption, draw, WIDE_IN)


def _labels(runs: "pd.DataFrame", among: "pd.DataFrame") -> list[str]:
    """Names the runs by what tells them from the others."""
    keys = [key for key in KEYS if among[key].nunique() > 1] or ["variant", "solver"]
    return [", ".join(n for n in names if n not in ("", "default")) or "default" for names in runs[keys].to_numpy()]


def _problem_plots(runs: "pd.DataFrame", suffix: str) -> list[Plot]:
    labels = [shown(label, 44) for label in _labels(runs, runs)]
    size_in = (SIZE_IN[0], 1.1 + 0.22 * len(runs))
    return [
        Plot(f"times{suffix}", "Time", "Each run's time, by phase.", partial(_times, runs, labels), size_in),
        Plot(
            f"costs{suffix}",
            "Cost",
            "Without penalties. An infeasible run's cost is not that of a usable plan.",
            partial(_costs, runs, labels),
            size_in,
        ),
    ]


def _times(runs: "pd.DataFrame", labels: Sequence[str], axes: Axes) -> None:
    rows, total_s, start_s = np.arange(len(runs)), runs["time_all_s"].fillna(0).to_numpy(), np.zeros(len(runs))
    axes.barh(rows, total_s, 0.7, color="#c5ccd3")
    legend = {}
    for number, (column, label) in enumerate(_PHASES.items()):
        if (seconds := runs[column].fillna(0).to_numpy()).any():
            axes.barh(rows, seconds, 0.7, start_s, color=colour(number))
            legend[label], start_s = colour(number), start_s + seconds
    _finish(axes, runs, labels, total_s, "{:.1f}", legend | {"Other": "#c5ccd3"})
    axes.set_xlabel("Time [s]")


def _costs(runs: "pd.DataFrame", labels: Sequence[str], axes: Axes) -> None:
    cost_eur = runs["cost_eur"].fillna(0).to_numpy()
    axes.barh(np.arange(len(runs)), cost_eur, 0.7, color=[_STATUS_COLOURS.get(s, GREY) for s in runs["status"]])
    legend = {status: tint for status, tint in _STATUS_COLOURS.items() if (runs["status"] == status).any()}
    _finish(axes, runs, labels, cost_eur, "{:.2f}", legend)
    axes.set_xlabel("Cost [EUR]")


def _finish(
    axes: Axes, runs: "pd.DataFrame", labels: Sequence[str], ends: np.ndarray, spec: str, legend: dict[str, str]
) -> None:
    """Names the bars, and writes each one's value, and any status but optimal, at its end."""
    for row, (end, status) in enumerate(zip(ends, runs["status"], strict=True)):
        text = ", ".join([spec.format(end)] * bool(end) + [status] * (status != "optimal"))
        axes.annotate(text, (max(end, 0), row), (3, 0), textcoords="offset points", va="center", size=8)
    axes.set_yticks(range(len(labels)), labels, size=8)
    low, high = min(ends.min(), 0), max(ends.max(), 0)
    axes.set(ylim=(len(labels) - 0.4, -0.6), xlim=(low, high + 0.3 * ((high - low) or 1)))
    axes.grid(axis="x")
    if legend:
        handles = [Patch(color=tint, label=label) for label, tint in legend.items()]
        axes.figure.legend(
            handles=handles, loc="outside upper right", ncols=5, fontsize=8, columnspacing=1, handlelength=1
        )
