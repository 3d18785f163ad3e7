"""A log's files, in the forms in which they come."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhngen
from dhngen.logs.log import Key, Sensor
from dhngen.logs.reader import read_log, read_raw
from dhngen.logs.reading import blocks, finding, gathering
from log_support import FLOW, HEAT, RETURN, SUPPLY, written
from support import CASES, outside_data

PLANTS = "time,plant,heat_kw\n2026-01-26 00:00,main,100\n2026-01-26 01:00,main,200\n2026-01-26 02:00,main,300\n"
BERLIN = 'zone = "Europe/Berlin"\n'


def heat(log, name="main"):
    sensor = log.sensor("plants", name, HEAT)
    return sensor.time_h.round(6).tolist(), sensor.values.round(6).tolist()


def refusal(folder, **tables):
    with pytest.raises(dhngen.InputError) as caught:
        read_log(written(folder, **tables))
    return str(caught.value)


def long_frame(rows=900):
    times = pd.date_range("2026-01-01", periods=rows // 3, freq="h").repeat(3)
    values = np.random.default_rng(1).uniform(1000, 2000, rows).round(2)
    return pd.DataFrame({"time": times, "plant": ["a", "Süd, 2", "007"] * (rows // 3), HEAT: values})


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_LETTERS", 4000)


def test_gaps_disorder_repeats_and_strangers_are_counted(tmp_path):
    rows = ["00:00,main,100", "02:00,MAIN,300", "01:00,main,150", "01:00,main,200", "03:00,main,Bad", "04:00,main,500"]
    text = "time,plant,heat_kw\n" + "".join(f"2026-01-26 {row}\n" for row in [*rows, "09:00,mian,1"])
    log = read_log(written(tmp_path, plants=text), dhngen.load(CASES / "base"))
    assert heat(log) == ([0, 1, 2, 4], [100, 200, 300, 500])
    assert (log.start, log.now_h) == (datetime(2026, 1, 26), 4)
    assert log.counts["repeated rows"] == log.counts["rows of ids that the instance lacks"] == 1
    assert log.counts["rows out of order"] >= 1
    assert 'did you mean "main"' in log.warnings[0]
    assert np.ravel(log.sensor("plants", "main", HEAT).gaps_h()).tolist() == [2, 4]


@pytest.mark.parametrize(
    ("title", "cell", "column", "value"),
    [
        ("heat_mw", "1.5", HEAT, 1500),
        ("Heat [MW]", "1.5", HEAT, 1500),
        ("flow_m3_h", "36", FLOW, 9.97),
        ("mass_flow_t_h", "36", FLOW, 10),
        ("Flow (l/s)", "10", FLOW, 9.97),
        ("lift_kpa", "250", "lift_bar", 2.5),
        ("supply_temperature_k", "353.15", SUPPLY, 80),
        ("Return temperature [°F]", "122", RETURN, 50),
    ],
)
def test_units(tmp_path, title, cell, column, value):
    log = read_raw(written(tmp_path, plants=f"time,plant,{title}\n2026-01-26 00:00,main,{cell}\n"))
    assert log.sensor("plants", "main", column).values == pytest.approx([value])


@pytest.mark.parametrize(
    "table",
    [
        "from,to,plant,heat_kw\n2026-01-26 00:00,2026-01-26 00:30,main,100\n2026-01-26 00:30,2026-01-26 01:00,main,300",
        "time,plant,heat_kwh\n26.01.2026 00:00 - 00:30,main,50\n26.01.2026 00:30 - 01:00,main,150\n",
        "time,plant,energy_mwh\n2026-01-26 00:00,main,7\n2026-01-26 00:30,main,7.05\n2026-01-26 01:00,main,7.2\n",
    ],
)
def test_periods_and_registers_are_means(tmp_path, table):
    log = read_log(written(tmp_path, plants=table))
    assert heat(log) == ([0, 0.5], [100, 300])
    assert log.sensor("plants", "main", HEAT).end_h.tolist() == [0.5, 1]
    assert log.now_h == 1


def test_heat_follows_from_flow_and_temperatures_where_it_is_not_given(tmp_path):
    rows = [f"2026-01-26 {hour:02}:00,main,80,{50 - hour},2,{'' if 0 < hour < 5 else 7}" for hour in range(6)]
    log = read_log(written(tmp_path, plants="\n".join([f"time,plant,{SUPPLY},{RETURN},{FLOW},{HEAT}", *rows])))
    assert heat(log)[1] == pytest.approx([7, *(2 * 4.19 * (30 + hour) for hour in range(1, 5)), 7])


def test_a_plants_heat_follows_from_its_sources(tmp_path):
    network = dhngen.load("aroma")
    sources = "time,source,heat_kw,on\n2026-01-26 00:00,waste,700,on\n2026-01-26 00:00,gas,50,TRUE\n"
    log = read_log(
        written(tmp_path, plants=f"time,plant,{SUPPLY}\n2026-01-26 00:00,depot,80\n", sources=sources), network
    )
    assert heat(log, "depot")[1] == [750]
    assert log.sensor("sources", "gas", "on").values.tolist() == [1]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("day", ["2026-03-28 22:00", "2026-10-24 22:00"])
def test_clock_changes(tmp_path, day, minutes, newest_first):
    times = pd.date_range(day, periods=6 * 60 // minutes, freq=f"{minutes}min", tz="UTC").tz_convert("Europe/Berlin")
    frame = pd.DataFrame({"time": times.strftime("%d.%m.%Y %H:%M").repeat(2), "plant": ["main", "b"] * len(times)})
    frame[HEAT] = np.arange(len(times)).repeat(2) + 100
    log = read_log(written(tmp_path, plants=frame[::-1] if newest_first else frame, log_toml=BERLIN))
    assert heat(log) == heat(log, "b") == ([n * minutes / 60 for n in range(len(times))], frame[HEAT][::2].tolist())
    assert log.moment(log.now_h).isoformat() == times[-1].isoformat()
    assert not log.counts


def test_a_time_that_the_clock_skips_is_left_out(tmp_path):
    log = read_log(written(tmp_path, plants=PLANTS.replace("01-26", "03-29"), log_toml=BERLIN))
    assert heat(log) == ([0, 1], [100, 200])
    assert "plants.csv, line 4" in log.warnings[0]


def test_monthly_files_settle_the_order_of_day_and_month_together(tmp_path):
    months = {"plants-1": "31/01/2026 23:00", "Plants_2": "01/02/2026 00:00"}
    log = read_log(written(tmp_path, **{name: f"time,plant,heat_kw\n{time},main,5\n" for name, time in months.items()}))
    assert heat(log) == ([0, 1], [5, 5])


def test_a_lost_clock_does_not_stretch_the_log(tmp_path):
    frame = long_frame()
    frame.loc[450, "time"] = pd.Timestamp("1970-01-01 00:03")
    assert read_log(written(tmp_path, plants=frame)).now_h == 299


def test_wide_exports(tmp_path):
    entries = {
        "plants.main.supply_temperature_c": 'file = "export-*.csv"\ncolumn = "TT101.PV"',
        "plants.main.heat_kw": 'file = "export-*.csv"\ncolumn = "Q"',
        "plants.main.lift_bar": 'file = "export-*.csv"\ncolumn = "DP"\nfactor = 0.1',
        "nodes.a.b.return.pressure_bar": 'file = "tags.csv"\nwhere = { Tag = "P7" }\nunit = "kPa"\nzone = "UTC"',
    }
    tables = {
        "export-01": "Plant 1\nZeit;TT101.PV;Q [MW]\n31.01.2026 23:00;80,5;1,5\n",
        "export-02": "Zeit;Q [MW];TT101.PV;DP\n01.02.2026 00:00;2,5;81,5;42\n",
        "tags": "Tag,Timestamp,Value\nMode,2026-01-31 22:00,manual\nP7,2026-01-31 22:30,350\n",
    }
    toml = BERLIN + 'holidays = "dk"\n' + "".join(f'[[sensor]]\nkey = "{k}"\n{rest}\n' for k, rest in entries.items())
    log = read_log(written(tmp_path, **tables, log_toml=toml))
    assert {str(key): (each.time_h.tolist(), each.values.tolist()) for key, each in log.sensors.items()} == {
        "plants.main.supply_temperature_c": ([0, 1], [80.5, 81.5]),
        "plants.main.heat_kw": ([0, 1], [1500, 2500]),
        "plants.main.lift_bar": ([1], [pytest.approx(4.2)]),
        "nodes.a.b.return.pressure_bar": ([0.5], [3.5]),
    }
    assert Key("nodes", "a.b", "pressure_bar", "return") in log.sensors
    assert log.holidays == "DK"
    [warning] = log.warnings
    assert 'export-01.csv has no column "DP"' in warning


def test_one_workbook(tmp_path):
    frame = long_frame(30)
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        frame.to_excel(book, sheet_name="Plants", index=False)
        frame[["time"]][::3].assign(outdoor_temperature_c=-3.5).to_excel(book, sheet_name="weather", index=False)
    log = read_log(tmp_path / "log.xlsx")
    assert heat(log, "007") == (list(range(10)), frame[HEAT][2::3].tolist())
    assert log.sensor("weather", "", "outdoor_temperature_c").values.tolist() == [-3.5] * 10


@pytest.mark.parametrize(
    "saved",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "date_format": "%d.%m.%Y %H:%M", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16", "date_format": "%m/%d/%Y %I:%M:%S %p"},
        {"encoding": "utf-8-sig", "quoting": 1, "lineterminator": "\r"},
        {"sep": "|", "float_format": "{:,.2f}".format},
    ],
)
def test_long_files_in_saved_forms(tmp_path, small_blocks, saved):
    frame = long_frame()
    frame.loc[[301, 700], HEAT] = np.nan
    frame.to_csv(tmp_path / "plants.csv", index=False, **saved)
    log = read_log(tmp_path)
    for name, rows in frame.dropna().groupby("plant"):
        assert heat(log, name) == ((rows.index // 3).tolist(), rows[HEAT].tolist())


def test_plain_blocks_are_not_read_cell_by_cell(tmp_path, small_blocks, monkeypatch):
    monkeypatch.delattr(blocks.BlockReader, "_table")
    long_frame().to_csv(tmp_path / "plants.csv", index=False, sep=";", decimal=",")
    assert read_log(tmp_path).now_h == 299


def test_a_long_file_that_was_pasted_together_and_is_still_being_written(tmp_path, small_blocks):
    lines = long_frame().to_csv(index=False).splitlines()
    log = read_log(written(tmp_path, plants="\n".join([*lines[:500], "", lines[0], *lines[500:], "2026-01-1"])))
    assert sum(map(len, log.sensors.values())) == 900
    assert log.warnings == ("plants.csv, line 904: is cut off, and is left out",)


@pytest.mark.parametrize("line", [5, 777])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2026-01-02 00:00,a,12x", ', column heat_kw: "12x" is not a number'),
        ("2026-01-32 00:00,a,12", ", column time: "),
        ("2026-01-02 00:61,a,12", ", column time: "),
        (",a,12", ", column time: is empty"),
        ("2026-01-02 00:00,a,12,5", ": has 4 cells"),
        ("2026-01-02 00:00,a,1\0002", ": holds a zero byte"),
    ],
)
def test_errors_name_file_and_line(tmp_path, small_blocks, line, row, message):
    lines = long_frame().to_csv(index=False).splitlines()
    lines[line - 1] = row
    assert refusal(tmp_path, plants="\n".join(lines) + "\n").startswith(f"plants.csv, line {line}{message}")


def test_an_error_quotes_the_time_as_it_stands(tmp_path):
    assert '"2026-02-03 31:45:10"' in refusal(tmp_path, plants=PLANTS + "2026-02-03 31:45:10,main,1\n")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "has no readings of a plant"),
        ({"plants": ""}, "plants.csv: is empty"),
        ({"plants": "time,plant,heat_kw\n"}, "has no readings of a plant"),
        ({"plants": PLANTS.replace("heat_kw", SUPPLY)}, "does not give the heat of any plant"),
        ({"plants": PLANTS.replace("heat_kw", "heat")}, "names no unit"),
        ({"plants": PLANTS.replace("heat_kw", "heat [bar]")}, "is in bar, but kW is needed"),
        ({"plants": PLANTS.replace("heat_kw", "heat_kwh")}, "not every row names a period"),
        ({"plants": PLANTS.replace("heat_kw", "heat_kw\n,,MW")}, "is in kW by its name, but in MW below it"),
        ({"plants": PLANTS.replace("plant", "works")}, 'has no column "plant"'),
        ({"plants": "time_h,plant,heat_kw\n0,main,1\n"}, "only if its instance has a time.start"),
        ({"plants": PLANTS.replace("2026-01-26", "01/02/2026")}, "in log.toml, set date_order"),
        ({"plants": PLANTS, "weather": "time,wind_m_s\n2026-01-26T00:00Z,1\n"}, "name its clock in log.toml"),
        ({"plants": PLANTS, "nodes": "time,node,side,pressure_bar\n2026-01-26,a,up,1\n"}, "line 2, column side"),
        ({"plants": PLANTS, "log_toml": 'zone = "Europe/Berln"'}, "log.toml, line 1, key zone"),
        ({"plants": PLANTS, "log_toml": "\nzones = 1"}, 'line 2, key zones: unknown key; did you mean "zone"'),
        ({"log_toml": '[[sensor]]\nkey = "plants.a.heat_kw"\nfile = "x*.csv"'}, "line 3, key sensor.file"),
        ({"log_toml": '[[sensor]]\nkey = "plants.heat_kw"\nfile = "x.csv"'}, "is not of the form plants.ID."),
        ({"x": PLANTS, "log_toml": '[[sensor]]\nkey = "plants.a.heat_kw"\nfile = "x.csv"\ncolumn = "Q"'}, 'column "Q"'),
    ],
)
def test_refusals(tmp_path, tables, message):
    assert message in refusal(tmp_path, **tables)


def test_limits_of_size(tmp_path, monkeypatch):
    monkeypatch.setattr(gathering, "MAX_READINGS", 2)
    assert "beyond 2 readings" in refusal(tmp_path, plants=PLANTS)
    with (tmp_path / "consumers.csv").open("wb") as file:
        file.truncate((finding.MAX_LOG_MB + 1) * 10**6)  # a hole, which takes no room
    assert "has 2,001 MB of tables, and the limit is 2,000 MB" in refusal(tmp_path)
    (tmp_path / "consumers.csv").unlink()


@settings(max_examples=20)
@given(st.lists(st.integers(0, 40 * 86400), min_size=1, max_size=30, unique=True), st.integers(-11, 12))
def test_any_times_in_any_order(tmp_path_factory, seconds, offset_h):
    first = datetime(2026, 3, 1, tzinfo=UTC)
    rows = [
        f"{first + timedelta(hours=offset_h, seconds=s):%Y-%m-%dT%H:%M:%S}{offset_h:+03}:00,main,{s}" for s in seconds
    ]
    log = read_raw(written(tmp_path_factory.mktemp("log"), plants="\n".join(["time,plant,heat_kw", *rows])))
    sensor = log.sensor("plants", "main", HEAT)
    assert [(log.moment(h) - first).total_seconds() for h in sensor.time_h] == sensor.values.tolist() == sorted(seconds)


@given(st.lists(st.floats(0, 1000), min_size=1, max_size=12))
@settings(max_examples=40)
def test_the_course_of_means_keeps_each_and_stays_above_zero(means):
    edges_h = np.arange(len(means) + 1.0)
    sensor = Sensor(edges_h[:-1], np.array(means), edges_h[1:])
    assert sensor.would_read(*sensor.course()) == pytest.approx(means, abs=1e-9)
    assert sensor.course()[1].min() >= 0


def test_a_real_plants_log():
    folder = outside_data("billund")
    log, table = read_log(folder / "log"), pd.read_csv(folder / "log" / "plants.csv")
    assert log.sensor("plants", "works", HEAT).values == pytest.approx(table["heat_mw"].to_numpy() * 1000)
    assert log.moment(log.now_h) == pd.Timestamp(table["time"].iloc[-1])
    assert not log.faults
