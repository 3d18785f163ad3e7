"""Stationary flows and pressures for given draws. It orients pipes and serves the simulator; no plan is made of it."""

import networkx as nx
import numpy as np

from dhngen.network.friction import Friction
from dhngen.network.model import Floats, Ints


class Hydraulics:
    """Pipes between numbered junctions, as a spanning forest and the loops that the other pipes close.

    Junctions are kept in depth-first order, in which a subtree is a slice: sums over subtrees and along
    paths are then cumulative sums.
    """

    def __init__(self, junctions: int, tail: Ints, head: Ints, friction: Friction, roots: list[int]) -> None:
        self.friction = friction
        graph = nx.Graph()
        graph.add_nodes_from(range(junctions))
        graph.add_edges_from((int(a), int(b), {"pipe": i}) for i, (a, b) in enumerate(zip(tail, head, strict=True)))
        parent = np.full(junctions, -1)
        via = np.full(junctions, -1)
        order: list[int] = []
        for root in roots:
            tree = nx.bfs_tree(graph, root)
            order.extend(nx.dfs_preorder_nodes(tree, root))
            for upper, lower in tree.edges:
                parent[lower], via[lower] = upper, graph.edges[upper, lower]["pipe"]
        size = np.ones(junctions, dtype=np.int64)
        for junction in reversed(order):
            if parent[junction] >= 0:
                size[parent[junction]] += size[junction]

        self._order = np.array(order)
        self._position = np.argsort(self._order)
        below = np.flatnonzero(parent >= 0)
        self._branch = via[below]
        self._downwards = np.where(head[self._branch] == below, 1.0, -1.0)
        self._first = self._position[below]
        self._end = self._first + size[below]

        chords = np.setdiff1d(np.arange(len(tail)), self._branch)
        loops = np.zeros((len(chords), len(tail)))
        for loop, chord in zip(loops, chords, strict=True):
            draw = np.zeros(junctions)
            draw[tail[chord]], draw[head[chord]] = 1, -1
            loop[:] = self._tree_flows(draw)
            loop[chord] = 1
        self._meshed = np.flatnonzero(loops.any(axis=0))
        self._loops = loops[:, self._meshed]
        self._chords = chords
        self._in_loops, self._in_tree = friction.among(self._meshed), friction.among(self._branch)
        # Only loops that share a pipe meet in the Jacobian.
        self._pairs = np.nonzero(np.abs(self._loops) @ np.abs(self._loops).T)
        self._shared = self._loops[self._pairs[0]] * self._loops[self._pairs[1]]

    def _tree_flows(self, draw_kg_s: Floats) -> Floats:
        total = np.zeros((len(self._order) + 1, *draw_kg_s.shape[1:]))
        np.cumsum(draw_kg_s[self._order], axis=0, out=total[1:])
        flow = np.zeros((len(self.friction.resistance), *draw_kg_s.shape[1:]))
        flow[self._branch] = (self._downwards * (total[self._end] - total[self._first]).T).T
        return flow

    def flows(self, draw_kg_s: Floats, near_kg_s: Floats | None = None) -> Floats:
        """Pipe flows from tail to head, for what leaves the pipes at each junction. The roots make up the balance.

        The draws may have a column a time. `near_kg_s`, the flows of similar draws, saves iterations.
        """
        flow = self._tree_flows(draw_kg_s)
        if len(self._chords):
            base = flow[self._meshed].reshape(len(self._meshed), -1)
            start = None if near_kg_s is None else near_kg_s[self._chords].reshape(len(self._chords), -1)
            flow[self._meshed] = self._balanced(base, start).reshape(flow[self._meshed].shape)
        return flow

    def _balanced(self, base: Floats, circulation: Floats | None) -> Floats:
        """Add to the tree's flows the circulation at which friction cancels round every loop, by Newton's method."""
        if circulation is None:
            # Linear resistances of this size split a flow between parallel pipes exactly as rough flow does.
            weighted = self._loops * np.sqrt(self._in_loops.resistance)
            circulation = -np.linalg.solve(weighted @ self._loops.T, weighted @ base).astype(np.float64)
        scale = np.abs(base).max(axis=0)
        flow = base + self._loops.T @ (circulation * (scale > 0))
        unsettled = np.flatnonzero(scale > 0)
        for _ in range(100):
            if not len(unsettled):
                break
            part = flow[:, unsettled]
            secant, slope = self._in_loops.linearised(np.maximum(np.abs(part), 1e-7 * scale[unsettled]))
            jacobian = np.zeros((len(unsettled), len(self._chords), len(self._chords)))
            jacobian[:, self._pairs[0], self._pairs[1]] = (self._shared @ slope).T
            step = np.linalg.solve(jacobian, (self._loops @ (secant * part)).T[:, :, None])[:, :, 0].T
            flow[:, unsettled] = part - self._loops.T @ step
            unsettled = unsettled[np.abs(step).max(axis=0) > 1e-8 * scale[unsettled]]
        return flow

    def friction_bar(self, flow_kg_s: Floats) -> Floats:
        """The pressure that friction takes between each junction's root and the junction; a column a time, if given."""
        flow = flow_kg_s[self._branch]
        loss = (self._downwards * self._in_tree.loss_bar(flow).T).T
        change = np.zeros((len(self._order) + 1, *flow.shape[1:]))
        change[self._first] = loss
        np.subtract.at(change, self._end, loss)
        return np.cumsum(change, axis=0)[self._position]
