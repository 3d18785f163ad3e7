"""Splits rows into their constant, linear and nonlinear terms."""

from collections.abc import Callable

import numpy as np

from dhngen.ampl import limits
from dhngen.ampl.errors import Place
from dhngen.ampl.expansion.shapes import ZERO, Shaper, Tree, constant_of, is_constant
from dhngen.ampl.model.entities import Entity, Node
from dhngen.ampl.model.tables import NO_ROWS, Column, Frame, spread, take
from dhngen.ampl.model.values import Model
from dhngen.ampl.problem import LINEAR, Floats, Ints, Kernel, Term

ONE: Floats = np.ones(1)
OBJECTIVE: Ints = np.array([-1])  # its row, until the other rows are counted


class Collector:
    """Gathers the terms of all rows. Variables carry the shaper's numbers until `terms` renumbers them."""

    def __init__(self, model: Model, shared: set[Entity] | None = None) -> None:
        self._model = model
        self.shaper = Shaper(model, shared)
        self._count = 0
        self._constants: list[tuple[Ints, Floats]] = [(NO_ROWS, np.zeros(0))]
        self._parts: dict[Kernel, list[tuple[Ints, list[Ints], list[Floats]]]] = {LINEAR: []}

    def add_rows(self, node: Node, frame: Frame, rows: Ints) -> None:
        self.shaper.begin(len(rows))
        self.add(node, frame, rows)

    def add(self, node: Node, frame: Frame, rows: Ints, factor: Floats = ONE) -> None:
        """Adds factor * node to the given row, for each row of the frame."""
        operator, operands = node.operator, node.operands
        if node.vanishes and operator != "if" and len(kept := self.shaper.support(node, frame)) < frame.size:
            frame, rows, factor = frame.select(kept), rows[kept], take(factor, kept)
        if not frame.size:
            return
        if not node.variable:
            self._add_constant(rows, factor * self._model.value(node, frame), node.place)
        elif operator == "reference":
            if inner := self.shaper.inlined(node, frame):
                self.add(node.detail.definition, inner, rows, factor)
            else:
                self.add_linear(rows, self.shaper.numbers(node, frame), factor, node.place)
        elif operator == "add":
            for sign, operand in zip(node.detail, operands, strict=True):
                self.add(operand, frame, rows, factor if sign == "+" else -factor)
        elif operator == "neg":
            self.add(operands[0], frame, rows, -factor)
        elif operator == "*" and not operands[0].variable:
            self.add(operands[1], frame, rows, factor * self._model.value(operands[0], frame))
        elif operator in ("*", "/") and not operands[1].variable:
            other = self._model.value(operands[1], frame)
            if operator == "/" and not other.all():
                raise node.place.error("cannot evaluate a division by 0")
            self.add(operands[0], frame, rows, factor * other if operator == "*" else factor / other)
        elif operator == "iterated" and node.detail == "sum":
            inner, owners = self.shaper.expand(node, frame)
            self.add(operands[1], inner, rows[owners], take(factor, owners))
        elif operator == "if" and not operands[0].variable:
            for branch, kept in self.shaper.branches(node, frame):
                self.add(branch, frame.subset(kept), rows[kept], take(factor, kept))
        else:
            for kept, tree in self.shaper.pieces(node, frame):
                self._add_tree(tree, rows[kept], take(factor, kept), node.place)

    def _add_tree(self, tree: Tree, rows: Ints, factor: Floats, place: Place) -> None:
        """Once its conditions are decided, a product may turn out to be a sum or to be linear."""
        head = tree[0]
        if is_constant(tree):
            if tree != ZERO:
                self._add_constant(rows, factor * constant_of(tree), place)
        elif head == "x":
            self.add_linear(rows, tree[1], factor, place)
        elif head in ("+", "-"):
            self._add_tree(tree[1], rows, factor, place)
            self._add_tree(tree[2], rows, factor if head == "+" else -factor, place)
        elif head == "neg":
            self._add_tree(tree[1], rows, -factor, place)
        elif head == "*" and is_constant(tree[1]):
            self._add_tree(tree[2], rows, factor * constant_of(tree[1]), place)
        elif head in ("*", "/") and is_constant(tree[2]):
            other = constant_of(tree[2])
            self._add_tree(tree[1], rows, factor * other if head == "*" else factor / other, place)
        else:
            variables: dict[bytes, tuple[int, Ints]] = {}
            constants = [_finite(factor, place)]
            kernel = ("*", ("c", 0), _kernel(tree, len(rows), variables, constants))
            self._tally(len(rows) * (len(variables) + len(constants)) // 2, place)
            self._parts.setdefault(kernel, []).append((rows, [column for _, column in variables.values()], constants))

    def _tally(self, count: int, place: Place) -> None:
        self._count += count
        if self._count > limits.TERMS:
            raise place.error(f"with this, the problem has more than {limits.TERMS:,} terms")

    def _add_constant(self, rows: Ints, values: Floats, place: Place) -> None:
        self._tally(len(rows), place)
        self._constants.append((rows, spread(values, len(rows))))

    def add_linear(self, rows: Ints, variables: Ints, factor: Floats, place: Place) -> None:
        self._tally(len(rows), place)
        self._parts[LINEAR].append((rows, [variables], [_finite(factor, place)]))

    def constants(self, row_count: int) -> Floats:
        rows, values = (np.concatenate(columns) for columns in zip(*self._constants, strict=True))
        return np.bincount(rows % row_count, values, row_count).astype(float, copy=False)

    def used(self) -> Column:
        """Which of the shaper's variable numbers occur in a term."""
        used = np.zeros(self.shaper.count, bool)
        for parts in self._parts.values():
            for _, variables, _ in parts:
                for column in variables:
                    used[column] = True
        return used

    def terms(self, renumber: Callable[[Ints], Ints], objective_row: int) -> list[Term]:
        """One term for each kernel, in the order of first appearance."""
        terms = []
        for kernel, parts in self._parts.items():
            if not parts:
                continue
            rows = np.concatenate([part[0] for part in parts])
            rows[rows < 0] = objective_row
            variables = np.empty((len(rows), len(parts[0][1])), np.int64)
            constants = np.empty((len(rows), len(parts[0][2])))
            start = 0
            for own_rows, own_variables, own_constants in parts:
                span = slice(start, start := start + len(own_rows))
                for position, numbers in enumerate(own_variables):
                    variables[span, position] = renumber(numbers)
                for position, values in enumerate(own_constants):
                    constants[span, position] = values
            terms.append(Term(kernel, rows, variables, constants))
        return terms


def _finite(factor: Floats, place: Place) -> Floats:
    if not np.isfinite(factor).all():
        raise place.error("the coefficient of this term is infinite")
    return factor


def _kernel(tree: Tree, size: int, variables: dict[bytes, tuple[int, Ints]], constants: list[Floats]) -> Kernel:
    """Moves a tree's columns out. A variable that occurs twice gets one column, which keeps derivatives small."""
    head = tree[0]
    if head == "x":
        column = spread(tree[1], size)
        return "x", variables.setdefault(column.tobytes(), (len(variables), column))[0]
    if head == "c":
        constants.append(tree[1])
        return "c", len(constants) - 1
    if head == "number":
        return tree
    return head, *[_kernel(operand, size, variables, constants) for operand in tree[1:]]
