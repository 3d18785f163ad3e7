"""Simplifies a survey's graph: joins what nothing separates, and lays supply and return into common trenches."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from dataclasses import replace

import networkx as nx

from dhngen.importers.survey import Link, Notes, Survey
from dhngen.inputs.checks.consistency import reachable
from dhngen.network.model import Pipe
from dhngen.tables.errors import InputError, listing, quoted, some


def _renamed(survey: Survey, names: Mapping[str, str]) -> Survey:
    """The survey with its nodes under other names. Of those that get the same, the one that had it is kept."""
    nodes = {}
    for node in survey.nodes:
        if names[node.id] not in nodes or names[node.id] == node.id:
            nodes[names[node.id]] = replace(node, id=names[node.id])
    return replace(
        survey,
        nodes=list(nodes.values()),
        pipes=[replace(p, from_node=names[p.from_node], to_node=names[p.to_node]) for p in survey.pipes],
        loads=[replace(x, supply_node=names[x.supply_node], return_node=names[x.return_node]) for x in survey.loads],
        stations=[
            replace(x, supply_node=names[x.supply_node], return_node=names[x.return_node]) for x in survey.stations
        ],
        held=survey.held and (names.get(survey.held[0], survey.held[0]), survey.held[1]),
    )


def joined(survey: Survey, notes: Notes) -> Survey:
    """Makes one node of the ends of each open valve and each pipe without length."""
    stubs = [(pipe.from_node, pipe.to_node) for pipe in survey.pipes if pipe.length_m == 0]
    if stubs or survey.joins:
        notes.assumed.append(
            f"Joined: the ends of pipes of zero length ({len(stubs)}), of valves and controls ({len(survey.joins)})."
        )
    order = {node.id: number for number, node in enumerate(survey.nodes)}
    names = {name: name for name in order}
    for group in nx.connected_components(nx.Graph(stubs + survey.joins)):
        names |= dict.fromkeys(group, min(group, key=order.__getitem__))
    survey = _renamed(survey, names)
    if rings := [pipe.id for pipe in survey.pipes if pipe.from_node == pipe.to_node and pipe.length_m]:
        notes.assumed.append(f"Pipes that end where they begin carry nothing and were left out: {listing(rings)}.")
    return replace(survey, pipes=[pipe for pipe in survey.pipes if pipe.from_node != pipe.to_node], joins=[])


def connected(survey: Survey, notes: Notes) -> tuple[Survey, set[str]]:
    """The part that the first plant reaches, and the nodes of its supply side."""
    main = survey.stations[0]
    edges = [(pipe.from_node, pipe.to_node) for pipe in survey.pipes]
    supply, back = reachable(main.supply_node, edges), reachable(main.return_node, edges)
    if not survey.trenches and supply == back:
        way = nx.shortest_path(nx.Graph([*edges, (main.supply_node,) * 2]), main.supply_node, main.return_node)
        raise InputError(
            f"pipes or open valves join supply and return without a consumer between them, along {listing(way, 40)}; "
            "remove that link, and after the import give a consumer nearby a bypass_kg_s"
        )
    # What has no control of its own passes water whichever way it was drawn.
    loads = [
        replace(load, supply_node=load.return_node, return_node=load.supply_node)
        if load.resistance_per_m4 is not None and load.supply_node in back and load.return_node in supply
        else load
        for load in survey.loads
    ]
    survey = replace(survey, loads=loads)
    _refuse_misplaced(survey, supply, back)
    apart = [load.id for load in loads if not (load.supply_node in supply and load.return_node in back)]
    reached = supply | back
    if lost := [node.id for node in survey.nodes if node.id not in reached]:
        notes.assumed.append(f"Nodes cut off from {quoted(main.id)} were left out, with their pipes: {listing(lost)}.")
    if apart:
        notes.to_fill_in.append(f"Consumers cut off from {quoted(main.id)} were left out: {listing(apart)}.")
    kept = replace(
        survey,
        nodes=[node for node in survey.nodes if node.id in reached],
        pipes=[pipe for pipe in survey.pipes if pipe.from_node in reached],
        loads=[load for load in survey.loads if load.supply_node in supply and load.return_node in back],
    )
    return kept, supply


def _refuse_misplaced(survey: Survey, supply: set[str], back: set[str]) -> None:
    main = survey.stations[0]
    links: list[Link] = [*survey.stations, *survey.loads]
    right = [link for link in links if link.supply_node in supply and link.return_node in back]
    turned = [link for link in links if link.supply_node in back and link.return_node in supply and not survey.trenches]
    controlled = {load for load in survey.loads if load.resistance_per_m4 is None}
    if controlled.intersection(turned) and not controlled.intersection(right):
        raise InputError(
            f"{main.label}: its {main.origin.ends} seem swapped: it feeds the side to which "
            f"{some([load.label for load in turned if load in controlled])} would give the water back"
        )
    faults = [
        f"{link.label}: its {link.origin.ends} seem swapped: its water would run against that of {main.label}"
        for link in turned
    ]
    placed = {*right, *turned}
    faults += [
        f"{link.label} does not lie between the supply and the return side of {main.label}; "
        "the model has one circuit, with nothing in series"
        for link in links
        if link not in placed and (link in survey.stations or {link.supply_node, link.return_node} <= supply | back)
    ]
    if faults:
        raise InputError("\n".join(faults))


def paired(survey: Survey, supply: set[str], notes: Notes) -> Survey:
    """One node for each supply and return node that match, and one pipe for two that are alike between them.

    The sides exchange no heat, so no choice of pairs changes the physics.
    """
    partner = _partners(survey, notes)
    names = {node.id: node.id for node in survey.nodes}
    for name, common in _common_names(partner, set(names)).items():
        names[name] = names[partner[name]] = common
    sides = [pipe.from_node in supply for pipe in survey.pipes]
    survey = _renamed(replace(survey, nodes=sorted(survey.nodes, key=lambda node: node.id not in supply)), names)

    waiting = defaultdict(list)
    for pipe, is_supply in zip(survey.pipes, sides, strict=True):
        if not is_supply:
            waiting[_likeness(pipe)].append(pipe)
    supply_pipes = [pipe for pipe, is_supply in zip(survey.pipes, sides, strict=True) if is_supply]
    twins = {pipe.id: waiting[_likeness(pipe)].pop(0).id for pipe in supply_pipes if waiting[_likeness(pipe)]}
    ids = _common_names(twins, {pipe.id for pipe in survey.pipes})
    pipes = [
        replace(pipe, id=ids[pipe.id]) if pipe.id in ids else replace(pipe, side="supply") for pipe in supply_pipes
    ]
    # A return pipe's flow counts from `to` to `from`, so turning it keeps the source's sign.
    pipes += [
        replace(pipe, from_node=pipe.to_node, to_node=pipe.from_node, side="return")
        for alike in waiting.values()
        for pipe in alike
    ]
    single = [pipe.id for pipe in pipes if pipe.side != "both"]
    rest = f"; without a twin, and so on one side only: {listing(single)}" if single else ""
    notes.assumed.append(f"{len(twins)} supply pipes were paired with a return pipe that is alike{rest}.")
    return replace(survey, pipes=pipes, trenches=True)


def _likeness(pipe: Pipe) -> tuple[object, ...]:
    figures = pipe.length_m, pipe.diameter_m, pipe.roughness_mm, pipe.heat_transfer_w_m2k, pipe.wall_heat_capacity_j_mk
    return frozenset((pipe.from_node, pipe.to_node)), *(f"{figure:.7g}" for figure in figures)


def _common_names(pairs: Mapping[str, str], taken: set[str]) -> dict[str, str]:
    """ "V7" for "V7s" and "V7r". Other pairs keep the first one's name."""
    stems = {
        one: one[:-1].rstrip("_-. ")
        for one, other in pairs.items()
        if one[:-1] == other[:-1] and (one[-1] + other[-1]).lower() == "sr"
    }
    counts = Counter(stems.values())
    free = {one: stem for one, stem in stems.items() if stem and counts[stem] == 1 and stem not in taken}
    return {one: free.get(one, one) for one in pairs}


