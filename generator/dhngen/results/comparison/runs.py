"""A comparison of runs: its columns, the folder that stores it, and its performance profile."""

import csv
import io
import json
import math
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dhngen.tables.errors import Place
from dhngen.tables.guarding import guard, unguard

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FORMAT = 1
MARKER, TABLE = "comparison.json", "comparison.csv"

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Column:
    name: str
    heading: str
    meaning: str
    spec: str = ""  # how a table for people prints the number; empty for text
    source: str = ""  # where summary.json has it, as keys joined by dots


COLUMNS = (
    Column("instance", "Instance", "The instance's name."),
    Column("variant", "Variant", "The mixing model and the scheme for heat transport, or an edited model's file."),
    Column("solver", "Solver", "The solver that was asked for."),
    Column("start", "Start", "The start that was asked for. For smooth-upwind, which has no choice, `default`."),
    Column(
        "status",
        "Status",
        "`optimal`, `feasible`, `infeasible`, `failed` or, for `operate`, `simulated`.",
        source="status",
    ),
    Column("scenario", "Scenario", "The overrides of the input, or empty."),
    Column("time_all_s", "t (all)", "The run's time in seconds, without the replay and Python's start.", ".1f"),
    Column("time_nlp_s", "t (NLP)", "Of that, the solves of the whole horizon.", ".1f", "seconds.horizon"),
    Column("time_ic_s", "t (IC)", "Of that, instantaneous control.", ".1f", "seconds.instantaneous"),
    Column(
        "ic_count", "#IC", "Solves in instantaneous control, re-iterations included.", ".0f", "solves.instantaneous"
    ),
    Column("ic_mean_s", "Mean", "Their mean time.", ".3f", "instantaneous_seconds.mean"),
    Column("ic_median_s", "Median", "Their median time.", ".3f", "instantaneous_seconds.median"),
    Column("ic_min_s", "Min.", "Their shortest time.", ".3f", "instantaneous_seconds.min"),
    Column("ic_max_s", "Max.", "Their longest time.", ".3f", "instantaneous_seconds.max"),
    Column("time_stationary_s", "t (stat)", "The time for the stationary state.", ".2f", "seconds.stationary"),
    Column("stationary_count", "#stat", "Its solves, re-iterations included.", ".0f", "solves.stationary"),
    Column("objective", "Obj.", "The cost plus the penalties.", ".3f", "objective"),
    Column("cost_eur", "Cost", "The cost alone.", ".3f", "cost_eur"),
    Column("time_guide_s", "t (guide)", "The time for the guided start's smooth-upwind plan.", ".1f", "seconds.guide"),
    Column("max_slack", "Slack", "The largest slack, in its condition's unit.", ".0e", "max_slack"),
    Column("shortfall_k", "Shortfall", "The worst consumer's, in the replay.", ".2f", "replay.worst_shortfall_k"),
    Column("solved_by", "Solved by", "The solver that produced the result.", source="solver"),
    Column("message", "Message", "The solver's last word, or why the run failed."),
    Column("folder", "Folder", "The run's result folder, from the comparison's. Empty if there is no plan."),
    Column("ending", "Ending", "`time-out` or `stalled` if the search was cut short, else empty.", source="ending"),
)
# What tells one run from another.
KEYS = ("instance", "scenario", "variant", "start", "solver")


def row_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The columns that a result's summary fills."""
    row = {}
    for column in COLUMNS:
        if column.source:
            section, _, key = column.source.rpartition(".")
            row[column.name] = ((summary.get(section) or {}) if section else summary).get(key)
    if "operate" in summary:
        planning_s = sum(plan["seconds"] for plan in summary["operate"]["plans"])
        return row | {"time_all_s": planning_s, "message": " ".join(summary["notes"])}
    seconds = summary["seconds"]
    if row["ending"] and row["status"] == "infeasible":
        # It has shown nothing about the day, and what it broke on its way is in its own folder.
        row["status"], summary = "failed", {**summary, "diagnosis": []}
    # A solver succeeds on an impossible day too, by paying the penalties, and its word would mislead.
    words = [*(summary["diagnosis"][:1] or [summary["solver_message"].rstrip(".") + "."]), *summary["notes"]]
    return row | {"time_all_s": seconds["total"] - seconds["replay"], "message": " ".join(words)}


