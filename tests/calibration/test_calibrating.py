"""`calibrate` as a whole: on a street whose faults are known, on seeded towns, and on the twin."""

import json
import shutil
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import dhngen
from benchmarks.calibration import score, twin_truth
from benchmarks.towns import write_town
from dhngen.api import calibrating
from dhngen.cli import main
from dhngen.inputs.writer import write_instance
from dhngen.network.model import Time
from dhngen.network.schedule import Schedule
from dhngen.simulation.plug_flow import simulate
from log_support import written
from simulation_networks import network_of, pipe, tap
from support import contents, outside_data

HOURS = np.arange(121.0)
NAMES = "BCDEF"


def records():
    pipes = [pipe("PA", 900, 0.1, 1.0), *(pipe(f"A{name}", 300 + 40 * at, 0.05, 1.5) for at, name in enumerate(NAMES))]
    demand_kw = {n: 130 + 70 * np.sin(HOURS / (3.1 + 0.3 * at) + at) - 0.4 * HOURS for at, n in enumerate(NAMES)}
    taps = [tap(name, min_pressure_drop_bar=0.5, max_flow_kg_s=9.0) for name in NAMES]
    return replace(network_of(pipes, taps, demand_kw=demand_kw, horizon_h=120), time=Time(120, 1800))


def faulty():
    """All pipes lose 1.3 times their record and AD 6 times that; B cools badly, and C has a bypass."""
    network = records()
    pipes = (
        replace(p, heat_transfer_w_m2k=p.heat_transfer_w_m2k * 1.3 * (6 if p.id == "AD" else 1), roughness_mm=0.3)
        for p in network.pipes
    )
    own = {"B": {"return_temperature_c": 62.0}, "C": {"bypass_kg_s": 0.3}}
    consumers = (replace(c, return_slope=-0.1, **own.get(c.id, {})) for c in network.consumers)
    walled = (replace(p, wall_heat_capacity_j_mk=0.15 * 997 * 4190 * p.area_m2) for p in pipes)
    return replace(network, pipes=tuple(walled), consumers=tuple(consumers))


def tables_of(actual, swing_k=4.0):
    """What exact sensors would log every 10 minutes."""
    schedule = Schedule(HOURS, 92 + swing_k * np.sign(np.sin(HOURS / 2.3))[None], np.ones((1, len(HOURS))))
    trace = simulate(replace(actual, time=Time(120, 600)), schedule, step_s=120)
    time = datetime(2026, 1, 5) + pd.to_timedelta(np.arange(len(trace.points)) * 10, unit="min")
    columns = {"supply_temperature_c": "", "return_temperature_c": "", "mass_flow_kg_s": "flow_kg_s", "heat_kw": ""}
    tables = {}
    for kind, ids in (("plant", "P"), ("consumer", NAMES)):
        values = {
            column: getattr(trace, f"{kind}_{name or column}")[:, trace.points] for column, name in columns.items()
        }
        rows = ({"time": time, kind: id} | {c: v[at] for c, v in values.items()} for at, id in enumerate(ids))
        tables[f"{kind}s"] = pd.concat(map(pd.DataFrame, rows), ignore_index=True)
    tables["plants"]["lift_bar"] = (trace.plant_pump_kw * 9.97 / trace.plant_flow_kg_s)[0, trace.points]
    return tables


def found(calibration):
    return set(zip(calibration.findings.kind, calibration.findings.id, strict=True))


def common(calibration):
    return {value["column"]: value["after"] for value in calibration.summary["values"] if value["table"] == "network"}


@pytest.fixture(scope="module")
def tables():
    return tables_of(faulty())


