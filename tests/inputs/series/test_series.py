"""series.csv and [[series]]: keys, units, checks over time, and rows that no plan needs."""

import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhngen.inputs.describe import describe
from dhngen.inputs.reader import read_instance
from dhngen.inputs.series.keys import patterns
from dhngen.network.model import held
from reading_support import GAS, content, instance, read_back, refusal

DAY = {"time.start": "2024-01-24"}


def with_series(tmp_path, text):
    return instance(tmp_path, {"series.csv": text})


def entry(key, keys="", file="other.csv"):
    return f'key = "{key}"\nfile = "{file}"\n{keys}'


def hourly(hours, row="{:%Y-%m-%d %H:%M},{}"):
    return [row.format(datetime(2024, 1, 24) + timedelta(hours=hour), 100 + hour) for hour in hours]


def test_keys_with_stars_dots_and_open_limits(tmp_path):
    header = "time_h,sources.*.max_heat_kw,sources.gas.no.2.max_heat_kw,Ground.Temperature [K]"
    header += ",consumers.*.return_temperature_c"
    folder = with_series(tmp_path, f"{header}\n0,300,inf,278.15,40\n10,200,0,283.15,45\n24,200,inf,278.15,50\n")
    (folder / "sources.csv").write_text((folder / "sources.csv").read_text().replace("gas,", "gas.no.2,"))
    network = read_instance(folder)
    assert network.values("sources", "max_heat_kw", np.array([5.0, 12])).tolist() == [[300, 200], [math.inf, 0]]
    assert network.ground_c(np.array([5.0])) == pytest.approx([7.5])
    assert network.values("consumers", "return_temperature_c", np.array([17.0])).tolist() == [[47.5], [47.5]]
    assert network.warnings == ()
    assert vars(read_back(network, tmp_path / "copy")) == vars(network)
    for line in ("sources.gas.no.2.max_heat_kw: 0 to inf kW", "ground.temperature_c: 5 to 10 °C", "returning 40 to 50"):
        assert line in describe(network)


def test_an_empty_limit_is_none_with_a_warning(tmp_path):
    network = read_instance(with_series(tmp_path, "time_h,sources.gas.max_heat_kw\n0,\n10,0\n14,"))
    assert network.series.columns["sources.gas.max_heat_kw"].tolist() == [math.inf, 0, math.inf]
    (warning,) = network.warnings
    assert "line 2, column sources.gas.max_heat_kw: is empty, which means no limit" in warning
    assert read_back(network, tmp_path / "copy").warnings == ()


def test_long_uneven_steps_are_a_tariff(tmp_path):
    hours = [*range(0, 14, 2), 17, *range(18, 42, 3)]
    network = read_instance(instance(tmp_path, {"prices.csv": "\n".join(["time,gas", *hourly(hours)])}), DAY)
    assert network.prices.time_h.tolist() == hours[:11]


@pytest.mark.parametrize("pattern", patterns())
def test_every_key_that_may_vary_is_read(tmp_path, pattern):
    value = {"min_supply": 75, "max_supply": 100}.get(pattern.rpartition(".")[2][:10], 40)
    heat_pump = {"sources.gas.lorenz_efficiency": 0.5, "electricity.price_eur_mwh": 50}
    folder = with_series(tmp_path, f"time_h,{pattern.replace('ID', '*')}\n0,{value}\n24,{value + 1}")
    series = read_instance(folder, heat_pump if "source_temperature" in pattern else {}).series
    assert {tuple(values) for values in series.columns.values()} == {(value, value + 1)}


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("sources.gass.max_heat_kw", "0,1", 'line 1, column sources.gass.max_heat_kw: there is no source "gass"; did'),
        ("sources.gas.max_heat_mw", "0,1", "from mw to kW, by multiplying them by 1000"),
        ("pipes.JA.length_m", "0,1", "length_m cannot change over time"),
        ("ground_temperature_c", "0,1", 'did you mean "ground.temperature_c"'),
        (f"{GAS},{GAS}", "0,1,2", "keep one of them"),
        (GAS, "0,1\n6,", "line 3, column sources.gas.cost_eur_mwh: is empty"),
        (GAS, "0,inf", "infinity"),
        ("sources.gas.max_heat_kw", "0,1\n5,-1", "line 3, column sources.gas.max_heat_kw: -1 is below 0"),
        ("ground.temperature_c", "0,278\n24,5", "kelvin"),
        ("ground.temperature_c", "0,5\n23,5", "ends too early"),
        ("plants.main.min_supply_temperature_c", "0,70\n9,115\n24,70", "line 3, column plants.main.min_supply"),
        ("plants.main.max_supply_temperature_c", "0,85\n24,110", "max_supply_temperature_c (85) at 0 h"),
        ("consumers.*.return_temperature_c", "0,40\n7,70\n24,40", "must be above return_temperature_c (70) at 7 h"),
        ("consumers.flats.min_supply_temperature_c", "0,70\n48,200", "(135) must not be above limits.max_temp"),
    ],
)
def test_a_bad_series_is_refused(tmp_path, header, rows, message):
    assert message in refusal(with_series(tmp_path, f"time_h,{header}\n{rows}\n"))


