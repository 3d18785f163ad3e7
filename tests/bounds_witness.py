"""A plugin for pytest, under which each compiled function reports that it has run with bounds checks.

Most kernels are called only by other kernels, where Python cannot see them. So the machine code itself sets a flag.
"""

import ctypes
import importlib
import pkgutil

import pytest
from llvmlite import ir
from numba.core.lowering import BaseLower

import dhngen
from dhngen import compiling
from dhngen.engines.reduced.states import lanes

flags = {}
raised = []


def name_of(function):
    return f"{function.__module__}.{function.__name__}"


def set_when_run(name, context, builder):
    if context.enable_boundscheck:
        address = ir.IntType(64)(ctypes.addressof(flags.setdefault(name, ctypes.c_bool())))
        builder.store(ir.IntType(8)(1), builder.inttoptr(address, ir.IntType(8).as_pointer()))


def before(owner, method, first):
    original = getattr(owner, method)
    setattr(owner, method, lambda own, *arguments: first(own) or original(own, *arguments))


def of_the_package():
    """Every kernel, and every operation on lanes."""
    for found in pkgutil.walk_packages(dhngen.__path__, "dhngen."):
        for value in vars(importlib.import_module(found.name)).values():
            if isinstance(value, compiling._Kernel):
                yield name_of(value.function)
            elif isinstance(value, lanes._Instruction):
                yield value._name


EXPECTED = set(of_the_package())


def pytest_configure():
    def call(kernel, *arguments, unwatched=compiling._Kernel.__call__):
        try:
            return unwatched(kernel, *arguments)
        except RuntimeError:  # which a caller might take for a solver's failure, and carry on
            raised.append(name_of(kernel.function))
            raise

    compiling._Kernel.__call__ = call
    compiling.kept = lambda source, name, made_of, make: make(True)  # this code holds addresses, and must not be kept
    compiling._announce = lambda lasting: None
    before(
        BaseLower,
        "lower_function_body",
        lambda own: set_when_run(name_of(own.func_ir.func_id.func), own.context, own.builder),
    )
    for name in EXPECTED & set(vars(lanes._Emitter)):
        before(lanes._Emitter, name, lambda own, name=name: set_when_run(name, own._context, own._builder))


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    ran = {name for name in EXPECTED if flags.get(name)}
    terminalreporter.write_line(f"ran with checks: {len(ran)}; did not: {sorted(EXPECTED - ran)}; raised: {raised}")
