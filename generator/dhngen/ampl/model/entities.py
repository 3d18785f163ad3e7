"""What a model declares, the checked expressions that define it, and the values that it holds."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from dhngen.ampl.errors import Place
from dhngen.ampl.model.tables import Columns, Domain, Family, spread
from dhngen.ampl.problem import Floats

Kind = Literal["number", "member", "logical", "set"]  # a member is a number or a string


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """An expression whose names are looked up and whose types agree."""

    operator: str
    place: Place
    kind: Kind
    operands: tuple["Node", ...]
    detail: Any  # a literal's value, a dummy's name, an entity, the signs of a sum, or an Indexing
    dimension: int  # of a set; 0 for {}, which fits any
    free: frozenset[str]  # the dummies that it depends on
    uses: frozenset["Entity"]
    variable: bool  # whether it depends on a variable
    literal: bool  # whether it is made of numerals alone
    vanishes: bool  # whether its form can make it zero, as a missing else does
    operations: int


@dataclass(frozen=True)
class Item:
    """One `(i, j) in SET` of an indexing. An expression in place of a new dummy takes a slice of the set."""

    pattern: tuple[str | Node, ...]
    set: Node
    dummies: tuple[str, ...]


@dataclass(frozen=True)
class Indexing:
    items: tuple[Item, ...]
    conditions: tuple[Node, ...]  # all must hold; each is tested only where those before it do
    dummies: tuple[str, ...]


@dataclass(frozen=True)
class Side:
    """lower <= body <= upper, where a bound is free of variables or absent."""

    lower: Node | None
    body: Node
    upper: Node | None


@dataclass(frozen=True)
class Batch:
    """Values by subscript. Those from a data statement have its place, and must not meet other values."""

    subscripts: Columns
    values: Floats
    place: Place | None = None


class Store:
    """A value or NaN for each member of a domain, which follows its member when the domain changes."""

    def __init__(self) -> None:
        self.domain: Domain | None = None
        self.values: Floats = np.zeros(0)
        self.waiting: list[Batch] = []  # data may come before the sets that it is indexed over
        self.shelved: list[Batch] = []  # values of members that have left the domain

    def move_to(self, domain: Domain) -> None:
        batches = self.shelved
        if self.domain is not None and len(held := (~np.isnan(self.values)).nonzero()[0]):
            batches.append(Batch(self.domain.at(held), self.values[held]))
        self.domain, self.values, self.shelved = domain, np.full(domain.size, np.nan), []
        for batch in batches:
            positions = spread(domain.find(batch.subscripts), len(batch.values))
            inside = positions >= 0
            self.values[positions[inside]] = batch.values[inside]
            if not inside.all():
                self.shelved.append(Batch([column[~inside] for column in batch.subscripts], batch.values[~inside]))


@dataclass(eq=False, repr=False)
class Entity:
    """A set, param, var, constraint, objective or check."""

    kind: str
    name: str
    place: Place
    indexing: Node | None = None

    definition: Node | None = None  # what computes it; an objective's or a check's expression
    default: Node | None = None
    restrictions: list[tuple[str, Node | None]] = field(default_factory=list)
    symbolic: bool = False
    dimension: int = 1  # of a set's members
    order: str = ""  # of a set: "ordered" or "circular"
    lower: Node | None = None
    upper: Node | None = None
    start: Node | None = None
    binary: bool = False
    sides: tuple[Side, ...] = ()  # of a constraint; two for complements, the one with the bounds first
    maximize: bool = False
    recursive: bool = False
    nested: bool = False  # of a defined variable: whether it uses another

    inputs: frozenset["Entity"] = frozenset()  # everything that it depends on, at any remove
    domain_inputs: frozenset["Entity"] = frozenset()
    dependents: list["Entity"] = field(default_factory=list)

    given: Store = field(default_factory=Store)
    held: Store = field(default_factory=Store)  # 1 for a fixed variable or a dropped constraint, 0 for a restored one
    dropped: bool = False  # what holds for members that `held` says nothing of
    given_sets: dict[tuple[float, ...], tuple[Columns, Place]] = field(default_factory=dict)
    data_default: float | None = None

    # Forgotten when an input changes.
    domain: Domain | None = None
    known: Floats | None = None  # given values, and those computed so far
    family: Family | None = None
    verified: bool = False

    @property
    def arity(self) -> int:
        return self.indexing.dimension if self.indexing else 0