def test_only_the_values_that_count_are_held_against_each_other(tmp_path):
    header = "time_h,plants.main.min_supply_temperature_c,plants.main.max_supply_temperature_c"
    folder = with_series(tmp_path, f"{header}\n0,60,66\n12,100,110\n24,60,66\n30,200,0\n")
    assert read_instance(folder, {"plants.main.initial_supply_temperature_c": 65}).warnings == ()


@pytest.mark.parametrize("files", [{"prices.csv": "time_h,gas\n0,70"}, {"series.csv": f"time_h,{GAS}\n0,70"}])
def test_an_override_replaces_a_series_and_says_so(tmp_path, files):
    network = read_instance(instance(tmp_path, files), {GAS: 33})
    assert network.price_eur_mwh(np.zeros(1))[1] == 33
    assert network.warnings == (f"--set {GAS}: replaces the series in {next(iter(files))} by a constant",)


def test_a_key_replaces_a_column_of_the_prices_and_says_so(tmp_path):
    files = {"prices.csv": "time_h,gas,waste\n0,70,8", "series.csv": f"time_h,{GAS}\n0,80"}
    network = read_instance(instance(tmp_path, files))
    assert network.price_eur_mwh(np.zeros(1)).ravel().tolist() == [8, 80]
    assert "prices.csv, line 1, column gas: is ignored, since series.csv" in network.warnings[0]


