"""What is written reads back to the same."""

import math
import unicodedata
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhngen.inputs.reader import read_instance
from dhngen.inputs.writer import write_instance
from dhngen.network.model import (
    Consumer,
    Electricity,
    Network,
    Node,
    Pipe,
    Plant,
    Series,
    Setpoints,
    Source,
    Store,
    Water,
    Weather,
)
from dhngen.tables.guarding import guard, unguard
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


def either(default, low, high):
    return st.just(default) | st.floats(low, high)


@st.composite
def sources(draw, name, plant):
    kinds = (
        {},
        {"cop": st.floats(0.5, 30)},
        {"lorenz_efficiency": st.floats(0.1, 1), "source_temperature_c": st.floats(-20, 40)},
        {"power_to_heat": st.floats(0.4, 2), "power_loss_per_k": either(0.0, 0, 0.01)},
    )
    columns = draw(st.sampled_from(kinds)) | {"max_supply_temperature_c": either(math.inf, 70, 250)}
    columns["max_heat_kw"] = st.floats(0, allow_nan=False)
    if draw(st.booleans()):
        columns |= dict.fromkeys(("min_heat_kw", "start_cost_eur", "min_up_h", "min_down_h"), either(0.0, 0, 99))
        columns["max_heat_kw"] = st.floats(99, 1e6)
    return Source(name, plant, draw(st.floats(-99, 99)), **draw(st.fixed_dictionaries(columns)))


def stores(name, plant):
    limit = either(math.inf, 99, 200)
    levels = st.floats(99, 999), either(None, 0, 99)
    return st.builds(Store, st.just(name), st.just(plant), *levels, limit, limit, either(0.0, 0, 5), limit)


@st.composite
def networks(draw):
    names = draw(st.lists(ids, min_size=2, max_size=5, unique=True))
    real = st.floats
    nodes = [Node(name, draw(st.none() | real(-1e6, 1e6)), None, draw(either(0.0, -50, 50))) for name in names]
    pipes = [
        Pipe(name, names[0], name, draw(real(1e-3, 1e3)), draw(real(0.05, 1)), draw(real(1e-4, 1)), draw(real(0, 9)))
        for name in names[1:]
    ]
    time_h = np.array([draw(real(-5, 0)), draw(real(1, 23)), draw(real(24, 99))])

    def series(low):
        return Series(time_h, {name: np.array([draw(real(low, 999)) for _ in time_h]) for name in names})

    heaters = tuple(draw(sources(name, names[0])) for name in names)
    keys = [f"sources.{s.id}.source_temperature_c" for s in heaters if s.lorenz_efficiency and draw(st.booleans())]
    price = draw(either(None, -99, 999))
    if price is None and any(source.electric for source in heaters):
        keys.append("electricity.price_eur_mwh")
    varying = {key: np.array([draw(real(-20, 40)) for _ in time_h]) for key in keys}

    return Network(
        name=draw(ids),
        description=draw(st.text()),
        nodes=tuple(nodes),
        pipes=tuple(pipes),
        consumers=tuple(Consumer(name, name, draw(real(60, 90)), 50, return_node=names[0]) for name in names),
        plants=(
            Plant(
                names[0],
                names[0],
                70,
                110,
                draw(real(0, 200)),
                5,
                pump_efficiency=draw(either(1.0, 0.1, 1)),
                min_flow_kg_s=draw(either(0.0, 0, 9)),
            ),
        ),
        sources=heaters,
        stores=tuple(draw(stores(name, names[0])) for name in names[: draw(st.integers(0, 2))]),
        series=Series(time_h, varying) if varying else None,
        electricity=Electricity(price, draw(either(0.0, -99, 99))),
        water=Water(
            friction=draw(st.sampled_from(["nikuradse", "colebrook"])), viscosity_pa_s=draw(either(4.7e-4, 1e-4, 0.01))
        ),
        weather=Weather(draw(either(None, -30, 30))),
        setpoints=Setpoints(draw(either(6.0, 1, 20))),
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


def test_a_simple_network_stays_simple(tmp_path):
    write_instance(read_instance(CASES / "base"), tmp_path)
    headers = {path.stem: path.read_text().partition("\n")[0] for path in tmp_path.glob("*.csv")}
    assert (headers["nodes"], headers["sources"]) == ("id", "id,plant,max_heat_kw,ramp_kw_h,cost_eur_mwh")
    assert "stores" not in headers
    text = (tmp_path / "instance.toml").read_text()
    assert "step_s" in text
    assert not [word for word in ("electricity", "weather", "setpoints", "friction", "viscosity") if word in text]


@pytest.mark.parametrize("name", TRICKY)
def test_a_table_of_ids_alone_reads_back(tmp_path, name):
    network = read_instance(CASES / "base")
    network = replace(network, nodes=tuple(dict.fromkeys([Node(name), *network.nodes])))
    write_instance(network, tmp_path)
    assert read_instance(tmp_path).nodes == network.nodes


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
