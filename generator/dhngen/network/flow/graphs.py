"""The two searches that every run needs. Importing a library for them would take a tenth of a small network's run."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def _beside(edges: Iterable[tuple[Vertex, Vertex]]) -> dict[Vertex, list[tuple[Vertex, int]]]:
    beside = defaultdict(list)
    for number, (one, other) in enumerate(edges):
        beside[one].append((other, number))
        beside[other].append((one, number))
    return beside


def parents(edges: Iterable[tuple[Vertex, Vertex]], *roots: Vertex) -> dict[Vertex, Vertex]:
    """For each vertex that the roots reach, the one before it; breadth first, and in that order."""
    beside, parent, reached = _beside(edges), dict[Vertex, Vertex](), list(roots)
    for upper in reached:
        for lower, _ in beside[upper]:
            if lower not in parent and lower not in roots:
                parent[lower] = upper
                reached.append(lower)
    return parent


def blocks(edges: Sequence[tuple[Vertex, Vertex]]) -> Iterator[list[int]]:
    """The edges' numbers, grouped so that any two of a group lie on one cycle. A bridge is alone (Hopcroft, Tarjan)."""
    beside, depth, open_edges = _beside(edges), dict[Vertex, int](), list[int]()
    for root in beside:
        if root in depth:
            continue
        # The path from the root: each vertex's edges still to try, the edge that led to it, and how high it reaches.
        depth[root], path, highest = 0, [(iter(beside[root]), -1, 0)], [0]
        while path:
            untried, entered, mark = path[-1]
            for lower, number in untried:
                if lower not in depth:
                    depth[lower] = len(path)
                    highest.append(len(path))
                    path.append((iter(beside[lower]), number, len(open_edges)))
                    open_edges.append(number)
                    break
                if number != entered and depth[lower] < len(path) - 1:
                    open_edges.append(number)
                    highest[-1] = min(highest[-1], depth[lower])
            else:
                path.pop()
                reach = highest.pop()
                if path and reach >= len(path) - 1:
                    yield open_edges[mark:]
                    del open_edges[mark:]
                elif path:
                    highest[-1] = min(highest[-1], reach)
