"""What the graph alone says about flows: the paper's Algorithm 2, for any number of plants."""

from collections.abc import Sequence, Set

from dhngen.network.flow.graphs import blocks, parents

Edge = tuple[str, str]


def carrying(edges: Sequence[Edge], terminals: Set[str]) -> list[bool]:
    """Whether each edge lies on a path between two plants or consumers. The others never carry water."""
    # With all terminals tied to one hub, such a path closes to a cycle through the hub.
    hub = object()
    spokes = [(hub, node) for node in terminals]
    live = {number for block in blocks([*edges, *spokes]) if max(block) >= len(edges) for number in block}
    return [number in live for number in range(len(edges))]


def supply_directions(edges: Sequence[Edge], plants: Set[str], consumers: Set[str]) -> list[int]:
    """For each edge of a connected graph: 1 or -1 if water from plants to consumers must run along or against it.

    Only a bridge can be decided, and only if one of its sides has no plant or no consumer. The others get 0.
    """
    if not edges:
        return []
    root = edges[0][0]
    parent = parents(edges, root)
    plants_below = {node: int(node in plants) for node in (root, *parent)}
    consumers_below = {node: int(node in consumers) for node in (root, *parent)}
    for node in reversed(parent):
        plants_below[parent[node]] += plants_below[node]
        consumers_below[parent[node]] += consumers_below[node]

    known: dict[Edge, int] = {}
    for one, other in (edges[block[0]] for block in blocks(edges) if len(block) == 1):
        upper, lower = (one, other) if parent.get(other) == one else (other, one)
        if plants_below[lower] == 0 or consumers_below[lower] == consumers_below[root]:
            known[upper, lower], known[lower, upper] = 1, -1
        elif plants_below[lower] == plants_below[root] or consumers_below[lower] == 0:
            known[upper, lower], known[lower, upper] = -1, 1
    return [known.get(edge, 0) for edge in edges]
