"""A time point's rows and their derivatives, as lists of instructions that compiled code runs over whole columns.

CasADi differentiates the model's kernels. Its instructions are copied here, so that Newton's method can evaluate them
without returning to Python.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from dhngen.ampl.problem import Floats, Ints, Term
from dhngen.compiling import kernel, pinned
from dhngen.engines.derivatives import Pattern, differentiate, joined, merged

Places = NDArray[np.uint32]  # without a sign, an index needs no check for one

_CHUNK = 192  # elements at a time, so that all registers stay in the nearest cache
_VARIABLE, _CONSTANT, _WEIGHT = -1, -2, -3
_NUMBER, _OUTPUT = ca.OP_CONST, ca.OP_OUTPUT
_ADD, _SUB, _MUL, _DIV, _NEG, _SQ, _SQRT = ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_SQ, ca.OP_SQRT
_TWICE, _INV, _FABS, _SIGN, _POW, _CONSTPOW = ca.OP_TWICE, ca.OP_INV, ca.OP_FABS, ca.OP_SIGN, ca.OP_POW, ca.OP_CONSTPOW
_EXP, _LOG, _FMIN, _FMAX, _FLOOR, _CEIL = ca.OP_EXP, ca.OP_LOG, ca.OP_FMIN, ca.OP_FMAX, ca.OP_FLOOR, ca.OP_CEIL
_LT, _LE, _EQ, _NE, _NOT, _AND, _OR = ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR
_SIN, _COS, _TAN, _ASIN, _ACOS, _ATAN = ca.OP_SIN, ca.OP_COS, ca.OP_TAN, ca.OP_ASIN, ca.OP_ACOS, ca.OP_ATAN
_SINH, _COSH, _TANH, _ASINH, _ACOSH, _ATANH = ca.OP_SINH, ca.OP_COSH, ca.OP_TANH, ca.OP_ASINH, ca.OP_ACOSH, ca.OP_ATANH
_ATAN2, _IF_ELSE_ZERO, _COPYSIGN = ca.OP_ATAN2, ca.OP_IF_ELSE_ZERO, ca.OP_COPYSIGN


class Tape(NamedTuple):
    terms: Ints  # for each: its first instruction, the one after its last, and its number of elements
    code: Ints  # for each: the operation, the register that it writes, and two registers or an offset
    numbers: Floats  # the literal of each instruction
    places: Places  # where each element's variables and weights come from, and where its results go
    registers: Floats


class Tapes:
    """Each adds its results into an array with one spare entry at the end, which takes what is not wanted."""

    def __init__(self, terms: Sequence[Term], variables: int, rows: int) -> None:
        terms = [term for term in terms if len(term.rows)]
        kernels = [differentiate(term.kernel, term.variables.shape[1], term.constants.shape[1]) for term in terms]
        self.rows = _tape(terms, [k.value for k in kernels], joined([term.rows for term in terms]))

        row = joined([np.tile(term.rows, term.variables.shape[1]) for term in terms])
        self.slopes, targets = merged(row, joined([term.variables.T for term in terms]), (rows, variables))
        self.jacobian = _tape(terms, [k.gradient for k in kernels], targets)

        row = joined([term.variables.T[k.hessian_rows] for term, k in zip(terms, kernels, strict=True)])
        column = joined([term.variables.T[k.hessian_columns] for term, k in zip(terms, kernels, strict=True)])
        # By columns, the lower triangle is the upper one by rows.
        lower = row >= column
        self.curvature: Pattern
        self.curvature, kept = merged(row[lower], column[lower], (variables, variables))
        targets = np.full(len(lower), len(self.curvature.rows))
        targets[lower] = kept
        self.hessian = _tape(terms, [k.hessian for k in kernels], targets)


@cache
def _instructions(function: ca.Function) -> tuple[Ints, Floats]:
    """No result shares a register with its operands, since such a loop would not be vectorised."""
    code, numbers, spare = list[tuple[int, int, int, int]](), list[float](), 0
    where: dict[int, int] = {}
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        given, made = function.instruction_input(k), function.instruction_output(k)
        numbers.append(function.instruction_constant(k) if operation == _NUMBER else 0.0)
        if operation == _OUTPUT:
            code.append((operation, where[given[0]], made[1], 0))
            continue
        if operation == ca.OP_INPUT:
            code.append(((_VARIABLE, _CONSTANT, _WEIGHT)[given[0]], spare, given[1], 0))
        else:
            code.append((operation, spare, *((where[given[0]], where[given[-1]]) if given else (0, 0))))
        where[made[0]], spare = spare, where.get(made[0], len(where) + 1)
    return np.array(code, dtype=np.int64).reshape(-1, 4), np.array(numbers)


def _tape(terms: Sequence[Term], functions: Sequence[ca.Function], targets: Ints) -> Tape:
    """`targets` has a place for each term, output and element, in this order."""
    spans, codes, numbers, places = [], [np.zeros((0, 4), dtype=np.int64)], [np.zeros(0)], [targets]
    instruction, constant, target, place = 0, 0, 0, len(targets)
    for term, function in zip(terms, functions, strict=True):
        size, (code, literals) = len(term.rows), _instructions(function)
        code, weights = code.copy(), place + term.variables.size
        for operation, offset in ((_VARIABLE, place), (_CONSTANT, constant), (_WEIGHT, weights), (_OUTPUT, target)):
            chosen = code[:, 0] == operation
            code[chosen, 2] = offset + size * code[chosen, 2]
        spans.append((instruction, instruction := instruction + len(code), size))
        codes.append(code)
        numbers.append(literals)
        places += [term.variables.T, term.rows]
        constant, target, place = constant + term.constants.size, target + size * function.nnz_out(0), weights + size
    code = np.concatenate(codes)
    tape = Tape(
        np.array(spans, dtype=np.int64).reshape(-1, 3),
        code,
        np.concatenate(numbers),
        joined(places).astype(np.uint32),
        np.zeros((code[:, 1].max(initial=0) + 1, _CHUNK)),
    )
    return pinned(tape)


@kernel
def run(tape: Tape, x: Floats, constants: Floats, weights: Floats, results: Floats) -> None:
    for i in range(len(results)):
        results[i] = 0.0
    for term in range(len(tape.terms)):
        for first in range(0, tape.terms[term, 2], _CHUNK):
            count = min(_CHUNK, tape.terms[term, 2] - first)
            for k in range(tape.terms[term, 0], tape.terms[term, 1]):
                operation, own, offset = tape.code[k, 0], tape.registers[tape.code[k, 1]], tape.code[k, 2] + first
                if operation in (_VARIABLE, _WEIGHT):
                    source, places = x if operation == _VARIABLE else weights, tape.places[offset:]
                    for i in range(count):
                        own[i] = source[places[i]]
                elif operation == _CONSTANT:
                    source = constants[offset:]
                    for i in range(count):
                        own[i] = source[i]
                elif operation == _NUMBER:
                    number = tape.numbers[k]
                    for i in range(count):
                        own[i] = number
                elif operation == _OUTPUT:
                    places = tape.places[offset:]
                    for i in range(count):
                        results[places[i]] += own[i]
                else:
                    _apply(operation, tape.registers[tape.code[k, 2]], tape.registers[tape.code[k, 3]], own, count)


@kernel
def _apply(operation: int, a: Floats, b: Floats, result: Floats, count: int) -> None:
    if operation in (_MUL, _SQ):
        for i in range(count):
            result[i] = a[i] * b[i]
    elif operation in (_ADD, _TWICE):
        for i in range(count):
            result[i] = a[i] + b[i]
    elif operation == _SUB:
        for i in range(count):
            result[i] = a[i] - b[i]
    elif operation == _DIV:
        for i in range(count):
            result[i] = a[i] / b[i]
    elif operation == _NEG:
        for i in range(count):
            result[i] = -a[i]
    elif operation == _SQRT:
        for i in range(count):
            result[i] = math.sqrt(a[i])
    else:
        for i in range(count):
            result[i] = _rarer(operation, a[i], b[i])


@kernel
def _rarer(operation: int, a: float, b: float) -> float:
    # fmt: off
    return (
        1 / a if operation == _INV
        else abs(a) if operation == _FABS
        else (1.0 if a > 0 else -1.0 if a < 0 else a) if operation == _SIGN
        else a**b if operation in (_POW, _CONSTPOW)
        else math.exp(a) if operation == _EXP
        else math.log(a) if operation == _LOG
        else (b if a != 0 else 0.0) if operation == _IF_ELSE_ZERO
        else min(a, b) if operation == _FMIN
        else max(a, b) if operation == _FMAX
        else 1.0 * (a < b) if operation == _LT
        else 1.0 * (a <= b) if operation == _LE
        else 1.0 * (a == b) if operation == _EQ
        else 1.0 * (a != b) if operation == _NE
        else 1.0 * (a == 0) if operation == _NOT
        else 1.0 * (a != 0 and b != 0) if operation == _AND
        else 1.0 * (a != 0 or b != 0) if operation == _OR
        else np.floor(a) if operation == _FLOOR
        else np.ceil(a) if operation == _CEIL
        else math.copysign(a, b) if operation == _COPYSIGN
        else math.sin(a) if operation == _SIN
        else math.cos(a) if operation == _COS
        else math.tan(a) if operation == _TAN
        else math.asin(a) if operation == _ASIN
        else math.acos(a) if operation == _ACOS
        else math.atan(a) if operation == _ATAN
        else math.atan2(a, b) if operation == _ATAN2
        else math.sinh(a) if operation == _SINH
        else math.cosh(a) if operation == _COSH
        else math.tanh(a) if operation == _TANH
        else math.asinh(a) if operation == _ASINH
        else math.acosh(a) if operation == _ACOSH
        else math.atanh(a) if operation == _ATANH
        else math.nan
    )
    # fmt: on
