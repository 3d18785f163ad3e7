"""`simulate` and `check` with a log."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import dhngen
from dhngen.calibration import following
from dhngen.cli import main
from dhngen.inputs.checks import consistency
from log_support import FLOW, HEAT, RETURN, SUPPLY, measured, town, written
from support import CASES, ROOT, contents, copy_case, outside_data
from tests.docs.pages import listed

DATED = {"time.start": "2026-01-26"}


def by_id(result, table, column):
    return getattr(result, table).pivot(index="time_h", columns=table[:-1], values=column)


def undated(network):
    return replace(network, time=replace(network.time, start=None))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A simulation of aroma whose supply temperature moves."""
    folder = tmp_path_factory.mktemp("stored") / "log"
    schedule = pd.DataFrame({"time_h": [0, 6, 12, 24], "depot": [90, 100, 85, 95]})
    dhngen.simulate(dhngen.load("aroma", DATED), schedule=schedule, out=folder)
    return folder


def test_a_result_is_a_log_that_gives_itself(stored, tmp_path):
    before, original = contents(stored), dhngen.load_result(stored)
    result = dhngen.simulate("aroma", log=stored, out=tmp_path / "followed")
    assert result.cost_eur == pytest.approx(original.cost_eur, rel=1e-6)
    assert set(result.fit["table"]) == {"plants", "consumers", "nodes", "sources"}
    assert result.fit.query("table != 'sources'")["rmse"].max() < 1e-3
    assert result.summary["notes"] == []
    assert contents(stored) == before
    pd.testing.assert_frame_equal(dhngen.load_result(tmp_path / "followed").fit, result.fit)
    assert set(result.fit) == listed("docs/logs.md", "fit.csv")
    assert dhngen.verify(tmp_path / "followed").summary()["cost_eur"] == pytest.approx(result.cost_eur)
    onward = [dhngen.simulate("aroma", from_result=folder) for folder in (stored, tmp_path / "followed")]
    assert onward[1].plants["time"][0] == "2026-01-27T00:00:00"
    assert onward[1].consumers[SUPPLY].to_numpy() == pytest.approx(onward[0].consumers[SUPPLY].to_numpy(), abs=0.01)


def test_fit_shows_an_offset(stored, tmp_path):
    result = dhngen.load_result(stored)
    consumers = result.consumers.assign(**{SUPPLY: result.consumers[SUPPLY] + 0.7})
    fit = dhngen.simulate("aroma", log=written(tmp_path, plants=result.plants, consumers=consumers)).fit
    rows = fit[(fit["table"] == "consumers") & (fit["column"] == SUPPLY)]
    assert rows[["readings", "bias", "rmse"]].to_numpy() == pytest.approx(np.tile([49, -0.7, 0.7], (5, 1)), abs=1e-3)


def test_a_start_within_the_log_finds_the_pipes_filled(stored):
    network = dhngen.load("aroma", {"time.start": "2026-01-26 12:00", "time.horizon_h": 6})
    arriving_c = by_id(dhngen.simulate(network, log=stored), "consumers", SUPPLY).to_numpy()
    assert arriving_c == pytest.approx(by_id(dhngen.load_result(stored), "consumers", SUPPLY).loc[12:18], abs=0.05)


def test_it_goes_on_from_a_result(stored):
    result = dhngen.simulate(dhngen.load("aroma", {"time.horizon_h": 6}), log=stored, from_result=stored, at=9)
    assert result.plants["time"].iloc[[0, -1]].tolist() == ["2026-01-26T09:00:00", "2026-01-26T15:00:00"]
    assert result.fit.query("table == 'consumers'")["rmse"].max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_the_unmetered_get_what_losses_and_storing_leave(tmp_path, seed):
    original = town(seed)
    tables, true_kw = measured(original, seed), by_id(original, "consumers", HEAT)
    lacking, silent = true_kw.columns[0], true_kw.columns[-1]
    meters = tables["consumers"]
    quiet = (meters["consumer"] == silent) & meters["time"].between("2026-01-28", "2026-01-30")
    tables["consumers"] = meters[(meters["consumer"] != lacking) & ~quiet]
    result = dhngen.simulate(undated(original.network), log=written(tmp_path, **tables))
    found_kw = by_id(result, "consumers", HEAT)
    assert found_kw.sum().to_numpy() == pytest.approx(true_kw.sum().to_numpy(), rel=0.04)
    total_kw = true_kw.sum(axis=1)
    assert (found_kw.sum(axis=1) - total_kw).std() < 0.02 * total_kw.mean()
    plants_kg_s = by_id(original, "plants", FLOW).mean().to_numpy()
    assert by_id(result, "plants", FLOW).mean().to_numpy() == pytest.approx(plants_kg_s, rel=0.01)


