"""Small problems with `complements`, whose answers follow by hand."""

import itertools
import json
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import dhngen
from dhngen.engines.discrete.complementarity import judged
from dhngen.engines.embedded import EmbeddedEngine
from dhngen.engines.interface import Answer, Request
from support import CASES

PAIR = "s.t. pair: x >= 0 complements y >= 0;"
# (2, 0) costs 1 and (0, 1) costs 4.
TWO_OPTIMA = f"var x; var y; minimize o: (x - 2)^2 + (y - 1)^2; {PAIR}"


def loaded(text):
    engine = EmbeddedEngine()
    engine.interpreter.execute(text)
    return engine


def solved(text, **request):
    engine = loaded(text)
    return engine.solve(Request(**request)), [float(engine.get(name)) for name in "xy"]


def run(folder, text, **options):
    (folder / "m.mod").write_text(text)
    return dhngen.run(folder / "m.mod", **options)


@pytest.mark.parametrize(
    ("condition", "target", "nearest"),
    [
        ("x >= 1 complements y >= 2", (4, 3), (4, 2)),
        ("x <= 1 complements y >= 2", (0, 5), (1, 5)),
        ("3 - 2 * x >= 1 complements -y >= -2", (-3, 1), (-3, 2)),
        ("x + y >= 0 complements x - y >= 0", (3, 1), (2, 2)),
        ("exp(x) >= 1 complements y^3 + y <= 2", (3, 0), (3, 1)),
        ("x >= 0 complements x <= 1", (0.7, 2), (1, 2)),
        ("1 <= x <= 3 complements y - 2", (0, 5), (1, 5)),
        ("1 <= x <= 3 complements y - 2", (2, 2.5), (2, 2)),
        ("y - 2 complements 3 >= x >= 1", (2.5, -1), (3, -1)),
        ("y complements -1 <= x + y <= 1", (-4, 2), (-3.5, 2.5)),
        ("0 <= x <= Infinity complements y", (1, 3), (0, 3)),
        ("-Infinity <= x <= 0 complements y", (-1, -3), (0, -3)),
        ("-Infinity <= x <= Infinity complements y - 1", (4, 3), (4, 1)),
        ("x + y = 2 complements y", (2, 2), (1, 1)),
        ("y^2 complements x = 1", (0, 3), (1, 3)),
    ],
)
def test_each_form_gives_the_nearest_point_that_satisfies_it(condition, target, nearest):
    outcome, found = solved(f"var x; var y; minimize o: (x - {target[0]})^2 + (y - {target[1]})^2; c: {condition};")
    assert outcome.optimal
    assert found == pytest.approx(nearest, abs=1e-5)


@pytest.mark.parametrize("solver", ["ipopt", "uno", "pounce"])
def test_a_leader_and_a_follower(solver, tmp_path):
    # The follower answers y = max(0, (12 - x) / 2), and the leader then earns most with x = 6.
    text = "var x >= 0; var y; maximize profit: x * (12 - x - y); reply: y >= 0 complements x + 2 * y >= 12;"
    done = run(tmp_path, text, solver=solver)
    assert (done.status, done.objective) == ("optimal", pytest.approx(18))


@pytest.mark.parametrize(
    ("more", "expected"),
    [("s.t. r: y >= 0.5;", (0, 1)), ("fix y := 3;", (0, 3)), ("fix x := 0;", (0, 1)), ("drop pair;", (2, 1))],
)
def test_other_rows_and_fixings_decide_the_branch(more, expected):
    outcome, found = solved(TWO_OPTIMA + more)
    assert outcome.optimal
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_warm_start_keeps_its_local_optimum_and_a_cold_one_looks_further():
    assert solved(TWO_OPTIMA + "let y := 1.1;", warm=True)[1] == pytest.approx([0, 1], abs=1e-6)
    assert solved(TWO_OPTIMA + "let y := 1.1;")[1] == pytest.approx([2, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("objective", "least"),
    [("x^2 + (y - 1)^2", 0), ("(x - 1)^2 + y^2", 0), ("x + y^4 - 2 * y^2", -1), ("y + x^4 - 2 * x^2", -1)],
)
def test_a_start_where_both_sides_are_closed_is_left_if_a_branch_descends(objective, least):
    outcome, _ = solved(f"var x; var y; minimize o: {objective}; {PAIR}", warm=True)
    assert (outcome.optimal, outcome.point.objective) == (True, pytest.approx(least, abs=1e-6))


# The origin is the optimum, yet no multipliers of the right signs exist: x = y = 1, z = 3 would gain.
CORNER = f"var x; var y; var z; minimize o: x + y - z; a: z <= 3 * x; b: z <= 3 * y; {PAIR}"


def test_an_optimum_that_is_not_strongly_stationary():
    outcome, found = solved(CORNER)
    assert outcome.optimal
    assert found == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "stationary"),
    [
        (f"var x; var y; minimize o: (x - 1)^2 + (y - 1)^2; {PAIR}", False),  # C-stationary
        (f"var x; var y; minimize o: x^2 + (y - 1)^2; {PAIR}", False),  # M-stationary
        (f"var x; var y; maximize o: y - x; {PAIR}", False),
        (f"var x; var y; minimize o: x + y; {PAIR}", True),
        (CORNER, True),
    ],
)
def test_a_solver_that_stops_at_the_origin_is_believed_only_if_no_branch_descends(text, stationary):
    problem = loaded(text).interpreter.problem()
    claim = Answer(problem.start, np.zeros(problem.objective_row), True, "optimal", 0)
    assert (judged(problem, Request(), claim).stationarity <= 1e-4) == stationary


