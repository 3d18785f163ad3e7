"""Builds an expression tree from a flat run of operands and operators, by AMPL's table of precedence."""

from dhngen.ampl.parsing.syntax import Syntax

_LEVELS = (
    ("or",),
    ("exists", "forall"),
    ("and",),
    ("not",),
    ("<", "<=", "==", "!=", ">=", ">"),
    ("in", "not in", "within", "not within"),
    ("if",),  # a branch takes in everything up to a comparison
    ("union", "diff", "symdiff"),
    ("inter",),
    ("cross",),
    ("setof", "..", "by"),
    ("&",),
    ("+", "-", "less"),
    ("sum", "prod", "min", "max"),
    ("*", "/", "div", "mod"),
    ("sign",),
    ("^",),
)
_RANK = {operator: rank for rank, level in enumerate(_LEVELS) for operator in level}
_COMPARISON = _RANK["<"]
_SPELLINGS = {"=": "==", "<>": "!=", "**": "^"}


def spelling(operator: str) -> str:
    return _SPELLINGS.get(operator, operator)


def arrange(run: list[Syntax]) -> Syntax:
    """The tree of a run whose operators are marked "prefix" or "infix"."""
    rest = run[::-1]
    tree = _expression(rest, 0)
    if rest:
        raise rest[-1].place.error("this else belongs to no if; put the condition or the branch in parentheses")
    return tree


def _next_rank(rest: list[Syntax]) -> int:
    return _RANK.get(rest[-1].text, -1) if rest else -1


def _expression(rest: list[Syntax], lowest: int) -> Syntax:
    left = _operand(rest)
    while (rank := _next_rank(rest)) >= lowest:
        operator = rest[-1]
        if rank == _COMPARISON or operator.text in ("+", "-"):
            # One node for the whole run, so that a sum of thousands of terms is not thousands deep.
            family = _LEVELS[rank] if rank == _COMPARISON else ("+", "-")
            operands, signs = [left], []
            while rest and rest[-1].text in family:
                signs.append(rest.pop().text)
                operands.append(_expression(rest, rank + 1))
            left = Syntax("compare" if rank == _COMPARISON else "add", operator.place, tuple(operands), " ".join(signs))
        else:
            rest.pop()
            right = _expression(rest, rank if operator.text == "^" else rank + 1)
            left = Syntax(operator.text, operator.place, (left, right))
    return left


def _operand(rest: list[Syntax]) -> Syntax:
    item = rest.pop()
    if item.operator != "prefix":
        return item
    if item.text in ("+", "-"):
        return Syntax("neg" if item.text == "-" else "plus", item.place, (_expression(rest, _RANK["sign"]),))
    operands = (*item.operands, _expression(rest, _RANK[item.text] + 1))
    if item.text == "if" and rest and rest[-1].text == "else":
        rest.pop()
        operands = (*operands, _expression(rest, _RANK["if"] + 1))
    if item.text in ("if", "not"):
        return Syntax(item.text, item.place, operands)
    return Syntax("iterated", item.place, operands, item.text)
