"""The forecast, on loads whose law is known and on a real utility's."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import dhngen
from benchmarks.forecast import WEATHER, scores
from dhngen.cli import main
from dhngen.forecasting.conditions import calendar
from dhngen.forecasting.shares import shares_ahead
from log_support import written
from support import contents, outside_data


def town(days, noise=0.0, first="2026-01-05", cold_k=0.0):
    """Hourly heat and weather, for two days more. On the last of the `days`, a frost of `cold_k` sets in."""
    random, hours = np.random.default_rng(days), np.arange(24 * (days + 2) + 1)
    time = pd.Timestamp(first) + pd.to_timedelta(hours, unit="h")
    outdoor_c = 4 + 3 * np.sin(hours / 19) + 2 * np.sin(hours / 47) - 2 * np.cos(hours * np.pi / 12)
    outdoor_c -= cold_k * np.clip((hours - 24 * days) / 12, 0, 1)
    felt_c = pd.Series(outdoor_c).ewm(alpha=0.15).mean().to_numpy()
    heat_kw = 2000 + 400 * (17 - felt_c) + 600 * np.sin(hours * np.pi / 6) - 900 * (time.day_of_week >= 5)
    heat_kw *= 1 + noise * random.normal(size=len(hours))
    plants = pd.DataFrame({"time": time, "plant": "works", "heat_kw": heat_kw})
    return plants, pd.DataFrame({"time": time, "outdoor_temperature_c": outdoor_c})


def error(made, plants):
    both = made.table.assign(time=pd.to_datetime(made.table.time)).merge(plants, on="time", suffixes=("", "_came"))
    assert len(both) == len(made.table)
    return (both.heat_kw / both.heat_kw_came - 1).abs().mean()


def test_two_weeks_carry_to_a_frost_that_the_log_has_never_seen(tmp_path):
    plants, weather = town(14, cold_k=12)
    made = dhngen.forecast(written(tmp_path, plants=plants[:-48], weather=weather))
    assert list(made.table) == ["time", "heat_kw", "low_kw", "high_kw"]
    assert (made.table.time.iloc[0], len(made.table)) == ("2026-01-19T00:00:00", 49)
    assert plants.heat_kw[-48:].max() > 1.15 * plants.heat_kw[:-48].max()
    assert made.table.heat_kw.max() == pytest.approx(plants.heat_kw[-48:].max(), rel=0.04)
    assert error(made, plants) < 0.04
    assert (made.table.low_kw < made.table.heat_kw).all() and (made.table.heat_kw < made.table.high_kw).all()


def test_a_start_uses_no_later_row(tmp_path):
    plants, weather = town(8, noise=0.03)
    spoilt = plants.assign(heat_kw=plants.heat_kw.where(plants.index <= 174, 50.0))
    made = dhngen.forecast(written(tmp_path / "a", plants=spoilt, weather=weather), start="2026-01-12T06:00")
    assert made.table.equals(dhngen.forecast(written(tmp_path / "b", plants=plants[:175], weather=weather)).table)


def test_gaps_and_uneven_times(tmp_path):
    plants, weather = town(21)
    fine = plants[:-48].set_index("time").heat_kw.resample("10min").interpolate().reset_index().assign(plant="works")
    fine = fine.drop(range(1000, 1500))[:-2].sample(frac=0.9, random_state=1)
    made = dhngen.forecast(written(tmp_path, plants=fine, weather=weather.drop(range(300, 350))), hours=24)
    assert made.table.time.iloc[0] == "2026-01-26T00:00:00"
    assert error(made, plants) < 0.02


@pytest.mark.parametrize(
    ("rows", "said", "used"),
    [(0, "no outdoor temperature", False), (-48, "has no forecast", False), (-24, "ends after 24 of 48 h", True)],
)
def test_missing_weather_is_said(tmp_path, rows, said, used):
    plants, weather = town(9)
    made = dhngen.forecast(written(tmp_path, plants=plants[:-48], **({"weather": weather[:rows]} if rows else {})))
    assert said in made.summary["notes"][0]
    assert bool(made.summary["weather"]) == used
    assert error(made, plants) < 0.2


def test_a_single_day_is_repeated_and_less_is_refused(tmp_path):
    plants, _ = town(1, first="2026-01-06")
    plants["heat_kw"] = 1000 + 300 * np.sin(np.arange(len(plants)) * np.pi / 12)
    made = dhngen.forecast(written(tmp_path, plants=plants[:25]), hours=24)
    assert error(made, plants) < 0.02
    assert "too short to learn the errors" in made.summary["notes"][-1]
    with pytest.raises(dhngen.InputError, match="needs 24 h"):
        dhngen.forecast(written(tmp_path, plants=plants[:20]))


def test_a_plant_that_is_off_gives_no_heat(tmp_path):
    made = dhngen.forecast(written(tmp_path, plants=town(6)[0].assign(heat_kw=0.0)))
    assert made.table.high_kw.max() == 0


def test_a_holiday_is_a_day_off(tmp_path):
    plants, weather = town(16, first="2026-03-17")  # until Maundy Thursday
    log = written(tmp_path, plants=plants[:-48], weather=weather)
    working_kw = dhngen.forecast(log, hours=20).table.heat_kw[1:].mean()
    written(log, log_toml='holidays = "DK"')
    assert working_kw - dhngen.forecast(log, hours=20).table.heat_kw[1:].mean() == pytest.approx(900, rel=0.25)
    with pytest.raises(dhngen.InputError, match=r'log.toml.*"XX" are not known'):
        dhngen.forecast(written(log, log_toml='holidays = "XX"'))


@pytest.mark.parametrize(
    ("options", "said"),
    [({"hours": 0}, "--hours"), ({"start": "soon"}, "such as"), ({"start": "2020-01-01"}, "runs from")],
)
def test_bad_options(tmp_path, options, said):
    with pytest.raises(dhngen.InputError, match=said):
        dhngen.forecast(written(tmp_path, plants=town(2)[0]), **options)


def test_the_command_writes_its_table_but_never_into_the_log(tmp_path):
    log = written(tmp_path / "log", plants=town(3)[0])
    before = contents(log)
    assert CliRunner().invoke(main, ["forecast", str(log), "--out", str(log)]).exit_code == 2
    for more, name, rows in (([], "forecast.csv", 7), (["--backtest"], "backtest.csv", 6)):
        done = CliRunner().invoke(main, ["forecast", str(log), "--hours", "6", "--out", str(tmp_path / "out"), *more])
        assert done.exit_code == 0 and name in done.output
        assert len(pd.read_csv(tmp_path / "out" / name)) == rows
    assert contents(log) == before


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 500), min_size=1, max_size=5).filter(lambda sizes: sum(sizes) > 1))
def test_parts_keep_their_own_daily_course(sizes):
    hours = np.arange(24 * 9)
    parts = np.array([size * (1.2 + np.sin(hours * np.pi / 12 + row)) for row, size in enumerate(sizes)])
    shares = shares_ahead(parts[:, :-24], calendar(datetime(2026, 1, 5), len(hours), None, None))
    assert shares == pytest.approx((parts / parts.sum(axis=0))[:, -24:], abs=1e-5)


@pytest.mark.slow
def test_the_backtest_finds_the_noise_that_was_put_in(tmp_path):
    plants, weather = town(60, noise=0.1)
    summary = dhngen.forecast(written(tmp_path, plants=plants, weather=weather), backtest=True).summary
    assert summary["days"] == 31
    assert summary["error_percent"] == pytest.approx(10 * np.sqrt(2 / np.pi), rel=0.1)
    assert summary["yesterday_error_percent"] > 1.4 * summary["error_percent"]
    assert 75 <= summary["in_band_percent"] <= 87


@pytest.mark.slow
def test_of_ten_years_only_the_last_counts(tmp_path):
    plants, weather = town(3650, noise=0.02, first="2016-01-04")
    whole = dhngen.forecast(written(tmp_path / "a", plants=plants[:-48], weather=weather))
    last = dhngen.forecast(written(tmp_path / "b", plants=plants[-9000:-48], weather=weather[-9000:]))
    pd.testing.assert_frame_equal(whole.table, last.table, rtol=1e-4)
    assert error(whole, plants) < 0.03


@pytest.mark.slow
def test_a_real_winter():
    log = outside_data("billund") / "log"
    found = scores(log, WEATHER["temperature, wind and sun"], 0)["October to April"]
    assert found["error_percent"] <= 6
    assert 75 <= found["in_band_percent"] <= 85
