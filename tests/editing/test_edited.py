"""`solve --model`: the whole chain on a user's text."""

import re

import numpy as np
import pytest

import dhngen
from control.plans import BASE, PAPER_VARIANTS, command, network, plan, slow_unless
from dhngen.ampl.edits import carried_over, statements
from dhngen.ampl.interpreter import Interpreter

SHORT = {"time.horizon_h": 6}
OBJECTIVE = "minimize total_cost: operating_cost + penalty"
CAP = "subject to cap {a in PLANTS, t in %s: t > 0}: supply_temperature[a,t] <= 91;"


def edited(folder, added="", *replacements, day=None, **options):
    """The emitted model.mod with these replacements, and with text after its last line."""
    path = dhngen.emit(day or network("base", SHORT), out=folder, **options)[0]
    text = path.read_text()
    for old, new in replacements:
        assert text.count(old) == 1
        text = text.replace(old, new)
    path.write_text(text + added)
    return path


def solved(path, **options):
    return dhngen.solve(network("base", SHORT), model=path, **options)


@pytest.mark.parametrize(
    "variant", ["smooth-upwind", *(slow_unless(name == "mpcc-euler", name) for name in PAPER_VARIANTS)]
)
def test_an_unedited_model_gives_the_plan_of_plain_solve(variant, tmp_path):
    result, plain = solved(edited(tmp_path, variant=variant)), plan("base", SHORT, variant=variant, verify=True)
    assert (result.status, result.summary["variant"]) == ("optimal", variant)
    assert result.cost_eur == pytest.approx(plain.cost_eur, rel=1e-9)
    assert result.summary["refine"] == plain.summary["refine"]
    assert result.summary["model"]["added"] == result.summary["model"]["changed"] == []


@pytest.mark.parametrize(
    ("variant", "added", "replacements"),
    [
        ("smooth-upwind", CAP % "TIMES", []),
        ("smooth-upwind", CAP % "POINTS", []),
        ("smooth-upwind", "", [("else max_supply_temperature[a],", "else min(max_supply_temperature[a], 91),")]),
        *(slow_unless(False, variant, CAP % "TIMES", []) for variant in PAPER_VARIANTS),
    ],
)
def test_a_cap_is_obeyed_through_the_whole_chain(variant, added, replacements, tmp_path):
    assert plan("base", SHORT, variant=variant, verify=True).plants["supply_temperature_c"][1:].max() > 93
    result = solved(edited(tmp_path / "study", added, *replacements, variant=variant), out=tmp_path / "plan")
    assert result.status == "optimal"
    assert result.plants["supply_temperature_c"][1:].max() == pytest.approx(91, abs=1e-4)
    if variant == "smooth-upwind":
        assert (result.summary["solver"], result.summary["replay"]["holds"]) == ("reduced", True)
        assert result.summary["refine"]["rounds"] > 0
    assert dhngen.run(tmp_path / "plan/model/solve.run").objective == pytest.approx(result.cost_eur, rel=1e-4)


@pytest.mark.slow
def test_the_model_of_a_result_can_be_edited_too(tmp_path):
    path = plan("base", SHORT, verify=True).write(tmp_path / "plan") / "model/model.mod"
    path.write_text(path.read_text() + CAP % "TIMES")
    assert solved(path).cost_eur == pytest.approx(solved(edited(tmp_path / "study", CAP % "TIMES")).cost_eur, rel=1e-6)
    path.write_text(
        path.read_text()
        + "subject to warm {c in CONSUMERS, t in TIMES}: temperature[inlet[c],t] >= 71 + arrival_margin[c,t];"
    )
    with pytest.raises(dhngen.InputError, match="only the refined model has arrival_margin"):
        solved(path)


OWN = """
param charge_eur_mw;
var peak >= 0;
var produced {POINTS};
var share {s in SOURCES, t in POINTS} = heat[s,t] / max_heat[s];
subject to counting {t in TIMES}: produced[t] = (if t > 0 then produced[t-1]) + sum {s in SOURCES} heat[s,t];
subject to highest {t in TIMES}: sum {s in SOURCES} heat[s,t] <= peak;
"""


def own_model(folder):
    with_peak = (OBJECTIVE, OWN + OBJECTIVE + " + charge_eur_mw * peak")
    return edited(folder, "data;\nparam charge_eur_mw := 50;\n", with_peak)


