"""Plots of curves. One description gives the drawing and the numbers under the pointer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from dhngen.network.model import Floats
from dhngen.reports.plots import SIZE_IN, Plot, legend_above, legend_columns
from dhngen.reports.times import Axis

_LINES: dict[str, dict[str, Any]] = {
    "solid": {"linewidth": 1.9},
    "thin": {"linewidth": 1.1},
    "dashed": {"linewidth": 1.5, "linestyle": (0, (4, 2))},
    "held": {"linewidth": 1.9, "drawstyle": "steps-post"},
    "limit": {"linewidth": 1.1, "linestyle": (0, (7, 2, 1, 2))},
}


@dataclass(frozen=True, eq=False)
class Curve:
    label: str  # empty for a curve that the legend leaves out
    x: Floats
    y: Floats
    colour: str
    style: Literal["solid", "thin", "dashed", "held", "limit", "stacked"] = "solid"
    right: bool = False  # on the second axis


@dataclass(frozen=True)
class Scale:
    quantity: str
    unit: str
    from_zero: bool = False
    least_span: float = 1.0  # so that rounding noise is not blown up to fill the plot


def limit(label: str, axis: Axis, value: float | Floats, colour: str) -> Curve:
    """One value, or one for each of evenly spaced times."""
    values = np.ravel(value)
    values = np.full(2, values[0]) if np.all(values == values[0]) else values
    return Curve(label, np.linspace(0, axis.end, len(values)), values, colour, "limit")


def rounded(values: Floats, digits: int) -> list[Any]:
    """Short in JSON, where a missing value is null."""
    return np.where(np.isfinite(values), (np.round(values, digits) + 0.0).astype(object), np.array(None)).tolist()


def curve_plot(
    heading: tuple[str, str, str],
    axis: Axis,
    curves: Sequence[Curve],
    *scales: Scale,
    stops: tuple[Floats, Sequence[str]] | None = None,
    marks: Sequence[tuple[float, str]] = (),
) -> Plot:
    """`heading` is the name, title and caption, and `scales` are the left axis and perhaps a right one.

    The pointer stops at the plan's time points, or at the named `stops`. `marks` are named places on the x axis.
    """
    curves = [replace(c, label=f"{c.label} (right)") if c.right else c for c in curves if np.isfinite(c.y).any()]
    labels = [curve.label for curve in curves if curve.label]
    rows = math.ceil(len(labels) / legend_columns(labels))
    readout = {
        "stops": stops and {"x": rounded(stops[0], 3), "labels": list(stops[1])},
        "curves": [
            {"label": c.label, "colour": c.colour, "unit": scales[c.right].unit, "held": c.style == "held"}
            | {"x": rounded(c.x, 4), "y": rounded(c.y, 3)}
            for c in curves
            if c.label
        ],
    }
    size_in = (SIZE_IN[0], SIZE_IN[1] + 0.2 * max(rows - 3, 0))
    return Plot(*heading, partial(_draw, axis, curves, scales, marks), size_in, readout)


def _draw(
    axis: Axis, curves: Sequence[Curve], scales: Sequence[Scale], marks: Sequence[tuple[float, str]], axes: Axes
) -> None:
    sides: list[Axes] = [axes]
    if any(curve.right for curve in curves):
        sides.append(axes.twinx())
        sides[1].spines["right"].set_visible(True)
    handles: list[Artist] = []
    floor: Floats | float = 0.0
    for curve in curves:
        side = sides[curve.right]
        if curve.style == "stacked":
            below, floor = floor, floor + curve.y
            handles.append(side.fill_between(curve.x, below, floor, color=curve.colour, alpha=0.7, linewidth=0))
        else:
            handles += side.plot(curve.x, curve.y, color=curve.colour, **_LINES[curve.style])
    for side, scale in zip(sides, scales, strict=False):
        low, high = side.dataLim.intervaly if np.isfinite(side.dataLim.intervaly).all() else (0, 0)
        room = max(0.06 * (high - low), (scale.least_span - (high - low)) / 2)
        if scale.from_zero and low > -1e-3 * scale.least_span:
            side.set_ylim(0, max(1.06 * high, scale.least_span))
        else:
            side.set_ylim(low - room, high + room)
        side.set_ylabel(f"{scale.quantity} [{scale.unit}]")
    for x, name in marks:
        axes.axvline(x, color="#c5ccd3", linewidth=0.6, zorder=0)
        place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        # The first name stands between the curves, which are furthest apart there. The others hang from the top.
        height, shift, across, down = (1, -2, "right", "top") if x > 0 else (0.5, 3, "left", "center")
        axes.annotate(name, (x, height), (shift, 0), rotation=90 * (len(name) > 4), ha=across, va=down, size=8, **place)
    if axis.ticks:
        axes.set_xticks(*zip(*axis.ticks, strict=True))
    axes.set(xlim=(0, axis.end), xlabel=axis.label)
    axes.grid(axis="y" if marks else "both")
    legend_above(sides[-1], [(handle, c.label) for handle, c in zip(handles, curves, strict=True) if c.label])