@pytest.mark.parametrize("limits", ["x >= 1; b: y >= 1", "x + y = 1; b: x = y", "x * y >= 1e-4"])
def test_a_problem_that_only_its_relaxation_can_satisfy_is_infeasible(limits, tmp_path):
    done = run(tmp_path, f"var x <= 2; var y <= 2; minimize o: x + y; a: {limits}; {PAIR}")
    assert done.status == "infeasible"


@pytest.mark.slow
def test_uno_prints_nothing_of_its_own(tmp_path):
    # It would speak only in a process's first solve, before it has read its options.
    (tmp_path / "m.mod").write_text(TWO_OPTIMA)
    command = [sys.executable, "-m", "dhngen", "run", tmp_path / "m.mod", "--solver", "uno", "--json"]
    assert json.loads(subprocess.check_output(command))["objective"] == pytest.approx(1)


def test_a_bound_that_contradicts_a_pair_is_infeasible(tmp_path):
    assert run(tmp_path, f"var x <= -1; var y; var z; minimize o: x^2 + z^2; {PAIR}").status == "infeasible"


def test_an_unbounded_branch_is_not_optimal():
    assert not solved(f"var x; var y; minimize o: x - y; {PAIR}")[0].optimal


@pytest.mark.parametrize("pair", [PAIR, "c: x + b >= 0 complements y >= 0; let b := 1;"])
def test_with_a_binary_variable(pair, tmp_path):
    text = f"var x; var y; var b binary; minimize o: (x - 2)^2 + (y - 1)^2 - b; {pair}"
    done = run(tmp_path, text)
    assert (done.status, done.objective) == ("optimal", pytest.approx(0, abs=1e-6))


def test_the_deadline_ends_the_search_and_keeps_a_feasible_start():
    outcome, found = solved(TWO_OPTIMA + "let x := 3;", deadline=time.monotonic())
    assert (outcome.optimal, outcome.message, outcome.iterations, found) == (False, "time limit", 0, [3, 0])


def test_a_script_that_names_knitro_gets_ipopt(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done = run(tmp_path, TWO_OPTIMA + "option solver knitro; solve; print solve_result;")
    assert (done.status, done.message[:5], done.output) == ("optimal", "ipopt", "solved\n")
    with pytest.raises(dhngen.EngineError, match="knitro"):
        run(tmp_path, TWO_OPTIMA, solver="knitro")


@settings(max_examples=8, deadline=None)
@given(st.integers(0, 10**6))
def test_no_branch_through_an_optimum_of_a_random_linear_problem_is_better(seed):
    # Whole numbers and a zero right side make many pairs meet.
    random = np.random.default_rng(seed)
    matrix, cost = random.integers(-2, 3, (3, 5)), random.integers(-3, 4, 5)
    sums = [" + ".join(f"{factor} * x[{j}]" for j, factor in enumerate(row)) for row in (cost, *matrix)]
    pairs = "".join(f"c{i}: x[{i}] >= 0 complements {sums[i + 1]} >= 0;" for i in range(3))
    engine = loaded(f"var x {{0..4}} >= 0, <= 1; minimize o: {sums[0]}; {pairs}")
    outcome = engine.solve(Request(warm=True))
    assert outcome.optimal
    x = engine.get("x", (np.arange(5),))
    for closed in map(np.array, itertools.product([False, True], repeat=3)):
        if np.where(closed, x[:3], matrix @ x).max() < 1e-6:
            bounds = [(0, 0 if shut else 1) for shut in (*closed, False, False)]
            best = optimize.linprog(cost, -matrix, np.zeros(3), matrix * ~closed[:, None], np.zeros(3), bounds)
            assert outcome.point.objective <= best.fun + 1e-6


@pytest.mark.parametrize(
    ("solver", "start"),
    [("ipopt", "instantaneous"), ("ipopt", "guided"), ("uno", "instantaneous"), ("pounce", "instantaneous")],
)
@pytest.mark.slow
def test_a_day_costs_the_same_as_in_the_product_form(solver, start):
    network = dhngen.load(CASES / "reversing-link", {"time.horizon_h": 2})
    options = {"variant": "mpcc-euler", "start": start, "verify": False}
    real = dhngen.solve(network, complements=True, solver=solver, **options)
    assert real.status == "optimal"
    assert real.cost_eur == pytest.approx(dhngen.solve(network, **options).cost_eur, rel=1e-4)


@pytest.mark.slow
def test_an_emitted_folder_runs(tmp_path):
    network = dhngen.load(CASES / "reversing-link", {"time.horizon_h": 2})
    dhngen.emit(network, out=tmp_path, variant="mpcc-euler", complements=True)
    done = dhngen.run(tmp_path / "solve.run", solver="ipopt")
    planned = dhngen.solve(network, variant="mpcc-euler", verify=False)
    assert (done.status, done.objective) == ("optimal", pytest.approx(planned.cost_eur, rel=1e-3))