def test_own_variables_are_solved_for_and_written(tmp_path):
    path = own_model(tmp_path / "study")
    done = command("solve", BASE, "--set", "time.horizon_h=6", "--model", path, "--out", tmp_path / "plan")
    assert "added charge_eur_mw, peak, produced, share, counting, highest; changed total_cost" in done.stdout
    result = dhngen.load_result(tmp_path / "plan")
    assert (result.status, result.summary["solver"]) == ("optimal", "reduced")
    own, heat_mw = dict(list(result.variables.groupby("variable"))), result.totals["production_kw"] / 1000
    assert own["peak"]["value"].item() == pytest.approx(heat_mw.max())
    assert np.isnan(own["peak"]["time_h"].item())
    assert own["produced"]["value"].tolist() == pytest.approx(heat_mw.cumsum().tolist())
    assert own["produced"]["time_h"].tolist() == result.totals["time_h"].tolist()
    assert set(own["share"]["index"]) == {"waste", "gas"}
    assert heat_mw.max() < 0.98 * plan("base", SHORT, verify=True).totals["production_kw"].max() / 1000


def test_own_variables_without_a_time_point_are_in_the_start(tmp_path):
    most = "var most {SOURCES}; subject to under {s in SOURCES, t in TIMES}: heat[s,t] <= most[s];"
    aim = OWN + most + OBJECTIVE + " + 50 * peak + sum {s in SOURCES} most[s]"
    result = solved(edited(tmp_path / "study", "", (OBJECTIVE, aim)), out=tmp_path / "plan")
    reader = Interpreter()
    reader.read(tmp_path / "plan/model/model.mod")
    for name in ("data.dat", "start.dat"):
        reader.read_data(tmp_path / "plan/model" / name)
    own = result.variables.set_index(["variable", "index"])["value"].to_dict()
    assert reader.get("peak") == pytest.approx(own["peak", ""])
    assert reader.get("most", (["waste", "gas"],)).tolist() == pytest.approx([own["most", "waste"], own["most", "gas"]])
    assert min(own["peak", ""], own["most", "waste"]) > 0.1


def test_the_reduced_solver_agrees_with_ipopt_on_own_variables(tmp_path):
    ours, theirs = (solved(own_model(tmp_path / name), solver=name, verify=False) for name in ("reduced", "ipopt"))
    assert ours.summary["objective"] == pytest.approx(theirs.summary["objective"], rel=1e-4)


def test_an_edit_beyond_the_reduced_solver_says_why_ipopt_took_over(tmp_path):
    row = "subject to gentle {a in PLANTS, t in TIMES}: (plant_flow[a,t] - plant_flow[a,before[t]])^2 <= 0.01;"
    result = solved(edited(tmp_path, row), verify=False)
    assert (result.status, result.summary["solver"]) == ("optimal", "ipopt")
    [note] = result.summary["notes"]
    assert "gentle[" in note
    assert note.endswith("Ipopt took over.")
    assert result.plants["mass_flow_kg_s"].diff().abs().max() <= 0.1 + 1e-5


def test_changed_physics_is_not_corrected_away(tmp_path):
    result = solved(edited(tmp_path, "", ("    heat_transfer[p] * pi", "    2 * heat_transfer[p] * pi")))
    assert result.summary["refine"] is None
    assert "does not know the edit of cell_loss" in result.summary["notes"][0]
    losses_kwh = result.summary["energy_kwh"]["losses"], result.summary["replay"]["lost_kwh"]
    assert losses_kwh[0] == pytest.approx(2 * losses_kwh[1], rel=0.03)


