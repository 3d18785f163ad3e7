"""The value of a numeric, symbolic or logical expression for every row of a frame at once."""

from functools import reduce
from typing import Any

import numpy as np

from dhngen.ampl import limits
from dhngen.ampl.model import sets
from dhngen.ampl.model.entities import Node
from dhngen.ampl.model.operators import COMPARISONS, OPERATORS
from dhngen.ampl.model.scope import Scope
from dhngen.ampl.model.symbols import is_string
from dhngen.ampl.model.tables import Column, Frame, Mask, spread
from dhngen.ampl.problem import spell

_REDUCTIONS: dict[str, tuple[np.ufunc, Any]] = {
    "sum": (np.add, 0.0),
    "prod": (np.multiply, 1.0),
    "min": (np.minimum, np.inf),
    "max": (np.maximum, -np.inf),
    "exists": (np.logical_or, False),
    "forall": (np.logical_and, True),
}
_FUNCTIONS: dict[str, Any] = {name: operator.function(np) for name, operator in OPERATORS.items()} | {
    "div": lambda left, right: np.trunc(left / right),
    "mod": np.fmod,
    "round": lambda values, places=None: _to_places(values, places, _round_half_away),
    "trunc": lambda values, places=None: _to_places(values, places, np.trunc),
    "precision": lambda values, digits: _to_digits(values, digits),
}


def value(model: Scope, node: Node, frame: Frame) -> Column:
    """A column of floats, or of booleans for a condition. Nothing is evaluated for a frame without rows."""
    if not frame.size:
        return np.zeros(0, bool if node.kind == "logical" else float)
    operator, operands = node.operator, node.operands
    if operator == "dummy":
        return frame.get(node.detail)
    if operator == "reference":
        return model.values(node.detail, model.locate(node, frame), node.place)
    if operator in ("number", "string"):
        return node.detail
    if special := _SPECIAL.get(operator):
        return special(model, node, frame)
    columns = [value(model, operand, frame) for operand in operands]
    if operator in COMPARISONS:
        return compare(model, operator, node, *columns)
    try:
        if operator == "add":
            total = columns[0]
            for sign, column in zip(node.detail[1:], columns[1:], strict=True):
                total = total + column if sign == "+" else total - column
            return total
        if operator in ("min", "max"):
            return reduce(_FUNCTIONS[operator], columns)
        return _FUNCTIONS[operator](*columns)
    except FloatingPointError:
        raise _undefined(node, columns) from None


def _undefined(node: Node, columns: list[Column]) -> Exception:
    if node.operator == "add":
        return node.place.error("cannot evaluate this sum: it overflows, or adds Infinity to -Infinity")
    with np.errstate(all="ignore"):
        row = int(np.argmin(np.isfinite(_FUNCTIONS[node.operator](*columns))))
    arguments = [spell(column[row % len(column)]) for column in columns]
    if node.operator in ("*", "/", "^", "div", "mod"):
        return node.place.error(f"cannot evaluate {arguments[0]} {node.operator} {arguments[1]}")
    return node.place.error(f"cannot evaluate {node.operator}({', '.join(arguments)})")


def compare(model: Scope, operator: str, node: Node, left: Column, right: Column) -> Mask:
    function = _FUNCTIONS[operator]
    if operator in ("==", "!=") or not (is_string(left).any() or is_string(right).any()):
        return function(left, right)
    if (is_string(left) != is_string(right)).any():
        raise node.place.error(f"'{operator}' cannot compare a string with a number")
    try:
        return function(model.symbols.decode(left), model.symbols.decode(right)).astype(bool)
    except TypeError:
        raise node.place.unsupported("a number this close to overflow") from None


def _round_half_away(values: Column) -> Column:
    whole = np.trunc(values)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values - whole) >= 0.5, whole + np.sign(values), whole)


def _to_places(values: Column, places: Column | None, rounding: Any) -> Column:
    if places is None:
        return rounding(values)
    scale = 10.0 ** np.abs(np.trunc(places))
    return np.where(places >= 0, rounding(values * scale) / scale, rounding(values / scale) * scale)


def _to_digits(values: Column, digits: Column) -> Column:
    pairs = np.broadcast(values, np.where(digits < 1, 17, np.minimum(digits, 17)))
    return np.array([float(f"{number:.{int(count)}g}") for number, count in pairs])


