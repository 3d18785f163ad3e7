"""A comparison as a table for people: for the terminal, in Markdown and in LaTeX."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dhngen.results.comparison.runs import COLUMNS, Column

if TYPE_CHECKING:
    import pandas as pd

_ON_TERMINAL = ("time_all_s", "time_nlp_s", "ic_count", "cost_eur", "max_slack", "shortfall_k")
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "°": r"\textdegree{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_LATEX |= {letter: "\\" + letter for letter in "&%$#_{}"}


@dataclass(frozen=True)
class _Table:
    columns: list[Column]
    lines: list[list[str]]  # the headings, then the runs; escaped and padded
    notes: list[str]  # why runs are not optimal, numbered from 1; escaped


def _table(frame: "pd.DataFrame", escape: Callable[[str], str], numbers: Collection[str] | None = None) -> _Table:
    hidden = {"solved_by", "message", "folder", "ending"} | (set() if frame["scenario"].ne("").any() else {"scenario"})
    shown = [c for c in COLUMNS if c.name not in hidden and (not c.spec or numbers is None or c.name in numbers)]
    columns = sorted(shown, key=lambda column: column.name not in ("instance", "scenario"))
    notes: list[str] = []
    lines = [[column.heading for column in columns]]
    for row in frame.to_dict("records"):
        if row["solved_by"] and row["solver"] == "auto":
            row["solver"] = f"auto: {row['solved_by']}"
        if row["ending"]:  # a run that was cut short is named for that
            row["status"] = row["ending"] if row["status"] == "failed" else f"{row['status']}, {row['ending']}"
        if row["status"] != "optimal" and row["message"]:
            if row["message"] not in notes:
                notes.append(row["message"])
            row["status"] += f" ({notes.index(row['message']) + 1})"
        lines.append([_cell(row[column.name], column) for column in columns])

    def safe(text: str) -> str:
        return escape("".join(letter if letter.isprintable() else " " for letter in text))

    lines = [list(map(safe, line)) for line in lines]
    widths = [max(3, *map(len, cells)) for cells in zip(*lines, strict=True)]
    layout = [f"{'>' if column.spec else '<'}{width}" for column, width in zip(columns, widths, strict=True)]
    return _Table(columns, [list(map(format, line, layout)) for line in lines], list(map(safe, notes)))


def _cell(value: str | float, column: Column) -> str:
    if isinstance(value, str):
        return value or "-"
    return "-" if math.isnan(value) else format(value, column.spec) if value else "0"


def terminal_table(frame: "pd.DataFrame") -> str:
    table = _table(frame, str, _ON_TERMINAL)
    notes = [f"({number}) {note}" for number, note in enumerate(table.notes, 1)]
    return "\n".join([*("  ".join(line) for line in table.lines), *notes])


def markdown_table(frame: "pd.DataFrame") -> str:
    table = _table(frame, lambda text: re.sub(r"[\\`*_|<\[&$~]", r"\\\g<0>", text))
    headings, *rows = table.lines
    rule = ["-" * (len(h) - 1) + (":" if c.spec else "-") for c, h in zip(table.columns, headings, strict=True)]
    lines = [f"| {' | '.join(line)} |" for line in (headings, rule, *rows)]
    notes = [f"{number}. {note}" for number, note in enumerate(table.notes, 1)]
    return "\n".join([*lines, "", *notes]).rstrip() + "\n"


def latex_table(frame: "pd.DataFrame") -> str:
    table = _table(frame, lambda text: "".join(_LATEX.get(letter, letter) for letter in text))
    headings, *rows = (" & ".join(line) + r" \\" for line in table.lines)
    alignment = "".join("r" if column.spec else "l" for column in table.columns)
    lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", headings]
    lines += [r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
    # As comments, so that the file stays one box that can be scaled to the page.
    return "\n".join([*lines, *(f"% ({number}) {note}" for number, note in enumerate(table.notes, 1))]) + "\n"
