"""Statements and expressions as written, before any name is looked up."""

from dataclasses import dataclass

from dhngen.ampl.errors import Place


@dataclass(frozen=True, eq=False, slots=True)
class Syntax:
    """An operator with operands. `text` is a name, a literal, or the signs of a run of + and - or of comparisons."""

    operator: str
    place: Place
    operands: tuple["Syntax", ...] = ()
    text: str = ""


@dataclass(frozen=True, eq=False)
class Statement:
    keyword: str
    place: Place
    name: str = ""  # what is declared, or the unparsed rest of an option, model, data or include command
    indexing: Syntax | None = None
    expressions: tuple[Syntax, ...] = ()
    attributes: tuple[Syntax, ...] = ()  # of a declaration; of a repeat loop, its tests
    blocks: tuple[tuple["Statement", ...], ...] = ()
