"""A hash of all that decides what a function does: its code, and whatever that code can reach."""

import hashlib
import sys
from collections.abc import Iterator
from enum import EnumType
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# These change only with their versions, which the caller knows.
_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}


def fingerprint(value: Any) -> bytes:
    """The same in every process. An object can say what decides it, by an attribute `made_of`."""
    return hashlib.sha256(repr(_described(value, (), {})).encode()).digest()


def hash_of_file(path: str | Path) -> bytes | None:
    """A module asks for its own at import, since the file may be edited while the old code still runs."""
    try:
        return hashlib.sha256(Path(path).read_bytes()).digest()
    except OSError:
        return None


def _described(value: Any, names: tuple[str, ...], seen: dict[object, int]) -> object:
    """As plain data. `names` are those that the code which holds the value may ask of it, if it is a module."""
    if value is None or type(value) in (int, float, str, bytes, bool):
        return value
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_described(part, names, seen) for part in value]
    if isinstance(value, ModuleType):
        return _module(value, names, seen)
    if hasattr(value, "made_of"):
        return _described(value.made_of, names, seen)
    if isinstance(value, FunctionType) and not _of_library(value.__module__):
        return _function(value, seen)
    if isinstance(value, CodeType):
        signature = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames, value.co_freevars
        constants = _described(value.co_consts, names, seen)
        return value.co_code, value.co_exceptiontable, value.co_names, signature, constants
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, EnumType):
        return repr(value.__members__)
    if hasattr(value, "_field_defaults"):  # the class of a named tuple
        return value._fields, _described(tuple(value._field_defaults.items()), names, seen)
    if hasattr(value, "py_func"):  # what numba itself has decorated
        return getattr(value, "targetoptions", None), _described(value.py_func, names, seen)
    if callable(value) and hasattr(value, "__name__"):
        return getattr(value, "__module__", None), value.__name__
    # If this shows an address, the hash never repeats. That is slow, but never stale.
    return repr(value)


def _function(function: FunctionType, seen: dict[object, int]) -> object:
    if function in seen:
        return "again", seen[function]
    seen[function] = len(seen)
    names = tuple(names_in(function.__code__))
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    defaults = function.__defaults__, tuple((function.__kwdefaults__ or {}).items())
    known = function.__globals__
    reached = [(name, _described(known[name], names, seen)) for name in names if name in known]
    return _described((function.__code__, defaults, cells), names, seen), reached


def _module(module: ModuleType, names: tuple[str, ...], seen: dict[object, int]) -> object:
    if _of_library(module.__name__):
        return "library", module.__name__
    if (module, names) in seen:
        return "again", seen[module, names]
    seen[module, names] = len(seen)
    return [(name, _described(getattr(module, name), names, seen)) for name in names if hasattr(module, name)]


def names_in(code: CodeType) -> Iterator[str]:
    """Of globals and attributes, in inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _of_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