def test_a_limit_on_a_source_is_not_mistaken_for_an_untrue_plan(tmp_path):
    result = solved(edited(tmp_path, "subject to little {t in TIMES}: heat['waste',t] <= 0.1;"))
    assert result.sources.query("source == 'waste'")["heat_kw"].max() == pytest.approx(100)
    [note] = result.summary["notes"]
    assert "whatever the edited model asks" in note


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: text.replace("pump_lift", "boost"), "does not declare pump_lift,"),
        (lambda text: text.replace("stored_heat", "content"), "does not declare stored_heat,"),
        (lambda text: text.replace("min_pressure_drop", "drop_bar"), "does not declare min_pressure_drop,"),
        (lambda text: text + "solve;", "`solve` is a command"),
        (lambda text: text + "include more.mod", "`include` is a command"),
        (lambda text: text + "param calm_weight := 1;", "the refined model uses the name calm_weight"),
        (lambda text: text + "maximize joy: 1;", "has 2 objectives"),
        (lambda text: text + "param unknown; subject to x: heat['gas',0] <= unknown;", "unknown"),
        (lambda text: "", "does not declare steps"),
    ],
)
def test_a_text_that_the_chain_cannot_take_is_bad_input(change, said, tmp_path):
    path = edited(tmp_path)
    path.write_text(change(path.read_text()))
    done = command("solve", BASE, "--model", path, "--out", tmp_path / "plan")
    assert done.exit_code == 2
    assert said in done.stderr
    assert done.stderr.startswith(str(path))


def test_an_error_names_the_line_in_the_users_file(tmp_path):
    path = edited(tmp_path, "subject to cap: suply_temperature['main',1] <= 91;")
    with pytest.raises(dhngen.AmplError) as caught:
        solved(path)
    assert (caught.value.file, caught.value.line) == (str(path), len(path.read_text().splitlines()))


def test_a_model_of_another_variant_or_instance_is_refused(tmp_path):
    with pytest.raises(dhngen.InputError, match="is an edit of nlp-euler"):
        solved(edited(tmp_path / "a", variant="nlp-euler"), variant="mpcc-euler")
    with pytest.raises(dhngen.InputError, match="does not declare viscosity"):
        dhngen.solve(network("base", {"water.friction": "colebrook"}), model=edited(tmp_path / "b"))


@pytest.mark.slow
def test_every_abbreviation_is_either_needed_or_free_to_rename(tmp_path):
    day = dhngen.load(dhngen.new(tmp_path / "example"), {"time.horizon_h": 2})
    path = edited(tmp_path / "study", day=day)
    text, free = path.read_text(), []
    for name, statement in statements(text).items():
        if statement.kind in ("set", "param", "var") and statement.is_computed:
            path.write_text(renamed := re.sub(rf"\b{name}\b", f"my_{name}", text))
            try:
                dhngen.solve(day, model=path, solver="no-such-solver")
            except dhngen.InputError:
                continue
            except dhngen.EngineError:
                text = renamed
                free.append(name)
    path.write_text(text)
    assert len(free) > 20
    assert dhngen.solve(day, model=path).cost_eur == pytest.approx(dhngen.solve(day, refine=False).cost_eur)


def test_edits_merge_word_by_word_and_follow_what_they_name():
    base = statements("param a; var x >= a; minimize cost: x;")
    mine = statements("param a; param b; var x >= a + b; minimize cost: 2 * x; subject to c: x <= 9;")
    theirs = statements("param a; param floor; var x >= max(floor, a); var y; minimize cost: x + y;")
    merged = "param a; param floor; param b; var x >= max(floor, a + b); var y; minimize cost: 2 * x + y;"
    expected = statements(merged + "subject to c: x <= 9;")
    found = statements(carried_over(base, mine, theirs))
    assert [each.tokens for each in found.values()] == [each.tokens for each in expected.values()]


def test_a_statement_that_is_moved_behind_a_remark_is_not_lost_in_it():
    base, mine = statements("var x;\nvar y;  # in MW"), statements("var x; subject to c: x <= 9;\nvar y;  # in MW")
    assert list(statements(carried_over(base, mine, base))) == ["x", "y", "c"]


@pytest.mark.slow
def test_compare_takes_an_edited_model_as_a_further_variant(tmp_path):
    path = edited(tmp_path / "study", CAP % "TIMES")
    frame = dhngen.compare(network("base", SHORT), variants=["smooth-upwind"], models=[path], out=tmp_path / "out")
    assert frame["variant"].tolist() == ["smooth-upwind", str(path)]
    assert frame["cost_eur"][1] == pytest.approx(solved(path, refine=False).cost_eur)
    assert dhngen.load_result(tmp_path / "out" / frame["folder"][1]).summary["model"]["file"] == str(path)
    path.write_text(path.read_text().replace("<= 91", "<= 90.5"))
    again = dhngen.compare(network("base", SHORT), variants=["smooth-upwind"], models=[path], out=tmp_path / "out")
    assert again["cost_eur"][1] > frame["cost_eur"][1]
