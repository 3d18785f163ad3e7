"""Layers from a GIS: lines are trenches, and points are consumers and plants."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from dhngen.importers.gis.drawing import Drawing, Drawn, read_drawing
from dhngen.importers.gis.projection import position_text
from dhngen.importers.gis.snapping import Layout, Line, nearest_line, snapped
from dhngen.importers.survey import Load, Notes, Origin, Station, Survey
from dhngen.inputs.fields import TABLES
from dhngen.network.model import Node, Pipe
from dhngen.tables.errors import InputError, listing, some

TOLERANCE_M = 1.0
_LENGTH_DOUBT = 1.25  # a given length that is off the drawn one by more than this factor is named


def read_survey(
    format: str,
    path: Path,
    notes: Notes,
    map: Mapping[str, str] | None = None,
    tolerance: float = TOLERANCE_M,
    crs: str | None = None,
) -> Survey:
    if not (isinstance(tolerance, int | float) and 0 <= tolerance <= 1000):
        raise InputError(f"the tolerance is from 0 to 1000 m, not {tolerance}")
    drawing = read_drawing(path, format, map or {}, crs, notes)
    lines = [Line(each.positions, each.row["side"]) for each in drawing.lines]
    layout = snapped(lines, np.concatenate([point.positions for point in drawing.points]), tolerance)
    if layout.gaps_m:
        notes.assumed.append(
            f"Gaps within the tolerance of {tolerance:g} m were closed: {len(layout.gaps_m)}, the widest of "
            f"{max(layout.gaps_m):.2f} m. They add no length."
        )
    graph = nx.Graph([(layout.node_of[a], layout.node_of[b]) for cuts in layout.cuts for a, b in pairwise(cuts)])
    main, reached = _main_plant(drawing, layout, graph, lines, tolerance)
    kept = [at for at, cuts in enumerate(layout.cuts) if layout.node_of[cuts[0]] in reached]
    _list_unconnected(drawing, layout, lines, kept, reached, notes)
    points = [(point, node) for point, node in zip(drawing.points, layout.point_nodes, strict=True) if node in reached]
    if not any(point.row["kind"] == "consumer" for point, _ in points):
        advice = f"no consumer is connected to the plant {main.label}; mend the drawing, or raise --tolerance"
        raise InputError("\n".join([f"{advice} from {tolerance:g} m", some(notes.unconnected)]))

    points.sort(key=lambda pair: pair[0] is not main)
    ids: dict[Drawn, str] = {}
    for kind in ("plant", "consumer"):
        own = [point for point, _ in points if point.row["kind"] == kind]
        ids |= dict(zip(own, _unique([point.id for point in own], kind, notes), strict=True))
    nodes = _nodes(layout, lines, kept, [(point, ids[point], node) for point, node in points], graph, notes)
    links = [_link(point, ids[point], nodes[node].id, point is main, notes) for point, node in points]
    return Survey(
        list(nodes.values()),
        _pipes(drawing, layout, lines, kept, nodes, notes),
        [link for link in links if isinstance(link, Load)],
        [link for link in links if isinstance(link, Station)],
        trenches=True,
    )


def _main_plant(
    drawing: Drawing, layout: Layout, graph: nx.Graph, lines: list[Line], tolerance_m: float
) -> tuple[Drawn, set[int]]:
    """The plant that holds a pressure, or else the first that reaches most consumers; and the nodes it reaches."""
    placed = list(zip(drawing.points, layout.point_nodes, strict=True))
    plants = [(point, node) for point, node in placed if point.row["kind"] == "plant"]
    reaches = [(point, nx.node_connected_component(graph, node)) for point, node in plants if node is not None]
    if not reaches:
        gaps = nearest_line(lines, [point.positions for point, _ in plants])
        raise InputError(
            "\n".join(
                f"the plant {point.label} at {position_text(point.written[0])} lies {gap_m:.1f} m from the nearest "
                f"line, {drawing.lines[at].label}; move it, or raise --tolerance from {tolerance_m:g} m"
                for (point, _), (at, gap_m) in zip(plants, gaps, strict=True)
            )
        )
    consumers = [node for point, node in placed if point.row["kind"] == "consumer"]
    return max(reaches, key=lambda r: ("stagnation_pressure_bar" in r[0].row, sum(node in r[1] for node in consumers)))


def _list_unconnected(
    drawing: Drawing, layout: Layout, lines: list[Line], kept: list[int], reached: set[int], notes: Notes
) -> None:
    """All of it, with the place in the file's own coordinates, so that it can be found in the GIS."""
    inside = set(kept)
    apart = [
        (p.row["kind"], p) for p, node in zip(drawing.points, layout.point_nodes, strict=True) if node not in reached
    ]
    apart += [("line", line) for at, line in enumerate(drawing.lines) if at not in inside]
    gaps = nearest_line([lines[at] for at in kept], [each.positions for _, each in apart])
    for (kind, each), (at, gap_m) in zip(apart, gaps, strict=True):
        notes.unconnected.append(
            f"Left out: the {kind} {each.label} at {position_text(each.written[0])}, {gap_m:.1f} m from the network's "
            f"{drawing.lines[kept[at]].label}."
        )
    for end, other, gap_m in layout.near_misses:
        if end.line in inside and other in inside:
            line = drawing.lines[end.line]
            notes.unconnected.append(
                f"Kept as a dead end: the line {line.label} stops at "
                f"{position_text(line.written[-1 if end.along_m else 0])}, {gap_m:.1f} m from "
                f"{drawing.lines[other].label}."
            )
    if crossings := [" and ".join(drawing.lines[at].label for at in pair) for pair in layout.crossings]:
        notes.assumed.append(f"Lines that cross without a common position do not meet: {some(crossings)}.")


