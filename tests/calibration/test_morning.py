"""The morning command and its back-test, on a small town whose every day is the same."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import dhngen
from dhngen.api.ahead.morning import morning
from dhngen.cli import main
from log_support import FLOW, HEAT, RETURN, SUPPLY, written
from support import CASES, contents, copy_case

pytestmark = pytest.mark.filterwarnings("ignore:.* is stale")
BASE, HOURS = CASES / "base", np.arange(24 * 6 + 1)
DEMAND = {"school": 100 + 30 * np.sin(HOURS * np.pi / 12), "flats": 80 + 20 * np.cos(HOURS * np.pi / 12)}
UNTIL_H = 24 * 4


@cache
def happened(warmer_k=0, swing_k=0):
    """From a Monday on. The supply temperature may swing, out of step with the days."""
    overrides = {"time.start": "2026-01-05", "time.horizon_h": UNTIL_H, "time.step_s": 900}
    overrides["consumers.school.return_temperature_c"] = 50 + warmer_k
    network = dhngen.load(BASE, overrides, tables={"demand": pd.DataFrame({"time_h": HOURS} | DEMAND)})
    schedule = pd.DataFrame({"time_h": HOURS, "main": 90 + swing_k * np.sin(HOURS / 1.3)})
    return dhngen.simulate(network, schedule=schedule)


def tables(result, meters=("school", "flats")):
    found = {
        name: getattr(result, name)[["time", name[:-1], SUPPLY, RETURN, FLOW, HEAT]] for name in ("plants", "consumers")
    }
    found["consumers"] = found["consumers"][found["consumers"].consumer.isin(meters)]
    return {name: table.copy() for name, table in found.items() if len(table)}


def now_of(folder, instance=BASE, **logged):
    return morning(instance, written(folder, **logged), None, {})


def pipes_c(state):
    return {name: filling.means_c(1)[0] for name, filling in state.pipes.items()}


def test_a_true_instance_gets_the_true_state_and_each_consumer_its_own_day(tmp_path):
    with pytest.warns(UserWarning, match="is stale: it ends at 2026-01-09 00:00"):
        network = now_of(tmp_path, **tables(happened(swing_k=8))).network
    assert network.time.start.isoformat() == "2026-01-09T00:00:00"
    assert pipes_c(network.state) == pytest.approx(
        pipes_c(dhngen.load(BASE, from_result=happened(swing_k=8)).state), abs=0.1
    )
    assert network.demand_kw(HOURS[:24]) == pytest.approx(np.array(list(DEMAND.values()))[:, :24], rel=0.02)
    assert [consumer.return_temperature_c for consumer in network.consumers] == pytest.approx([50, 50], abs=0.1)


@pytest.mark.slow
def test_what_the_pipes_stored_is_not_taken_for_demand(tmp_path):
    logged = tables(happened(swing_k=8), meters=())
    assert (logged["plants"][HEAT] / happened().plants[HEAT]).std() > 0.05
    total_kw = now_of(tmp_path, **logged).network.demand_kw(HOURS[:24]).sum(axis=0)
    assert total_kw == pytest.approx(sum(DEMAND.values())[:24], rel=0.03)


@pytest.mark.parametrize("meters", [("school", "flats"), ("flats",)])
@pytest.mark.slow
def test_a_warmer_return_is_found_also_without_its_meter(tmp_path, meters):
    network = now_of(tmp_path, **tables(happened(warmer_k=6), meters)).network
    assert [consumer.return_temperature_c for consumer in network.consumers] == pytest.approx([56, 50], abs=0.3)


@pytest.mark.slow
def test_the_state_moves_towards_the_latest_readings(tmp_path):
    logged = tables(happened(swing_k=8))
    before = pipes_c(now_of(tmp_path, **logged).network.state)
    meters = logged["consumers"]
    meters.loc[(meters.consumer == "flats") & (meters.time >= "2026-01-08T23"), SUPPLY] -= 3
    colder_k = {name: before[name] - c for name, c in pipes_c(now_of(tmp_path, **logged).network.state).items()}
    assert 1.5 < colder_k["JB/supply"] < 3 and 0 < colder_k["JA/supply"] < 1
    assert colder_k["PJ/return"] == pytest.approx(0, abs=0.01)


@pytest.mark.slow
def test_hours_of_a_series_count_from_now_and_dates_must_reach(tmp_path):
    town, logged = copy_case("base", tmp_path / "town"), tables(happened())
    logged = {name: table[table.time <= "2026-01-08T06:15:00"] for name, table in logged.items()}
    (town / "prices.csv").write_text("time_h,gas\n0,40\n2,90\n24,90\n")
    network = now_of(tmp_path / "log", town, **logged).network
    assert network.time.start.isoformat() == "2026-01-08T06:15:00"
    assert network.price_eur_mwh(np.array([1.9, 2.1]))[1].tolist() == [40, 90]
    stamps = pd.date_range("2026-01-08", periods=24, freq="h")
    pd.DataFrame({"time": stamps, "gas": 40}).to_csv(town / "prices.csv", index=False)
    with pytest.raises(
        dhngen.InputError, match=r"prices\.csv: does not cover the hours to be planned, 2026-01-08 06:15"
    ):
        now_of(tmp_path / "log", town, **logged)


def test_the_plan_gets_the_weather_forecast_without_its_impossible_readings(tmp_path):
    weather = pd.DataFrame({"time": pd.date_range("2026-01-05", periods=len(HOURS), freq="h")})
    weather["outdoor_temperature_c"] = np.where(HOURS == UNTIL_H + 5, -999, HOURS / 20)
    network = now_of(tmp_path, weather=weather, **tables(happened())).network
    outdoor_c = network.values("weather", "outdoor_temperature_c", HOURS[1:24])[0]
    assert outdoor_c == pytest.approx((UNTIL_H + HOURS[1:24]) / 20, abs=0.01)


@pytest.mark.slow
def test_the_spread_is_the_band_unless_another_is_given(tmp_path):
    log, short = written(tmp_path, **tables(happened())), dhngen.load(BASE, {"time.horizon_h": 6}, with_log=True)
    usual, half = (dhngen.solve(short, log=log, **options).summary for options in ({}, {"confidence": 0.5}))
    assert usual["spread"]["percent"] == usual["forecast"]["band_percent"] > 2 * half["spread"]["percent"] > 0
    assert dhngen.solve(short, log=log, spread=0).summary["spread"] is None
    assert dhngen.solve(short, log=log, refine=False).summary["spread"] is None


@pytest.mark.slow
def test_silent_meters_are_named(tmp_path):
    logged = tables(happened())
    meters = logged["consumers"]
    logged["consumers"] = meters[(meters.consumer == "school") | (meters.time <= "2026-01-08T12:00:00")]
    now = now_of(tmp_path, **logged)
    assert "These consumers have had no reading since 2026-01-08 12:00 or before: flats." in now.notes
    assert now.network.demand_kw(HOURS[:24])[1] == pytest.approx(DEMAND["flats"][:24], rel=0.03)


def test_refusals(tmp_path):
    log = written(tmp_path / "log", **tables(happened()))
    for said, call in {
        "leave out --from": lambda: dhngen.solve(BASE, log=log, from_result=happened()),
        "--confidence is a share": lambda: dhngen.solve(BASE, log=log, confidence=90),
        "never written to": lambda: dhngen.emit(BASE, log=log, out=log / "model"),
        "leave out --actual": lambda: dhngen.operate(BASE, hours=6, log=log, actual="metered.csv"),
        "for 24 h before": lambda: dhngen.operate(BASE, hours=90, log=log),
        "needs 24 h": lambda: now_of(tmp_path / "short", plants=tables(happened())["plants"][:40]),
    }.items():
        with pytest.raises(dhngen.InputError, match=said):
            call()


@pytest.mark.slow
def test_the_plan_stands_alone(tmp_path):
    town, log = copy_case("base", tmp_path / "town"), written(tmp_path / "log", **tables(happened(warmer_k=6)))
    (town / "demand.csv").unlink()
    before, plan = contents(log), tmp_path / "plan"
    done = CliRunner().invoke(main, ["solve", str(town), "--log", str(log), "--out", str(plan)])
    assert done.exit_code == 0 and "and it holds" in done.output and "no outdoor temperature" in done.output
    with pytest.warns(UserWarning, match="no outdoor temperature|too short|stale"):
        dhngen.emit(town, log=log, out=tmp_path / "from-log")
    assert contents(log) == before
    log.rename(tmp_path / "gone")
    assert dhngen.verify(plan).summary()["cost_eur"] == pytest.approx(
        dhngen.load_result(plan).summary["replay"]["cost_eur"]
    )
    dhngen.emit(plan / "instance", out=tmp_path / "from-result")
    assert contents(tmp_path / "from-log") == contents(tmp_path / "from-result")


@pytest.mark.slow
def test_no_plan_of_a_backtest_sees_its_future(tmp_path):
    logged, changed_at = tables(happened(swing_k=3), meters=("flats",)), "2026-01-08T12:00:00"
    first = dhngen.operate(BASE, hours=24, log=written(tmp_path / "first", **logged))
    for table in logged.values():
        table.loc[table.time > changed_at, [HEAT, FLOW]] *= 1.25
        table.loc[table.time > changed_at, SUPPLY] += 2
    second = dhngen.operate(BASE, hours=24, log=written(tmp_path / "second", **logged))
    # The plan that is made at noon is followed until 18:00.
    same = first.plants.time < "2026-01-08T18:00:00"
    assert first.plants[SUPPLY][same].tolist() == second.plants[SUPPLY][same].tolist()
    assert np.abs(first.plants[SUPPLY] - second.plants[SUPPLY]).max() > 0.1
    assert second.summary["energy_kwh"]["consumers"] > 1.1 * first.summary["energy_kwh"]["consumers"]


@pytest.mark.slow
def test_the_saving_is_against_the_logged_temperatures_in_the_same_simulator(tmp_path):
    log = written(tmp_path / "log", **tables(happened()))
    chosen = dhngen.load(BASE, {"time.start": "2026-01-07"}, with_log=True)
    result = dhngen.operate(chosen, hours=24, log=log, out=tmp_path / "run")
    tested = result.summary["backtest"]
    assert tested["logged"]["cost_eur"] == pytest.approx(dhngen.simulate(chosen, log=log).cost_eur, rel=1e-3)
    assert (
        result.summary["replay"]["holds"] and 0 < tested["saving_eur"] < tested["logged"]["cost_eur"] - result.cost_eur
    )
    assert dhngen.verify(tmp_path / "run").summary()["cost_eur"] == pytest.approx(result.cost_eur, rel=1e-3)
    assert dhngen.report(tmp_path / "run", baseline=False).is_file()
