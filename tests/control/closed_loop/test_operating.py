"""The closed loop."""

import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import dhngen
from benchmarks import season
from control.plans import BASE, command, network
from dhngen.control.closed_loop import operating
from dhngen.results.result import by_thing
from support import ROOT, contents, outside_data

SHORT = {"hours": 12, "every": 4, "horizon": 8}


@cache
def operated():
    return dhngen.operate(BASE, **SHORT)


def tables(folder):
    return {
        name: content for name, content in contents(folder).items() if name not in ("summary.json", "checksums.json")
    }


def test_the_result_is_what_one_simulation_of_all_hours_shows(tmp_path):
    result = dhngen.load_result(operated().write(tmp_path))
    replay, again = result.summary["replay"], dhngen.verify(result).summary()
    assert (result.status, replay["holds"], result.totals["time_h"].iloc[-1]) == ("simulated", True, 12)
    for key in ("cost_eur", "produced_kwh", "delivered_kwh", "lost_kwh"):
        assert replay[key] == pytest.approx(again[key], rel=1e-3)
    stored_kwh = by_thing(result, "totals", "stored_heat_kwh")[0]
    used_kwh = replay["delivered_kwh"] + replay["lost_kwh"] + stored_kwh[-1] - stored_kwh[0]
    assert replay["produced_kwh"] == pytest.approx(used_kwh, rel=1e-4)
    assert "operate the same hours with --curve" in dhngen.report(tmp_path).read_text(encoding="utf-8")


def test_later_plans_start_from_the_last():
    plans = operated().summary["operate"]["plans"]
    assert [(p["time_h"], p["status"], p["afresh"]) for p in plans] == [(h, "optimal", not h) for h in (0, 4, 8)]


def test_a_run_goes_on_from_another():
    later = dhngen.operate(BASE, hours=3, horizon=8, from_result=operated())
    assert later.totals["stored_heat_kwh"][0] == pytest.approx(operated().totals["stored_heat_kwh"].iloc[-1], rel=1e-6)


@pytest.mark.slow
def test_the_last_plans_end_with_the_series():
    result = dhngen.operate(network("base"), hours=22, every=12)
    assert result.summary["notes"] == [
        "The series can be read up to day 2 00:00, so the plans from day 1 12:00 on end there."
    ]
    assert result.summary["replay"]["holds"]


@pytest.mark.slow
def test_the_last_good_plan_goes_on_if_one_fails(monkeypatch):
    def failing(day, *arguments):
        if day.state is not None:
            raise dhngen.EngineError("No point.")
        return replan(day, *arguments)

    replan = operating.replan
    monkeypatch.setattr(operating, "replan", failing)
    result, first = dhngen.operate(BASE, **SHORT), dhngen.solve(network("base", {"time.horizon_h": 8}))
    planned_c = first.plants["supply_temperature_c"].to_numpy()
    assert result.plants["supply_temperature_c"].to_numpy() == pytest.approx(np.pad(planned_c, (0, 4), "edge"))
    assert result.summary["notes"] == [
        "2 of 3 plans failed, and the last good one went on. Counting from 04:00: No point."
    ]


@pytest.mark.parametrize(("charge_kw", "last_kwh"), [(100, 100), (-100, 0)])
def test_a_tank_stops_whatever_its_plan_says(charge_kw, last_kwh, monkeypatch):
    def overrunning(operation):
        schedule = planned_schedule(operation)
        charges_kw = np.full_like(schedule.duties.charge_kw, charge_kw)
        return replace(schedule, duties=replace(schedule.duties, charge_kw=charges_kw))

    planned_schedule = operating.planned_schedule
    monkeypatch.setattr(operating, "planned_schedule", overrunning)
    stores = pd.DataFrame({"id": ["tank"], "plant": ["main"], "capacity_kwh": [100]})
    result = dhngen.operate(dhngen.load(BASE, tables={"stores": stores}), hours=2, horizon=4)
    replay = result.summary["replay"]
    assert (replay["holds"], result.stores["level_kwh"].iloc[-1]) == (True, last_kwh)
    assert sum(replay["sources_kwh"].values()) == pytest.approx(replay["produced_kwh"] + last_kwh - 50)


@pytest.mark.slow
def test_less_demand_than_forecast_is_cold_and_a_reserve_cures_that():
    day = network("base")
    day = replace(day, pipes=tuple(replace(pipe, heat_transfer_w_m2k=4.0) for pipe in day.pipes))
    actual = pd.DataFrame({"time_h": day.demand.time_h, **{name: 0.7 * kw for name, kw in day.demand.columns.items()}})
    tight, spare = (dhngen.operate(day, **SHORT, actual=actual, reserve=reserve) for reserve in (0, 4))
    assert tight.totals["demand_kw"].to_numpy() == pytest.approx(0.7 * operated().totals["demand_kw"].to_numpy())
    assert tight.summary["replay"]["cold_consumers"][0]["shortfall_k"] > 0.3
    assert (tight.summary["replay"]["holds"], spare.summary["replay"]["holds"]) == (False, True)
    assert spare.network.consumers == day.consumers


