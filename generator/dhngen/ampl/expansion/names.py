"""The names of a problem's variables and rows, as AMPL spells them."""

from collections.abc import Iterable

from dhngen.ampl.model.symbols import spell
from dhngen.ampl.problem import Block, Problem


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
