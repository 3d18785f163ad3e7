"""A kernel touches no memory that Python would not, and is never run from a stale file."""

import copy
import importlib
import pickle
import sys
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pytest

from dhngen import compiling
from dhngen.compiling import kernel, pinned
from dhngen.engines.reduced.states.lanes import LANES, read, write
from dhngen.fingerprints import fingerprint, hash_of_file


class Boxed(NamedTuple):
    values: np.ndarray


@kernel
def first_of(values):
    return float(values[0])


@kernel
def set_first(values):
    values[0] = 1


@kernel
def set_through_a_view(boxed):
    set_first(boxed.values[1:])


@kernel
def set_rows(values):
    for row in values:
        row[0] = 1


@kernel
def set_flat(values):
    values.flat[0] = 1


@kernel
def copy_lanes(matrix, row):
    write(matrix, row, 1.0)
    write(matrix, 0, read(matrix, row))


def test_a_bytes_object_is_read_and_never_written():
    text = bytes(range(5, 9))
    values = np.frombuffer(text, dtype=np.uint8)
    set_first(values.copy())  # whose code must not serve the next call
    with pytest.raises(TypeError, match=r"set_first.* read-only"):
        set_first(values)
    assert first_of(values) == text[0] == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "writing",
    [
        lambda values: set_first(values[0]),
        lambda values: set_through_a_view(Boxed(values[0])),
        lambda values: set_through_a_view(pinned(Boxed(values[0]))),
        lambda values: copy_lanes(values, 1),
        set_rows,
    ],
)
@pytest.mark.parametrize("rows", [2, 1])
def test_no_way_of_writing_reaches_a_read_only_or_broadcast_array(writing, rows):
    memory = np.arange(2.0, 2 + rows * LANES).reshape(rows, LANES)
    with pytest.raises(TypeError, match="read-only"):
        writing(np.broadcast_to(memory, (2, LANES)))
    assert memory.ravel().tolist() == list(range(2, 2 + rows * LANES))


def test_the_flat_view_is_refused_since_numba_would_write_through_it():
    with pytest.raises(TypeError, match="set_flat uses flat"):
        set_flat(np.frombuffer(bytes(8)))


@pytest.mark.parametrize(
    ("values", "said"),
    [
        (np.zeros(17, dtype=np.uint8)[1:].view(np.float64), "a misaligned array of float64"),
        (np.zeros(2, dtype=np.dtype(float).newbyteorder()), "an array of [<>]f8"),
        (np.zeros(2, dtype=object), "an array of object"),
        (np.ma.masked_all(2), "a MaskedArray"),
        ([1.0], "a list"),
    ],
)
def test_what_a_kernel_would_misread_is_refused(values, said):
    first_of(np.zeros(2))
    with pytest.raises(TypeError, match=f"a kernel cannot take {said}"):
        first_of(values)


@pytest.mark.parametrize("number", [2**64 + 1, -(2**63) - 1, np.uint64(2**63)])
def test_a_whole_number_is_not_cut_short(number):
    with pytest.raises(OverflowError, match="64 bits"):
        first_of((number,))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_the_copy_of_a_pinned_tuple_does_not_point_at_the_original(duplicate):
    original = pinned(Boxed(np.zeros(2)))
    set_through_a_view(other := duplicate(original))
    assert (original.values.tolist(), other.values.tolist()) == ([0, 0], [0, 1])


def test_no_address_of_this_process_is_kept():
    large = np.ones(10**6)

    @kernel
    def looked_up(place):
        return large[place]

    with pytest.raises(TypeError, match="looked_up reads a global that is too large"):
        looked_up(3)


@pytest.mark.slow
def test_lanes_refuse_a_matrix_with_gaps():
    with pytest.raises(TypeError, match="contiguous"):
        copy_lanes(np.zeros((4, LANES))[::2], 1)


