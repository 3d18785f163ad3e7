"""Nonlinear expressions as trees over columns. Rows whose conditions or sums give another tree form another piece."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dhngen.ampl import limits
from dhngen.ampl.model import sets
from dhngen.ampl.model.entities import Entity, Node
from dhngen.ampl.model.operators import OPERATORS
from dhngen.ampl.model.tables import Frame, Table, take
from dhngen.ampl.model.values import Model
from dhngen.ampl.problem import Ints

# Like a kernel, but its leaves hold their columns: ("x", variable numbers), ("c", values), ("number", value).
Tree = tuple[Any, ...]
Piece = tuple[Ints, Tree]  # ascending rows of the frame, and their tree

# Past these, a defined variable inside other definitions is worth sharing.
_MANY_COPIES = 50  # for each row, or for each of its members if those are more
_MANY_LEVELS = 20
# And past these, it cannot be written out in good time.
_MOST_VISITS, _MOST_COPIES, _MOST_LEVELS = 1_000, 100_000, 60
_LEVEL = "#level"  # a frame's column that tells how many definitions enclose it

ZERO: Tree = ("number", 0.0)
_JOINERS = {"sum": "+", "prod": "*", "min": "min", "max": "max", "exists": "or", "forall": "and"}
_EMPTY = {"+": 0.0, "*": 1.0, "min": np.inf, "max": -np.inf, "or": 0.0, "and": 1.0}


def is_constant(tree: Tree) -> bool:
    return tree[0] in ("c", "number")


def constant_of(tree: Tree) -> Any:
    return tree[1] if tree[0] == "c" else np.array([tree[1]])


class Shaper:
    """Builds trees, and gives each variable that it meets a range of numbers.

    Defined variables are written out, so that a solver does not see them. If `shared` is given, those whose copies
    multiply by nesting join it: they are numbered like other variables, and need a row that defines them.
    """

    def __init__(self, model: Model, shared: set[Entity] | None = None) -> None:
        self.model = model
        self.shared = shared
        self.strained = False  # whether sharing would have helped
        self._rows = 1
        self._copies: dict[Entity, tuple[int, int]] = {}  # how often each was met, and for how many members in all
        self.offsets: dict[Entity, int] = {}
        self.count = 0

    def reserve(self, entity: Entity) -> int:
        if entity not in self.offsets:
            self.offsets[entity] = self.count
            self.count += self.model.domain(entity).size
            limits.check_members(self.count, entity.place)
        return self.offsets[entity]

    def _locate(self, node: Node, frame: Frame) -> Ints:
        if any(subscript.variable for subscript in node.operands):
            raise node.place.unsupported("a variable in a subscript")
        return self.model.locate(node, frame)

    def numbers(self, node: Node, frame: Frame) -> Ints:
        return self._locate(node, frame) + self.reserve(node.detail)

    def begin(self, rows: int) -> None:
        """Announces the rows of one declaration."""
        self._rows, self._copies = rows, {}

    def inlined(self, node: Node, frame: Frame) -> Frame | None:
        """The frame in which a reference has the value of its variable's definition, if that is to be written out."""
        entity = node.detail
        if not entity.definition or (self.shared and entity in self.shared):
            return None
        domain, level = self.model.domain(entity), frame.get(_LEVEL)
        if level is not None:
            visits, copies = self._copies.get(entity, (0, 0))
            visits, copies = self._copies[entity] = visits + 1, copies + frame.size
            if copies > _MANY_COPIES * max(self._rows, domain.size) or level[0] >= _MANY_LEVELS:
                if self.shared is not None:
                    self.shared.add(entity)
                    return None
                self.strained = True
                if visits > _MOST_VISITS or copies > _MOST_COPIES or level[0] > _MOST_LEVELS:
                    raise node.place.error("this is nested too deeply to be written out")
        inner = domain.frame(self._locate(node, frame))
        inner.size = frame.size
        if entity.nested:
            inner.columns[_LEVEL] = np.ones(1) if level is None else level + 1
        return inner

    def expand(self, node: Node, frame: Frame) -> tuple[Frame, Ints]:
        if node.operands[0].variable:
            raise node.operands[0].place.unsupported("a variable in an indexing")
        return sets.expand(self.model, node.operands[0], frame)

    def branches(self, node: Node, frame: Frame) -> Iterator[tuple[Node, Ints]]:
        """The branches of an if whose condition has no variables, each with the rows that take it."""
        condition = self.model.value(node.operands[0], frame)
        for branch, mask in zip(node.operands[1:], (condition, ~condition), strict=True):
            if len(rows := frame.where(mask)):
                yield branch, rows

    def support(self, node: Node, frame: Frame) -> Ints:
        """The rows in which an expression is not zero by its very form."""
        if not node.vanishes or not frame.size:
            return np.arange(frame.size)
        if node.operator == "number":
            return np.arange(0)
        if node.operator == "if":
            parts = [rows[self.support(branch, frame.subset(rows))] for branch, rows in self.branches(node, frame)]
            return parts[0] if len(parts) == 1 else np.sort(np.concatenate(parts))
        rows = self.support(node.operands[0], frame)
        return rows[self.support(node.operands[1], frame.subset(rows))] if node.operator == "*" else rows

    def pieces(self, node: Node, frame: Frame) -> list[Piece]:
        """Pieces that cover the frame, each row once."""
        if not frame.size:
            return []
        if node.operator == "if" and not node.operands[0].variable and node.variable:
            return [
                (rows[inner], tree)
                for branch, rows in self.branches(node, frame)
                for inner, tree in self.pieces(branch, frame.subset(rows))
            ]
        if node.vanishes and len(rows := self.support(node, frame)) < frame.size:
            rest = np.ones(frame.size, bool)
            rest[rows] = False
            present = self._pieces(node, frame.select(rows)) if len(rows) else []
            return [*((rows[inner], tree) for inner, tree in present), (rest.nonzero()[0], ZERO)]
        return self._pieces(node, frame)

    def _pieces(self, node: Node, frame: Frame) -> list[Piece]:
        operator = node.operator
        if not node.variable:
            values = self.model.value(node, frame).astype(float, copy=False)
            return [(np.arange(frame.size), ("number", float(values[0])) if node.literal else ("c", values))]
        if operator == "reference":
            if inner := self.inlined(node, frame):
                return self.pieces(node.detail.definition, inner)
            return [(np.arange(frame.size), ("x", self.numbers(node, frame)))]
        if operator == "iterated" and node.detail in _JOINERS:
            return self._unrolled(node, frame)
        if operator != "add" and operator not in OPERATORS:
            raise node.place.unsupported(f"'{operator}' applied to variables")
        if any(operand.kind == "member" for operand in node.operands):
            # A dummy or symbolic parameter beside a variable must be a number.
            operands = [self.pieces(self.model.resolver.convert(part, "number"), frame) for part in node.operands]
        else:
            operands = [self.pieces(operand, frame) for operand in node.operands]
        pieces = []
        for rows, trees in _common(operands, frame.size):
            if operator == "add":
                signed = zip(node.detail, trees, strict=True)
                tree = _joined("+", [tree if sign == "+" else _apply("neg", [tree]) for sign, tree in signed])
            else:
                tree = _joined(operator, trees) if operator in ("min", "max") else _apply(operator, trees)
            pieces.append((rows, tree))
        return pieces

    def _unrolled(self, node: Node, frame: Frame) -> list[Piece]:
        """Writes out an iterated operator. Rows with equally many terms of each shape share a tree."""
        inner, owners = self.expand(node, frame)
        joiner = _JOINERS[node.detail]
        bodies = [piece for piece in self.pieces(node.operands[1], inner) if joiner != "+" or piece[1] != ZERO]
        if not bodies:
            return [(np.arange(frame.size), _joined(joiner, []))]
        counts = [np.bincount(owners[rows], minlength=frame.size) for rows, _ in bodies]
        starts = [count.cumsum() - count for count in counts]
        sizes = [_size(tree) + 1 for _, tree in bodies]
        pieces, operations = [], 0
        for rows in _groups(counts):
            operations += sum(int(count[rows[0]]) * size for count, size in zip(counts, sizes, strict=True))
            limits.check_operations(operations, node.place)
            trees = [
                _taken(tree, start[rows] + place)
                for (_, tree), count, start in zip(bodies, counts, starts, strict=True)
                for place in range(count[rows[0]])
            ]
            pieces.append((rows, _joined(joiner, trees)))
        return pieces