def interrupted(folder, **options):
    def stop(text):
        if text.startswith("hour 8 "):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dhngen.operate(BASE, **SHORT, out=folder, progress=stop, **options)


def test_a_run_resumes_where_it_was_stopped(tmp_path):
    interrupted(tmp_path / "run")
    with pytest.raises(dhngen.InputError, match="repeat that command"):
        dhngen.load_result(tmp_path / "run")
    told = []
    dhngen.operate(BASE, **SHORT, out=tmp_path / "run", progress=told.append)
    assert told[0].startswith("hour 8 of 12")
    assert tables(tmp_path / "run") == tables(operated().write(tmp_path / "whole"))


@pytest.mark.slow
def test_a_run_with_other_options_begins_anew(tmp_path):
    interrupted(tmp_path / "run", reserve=1)
    with pytest.warns(UserWarning, match="begins anew"):
        assert dhngen.operate(BASE, **SHORT, out=tmp_path / "run").cost_eur == operated().cost_eur


@pytest.mark.slow
def test_a_killed_run_ends_like_one_that_was_not(tmp_path):
    words = [sys.executable, "-m", "dhngen", "operate", outside_data("season"), "--hours", "30", "--out"]
    with subprocess.Popen([*words, tmp_path / "killed"]) as process:
        while process.poll() is None and not (tmp_path / "killed" / "unfinished" / "000002.json").exists():
            time.sleep(0.01)
        process.kill()
    assert not (tmp_path / "killed" / "summary.json").exists()
    for name in ("killed", "whole"):
        subprocess.run([*words, tmp_path / name], check=True)
    assert tables(tmp_path / "killed") == tables(tmp_path / "whole")


@pytest.mark.slow
def test_least_times_and_starts_hold_across_plans():
    day = dhngen.load(ROOT / "tests" / "plants" / "on-off")
    result = dhngen.operate(day, hours=day.time.horizon_h, every=1)
    assert result.summary["replay"]["holds"]
    for source, on in zip(day.sources, by_thing(result, "sources", "on"), strict=True):
        changes = np.flatnonzero(np.diff(on)) + 1
        for first, end in pairwise(changes):
            assert (end - first) * day.time.step_s / 3600 >= (source.min_up_h if on[first] else source.min_down_h)
    assert result.cost_eur == pytest.approx(dhngen.verify(result).summary()["cost_eur"], rel=0.005)


@pytest.mark.slow
def test_two_days_of_the_season_hold_and_beat_the_curve():
    outside_data("season")
    planned, given = (season.run("2019-04-15", 0, name, False, 48) for name in (season.PLANNED, season.GIVEN))
    assert (planned.failed, planned.breaches) == (0, ())
    assert (planned.shortfall_k <= 0.3, planned.imbalance <= 0.001, planned.cost_eur < given.cost_eur) == (True,) * 3


@pytest.mark.slow
def test_a_new_plan_does_not_begin_with_a_jump():
    result = dhngen.operate(dhngen.load(outside_data("season"), {"time.start": "2019-04-16T00:00:00"}), hours=24)
    assert np.diff(result.plants["supply_temperature_c"])[12::12].max() < 1


@pytest.mark.slow
def test_compare_runs_the_loop(tmp_path):
    done = command("compare", BASE, "--hours", 12, "--every", 4, "--set", "time.horizon_h=8", "--out", tmp_path)
    [row] = pd.read_csv(tmp_path / "comparison.csv").itertuples()
    assert (done.exit_code, row.status, row.cost_eur) == (0, "simulated", pytest.approx(operated().cost_eur))
    assert dhngen.report(tmp_path).is_file()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--hours", 0], "--hours must be one or more whole steps"),
        (["--hours", 6, "--every", 0.7], "--every must be one or more whole steps"),
        (["--hours", 24, "--every", 12, "--horizon", 6], "cannot be followed for 12 h"),
        (["--hours", 6, "--reserve", -1], "--reserve must be from 0"),
        (["--hours", 48], "ends too early"),
        (["--hours", 6, "--actual", BASE / "pipes.csv"], "pipes.csv"),
    ],
)
def test_bad_input_is_refused_before_any_plan(words, cause, tmp_path):
    done = command("operate", BASE, *words, "--out", tmp_path / "out")
    assert (done.exit_code, cause in done.output, (tmp_path / "out").exists()) == (2, True, False), done.output
