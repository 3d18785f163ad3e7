"""Sixteen numbers that a kernel treats as one, so that they stay in the processor's vector registers.

A loop over so few numbers takes longer to start than to run, and numba would keep its sums in memory. So each function
here says what it does in Python, and how in LLVM's terms. LLVM splits the vectors to suit any processor.
"""

import inspect
import os
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from dhngen.ampl.problem import Floats
from dhngen.compiling import Function
from dhngen.fingerprints import hash_of_file

LANES = 16
_OWN_TEXT = hash_of_file(__file__)


class _Argument(NamedTuple):
    kind: Any  # numba's type
    value: Any  # LLVM's


class _Emitter:
    """Has a method for each of the public functions, which writes its instructions."""

    def __init__(self, context: Any, builder: Any) -> None:
        from llvmlite import ir

        self._context, self._builder, self._ir = context, builder, ir
        self._lanes = context.get_value_type(_lanes_type())

    def read(self, matrix: _Argument, row: _Argument) -> Any:
        return self._builder.fpext(self._builder.load(self._address(matrix, row), align=4), self._lanes)

    def write(self, matrix: _Argument, row: _Argument, lanes: _Argument) -> Any:
        if not matrix.kind.mutable:
            raise TypeError("lanes cannot be written to a read-only matrix")
        address = self._address(matrix, row)
        self._builder.store(self._builder.fptrunc(self._vector(lanes), address.type.pointee), address, align=4)
        return self._context.get_dummy_value()

    def fetch(self, matrix: _Argument, row: _Argument) -> Any:
        from numba.core.cgutils import get_or_insert_function

        byte, number = self._ir.IntType(8).as_pointer(), self._ir.IntType(32)
        kind = self._ir.FunctionType(self._ir.VoidType(), [byte, *[number] * 3])
        function = get_or_insert_function(self._builder.module, kind, "llvm.prefetch.p0")
        address = self._builder.bitcast(self._address(matrix, row), byte)
        for offset in range(0, LANES * matrix.kind.dtype.bitwidth // 8, 64):
            self._builder.call(function, [self._builder.gep(address, [number(offset)]), *map(number, (0, 3, 1))])
        return self._context.get_dummy_value()

    def times_plus(self, *arguments: _Argument) -> Any:
        from numba.core.cgutils import get_or_insert_function

        kind = self._ir.FunctionType(self._lanes, [self._lanes] * 3)
        function = get_or_insert_function(self._builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
        return self._builder.call(function, [self._vector(argument) for argument in arguments])

    def _vector(self, argument: _Argument) -> Any:
        if argument.kind == _lanes_type():
            return argument.value
        index = self._ir.IntType(32)
        first = self._builder.insert_element(self._lanes(None), argument.value, index(0))
        return self._builder.shuffle_vector(first, first, self._ir.VectorType(index, LANES)(None))

    def _address(self, matrix: _Argument, row: _Argument) -> Any:
        from numba import types
        from numba.core.cgutils import do_boundscheck

        if (matrix.kind.ndim, matrix.kind.layout) != (2, "C"):
            raise TypeError("lanes need a contiguous matrix")
        context, builder = self._context, self._builder
        array = context.make_array(matrix.kind)(context, builder, matrix.value)
        number = context.cast(builder, row.value, row.kind, types.intp)
        if context.enable_boundscheck:
            rows, columns = (builder.extract_value(array.shape, axis) for axis in range(2))
            do_boundscheck(context, builder, number, rows)
            # Only with exactly LANES columns is this difference within the bounds of a single item.
            do_boundscheck(context, builder, builder.sub(columns, columns.type(LANES)), columns.type(1))
        vector = self._ir.VectorType(context.get_value_type(matrix.kind.dtype), LANES)
        return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [number])


@cache
def _lanes_type() -> Any:
    from llvmlite import ir
    from numba import extending, types

    lanes, vector = type("Lanes", (types.Type,), {}), ir.VectorType(ir.DoubleType(), LANES)
    extending.register_model(lanes)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, vector))
    return lanes("lanes")


class _Instruction:
    def __init__(self, plain: Callable[..., Any]) -> None:
        self._name, self._signature = plain.__name__, inspect.signature(plain)
        self.made_of = self._name, LANES, _OWN_TEXT  # by this name `fingerprint` asks what decides the code

    @cached_property
    def _numba_type_(self) -> Any:
        from numba import extending, types
        from numba.core.registry import cpu_target

        def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
            return getattr(_Emitter(context, builder), self._name)(*map(_Argument, signature.args, values))

        def typed(_: Any, *kinds: Any) -> Any:
            return (types.none if self._signature.return_annotation is None else _lanes_type())(*kinds), emit

        context = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        vars(typed)["__signature__"] = inspect.Signature([context, *self._signature.parameters.values()])
        self._intrinsic = extending.intrinsic(typed)
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(self._intrinsic)


def _instruction(plain: Function) -> Function:
    return plain if os.environ.get("NUMBA_DISABLE_JIT") == "1" else cast(Function, _Instruction(plain))


@_instruction
def read(matrix: np.ndarray, row: int) -> Floats:
    """The matrix is contiguous, and has a column for each lane. Rows are not counted from the end."""
    return matrix[row].astype(np.float64)


@_instruction
def write(matrix: np.ndarray, row: int, lanes: Floats | float) -> None:
    matrix[row] = lanes


@_instruction
def fetch(matrix: np.ndarray, row: int) -> None:
    """Asks the cache for a row that will soon be needed."""


@_instruction
def times_plus(one: Floats | float, other: Floats | float, added: Floats | float) -> Floats:
    return one * other + added + np.zeros(LANES)
