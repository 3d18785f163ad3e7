"""The closed water circuit of a network: both sides written out, idle parts set aside, pipes along their usual flow."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dhngen.network.flow import presolve
from dhngen.network.flow.friction import friction_of
from dhngen.network.flow.graphs import parents
from dhngen.network.flow.hydraulics import Hydraulics
from dhngen.network.model import GRAVITY_M_S2, SIDES, Consumer, Floats, Ints, Network, Pipe, Plant, Side
from dhngen.network.points import at_points, corners_h, planned_available_kw, planned_demand_kw


class Junction(NamedTuple):
    """One side of a node."""

    node: str
    side: Side


@dataclass(frozen=True)
class Line:
    """One side of a pipe. Its usual flow runs from junction number `tail` to junction number `head`."""

    pipe: Pipe
    side: Side
    tail: int
    head: int
    sign: int  # turns a flow from tail to head into the sign of the result tables
    one_way: bool  # presolve has shown that the flow cannot reverse
    cells: int

    @property
    def name(self) -> str:
        return f"{self.pipe.id}/{self.side}"

    def turned(self) -> "Line":
        return replace(self, tail=self.head, head=self.tail, sign=-self.sign)


@dataclass(frozen=True, eq=False)
class Circuit:
    network: Network
    junctions: tuple[Junction, ...]  # those that water passes
    lines: tuple[Line, ...]  # those that can carry water
    consumers: tuple[Consumer, ...]  # those that take water at some time
    number: dict[Junction, int]  # the place in `junctions`; for an idle junction, that of the one it hangs on
    height_m: dict[str, float]

    @property
    def fixed_pipes(self) -> int:
        """How many pipe sides presolve has settled: those with a known direction, and the idle ones."""
        total = sum(len(pipe.sides) for pipe in self.network.pipes)
        return total - sum(not line.one_way for line in self.lines)

    @property
    def tails(self) -> Ints:
        return np.array([line.tail for line in self.lines], dtype=np.int64)

    @property
    def heads(self) -> Ints:
        return np.array([line.head for line in self.lines], dtype=np.int64)

    @property
    def consumer_rows(self) -> Ints:
        """Where `consumers` stand among the network's."""
        drawing = set(self.consumers)
        return np.flatnonzero([consumer in drawing for consumer in self.network.consumers])

    def consumer_junctions(self, side: Side) -> Ints:
        return np.array([self.number[Junction(c.node_on(side), side)] for c in self.consumers], dtype=np.int64)

    def plant_junctions(self, side: Side) -> Ints:
        return np.array([self.number[Junction(plant.node, side)] for plant in self.network.plants], dtype=np.int64)

    @property
    def masses_kg(self) -> Floats:
        """Of each line's water, and its wall as so much more."""
        water, pipes = self.network.water, [line.pipe for line in self.lines]
        per_m = [water.density_kg_m3 * p.area_m2 + p.wall_heat_capacity_j_mk / water.heat_capacity_j_kgk for p in pipes]
        return np.array(per_m) * [pipe.length_m for pipe in pipes]

    def heat_kwh(self, above_k: Floats | float) -> float:
        """In all lines, at so many kelvins each."""
        return float(np.sum(self.masses_kg * above_k)) * self.network.water.heat_capacity_j_kgk / 3.6e6

    def column_bar(self, lower: str, upper: str) -> float:
        """The weight of the water between two nodes."""
        return self.network.water.density_kg_m3 * GRAVITY_M_S2 * (self.height_m[upper] - self.height_m[lower]) / 1e5

    def pressure_at(self, junction: Junction, pressure_bar: Floats) -> Floats:
        """From a row for each of `junctions`. An idle junction hangs on a column of still water."""
        if junction not in self.number:
            return np.full(pressure_bar.shape[1:], np.nan)
        number = self.number[junction]
        return pressure_bar[number] - self.column_bar(self.junctions[number].node, junction.node)

    def temperature_at(self, junction: Junction, temperature_c: Floats) -> Floats:
        """From a row for each of `junctions`. An idle junction has long cooled to the ground."""
        if junction in self.number and self.junctions[self.number[junction]] == junction:
            return temperature_c[self.number[junction]]
        ground_c = self.network.ground_c(self.network.time.points_h)
        return ground_c if junction in self.number else ground_c * np.nan

    def hydraulics(self) -> Hydraulics:
        """Both sides, each rooted at the plant that holds the pressure."""
        friction = friction_of([line.pipe for line in self.lines], self.network.water)
        roots = [self.number[Junction(self.network.main_plant.node, side)] for side in SIDES]
        return Hydraulics(len(self.junctions), self.tails, self.heads, friction, roots)

    def draws(self, consumer_kg_s: Floats, plant_kg_s: Floats) -> Floats:
        """What leaves the pipes at each junction."""
        places = [place(side) for side in SIDES for place in (self.consumer_junctions, self.plant_junctions)]
        amounts = [consumer_kg_s, -plant_kg_s, -consumer_kg_s, plant_kg_s]
        return np.bincount(np.concatenate(places), np.concatenate(amounts), len(self.junctions)).astype(np.float64)

    def usual_heating_flows(self, demand_kw: Floats) -> Floats:
        """The consumers' flows without bypass, if water reached them uncooled. `demand_kw` has a row a consumer."""
        supply_c = usual_supply_temperature_c(self.network, self.network.main_plant)
        cooling_k = np.maximum(
            supply_c - at_points(self.network, "consumers", "return_temperature_c", self.consumers).mean(axis=1), 5.0
        )
        return (demand_kw.T * 1000 / (self.network.water.heat_capacity_j_kgk * cooling_k)).T

    def usual_flows(self) -> tuple[Floats, Floats, Floats]:
        """The flows of lines, consumers and plants at the day's mean demand."""
        demand_kw = planned_demand_kw(self.network, self.consumers).mean(axis=1)
        consumers = self.usual_heating_flows(demand_kw) + np.array([c.bypass_kg_s for c in self.consumers])
        plants = usual_shares(self.network) * consumers.sum()
        return self.hydraulics().flows(self.draws(consumers, plants)), consumers, plants

    def flows_by_plant(self) -> Floats:
        """A column a plant: each line's share of the flow if that plant alone served the mean demand."""
        drawn = self.usual_flows()[1]
        draws = [self.draws(drawn, alone * drawn.sum()) for alone in np.eye(len(self.network.plants))]
        return self.hydraulics().flows(np.array(draws).T) / max(drawn.sum(), 1e-9)


