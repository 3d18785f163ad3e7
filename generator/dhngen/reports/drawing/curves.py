"""Plots of curves. One description gives the figure's file, and what templates/report/curves.js draws on the page."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from dhngen.network.model import Floats
from dhngen.reports.drawing.plots import SIZE_IN, Plot, legend_above, legend_columns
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
    """It has a gap where `y` is NaN."""

    label: str  # empty for a curve that the legend leaves out
    x: Floats
    y: Floats
    colour: str
    style: Literal["solid", "thin", "dashed", "held", "limit", "area"] = "solid"
    right: bool = False  # on the second axis
    base: Floats | float = 0.0  # it is drawn so much higher, and an area reaches down to this


@dataclass(frozen=True)
class Scale:
    quantity: str
    unit: str
    from_zero: bool = False
    least_span: float = 1.0  # so that rounding noise is not blown up to fill the plot
    lanes: tuple[str, ...] = ()  # names for 0, 1, 2 and so on, where each curve is an area that is on or off


def limit(label: str, axis: Axis, value: float | Floats, colour: str) -> Curve:
    """One value, or one for each of evenly spaced times."""
    values = np.ravel(value)
    values = np.full(2, values[0]) if np.all(values == values[0]) else values
    return Curve(label, np.linspace(0, axis.end, len(values)), values, colour, "limit")


def stacked(curves: Sequence[Curve]) -> list[Curve]:
    """As areas on top of each other. What is negative hangs below zero."""
    areas, above, below = [], 0.0 * curves[0].y, 0.0 * curves[0].y
    for curve in curves:
        if curve.y.min() < 0 and curve.y.max() <= 0:
            base, below = below, below + curve.y
        else:
            base, above = above, above + curve.y
        areas.append(replace(curve, style="area", base=base))
    return areas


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
    scales = scales[: 1 + any(curve.right for curve in curves)]
    ranges = [_range(scale, [c for c in curves if c.right == side]) for side, scale in enumerate(scales)]
    digits = [3 + max(0, -math.floor(math.log10(high - low))) for low, high in ranges]
    page = {
        "axis": asdict(replace(axis, ticks=()) if axis.clock else axis),
        "scales": [asdict(scale) | {"range": span} for scale, span in zip(scales, ranges, strict=True)],
        "marks": [(round(float(x), 3), name) for x, name in marks],
        "stops": stops and {"x": rounded(stops[0], 4), "labels": list(stops[1])},
        "curves": [
            {"label": c.label, "colour": c.colour, "style": c.style, "side": int(c.right), "x": rounded(c.x, 4)}
            | {"y": rounded(c.y, digits[c.right]), "base": rounded(np.atleast_1d(c.base), digits[c.right])}
            for c in curves
        ],
    }
    labels = [curve.label for curve in curves if curve.label]
    size_in = (SIZE_IN[0], SIZE_IN[1] + 0.2 * max(math.ceil(len(labels) / legend_columns(labels)) - 3, 0))
    return Plot(*heading, partial(_draw, axis, curves, scales, ranges, marks), size_in, page)


def _range(scale: Scale, curves: Sequence[Curve]) -> tuple[float, float]:
    if scale.lanes:
        return -0.6, len(scale.lanes) - 0.4
    values = np.concatenate([[], *(curve.base + curve.y for curve in curves)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    if scale.from_zero and low > -1e-3 * scale.least_span:
        return 0.0, max(1.06 * high, scale.least_span)
    high = max(high, 0) if scale.from_zero else high
    room = max(0.06 * (high - low), (scale.least_span - (high - low)) / 2)
    return low - room, high + room


def _draw(
    axis: Axis,
    curves: Sequence[Curve],
    scales: Sequence[Scale],
    ranges: Sequence[tuple[float, float]],
    marks: Sequence[tuple[float, str]],
    axes: Axes,
) -> None:
    sides: list[Axes] = [axes]
    if len(scales) > 1:
        sides.append(axes.twinx())
        sides[1].spines["right"].set_visible(True)
    handles: list[Artist] = []
    for curve in curves:
        side, top = sides[curve.right], curve.base + curve.y
        if curve.style == "area":
            handles.append(side.fill_between(curve.x, curve.base, top, color=curve.colour, alpha=0.7, linewidth=0))
        else:
            # A value between two gaps has no line to show it.
            known = np.pad(np.isfinite(top), 1)
            alone = known[1:-1] & ~known[:-2] & ~known[2:]
            dots: dict[str, Any] = {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
            handles += side.plot(curve.x, top, color=curve.colour, **_LINES[curve.style], **dots)
    for side, scale, span in zip(sides, scales, ranges, strict=True):
        side.set(ylim=span, ylabel=scale.quantity + f" [{scale.unit}]" * bool(scale.unit))
        if scale.lanes:
            side.set_yticks(range(len(scale.lanes)), scale.lanes)
    for x, name in marks:
        axes.axvline(x, color="#c5ccd3", linewidth=0.6, zorder=0)
        place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        # The first name stands between the curves, which are furthest apart there. The others hang from the top.
        height, shift, across, down = (1, -2, "right", "top") if x > 0 else (0.5, 3, "left", "center")
        axes.annotate(name, (x, height), (shift, 0), rotation=90 * (len(name) > 4), ha=across, va=down, size=8, **place)
    if axis.ticks:
        axes.set_xticks(*zip(*axis.ticks, strict=True))
    axes.set(xlim=(axis.start, axis.end), xlabel=axis.label)
    axes.grid(axis="y" if marks else "both")
    if entries := [(handle, c.label) for handle, c in zip(handles, curves, strict=True) if c.label]:
        legend_above(sides[-1], entries)
