"""Plots of bars. One description gives the figure's file and the page's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dhngen.reports.drawing.plots import SIZE_IN, Plot, shown


@dataclass(frozen=True)
class Bar:
    label: str
    text: str
    parts: Mapping[str, float]  # lengths, by their name in the legend


def bar_plot(
    heading: tuple[str, str, str], bars: Sequence[Bar], colours: Mapping[str, str], end: float, axis_label: str
) -> Plot:
    """A bar that is longer than `end` is cut off there."""
    legend = {name: tint for name, tint in colours.items() if any(bar.parts.get(name, 0) > 0 for bar in bars)}
    rows = []
    for bar in bars:
        whole = max(sum(bar.parts.values()), end)
        parts = [(legend[name], round(100 * length / whole, 2)) for name, length in bar.parts.items() if length > 0]
        rows.append({"label": bar.label, "text": bar.text, "parts": parts, "cut": whole > end})
    size_in = (SIZE_IN[0] + 1.5, 1.1 + 0.22 * len(bars))
    return Plot(*heading, partial(_draw, bars, legend, end, axis_label), size_in, {"bars": rows, "legend": legend})


def _draw(bars: Sequence[Bar], legend: Mapping[str, str], end: float, axis_label: str, axes: Axes) -> None:
    for row, bar in enumerate(bars):
        start = 0.0
        for name, length in bar.parts.items():
            if length > 0:
                axes.barh(row, length, 0.7, start, color=legend[name])
                start += length
        axes.annotate(bar.text, (end, row), (4, 0), textcoords="offset points", va="center", size=8)
    axes.set_yticks(range(len(bars)), [shown(bar.label, 44) for bar in bars], size=8)
    axes.set(ylim=(len(bars) - 0.4, -0.6), xlim=(0, end), xlabel=axis_label)
    axes.grid(axis="x")
    if legend:
        handles = [Patch(color=tint, label=name) for name, tint in legend.items()]
        axes.figure.legend(
            handles=handles, loc="outside upper right", ncols=5, fontsize=8, columnspacing=1, handlelength=1
        )
