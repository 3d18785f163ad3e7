"""Presolve, the circuit and its stationary flows."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhngen.inputs.reader import read_instance
from dhngen.network.circuit import Junction, build_circuit
from dhngen.network.flow import presolve
from dhngen.network.flow.friction import Nikuradse, resistance_bar
from dhngen.network.flow.hydraulics import Hydraulics
from dhngen.network.model import Consumer, Network, Node, Pipe, Plant, Series, Source, Water
from support import CASES


@st.composite
def networks(draw):
    """A random tree with up to three more pipes, and plants and consumers anywhere."""
    count = draw(st.integers(2, 10))
    node = st.integers(0, count - 1)
    edges = [(draw(st.integers(0, lower - 1)), lower) for lower in range(1, count)]
    edges += draw(st.lists(st.tuples(node, node).filter(lambda edge: edge[0] != edge[1]), max_size=3))
    pipes = [
        Pipe(f"p{at}", f"n{a}", f"n{b}", draw(st.floats(0.05, 900)), draw(st.floats(0.02, 0.3)), 0.05, 0.5)
        for at, (a, b) in enumerate(edges)
    ]
    consumers = [
        Consumer(f"c{at}", f"n{n}", 70, 50, return_node=draw(st.none() | node.map("n{}".format)))
        for at, n in enumerate(draw(st.lists(node, min_size=1, max_size=5)))
    ]
    plants = [
        Plant(f"w{at}", f"n{n}", 70, 110, 165, None if at else 5)
        for at, n in enumerate(draw(st.lists(node, min_size=1, max_size=3)))
    ]
    demand = {consumer.id: np.full(2, draw(st.integers(1, 500)), dtype=float) for consumer in consumers}
    return Network(
        "random",
        tuple(Node(f"n{n}") for n in range(count)),
        tuple(pipes),
        tuple(consumers),
        tuple(plants),
        tuple(Source(plant.id, plant.id, 40) for plant in plants),
        Series(np.array([0.0, 24.0]), demand),
    )


def random_flows(circuit, seed):
    random = np.random.default_rng(seed)
    consumers = random.uniform(0, 3, len(circuit.consumers)) ** 3
    plants = random.dirichlet(np.full(len(circuit.network.plants), 0.5)) * consumers.sum()
    draws = circuit.draws(consumers, plants)
    return draws, circuit.hydraulics().flows(draws)


@pytest.mark.parametrize(("name", "fixed", "total"), [("aroma", 6, 18), ("street", 150, 162)])
def test_presolve_fixes_as_many_pipes_as_in_the_paper(name, fixed, total):
    network = read_instance(name)
    circuit = build_circuit(network)
    assert (circuit.fixed_pipes, len(circuit.lines)) == (fixed, total)
    assert build_circuit(network, fix_directions=False).fixed_pipes == 0


def test_a_bridge_between_plants_has_no_known_direction():
    edges = [("P", "A"), ("A", "B"), ("Q", "B"), ("C", "B")]
    assert presolve.supply_directions(edges, {"P", "Q"}, {"A", "B", "C"}) == [1, 0, 1, -1]
    assert presolve.supply_directions(edges, {"P"}, {"A", "Q", "C"}) == [1, 1, -1, -1]


def test_parallel_pipes_are_no_bridges():
    assert presolve.supply_directions([("P", "A"), ("A", "P"), ("A", "B")], {"P"}, {"B"}) == [0, 0, 1]


@pytest.mark.parametrize("name", ["dead-end", "idle-ring"])
def test_idle_parts_are_set_aside(name):
    circuit, base = (build_circuit(read_instance(CASES / case)) for case in (name, "base"))
    assert circuit.junctions == base.junctions
    assert [line.pipe.id for line in circuit.lines] == [line.pipe.id for line in base.lines]
    assert len(circuit.number) == 2 * len(circuit.network.nodes) > len(base.number)


def test_a_consumer_without_demand_is_idle_unless_it_has_a_bypass():
    idle = build_circuit(read_instance(CASES / "idle-consumer"))
    (resting,) = set(idle.network.consumers) - set(idle.consumers)
    assert idle.number[Junction(resting.node, "supply")] == idle.number[Junction("J", "supply")]
    bypassed = build_circuit(read_instance(CASES / "idle-consumer", {f"consumers.{resting.id}.bypass_kg_s": 0.1}))
    assert (len(idle.lines), len(bypassed.lines)) == (4, 6)


def test_a_cut_off_part_is_ignored():
    base = read_instance(CASES / "base")
    apart = Pipe("XY", "X", "Y", 10, 0.05, 0.05, 1)
    circuit = build_circuit(replace(base, nodes=(*base.nodes, Node("X"), Node("Y")), pipes=(*base.pipes, apart)))
    assert circuit.lines == build_circuit(base).lines


def test_darcy_and_parallel_pipes():
    # 1 m/s in 100 m of a 0.1 m bore, with Nikuradse's factor for a relative roughness of 0.001.
    resistance = resistance_bar(Pipe("p", "a", "b", 100, 0.1, 0.1, 0), Water(density_kg_m3=1000))
    assert resistance * (1000 * np.pi * 0.05**2) ** 2 == pytest.approx(7.138**-2 * 1000 * 1000 / 2 / 1e5)
    twins = Hydraulics(2, np.array([0, 1]), np.array([1, 0]), Nikuradse(np.array([1.0, 4.0])), [0])
    flows = twins.flows(np.array([-3.0, 3.0]))
    assert flows == pytest.approx([2, -1])
    assert twins.friction_bar(flows) == pytest.approx([0, 4])


@settings(max_examples=120)
@given(networks(), st.integers(0, 999))
def test_flows_balance_and_keep_every_fixed_direction(network, seed):
    circuit = build_circuit(network)
    draws, flows = random_flows(circuit, seed)
    size = len(circuit.junctions)
    assert np.bincount(circuit.heads, flows, size) - np.bincount(circuit.tails, flows, size) == pytest.approx(
        draws, abs=1e-9
    )
    assert all(flow >= -1e-9 for line, flow in zip(circuit.lines, flows, strict=True) if line.one_way)
    hydraulics = circuit.hydraulics()
    lost_bar, drop_bar = hydraulics.friction_bar(flows), hydraulics.friction.resistance * flows * np.abs(flows)
    tolerance_bar = 1e-6 * np.abs(drop_bar).max(initial=0) + 1e-12
    assert lost_bar[circuit.heads] - lost_bar[circuit.tails] == pytest.approx(drop_bar, abs=tolerance_bar)


@settings(max_examples=60)
@given(networks(), st.randoms(use_true_random=False))
def test_the_drawing_direction_changes_only_signs(network, random):
    turned = {pipe.id for pipe in network.pipes if random.random() < 0.5}
    pipes = [replace(p, from_node=p.to_node, to_node=p.from_node) if p.id in turned else p for p in network.pipes]
    one, other = build_circuit(network), build_circuit(replace(network, pipes=tuple(pipes)))
    assert one.junctions == other.junctions
    assert [(x.tail, x.head, x.one_way, -x.sign if x.pipe.id in turned else x.sign) for x in one.lines] == [
        (x.tail, x.head, x.one_way, x.sign) for x in other.lines
    ]


@settings(max_examples=60)
@given(networks(), st.integers(0, 999))
def test_what_is_set_aside_would_carry_nothing(network, seed):
    edges = [(pipe.from_node, pipe.to_node) for pipe in network.pipes]
    terminals = sorted({item.node for item in (*network.plants, *network.consumers)})
    tails, heads = np.array([[int(node[1:]) for node in edge] for edge in edges]).T
    draws = np.zeros(len(network.nodes))
    draws[[int(node[1:]) for node in terminals]] = np.random.default_rng(seed).normal(size=len(terminals))
    flows = Hydraulics(len(draws), tails, heads, Nikuradse(np.ones(len(edges))), [int(terminals[0][1:])]).flows(draws)
    assert flows[~np.array(presolve.carrying(edges, set(terminals)))] == pytest.approx(0, abs=1e-6)
