"""Set expressions and indexings, evaluated for every row of a frame at once.

The sets of all rows are laid end to end, and `owners` tells for each member which row it belongs to.
"""

from collections.abc import Sequence

import numpy as np

from dhngen.ampl import limits
from dhngen.ampl.errors import AmplError, Place
from dhngen.ampl.model.entities import Indexing, Item, Node
from dhngen.ampl.model.scope import Scope
from dhngen.ampl.model.tables import (
    FIRST_ROW,
    NO_ROWS,
    Column,
    Columns,
    Domain,
    Family,
    Frame,
    Mask,
    Table,
    runs,
    spread,
    take,
    unit_frame,
)
from dhngen.ampl.problem import Ints

Members = tuple[Ints, Columns]


def table(model: Scope, node: Node, dimension: int = 1) -> Table:
    """The members of a set that depends on no dummy."""
    if node.operator == "set" and not node.operands:
        return model.family(node.detail, FIRST_ROW, node.place).members
    return Table(members(model, node, unit_frame(), dimension)[1])


def family(model: Scope, node: Node, frame: Frame) -> tuple[Family, Ints]:
    """Some sets, and which of them `node` is in each row."""
    if node.operator == "set":
        which = model.locate(node, frame)
        return model.family(node.detail, which, node.place), which
    frame = frame if node.free else unit_frame()
    owners, columns = members(model, node, frame)
    counts = np.bincount(owners, minlength=frame.size)
    return Family(Table(columns), counts, np.ones(frame.size, bool)), np.arange(frame.size)


def domain(model: Scope, node: Node | None) -> Domain:
    if node is None:
        return Domain((), ())
    indexing: Indexing = node.detail
    if indexing.conditions or any(item.set.free or item.pattern != item.dummies for item in indexing.items):
        owners, columns = members(model, node, unit_frame(), 0)
        return Domain((Table(columns, len(owners)),), (indexing.dummies,))
    factors = tuple(table(model, item.set, len(item.pattern)) for item in indexing.items)
    product = Domain(factors, tuple(item.dummies for item in indexing.items))
    limits.check_members(product.size, node.place)
    return product


def _runs(counts: Column, place: Place) -> tuple[Ints, Ints]:
    limits.check_members(counts.sum(), place)
    return runs(counts.astype(np.int64, copy=False))