def usual_supply_temperature_c(network: Network, plant: Plant) -> float:
    """The plant's initial temperature or, without one, a guess that leaves room for cooling on the way."""
    if (first_c := network.first_supply_c(plant)) is not None:
        return first_c
    lowest_c, highest_c = (
        float(at_points(network, "plants", f"{end}_supply_temperature_c", [plant])[0, 0]) for end in ("min", "max")
    )
    needed_c = network.values("consumers", "min_supply_temperature_c", np.zeros(1)).max(initial=lowest_c)
    return min(float(needed_c + highest_c) / 2, highest_c)


def usual_shares(network: Network) -> Floats:
    """Each plant's share of the flow, in proportion to as much of the peak demand as it could cover."""
    peak_kw = planned_demand_kw(network).sum(axis=0).max()
    capacity = np.minimum(network.by_plant(planned_available_kw(network)), peak_kw).mean(axis=1)
    if capacity.sum() == 0:
        capacity = np.array([float(plant is network.main_plant) for plant in network.plants])
    return capacity / capacity.sum()


def build_circuit(network: Network, *, fix_directions: bool = True) -> Circuit:
    """The circuit of a checked network. Idle parts are always set aside, since their flows would be singular."""
    consumers = _drawing_consumers(network)
    plants = {plant.node for plant in network.plants}
    junctions: list[Junction] = []
    lines: list[Line] = []
    number: dict[Junction, int] = {}
    for side in SIDES:
        drawing = {consumer.node_on(side) for consumer in consumers}
        pipes = [pipe for pipe in network.pipes if side in pipe.sides]
        drawn = [(pipe.from_node, pipe.to_node) for pipe in pipes]
        live = presolve.carrying(drawn, plants | drawing)
        pipes = [pipe for pipe, carries in zip(pipes, live, strict=True) if carries]
        edges = [(pipe.from_node, pipe.to_node) for pipe in pipes]
        passed = plants | drawing | {node for edge in edges for node in edge}
        for node in network.nodes:
            if node.id in passed:
                number[Junction(node.id, side)] = len(junctions)
                junctions.append(Junction(node.id, side))
        for lower, upper in parents(drawn, network.main_plant.node).items():
            number.setdefault(Junction(lower, side), number[Junction(upper, side)])
        for pipe, direction in zip(pipes, presolve.supply_directions(edges, plants, drawing), strict=True):
            ends = [number[Junction(node, side)] for node in (pipe.from_node, pipe.to_node)]
            tail, head = ends if side == "supply" else reversed(ends)
            line = Line(pipe, side, tail, head, sign=1, one_way=direction != 0, cells=pipe.cells(network.space.cell_m))
            lines.append(line.turned() if direction < 0 else line)

    heights = {node.id: node.height_m for node in network.nodes}
    circuit = Circuit(network, tuple(junctions), tuple(lines), consumers, number, heights)
    oriented = _along_usual_flow(circuit)
    return replace(circuit, lines=tuple(replace(line, one_way=line.one_way and fix_directions) for line in oriented))


def _drawing_consumers(network: Network) -> tuple[Consumer, ...]:
    draws = network.demand_kw(corners_h(network)).max(axis=1) > 0
    warm = set(network.state.consumers if network.state else ())
    consumers = zip(network.consumers, draws, strict=True)
    return tuple(c for c, drawn in consumers if drawn or c.bypass_kg_s > 0 or c.id in warm)


def _along_usual_flow(circuit: Circuit) -> list[Line]:
    flows, consumers, _ = circuit.usual_flows()
    still = 1e-6 * consumers.sum()

    def backwards(line: Line, flow: float) -> bool:
        # A still pipe follows the order of the nodes, so that not even it depends on how it was drawn.
        return not line.one_way and (flow < 0 if abs(flow) > still else line.tail > line.head)

    return [line.turned() if backwards(line, flow) else line for line, flow in zip(circuit.lines, flows, strict=True)]
