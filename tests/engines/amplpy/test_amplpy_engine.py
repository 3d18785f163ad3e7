"""The same questions to the embedded engine, to the ampl engine on a stand-in, and to AMPL wherever it starts."""

import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import amplpy
import numpy as np
import pytest
from click.testing import CliRunner

import dhngen
from amplpy_stand_in import StandIn
from dhngen.cli import main
from dhngen.engines import catalogue
from dhngen.engines.amplpy.conditions import stationarity
from dhngen.engines.amplpy.engine import ampl_starts
from dhngen.engines.interface import EngineError, NotApplicable, Request, Unavailable
from support import CASES, ROOT

MODEL = """
set THINGS;
set CHOSEN within THINGS default {};
param last default 2;
param target {THINGS, 0..2} default 1;
var x {THINGS, 0..2} >= 0, <= 10, := 5;
var spare >= 3;
var total {t in 0..2} = sum {i in THINGS} x[i,t];
minimize distance: sum {i in THINGS, t in 0..last} (x[i,t] - target[i,t])^2;
subject to floor_of {t in 0..last}: total[t] >= 6;
subject to cap {i in CHOSEN}: x[i,0] <= 0.5;
data;
set THINGS := '007' 'it''s, {odd}' '7';
"""
THINGS = np.array(["007", "it's, {odd}", "7"], dtype=object)[:, None]
POINTS = np.arange(3)[None, :]
INSTALLED = ("ipopt", "knitro", "knitroampl")
PAIRED = """
var x; var y; var z; var push;
minimize distance: (x - 2)^2 + (y - 1)^2 + (z + 1)^2 + (push - 3)^2;
subject to cap: x <= 1.5;
subject to either: x >= 0 complements y >= 0;
subject to box: 0 <= z <= 4 complements push;
"""


@pytest.fixture
def stand_ins(monkeypatch):
    """Every stand-in that the test starts."""
    started = []
    monkeypatch.setattr(amplpy, "AMPL", lambda: started.append(StandIn()) or started[-1])
    for module in ("amplpy.engine", "catalogue", "solvers.names"):
        monkeypatch.setattr(
            f"dhngen.engines.{module}.find_executable", lambda name: Path(name) if name in INSTALLED else None
        )
    return started


@pytest.fixture(params=["embedded", "stand-in", "ampl"])
def engine_name(request):
    if request.param == "stand-in":
        request.getfixturevalue("stand_ins")
    elif request.param == "ampl":
        try:
            catalogue.require_solver("ampl", "ipopt")
        except EngineError:
            pytest.skip("needs AMPL with Ipopt")
    return "embedded" if request.param == "embedded" else "ampl"


