"""Stationary flows and pressures for given draws. It orients pipes and serves the simulator; no plan is made of it."""

import numpy as np

from dhngen.network.flow.friction import Friction
from dhngen.network.flow.graphs import parents
from dhngen.network.model import Floats, Ints

# The loops that pass a pipe, each with its direction there.
Passing = tuple[tuple[int, int], ...]


class Hydraulics:
    """Pipes between numbered junctions, as a spanning forest and the loops that the other pipes close.

    Water enters and leaves at `terminals`, by default all junctions. They are kept in depth-first order, in which a
    subtree is a slice, so that sums over subtrees come from one cumulative sum. Pipes that always carry the same flow
    form a strand: a pipe's flow from tail to head is its `sign` times that of its `strand`.
    """

    def __init__(
        self,
        junctions: int,
        tail: Ints,
        head: Ints,
        friction: Friction,
        roots: list[int],
        terminals: Ints | None = None,
    ) -> None:
        self.friction = friction
        ends = list(zip(tail.tolist(), head.tolist(), strict=True))
        order, above = _forest(junctions, ends, roots)
        size = [1] * junctions
        for junction in reversed(above):
            size[above[junction][0]] += size[junction]
        self.order = np.array(order, dtype=np.int64)
        position = np.argsort(self.order)
        drawn_at = position if terminals is None else position[terminals]
        self._terminals = drawn_at.argsort(kind="stable")

        branches = np.array([(lower, *rest) for lower, rest in above.items()], dtype=np.int64).reshape(-1, 3)
        below, _, branch = branches.T
        self._levels = _levels(branches, roots)
        self.sign = np.ones(len(ends), dtype=np.int64)
        self.sign[branch] = np.where(head[branch] == below, 1, -1)
        fed = np.zeros((len(ends), 2), dtype=np.int64)
        subtrees = np.column_stack((position[below], position[below] + np.array(size)[below]))
        fed[branch] = drawn_at[self._terminals].searchsorted(subtrees)
        fed[fed[:, 0] == fed[:, 1]] = 0

        chords = np.setdiff1d(np.arange(len(ends)), branch)
        passing = _loops(ends, chords.tolist(), above, size)
        strands: dict[tuple[int, int, Passing], int] = {}
        keys = zip(*fed.T.tolist(), passing, strict=True)
        self.strand = np.array([strands.setdefault(key, len(strands)) for key in keys], dtype=np.int64)
        self._first, self._end = np.array([key[:2] for key in strands], dtype=np.int64).reshape(-1, 2).T
        self._meshes = [_Mesh(pipes, passing, self.strand, friction) for pipes in _meshes(passing, self.strand)]

    def strand_flows(self, draw_kg_s: Floats, near_kg_s: Floats | None = None) -> Floats:
        """For what leaves the pipes at each terminal, with a column a time. The roots make up the balance.

        `near_kg_s`, the strands' flows at similar draws, saves iterations. One column of them serves for all times.
        """
        total = np.zeros((len(draw_kg_s) + 1, draw_kg_s.shape[1]))
        np.cumsum(draw_kg_s[self._terminals], axis=0, out=total[1:])
        flow = total[self._end]
        flow -= total[self._first]
        for mesh in self._meshes:
            flow[mesh.strands] = mesh.balanced(flow[mesh.strands], near_kg_s)
        return flow

    def along_pipes(self, strand_kg_s: Floats) -> Floats:
        return self.sign[:, None] * strand_kg_s[self.strand]

    def flows(self, draw_kg_s: Floats) -> Floats:
        """Pipe flows from tail to head. The draws may have a column a time."""
        flow = self.along_pipes(self.strand_flows(draw_kg_s.reshape(len(draw_kg_s), -1)))
        return flow if draw_kg_s.ndim > 1 else flow[:, 0]

    def friction_bar(self, flow_kg_s: Floats) -> Floats:
        """The pressure that friction takes between each junction's root and the junction; a column a time, if given."""
        loss_bar = (self.sign * self.friction.loss_bar(flow_kg_s).T).T
        lost_bar = np.zeros((len(self.order), *flow_kg_s.shape[1:]))
        for lower, upper, pipe in self._levels:
            lost_bar[lower] = lost_bar[upper] + loss_bar[pipe]
        return lost_bar