def _groups(labels: Sequence[Ints]) -> list[Ints]:
    """The rows that agree in all labels."""
    groups = Table(labels).groups
    return np.split(groups.argsort(kind="stable"), np.bincount(groups).cumsum()[:-1])


def _common(operands: list[list[Piece]], size: int) -> Iterator[tuple[Ints, list[Tree]]]:
    """The coarsest split of the rows in which every operand has one tree."""
    divided = [position for position, pieces in enumerate(operands) if len(pieces) > 1]
    if not divided:
        yield operands[0][0][0], [pieces[0][1] for pieces in operands]
        return
    labels = {position: np.empty(size, np.int64) for position in divided}
    for position, label in labels.items():
        for number, (rows, _) in enumerate(operands[position]):
            label[rows] = number
    groups = [rows for rows, _ in operands[divided[0]]] if len(divided) == 1 else _groups(list(labels.values()))
    for rows in groups:
        trees = []
        for position, pieces in enumerate(operands):
            own, tree = pieces[labels[position][rows[0]] if position in labels else 0]
            trees.append(tree if len(own) == len(rows) else _taken(tree, own.searchsorted(rows)))
        yield rows, trees


def _taken(tree: Tree, rows: Ints) -> Tree:
    if tree[0] in ("x", "c"):
        return tree[0], take(tree[1], rows)
    return tree if tree[0] == "number" else (tree[0], *[_taken(operand, rows) for operand in tree[1:]])


def _size(tree: Tree) -> int:
    return 1 if tree[0] in ("x", "c", "number") else 1 + sum(_size(operand) for operand in tree[1:])


def _apply(operator: str, trees: Sequence[Tree]) -> Tree:
    if (operator in ("*", "/", "neg") and trees[0] == ZERO) or (operator == "*" and trees[1] == ZERO):
        return ZERO
    if all(is_constant(tree) for tree in trees):
        values = OPERATORS[operator].function(np)(*map(constant_of, trees)).astype(float, copy=False)
        return ("c", values) if any(tree[0] == "c" for tree in trees) else ("number", float(values[0]))
    if operator == "+" and trees[1][0] == "neg":
        return "-", trees[0], trees[1][1]
    return operator, *trees


def _joined(operator: str, trees: Sequence[Tree]) -> Tree:
    """A balanced tree, so that a long sum stays shallow."""
    if operator == "+":
        constants = [tree for tree in trees if is_constant(tree) and tree != ZERO]
        trees = [tree for tree in trees if not is_constant(tree)] + constants
    while len(trees) > 1:
        trees = [
            _apply(operator, trees[at : at + 2]) if at + 1 < len(trees) else trees[at] for at in range(0, len(trees), 2)
        ]
    return trees[0] if trees else ("number", _EMPTY[operator])