def members(model: Scope, node: Node, frame: Frame, dimension: int = 1) -> Members:
    """The owners and columns of a set's members. `dimension` serves for {}, which has none of its own."""
    dimension = node.dimension or dimension
    operator, operands = node.operator, node.operands
    if not frame.size or (operator == "list" and not operands):
        return NO_ROWS, [np.zeros(0)] * dimension
    if operator == "set" or (frame.size > 1 and not node.free and node.dimension):
        found, which = family(model, node, frame)
        which = spread(which, frame.size)
        owners, places = _runs(found.counts[which], node.place)
        rows = found.starts[which][owners] + places
        return owners, [column[rows] for column in found.members.columns]
    if operator == "range":
        first, step, counts = _range(model, node, frame)
        owners, places = _runs(spread(counts, frame.size), node.place)
        return owners, [take(first, owners) + places * take(step, owners)]
    if operator == "list":
        limits.check_members(frame.size * len(operands), node.place)
        parts = [spread(model.value(part, frame), frame.size) for part in operands]
        columns = [np.stack(parts[start::dimension], axis=1).ravel() for start in range(dimension)]
        return _distinct(np.arange(frame.size).repeat(len(parts) // dimension), columns)
    if operator == "indexing":
        if dimension and not node.dimension:
            raise node.place.error("{if ...} can only index a declaration or a sum")
        inner, owners = expand(model, node, frame)
        return owners, [spread(inner.get(dummy), inner.size) for dummy in node.detail.dummies]
    if operator == "iterated":
        inner, owners = expand(model, operands[0], frame)
        return _distinct(owners, [spread(model.value(part, inner), inner.size) for part in operands[1:]])
    if operator == "cross":
        owners, left = members(model, operands[0], frame)
        rows, right = members(model, operands[1], frame.select(owners))
        return owners[rows], [*(column[rows] for column in left), *right]
    if operator == "if":
        condition = model.value(operands[0], frame)
        branches = []
        for branch, mask in zip(operands[1:], (condition, ~condition), strict=True):
            rows = frame.where(mask)
            owners, found_columns = members(model, branch, frame.subset(rows), dimension)
            branches.append((rows[owners], found_columns))
        return merge(branches)

    def sifted(one: Node, other: Node, keep_common: bool) -> Members:
        owners, columns = members(model, one, frame, dimension)
        keep = spread(contains(model, other, frame.select(owners), columns), len(owners)) == keep_common
        return owners[keep], [column[keep] for column in columns]

    if operator in ("inter", "diff"):
        return sifted(operands[0], operands[1], operator == "inter")
    both = merge([members(model, operand, frame, dimension) for operand in operands])
    limits.check_members(len(both[0]), node.place)
    if operator == "union":
        return _distinct(*both)
    groups = Table([both[0], *both[1]]).groups
    once = np.bincount(groups)[groups] == 1
    return both[0][once], [column[once] for column in both[1]]


def merge(parts: Sequence[Members]) -> Members:
    owners = np.concatenate([part[0] for part in parts])
    order = owners.argsort(kind="stable")
    return owners[order], [np.concatenate(pieces)[order] for pieces in zip(*[part[1] for part in parts], strict=True)]


def _distinct(owners: Ints, columns: Columns) -> Members:
    first = Table([owners, *columns]).is_first()
    return owners[first], [column[first] for column in columns]


def _range(model: Scope, node: Node, frame: Frame) -> tuple[Column, Column, Column]:
    first, last, step = (model.value(operand, frame) for operand in node.operands)
    if not step.all():
        raise node.place.error("the step of a range cannot be 0")
    return first, step, np.maximum(np.floor((last - first) / step) + 1, 0)


def contains(model: Scope, node: Node, frame: Frame, columns: Columns) -> Mask:
    """Whether each row's tuple is in that row's set."""
    operator, operands = node.operator, node.operands
    if not frame.size or not node.dimension:
        return np.zeros(frame.size, bool)
    if operator == "range":
        first, step, counts = _range(model, node, frame)
        with np.errstate(all="ignore"):
            places = np.rint((columns[0] - first) / step)
            return (places >= 0) & (places < counts) & (first + places * step == columns[0])
    if operator == "list" and node.dimension == 1 and len(operands) < 8:
        return np.logical_or.reduce([spread(model.value(part, frame) == columns[0], frame.size) for part in operands])
    if operator == "cross":
        cut = operands[0].dimension or 1
        return contains(model, operands[0], frame, columns[:cut]) & contains(model, operands[1], frame, columns[cut:])
    if operator in ("union", "inter", "diff", "symdiff"):
        left, right = (contains(model, operand, frame, columns) for operand in operands)
        return {"union": left | right, "inter": left & right, "diff": left & ~right, "symdiff": left ^ right}[operator]
    if not node.free:
        return table(model, node).find(columns) >= 0
    found, which = family(model, node, frame)
    return found.owned.find([which, *columns]) >= 0


def expand(model: Scope, node: Node, frame: Frame) -> tuple[Frame, Ints]:
    """A frame with a row for each member of the indexing in each row of `frame`, and the owners of those rows."""
    indexing: Indexing = node.detail
    owners = np.arange(frame.size)
    unbound = set(indexing.dummies)
    for item in indexing.items:
        if item.set.free or not frame.size:
            rows, columns = members(model, item.set, frame, len(item.pattern))
            source, chosen = Table(columns), np.arange(len(rows))
        else:
            source = table(model, item.set, len(item.pattern))
            rows, chosen = _pairs(model, item, source, frame, indexing.conditions, unbound)
        inner = frame.select(rows)
        if item.pattern == item.dummies:
            inner.bind(item.dummies, source, chosen)
        else:
            agrees = np.ones(len(rows), bool)
            for part, column in zip(item.pattern, source.columns, strict=True):
                if isinstance(part, str):
                    inner.columns[part] = column[chosen]
                else:
                    agrees &= model.value(part, inner) == column[chosen]
            inner, rows = inner.subset(agrees.nonzero()[0]), rows[agrees]
        frame, owners = inner, owners[rows]
        unbound -= set(item.dummies)
    for condition in indexing.conditions:
        rows = frame.where(model.value(condition, frame))
        frame, owners = frame.subset(rows), owners[rows]
    return frame, owners


def _pairs(
    model: Scope, item: Item, source: Table, frame: Frame, conditions: Sequence[Node], unbound: set[str]
) -> tuple[Ints, Ints]:
    """Pairs of a frame's row and a set's row, in order, among which are all that the slices and conditions admit."""
    place = item.set.place
    slices = [
        (part, column) for part, column in zip(item.pattern, source.columns, strict=True) if isinstance(part, Node)
    ]
    if slices:
        keys = [model.value(part, frame) for part, _ in slices]
        return _join(Table([column for _, column in slices]), keys, frame.size, place)
    if frame.size > 1 and conditions and (joined := _join_on_equality(model, item, source, frame, conditions, unbound)):
        return joined
    limits.check_members(frame.size * source.size, place)
    return np.divmod(np.arange(frame.size * source.size), max(source.size, 1))


def _join(keys: Table, wanted: Columns, size: int, place: Place) -> tuple[Ints, Ints]:
    order, starts, counts = keys.matches([spread(column, size) for column in wanted])
    owners, places = _runs(counts, place)
    return owners, order[starts[owners] + places]


def _join_on_equality(
    model: Scope, item: Item, source: Table, frame: Frame, conditions: Sequence[Node], unbound: set[str]
) -> tuple[Ints, Ints] | None:
    """Uses a condition such as head[p] = n, or several joined by `or`, to avoid the product of both sets."""
    own = set(item.dummies)
    for position, condition in enumerate(conditions):
        if not (equalities := _equalities(condition, own, unbound)):
            continue
        chosen = np.arange(source.size)
        candidates = Frame(source.size, {})
        candidates.bind(item.dummies, source, chosen)
        try:
            for guard in conditions[:position]:
                if guard.free <= own:
                    rows = candidates.where(model.value(guard, candidates))
                    candidates, chosen = candidates.subset(rows), chosen[rows]
            keys = [(model.value(mine, candidates), model.value(theirs, frame)) for mine, theirs in equalities]
        except AmplError:
            return None  # another condition may guard the failing member; the plain product will tell
        joins = [
            _join(Table([spread(mine, len(chosen))]), [theirs], frame.size, item.set.place) for mine, theirs in keys
        ]
        if len(joins) == 1:
            return joins[0][0], chosen[joins[0][1]]
        pairs = np.unique(np.concatenate([owners * source.size + chosen[rows] for owners, rows in joins]))
        return np.divmod(pairs, max(source.size, 1))
    return None


def _equalities(condition: Node, own: set[str], unbound: set[str]) -> list[tuple[Node, Node]]:
    if condition.operator == "or":
        left, right = (_equalities(operand, own, unbound) for operand in condition.operands)
        return left + right if left and right else []
    if condition.operator == "==":
        for mine, theirs in (condition.operands, condition.operands[::-1]):
            if mine.free and mine.free <= own and not theirs.free & unbound:
                return [(mine, theirs)]
    return []
