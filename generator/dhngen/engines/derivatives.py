"""Sums of terms as CasADi functions, with sparse first and second derivatives.

Only the small scalar kernels are differentiated, each once. Their results are gathered and scattered by index, so the
set-up grows linearly with the model and needs no graph colouring. Constants are inputs: problems that differ only in
their numbers share one Program.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import casadi as ca
import numpy as np

from dhngen.ampl.model.operators import evaluate
from dhngen.ampl.problem import LINEAR, Floats, Ints, Kernel, Term


@dataclass(frozen=True, eq=False)
class Pattern:
    """The positions of a sparse matrix's entries, by column and then by row."""

    shape: tuple[int, int]
    rows: Ints
    columns: Ints

    def sparsity(self) -> ca.Sparsity:
        starts = np.searchsorted(self.columns, np.arange(self.shape[1] + 1))
        return ca.Sparsity(*self.shape, starts.tolist(), self.rows.tolist())


@dataclass(frozen=True, eq=False)
class Differentiated:
    value: ca.Function
    gradient: ca.Function
    hessian: ca.Function  # its entries, times a weight
    hessian_rows: Ints
    hessian_columns: Ints


@cache
def differentiate(kernel: Kernel, variables: int, constants: int) -> Differentiated:
    x, c, weight = ca.SX.sym("x", variables), ca.SX.sym("c", constants), ca.SX.sym("weight")
    value = ca.densify(ca.SX(evaluate(kernel, ca.vertsplit(x), ca.vertsplit(c), ca)))
    gradient = ca.densify(ca.gradient(value, x))
    hessian = ca.jacobian(gradient, x)
    rows, columns = hessian.sparsity().get_triplet()
    options = {"cse": True}
    return Differentiated(
        ca.Function("value", [x, c], [value], options),
        ca.Function("gradient", [x, c], [gradient], options),
        ca.Function("hessian", [x, c, weight], [weight * ca.vertcat(ca.SX(0, 1), *hessian.nonzeros())], options),
        np.array(rows, dtype=np.int64),
        np.array(columns, dtype=np.int64),
    )


def _elementwise(function: ca.Function, size: int, *arguments: Sequence[ca.MX]) -> list[ca.MX]:
    """A scalar function on whole columns, an operation at a time. That is several times as fast as `Function.map`."""
    work: dict[int, ca.MX] = {}
    results = [ca.MX.zeros(size)] * function.nnz_out(0)
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        given, made = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_CONST:
            work[made[0]] = ca.MX(function.instruction_constant(k))
        elif operation == ca.OP_INPUT:
            work[made[0]] = arguments[given[0]][given[1]]
        elif operation == ca.OP_OUTPUT:
            result = ca.densify(work[given[0]])
            results[made[1]] = result if result.numel() == size else ca.repmat(result, size)
        else:
            work[made[0]] = (ca.MX.unary if len(given) == 1 else ca.MX.binary)(operation, *(work[i] for i in given))
    return results


def gather(vector: ca.MX, index: Ints) -> ca.MX:
    return ca.vec(vector.nz[index.ravel().tolist()]) if index.size else ca.MX(0, 1)


def _scatter(parts: Sequence[ca.MX], target: Ints, size: int, kept: np.ndarray | None = None) -> ca.MX:
    """Adds the kept entries of the parts, taken end to end, into their targets."""
    if not target.size:
        return ca.MX.zeros(size)
    starts = np.arange(len(target) + 1) if kept is None else np.concatenate([[0], np.cumsum(kept)])
    adder = ca.MX.ones(ca.Sparsity(size, len(starts) - 1, starts.tolist(), target.tolist()))
    return ca.mac(adder, ca.vertcat(*parts), ca.MX.zeros(size))


def merged(rows: Ints, columns: Ints, shape: tuple[int, int]) -> tuple[Pattern, Ints]:
    codes, target = np.unique(columns * shape[0] + rows, return_inverse=True)
    return Pattern(shape, codes % shape[0], codes // shape[0]), target


def joined(arrays: Sequence[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, dtype=np.int64), *(array.ravel() for array in arrays)])


