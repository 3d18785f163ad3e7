"""Seeded random networks, sized to be feasible."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dhngen.network.circuit import build_circuit
from dhngen.network.model import Consumer, Floats, Network, Node, Pipe, Plant, Series, Source, Space, Time
from dhngen.network.schedule import Schedule, constant_schedule
from dhngen.simulation.plug_flow import simulate

BORES_M = np.array([21.7, 28.5, 37.2, 43.1, 54.5, 70.3, 82.5, 107.1, 132.5, 160.3, 210.1, 263.0, 312.7, 393.8]) / 1000
HOURS = np.arange(25.0)
SUMMER = 0.2  # of the winter's demand


def random_network(seed: int) -> Network:
    """5 to 40 nodes, 0 to 5 loops, heights, any drawing direction; summer load for odd seeds, two plants for some."""
    load = SUMMER if seed % 2 else 1
    return with_bypasses(at_load(sized(random_layout(seed, load)), load), constant_schedule)


def random_layout(seed: int, load: float, nodes: range = range(5, 41), loops: range = range(6)) -> Network:
    """With the winter's demand, sources for this share of it, and pipes that are yet to be sized."""
    random = np.random.default_rng(seed)
    count = int(random.integers(nodes.start, nodes.stop))
    places = random.uniform(0, 220 * np.sqrt(count), (count, 2))
    places = places[np.argsort(np.linalg.norm(places - places[0], axis=1))]
    distance = np.linalg.norm(places[:, None] - places[None], axis=2)
    edges = [(int(distance[i, :i].argmin()), i) for i in range(1, count)]
    for _ in range(random.integers(loops.start, loops.stop)):
        one = int(random.integers(count))
        edges.append((one, int(random.choice(np.argsort(distance[one])[1:5]))))

    leaves = set(range(1, count)) - {start for start, _ in edges}
    served = [i for i in range(1, count) if random.random() < (0.9 if i in leaves else 0.4)] or [count - 1]
    winter_kw = {f"c{i}": random.uniform(40, 250) * _day(random) for i in served}
    peak_kw = float(np.sum([kw * load for kw in winter_kw.values()], axis=0).max())

    plants = [Plant("main", "n0", 70, 120, 165, 6, 95, 10, peak_kw / 10)]
    sources = [Source("waste", "main", 5, 0.85 * peak_kw, 0.25 * peak_kw), Source("gas", "main", 41.5, 2 * peak_kw)]
    if random.random() < 0.25:
        plants.append(Plant("second", f"n{random.integers(1, count)}", 70, 120, 165, None, 95, 10, peak_kw / 10))
        sources.append(Source("wood", "second", 25, 0.4 * peak_kw))

    heights = random.uniform(0, 25, count)
    pipes = []
    for number, edge in enumerate(edges):
        start, end = edge if random.random() < 0.5 else edge[::-1]
        length_m = random.uniform(0.03, 0.5) if random.random() < 0.05 else 1.1 * distance[edge] + 5
        pipes.append(Pipe(f"p{number}", f"n{start}", f"n{end}", float(length_m), 0.1, 0.047, 0.5))
    return Network(
        name=f"random-{seed}",
        nodes=tuple(Node(f"n{i}", *places[i].tolist(), float(heights[i])) for i in range(count)),
        pipes=tuple(pipes),
        consumers=tuple(
            Consumer(f"c{i}", f"n{i}", float(random.choice([65, 70, 75])), float(random.choice([40, 45, 50])), 0.3)
            for i in served
        ),
        plants=tuple(plants),
        sources=tuple(sources),
        demand=Series(HOURS, winter_kw),
        time=Time(final_heat="kept" if random.random() < 0.7 else "free"),
        space=Space(150),
    )


def at_load(network: Network, load: float) -> Network:
    return replace(network, demand=Series(HOURS, {name: kw * load for name, kw in network.demand.columns.items()}))