@pytest.fixture(scope="module")
def street(tables, tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    write_instance(replace(records(), time=Time(24, 1800)), folder / "records")
    return folder / "records", written(folder / "log", **tables)


@pytest.fixture(scope="module")
def fitted(street):
    return dhngen.calibrate(street[0], log=street[1])


def test_it_finds_the_true_values(fitted):
    truth = faulty()
    expected = {"heat_loss_factor": 1.3, "added_wall_share_of_water": 0.15, "roughness_factor": 6}
    assert common(fitted) == pytest.approx(expected, rel=0.08)
    losses = [[each.heat_loss_w_mk for each in network.pipes] for network in (fitted.network, truth)]
    assert losses[0] == pytest.approx(losses[1], rel=0.05)
    for column, tolerance in {"return_temperature_c": 0.3, "return_slope": 0.01, "bypass_kg_s": 0.005}.items():
        values = [[getattr(each, column) for each in network.consumers] for network in (fitted.network, truth)]
        assert values[0] == pytest.approx(values[1], abs=tolerance)
    assert [each.id for each in fitted.network.consumers if each.bypass_kg_s] == ["C"]


def test_the_findings_are_the_faults_and_the_dearest_comes_first(fitted):
    findings = fitted.findings
    assert found(fitted) == {("leaky_pipe", "AD"), ("poor_cooling", "B"), ("bypass", "C")}
    assert findings.eur_year.is_monotonic_decreasing
    assert findings.eur_year.min() > 0
    # The water is about 83 and 43 K above the ground, and heat costs 40 EUR/MWh.
    loss_kw, wet = faulty().pipes[3].heat_loss_w_mk * 380 * (83 + 43) / 1000, findings.iloc[0]
    assert (wet.amount, wet.eur_year) == pytest.approx((loss_kw, loss_kw * 5 / 6 * 8.76 * 40), rel=0.08)


def test_it_is_judged_on_the_last_fifth(fitted):
    fit = fitted.fit.set_index(["id", "column"])
    assert set(fit.readings) == {144}
    assert fit.rmse["D", "supply_temperature_c"] < 0.4 < 4 < fit.rmse_before["D", "supply_temperature_c"]
    assert fitted.summary["judged"]["from"] == "2026-01-09T00:00:00"


@pytest.mark.slow
def test_the_last_fifth_changes_no_fitted_value(fitted, street, tables, tmp_path):
    changed = {name: table.copy() for name, table in tables.items()}
    for table in changed.values():
        table.loc[table.time > "2026-01-09", ["supply_temperature_c", "mass_flow_kg_s"]] *= 1.1
    other = dhngen.calibrate(street[0], log=written(tmp_path / "log", **changed))
    assert (other.network.pipes, other.network.consumers) == (fitted.network.pipes, fitted.network.consumers)
    assert other.summary["errors"] != fitted.summary["errors"]


@pytest.mark.slow
def test_true_records_get_no_finding_and_a_steady_supply_leaves_the_slopes_as_recorded(street, tmp_path):
    calibration = dhngen.calibrate(street[0], log=written(tmp_path / "log", **tables_of(records(), swing_k=0)))
    assert calibration.findings.empty
    assert calibration.summary["mean_loss_kw"] == pytest.approx(calibration.summary["mean_loss_before_kw"], rel=0.02)
    assert {each.return_slope for each in calibration.network.consumers} == {0}
    assert "is left as recorded: the supply varies too little" in calibration.summary["undetermined"][-1]


@pytest.mark.slow
def test_a_plants_log_alone_gives_the_returns_and_leaves_the_losses(street, tables, tmp_path):
    calibration = dhngen.calibrate(street[0], log=written(tmp_path / "log", plants=tables["plants"]))
    errors = calibration.summary["errors"]["plant_flow_percent"]
    assert errors["after"] < errors["before"]
    assert np.mean([each.return_temperature_c for each in calibration.network.consumers]) > 52
    assert set(common(calibration)) == {"roughness_factor"}
    assert "heat losses are left as recorded" in calibration.summary["undetermined"][0]
    assert calibration.findings.empty


@pytest.mark.slow
def test_meters_of_heat_alone_give_the_loss_by_the_balance(fitted, street, tables, tmp_path):
    billed = tables | {"consumers": tables["consumers"][["time", "consumer", "heat_kw"]]}
    calibration = dhngen.calibrate(street[0], log=written(tmp_path / "log", **billed))
    assert calibration.summary["mean_loss_kw"] == pytest.approx(fitted.summary["mean_loss_kw"], rel=0.1)


@pytest.mark.slow
def test_an_offset_is_no_loss_and_a_fixed_lift_is_no_roughness(fitted, street, tables, tmp_path):
    meters = tables["consumers"].copy()
    meters.loc[meters.consumer == "E", "supply_temperature_c"] -= 3
    log = written(tmp_path / "log", plants=tables["plants"].assign(lift_bar=4.0), consumers=meters)
    calibration = dhngen.calibrate(street[0], log=log)
    assert found(calibration) - found(fitted) == {("sensor_offset", "E")}
    assert calibration.findings.set_index("id").amount["E"] == pytest.approx(-3, abs=0.2)
    assert {each.roughness_mm for each in calibration.network.pipes} == {0.05}


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["", '[files]\ndecimal = "comma"\nencoding = "cp1252"\n'])
def test_the_command_writes_an_ordinary_instance_and_touches_nothing_else(fitted, street, tmp_path, settings):
    instance, new = shutil.copytree(street[0], tmp_path / "records"), tmp_path / "new"
    if settings:
        for path in instance.glob("*.csv"):
            path.write_text(path.read_text().replace(",", ";").replace(".", ","))
        (instance / "instance.toml").write_text(f"{(instance / 'instance.toml').read_text()}\n{settings}")
    before = contents(instance), contents(street[1])
    done = CliRunner().invoke(main, ["calibrate", str(instance), "--log", str(street[1]), "--out", str(new)])
    assert done.exit_code == 0, done.output
    assert "Pipe AD" in done.stdout
    assert (contents(instance), contents(street[1])) == before
    network = dhngen.load(new, {"time.horizon_h": 120})
    assert (network.pipes, network.consumers, network.warnings) == (fitted.network.pipes, fitted.network.consumers, ())
    assert json.loads((new / "calibration.json").read_text()) == fitted.summary
    pd.testing.assert_frame_equal(pd.read_csv(new / "findings.csv"), fitted.findings, check_dtype=False)
    assert dhngen.simulate(new, log=street[1]).status == "simulated"


@pytest.mark.parametrize("out", ["records", "log", "log/inside", "."])
def test_it_refuses_a_folder_that_holds_anything(street, out):
    before = contents(street[0].parent)
    with pytest.raises(dhngen.InputError, match="choose"):
        dhngen.calibrate(street[0], log=street[1], out=street[0].parent / out)
    assert contents(street[0].parent) == before


@pytest.mark.slow
def test_a_full_disk_leaves_no_folder(street, tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(calibrating, "write_table", full)
    with pytest.raises(dhngen.InputError, match="No space left"):
        dhngen.calibrate(street[0], log=street[1], out=tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_it_refuses_a_log_of_an_hour(street, tables, tmp_path):
    with pytest.raises(dhngen.InputError, match="needs 6 h"):
        dhngen.calibrate(street[0], log=written(tmp_path / "log", plants=tables["plants"][:7]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [109, 110], ids=["meshed with two plants and nine faults", "sound with three plants"])
def test_a_seeded_town(seed, tmp_path):
    scored = score(tmp_path, write_town(seed, tmp_path))
    assert scored.holds, scored


@pytest.mark.slow
def test_the_twin():
    twin = outside_data("twin")
    scored = score(twin, twin_truth(twin))
    assert scored.holds, scored
    assert (scored.among, scored.raw_supply_k < 0.4) == ([], True)
