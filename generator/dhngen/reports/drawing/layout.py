"""Where a map puts the nodes: at their coordinates, or in a schematic made from the pipes alone."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from dhngen.network.model import Floats, Ints, Network

# The schematic weighs all pairs of nodes up to this many, and beyond it only the pairs with evenly chosen pivots.
_MOST_PAIRS = 150_000
_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Layout:
    xy: Floats  # a row a node
    to_scale: bool  # in metres
    guessed: int  # nodes without coordinates on a map that is to scale


def pipe_ends(network: Network) -> Ints:
    """A row a pipe, with the numbers of its two nodes."""
    rows = {node.id: row for row, node in enumerate(network.nodes)}
    return np.array([(rows[p.from_node], rows[p.to_node]) for p in network.pipes], dtype=np.int64).reshape(-1, 2)


def lay_out(network: Network) -> Layout:
    xy = np.array([(node.x_m, node.y_m) for node in network.nodes], dtype=np.float64)
    known = np.isfinite(xy.sum(axis=1))
    root = [node.id for node in network.nodes].index(network.main_plant.node)
    if 2 * known.sum() > len(xy) and np.ptp(xy[known], axis=0).any():
        return Layout(_completed(xy, known, _graph(network, root, 1)), True, int((~known).sum()))
    # Pipes run from centimetres to kilometres. A root of the length keeps their order, and all of them visible.
    graph = _graph(network, root, 0.3)
    return Layout(_levelled(_relaxed(_fanned_out(graph, root), graph), root), False, 0)


def _graph(network: Network, root: int, power: float) -> sparse.csr_array:
    count = len(network.nodes)
    lengths = {
        (min(ends), max(ends)): max(pipe.length_m, 5.0) ** power
        for ends, pipe in zip(pipe_ends(network).tolist(), network.pipes, strict=True)
    }

    def matrix() -> sparse.csr_array:
        pairs = np.array(list(lengths), dtype=np.int32).reshape(-1, 2)
        upper = sparse.csr_array((np.array(list(lengths.values()), dtype=float), tuple(pairs.T)), shape=(count, count))
        return upper + upper.T

    # Parts that no pipe joins to the plant are hung on it, for the layout's sake alone.
    _, parts = csgraph.connected_components(matrix())
    for first in np.unique(parts, return_index=True)[1]:
        if parts[first] != parts[root]:
            lengths[root, first] = 100.0**power
    return matrix()


def _completed(xy: Floats, known: np.ndarray, graph: sparse.csr_array) -> Floats:
    """A node without coordinates goes between its placed neighbours, or a pipe's length from the only one."""
    xy = np.where(known[:, None], xy, np.nan)
    for node in csgraph.breadth_first_order(graph, int(known.argmax()), return_predecessors=False):
        if not known[node]:
            span = slice(graph.indptr[node], graph.indptr[node + 1])
            placed = np.isfinite(xy[graph.indices[span], 0])
            xy[node] = xy[graph.indices[span][placed]].mean(axis=0)
            if placed.sum() == 1:
                golden_angle = 2.4 * node
                xy[node] += graph.data[span][placed][0] * np.array([np.cos(golden_angle), np.sin(golden_angle)])
    return xy


def _fanned_out(graph: sparse.csr_array, root: int) -> Floats:
    """The tree of shortest paths, each branch in a wedge of its own, so that no two of them cross."""
    distance, parent = csgraph.dijkstra(graph, indices=root, return_predecessors=True)
    outwards = np.argsort(distance, kind="stable")
    leaves = np.zeros(len(parent))
    children: list[list[int]] = [[] for _ in parent]
    for node in outwards[:0:-1]:
        leaves[node] = max(leaves[node], 1)
        leaves[parent[node]] += leaves[node]
        children[parent[node]].append(node)
    xy, first_angle = np.zeros((len(parent), 2)), np.zeros(len(parent))
    per_leaf = 2 * np.pi / (leaves[root] + 1)
    for node in outwards:
        # The largest branch runs straight on, and the others leave it to alternating sides.
        by_size = sorted(children[node], key=lambda child: -leaves[child])
        fan = by_size[1::2][::-1] + by_size[::2]
        angle = first_angle[node]
        for child in fan if node % 2 else fan[::-1]:
            first_angle[child], middle = angle, angle + per_leaf * leaves[child] / 2
            xy[child] = xy[node] + (distance[child] - distance[node]) * np.array([np.cos(middle), np.sin(middle)])
            angle += per_leaf * leaves[child]
    return xy