class _Mesh:
    """Loops that share pipes. Those of other meshes do not feel their circulation."""

    def __init__(self, pipes: Ints, passing: list[Passing], strand: Ints, friction: Friction) -> None:
        self.strands, firsts = np.unique(strand[pipes], return_index=True)
        self._friction = friction.among(pipes).in_series(firsts)
        entries = [(loop, column, way) for column, pipe in enumerate(pipes[firsts]) for loop, way in passing[pipe]]
        numbers, columns, ways = np.array(entries).T
        loops, rows = np.unique(numbers, return_inverse=True)
        self._loops = np.zeros((len(loops), len(self.strands)))
        self._loops[rows, columns] = ways
        # Only loops that share a pipe meet in the Jacobian.
        self._pairs = np.nonzero(np.abs(self._loops) @ np.abs(self._loops).T)
        self._shared = self._loops[self._pairs[0]] * self._loops[self._pairs[1]]

    def balanced(self, base: Floats, near_kg_s: Floats | None) -> Floats:
        """Add to the tree's flows the circulation at which friction cancels round every loop, by Newton's method."""
        scale = np.abs(base).max(axis=0)
        unsettled = np.flatnonzero(scale > 0)
        if near_kg_s is None:
            # Linear resistances of this size split a flow between parallel pipes exactly as rough flow does.
            weighted = self._loops * np.sqrt(self._friction.resistance)
            flow = base - self._loops.T @ np.linalg.solve(weighted @ self._loops.T, weighted @ base)
        else:
            near = near_kg_s[self.strands]
            size = np.maximum(scale, np.abs(near).max(axis=0))
            step = self._step(base, near, np.where(size > 0, size, 1.0))
            flow = base - self._loops.T @ step.clip(-scale, scale)  # a larger one would drown the draws in round-off
        for _ in range(100):
            if not len(unsettled):
                break
            columns = unsettled if len(unsettled) < len(scale) else slice(None)  # which is not copied
            part = flow[:, columns]
            step = self._step(part, part, scale[unsettled])
            flow[:, columns] = part = part - (change := self._loops.T @ step)
            # Newton's next step would be about so long.
            change = np.abs(change)
            following = change * change / (np.abs(part) + change + 1e-300)
            unsettled = unsettled[following.max(axis=0) > 1e-9 * scale[unsettled]]
        return flow

    def _step(self, flow: Floats, about: Floats, scale: Floats) -> Floats:
        """The circulation that these flows have too much, by the tangents of the losses at the flows `about`."""
        secant, slope = self._friction.linearised(np.maximum(np.abs(about), 1e-7 * scale))
        loss = secant * about if flow is about else secant * about + slope * (flow - about)
        jacobian = np.zeros((len(scale), len(self._loops), len(self._loops)))
        jacobian[:, self._pairs[0], self._pairs[1]] = (self._shared @ slope).T
        return np.linalg.solve(jacobian, (self._loops @ loss).T[:, :, None])[:, :, 0].T.astype(np.float64, copy=False)


def _forest(
    junctions: int, ends: list[tuple[int, int]], roots: list[int]
) -> tuple[list[int], dict[int, tuple[int, int]]]:
    """The junctions in depth-first order; and, from the roots downwards, the junction and the pipe above each.

    The trees are grown breadth first, which keeps the loops short.
    """
    beside: list[dict[int, int]] = [{} for _ in range(junctions)]
    for pipe, (tail, head) in enumerate(ends):
        beside[tail][head] = beside[head][tail] = pipe
    above: dict[int, tuple[int, int]] = {}
    lowers: list[list[int]] = [[] for _ in range(junctions)]
    reached = list(roots)
    for upper in reached:
        for lower, pipe in beside[upper].items():
            if lower not in above and lower not in roots:
                above[lower] = upper, pipe
                lowers[upper].append(lower)
                reached.append(lower)
    order, waiting = [], roots[::-1]
    while waiting:
        order.append(waiting.pop())
        waiting += lowers[order[-1]][::-1]
    return order, above


def _levels(branches: Ints, roots: list[int]) -> list[tuple[Ints, ...]]:
    """Rows of a junction, the one above and the pipe between them, as columns for each depth in the trees."""
    depth = dict.fromkeys(roots, 0)
    for lower, upper, _ in branches.tolist():
        depth[lower] = depth[upper] + 1
    depths = np.array(list(depth.values())[len(roots) :])
    return [tuple(branches[depths == level].T) for level in range(1, max(depth.values()) + 1)]


def _loops(
    ends: list[tuple[int, int]], chords: list[int], above: dict[int, tuple[int, int]], size: list[int]
) -> list[Passing]:
    """For each pipe. A loop runs along its chord, up the tree from the chord's head, and down again to its tail."""
    passing: list[Passing] = [() for _ in ends]
    for loop, chord in enumerate(chords):
        passing[chord], reached = ((loop, 1),), dict(zip((1, -1), ends[chord], strict=True))
        while reached[1] != reached[-1]:
            way = 1 if size[reached[1]] < size[reached[-1]] else -1  # the smaller subtree cannot hold the other
            reached[way], pipe = above[reached[way]]
            passing[pipe] += ((loop, way),)
    return passing


def _meshes(passing: list[Passing], strand: Ints) -> list[Ints]:
    """The pipes of each mesh, sorted by strand."""
    touching = [(loops[0][0], loop) for loops in set(passing) for loop, _ in loops]
    mesh_of: dict[int, int] = {}
    for _, loop in touching:
        if loop not in mesh_of:
            mesh_of |= dict.fromkeys([loop, *parents(touching, loop)], loop)
    pipes: dict[int, list[int]] = {}
    for pipe in strand.argsort(kind="stable").tolist():
        if passing[pipe]:
            pipes.setdefault(mesh_of[passing[pipe][0][0]], []).append(pipe)
    return [np.array(each) for each in pipes.values()]