def frame_of(rows: Iterable[Row]) -> "pd.DataFrame":
    """Text that a row lacks is empty, and a number that it lacks is NaN."""
    import pandas as pd

    listed = list(rows)
    columns = {}
    for column in COLUMNS:
        cells = [row.get(column.name) for row in listed]
        if column.spec:
            columns[column.name] = pd.Series(
                [math.nan if c in (None, "") else float(str(c)) for c in cells], dtype=float
            )
        else:
            columns[column.name] = pd.Series([cell or "" for cell in cells], dtype=str)
    return pd.DataFrame(columns)


def csv_text(rows: Iterable[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(column.name for column in COLUMNS)
    for row in rows:
        writer.writerow(row.get(c.name) if c.spec else guard(row.get(c.name) or "") for c in COLUMNS)
    return text.getvalue()


def is_comparison(folder: str | Path) -> bool:
    """Whether `compare` made this folder, even if it has not finished."""
    try:
        marker = json.loads(Path(folder, MARKER).read_text(encoding="utf-8"))
        return "dhngen" in marker["versions"] and isinstance(marker["format"], int)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def read_comparison(folder: str | Path) -> "pd.DataFrame":
    """A stored comparison, with a row for each finished run."""
    if not is_comparison(folder):
        raise Place(str(folder)).refusal(f"is not a dhngen comparison: it has no {MARKER} of ours")
    path = Path(folder, TABLE)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = ({"ending": ""} | row for row in csv.DictReader(file, restval=""))  # release 0.1.0 lacks it
            return frame_of({c.name: unguard(row[c.name]) for c in COLUMNS} for row in rows)
    except (OSError, ValueError, KeyError, csv.Error) as error:
        cause = f"is not the table that dhngen wrote ({error}); repeat the compare command, which restores it"
        raise Place(str(path)).refusal(cause) from None


def performance_profile(frame: "pd.DataFrame") -> "pd.DataFrame":
    """After Dolan and Moré: the share of problems that each contender solves within a ratio of the fastest one's time.

    The solvers contend or, if there is only one, the variants and their starts. The other keys name the problem. Only
    `optimal` counts as solved. The result has the columns contender, ratio and share, with a row for ratio 1 and for
    each step of the curve.
    """
    import pandas as pd

    by = ["solver"] if frame["solver"].nunique() > 1 else ["variant", "start"]
    problem = [key for key in KEYS if key not in by]
    seconds = frame["time_all_s"].where(frame["status"] == "optimal")
    ratios = seconds / seconds.groupby([frame[key] for key in problem]).transform("min")
    problems = len(frame[problem].drop_duplicates())
    steps = []
    for names, runs in frame.groupby(by, sort=False):
        own = ratios[runs.index].dropna().to_numpy()
        contender = ", ".join(name for name in names if name not in ("", "default")) or "default"
        steps += [(contender, ratio, np.sum(own <= ratio) / problems) for ratio in np.union1d(own, [1.0])]
    return pd.DataFrame(steps, columns=["contender", "ratio", "share"])


def draw_profile(profile: "pd.DataFrame", axes: "Axes") -> None:
    """Draw what `performance_profile` gave."""
    end = max([2.0, *(1.25 * profile["ratio"])])
    for number, (contender, steps) in enumerate(profile.groupby("contender", sort=False)):
        # Curves often run on top of each other, and dashes let the lower one show.
        style = ("solid", "dashed", "dashdot", "dotted")[number % 4]
        shares = [*steps["share"], steps["share"].iloc[-1]]
        label = textwrap.fill(str(contender), 30).replace("$", r"\$")  # an edited model goes by its path
        axes.step([*steps["ratio"], end], shares, where="post", label=label, linestyle=style, linewidth=2)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.set(xlim=(1, end), ylim=(-0.02, 1.02))
    axes.set(xlabel="Time, as a multiple of the fastest", ylabel="Problems solved to optimality")
    axes.grid(alpha=0.3)
    if len(profile):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
