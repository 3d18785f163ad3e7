"""The pressure along the worst path, at the worst time."""

from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import numpy as np

from dhngen.network.clock import clock_time
from dhngen.network.model import SIDES, Floats, Side
from dhngen.reports.drawing.curves import Curve, Scale, curve_plot, limit
from dhngen.reports.drawing.plots import BLUE, GREY, RED, Plot, shown
from dhngen.reports.times import Axis
from dhngen.results.result import Result, by_thing

_BROKEN_BAR = 1e-3
_MOST_NAMED_NODES = 12


@dataclass(frozen=True)
class Route:
    """From a plant outwards, on one side."""

    nodes: tuple[str, ...]
    pipes: tuple[str, ...]
    distance_m: tuple[float, ...]


@dataclass(frozen=True)
class WorstPath:
    point: int
    routes: dict[Side, Route]
    reason: str


def node_values(result: Result, column: str) -> dict[Side, Floats]:
    """A row a node and a column a time."""
    values = by_thing(result, "nodes", column)
    return {side: values[number :: len(SIDES)] for number, side in enumerate(SIDES)}


def pipe_flows(result: Result) -> dict[Side, Floats]:
    """A row a pipe, positive from `from` to `to` on both sides, and NaN where a pipe lacks the side."""
    pipes, listed = result.network.pipes, iter(by_thing(result, "pipes", "mass_flow_kg_s"))
    flows = {side: np.full((len(pipes), result.network.time.steps + 1), np.nan) for side in SIDES}
    for row, pipe in enumerate(pipes):
        for side in pipe.sides:
            flows[side][row] = next(listed) * (1 if side == "supply" else -1)
    return flows


def worst_path(result: Result) -> WorstPath | None:
    """To the node that breaks a pressure limit most or, if none does, to the consumer that asks most of the pump."""
    network, pressure_bar = result.network, node_values(result, "pressure_bar")
    both = np.array(list(pressure_bar.values()))
    beyond = np.nan_to_num(np.maximum(network.limits.min_pressure_bar - both, both - network.limits.max_pressure_bar))
    ends: dict[Side, str]
    if beyond.max() > _BROKEN_BAR:
        _, row, point = np.unravel_index(beyond.argmax(), beyond.shape)
        node = network.nodes[row].id
        ends, reason = dict.fromkeys(SIDES, node), f"node {node}, which breaks a pressure limit most"
    elif network.consumers:
        rows = {node.id: row for row, node in enumerate(network.nodes)}
        supply, back = (pressure_bar[side][[rows[c.node_on(side)] for c in network.consumers]] for side in SIDES)
        lift_bar = (both[0] - both[1])[rows[network.main_plant.node]]
        wanted_bar = np.array([[consumer.min_pressure_drop_bar] for consumer in network.consumers])
        asked_bar = np.nan_to_num(lift_bar - (supply - back) + wanted_bar, nan=-np.inf)
        row, point = np.unravel_index(asked_bar.argmax(), asked_bar.shape)
        consumer = network.consumers[row]
        ends = {side: consumer.node_on(side) for side in SIDES}
        reason = f"consumer {consumer.id}, which then asks the most of the pump"
    else:
        return None
    routes = _routes(result, ends, int(point))
    return WorstPath(int(point), routes, reason) if routes else None


def _routes(result: Result, ends: dict[Side, str], point: int) -> dict[Side, Route]:
    """From the main plant, which holds the pressure: the shortest way with the flow, and back alongside if it can."""
    network, flows = result.network, pipe_flows(result)
    routes: dict[Side, Route] = {}
    for side in SIDES:
        graph, beside = nx.DiGraph(), set(routes["supply"].pipes if routes else ())
        graph.add_nodes_from([network.main_plant.node, ends[side]])
        for pipe, outwards in zip(network.pipes, flows[side][:, point] * (1 if side == "supply" else -1), strict=True):
            if side not in pipe.sides:
                continue
            for tail, head, flow in (pipe.from_node, pipe.to_node, outwards), (pipe.to_node, pipe.from_node, -outwards):
                weight = 0 if pipe.id in beside else pipe.length_m * (1 if flow > 0 else 1000)
                if weight < graph.get_edge_data(tail, head, {"weight": np.inf})["weight"]:
                    graph.add_edge(tail, head, weight=weight, pipe=pipe)
        if nx.has_path(graph, network.main_plant.node, ends[side]):
            nodes = nx.dijkstra_path(graph, network.main_plant.node, ends[side])
            pipes = [graph.edges[step]["pipe"] for step in pairwise(nodes)]
            distance_m = np.cumsum([0.0, *(pipe.length_m for pipe in pipes)]).tolist()
            routes[side] = Route(tuple(nodes), tuple(pipe.id for pipe in pipes), tuple(distance_m))
    return {side: route for side, route in routes.items() if route.pipes}


def pressure_plot(result: Result, path: WorstPath) -> Plot:
    network, pressure_bar = result.network, node_values(result, "pressure_bar")
    rows = {node.id: row for row, node in enumerate(network.nodes)}
    curves = []
    for side, route in path.routes.items():
        along_bar = pressure_bar[side][[rows[node] for node in route.nodes], path.point]
        curves.append(
            Curve(side.capitalize(), np.array(route.distance_m), along_bar, RED if side == "supply" else BLUE)
        )
    end_m = max(route.distance_m[-1] for route in path.routes.values())
    axis = Axis(f"Distance from plant {shown(network.main_plant.id)} [m]", end_m)
    low, high = min(curve.y.min() for curve in curves), max(curve.y.max() for curve in curves)
    for label, value in (
        ("Lower limit", network.limits.min_pressure_bar),
        ("Upper limit", network.limits.max_pressure_bar),
    ):
        if low - (high - low) <= value <= high + (high - low):
            curves.append(limit(label, axis, value, GREY))
    route = next(iter(path.routes.values()))
    distance_m, height_m = np.array(route.distance_m), np.array([network.nodes[rows[n]].height_m for n in route.nodes])
    if np.ptp(height_m) > 0:
        curves.append(Curve("Ground", distance_m, height_m, "#8c6d31", "dashed", right=True))
    marks = [(end_m, shown(route.nodes[-1], 20))]
    if len(route.nodes) <= _MOST_NAMED_NODES:
        apart = np.diff(distance_m, append=np.inf) > np.where(distance_m > 0, 0.03, 0.06) * end_m
        marks = [(x, shown(node, 20)) for x, node, fits in zip(distance_m, route.nodes, apart, strict=True) if fits]
    when = clock_time(network, network.time.points_h[path.point])
    heading = ("pressure", "Pressure along the worst path", f"At {when}, to {path.reason}.")
    scales = Scale("Pressure", "bar", least_span=0.1), Scale("Height", "m")
    return curve_plot(heading, axis, curves, *scales, stops=(distance_m, route.nodes), marks=marks)
