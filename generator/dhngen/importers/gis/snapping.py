"""From lines and points as they were drawn to a graph: ends are joined, and lines are cut where something meets them.

Every possible link is tried, the shortest first. One is made unless the lines already lead there in a few tolerances.
So a run of short lines keeps its length, and no junction becomes a tiny loop.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from dhngen.network.model import Floats

SAME_M = 0.01  # places closer than this are one, whatever the tolerance
_DETOUR = 4.0  # in tolerances
_NEAR_MISS = 5.0  # in tolerances


class Spot(NamedTuple):
    """A place on a line."""

    line: int
    along_m: float


@dataclass(frozen=True, eq=False)
class Line:
    positions: Floats  # x, y and z or NaN, in metres, none twice in a row
    side: str

    @property
    def along_m(self) -> Floats:
        """To each position, on the map."""
        return np.append(0.0, np.cumsum(np.hypot(*np.diff(self.positions[:, :2], axis=0).T)))

    def at(self, along_m: float) -> Floats:
        own_m = self.along_m
        return np.array([np.interp(along_m, own_m, axis) for axis in self.positions.T])

    def length_m(self, along_m: float) -> float:
        """From its start, slopes included."""
        steps_m = np.linalg.norm(np.nan_to_num(np.diff(self.positions, axis=0)), axis=1)
        return float(np.interp(along_m, self.along_m, np.append(0.0, np.cumsum(steps_m))))


class Gap(NamedTuple):
    spot: Spot
    other: int  # a line
    gap_m: float


@dataclass(frozen=True)
class Layout:
    cuts: list[list[Spot]]  # of each line, in order and with its ends
    node_of: dict[Spot, int]
    point_nodes: list[int | None]
    gaps_m: list[float]  # those that were closed
    near_misses: list[Gap]  # loose ends that stop a little short of another line
    crossings: list[tuple[int, int]]  # lines that cross where neither ends


class _Link(NamedTuple):
    rank: int  # ends are joined to ends before any is joined to the middle of a line
    gap_m: float
    one: Spot | int  # a number stands for a point
    other: Spot


class _Segments:
    """The straight pieces of all lines, to be searched by place."""

    def __init__(self, lines: list[Line]) -> None:
        import shapely

        alongs_m = [line.along_m for line in lines]
        self.lines, self.end_m = lines, [float(along_m[-1]) for along_m in alongs_m]
        self.line = np.concatenate([np.full(len(along_m) - 1, at) for at, along_m in enumerate(alongs_m)])
        self.start_m = np.concatenate([along_m[:-1] for along_m in alongs_m])
        corners = [np.stack([line.positions[:-1, :2], line.positions[1:, :2]], axis=1) for line in lines]
        self.shapes = shapely.linestrings(np.concatenate(corners))
        self.tree = shapely.STRtree(self.shapes)

    def near(self, positions: Floats, within_m: float) -> Iterator[tuple[int, Spot, float]]:
        """For each position by number, the nearest spot of each segment in reach, and the gap."""
        import shapely

        points = shapely.points(positions[:, :2])
        which, segment = self.tree.query(points, predicate="dwithin", distance=within_m)
        along_m = self.start_m[segment] + shapely.line_locate_point(self.shapes[segment], points[which])
        gaps_m = shapely.distance(self.shapes[segment], points[which])
        for at, line, along, gap_m in zip(
            *(a.tolist() for a in (which, self.line[segment], along_m, gaps_m)), strict=True
        ):
            end_m = self.end_m[line]
            yield at, Spot(line, 0.0 if along < 1e-6 else end_m if along > end_m - 1e-6 else along), gap_m

    def links(self, anchors: list[Any], positions: Floats, tolerance_m: float) -> Iterator[_Link]:
        for at, spot, gap_m in self.near(positions, tolerance_m):
            yield _Link(1, gap_m, anchors[at], spot)
            corners = self.lines[spot.line].positions[[0, -1], :2]
            for along_m, corner in zip((0.0, self.end_m[spot.line]), corners, strict=True):
                # A point stays where it is, unless the end is hardly further off than the line.
                reach_m = tolerance_m if isinstance(anchors[at], Spot) else min(tolerance_m, 2 * gap_m + SAME_M)
                if (end_gap_m := float(np.hypot(*(corner - positions[at, :2])))) <= reach_m:
                    yield _Link(0, end_gap_m, anchors[at], Spot(spot.line, along_m))

    def crossings(self) -> list[tuple[int, int]]:
        import shapely

        shapes = np.array([shapely.linestrings(line.positions[:, :2]) for line in self.lines])
        pairs = shapely.STRtree(shapes).query(shapes, predicate="crosses").T.tolist()
        return sorted((one, other) for one, other in pairs if one < other)


def nearest_line(lines: list[Line], shapes: list[Floats]) -> list[tuple[int, float]]:
    """For each line or point, the number of the line that comes nearest, and the gap."""
    import shapely

    tree = shapely.STRtree([shapely.linestrings(line.positions[:, :2]) for line in lines])
    asked = [shapely.linestrings(each[:, :2]) if len(each) > 1 else shapely.points(each[0, :2]) for each in shapes]
    if not asked:
        return []
    (_, found), gaps_m = tree.query_nearest(asked, return_distance=True, all_matches=False)
    return list(zip(found.tolist(), gaps_m.tolist(), strict=True))


def snapped(lines: list[Line], points: Floats, tolerance_m: float) -> Layout:
    tolerance_m = max(tolerance_m, SAME_M)
    segments = _Segments(lines)
    ends = [Spot(at, along_m) for at, end_m in enumerate(segments.end_m) for along_m in (0.0, end_m)]
    end_positions = np.concatenate([line.positions[[0, -1]] for line in lines])
    links = [*segments.links(ends, end_positions, tolerance_m), *_shared_corners(lines, tolerance_m)]
    point_links = sorted(segments.links(list(range(len(points))), points, tolerance_m))

    graph = nx.Graph()
    spots = sorted({*ends, *(end for link in (*links, *point_links) for end in link[2:] if isinstance(end, Spot))})
    for one, other in pairwise(spots):
        if one.line == other.line:
            graph.add_edge(one, other, length_m=other.along_m - one.along_m, side=lines[one.line].side)
    joins = nx.Graph()
    joins.add_nodes_from(ends)
    gaps_m = []
    for link in sorted(links, key=lambda link: (link.gap_m > SAME_M, link)):
        # Ends that were drawn on one another are joined however short the way round.
        reach_m = SAME_M if link.rank == 0 and link.gap_m <= 1e-6 else _DETOUR * tolerance_m
        if link.other not in _around(graph, link.one, lines[link.other.line].side, reach_m):
            graph.add_edge(link.one, link.other, length_m=0.0, side="both")
            joins.add_edge(link.one, link.other)
            gaps_m.append(link.gap_m)

    # A point takes the nearest line of each side, and so never bridges two streets.
    sides: dict[Any, set[str]] = defaultdict(set)
    for link in point_links:
        side = lines[link.other.line].side
        if not sides[link.one] or (side not in sides[link.one] and "both" not in {side, *sides[link.one]}):
            sides[link.one].add(side)
            joins.add_edge(link.one, link.other)
            gaps_m.append(link.gap_m)
    loose = [at for at, end in enumerate(ends) if not joins.degree[end]]

    cuts: list[list[Spot]] = [[] for _ in lines]
    for spot in filter(joins.has_node, spots):
        if cuts[spot.line] and spot.along_m - cuts[spot.line][-1].along_m < SAME_M:
            joins.add_edge(spot, cuts[spot.line][-1])
        cuts[spot.line].append(spot)
    node_of = {each: number for number, group in enumerate(nx.connected_components(joins)) for each in group}
    nodes = [{node_of[spot] for spot in own} for own in cuts]
    crossings = [
        (one, other)
        for one, other in segments.crossings()
        if nodes[one].isdisjoint(nodes[other]) and _may_meet(lines[one], lines[other])
    ]
    touching = nx.Graph([(("line", at), node) for at, own in enumerate(nodes) for node in own])
    misses: dict[Spot, Gap] = {}
    for at, spot, gap_m in sorted(segments.near(end_positions[loose], _NEAR_MISS * tolerance_m), key=lambda n: n[2]):
        end = ends[loose[at]]
        neighbours = nx.single_source_shortest_path_length(touching, ("line", end.line), 2)
        if (
            gap_m > tolerance_m
            and ("line", spot.line) not in neighbours
            and _may_meet(lines[end.line], lines[spot.line])
        ):
            misses.setdefault(end, Gap(end, spot.line, gap_m))
    point_nodes = [node_of.get(at) for at in range(len(points))]
    return Layout(
        cuts, node_of, point_nodes, [gap for gap in gaps_m if gap > SAME_M], sorted(misses.values()), crossings
    )


def _may_meet(one: Line, other: Line) -> bool:
    return {one.side, other.side} != {"supply", "return"}


def _around(graph: nx.Graph, start: Spot | int, side: str, reach_m: float) -> dict[Spot, float]:
    """The spots that water of this side gets to within that way."""

    def length_m(_one: Spot, _other: Spot, edge: dict[str, Any]) -> float | None:
        return edge["length_m"] if edge["side"] in ("both", side) else None

    return nx.single_source_dijkstra_path_length(graph, start, reach_m, length_m)


def _shared_corners(lines: list[Line], tolerance_m: float) -> Iterator[_Link]:
    """Lines that run through the same position meet there, unless one passes above the other."""
    corners = defaultdict(list)
    for at, line in enumerate(lines):
        for (x, y, z), along_m in zip(line.positions[1:-1].tolist(), line.along_m[1:-1].tolist(), strict=True):
            corners[round(x, 3), round(y, 3)].append((Spot(at, along_m), z))
    for group in corners.values():
        for (one, one_z), (other, other_z) in combinations(group, 2):
            if not abs(one_z - other_z) > tolerance_m and _may_meet(lines[one.line], lines[other.line]):
                yield _Link(1, 0.0, one, other)
