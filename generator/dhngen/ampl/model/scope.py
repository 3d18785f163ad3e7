"""What evaluating an expression needs of a model. Expressions, sets and declarations all refer to each other."""

from typing import Protocol

from dhngen.ampl.errors import Place
from dhngen.ampl.model.entities import Entity, Node
from dhngen.ampl.model.symbols import Symbols
from dhngen.ampl.model.tables import Column, Family, Frame
from dhngen.ampl.problem import Floats, Ints


class Scope(Protocol):
    symbols: Symbols

    def value(self, node: Node, frame: Frame) -> Column: ...

    def locate(self, node: Node, frame: Frame) -> Ints: ...

    def values(self, entity: Entity, positions: Ints, place: Place) -> Floats: ...

    def family(self, entity: Entity, wanted: Ints, place: Place) -> Family: ...
