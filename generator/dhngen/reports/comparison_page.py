"""The report of a comparison."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dhngen.reports.drawing.bars import Bar, bar_plot
from dhngen.reports.drawing.curves import Curve, Scale, curve_plot
from dhngen.reports.drawing.plots import BLUE, RED, Plot, colour, shown
from dhngen.reports.page import Report, figure_files, number, render
from dhngen.reports.times import Axis
from dhngen.results.comparison.runs import COLUMNS, KEYS, Column, performance_profile

if TYPE_CHECKING:
    import pandas as pd

_PHASES = {
    "time_stationary_s": "Stationary",
    "time_guide_s": "Guide",
    "time_ic_s": "Instantaneous control",
    "time_nlp_s": "Whole horizon",
}
_USABLE = ("optimal", "feasible", "simulated")
_TROUBLES = {
    "infeasible": "No plan was found that meets every limit.",
    "time-out": "The time ran out. The day may well be possible.",
    "stalled": "The solver got stuck. The day may well be possible.",
    "failed": "There is no result.",
}
# From the runs' own summaries.
_REPLAY = (
    Column("verdict", "Replay", "Whether the plan keeps its limits when it is followed in the simulator."),
    Column("followed_eur", "Followed", "What it costs there.", ".3f"),
)
_HOLDS, _BROKEN = "holds", "does not hold"
_FIRST = (*KEYS, "status", "verdict", "cost_eur", "followed_eur", "max_slack", "shortfall_k", "time_all_s")
_MOST_PLOTTED_PROBLEMS = 12  # the table and the profile hold all of them
_RATIOS = (1, 1.05, 1.1, 1.2, 1.5, *(digit * 10**power for power in range(6) for digit in (2, 3, 5, 10)))


def comparison_report(
    name: str,
    frame: "pd.DataFrame",
    replays: Sequence[Mapping[str, Any] | None],
    figures: str | None,
    tell: Callable[[str], None],
) -> Report:
    """`replays` has each run's, as its summary stores it."""
    frame = frame.assign(
        # A run that was cut short without a plan is named for that, and one with a plan has both.
        status=frame["status"].where((frame["status"] != "failed") | (frame["ending"] == ""), frame["ending"]),
        verdict=np.array([(_HOLDS if each["holds"] else _BROKEN) if each else "" for each in replays], dtype=object),
        followed_eur=np.array([(each or {}).get("cost_eur", math.nan) for each in replays], dtype=float),
    )
    # Where each problem has one run, it is the scenarios that are being compared.
    problem = ["instance", "scenario"] if frame.duplicated(["instance", "scenario"]).any() else ["instance"]
    problems = list(frame.groupby(problem, sort=False))
    sections = [
        (", ".join(filter(None, names)), _problem_plots(runs, f"-{count}" * (len(problems) > 1)))
        for count, (names, runs) in enumerate(problems[:_MOST_PLOTTED_PROBLEMS], 1)
    ]
    profile = [_profile_plot(frame)] if len(frame) else []
    filled = [c for c in (*COLUMNS, *_REPLAY) if (frame[c.name].notna() if c.spec else frame[c.name] != "").any()]
    columns = sorted(filled, key=lambda column: _FIRST.index(column.name) if column.name in _FIRST else len(_FIRST))
    usable = frame["status"].isin(_USABLE)
    html = render(
        "comparison.html.j2",
        name=name,
        counts=frame["status"].value_counts().to_dict(),
        broken=int((frame["verdict"][usable] == _BROKEN).sum()),
        columns=columns,
        rows=[[_cell(column, run[column.name]) for column in columns] for run in frame.to_dict("records")],
        troubles=[
            (
                status,
                _TROUBLES.get(status, ""),
                [(text, _labels(same, frame)) for text, same in runs.groupby("message")],
            )
            for status, runs in frame[~usable].groupby("status", sort=False)
        ],
        sections=sections,
        unplotted=len(problems) - len(sections),
        # Runs of `operate` are never optimal, so their profile is empty.
        profile=profile * bool((frame["status"] == "optimal").any()),
    )
    return Report(html, figure_files([*profile, *(plot for _, plots in sections for plot in plots)], figures, tell))


def _cell(column: Column, value: Any) -> dict[str, Any]:
    if not column.spec or math.isnan(value):
        return {"column": column, "text": "" if column.spec else value, "value": None}
    return {"column": column, "text": format(value, column.spec) if value else "0", "value": value}


