"""The operators that may occur in a kernel, and its evaluation with numpy or CasADi."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from dhngen.ampl.problem import Kernel


@dataclass(frozen=True)
class Operator:
    arity: int
    opcode: int  # its number in .nl files
    numpy: str | Callable[..., Any]  # a function of the library, or one that serves both libraries
    casadi: str | None = None  # where CasADi's name is not numpy's

    def function(self, library: ModuleType) -> Any:
        if callable(self.numpy):
            return self.numpy
        return getattr(library, self.casadi if self.casadi and library.__name__ == "casadi" else self.numpy)


FUNCTIONS = {
    "abs": Operator(1, 15, "fabs"),
    "acos": Operator(1, 53, "arccos", "acos"),
    "acosh": Operator(1, 52, "arccosh", "acosh"),
    "asin": Operator(1, 51, "arcsin", "asin"),
    "asinh": Operator(1, 50, "arcsinh", "asinh"),
    "atan": Operator(1, 49, "arctan", "atan"),
    "atan2": Operator(2, 48, "arctan2", "atan2"),
    "atanh": Operator(1, 47, "arctanh", "atanh"),
    "ceil": Operator(1, 14, "ceil"),
    "cos": Operator(1, 46, "cos"),
    "cosh": Operator(1, 45, "cosh"),
    "exp": Operator(1, 44, "exp"),
    "floor": Operator(1, 13, "floor"),
    "log": Operator(1, 43, "log"),
    "log10": Operator(1, 42, "log10"),
    "sin": Operator(1, 41, "sin"),
    "sinh": Operator(1, 40, "sinh"),
    "sqrt": Operator(1, 39, "sqrt"),
    "tan": Operator(1, 38, "tan"),
    "tanh": Operator(1, 37, "tanh"),
}
COMPARISONS = {
    "<": Operator(2, 22, operator.lt),
    "<=": Operator(2, 23, operator.le),
    "==": Operator(2, 24, operator.eq),
    ">=": Operator(2, 28, operator.ge),
    ">": Operator(2, 29, operator.gt),
    "!=": Operator(2, 30, operator.ne),
}
OPERATORS = {
    "+": Operator(2, 0, operator.add),
    "-": Operator(2, 1, operator.sub),
    "*": Operator(2, 2, operator.mul),
    "/": Operator(2, 3, operator.truediv),
    "^": Operator(2, 5, operator.pow),
    "neg": Operator(1, 16, operator.neg),
    "min": Operator(2, 11, "minimum", "fmin"),
    "max": Operator(2, 12, "maximum", "fmax"),
    "if": Operator(3, 35, "where", "if_else"),
    "or": Operator(2, 20, "logical_or", "logic_or"),
    "and": Operator(2, 21, "logical_and", "logic_and"),
    "not": Operator(1, 34, "logical_not", "logic_not"),
    **COMPARISONS,
    **FUNCTIONS,
}


def evaluate(kernel: Kernel, x: Sequence[Any] | Any, c: Sequence[Any] | Any, library: ModuleType) -> Any:
    """The kernel's value, where x[i] and c[j] are its columns and `library` is the module numpy or casadi."""
    head = kernel[0]
    if head == "x":
        return x[kernel[1]]
    if head == "c":
        return c[kernel[1]]
    if head == "number":
        return kernel[1]
    return OPERATORS[head].function(library)(*[evaluate(operand, x, c, library) for operand in kernel[1:]])
