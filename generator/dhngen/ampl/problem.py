"""A model instance as a solver sees it: bounds, and rows that are sums of small expressions repeated over tables.

Its variables and rows have the names that AMPL would give them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Member = str | float

# A scalar expression as nested tuples: ("x", i) and ("c", j) are a term's variable and constant columns,
# ("number", value) is a literal, and (operator, *operands) is everything else; see model/operators.py.
Kernel = tuple[Any, ...]
CONSTANT: Kernel = ("c", 0)
LINEAR: Kernel = ("*", ("c", 0), ("x", 0))
DEFINITION = ".definition"  # ends the name of the rows that tie a shared defined variable to its expression
_PIECE = 8192


@dataclass(frozen=True, eq=False)
class Term:
    """Element e adds kernel(x[variables[e]], constants[e]) to row rows[e]. Rows and variables may repeat."""

    kernel: Kernel
    rows: Ints  # shape (elements,)
    variables: Ints  # shape (elements, variable columns)
    constants: Floats  # shape (elements, constant columns)


@dataclass(frozen=True, eq=False)
class Block:
    """The variables or rows that one declaration contributes, numbered from `start`."""

    name: str
    start: int
    size: int
    dimension: int
    # The subscript at one position, for every member: floats if all are numbers, else objects.
    subscript: Callable[[int], NDArray[Any]]
    inequality: bool = False  # as declared, even where the data make its bounds meet
    binary: bool = False

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)


@dataclass(frozen=True, eq=False)
class Problem:
    """Optimise the objective over lower <= x <= upper and row_lower <= rows(x) <= row_upper.

    The objective is the row after the last constraint. Only variables that some term uses are listed; a fixed one
    has equal bounds. All linear parts stand in one term with the kernel LINEAR.
    """

    terms: tuple[Term, ...]
    start: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    variables: tuple[Block, ...]
    constraints: tuple[Block, ...]
    maximize: bool
    # Pairs (row, variable) as in .nl files: the row is >= 0 at the variable's lower bound, <= 0 at its upper
    # bound and 0 in between. Such a row has no bounds of its own.
    complements: Ints

    @property
    def objective_row(self) -> int:
        return len(self.row_lower)

    @property
    def binary(self) -> NDArray[np.bool_]:
        """Which variables are. They stand in the linear term alone."""
        return np.repeat([block.binary for block in self.variables], [b.size for b in self.variables]).astype(bool)

    def pieces(self) -> Iterator[Term]:
        """The terms, so few elements at a time that what is computed from them stays in the processor's cache."""
        for term in self.terms:
            for first in range(0, len(term.rows), _PIECE):
                span = slice(first, first + _PIECE)
                yield Term(term.kernel, term.rows[span], term.variables[span], term.constants[span])


def spell(member: Member) -> str:
    """A member as AMPL writes it in a subscript."""
    if isinstance(member, str):
        return "'" + member.replace("'", "''") + "'"
    if np.isinf(member):
        return "Infinity" if member > 0 else "-Infinity"
    return repr(float(member) + 0.0).removesuffix(".0")


def subscripted(name: str, members: Sequence[Member]) -> str:
    return f"{name}[{','.join(map(spell, members))}]" if members else name


def variable_names(problem: Problem) -> list[str]:
    return _names(problem.variables)


def row_names(problem: Problem) -> list[str]:
    """The constraints' names; the objective is not among them."""
    return _names(problem.constraints)


def name_at(blocks: Iterable[Block], number: int) -> str:
    """The name of one variable or row."""
    block = next(block for block in blocks if block.start <= number < block.start + block.size)
    return _block_names(block, slice(number - block.start, number - block.start + 1))[0]


def _names(blocks: Iterable[Block]) -> list[str]:
    return [name for block in blocks for name in _block_names(block, slice(None))]


def _block_names(block: Block, part: slice) -> list[str]:
    # The parts of a complementarity carry a suffix, which follows the subscripts.
    name, dot, suffix = block.name.partition(".")
    if not block.dimension:
        return [block.name] * block.size
    columns = []
    for position in range(block.dimension):
        members = block.subscript(position)[part].tolist()
        spelt = {member: spell(member) for member in set(members)}
        columns.append(map(spelt.__getitem__, members))
    return [f"{name}[{','.join(subscripts)}]{dot}{suffix}" for subscripts in zip(*columns, strict=True)]
