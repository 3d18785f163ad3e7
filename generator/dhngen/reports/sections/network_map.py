"""The map of a result: what it shows, as data for the page's script and as a still figure."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_hex
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from dhngen.network.clock import clock_time
from dhngen.network.model import SIDES, Floats, Ints, Side
from dhngen.reports.drawing.curves import rounded
from dhngen.reports.drawing.layout import Layout, lay_out, pipe_ends
from dhngen.reports.drawing.plots import INK, RED, Plot, shown
from dhngen.reports.sections.pressure import WorstPath, node_values, pipe_flows
from dhngen.reports.sections.verdict import Short
from dhngen.results.result import Result, by_thing
from dhngen.results.setpoints import running

_COLOUR_MAP, _STILL_COLOUR = "RdYlBu_r", "#c5ccd3"
_STILL_KG_S = 1e-4
# Beyond this many numbers (about 10 MB) the slider skips time points.
_MOST_NUMBERS = 2_000_000
_MOST_NAMED_NODES = 25
_ARROW = Path([(1, 0), (-1, 0.85), (-0.5, 0), (-1, -0.85), (1, 0)], closed=True)
_LABEL_BOX = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}


class Flag(NamedTuple):
    """A mark on a pipe, a node, a consumer or a plant. The pointer shows its label and its words."""

    table: str
    id: str
    label: str
    words: str


@dataclass(frozen=True, eq=False)
class NetworkMap:
    result: Result
    layout: Layout
    ends: Ints
    bends: Floats  # the middle of each pipe's line, which keeps parallel pipes apart
    widths: Floats  # in points
    names_below: list[bool]  # for each node, whether its pipes mostly lead up
    temperature_c: dict[Side, Floats]
    flow_kg_s: dict[Side, Floats]
    range_c: dict[Side, tuple[float, float]]
    peak: int  # the time point of the highest demand
    short: Mapping[str, Short]  # the consumers that run short at some time


def map_of(result: Result, short: Mapping[str, Short]) -> NetworkMap:
    network, layout, ends = result.network, lay_out(result.network), pipe_ends(result.network)
    temperature_c, flow_kg_s = node_values(result, "temperature_c"), pipe_flows(result)
    diameter_m = np.array([pipe.diameter_m for pipe in network.pipes])
    widest = float(np.clip(45 / math.sqrt(len(ends) + 1), 3.5, 7))
    widths = widest * (0.35 + 0.65 * diameter_m / diameter_m.max(initial=0))
    ranges = {side: _colour_range(temperature_c[side], flow_kg_s[side], ends) for side in SIDES}
    peak = int(by_thing(result, "totals", "demand_kw")[0].argmax())
    bends = _bends(result, layout.xy, ends)
    leaving = (bends[:, None] - layout.xy[ends]).reshape(-1, 2)
    rise = np.bincount(ends.ravel(), np.sin(np.arctan2(leaving[:, 1], leaving[:, 0])), len(network.nodes))
    return NetworkMap(
        result, layout, ends, bends, widths, (rise > 0.1).tolist(), temperature_c, flow_kg_s, ranges, peak, short
    )


def _colour_range(temperature_c: Floats, flow_kg_s: Floats, ends: Ints) -> tuple[float, float]:
    """Over the whole day, of moving water, and without the coldest few: one dead end must not take up the scale."""
    moving_c = temperature_c[ends].transpose(1, 0, 2)[:, np.abs(flow_kg_s) > _STILL_KG_S]
    values = moving_c if moving_c.size else temperature_c
    low, high = math.floor(np.nanpercentile(values, 1.5)), math.ceil(np.nanmax(values) - 1e-3)
    return min(low, high - 2), high


def _bends(result: Result, xy: Floats, ends: Ints) -> Floats:
    seen: Counter[tuple[int, int, Side]] = Counter()
    bends = xy[ends].mean(axis=1)
    for row, ((one, other), pipe) in enumerate(zip(np.sort(ends).tolist(), result.network.pipes, strict=True)):
        rank = max(seen[one, other, side] for side in pipe.sides)
        seen.update((one, other, side) for side in pipe.sides)
        along = xy[other] - xy[one]
        bends[row] += 0.12 * math.ceil(rank / 2) * (-1) ** rank * np.array([-along[1], along[0]])
    return bends


def map_data(
    view: NetworkMap, path: WorstPath | None, flags: Sequence[Flag] = (), most_numbers: int = _MOST_NUMBERS
) -> dict[str, Any]:
    """For templates/report/map.js. Tables have a row for each stop of the slider. Whoever runs short has a flag too."""
    result, network = view.result, view.result.network
    rows, last = {node.id: row for row, node in enumerate(network.nodes)}, network.time.steps
    numbers = (4 * len(network.nodes) + 2 * len(network.pipes) + len(network.consumers)) * (last + 1)
    points = np.union1d(np.arange(0, last, math.ceil(numbers / most_numbers)), [view.peak, last])
    pressure_bar, xy = node_values(result, "pressure_bar"), view.layout.xy
    flags = [*flags, *(Flag("consumers", name, f"{name} runs short", lack.words) for name, lack in view.short.items())]
    places = {
        table: {thing.id: row for row, thing in enumerate(getattr(network, table))}
        for table in {f.table for f in flags}
    }

    def table(values: Floats, digits: int) -> list[Any]:
        return rounded(values[:, points].T, digits)

    return {
        "points": points.tolist(),
        "first": int(np.searchsorted(points, view.peak)),
        "toScale": view.layout.to_scale,
        "small": len(network.nodes) <= _MOST_NAMED_NODES,
        "colours": [to_hex(tint) for tint in matplotlib.colormaps[_COLOUR_MAP](np.linspace(0, 1, 64))],
        "still": {"colour": _STILL_COLOUR, "flow": _STILL_KG_S},
        "nodes": [
            {"id": node.id, "at": at, "namesBelow": below}
            for node, at, below in zip(network.nodes, rounded(xy, 2), view.names_below, strict=True)
        ],
        "pipes": [
            {"id": pipe.id, "ends": ends, "bend": bend, "width": round(width, 1)}
            | {"length": round(pipe.length_m, 1), "bore": round(1000 * pipe.diameter_m, 1)}
            for pipe, ends, bend, width in zip(
                network.pipes, view.ends.tolist(), rounded(view.bends, 2), view.widths.tolist(), strict=True
            )
        ],
        **{
            kind: {"ids": [thing.id for thing in things], "heat": table(by_thing(result, kind, "heat_kw"), 1)}
            for kind, things in (("plants", network.plants), ("consumers", network.consumers))
        },
        "running": table(1.0 * running(by_thing(result, "plants", "mass_flow_kg_s")), 0),
        "flags": [flag._asdict() | {"row": places[flag.table][flag.id]} for flag in flags],
        "sides": {
            side: {
                "range": view.range_c[side],
                "temperature": table(view.temperature_c[side], 1),
                "pressure": table(pressure_bar[side], 2),
                "flow": table(view.flow_kg_s[side], 4),
                "plants": [rows[plant.node] for plant in network.plants],
                "consumers": [rows[consumer.node_on(side)] for consumer in network.consumers],
                "path": path.routes[side].pipes if path and side in path.routes else (),
            }
            for side in SIDES
        },
    }


def map_plot(view: NetworkMap) -> Plot:
    """The supply side at the highest demand."""
    return Plot("map", "Network", "", partial(_draw, view), (6.0, 4.2))


def _draw(view: NetworkMap, axes: Axes) -> None:
    network, xy = view.result.network, view.layout.xy
    rows = {node.id: row for row, node in enumerate(network.nodes)}
    laid = np.isfinite(view.flow_kg_s["supply"][:, view.peak])
    flow_kg_s, temperature_c = view.flow_kg_s["supply"][laid, view.peak], view.temperature_c["supply"][:, view.peak]
    ends, bends, widths = view.ends[laid], view.bends[laid], 0.8 * view.widths[laid]
    moving = np.abs(flow_kg_s) > _STILL_KG_S
    corners = np.stack([xy[ends[:, 0]], bends, xy[ends[:, 1]]], axis=1)
    axes.add_collection(LineCollection(list(corners), colors=INK, linewidths=widths + 0.7, capstyle="round"))
    # Short pieces blend one end's colour into the other's.
    share = np.linspace(0, 1, 2 * max(1, min(8, 200 // (len(ends) + 1))) + 1)
    blend = np.array([np.interp(share, [0, 0.5, 1], unit) for unit in np.eye(3)])
    points = np.einsum("cs,pcx->psx", blend, corners)
    middle = (share[:-1] + share[1:]) / 2
    piece_c = np.where(moving[:, None], temperature_c[ends] @ np.array([1 - middle, middle]), np.nan)
    pieces = LineCollection(
        list(np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 2)),
        array=piece_c.ravel(),
        cmap=matplotlib.colormaps[_COLOUR_MAP].with_extremes(bad=_STILL_COLOUR),
        norm=Normalize(*view.range_c["supply"]),
        linewidths=widths.repeat(len(middle)),
        capstyle="round",
    )
    axes.add_collection(pieces)
    few = len(xy) <= _MOST_NAMED_NODES
    along = (corners[:, 2] - corners[:, 0]) * np.sign(flow_kg_s)[:, None]
    # As on the page: one arrow in each square of a grid, the widest pipes first.
    square = np.ptp(xy, axis=0).max() / (30 if few else 14)
    length = np.hypot(*along.T)
    rank = np.flatnonzero(moving & (length > min(0.3 * square, 0.2 * length.max(initial=0))))
    rank = rank[np.argsort(-widths[rank], kind="stable")]
    for row in rank[np.unique(bends[rank] // square, axis=0, return_index=True)[1]]:
        turn = Affine2D().rotate(math.atan2(along[row, 1], along[row, 0]))
        head: dict[str, Any] = {"marker": MarkerStyle(_ARROW, transform=turn), "markersize": 4 + 1.1 * widths[row]}
        axes.plot(*bends[row], color=INK, markerfacecolor="white", markeredgewidth=0.7, **head)
    x, y = xy[[rows[consumer.node] for consumer in network.consumers]].T
    axes.scatter(x, y, s=60 if few else 6, c="white", edgecolors=INK, linewidths=1.1 if few else 0.5, zorder=4)
    if view.short:
        x, y = xy[[rows[consumer.node] for consumer in network.consumers if consumer.id in view.short]].T
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": RED, "linewidths": 2, "zorder": 4}
        axes.scatter(x, y, s=220 if few else 60, label="Runs short", **ring)
        axes.legend(loc="lower left")
    x, y = xy[[rows[plant.node] for plant in network.plants]].T
    axes.scatter(x, y, s=70, c=INK, marker="s", zorder=5)
    names = [(p.id, p.node) for p in network.plants] + [(c.id, c.node) for c in network.consumers if few]
    written: Counter[str] = Counter()
    for name, node in names:
        lift = (12 + 11 * written[node]) * (-1 if view.names_below[rows[node]] else 1)
        written[node] += 1
        place: dict[str, Any] = {"xy": xy[rows[node]], "xytext": (0, lift), "textcoords": "offset points"}
        axes.annotate(shown(name), ha="center", va="center", zorder=6, bbox=_LABEL_BOX, **place)
    when = clock_time(network, network.time.points_h[view.peak])
    label = f"Supply temperature [°C]\nat {when}"
    axes.figure.colorbar(pieces, ax=axes, shrink=0.85, pad=0.01, label=label)
    axes.margins(0.06, 0.14 if few else 0.07)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