@pytest.fixture
def write(tmp_path):
    def written(text, name="model.mod"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


@pytest.fixture
def engine(engine_name, write):
    with closing(catalogue.open_engine(engine_name)) as opened:
        opened.load(write(MODEL), [])
        yield opened


@pytest.fixture
def on_stand_in(stand_ins, write):
    with closing(catalogue.open_engine("ampl")) as opened:
        opened.load(write(MODEL), [])
        yield opened, stand_ins[0]


def test_solves_and_ignores_unused_and_defined_variables(engine):
    outcome = engine.solve(Request())
    assert outcome.optimal
    assert outcome.iterations > 0
    assert outcome.point.objective == pytest.approx(9, abs=1e-6)
    assert (outcome.point.variables, outcome.point.constraints) == (9, 3)
    assert engine.get("total", (POINTS,)) == pytest.approx(np.full((1, 3), 6), abs=1e-6)


def test_values_go_in_and_out_exactly_under_awkward_names(engine):
    values = np.arange(9).reshape(3, 3) / 7 - 0.3
    engine.let("target", (THINGS, POINTS), values)
    assert np.array_equal(engine.get("target", (THINGS, POINTS)), values)
    assert np.array_equal(engine.get("target", (THINGS[:, 0], np.array([2, 0, 1]))), values[[0, 1, 2], [2, 0, 1]])
    engine.let("target", (THINGS, POINTS), -np.inf)
    assert np.all(engine.get("target", (THINGS, POINTS)) == -np.inf)
    assert (engine.declares("THINGS"), engine.declares("total"), engine.declares("penalty")) == (True, True, False)


def test_fixing_holds_until_it_is_undone(engine):
    engine.fix("x", (THINGS[:1], POINTS))
    held = engine.solve(Request())
    assert held.optimal
    assert held.point.variables == 6
    assert engine.get("x", (THINGS, POINTS))[0].tolist() == [5, 5, 5]
    engine.unfix("x")
    assert engine.solve(Request()).point.objective == pytest.approx(9, abs=1e-6)


def test_sets_and_parameters_change_the_problem(engine):
    engine.let("last", (), 0)
    engine.assign_set("CHOSEN", ["it's, {odd}"])
    assert engine.solve(Request()).optimal
    assert engine.get("x", (THINGS, POINTS)) == pytest.approx(
        np.array([[2.75, 5, 5], [0.5, 5, 5], [2.75, 5, 5]]), abs=1e-6
    )


def test_a_point_is_judged_without_a_solve(engine):
    engine.let("x", (THINGS, POINTS[:, 1:2]), 1)
    point = engine.evaluate()
    assert (point.violation, point.worst, point.objective) == (3, "floor_of[1]", 96)


def test_what_presolve_finds_impossible_is_a_violated_point(engine):
    engine.let("x", (THINGS, POINTS[:, :1]), 1)
    engine.fix("x", (THINGS, POINTS[:, :1]))
    outcome = engine.solve(Request())
    assert not outcome.optimal
    assert (outcome.point.violation, outcome.point.worst) == (3, "floor_of[0]")


def test_more_findings_than_presolve_shows_are_no_failure(engine_name, write):
    with closing(catalogue.open_engine(engine_name)) as engine:
        engine.load(write("var x {1..8}; var y; minimize f: y^2; s.t. low {i in 1..8}: x[i] >= i;"), [])
        engine.fix("x", (np.arange(1, 9),))
        point = engine.solve(Request()).point
    assert (point.violation, point.worst) == (8, "low[8]")


@pytest.mark.parametrize(
    ("message", "harmless"),
    [
        ("presolve, variable x[1]:\n\timpossible deduced bounds", True),
        ("12 presolve messages suppressed.", True),
        ("Warning:\n\t1 presolve message suppressed.", True),
        ("Setting $presolve_eps >= 6.86e-07 might help.", True),
        ("Infeasible constraints determined by presolve.", True),
        ("presolve_passes is not defined", False),
        ("syntax error\ncontext: option presolve 0 >>> solve <<< ;", False),
    ],
)
def test_only_what_presolve_says_is_passed_over(on_stand_in, monkeypatch, message, harmless):
    engine, ampl = on_stand_in
    solve = ampl.solve
    monkeypatch.setattr(ampl, "solve", lambda: ampl.errors.warning(amplpy.AMPLException("-", 1, 0, message)) or solve())
    if harmless:
        assert engine.solve(Request()).optimal
    else:
        with pytest.raises(EngineError, match="AMPL stopped"):
            engine.solve(Request())


@pytest.mark.parametrize(
    ("point", "violation", "worst"),
    [
        ((1, 0, 0, 3), 0, ""),
        ((0, 7, 4, -3), 0, ""),
        ((0, 0, 2, 0), 0, ""),
        ((1, 0.25, 0, 3), 0.25, "either"),
        ((1, -0.5, 0, 3), 0.5, "either"),
        ((1, 0, 0, -3), 3, "box"),
        ((1, 0, 2, 0.5), 0.5, "box"),
        ((1, 0, 1e-9, 3), 1e-9, "box"),  # as an interior-point solver leaves it
        ((1, 0, 4 - 1e-9, -3), 1e-9, "box"),
    ],
)
def test_a_point_is_judged_on_the_real_complementarity(engine_name, write, point, violation, worst):
    with closing(catalogue.open_engine(engine_name)) as engine:
        engine.load(write(PAIRED), [])
        for name, value in zip(("x", "y", "z", "push"), point, strict=True):
            engine.let(name, (), value)
        found = engine.evaluate()
    assert (found.violation, found.worst.partition(".")[0]) == (pytest.approx(violation, abs=1e-14), worst)


@pytest.fixture
def paired(stand_ins, write):
    with closing(catalogue.open_engine("ampl")) as engine:
        engine.load(write(PAIRED + "let x := 1; let push := 1;"), [])
        yield engine, stand_ins[0]


def test_a_complementarity_is_solved_by_a_solver_that_takes_it(paired):
    engine, _ = paired
    with pytest.raises(EngineError, match="does not support complementarity"):
        engine.solve(Request("ipopt"))
    outcome = engine.solve(Request("knitro"))
    assert outcome.optimal  # although the dual of y >= 0 has the sign that an ordinary row must not have
    assert outcome.point.objective == pytest.approx(0.5**2 + 1 + 1, abs=1e-6)


def test_a_complementarity_does_not_excuse_the_duals_of_other_rows(paired):
    engine, ampl = paired
    engine.solve(Request("knitro"))
    ampl._members("con")
    ampl._generic["con"]["dual"][0] *= -1
    assert stationarity(engine._session) == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("engine_name", ["stand-in", "ampl"], indirect=True)
def test_a_start_on_the_lowest_supply_temperature_passes_the_models_check(engine_name):
    day = dhngen.load(CASES / "base", {"time.horizon_h": 1, "space.cell_m": 1000})
    plant = replace(day.plants[0], initial_supply_temperature_c=None, min_supply_temperature_c=110.0)
    ends_outside = {"bound_relax_factor": 1e-8, "tol": 1e-10}
    result = dhngen.solve(
        replace(day, plants=(plant,)), engine=engine_name, solver="ipopt", solver_options=ends_outside, verify=False
    )
    assert result.status == "optimal"


def test_a_solver_that_is_content_too_early_is_not_believed(engine):
    loose = dict.fromkeys(("tol", "dual_inf_tol", "compl_inf_tol"), 1000.0)
    outcome = engine.solve(Request(options=loose))
    assert outcome.converged
    assert outcome.point.feasible
    assert not outcome.optimal


def test_a_script_runs_with_dropped_constraints_and_its_own_output(engine_name, write):
    write("var x >= 0, := 1; maximize height: 4 - (x - 3)^2; s.t. low: x <= 2; s.t. absurd: x >= 99;")
    script = write("model model.mod; drop absurd; option solver ipopt; solve; printf 'x is %.2f', x;", "solve.run")
    done = dhngen.run(script, engine=engine_name)
    assert (done.status, done.constraints, done.output) == ("optimal", 1, "x is 2.00")
    assert done.objective == pytest.approx(3, abs=1e-6)


def test_an_error_in_a_file_has_its_line(engine_name, write):
    with pytest.raises(dhngen.AmplError) as raised:
        dhngen.run(write("var x;\n\nminimize cost: y;\n"), engine=engine_name)
    assert (Path(raised.value.file).name, raised.value.line) == ("model.mod", 3)


@pytest.mark.parametrize(
    ("case", "variant", "start"),
    [
        ("awkward-names", "smooth-upwind", "guided"),
        pytest.param("reversing-link", "mpcc-euler", "guided", marks=pytest.mark.slow),
        ("base", "nlp-central", "instantaneous"),
    ],
)
@pytest.mark.parametrize("engine_name", ["stand-in", "ampl"], indirect=True)
def test_the_whole_chain_gives_the_embedded_engines_plan(engine_name, case, variant, start):
    network = dhngen.load(CASES / case, {"time.horizon_h": 2, "space.cell_m": 1000})
    ours, theirs = (
        dhngen.solve(network, engine=name, solver="ipopt", variant=variant, start=start, verify=False)
        for name in ("embedded", engine_name)
    )
    assert (ours.status, theirs.status, theirs.summary["engine"]) == ("optimal", "optimal", "ampl")
    assert theirs.cost_eur == pytest.approx(ours.cost_eur, rel=1e-5)


def test_reading_one_time_point_fetches_no_other(on_stand_in):
    engine, ampl = on_stand_in
    assert engine.get("x", (THINGS, POINTS[:, 1:2])).shape == (3, 1)
    assert ampl.fetched == 3


def test_options_and_the_time_limit_reach_the_solver(on_stand_in):
    engine, ampl = on_stand_in
    engine.solve(Request("ipopt", {"tol": 1e-9, "print_user_options": "no"}, deadline=time.monotonic() + 99.9))
    name, options = ampl.solves[-1]
    assert (name, options["tol"], options["print_user_options"]) == ("ipopt", "1e-09", "no")
    assert 90 < int(options["max_cpu_time"]) <= 100
    with pytest.raises(NotApplicable, match=r"refused an option.*nonsense"):
        engine.solve(Request("ipopt", {"nonsense": 1}))


def test_options_reach_artelys_own_executable(on_stand_in):
    engine, ampl = on_stand_in
    engine.solve(Request("knitroampl", {"feastol": 1e-9}, deadline=time.monotonic() + 0.5))
    assert ampl.solves == [("knitroampl", {"maxtime": "1", "feastol": "1e-09"})]


def test_presolve_is_back_on_after_it_was_overruled(on_stand_in):
    engine, ampl = on_stand_in
    engine.let("x", (THINGS, POINTS), 1)
    engine.fix("x", (THINGS, POINTS[:, :1]))
    engine.solve(Request())
    assert (len(ampl.solves), ampl.get_option("presolve")) == (1, 10)


def test_the_callers_solver_has_the_last_word_over_a_scripts(stand_ins, write):
    done = dhngen.run(
        write("var x; minimize f: (x - 1)^2; option solver ipopt; solve;"), engine="ampl", solver="knitro"
    )
    assert [name for name, _ in stand_ins[-1].solves] == ["ipopt", "knitro"]
    assert done.message.startswith("knitro")
    assert all(ampl.closed for ampl in stand_ins)


def test_a_licence_limit_is_named(on_stand_in, monkeypatch):
    engine, ampl = on_stand_in
    refusal = amplpy.AMPLException("-", 1, 0, "Sorry, a demo license is limited to 300 variables")
    monkeypatch.setattr(ampl, "solve", lambda: ampl.errors.warning(refusal))
    with pytest.raises(Unavailable, match=r"licence does not cover.*300 variables"):
        engine.solve(Request())


def test_the_list_shows_which_solvers_ampl_has(stand_ins):
    listed = dhngen.solvers().query("engine == 'ampl' and available")
    assert listed["name"].tolist() == ["ipopt", "knitro"]
    with pytest.raises(EngineError, match='no solver "conopt"'):
        catalogue.require_solver("ampl", "conopt")


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_without_ampl_the_command_says_how_to_get_it(command, tmp_path):
    if ampl_starts():
        pytest.skip("AMPL is installed")
    result = CliRunner().invoke(
        main, [command, str(CASES / "base"), "--engine", "ampl", "--out", str(tmp_path / "out")]
    )
    assert result.exit_code == 4
    assert "python -m amplpy.modules install coin" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_plan_is_refined_through_this_engine_too(stand_ins):
    day = dhngen.load(CASES / "base", {"time.horizon_h": 6})
    result = dhngen.solve(day, engine="ampl")
    assert (result.status, result.summary["replay"]["holds"]) == ("optimal", True)
    assert result.summary["refine"]["rounds"] >= 1
    assert result.cost_eur == pytest.approx(dhngen.solve(day).cost_eur, rel=1e-3)
    assert all(each.closed for each in stand_ins)


@pytest.mark.slow
def test_on_and_off_is_chosen_beforehand_and_fixed(stand_ins):
    day = dhngen.load(ROOT / "tests" / "plants" / "on-off", {"time.horizon_h": 8})
    result = dhngen.solve(day, engine="ampl", verify=False)
    assert (result.status, result.cost_eur) == (
        "optimal",
        pytest.approx(dhngen.solve(day, verify=False).cost_eur, rel=1e-4),
    )
