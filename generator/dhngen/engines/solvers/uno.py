"""What Uno needs in CasADi, and Ipopt does not."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from dhngen.ampl.problem import Ints, Problem, Term
from dhngen.engines.derivatives import Caller
from dhngen.engines.interface import NotApplicable

_SWITCH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
# By the numbers in Uno_C_API.h.
_TYPES: dict[int, tuple[str, Callable[[str], Any]]] = {
    0: ("a whole number", int),
    1: ("a number", float),
    2: ("yes or no", lambda text: _SWITCH[text.lower()]),
    3: ("a word", str),
}


class UnoCaller(Caller):
    """When Uno's line search fails, often a hair from the optimum, CasADi stores the last point and then raises."""

    def __init__(self, function: ca.Function) -> None:
        super().__init__(function)
        self._strict_run, self._run = self._run, self._run_to_last_point

    def _run_to_last_point(self) -> None:
        try:
            self._strict_run()
        except RuntimeError as error:
            if "An exception was raised in the solver" not in str(error):
                raise


def without_free_rows(problem: Problem) -> tuple[Problem, Ints]:
    """The problem in the rows that have a bound, and which those are. Uno names any other on standard output."""
    kept = np.append(np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper), True)
    numbers, rows = np.cumsum(kept) - 1, np.flatnonzero(kept[:-1])
    terms = []
    for term in problem.terms:
        own = kept[term.rows]
        terms.append(Term(term.kernel, numbers[term.rows[own]], term.variables[own], term.constants[own]))
    lower, upper = problem.row_lower[rows], problem.row_upper[rows]
    return replace(problem, terms=tuple(terms), row_lower=lower, row_upper=upper, constraints=()), rows


def typed_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Through CasADi, Uno silently ignores an unknown option, and a known one whose value has another type."""
    typed = dict(options)
    for key in options:
        if key == "preset" or (number := _option_type(key)) is None:
            continue
        if number not in _TYPES:
            raise NotApplicable(f'uno has no option "{key}".')
        wanted, convert = _TYPES[number]
        try:
            typed[key] = convert(str(options[key]))
        except (ValueError, KeyError):
            raise NotApplicable(f'uno\'s option {key} takes {wanted}, not "{options[key]}".') from None
    return typed


@cache
def _option_type(key: str) -> int | None:
    """As Uno's own library tells it, or None if that cannot be found to ask."""
    for suffix in ("so", "dylib", "dll"):
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(str(Path(ca.__file__).with_name(f"libuno.{suffix}")))
            library.uno_create_solver.restype = ctypes.c_void_p
            solver = ctypes.c_void_p(library.uno_create_solver())
            number = library.uno_get_solver_option_type(solver, key.encode())
            library.uno_destroy_solver(solver)
            return int(number)
    return None


def own_derivatives(inputs: Sequence[ca.MX], gradient: ca.MX, jacobian: ca.MX, hessian: ca.MX) -> dict[str, Any]:
    """Settings that keep CasADi from differentiating. The inputs are x, p and the two kinds of multipliers."""
    names = ["x", "p", "lam_f", "lam_g"]
    functions = (
        ca.Function("nlp_grad_f", inputs[:2], [gradient], names[:2], ["grad_f_x"]),
        ca.Function("nlp_jac_g", inputs[:2], [jacobian], names[:2], ["jac_g_x"]),
        ca.Function("nlp_hess_l", inputs, [hessian], names, ["triu_hess_gamma_x_x"]),
    )
    # The interface calls nlp_grad whatever it is told, and corrupts the heap if there is none.
    return {"cache": {function.name(): function for function in functions}, "no_nlp_grad": False}
