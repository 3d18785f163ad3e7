"""The solvers other than Ipopt: Uno from CasADi's wheel, and executables that speak AMPL's protocol."""

import json
import signal
import sys
import time
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

import dhngen
from dhngen.ampl.interpreter import Interpreter
from dhngen.cli import main
from dhngen.engines.catalogue import open_engine, require_solver
from dhngen.engines.conditions import row_values
from dhngen.engines.interface import EngineError, Request
from dhngen.engines.solvers.casadi_solvers import without_fixed
from dhngen.engines.solvers.options import options_variable
from support import CASES

SOLVERS = ("uno", "pounce")
# Hock and Schittkowski's problem 71, turned into a maximum, and with a fixed variable and a row that only holds that.
MODEL = """
var x {1..4} >= 1, <= 5, := 3;
var one >= 1, <= 1;
maximize gain: -x[1] * x[4] * (x[1] + x[2] + x[3]) - x[3] * one;
subject to volume: prod {i in 1..4} x[i] >= 25 * one^2;
subject to sphere: sum {i in 1..4} x[i]^2 = 40;
subject to trivial: 2 * one = 2;
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.mod").write_text(MODEL)
    return tmp_path / "model.mod"


@pytest.fixture
def script(tmp_path):
    if sys.platform == "win32":
        pytest.skip("needs a shell")

    def executable(body):
        (tmp_path / "mine").write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "mine").chmod(0o755)
        return str(tmp_path / "mine")

    return executable


@cache
def plan(solver, variant, start):
    network = dhngen.load(CASES / "reversing-link", {"time.horizon_h": 3})
    return dhngen.solve(network, solver=solver, variant=variant, start=start, verify=False)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("variant", "start"), [("smooth-upwind", "guided"), ("nlp-central", "guided"), ("mpcc-euler", "instantaneous")]
)
def test_each_solver_finds_ipopts_plan(solver, variant, start):
    result = plan(solver, variant, start)
    assert (result.status, result.summary["solver"]) == ("optimal", solver)
    assert result.cost_eur == pytest.approx(plan("ipopt", variant, start).cost_eur, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_plans_aroma(solver):
    result = dhngen.solve("aroma", solver=solver, verify=False)
    assert result.status == "optimal"
    assert result.cost_eur == pytest.approx(100.51, abs=0.01)


@pytest.mark.parametrize("solver", SOLVERS)
def test_json_is_all_that_is_printed(solver, model, capfd):
    main(["run", str(model), "--solver", solver, "--json"], standalone_mode=False)
    printed = capfd.readouterr()
    assert json.loads(printed.out) == {
        "status": "optimal",
        "objective": pytest.approx(-17.0140173, abs=1e-6),
        "variables": 4,
        "constraints": 3,
    }
    assert printed.err == ""


@pytest.mark.parametrize(("solver", "option"), [("uno", "max_iterations"), ("pounce", "max_iter")])
def test_an_option_reaches_the_solver(solver, option, model):
    engine = open_engine("embedded")
    engine.load(model, [])
    outcome = engine.solve(Request(solver, {option: "2"}))
    assert (outcome.converged, outcome.iterations) == (False, 2)


@pytest.mark.parametrize("solver", ["ipopt", *SOLVERS])
def test_an_unknown_option_is_named(solver, model):
    result = CliRunner().invoke(main, ["run", str(model), "--solver", solver, "--solver-option", "nonsense=1"])
    assert result.exit_code == 4
    assert "nonsense" in result.stderr


@pytest.mark.parametrize(
    ("solver", "said"), [("ipotp", 'Did you mean "ipopt"'), ("bonmin", "not offered"), ("sleqp", "not offered")]
)
def test_a_missing_solver_is_explained(solver, said, model):
    with pytest.raises(EngineError, match=said):
        require_solver("embedded", solver)
    result = CliRunner().invoke(main, ["run", str(model), "--solver", solver])
    assert result.exit_code == 4
    assert said in result.stderr


def test_uno_gets_each_option_in_the_type_that_it_wants(model):
    engine = open_engine("embedded")
    engine.load(model, [])
    early = engine.solve(Request("uno", {"dual_tolerance": "1000", "primal_tolerance": "1", "print_solution": "no"}))
    assert (early.converged, early.optimal) == (True, False)
    with pytest.raises(EngineError, match='max_iterations takes a whole number, not "many"'):
        engine.solve(Request("uno", {"max_iterations": "many"}))


def test_uno_leaves_its_last_point_when_its_line_search_fails(model):
    engine = open_engine("embedded")
    engine.load(model, [])
    outcome = engine.solve(Request("uno", {"armijo_decrease_fraction": 1e9, "LS_min_step_length": 0.4}))
    assert not outcome.converged
    assert 0 < outcome.iterations < 100
    assert outcome.point.violation < 1e-3  # the start misses the sphere by 4


@pytest.mark.parametrize("solver", ["ipopt", "uno"])
def test_ctrl_c_ends_a_solve_within_an_iteration(solver, model):
    heard = []

    def interrupt(iteration):
        heard.append(iteration)
        signal.raise_signal(signal.SIGINT)

    engine = open_engine("embedded")
    engine.load(model, [])
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
    try:
        with pytest.raises(KeyboardInterrupt):
            engine.solve(Request(solver, progress=interrupt))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert heard == [0]


def test_uno_stops_at_the_deadline(model):
    engine = open_engine("embedded")
    engine.load(model, [])
    outcome = engine.solve(Request("uno", deadline=time.monotonic()))
    assert (outcome.converged, outcome.message) == (False, "time limit")


def test_later_options_win_and_the_time_limit_is_among_them(monkeypatch):
    monkeypatch.setenv("pounce_options", "tol=1e-5 max_iter=7")
    variable, text = options_variable(Request("/bin/pounce", {"max_iter": 9}, deadline=time.monotonic() + 29.9))
    options = dict(word.split("=") for word in text.split())
    assert (variable, options["tol"], options["max_iter"]) == ("pounce_options", "1e-5", "9")
    assert 25 < int(options["max_wall_time"]) <= 30


@pytest.mark.parametrize(
    ("executable", "variable", "limit"),
    [
        ("/opt/knitro-14.2/knitroampl", "knitro_options", "maxtime=1"),
        ("KNITROAMPL.EXE", "knitro_options", "maxtime=1"),
        ("gurobi_ampl", "gurobi_options", "timelim=1"),
        ("gurobiasl", "gurobi_options", "timelim=1"),
        ("cplexamp", "cplex_options", ""),
        ("ipopt-3.14.16", "ipopt_options", "max_cpu_time=1"),
        ("conopt4", "conopt_options", "maxftime=1"),
        ("bonmin.exe", "bonmin_options", "bonmin.time_limit=1"),
        ("snopt", "snopt_options", ""),
        ("Mine2.sh", "Mine2_options", ""),
    ],
)
def test_options_go_where_the_solver_looks_whatever_its_file_is_called(executable, variable, limit):
    name, text = options_variable(Request(executable, deadline=time.monotonic()), present="")
    assert (name, text.rpartition(" ")[2]) == (variable, limit)


def test_an_executable_without_a_time_option_is_stopped(model, script):
    engine = open_engine("embedded")
    engine.load(model, [])
    with pytest.raises(EngineError, match="mine was stopped at the time limit"):
        engine.solve(Request(script("exec sleep 60"), deadline=time.monotonic() + 0.3))


def test_an_executable_that_leaves_no_solution_is_quoted(model, script):
    with pytest.raises(EngineError, match=r"mine left no solution \(exit code 9.*got a=1"):
        dhngen.run(model, solver=script('echo "got $mine_options" >&2; exit 9'), solver_options={"a": 1})


def test_taking_fixed_variables_out_keeps_every_row():
    interpreter = Interpreter()
    interpreter.execute(MODEL + "fix x[2] := 1.5;")
    problem = interpreter.problem()
    smaller, free = without_fixed(problem)
    x = np.where(free, np.linspace(1.1, 4.7, len(free)), problem.lower)
    assert len(smaller.start) == 3
    assert row_values(smaller, x[free]) == pytest.approx(row_values(problem, x), rel=1e-14)
    assert np.isinf(smaller.row_lower).tolist() == [False, False, True]


def test_the_list_says_what_is_available():
    result = CliRunner().invoke(main, ["solvers"])
    listed = {(name, engine): answer for name, engine, answer, *_ in map(str.split, result.stdout.splitlines())}
    assert [listed[name, "embedded"] for name in ("auto", "reduced", "ipopt", *SOLVERS)] == ["yes"] * 5
    assert listed["bonmin", "embedded"] == listed["sleqp", "embedded"] == "no"
    assert ("knitro", "ampl") in listed


def test_a_binary_variable_is_chosen_beside_a_curved_cost(tmp_path):
    (tmp_path / "m.mod").write_text("var x; var b binary; minimize o: (x - 2)^2 - b; subject to c: x + b >= 0;")
    assert dhngen.run(tmp_path / "m.mod").objective == pytest.approx(-1)