class Program:
    """The rows as functions of the variables `x` and the constants `p`."""

    def __init__(self, terms: Sequence[Term], variables: int, rows: int) -> None:
        self.shape = (rows, variables)
        self._terms = [term for term in terms if len(term.rows)]
        sizes = [len(term.rows) for term in self._terms for _ in range(term.constants.shape[1])]
        self.x, self.p = ca.MX.sym("x", variables), ca.MX.sym("p", sum(sizes))
        self.weights = ca.MX.sym("weights", rows)
        columns = iter(ca.vertsplit(self.p, np.cumsum([0, *sizes]).tolist()))
        self._inputs = [
            ([gather(self.x, column) for column in term.variables.T], [next(columns) for _ in term.constants.T])
            for term in self._terms
        ]
        self._kernels = [differentiate(t.kernel, t.variables.shape[1], t.constants.shape[1]) for t in self._terms]

    @cached_property
    def rows(self) -> ca.Function:
        """(x, p) -> the value of every row."""
        parts = [
            _elementwise(kernel.value, len(term.rows), x, c)[0]
            for term, kernel, (x, c) in zip(self._terms, self._kernels, self._inputs, strict=True)
        ]
        values = _scatter(parts, joined([term.rows for term in self._terms]), self.shape[0])
        return ca.Function("rows", [self.x, self.p], [values])

    @cached_property
    def jacobian(self) -> tuple[ca.Function, Pattern]:
        """(x, p) -> the entries of the Jacobian."""
        parts, rows, columns = list[ca.MX](), [], []
        for term, kernel, (x, c) in zip(self._terms, self._kernels, self._inputs, strict=True):
            parts += _elementwise(kernel.gradient, len(term.rows), x, c)
            rows.append(np.tile(term.rows, term.variables.shape[1]))
            columns.append(term.variables.T)
        pattern, target = merged(joined(rows), joined(columns), self.shape)
        return ca.Function("jacobian", [self.x, self.p], [_scatter(parts, target, len(pattern.rows))]), pattern

    @cached_property
    def hessian(self) -> tuple[ca.Function, Pattern]:
        """(x, p, weights) -> the upper triangle of the Hessian of the weighted sum of the rows."""
        parts, rows, columns = list[ca.MX](), [], []
        for term, kernel, (x, c) in zip(self._terms, self._kernels, self._inputs, strict=True):
            if kernel.hessian_rows.size:
                parts += _elementwise(kernel.hessian, len(term.rows), x, c, [gather(self.weights, term.rows)])
                rows.append(term.variables.T[kernel.hessian_rows])
                columns.append(term.variables.T[kernel.hessian_columns])
        row, column = joined(rows), joined(columns)
        upper = row <= column
        pattern, target = merged(row[upper], column[upper], (self.shape[1], self.shape[1]))
        entries = _scatter(parts, target, len(pattern.rows), upper)
        return ca.Function("hessian", [self.x, self.p, self.weights], [entries]), pattern


def term_gradients(term: Term, x: Floats) -> Floats:
    """A row an element, a column a variable of the kernel."""
    if term.kernel == LINEAR:
        return term.constants
    kernel = differentiate(term.kernel, term.variables.shape[1], term.constants.shape[1])
    gradients = Caller(_mapped(kernel.gradient, len(term.rows)))(x[term.variables].ravel(), term.constants.ravel())
    return gradients.reshape(term.variables.shape)


@lru_cache(maxsize=256)
def _mapped(function: ca.Function, count: int) -> ca.Function:
    """Setting it up takes longer than a call."""
    return function.map(count)


def constants_of(terms: Sequence[Term]) -> Floats:
    return np.concatenate([np.zeros(0), *(term.constants.T.ravel() for term in terms)])


def fingerprint(terms: Sequence[Term], *others: object) -> bytes:
    """Equal for terms that differ only in their constants."""
    digest = hashlib.blake2b(repr(others).encode())
    for term in terms:
        digest.update(repr((term.kernel, term.variables.shape, term.constants.shape)).encode())
        digest.update(term.rows.tobytes())
        digest.update(term.variables.tobytes())
    return digest.digest()


class Caller:
    """Calls a CasADi function on NumPy arrays in place, without the conversions of an ordinary call."""

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._run = function.buffer()
        self._function = function  # the buffer does not keep it alive
        self._sizes = [function.nnz_out(i) for i in range(function.n_out())]

    def all_outputs(self, *arguments: Floats) -> list[Floats]:
        held = [np.ascontiguousarray(argument, dtype=np.float64) for argument in arguments]
        results = [np.empty(size) for size in self._sizes]
        for i, argument in enumerate(held):
            self._buffer.set_arg(i, argument.data)
        for i, result in enumerate(results):
            self._buffer.set_res(i, result.data)
        self._run()
        return results

    def __call__(self, *arguments: Floats) -> Floats:
        return self.all_outputs(*arguments)[0]

    def stats(self) -> dict[str, object]:
        return self._buffer.stats()