def _unique(names: list[str], kind: str, notes: Notes | None = None) -> list[str]:
    """Names that occur more than once are numbered."""
    counts, taken, last = Counter(names), set(names), Counter[str]()
    unique = []
    for name in names:
        numbered = name
        while counts[name] > 1 and numbered in taken:
            last[name] += 1
            numbered = f"{name}_{last[name]}"
        taken.add(numbered)
        unique.append(numbered)
    if notes and (twice := [name for name, count in counts.items() if count > 1]):
        notes.assumed.append(f"More than one {kind} is called {listing(twice)}, so they were numbered.")
    return unique


def _nodes(
    layout: Layout,
    lines: list[Line],
    kept: list[int],
    points: list[tuple[Drawn, str, int]],
    graph: nx.Graph,
    notes: Notes,
) -> dict[int, Node]:
    """Each is named after the first point on it. Its height is a point's height_m, a line's z, or a point's z."""
    places: dict[int, tuple[float, float]] = {}
    heights_m: dict[int, float] = {}
    for spot in (spot for at in kept for spot in layout.cuts[at]):
        x_m, y_m, z_m = lines[spot.line].at(spot.along_m).tolist()
        places.setdefault(layout.node_of[spot], (round(x_m, 3), round(y_m, 3)))
        if not math.isnan(z_m):
            heights_m.setdefault(layout.node_of[spot], z_m)
    names = {}
    for point, name, node in reversed(points):
        names[node] = name
        if "height_m" in point.row:
            heights_m[node] = point.row["height_m"]
        elif not math.isnan(z_m := float(point.positions[0, 2])):
            heights_m.setdefault(node, z_m)
    ids = _unique([names.get(node, f"N{number}") for number, node in enumerate(places, 1)], "node")
    if not heights_m:
        notes.to_fill_in.append("nodes.csv: the features have no heights, so the network is level.")
    elif lacking := [name for name, node in zip(ids, places, strict=True) if node not in heights_m]:
        notes.assumed.append(f"Nodes without a height have that of a neighbour: {listing(lacking)}.")
        ways = nx.multi_source_dijkstra_path(graph, list(heights_m))
        heights_m = {node: heights_m[way[0]] for node, way in ways.items()}
    return {
        node: Node(name, *place, round(heights_m.get(node, 0.0), 3))
        for name, (node, place) in zip(ids, places.items(), strict=True)
    }


def _pipes(
    drawing: Drawing, layout: Layout, lines: list[Line], kept: list[int], nodes: dict[int, Node], notes: Notes
) -> list[Pipe]:
    drawn_m: dict[object, float] = defaultdict(float)
    for each, line in zip(drawing.lines, lines, strict=True):
        drawn_m[each.feature] += line.length_m(math.inf)
    pieces, doubtful = [], {}
    for at in kept:
        each, line = drawing.lines[at], lines[at]
        whole_m = drawn_m[each.feature]
        stretch = each.row.get("length_m", whole_m) / whole_m
        if not 1 / _LENGTH_DOUBT < stretch < _LENGTH_DOUBT:
            doubtful[each.feature] = f"{each.label} ({each.row['length_m']:g} m, drawn {whole_m:.1f} m)"
        for one, other in pairwise(layout.cuts[at]):
            ends = nodes[layout.node_of[one]].id, nodes[layout.node_of[other]].id
            length_m = stretch * (line.length_m(other.along_m) - line.length_m(one.along_m))
            if ends[0] != ends[1] or length_m > 1:  # a ring that closes on itself is named when it is left out
                pieces.append((each, ends, max(round(length_m, 3), 0.001)))
    if any("length_m" in drawing.lines[at].row for at in kept):
        notes.assumed.append("Where a line has a length_m, that counts, and its pieces share it as they are drawn.")
    if doubtful:
        notes.to_fill_in.append(f"pipes.csv: length_m is far from the drawn length for {some([*doubtful.values()])}.")
    alike: dict[object, Drawn] = {}
    twins = [
        f"{first.label} and {each.label}"
        for each, ends, length_m in pieces
        if (first := alike.setdefault((frozenset(ends), round(length_m), each.row["side"]), each)) is not each
    ]
    if twins:
        notes.to_fill_in.append(
            f"pipes.csv: {some(list(dict.fromkeys(twins)))} are equally long pipes between the same nodes. If one "
            "was drawn twice, remove it; if they are supply and return, give each its side."
        )
    ids = _unique([each.id for each, _, _ in pieces], "pipe")
    own = [field.name for field in TABLES["pipes"].stored if field.name not in ("id", "length_m")]
    return [
        Pipe(name, *ends, length_m, **{column: each.row[column] for column in own if column in each.row})
        for name, (each, ends, length_m) in zip(ids, pieces, strict=True)
    ]


def _link(point: Drawn, name: str, node: str, is_main: bool, notes: Notes) -> Load | Station:
    def columns(table: str) -> dict[str, Any]:
        return {f.attribute: point.row[f.name] for f in TABLES[table].stored if f.name in point.row and f.name != "id"}

    origin = Origin(point.label)
    if point.row["kind"] == "consumer":
        demand_kw, return_c = point.row.get("demand_kw"), point.row.get("return_temperature_c")
        return Load(name, node, node, demand_kw, return_c, origin=origin, columns=columns("consumers"))
    own = columns("plants")
    held_bar = own.pop("stagnation_pressure_bar", None)
    if held_bar is not None and not is_main:
        notes.assumed.append(
            f"One plant holds the pressure, so the stagnation_pressure_bar of {point.label} was left out."
        )
    first_c = own.get("initial_supply_temperature_c")
    return Station(name, node, node, first_c, held_bar, source_columns=columns("sources"), origin=origin, columns=own)
