"""Series that were once misread or refused, each with others of its kind."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import dhngen
from dhngen.cli import main
from dhngen.inputs.curve import read_curve
from dhngen.inputs.reader import read_instance
from dhngen.inputs.schedule import read_schedule
from dhngen.logs.reader import read_raw
from dhngen.network.points import planned_demand_kw
from reading_support import FAULTS, GAS, content, instance, read_back, refusal
from support import CASES

MIDNIGHT = datetime(2026, 1, 14)


def planned_kwh(network):
    return np.trapezoid(planned_demand_kw(network).sum(axis=0), network.time.points_h)


def changed(name, tmp_path, file, old="", new=""):
    folder = shutil.copytree(FAULTS / name, tmp_path / name, dirs_exist_ok=True)
    text = (folder / file).read_text(encoding="utf-8")
    assert old in text
    (folder / file).write_text(text.replace(old, new) if old else new, encoding="utf-8")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides", "cost_eur"),
    [
        ("unit-inside-header", {}, 864),
        ("energy-per-period", {}, 90),
        ("meter-gap", {}, 864),
        ("hourly-prices-in-quarter-rows", {}, 0.2 * sum(range(60, 84))),
        ("engine-trips", {"sources.engine.max_heat_kw": 0}, 864),
        ("engine-trips", {"sources.engine.max_heat_kw": 449}, 864),
    ],
)
def test_the_cost(name, overrides, cost_eur, tmp_path):
    result = dhngen.solve(dhngen.load(FAULTS / name, overrides))
    assert result.summary["cost_eur"] == pytest.approx(cost_eur, rel=1e-4)
    assert dhngen.verify(result.write(tmp_path)).summary()["cost_eur"] == pytest.approx(cost_eur, rel=1e-3)


@pytest.mark.parametrize(
    ("title", "kw"),
    [
        *((title, 600) for title in ("heat_mw_delivered", "MW_total", "HeatMWTotal", "TT101.MW.PV", "heat in MW net")),
        *((title, 600) for title in ("heat_mw [MW]", "boiler_2_mw_out", "bar_street_mw_th_sum", "Heat (MW) mean")),
        *((title, 0.6) for title in ("heat_kw_delivered", "Boiler 5 MW [kW]", "ParkWest", "block_w_heat", "homwork")),
        ("heat_gj_per_h_net", 600 / 3.6),
        ("Heat [M W]", 600),
    ],
)
def test_a_unit_counts_wherever_it_stands(tmp_path, title, kw):
    network = read_instance(changed("unit-inside-header", tmp_path, "works.csv", "heat_mw_delivered", title))
    assert planned_kwh(network) == pytest.approx(24 * kw)


@pytest.mark.parametrize("cell", ["6.0E-01", ".6"])
def test_the_only_column_is_found_however_its_numbers_are_written(tmp_path, cell):
    network = read_instance(changed("unit-inside-header", tmp_path, "works.csv", "0.6", cell))
    assert planned_kwh(network) == pytest.approx(14_400)


@pytest.mark.parametrize("title", ["heat_mw_or_kw", "heat_mw [kW]", "heat (MW) [kW]"])
def test_two_units_need_a_choice(tmp_path, title):
    folder = changed("unit-inside-header", tmp_path, "works.csv", "heat_mw_delivered", title)
    assert "give unit under [[series]]" in refusal(folder)
    with (folder / "instance.toml").open("a") as file:
        file.write('unit = "MW"\n')
    assert planned_kwh(read_instance(folder)) == pytest.approx(14_400)


@pytest.mark.parametrize(
    ("title", "read"),
    [("ct_per_kwh_net", 90), ("PriceEURMWhSpot", 9), ("dkk_price", "is in dkk"), ("PriceSEKNorth", "is in SEK")],
)
def test_units_inside_the_header_of_a_price(tmp_path, title, read):
    folder = instance(tmp_path, {"spot.csv": f"time_h,{title}\n0,9"}, [f'key = "{GAS}"\nfile = "spot.csv"'])
    if isinstance(read, str):
        assert read in refusal(folder)
    else:
        assert read_instance(folder).series.columns[GAS].tolist() == [read]


def test_a_unit_may_stand_before_an_id(tmp_path):
    network = read_instance(instance(tmp_path, {"demand.csv": "time_h,MW school,flats\n0,0.1,0\n24,0.1,0"}))
    assert planned_kwh(network) == pytest.approx(2400)


@pytest.mark.parametrize("unit", ["[kWh]", "[kW]", ""])
@pytest.mark.parametrize(
    ("start", "hours", "kwh"), [("00:00", 24, 1500), ("00:00", 9, 1100), ("01:00", 7, 0), ("08:30", 1, 350)]
)
def test_periods_keep_their_total(tmp_path, unit, start, hours, kwh):
    folder = changed("energy-per-period", tmp_path, "demand.csv", "[kWh]", unit)
    network = read_instance(folder, {"time.start": f"2026-01-14 {start}", "time.horizon_h": hours})
    assert planned_kwh(network) == pytest.approx(kwh)
    assert content(read_back(network, tmp_path / "copy")) == content(network)


@pytest.mark.slow
@settings(max_examples=25, phases=[Phase.generate])
@given(
    st.lists(st.tuples(st.sampled_from([5, 15, 60, 100, 435]), st.integers(0, 300)), min_size=1, max_size=30),
    st.integers(0, 50),
    st.booleans(),
)
def test_any_periods_keep_their_total_and_their_range(tmp_path_factory, periods, early, dated):
    lengths, kw = np.array([*periods, (1500, 50)]).T
    edges = np.cumsum([-early, *lengths])
    times = [MIDNIGHT + timedelta(minutes=int(edge)) if dated else edge / 60 for edge in edges]
    rows = [f"{a},{b},{value},0" for a, b, value in zip(times, times[1:], kw, strict=False)]
    header = "from,to,school,flats" if dated else "time_h,end_h,school,flats"
    tmp_path = tmp_path_factory.mktemp("periods")
    network = read_instance(instance(tmp_path, {"demand.csv": "\n".join([header, *rows])}), {"time.start": MIDNIGHT})
    assert planned_kwh(network) == pytest.approx(np.diff(edges.clip(0, 1440)) @ kw / 60, abs=1e-6)
    assert set(network.demand.columns["school"]) <= set(kw)
    assert content(read_back(network, tmp_path / "copy")) == content(network)


def test_a_temperature_of_a_period_is_its_mean_but_a_limit_is_not(tmp_path):
    rows = "time_h,end_h,ground.temperature_c,flats.min\n0,6,8,70\n6,24,4,74"
    rows = rows.replace("flats.min", "consumers.flats.min_supply_temperature_c")
    series = read_instance(instance(tmp_path, {"series.csv": rows})).series
    assert np.trapezoid(series.columns["ground.temperature_c"], series.time_h) == pytest.approx(6 * 8 + 18 * 4)
    assert series.linear("consumers.flats.min_supply_temperature_c", np.array([0, 6])).tolist() == [70, 74]


def metered(tmp_path, lost, mark, *, periods=False):
    """Two days of a demand that rises by 10 kW an hour. Without a `mark`, the lost rows are left out."""
    lines = ["from,to,town" if periods else "time,town"]
    for hour in range(49):
        times = [str(MIDNIGHT + timedelta(hours=hour + end)) for end in range(1 + periods)]
        if hour not in lost or mark is not None:
            lines.append(",".join([*times, mark if hour in lost else str(100 + 10 * hour)]))
    return changed("meter-gap", tmp_path, "demand.csv", new="\n".join(lines))


def test_meter_gap():
    network = read_instance(FAULTS / "meter-gap")
    assert planned_kwh(network) == pytest.approx(14_400)
    assert network.warnings == (
        "demand.csv, line 11, column town: a gap from 2026-01-14 08:00 to 2026-01-14 10:00 is bridged",
    )


@pytest.mark.parametrize("periods", [False, True])
@pytest.mark.parametrize("mark", ["", "-", None])
@pytest.mark.parametrize("lost", [[9, 10, 11], [2], [25, 26]], ids=["three-hours", "at-the-start", "at-the-end"])
def test_a_short_gap_is_bridged(tmp_path, lost, mark, periods):
    network = read_instance(metered(tmp_path, lost, mark, periods=periods), {"time.start": "2026-01-14 02:00"})
    # Two periods share the rows that are left out between them, which is the line's total only over the whole gap.
    slack_kwh = 15 if periods and mark is None and lost[0] != 9 else 1e-6
    assert planned_kwh(network) == pytest.approx(24 * (235 if periods else 240), abs=slack_kwh)
    (warning,) = network.warnings
    assert "bridged" in warning


@pytest.mark.parametrize("periods", [False, True])
@pytest.mark.parametrize(("lost", "mark"), [([9, 10, 11, 12], ""), ([9, 10, 11, 12], None), ([0], "")])
def test_a_long_or_open_gap_is_refused(tmp_path, lost, mark, periods):
    assert "a gap" in refusal(metered(tmp_path, lost, mark, periods=periods))


def test_periods_must_reach_the_end(tmp_path):
    assert "ends too early" in refusal(metered(tmp_path, range(23, 49), None, periods=True))


@pytest.mark.parametrize("start", ["00:00", "00:30"])
def test_hourly_prices_in_quarter_rows(start):
    network = read_instance(
        FAULTS / "hourly-prices-in-quarter-rows", {"time.start": f"2025-09-30 {start}", "time.horizon_h": 23}
    )
    time_h = np.arange(0.1, 23, 0.25)
    prices = network.series.held("electricity.price_eur_mwh", time_h)
    assert prices.tolist() == (60 + np.floor(time_h + int(start[3:]) / 60)).tolist()
    assert network.warnings == ()


@pytest.mark.parametrize(("old", "new"), [("01:15;61,00", "01:15;-"), ("01:45;-", "01:45;61,50")])
def test_other_missing_quarters_are_refused(tmp_path, old, new):
    assert "leaves a gap" in refusal(changed("hourly-prices-in-quarter-rows", tmp_path, "prices-de.csv", old, new))


def test_one_such_hour_among_quarter_prices_is_named(tmp_path):
    rows = [f"{quarter / 4},{'' if quarter in (9, 10, 11) else 50 + quarter}" for quarter in range(96)]
    network = read_instance(instance(tmp_path, {"prices.csv": "\n".join(["time_h,gas", *rows])}))
    assert network.prices.columns["gas"][8:13].tolist() == [58, 58, 58, 58, 62]
    assert ["holds for the hour" in warning for warning in network.warnings] == [True]


@pytest.mark.parametrize(("kw", "warnings"), [(0, 0), (449, 1)])
def test_an_engine_below_its_least_heat_is_no_error(tmp_path, kw, warnings):
    network = read_instance(FAULTS / "engine-trips", {"sources.engine.max_heat_kw": kw})
    assert ["never on" in warning for warning in network.warnings] == [True] * warnings
    assert content(read_back(network, tmp_path)) == content(network)


@pytest.mark.parametrize(
    "command", ["check", "emit", "solve", "compare", "operate --hours 6", "simulate --supply-temperature 90"]
)
@pytest.mark.slow
def test_a_year_of_minutes_is_refused_before_any_series_is_read(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(main, [*command.split(), "aroma", "--set", "time.horizon_h=8760", "--step", "60"])
    assert (done.exit_code, "525,600 time steps" in done.output, "demand.csv" in done.output) == (2, True, False)


@pytest.mark.parametrize("span", [{"hours": 8760}, {"hours": 6, "horizon": 8760}])
def test_so_is_operating_for_that_long(span):
    with pytest.raises(dhngen.InputError, match="too large: 525,600 time steps"):
        dhngen.operate(dhngen.load("aroma", {"time.step_s": 60}), **span)


WEATHER = {"weather.outdoor_temperature_c": 0}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("title", ["remarks", "Bemerkung", "main note"])
def test_remarks_in_a_curve_a_schedule_and_series(tmp_path, title):
    files = {
        "curve.csv": f"outdoor_temperature_c,{title},main\n-10,design day,100\n15,,75",
        "plan.csv": f"time_h,main,{title}\n0,90,night\n24,80,",
        "demand.csv": f"time_h,{title},school,flats\n0,holiday,50,50\n24,,50,50",
        "series.csv": f"time_h,ground.temperature_c,{title}\n0,8,guessed\n24,8,",
    }
    folder = instance(tmp_path, files)
    network = read_instance(folder, WEATHER)
    assert [warning for warning in network.warnings if "column" in warning] == []
    assert read_curve(folder / "curve.csv", network).supply_c.tolist() == [[100, 75]]
    assert read_schedule(folder / "plan.csv", network).supply_temperature_c.tolist() == [[90, 80]]


def test_other_columns_of_text_are_named_and_ignored(tmp_path):
    files = {"curve.csv": "outdoor_temperature_c,main,who\n0,90,me", "series.csv": f"time_h,{GAS},who\n0,8,me"}
    network = read_instance(folder := instance(tmp_path, files), WEATHER)
    assert "series.csv, line 1, column who: holds no numbers, and is ignored" in network.warnings
    with pytest.warns(UserWarning, match="column who"):
        assert read_curve(folder / "curve.csv", network).supply_c.tolist() == [[90]]


def test_a_curves_units_are_converted(tmp_path):
    (tmp_path / "curve.csv").write_text("outdoor_temperature_c,main [°F]\n0,194", encoding="utf-8")
    curve = read_curve(tmp_path / "curve.csv", read_instance(CASES / "base", WEATHER))
    assert curve.supply_c == pytest.approx(90)


def test_a_unit_inside_the_header_of_a_logs_sensor(tmp_path):
    (folder := tmp_path / "log").mkdir()
    shutil.copy(FAULTS / "unit-inside-header" / "works.csv", folder)
    (folder / "log.toml").write_text('[[sensor]]\nkey = "plants.main.heat_kw"\nfile = "works.csv"\n')
    (heat,) = read_raw(folder).column("plants", "heat_kw").values()
    assert heat.values == pytest.approx(600)