def _relaxed(xy: Floats, graph: sparse.csr_array) -> Floats:
    """Stress majorisation: distances on the map approach those along the pipes.

    networkx has only the Kamada-Kawai method for this, which holds all pairs of nodes however many there are.
    """
    count = len(xy)
    if count < 3:
        return xy
    pivots = np.unique(np.linspace(0, count - 1, min(count, max(_MOST_PAIRS // count, 30))).astype(int))
    tails, heads = np.repeat(pivots, count), np.tile(np.arange(count), len(pivots))
    distances = csgraph.dijkstra(graph, indices=pivots)
    wanted = distances.ravel()
    weights = np.full(len(wanted), count / len(pivots))  # a pivot stands for several nodes
    near = _near_pairs(graph)
    tails, heads, wanted = np.append(tails, near[0]), np.append(heads, near[1]), np.append(wanted, near[2])
    weights = np.concatenate([weights, np.full(len(near[0]), 4.0)])
    apart = tails != heads
    tails, heads, wanted = tails[apart], heads[apart], wanted[apart]
    weights = weights[apart] / wanted**2
    pair = np.arange(len(tails))
    signs = np.repeat([1.0, -1.0], len(pair))
    differences = sparse.csr_array((signs, (np.tile(pair, 2), np.concatenate([tails, heads]))), (len(pair), count))
    laplacian = differences.T @ sparse.diags_array(weights) @ differences
    # The small diagonal settles where the whole lies, which no distance does.
    solve = splu((laplacian + 1e-9 * sparse.eye_array(count)).tocsc(), permc_spec="MMD_AT_PLUS_A").solve

    def settle(xy: Floats) -> tuple[float, Floats]:
        for _ in range(_ROUNDS):
            between = differences @ xy
            drawn = np.maximum(np.sqrt(np.einsum("ij,ij->i", between, between)), 1e-9)
            xy = solve(differences.T @ (between * (weights * wanted / drawn)[:, None]))
        return weights @ (drawn - wanted) ** 2, xy

    starts = [xy]
    if graph.nnz // 2 >= count:
        # The tree knows nothing of loops, and may twist them. A trace of it still parts nodes that scaling merges.
        starts.append(_scaled(distances) + 1e-3 * xy / np.ptp(xy))
    return min(map(settle, starts), key=lambda settled: settled[0])[1]


def _scaled(distances: Floats) -> Floats:
    """Classical scaling from a row of distances for each pivot. Only its shape matters."""
    squares = distances**2 - (distances**2).mean(axis=0)
    _, sizes, directions = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    return directions[:2].T * np.sqrt(sizes[:2] / sizes[0])


def _near_pairs(graph: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    """Nodes that are one or two pipes apart, with their distance."""
    tails, heads, lengths = [], [], []
    for node in range(graph.shape[0]):
        span = slice(graph.indptr[node], graph.indptr[node + 1])
        around, length = np.append(graph.indices[span], node), np.append(graph.data[span], 0)
        one, other = np.triu_indices(len(around), 1)
        tails.append(around[one])
        heads.append(around[other])
        lengths.append(length[one] + length[other])
    return np.concatenate(tails), np.concatenate(heads), np.concatenate(lengths)


def _levelled(xy: Floats, root: int) -> Floats:
    """Turned so that the long way lies across the page, with the plant in the left half."""
    xy = xy - xy.mean(axis=0)
    (xx, both), (_, yy) = xy.T @ xy
    angle = np.arctan2(2 * both, xx - yy) / 2
    xy = xy @ np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return -xy if xy[root, 0] > 0 else xy