def _profile_plot(frame: "pd.DataFrame") -> Plot:
    profile = performance_profile(frame)
    end = 1.1 * math.log2(max(profile["ratio"].max(), 1.1))
    contenders = list(profile.groupby("contender", sort=False))
    curves = []
    for count, (name, steps) in enumerate(contenders):
        x, percent = np.log2(steps["ratio"].to_numpy(float)), 100 * steps["share"].to_numpy(float)
        # Curves often run on top of each other, so each is drawn a little above the next.
        lift = min(1.6, 10 / len(contenders)) * (len(contenders) - 1 - count)
        x, percent = np.array([-end / 40, *x, end]), np.array([0, *percent, percent[-1]])
        curves.append(Curve(shown(name, 44), x, percent, colour(count), "held", base=lift))
    ticks: list[tuple[float, str]] = []
    for ratio in _RATIOS:
        if math.log2(ratio) <= end and (not ticks or math.log2(ratio) - ticks[-1][0] > end / 7):
            ticks.append((math.log2(ratio), f"{ratio:g}"))
    ratios = np.unique(profile["ratio"].to_numpy(float))
    caption = (
        "After Dolan and Moré: the share of the problems that each contender solves to optimality within a multiple"
        " of the fastest one's time. Higher and further left is better. The curves are drawn a little apart."
    )
    return curve_plot(
        ("profile", "Performance profile", caption),
        Axis("Time, as a multiple of the fastest", end, tuple(ticks), -end / 40),
        curves,
        Scale("Solved to optimality", "%", from_zero=True, least_span=106),
        stops=(np.log2(ratios), [f"Within {ratio:.3g} times the fastest" for ratio in ratios]),
    )


def _labels(runs: "pd.DataFrame", among: "pd.DataFrame") -> list[str]:
    """Names the runs by what tells them from the others."""
    keys = [key for key in KEYS if among[key].nunique() > 1] or ["variant", "solver"]
    return [", ".join(n for n in names if n not in ("", "default")) or "default" for names in runs[keys].to_numpy()]


def _problem_plots(runs: "pd.DataFrame", suffix: str) -> list[Plot]:
    rows = [run | {"label": name} for run, name in zip(runs.to_dict("records"), _labels(runs, runs), strict=True)]
    modelled = (f"costs{suffix}", "Cost in the model", "How much more than the cheapest run, without penalties.")
    followed = (
        f"followed{suffix}",
        "Cost when followed",
        "How much more than the cheapest run, in the replay. Heat that is left in the pipes is not valued.",
    )
    if (runs["status"] == "simulated").any():
        return [_costs((modelled[0], *followed[1:]), rows, "cost_eur"), _times(suffix, rows)]
    replayed = [_costs(followed, rows, "followed_eur")] if runs["followed_eur"].notna().any() else []
    return [*replayed, _costs(modelled, rows, "cost_eur"), _times(suffix, rows)]


def _usable(rows: Sequence[Mapping[str, Any]], column: str) -> list[float]:
    return [row[column] for row in rows if row["status"] in _USABLE and math.isfinite(row[column])]


def _remarks(row: Mapping[str, Any]) -> list[str]:
    return [word for word in dict.fromkeys([row["status"], row["ending"]]) if word not in ("", "optimal", "simulated")]


def _costs(heading: tuple[str, str, str], rows: Sequence[Mapping[str, Any]], column: str) -> Plot:
    """From the cheapest and not from zero, since good plans differ by a fraction of a percent."""
    costs_eur = _usable(rows, column)
    least_eur, bars = min(costs_eur, default=0.0), []
    for row in rows:
        if not _usable([row], column):
            bars.append(Bar(row["label"], ", ".join(_remarks(row)) or "not replayed", {}))
            continue
        more_eur, broken = row[column] - least_eur, row["verdict"] == _BROKEN
        more = f"+{number(more_eur, 2)}" + f" ({100 * more_eur / max(least_eur, 0.005):.2f} %)" * (least_eur > 0.005)
        words = [f"{number(row[column], 2)} EUR", more if more_eur >= 0.005 else "cheapest", *_remarks(row)]
        kind = "Does not hold" if broken else "Dearer"
        bars.append(Bar(row["label"], ", ".join(words + [_BROKEN] * broken), {kind: more_eur}))
    # A solver's rounding must not fill the plot.
    end_eur = max(max(costs_eur, default=0.0) - least_eur, 1e-3 * abs(least_eur), 0.01)
    return bar_plot(heading, bars, {"Dearer": BLUE, "Does not hold": RED}, end_eur, "Above the cheapest [EUR]")


def _times(suffix: str, rows: Sequence[Mapping[str, Any]]) -> Plot:
    """To the scale of the runs that gave a plan, which one that ran into the time limit would flatten."""
    seconds = _usable(rows, "time_all_s")
    bars = []
    for row in rows:
        total_s = float(np.nan_to_num(row["time_all_s"]))
        parts = {label: float(np.nan_to_num(row[column])) for column, label in _PHASES.items()}
        words = [f"{total_s:.1f} s"] * bool(total_s)
        if _usable([row], "time_all_s") and len(seconds) > 1 and min(seconds) > 0:
            words.append("fastest" if total_s == min(seconds) else f"{total_s / min(seconds):.1f} × the fastest")
        parts["Other"] = max(total_s - sum(parts.values()), 0)
        bars.append(Bar(row["label"], ", ".join(words + _remarks(row)), parts))
    lengths = [(sum(bar.parts.values()), row["status"] in _USABLE) for bar, row in zip(bars, rows, strict=True)]
    end_s = max((length for length, usable in lengths if usable or not seconds), default=0.0) or 1.0
    colours = {label: colour(count) for count, label in enumerate(_PHASES.values())} | {"Other": "#c5ccd3"}
    caption = "Each run's time, by phase. A longer run that gave no plan is cut off."
    return bar_plot((f"times{suffix}", "Time", caption), bars, colours, end_s, "Time [s]")