def test_an_instance_with_yearly_heat_needs_no_demand(stored, tmp_path):
    instance = shutil.copytree(stored / "instance", tmp_path / "town")
    (instance / "demand.csv").unlink()
    pd.read_csv(instance / "consumers.csv").assign(yearly_mwh=[100, 200, 300, 400, 1000]).to_csv(
        instance / "consumers.csv", index=False
    )
    plants = dhngen.load_result(stored).plants[["time", "plant", SUPPLY, HEAT]]
    result = dhngen.simulate(instance, log=written(tmp_path / "log", plants=plants))
    drawn = result.consumers.groupby("consumer", sort=False)[HEAT].sum()
    assert (drawn / drawn.sum()).tolist() == pytest.approx([0.05, 0.1, 0.15, 0.2, 0.5])
    assert result.plants[HEAT].sum() == pytest.approx(plants[HEAT].sum(), rel=0.003)
    with pytest.raises(dhngen.InputError, match=r"demand\.csv"):
        dhngen.simulate(instance)


@pytest.mark.slow
def test_daily_meters_take_the_shape_of_the_plants_heat(tmp_path):
    original = town(0, steady=True)
    tables = measured(original)
    tables["consumers"] = tables["consumers"][tables["consumers"]["time"].str.contains("T00")]
    result = dhngen.simulate(original.network, log=written(tmp_path, **tables))
    found_kw, true_kw = (each.totals["demand_kw"] for each in (result, original))
    assert (found_kw - true_kw).std() < 0.2 * true_kw.std()
    assert found_kw.sum() == pytest.approx(true_kw.sum(), rel=0.005)


def test_series_that_are_too_short_are_held_at_their_mean(tmp_path):
    instance = copy_case("base", tmp_path)
    source = dhngen.load(instance).sources[0].id
    (instance / "prices.csv").write_text(
        f"time,{source}\n2026-02-01 00:00,10\n2026-02-01 12:00,30\n2026-02-02 00:00,30\n"
    )
    times = pd.date_range("2026-01-26 00:10", periods=150, freq="20min")
    plants = pd.DataFrame({"time": times, "plant": "main", HEAT: 500.0, SUPPLY: 85.0})
    weather = pd.DataFrame({"time": times, "outdoor_temperature_c": np.linspace(-5, 5, 150)})
    log = written(tmp_path / "log", plants=plants, weather=weather, log_toml='zone = "Europe/Berlin"')
    result = dhngen.simulate(instance, log=log, out=tmp_path / "out")
    assert set(result.sources.query("source == @source")["price_eur_mwh"]) == {20}
    assert any(note.startswith("prices.csv: does not cover") for note in result.summary["notes"])
    assert result.plants["time"].iloc[-1] == f"{times[-1].isoformat()}+01:00"
    network = dhngen.load_result(tmp_path / "out").network
    assert network.values("weather", "outdoor_temperature_c", network.time.points_h)[0, -1] == pytest.approx(
        5, abs=0.05
    )


def test_tables_that_would_be_too_large_get_longer_steps(stored, tmp_path, monkeypatch):
    monkeypatch.setattr(consistency, "MAX_STEPS", 48)
    monkeypatch.setattr(following, "_MOST_VALUES", 100)
    result = dhngen.load_result(stored)
    later = result.plants.assign(time=result.plants["time"].str.replace("-27", "-28").str.replace("-26", "-27"))
    log = written(tmp_path / "log", plants=pd.concat([result.plants, later]))
    notes = dhngen.simulate("aroma", log=log, out=tmp_path / "out").summary["notes"]
    assert "a row every 3600 s" in notes[0]
    assert "averaged over 1 h" in notes[1]
    assert dhngen.load_result(tmp_path / "out").network.time.step_s == 3600