def test_demand_from_a_meters_file_alone(tmp_path):
    lines = [
        *hourly(range(25), "{:%d.%m.%Y %H:%M};7;{}"),
        *hourly(np.arange(0, 24.1, 0.5), "{:%d.%m.%Y %H:%M};8;{}"),
    ]
    files = {"demand.csv": None, "other.csv": "\n".join(["Stempel;Meter;Load", *lines])}
    keys = 'time = "Stempel"\ncolumn = "Load"\nwhere = { Meter = %d }'
    entries = [entry("demand.school", keys % 7), entry("demand.flats", keys % 8 + "\nfactor = 0.5")]
    network = read_instance(instance(tmp_path, files, entries))
    assert network.time.start == datetime(2024, 1, 24)
    assert network.demand_kw(np.array([1.5])).tolist() == [[101.5], [50.75]]
    assert (network.series, network.warnings) == (None, ())
    assert 'no series gives the demand of "flats"' in refusal(instance(tmp_path, files, entries[:1]))
    shared = read_instance(instance(tmp_path, files, [entry("demand.*", keys % 7)]))
    assert shared.demand_kw(np.array([2.0])).tolist() == [[102], [102]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'key = "{GAS}"', "this [[series]] needs the key file"),
        (entry(GAS, file="othre.csv"), 'key series.file: there is no file "othre.csv"'),
        (entry(GAS, 'colum = "x"'), 'key series.colum: unknown key; did you mean "column"'),
        (entry(GAS, 'column = "prise"'), 'did you mean "price"'),
        (entry(GAS, 'where = "DK1"'), "must name columns and their cells"),
        (entry(GAS, 'factor = "much"'), "is not a number"),
        (entry("demand.scool"), 'did you mean "school"'),
    ],
)
def test_a_bad_entry_is_refused_at_its_line(tmp_path, text, message):
    folder = instance(tmp_path, {"other.csv": "time_h,price\n0,1"}, [entry("sources.waste.cost_eur_mwh"), text])
    (problem,) = refusal(folder).splitlines()
    assert message in problem
    lines = (folder / "instance.toml").read_text().splitlines()
    assert int(problem.split(",")[1].split(":")[0].removeprefix(" line ")) >= len(lines) - text.count("\n") - 1


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("gas [€/MWh]", 9),
        ("Gas (ct/kWh)", 90),
        ("gas_eur_kwh", 9000),
        ("gas in EUR/GJ", 32.4),
        ("gas\nh,ct/kWh", 90),
        ("gas\n,[EUR/MWh]", 9),
        ("gas [DKK/MWh]", "is in DKK/MWh"),
        ("gas (net)", "is in net"),
        ("gas_kw", "is in kw"),
        ("gas [EUR/MWh]\n,ct/kWh", "more than one unit"),
    ],
)
def test_a_unit_is_converted_or_refused(tmp_path, header, expected):
    folder = instance(tmp_path, {"prices.csv": f"time_h,{header}\n0,9\n"})
    if isinstance(expected, str):
        assert expected in refusal(folder)
    else:
        assert read_instance(folder).prices.columns["gas"] == pytest.approx([expected])


@pytest.mark.parametrize(
    ("keys", "expected", "warnings"),
    [("", 90, 0), ("factor = 10", 90, 1), ("factor = 2", 180, 1), ('factor = 10\nunit = "ct/kWh"', 900, 0)],
)
def test_a_factor_beside_a_unit_is_never_a_silent_guess(tmp_path, keys, expected, warnings):
    network = read_instance(instance(tmp_path, {"other.csv": "time_h,Price [ct/kWh]\n0,9"}, [entry(GAS, keys)]))
    assert (network.series.columns[GAS].tolist(), len(network.warnings)) == ([expected], warnings)


def test_energy_becomes_power_by_its_period(tmp_path):
    rows = ["2024-01-24 00:00,2024-01-24 00:15,0.025,0.1", "2024-01-24 00:15,2024-01-24 23:59,2.375,0.2"]
    folder = instance(tmp_path, {"demand.csv": "\n".join(["from,to,school [MWh],flats [MW]", *rows])})
    network = read_instance(folder)
    assert network.demand_kw(np.array([0, 0.25, 24])) == pytest.approx(np.array([[100, 100, 100], [100, 150, 200]]))
    assert content(read_back(network, tmp_path / "copy")) == content(network)
    folder = instance(tmp_path, {"demand.csv": "time_h,school [kWh],flats\n0,1,1\n24,1,1"})
    assert "give each row a period" in refusal(folder)


@pytest.mark.parametrize(
    "period",
    [
        "{a:%Y-%m-%dT%H:%MZ}/{b:%Y-%m-%dT%H:%MZ}",
        "{a:%d.%m.%Y %H:%M}-{b:%H:%M}",
        "{a:%d.%m.%Y %H:%M} – {b:%H:%M}",
        "{a:%Y-%m-%d %H:%M} - {a:%Y-%m-%d %H}:59:59",
        "{a:%b %d, %Y %I:%M %p} to {b:%b %d, %Y %I:%M %p}",
    ],
)
def test_periods_show_where_even_a_short_series_ends(tmp_path, period):
    times = [datetime(2024, 1, 24, 21) + timedelta(hours=hour) for hour in range(4)]
    rows = [f"{period.format(a=a, b=a + timedelta(hours=1))};{a.hour}" for a in times]
    folder = instance(tmp_path, {"prices.csv": "\n".join(["time;gas", *rows])})
    plan = {"time.start": "2024-01-24 21:00", "time.horizon_h": 4}
    assert read_instance(folder, plan).prices.columns["gas"].tolist() == [21, 22, 23, 0]
    assert "ends too early" in refusal(folder, plan | {"time.horizon_h": 5})