@pytest.mark.slow
@pytest.mark.parametrize(("row", "columns"), [(2, LANES), (-1, LANES), (1, LANES - 1), (1, LANES + 1)])
def test_bounds_checks_cover_the_lanes(row, columns, monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    checked = kernel(copy_lanes.function)
    checked(np.zeros((2, LANES)), 1)
    with pytest.raises(RuntimeError, match="copy_lanes raised"):
        checked(np.zeros((2, columns)), row)


HEAD = """
import enum, math
from typing import NamedTuple
import numba, numba.extending
import numpy as np
from dhngen.compiling import kernel
"""
# A module's text, the body of its kernel, and two values for the gap in either. With these, the kernel gives 2 and 3.
CHANGES = {
    "attribute": ("import other; other.N = {}", "return other.N", 2, 3),
    "attribute of an attribute": ("import other; other.inner = other; other.N = {}", "return other.inner.N", 2, 3),
    "kernel of a module": ("import other; other.f = kernel(lambda: {})", "return other.f()", 2, 3),
    "numpy integer": ("N = np.int32({})", "return x * N", 2, 3),
    "numpy single": ("N = np.float32({})", "return x * N", 2, 3),
    "middle of an array": ("A = np.zeros(2000); A[1000] = {}", "return A[1000]", 2, 3),
    "shape of an array": ("A = np.zeros(6).reshape({}, -1)", "return len(A)", 2, 3),
    "complex": ("Z = {}j", "return Z.imag", 2, 3),
    "bytes": ("B = {!r}", "return len(B)", b"ab", b"abc"),
    "nesting": ("T = {}", "return len(T[0])", ((1, 1), 1), ((1, 1, 1),)),
    "closure": ("f = (lambda n: kernel(lambda: n))({})", "return f()", 2, 3),
    "inner function": ("N = {}", "return (lambda: N)()", 2, 3),
    "default": ("f = kernel(lambda n={}: n)", "return f()", 2, 3),
    "keywords": ("f = kernel(lambda {0}, {1}: {0})", "return f(a=2, b=3)", "ab", "ba"),
    "plain helper": ("N = {}; f = numba.extending.register_jitable(lambda: N)", "return f()", 2, 3),
    "numba's helper": ("N = {}; f = numba.njit(lambda: N)", "return f()", 2, 3),
    "alias": ("f = math.{}", "return f(x + 1.5)", "floor", "ceil"),
    "alias of a type": ("f = np.{}", "return 2 + (f(x * 256) > 0)", "uint8", "int64"),
    "alias of a kernel": ("a, b = kernel(lambda: 2), kernel(lambda: 3); c = {}", "return 0 * a() * b() + c()", *"ab"),
    "field order": ("P = NamedTuple('P', [(name, int) for name in {!r}]); C = P(2, 3)", "return C.a", "ab", "ba"),
    "field default": ("class P(NamedTuple):\n    a: int\n    b: int = {}", "return P(1).b", 2, 3),
    "enumeration": ("E = enum.Enum('E', dict(A={}))", "return E.A.value", 2, 3),
    "set": ("", "return 2 + (x in {{5, {}}})", 0, 1),
}


@pytest.fixture
def made(tmp_path, monkeypatch):
    """Makes a kernel from text, as a new process would, always under the same name."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def anew(text, body, value=None):
        monkeypatch.setitem(sys.modules, "other", ModuleType("other"))
        monkeypatch.setitem(sys.modules, "made", module := ModuleType("made"))
        whole = f"{HEAD}{text}\n@kernel\ndef answer(x):\n    {body}"
        exec(whole.format(*value) if text.count("{0}") else whole.format(value), vars(module))
        return module

    return anew


@pytest.mark.parametrize("change", CHANGES)
def test_the_fingerprint_changes_with_all_that_a_kernel_can_read_and_with_nothing_else(change, made):
    text, body, old, new = CHANGES[change]
    first, again, changed = (fingerprint(made(text, body, value).answer) for value in (old, old, new))
    assert first == again != changed


@pytest.mark.slow
@pytest.mark.parametrize("change", sorted(set(CHANGES) - {"set", "field default"}))  # which do not compile
def test_after_any_such_change_the_kernel_gives_the_new_answer(change, made):
    text, body, *values = CHANGES[change]
    assert [made(text, body, value).answer(1) for value in values] == [2, 3]


def test_a_constant_that_changes_within_a_process_spoils_no_file(made):
    text = "N = {}; inner = kernel(lambda: N)"
    module = made(text, "return inner()", 2)
    assert module.inner() == 2
    module.N = 3
    assert module.answer(1) == 3
    assert made(text, "return inner()", 3).answer(1) == 3


def test_another_version_or_setting_of_numba_compiles_anew(made, monkeypatch):
    compiled, honest = [], compiling._compile
    monkeypatch.setattr(compiling, "_compile", lambda *task: compiled.append(task) or honest(*task))

    def compilations():
        assert made("", "return 2 * x").answer(1) == 2
        return len(compiled)

    assert [compilations(), compilations()] == [1, 1]
    assert hash_of_file(importlib.import_module("numba._version").__file__) in compiling._versions()
    monkeypatch.setattr(compiling, "_versions", lambda: ("later",))
    assert compilations() == 2
    monkeypatch.setenv("NUMBA_LOOP_VECTORIZE", "0")
    assert compilations() == 3