@pytest.mark.slow
def test_tanks_and_switches_follow_the_log(tmp_path):
    instance = ROOT / "tests" / "plants" / "on-off"
    plan = dhngen.solve(dhngen.load(instance, DATED), out=tmp_path / "plan")
    result = dhngen.simulate(dhngen.load(instance, {"stores.tank.initial_kwh": 0}), log=tmp_path / "plan")
    assert by_id(plan, "sources", "on")["engine"].nunique() == 2
    for name in ("engine", "pump"):
        assert by_id(result, "sources", "on")[name].tolist() == by_id(plan, "sources", "on")[name].tolist()
    assert result.stores["level_kwh"].to_numpy() == pytest.approx(plan.stores["level_kwh"].to_numpy(), abs=100)
    assert result.stores["level_kwh"].iloc[-1] == pytest.approx(plan.stores["level_kwh"].iloc[-1], abs=30)
    # Hourly levels do not tell how the tank moved within the hour of a start, so the boiler's part is not exact.
    for key in ("sources_kwh", "sources_eur"):
        assert result.summary["replay"][key]["engine"] == pytest.approx(plan.summary["replay"][key]["engine"], rel=0.02)
    assert dhngen.verify(result.write(tmp_path / "followed")).summary()["cost_eur"] == pytest.approx(result.cost_eur)
    unsaid = dhngen.simulate(instance, log=written(tmp_path / "bare", plants=plan.plants))
    assert len(unsaid.summary["notes"]) == 3


def test_shares_follow_from_heat_where_no_flow_is_logged(tmp_path):
    original = dhngen.simulate(dhngen.load(CASES / "two-plants", DATED), supply_temperature=88)
    log = written(tmp_path, plants=original.plants.drop(columns=FLOW), consumers=original.consumers)
    result = dhngen.simulate(CASES / "two-plants", log=log)
    for column in (FLOW, RETURN):
        assert result.plants[column].to_numpy() == pytest.approx(original.plants[column].to_numpy(), rel=1e-3)


@pytest.mark.parametrize("place", ["", "inner", "inner/deeper", "instance/../x", "..", "../link/x"])
def test_the_log_is_never_written_to(stored, place):
    if not (stored.parent / "link").exists():
        (stored.parent / "link").symlink_to(stored)
    before = sorted(stored.rglob("*"))
    with pytest.raises(dhngen.InputError, match="which is never written to"):
        dhngen.simulate("aroma", log=stored, out=stored / place)
    assert sorted(stored.rglob("*")) == before


def test_refusals(stored, tmp_path):
    with pytest.raises(dhngen.InputError, match="runs from 2026-01-26 00:00 to 2026-01-27 00:00"):
        dhngen.simulate(dhngen.load("aroma", {"time.start": "2026-01-26 12:00"}), log=stored)
    with pytest.raises(dhngen.InputError, match="leave out any others"):
        dhngen.simulate("aroma", log=stored, supply_temperature=90)
    with pytest.raises(dhngen.InputError, match="at one time only"):
        dhngen.simulate("aroma", log=written(tmp_path, plants="time,plant,heat_kw\n2026-01-26,depot,1\n"))
    with pytest.raises(dhngen.InputError, match="there is no log"):
        dhngen.check("aroma", log=tmp_path / "none")


def test_the_commands(stored, tmp_path):
    consumers = dhngen.load_result(stored).consumers
    name = consumers["consumer"][0]
    consumers.loc[consumers["consumer"] == name, SUPPLY] = 91.0
    consumers = consumers[~consumers["time_h"].between(3, 7)]
    log = written(tmp_path / "log", plants=dhngen.load_result(stored).plants, consumers=consumers)
    checked = CliRunner().invoke(main, ["check", "aroma", "--log", str(log)])
    assert f"The supply temperature of consumer {name} is stuck at 91 °C throughout" in checked.output
    assert "1 gap of 5 h from 2026-01-26 02:30" in checked.output
    arguments = ["simulate", str(stored / "instance"), "--set", "time.start=", "--log", str(log)]
    assert CliRunner().invoke(main, [*arguments, "--out", str(tmp_path / "out")]).exit_code == 0
    told = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))["log"]
    keys = {f"log.faults[].{key}" for key in told.pop("faults")[0]} | {f"log.{key}" for key in told} | {"notes"}
    assert keys == {key.removesuffix(".*") for key in listed("docs/logs.md", "The log in summary.json")}


@pytest.mark.slow
def test_another_simulators_town(tmp_path):
    """With its true values, the simulation meets a log that another program wrote."""
    folder = outside_data("twin")
    result = dhngen.simulate(dhngen.load(folder / "actual", {"time.start": ""}, with_log=True), log=folder / "log")
    rmse = result.fit.groupby(["table", "column"])["rmse"].median()
    assert rmse["consumers", SUPPLY] < 0.4
    assert rmse["plants", FLOW] < 0.02 * result.plants[FLOW].mean()
    truth = json.loads((folder / "truth.json").read_text())
    assert result.totals["loss_kw"].mean() == pytest.approx(truth["mean_loss_kw"], rel=0.02)
    assert dhngen.report(result, out=tmp_path, baseline=False).is_file()