NONSENSE = ["soon,5", ",5", "2024-13-45 00:00,5", "01/02/2024 00:00,5", "2024-01-20T00:00Z,5", "a,b,c,d", '"open,5']


@pytest.mark.parametrize("line", [*NONSENSE, "2024-01-22 00:00,?", "2024-01-25 00:00,7", "Source: made up"])
def test_rows_outside_the_horizon_never_block(tmp_path, line):
    rows = [line, *hourly(range(-3, 0)), line, *hourly(range(24)), line, *hourly(range(24, 26)), line]
    network = read_instance(instance(tmp_path, {"prices.csv": "\n".join(["time,gas", *rows])}), DAY)
    assert network.prices.columns["gas"][:24].tolist() == list(range(100, 124))
    assert network.warnings == ()


@pytest.mark.parametrize("line", NONSENSE[:4])
@pytest.mark.parametrize("hours", [range(25), [0, 6, 12], [0]], ids=["regular", "tariff", "last"])
def test_such_rows_inside_it_do(tmp_path, line, hours):
    first, *rest = hourly(hours)
    folder = instance(tmp_path, {"prices.csv": "\n".join(["time,gas", first, line, *rest])})
    assert refusal(folder, DAY).startswith("prices.csv, line 3")


def test_a_bad_first_row_does_not_move_the_start(tmp_path):
    rows = ["time,school,flats", "2024-01-23 23:OO,1,1", *hourly(range(25), "{:%Y-%m-%d %H:%M},{},1")]
    assert refusal(instance(tmp_path, {"demand.csv": "\n".join(rows)})).startswith("demand.csv, line 2")


runs = st.lists(st.tuples(st.sampled_from([5, 15, 20, 60, 180, 435]), st.integers(1, 14)), min_size=1, max_size=3)


@settings(max_examples=25)
@given(st.lists(st.tuples(runs, st.integers(0, 50)), min_size=5, max_size=5), st.booleans())
def test_any_mix_of_resolutions_is_kept_exactly_and_reads_back(tmp_path_factory, spacings, dated):
    keys = [GAS, "sources.waste.max_heat_kw", "ground.temperature_c", "demand.school", "demand.flats"]
    files, courses = {"demand.csv": None}, {}
    for number, (key, (steps, early)) in enumerate(zip(keys, spacings, strict=True)):
        minutes = np.cumsum([-early, *(step for step, count in steps for _ in range(count))])
        minutes = np.append(minutes, max(minutes[-1], 1440) + 60)
        courses[key] = minutes[:-1] / 60, 50 + np.arange(len(minutes) - 1) % 3 / 4
        times = [datetime(2024, 1, 24) + timedelta(minutes=int(m)) if dated else m / 60 for m in minutes]
        rows = (f"{a},{b},{value}" for a, b, value in zip(times, times[1:], courses[key][1], strict=False))
        last = f"{times[-1]},,50"  # without an end, so that the rows are readings
        courses[key] = minutes / 60, np.append(courses[key][1], 50)
        files[f"{number}.csv"] = "\n".join(["time,end,value" if dated else "time_h,end_h,value", *rows, last])
    tmp_path = tmp_path_factory.mktemp("mixed")
    network = read_instance(instance(tmp_path, files, [entry(k, file=f"{n}.csv") for n, k in enumerate(keys)]), DAY)
    time_h = np.arange(0.01, 24, 1 / 24)
    for key in keys[:2]:
        assert network.series.held(key, time_h).tolist() == held(time_h, *courses[key]).tolist()
    assert network.ground_c(time_h) == pytest.approx(np.interp(time_h, *courses[keys[2]]))
    assert network.demand_kw(time_h)[1] == pytest.approx(np.interp(time_h, *courses[keys[4]]))
    assert network.warnings == ()
    assert vars(read_back(network, tmp_path / "copy")) == vars(network)
