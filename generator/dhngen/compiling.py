"""Kernels: plain functions that numba compiles on first use, and whose machine code is kept for later runs.

Importing numba and reading its own cache takes longer than all the work on a small network. So a kernel is kept as an
object file, which llvmlite loads in a few hundredths of a second, and numba is imported only to compile. Such code
runs without numba's runtime, which sets the rules for a kernel:

- It takes ints, floats, bools, arrays and (named) tuples of these, by position. It returns a number or nothing.
- It makes no array: the caller brings results and work space. Slices are fine, but are copied in a loop.
- It may call `math` and other kernels, of any module. Globals are constants from the first call on.
- It does not compile for a read-only array if it writes to that anywhere. It takes no misaligned or swapped bytes.
- It checks no index. tests/test_bounds.py therefore runs every kernel of the package with such checks.
- It runs without the interpreter's lock and is deaf to Ctrl-C, so a call should be short.

Each combination of types compiles anew, and an array that is read-only or not C-contiguous is another type. To debug a
kernel, set NUMBA_DISABLE_JIT=1 or NUMBA_BOUNDSCHECK=1.
"""

import ctypes
import hashlib
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from dhngen.caching import kept
from dhngen.fingerprints import fingerprint, hash_of_file, names_in

Function = TypeVar("Function", bound=Callable[..., Any])
Arrays = TypeVar("Arrays", bound=tuple[Any, ...])

_LOCK = threading.RLock()
_RESULTS = {"none": ctypes.c_void_p, "bool": ctypes.c_bool, "int64": ctypes.c_int64, "float64": ctypes.c_double}
_LLVM_TYPES = {ctypes.c_bool: "i8", ctypes.c_int64: "i64", ctypes.c_double: "double"}
# Through these, numba writes to read-only arrays or checks no bounds.
_UNGUARDED = frozenset({"flat", "nditer", "as_strided", "ctypes"})
_OWN_TEXT = hash_of_file(__file__)
# Those of numba's environment variables that change the code which it makes.
_SETTINGS = ("BOUNDSCHECK", "OPT", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "LOOP_VECTORIZE", "SLP_VECTORIZE")


def kernel(function: Function) -> Function:
    return function if os.environ.get("NUMBA_DISABLE_JIT") == "1" else cast(Function, _Kernel(function))


def pinned(arrays: Arrays) -> Arrays:
    """The same named tuple, taken apart once and not at every call. Its arrays' contents may still change."""
    fields: list[Any] = []
    kind, copy = _flatten(arrays, fields), _with_attributes(type(arrays))(*arrays)
    copy.flattened = kind, [c_type(field) for c_type, field in zip(_c_types(kind), fields, strict=True)]
    return copy