def _numeric(model: Scope, node: Node, frame: Frame) -> Column:
    column = value(model, node.operands[0], frame)
    if (strings := is_string(column)).any():
        raise node.place.error(f"expected a number, found {spell(model.symbols.member(column[strings][0]))}")
    return column


def _choice(model: Scope, node: Node, frame: Frame) -> Column:
    condition = value(model, node.operands[0], frame)
    holds = np.count_nonzero(condition)
    if holds in (0, len(condition)):
        return value(model, node.operands[1 if holds else 2], frame)
    result = np.empty(frame.size)
    for branch, mask in zip(node.operands[1:], (condition, ~condition), strict=True):
        rows = frame.where(mask)
        result[rows] = value(model, branch, frame.select(rows))
    return result


def _connective(model: Scope, node: Node, frame: Frame) -> Column:
    """The right side is evaluated only where the left one leaves the answer open."""
    result = spread(value(model, node.operands[0], frame), frame.size).copy()
    rows = frame.where(result if node.operator == "and" else ~result)
    result[rows] = value(model, node.operands[1], frame.subset(rows))
    return result


def _iterated(model: Scope, node: Node, frame: Frame) -> Column:
    inner, owners = sets.expand(model, node.operands[0], frame)
    function, empty = _REDUCTIONS[node.detail]
    result = np.full(frame.size, empty)
    function.at(result, owners, spread(value(model, node.operands[1], inner), inner.size))
    return result


def _concatenate(model: Scope, node: Node, frame: Frame) -> Column:
    pairs = np.broadcast(*[value(model, operand, frame) for operand in node.operands])
    codes = []
    for pair in pairs:
        text = "".join(part if isinstance(part, str) else spell(part) for part in model.symbols.members(pair))
        if len(text) > limits.CHARACTERS:
            raise node.place.error(f"this string is longer than {limits.CHARACTERS:,} characters")
        codes.append(model.symbols.code(text))
    return np.array(codes)


def _membership(model: Scope, node: Node, frame: Frame) -> Column:
    return sets.contains(model, node.operands[0], frame, [value(model, part, frame) for part in node.operands[1:]])


def _within(model: Scope, node: Node, frame: Frame) -> Column:
    owners, columns = sets.members(model, node.operands[0], frame)
    result = np.ones(frame.size, bool)
    result[owners[~spread(sets.contains(model, node.operands[1], frame.select(owners), columns), len(owners))]] = False
    return result


def _cardinality(model: Scope, node: Node, frame: Frame) -> Column:
    family, which = sets.family(model, node.operands[0], frame)
    return family.counts[which].astype(float)


def _order(model: Scope, node: Node, frame: Frame) -> Column:
    """first, last, member, ord, next and prev."""
    name, ordered = node.detail, node.operands[0]
    family, which = sets.family(model, ordered, frame)
    arguments = [value(model, operand, frame) for operand in node.operands[1:]]
    starts, counts = family.starts[which], family.counts[which]
    if name in ("first", "last", "member"):
        places = arguments[0] - 1 if arguments else counts - 1 if name == "last" else np.zeros(1)
    else:
        rows = spread(family.owned.find([which, arguments[0]]), frame.size)
        if name != "ord0" and (rows < 0).any():
            stranger = model.symbols.member(spread(arguments[0], frame.size)[rows.argmin()])
            raise node.place.error(f"{name}: {spell(stranger)} is not in the set")
        if name.startswith("ord"):
            return np.where(rows < 0, 0.0, rows - starts + 1.0)
        places = rows - starts + (arguments[1] if arguments[1:] else 1) * (1 if name.startswith("next") else -1)
        if name.endswith("w") or (ordered.operator == "set" and ordered.detail.order == "circular"):
            places = places % counts
    if ((places < 0) | (places >= counts) | (places != np.floor(places))).any():
        raise node.place.error(f"{name}: the set has no member at that position")
    return family.members.columns[0][starts + places.astype(np.int64)]


_SPECIAL = {
    "numeric": _numeric,
    "if": _choice,
    "and": _connective,
    "or": _connective,
    "iterated": _iterated,
    "&": _concatenate,
    "in": _membership,
    "within": _within,
    "card": _cardinality,
    "order": _order,
}
