"""The text that display, print and printf write."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from dhngen.ampl import limits
from dhngen.ampl.errors import Place
from dhngen.ampl.model import sets
from dhngen.ampl.model.resolve import Scope
from dhngen.ampl.model.tables import Columns, Frame, spread
from dhngen.ampl.model.values import Model
from dhngen.ampl.parsing.syntax import Statement, Syntax
from dhngen.ampl.problem import Member, spell

_CONVERSION = re.compile(r"%([-+ 0#]*+)(\d{0,9})(?:\.(\d{0,9}))?(.?)|\\(.)", re.DOTALL | re.ASCII)
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\"}
_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z_][\w.+-]*", re.ASCII)


def render(model: Model, statement: Statement, scope: Scope, frame: Frame, digits: int) -> str:
    """The output of a statement whose own indexing, if it has one, is already in `scope` and `frame`."""
    if statement.keyword == "display":
        return "".join(_display(model, statement, item, scope, frame, digits) for item in statement.expressions)
    columns = [model.value(model.resolver.expect("member", item, scope), frame) for item in statement.expressions]
    rows = _rows(model, columns, frame.size, statement.place)
    if statement.keyword == "print":
        return "".join(" ".join(map(_plain, row)) + "\n" for row in rows)
    return "".join(_format(_plain(row[0]), row[1:], statement.place) for row in rows)


def _rows(model: Model, columns: Columns, size: int, place: Place) -> Iterator[list[Member]]:
    limits.check_members(size * len(columns), place)
    return map(model.symbols.members, zip(*[spread(column, size).tolist() for column in columns], strict=True))


def _plain(member: Member) -> str:
    return member if isinstance(member, str) else spell(member)


def _as_data(member: Member, digits: int = 0) -> str:
    if isinstance(member, str):
        return member if _NEEDS_NO_QUOTES.fullmatch(member) else spell(member)
    return f"{member + 0.0:.{digits}g}" if digits and np.isfinite(member) else spell(member)


def _display(model: Model, statement: Statement, item: Syntax, scope: Scope, frame: Frame, digits: int) -> str:
    name = item.text if item.operator == "reference" else "value"
    entity = model.entities.get(name) if item.operator == "reference" and not item.operands else None
    if entity and entity.arity and entity.kind != "constraint" and not statement.indexing:
        # A bare indexed name stands for all its members.
        domain = model.domain(entity)
        frame = domain.frame(np.arange(domain.size))
        dummies = [dummy for factor in domain.dummies for dummy in factor]
        item = Syntax("reference", item.place, tuple(Syntax("reference", item.place, (), d) for d in dummies), name)
        scope = dict.fromkeys(dummies)
    else:
        dummies = list(scope) if statement.indexing else []
    keys = [frame.get(dummy) for dummy in dummies]
    node = model.resolver.resolve(item, scope)
    if node.kind == "set":
        owners, columns = sets.members(model, node, frame)
        listed: list[list[str]] = [[] for _ in range(frame.size)]
        for owner, row in zip(owners, _rows(model, columns, len(owners), item.place), strict=True):
            text = ",".join(map(_as_data, row))
            listed[owner].append(f"({text})" if len(row) > 1 else text)
        labels = [f"[{','.join(map(_as_data, row))}]" for row in _rows(model, keys, frame.size, item.place)]
        pairs = zip(labels if keys else [""] * frame.size, listed, strict=True)
        return "".join(f"set {name}{label} := {' '.join(texts)};\n" for label, texts in pairs)
    values = model.value(model.resolver.convert(node, "member"), frame)
    rows = _rows(model, [*keys, values], frame.size, item.place)
    lines = "".join(" ".join([*map(_as_data, row[:-1]), _as_data(row[-1], digits)]) + "\n" for row in rows)
    return f"{name} :=\n{lines};\n" if keys or frame.size != 1 else f"{name} = {lines}"


def _format(template: str, arguments: Sequence[Member], place: Place) -> str:
    rest = list(arguments[::-1])

    def convert(match: re.Match[str]) -> str:
        flags, width, precision, letter, escape = match.groups()
        if escape is not None:
            return _ESCAPES.get(escape, match[0])
        if letter == "%":
            return "%"
        if not letter or letter not in "dieEfgGsqQ":
            raise place.unsupported(f"the conversion {match[0]!r}")
        if max(int(width or 0), int(precision or 0)) > limits.CHARACTERS:
            raise place.error(f"the field {match[0]} is too wide")
        if not rest:
            raise place.error("printf has fewer arguments than its format needs")
        argument, field = rest.pop(), f"%{flags}{width}"
        if letter in "qQ":
            return f"{field}s" % (_as_data(argument) if letter == "q" else spell(argument))
        if letter == "s":
            return f"{field}s" % _plain(argument)[: None if precision is None else int(precision or 0)]
        if isinstance(argument, str):
            raise place.error(f"{match[0]} needs a number, not {spell(argument)}")
        if not np.isfinite(argument) or (letter in "gG" and precision in ("", "0")):
            return f"{field}s" % spell(argument)
        return f"{field}d" % round(argument) if letter in "di" else match[0] % argument

    text = _CONVERSION.sub(convert, template)
    if rest:
        raise place.error("printf has more arguments than its format needs")
    return text
