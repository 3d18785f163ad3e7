"""Whatever a release wrote opens, whole, in every command. Nothing here pins a plan that is made today."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dhngen
from compatibility.surface import BASE, TABLES, command
from support import contents

RELEASES = Path(__file__).with_name("releases")
LABELS = ("time", "plant", "source", "store", "consumer", "pipe", "node", "side")


def each(pattern, holding="."):
    """Runs a test on a copy of each such folder of each release."""
    folders = [path.relative_to(RELEASES) for path in RELEASES.glob(f"*/{pattern}") if (path / holding).exists()]
    assert folders
    return pytest.mark.parametrize("stored", sorted(folders), ids=Path.as_posix, indirect=True)


each_result, each_plan = each("results/*"), each("results/*", holding="model/model.mod")


@pytest.fixture
def stored(request, tmp_path):
    return Path(shutil.copytree(RELEASES / request.param, tmp_path / request.param.name))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_bytes())


def table_of(path):
    """Read without dhngen."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    return {
        name: [cell.removeprefix("'") if name in LABELS else float(cell or "nan") for cell in table[name]]
        for name in table
    }


def assert_whole(result, folder):
    assert summary_of(folder).items() <= result.summary.items()
    for name in (name for name in TABLES if (folder / f"{name}.csv").exists()):
        for column, values in table_of(folder / f"{name}.csv").items():
            np.testing.assert_equal(getattr(result, name)[column].tolist(), values, f"{name}.{column}")


@each_result
def test_a_result_loads_whole_and_is_not_touched(stored):
    before, result = contents(stored), dhngen.load_result(stored)
    assert_whole(result, stored)
    assert (result.status, result.cost_eur) == (summary_of(stored)["status"], summary_of(stored)["cost_eur"])
    assert [pipe.length_m for pipe in result.network.pipes] == list(
        pd.read_csv(stored / "instance/pipes.csv")["length_m"]
    )
    assert contents(stored) == before


@each_result
def test_a_result_is_written_again_whole(stored, tmp_path):
    copy = dhngen.load_result(stored).write(tmp_path / "copy")
    assert_whole(dhngen.load_result(copy), stored)
    assert contents(copy / "model") == contents(stored / "model")
    assert set(contents(stored)) <= set(contents(copy))
    assert_whole(dhngen.load_result(dhngen.load_result(stored).write(stored)), copy)


@each_result
def test_verify_gives_the_stored_verdict(stored):
    done, then = command("verify", stored, "--json"), summary_of(stored)["replay"]
    now = json.loads(done.stdout)
    assert (done.exit_code, now["holds"]) == (0, then["holds"])
    assert set(then) <= set(now)
    assert now["worst_shortfall_k"] == pytest.approx(then["worst_shortfall_k"], abs=0.05)
    for key in ("produced_kwh", "delivered_kwh", "lost_kwh"):
        assert now[key] == pytest.approx(then[key], rel=0.005)


@each_result
@pytest.mark.parametrize("options", [["--no-baseline"], pytest.param([], marks=pytest.mark.slow)], ids=" ".join)
def test_a_result_has_a_report(stored, options):
    assert command("report", stored, *options).exit_code == 0
    assert f"{summary_of(stored)['cost_eur']:.2f}" in (stored / "report.html").read_text(encoding="utf-8")


@each_plan
def test_the_stored_model_runs_to_the_stored_objective(stored):
    done, summary = command("run", stored / "model" / "solve.run", "--json"), summary_of(stored)
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["status"]) == (0, "optimal")
    assert printed["objective"] == pytest.approx(summary["objective"], rel=1e-4)


@each_result
def test_the_plants_table_is_a_schedule(stored, tmp_path):
    done = command("simulate", stored / "instance", "--schedule", stored / "plants.csv", "--out", tmp_path / "day")
    assert done.exit_code == 0
    day, plants = dhngen.load_result(tmp_path / "day"), pd.DataFrame(table_of(stored / "plants.csv"))
    running = plants["mass_flow_kg_s"] > 1e-3
    assert day.plants["supply_temperature_c"][running].tolist() == pytest.approx(
        plants["supply_temperature_c"][running].tolist()
    )
    assert day.summary["replay"]["lost_kwh"] == pytest.approx(summary_of(stored)["replay"]["lost_kwh"], rel=0.005)


@each_result
def test_a_result_is_replaced_by_a_plan_of_its_own_instance(stored):
    before = dhngen.load_result(stored)
    (stored / "notes.txt").write_bytes(b"mine")
    assert command("solve", stored / "instance", "--no-verify", "--out", stored).exit_code == 0
    after = dhngen.load_result(stored)
    assert (after.status, after.summary["replay"]) == ("optimal", None)
    assert after.summary["versions"]["dhngen"] == dhngen.__version__
    assert (stored / "notes.txt").read_bytes() == b"mine"
    assert after.totals["demand_kw"].tolist() == pytest.approx(before.totals["demand_kw"].tolist())
    assert after.totals.filter(["time_h", "time"]).equals(before.totals.filter(["time_h", "time"]))


@each("comparison")
def test_a_comparison_has_a_report_and_its_runs_open(stored):
    assert command("report", stored).exit_code == 0
    page = (stored / "report.html").read_text(encoding="utf-8")
    for row in pd.read_csv(stored / "comparison.csv").itertuples():
        assert f"{row.cost_eur:.3f}" in page
        assert_whole(dhngen.load_result(stored / row.folder), stored / row.folder)


@each("comparison")
def test_compare_resumes_in_a_stored_comparison(stored):
    done = command("compare", BASE, "--set", "time.horizon_h=2", "--variant", "smooth-upwind", "--out", stored)
    assert done.exit_code == 0
    [row] = pd.read_csv(stored / "comparison.csv").itertuples()
    summary = dhngen.load_result(stored / row.folder).summary
    assert (row.status, row.cost_eur) == ("optimal", pytest.approx(summary["cost_eur"]))
    assert summary["versions"]["dhngen"] == dhngen.__version__


@each("emitted/ampl")
def test_emitted_files_run_alone_and_by_their_script(stored, request):
    comparison = RELEASES / request.node.callspec.params["stored"].parts[0] / "comparison" / "comparison.csv"
    [objective] = pd.read_csv(comparison)["objective"]  # of the same day
    for run in (dhngen.run(stored / "solve.run"), dhngen.run(stored / "model.mod", stored / "data.dat")):
        assert (run.status, run.objective) == ("optimal", pytest.approx(objective, rel=1e-4))


@each("emitted/*")
def test_emit_tells_the_edited_one_among_stored_files(stored):
    [model] = stored.glob("model.*")
    edited = b"\n" + model.read_bytes()
    model.write_bytes(edited)
    kept = [path for path in dhngen.emit(BASE, out=stored, format=stored.name) if path.suffix == ".bak"]
    assert [path.read_bytes() for path in kept] == [edited]