def copies_of(town: Network, count: int) -> Network:
    """So many copies of a town along one trunk main. Its main plant feeds them all, with all its sources scaled up."""
    main = town.main_plant
    bore_m = max(pipe.diameter_m for pipe in town.pipes)
    model = next(pipe for pipe in town.pipes if pipe.diameter_m == bore_m)
    numbers = range(count)
    stops = ["works", *(f"{main.node}.{i}" for i in numbers)]
    trunk = (
        replace(
            model,
            id=f"trunk.{i}",
            from_node=stops[i],
            to_node=stops[i + 1],
            length_m=100.0,
            diameter_m=round(bore_m * (count - i) ** 0.5, 3),
        )
        for i in numbers
    )
    pipes = (
        replace(pipe, id=f"{pipe.id}.{i}", from_node=f"{pipe.from_node}.{i}", to_node=f"{pipe.to_node}.{i}")
        for i in numbers
        for pipe in town.pipes
    )
    sources = (
        replace(source, plant=main.id, max_heat_kw=count * source.max_heat_kw, ramp_kw_h=count * source.ramp_kw_h)
        for source in town.sources
    )
    demand = {f"{name}.{i}": values for i in numbers for name, values in town.demand.columns.items()}
    return replace(
        town,
        name=f"{town.name}-{count}",
        nodes=(Node("works"), *(replace(node, id=f"{node.id}.{i}") for i in numbers for node in town.nodes)),
        pipes=(*trunk, *pipes),
        consumers=tuple(replace(c, id=f"{c.id}.{i}", node=f"{c.node}.{i}") for i in numbers for c in town.consumers),
        plants=(replace(main, node="works", max_pump_kw=count * sum(plant.max_pump_kw for plant in town.plants)),),
        sources=tuple(sources),
        demand=replace(town.demand, columns=demand),
    )


def _day(random: np.random.Generator) -> Floats:
    """A morning and an evening peak, whose hours and heights differ from house to house."""
    peaks = (
        random.uniform(0.2, 0.7) * np.exp(-(((HOURS - hour - random.normal(0, 1)) / 2.5) ** 2)) for hour in (7, 19)
    )
    return 0.6 + np.sum(list(peaks), axis=0)


def sized(network: Network) -> Network:
    """The smallest bores that keep the mean flow under 0.7 m/s, with or without the further plants."""
    flow_kg_s = dict.fromkeys((pipe.id for pipe in network.pipes), 0.0)
    for plants in {network.plants, network.plants[:1]}:
        sources = tuple(source for source in network.sources if source.plant in {plant.id for plant in plants})
        circuit = build_circuit(replace(network, plants=plants, sources=sources, stores=()))
        for line, flow in zip(circuit.lines, circuit.usual_flows()[0], strict=True):
            flow_kg_s[line.pipe.id] = max(flow_kg_s[line.pipe.id], abs(flow))
    needed_m = np.sqrt(4 * np.array(list(flow_kg_s.values())) / (np.pi * 997 * 0.7))
    bores_m = [float(min(BORES_M[needed <= BORES_M], default=needed)) for needed in needed_m]
    pipes = (
        replace(pipe, diameter_m=bore, heat_transfer_w_m2k=0.12 / (np.pi * bore) + 0.15)
        for pipe, bore in zip(network.pipes, bores_m, strict=True)
    )
    return replace(network, pipes=tuple(pipes))


def with_bypasses(network: Network, schedule: Callable[[Network], Schedule]) -> Network:
    """Opens bypasses until a steady schedule serves everyone with 3 K to spare, as a utility would."""
    for _ in range(20):
        cold = simulate(network, schedule(network)).shortfall_k.max(axis=1) > -3
        if not cold.any():
            return network
        consumers = (
            replace(consumer, bypass_kg_s=1.5 * consumer.bypass_kg_s + 0.02) if is_cold else consumer
            for consumer, is_cold in zip(network.consumers, cold, strict=True)
        )
        network = replace(network, consumers=tuple(consumers))
    raise ValueError(f"no bypass keeps {network.name} warm")
