"""What is written reads back to the same."""

import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhngen.inputs.reader import read_instance
from dhngen.inputs.writer import guard, unguard, write_instance
from dhngen.network.model import Consumer, Network, Node, Pipe, Plant, Series, Source
from support import CASES

TRICKY = [
    "time",
    "time_h",
    "Date",
    "id",
    "'",
    "''=1",
    "'=1",
    "-5",
    "@a",
    "sep=;",
    '"',
    "a;b",
    "a\\b",
    "1.234",
    "a",
    "A",
]
ids = st.sampled_from(TRICKY) | st.text(
    st.characters(categories=["L", "N", "P", "S", "Zs"]), min_size=1, max_size=6
).filter(lambda text: text == unicodedata.normalize("NFC", text).strip())


@st.composite
def networks(draw):
    names = draw(st.lists(ids, min_size=2, max_size=5, unique=True))
    real = st.floats
    nodes = [Node(name, draw(st.none() | real(-1e6, 1e6)), None, draw(real(-50, 50))) for name in names]
    pipes = [
        Pipe(name, names[0], name, draw(real(1e-3, 1e3)), draw(real(0.05, 1)), draw(real(1e-4, 1)), draw(real(0, 9)))
        for name in names[1:]
    ]
    time_h = np.array([draw(real(-5, 0)), draw(real(1, 23)), draw(real(24, 99))])

    def series(low):
        return Series(time_h, {name: np.array([draw(real(low, 999)) for _ in time_h]) for name in names})

    return Network(
        name=draw(ids),
        description=draw(st.text()),
        nodes=tuple(nodes),
        pipes=tuple(pipes),
        consumers=tuple(Consumer(name, name, draw(real(60, 90)), 50, return_node=names[0]) for name in names),
        plants=(Plant(names[0], names[0], 70, 110, draw(real(0, 200)), 5),),
        sources=tuple(Source(name, names[0], draw(real(-99, 99)), draw(real(0, allow_nan=False))) for name in names),
        demand=series(0),
        prices=series(-99) if draw(st.booleans()) else None,
    )


@settings(max_examples=60)
@given(networks())
def test_any_network_reads_back(tmp_path_factory, network):
    folder = tmp_path_factory.getbasetemp() / "rewritten"  # the same each time, so that stale files would show
    write_instance(network, folder)
    assert vars(read_instance(folder)) | {"warnings": ()} == vars(network)


@pytest.mark.parametrize("instance", ["street", CASES / "awkward-names", CASES / "two-plants"], ids=str)
def test_overrides_are_written(tmp_path, instance):
    network = read_instance(instance, {"time.horizon_h": 6, "time.start": "2024-01-24 06:00", "time.zone": "+01:00"})
    write_instance(network, tmp_path)
    assert vars(read_instance(tmp_path)) == vars(network)


def test_formulas_are_guarded_in_files(tmp_path):
    write_instance(read_instance(CASES / "awkward-names"), tmp_path)
    assert "\n'=1+1," in (tmp_path / "consumers.csv").read_text(encoding="utf-8")
    assert (tmp_path / "demand.csv").read_text(encoding="utf-8").startswith("time_h,'=1+1,")


@given(st.text("'=+-@a \t"))
def test_the_guard_can_always_be_removed(text):
    assert unguard(guard(text)) == text
    assert not guard(text).startswith(("=", "+", "-", "@", "\t"))


def test_a_plain_apostrophe_is_left_alone():
    assert guard("'t Hof") == unguard("'t Hof") == "'t Hof"