def _partners(survey: Survey, notes: Notes) -> dict[str, str]:
    """The return node of each supply node that has one: first at plants and consumers, then along the pipes."""
    height_m = {node.id: node.height_m for node in survey.nodes}
    neighbours: dict[str, dict[str, float]] = defaultdict(dict)
    for pipe in survey.pipes:
        neighbours[pipe.from_node][pipe.to_node] = neighbours[pipe.to_node][pipe.from_node] = pipe.length_m
    partner: dict[str, str] = {}
    used: set[str] = set()
    waiting: deque[str] = deque()

    def pair(one: str, other: str) -> None:
        if one not in used and other not in used and math.isclose(height_m[one], height_m[other], abs_tol=1e-3):
            partner[one] = other
            used.update((one, other))
            waiting.extend([one, *(node for node in neighbours[one] if node in partner)])

    for station in survey.stations:
        if height_m[station.supply_node] != height_m[station.return_node]:
            notes.assumed.append(f"The inlet and the outlet of {quoted(station.id)} are at one height.")
            height_m[station.return_node] = height_m[station.supply_node]
        pair(station.supply_node, station.return_node)
        if partner.get(station.supply_node) != station.return_node:
            raise InputError(f"{quoted(station.id)} shares only one end with another plant; a plant has one node")
    for load in survey.loads:
        pair(load.supply_node, load.return_node)
    while waiting:
        node = waiting.popleft()
        ones, others = ({n: m for n, m in neighbours[at].items() if n not in used} for at in (node, partner[node]))
        for one, length_m in ones.items():
            alike = [other for other in others if math.isclose(others[other], length_m, rel_tol=1e-6)]
            if len(alike) == 1 or len(ones) == len(others) == 1:
                pair(one, (alike or list(others))[0])
    return partner
