"""The result folder keeps its contract, and stands alone."""

import json
import shutil

import pandas as pd
import pytest

import dhngen
from control.plans import command, plan
from dhngen.results.comparison.runs import row_of
from support import ROOT, copy_case

FORMAT_1 = ROOT / "tests/compatibility/releases/0.1.0/results/awkward-names"
COLUMNS = {
    "plants": ["plant", "supply_temperature_c", "return_temperature_c", "mass_flow_kg_s", "pump_kw"],
    "sources": ["source", "heat_kw"],
    "consumers": ["consumer", "heat_kw", "mass_flow_kg_s", "supply_temperature_c", "return_temperature_c"],
    "pipes": ["pipe", "side", "mass_flow_kg_s"],
    "nodes": ["node", "side", "pressure_bar", "temperature_c"],
}


def cells(folder, name):
    return pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return plan("awkward-names").write(tmp_path_factory.mktemp("plan"))


@pytest.mark.parametrize(
    ("name", "things"), [("plants", 1), ("sources", 2), ("consumers", 2), ("pipes", 6), ("nodes", 8)]
)
def test_a_table_has_its_columns_and_every_time_point_at_full_precision(name, things, folder):
    table = cells(folder, name)
    assert list(table)[: len(COLUMNS[name]) + 1] == ["time_h", *COLUMNS[name]]
    assert table["time_h"].astype(float).tolist() == [hour for hour in range(25) for _ in range(things)]
    assert getattr(dhngen.load_result(folder), name).equals(getattr(plan("awkward-names"), name))


def test_the_summary_has_its_keys(folder):
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    stated = {"format": 1, "instance": "awkward-names", "variant": "smooth-upwind", "engine": "embedded"}
    stated |= {"solver": "reduced", "status": "optimal", "fixed_pipes": 6}
    assert {key: summary[key] for key in stated} == stated
    assert summary["max_slack"] <= 1e-6
    assert {"total", "stationary", "instantaneous", "horizon"} <= set(summary["seconds"])
    assert summary["versions"]["dhngen"] == dhngen.__version__


def test_the_cost_is_the_trapezoidal_sum_of_the_tables():
    result = plan("base")
    heat_kw = result.sources.pivot(index="time_h", columns="source", values="heat_kw")
    eur_h = (5 * heat_kw["waste"] + 41.5 * heat_kw["gas"] + 165 * result.plants["pump_kw"].to_numpy()) / 1000
    assert result.cost_eur == pytest.approx(eur_h.sum() - (eur_h[0] + eur_h[24]) / 2)


def test_ids_come_back_as_typed_but_for_the_guard(folder):
    assert set(cells(folder, "nodes")["node"]) == {"NA", "007", "7", "Müller's Hof; end"}
    assert set(cells(folder, "pipes")["pipe"]) == {"param", "a", "A"}
    assert set(cells(folder, "sources")["source"]) == {"1e3", "gas"}
    assert set(cells(folder, "consumers")["consumer"]) == {"'=1+1", "<b>Hauptstraße 5</b>"}
    assert set(dhngen.load_result(folder).consumers["consumer"]) == {"=1+1", "<b>Hauptstraße 5</b>"}


def test_a_flow_is_positive_as_drawn_on_the_supply_side_and_against_that_on_the_return_side():
    result = plan("drawn-backwards")
    drawn = result.consumers.pivot(index="time_h", columns="consumer", values="mass_flow_kg_s")
    for side in ("supply", "return"):
        flow = result.pipes[result.pipes["side"] == side].pivot(index="time_h", columns="pipe", values="mass_flow_kg_s")
        assert flow["JB"].to_numpy() == pytest.approx(drawn["flats"].to_numpy())
        assert flow["JA"].to_numpy() == pytest.approx(-drawn["school"].to_numpy())


@pytest.mark.parametrize(
    ("name", "overrides", "options"),
    [
        ("awkward-names", {}, {}),
        ("base", {"time.horizon_h": 6, "plants.main.initial_supply_temperature_c": ""}, {}),
        pytest.param("reversing-link", {"time.horizon_h": 6}, {"variant": "mpcc-euler"}, marks=pytest.mark.slow),
    ],
)
def test_the_stored_model_and_instance_give_the_same_again(name, overrides, options, tmp_path):
    result = plan(name, overrides, **options)
    result.write(tmp_path / "plan")
    moved = (tmp_path / "plan").rename(tmp_path / "moved")
    again = dhngen.run(moved / "model" / "solve.run")
    assert again.status == "optimal"
    assert again.objective == pytest.approx(result.summary["objective"], rel=1e-4)
    assert dhngen.solve(moved / "instance", verify=False, **options).cost_eur == pytest.approx(result.cost_eur)


def test_results_carry_timestamps(tmp_path):
    instance = copy_case("base", tmp_path)
    rows = (f"2024-01-24 {hour:02}:00,90,{80 + hour}\n" for hour in range(12))
    (instance / "demand.csv").write_text("time,school,flats\n" + "".join(rows))
    day = dhngen.load(instance, {"time.start": "2024-01-24T06:00", "time.horizon_h": 2})
    dhngen.solve(day, out=tmp_path / "plan", verify=False)
    stored = dhngen.load_result(tmp_path / "plan")
    for name in COLUMNS:
        stamps = pd.to_datetime(getattr(stored, name)["time"]).unique()
        assert list(stamps) == list(pd.date_range("2024-01-24 06:00", periods=3, freq="h"))
    assert stored.totals["demand_kw"].tolist() == [176, 177, 178]


@pytest.mark.slow
def test_a_comparison_gives_the_fault_of_an_impossible_day_and_not_the_solvers_success():
    assert row_of(plan("too-little-heat").summary)["message"].startswith("Plant main lacks")
    assert row_of(plan("base").summary)["message"] == "converged."


def test_an_instance_of_format_1_costs_what_it_did():
    stored = dhngen.load_result(FORMAT_1)
    assert dhngen.solve(FORMAT_1 / "instance", verify=False).cost_eur == pytest.approx(stored.cost_eur, rel=0.005)


@pytest.mark.parametrize(
    ("name", "damage", "said"),
    [
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 2'), "newer"),
        ("summary.json", lambda text: text[:50], "not a dhngen result"),
        ("plants.csv", lambda text: text.replace("mass_flow_kg_s", "flow"), "lacks the column mass_flow_kg_s"),
        ("plants.csv", lambda text: text.replace(",90.0,", ",,"), "empty cell"),
        ("plants.csv", lambda text: "\n".join(sorted(text.splitlines(), reverse=True)), "in order"),
        ("pipes.csv", lambda text: "\n".join(text.splitlines()[:-1]), "a row for each time point"),
        ("totals.csv", lambda text: text.splitlines()[0], "a row for each time point"),
        ("nodes.csv", lambda text: "", "not the table that dhngen wrote"),
    ],
)
def test_a_damaged_folder_is_refused_by_name(name, damage, said, tmp_path):
    path = shutil.copytree(FORMAT_1, tmp_path / "plan") / name
    path.write_text(damage(path.read_text(encoding="utf-8")), encoding="utf-8")
    done = command("verify", path.parent)
    assert done.exit_code == 2
    assert name in done.stderr
    assert said in done.stderr
