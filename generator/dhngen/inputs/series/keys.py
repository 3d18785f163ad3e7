"""The keys that a series can have: those of `VARYING`, and demand.ID."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dhngen.inputs.fields import DEMAND, SECTIONS, TABLES, Field
from dhngen.inputs.fields.hints import key_advice, stem
from dhngen.inputs.series.values import Column
from dhngen.network.model import VARYING
from dhngen.tables.errors import quoted, suggestion
from dhngen.tables.table import loosely, plain
from dhngen.tables.units import conversion

Ids = Mapping[str, Sequence[str] | None]  # by table; None for one that could not be read
_PARTS = TABLES | SECTIONS


class Target(NamedTuple):
    """What a key stands for."""

    keys: list[str]  # in full, one for each id
    field: Field
    held: bool = False
    is_limit: bool = False
    for_all: bool = False  # it was written with *

    def column(self, at: int, *units: str) -> Column:
        return Column(at, self.field, self.held, self.is_limit, units)


def varying_target(part: str, column: str, keys: Sequence[str] = (), *, for_all: bool = False) -> Target:
    is_limit = _PARTS[part].defaults.get(column) == math.inf
    return Target(list(keys), _PARTS[part].by_name[column], VARYING[part, column] == "held", is_limit, for_all)


def patterns() -> dict[str, Target]:
    """Each key that may vary, with ID for the id."""
    return {
        f"{part}.ID.{column}" if part in TABLES else f"{part}.{column}": varying_target(part, column)
        for part, column in VARYING
    }


def target_of(key: str, ids: Ids, unit: str = "") -> Target:
    """Raises ValueError with the cause. With a `unit` beside it, the key need not end in its own."""
    first, _, rest = key.strip().partition(".")
    name = plain(first)
    if name == DEMAND.name and rest:
        things, for_all = _things(rest, "consumers", ids)
        return Target([f"{name}.{thing}" for thing in things], DEMAND, for_all=for_all)
    thing, _, last = rest.rpartition(".") if name in TABLES else ("", "", rest)
    if name not in _PARTS or not last or (name in TABLES and not thing):
        known = [*patterns(), f"{DEMAND.name}.ID"]
        filled = [pattern.replace("ID", rest.rpartition(".")[0] or "*") for pattern in known]
        raise ValueError(f"{quoted(key)} is no key{suggestion(key, filled) or f'; the keys are {_all(known)}'}")
    part = _PARTS[name]
    spelt = {plain(field.name): field for field in part.fields}
    spelt = {plain(stem(field)): field for field in part.fields if conversion(unit, field.unit)} | spelt
    if (field := spelt.get(plain(last))) is None:
        raise ValueError(f"{name} has no {'column' if thing else 'key'} {quoted(last)}{key_advice(last, part)}")
    if (name, field.name) not in VARYING:
        raise ValueError(f"{field.name} cannot change over time; the keys that can are {_all(list(patterns()))}")
    if not thing:
        return varying_target(name, field.name, [f"{name}.{field.name}"])
    things, for_all = _things(thing, name, ids)
    return varying_target(name, field.name, [f"{name}.{thing}.{field.name}" for thing in things], for_all=for_all)


def _all(keys: list[str]) -> str:
    return ", ".join(keys)


def _things(name: str, table: str, ids: Ids) -> tuple[Sequence[str], bool]:
    known = ids[table]
    if known is None:
        return [], False
    if name in known:
        return [name], False
    if name.strip() == "*":
        return known, True
    alike = [thing for thing in known if loosely(thing) == loosely(name)]
    if len(alike) != 1:
        raise ValueError(f"there is no {TABLES[table].singular} {quoted(name)}{suggestion(name, known)}")
    return alike, False