@cache
def _with_attributes(named: type) -> type:
    # A copy has other arrays, and must not keep the addresses of these.
    return type(named.__name__, (named,), {"__reduce__": lambda own: (pinned, (named(*own),))})


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = self.made_of = function
        self._dispatchers: dict[object, Any] = {}
        self._loaded: dict[object, tuple[Any, Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        values: list[Any] = []
        kinds = _flatten(arguments, values)
        if (loaded := self._loaded.get(kinds)) is None:
            with _LOCK:
                if (loaded := self._loaded.get(kinds)) is None:
                    loaded = self._loaded[kinds] = _load(_machine_code(self, kinds), kinds)
        entry, result_type = loaded
        result = result_type()
        # Numba's functions return 0, or -2 for None, unless they raise.
        if entry(ctypes.byref(result), ctypes.byref(ctypes.c_void_p()), *values) not in (0, -2):
            raise RuntimeError(f"the kernel {self.function.__name__} raised an exception")
        return None if result_type is ctypes.c_void_p else result.value

    @property
    def _numba_type_(self) -> Any:
        """By this name numba asks what a global is, when one kernel calls another."""
        import numba

        # A dispatcher keeps what it has compiled, which must not get into a file that is sealed with newer constants.
        key = fingerprint(self), _settings()
        if key not in self._dispatchers:
            if used := _UNGUARDED.intersection(names_in(self.function.__code__)):
                raise TypeError(f"the kernel {self.function.__name__} uses {min(used)}, which numba does not guard")
            options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
            dispatcher = self._dispatchers[key] = numba.njit(error_model="numpy", **options)(self.function)
            # Numba would compile it once more for each constant that a caller passes.
            resolve = dispatcher.get_call_template
            dispatcher.get_call_template = lambda given, named: resolve([*map(numba.types.unliteral, given)], named)
        return numba.typeof(self._dispatchers[key])


def _flatten(value: Any, values: list[Any]) -> Any:
    """The kind of an argument. `values` gets its fields, as numba's functions take them."""
    if type(value) is np.ndarray:  # and no subclass, whose mask or other meaning would be lost
        flags = value.flags
        values += (None, None, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
        return np.ndarray, value.dtype, value.ndim, flags.c_contiguous, flags.writeable, flags.aligned
    if type(value) is int:
        if not -(2**63) <= value < 2**63:  # ctypes would cut it short
            raise OverflowError(f"a kernel cannot take {value}, which needs more than 64 bits")
        values.append(value)
        return (int,)
    if flattened := getattr(value, "flattened", None):
        values += flattened[1]
        return flattened[0]
    if isinstance(value, tuple):
        return type(value), *[_flatten(part, values) for part in value]
    for kind, types in ((bool, bool | np.bool_), (float, float | np.floating)):
        if isinstance(value, types):
            values.append(kind(value))
            return (kind,)
    if isinstance(value, int | np.integer):
        return _flatten(int(value), values)
    raise TypeError(f"a kernel cannot take a {type(value).__name__}")


def _c_types(kind: Any) -> list[Any]:
    if kind[0] is np.ndarray:
        pointer, count = ctypes.c_void_p, ctypes.c_int64
        return [pointer, pointer, count, count, pointer, *[count] * (2 * kind[2])]
    if issubclass(kind[0], tuple):
        return [field for part in kind[1:] for field in _c_types(part)]
    return [{bool: ctypes.c_bool, int: ctypes.c_int64, float: ctypes.c_double}[kind[0]]]


def _numba_type(kind: Any) -> Any:
    import numba

    if kind[0] is np.ndarray:
        _, dtype, dimensions, contiguous, writeable, aligned = kind
        if not (aligned and dtype.isnative and dtype.kind in "biufc"):
            raise TypeError(f"a kernel cannot take {'an' if aligned else 'a misaligned'} array of {dtype}")
        return numba.types.Array(numba.from_dtype(dtype), dimensions, "C" if contiguous else "A", not writeable)
    if issubclass(kind[0], tuple):
        return numba.types.BaseTuple.from_types([_numba_type(part) for part in kind[1:]], kind[0])
    return {bool: numba.boolean, int: numba.int64, float: numba.float64}[kind[0]]


def _machine_code(kernel: _Kernel, kinds: Any) -> bytes:
    function, source = kernel.function, Path(kernel.function.__code__.co_filename)
    variant = (kinds, sys.implementation.cache_tag, _processor(), _settings())
    name = f"{function.__name__}.{hashlib.sha256(repr(variant).encode()).hexdigest()[:16]}.kernel"
    made_of = repr((_versions(), _OWN_TEXT, fingerprint(kernel), *_fields(kinds))).encode()

    def make(will_be_kept: bool) -> bytes:
        _announce(will_be_kept)
        return _compile(kernel, kinds)

    return kept(source, name, made_of, make)


def _settings() -> tuple[str | None, ...]:
    return tuple(os.environ.get(f"NUMBA_{name}") for name in _SETTINGS)


@cache
def _versions() -> tuple[object, ...]:
    """Numba's is read from its file, since importing either numba or importlib.metadata is slow."""
    import llvmlite

    found = find_spec("numba")
    numba: object = found and found.origin and hash_of_file(Path(found.origin).with_name("_version.py"))
    if not numba:
        from importlib.metadata import version

        numba = version("numba")
    return numba, llvmlite.__version__, np.__version__


def _fields(kind: Any) -> Iterator[object]:
    if issubclass(kind[0], tuple):
        yield getattr(kind[0], "_fields", None), [list(_fields(part)) for part in kind[1:]]


@cache
def _announce(lasting: bool) -> None:
    later = "Later runs start at once." if lasting else "No folder can keep the result: name one in NUMBA_CACHE_DIR."
    if sys.stderr is not None:
        with suppress(OSError):
            covered = shutil.get_terminal_size().columns - 1 if sys.stderr.isatty() else 0  # a line of progress
            print(f"Compiling for this machine. {later}".ljust(covered), file=sys.stderr)


@contextmanager
def _interrupted_between_passes() -> Iterator[None]:
    """LLVM calls back into Python, where Ctrl-C would be swallowed. So it waits for the compiler's next pass."""
    from numba.core import event

    handler, caught = signal.getsignal(signal.SIGINT), list[int]()
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def deliver(*_: object) -> None:
        while caught:
            handler(caught.pop(), None)

    listener = type("Delivering", (event.Listener,), {"on_start": deliver, "on_end": deliver})()
    signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        with event.install_listener("numba:run_pass", listener):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver()


def _compile(kernel: _Kernel, kinds: Any) -> bytes:
    """A line with the entry's name and the type of its result, and then the object file."""
    import llvmlite.binding as llvm
    from numba import TypingError

    dispatcher, types = kernel._numba_type_.dispatcher, tuple(_numba_type(kind) for kind in kinds[1:])
    try:
        with _interrupted_between_passes():
            dispatcher.compile(types)
    except TypingError as error:
        if "readonly" not in str(error):
            raise
        raise TypeError(f"the kernel {kernel.function.__name__} does not compile for a read-only array") from error
    compiled = dispatcher.overloads[types]
    module, entry = llvm.parse_assembly(dispatcher.inspect_llvm(types)), compiled.fndesc.llvm_func_name
    result = str(compiled.signature.return_type).replace("Literal[int]", "int64").partition("(")[0]
    if result not in _RESULTS:
        raise TypeError(f"the kernel {kernel.function.__name__} returns {result}, and not a number or nothing")
    taken = [str(argument.type) for argument in module.get_function(entry).arguments][2:]
    given = [_LLVM_TYPES.get(field, "ptr") for field in _c_types(kinds)]
    if ["ptr" if name.endswith("*") else name for name in taken] != given:
        raise RuntimeError("this version of numba passes arguments in a way that dhngen does not know")
    for needed in module.functions:
        if needed.is_declaration and needed.name.startswith(("NRT_", "numba_", "Py", "_Py")):
            raise TypeError(f"the kernel {kernel.function.__name__} needs {needed.name} of numba's runtime")
    if compiled.library.has_dynamic_globals:  # an address, at which a later process has something else
        raise TypeError(f"the kernel {kernel.function.__name__} reads a global that is too large, or not contiguous")
    return f"{entry} {result}\n".encode() + _target().emit_object(module)


def _load(code: bytes, kinds: Any) -> tuple[Any, Any]:
    import llvmlite.binding as llvm

    header, _, object_file = code.partition(b"\n")
    name, result = header.decode().split()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *_c_types(kinds))
    entry: Any = prototype(engine.get_function_address(name))
    entry.engine = engine  # which owns the code
    return entry, _RESULTS[result]


@cache
def _processor() -> tuple[str, str, str]:
    import llvmlite.binding as llvm

    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell them everywhere
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target() -> Any:
    """This machine, with the settings that numba has for code that is loaded into a running process."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True)
