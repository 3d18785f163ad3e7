"""What evaluating an expression needs of a model. Expressions, sets and declarations all refer to each other."""

from typing import Protocol

from dhngen.ampl.entities import Entity, Node
from dhngen.ampl.errors import Place
from dhngen.ampl.problem import Floats, Ints
from dhngen.ampl.symbols import Symbols
from dhngen.ampl.tables import Column, Family, Frame


class Scope(Protocol):
    symbols: Symbols

    def value(self, node: Node, frame: Frame) -> Column: ...

    def locate(self, node: Node, frame: Frame) -> Ints: ...

    def values(self, entity: Entity, positions: Ints, place: Place) -> Floats: ...

    def family(self, entity: Entity, wanted: Ints, place: Place) -> Family: ...
