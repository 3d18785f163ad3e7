"""The reduced solver's derivatives and subproblems, its fallback, and the check of any solver's word."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import dhngen
from control.plans import BASE, command, network, plan
from dhngen.control.planner import Planner
from dhngen.control.settings import Settings
from dhngen.control.stages import stages_of
from dhngen.engines.reduced import solver
from dhngen.engines.reduced.horizon import Derivatives, Horizon
from dhngen.engines.reduced.matrices import Sparse
from dhngen.engines.reduced.qp.active_set import minimise
from dhngen.engines.reduced.qp.quadratic import Quadratic, State
from dhngen.engines.reduced.splitting import split
from dhngen.network.circuit import build_circuit

SHORT = {"time.horizon_h": 4}
STEP = 2e-4  # between the differences' own error, which falls with its square, and Newton's round-off
# Equations that look back at a control, and by two time points.
LOOKING_BACK = """
var level {POINTS};
subject to filling {t in TIMES}: level[t] = sum {s in SOURCES} heat[s,before[t]]
    + supply_temperature[main_plant,before[before[t]]] / 90 + (if t > 1 then 0.5 * level[t-2]);
subject to brim {t in TIMES}: level[t]^2 <= 100;
"""


@pytest.fixture(scope="module", params=["base", "reversing-link", "two-plants"])
def derivatives(request):
    return derivatives_of(
        network(request.param, SHORT | {"limits.return_band_k": 2, "limits.stagnation_band_bar": 0.5})
    )


def derivatives_of(day):
    with closing(Planner(build_circuit(day), Settings())) as planner:
        planner.model.write("supply_temperature", [92, 88, 95, 91], range(1, 5))
        planner.model.write("heat", 0.05)
        planner.engine.interpreter.execute(LOOKING_BACK)
        problem = planner.engine.interpreter.problem()
        parts = split(problem, stages_of(planner.model.data))
    start = np.clip(problem.start, problem.lower, problem.upper)[parts.order]
    horizon = Horizon(parts, start, {})
    return Derivatives(horizon, horizon.simulate(start))


def random_direction_and_weights(derivatives, seed):
    random = np.random.default_rng(seed)
    return random.normal(size=len(derivatives.horizon.split.controls)), random.normal(
        size=len(derivatives.point.values)
    )


def either_side(derivatives, direction):
    parts = derivatives.horizon.split
    for sign in (1, -1):
        x = derivatives.point.x.copy()
        x[parts.controls] += sign * STEP * direction * parts.scale
        yield derivatives.horizon.simulate(x)


@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_and_gradients_match_finite_differences(derivatives, seed):
    direction, _ = random_direction_and_weights(derivatives, seed)
    ahead, behind = either_side(derivatives, direction)
    variables, values = derivatives.change(direction)
    assert variables == pytest.approx((ahead.x - behind.x) / (2 * STEP), rel=1e-5, abs=1e-6)
    assert values == pytest.approx((ahead.values - behind.values) / (2 * STEP), rel=1e-5, abs=1e-6)
    assert derivatives.gradients(np.arange(len(values))) @ direction == pytest.approx(values, abs=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_the_hessian_matches_finite_differences_of_the_gradient(derivatives, seed):
    direction, weights = random_direction_and_weights(derivatives, seed)
    ahead, behind = (Derivatives(derivatives.horizon, p).gradient(weights) for p in either_side(derivatives, direction))
    expected = (ahead - behind) / (2 * STEP)
    assert np.abs(expected).max() > 1e-3
    assert derivatives.swept(weights, np.arange(0))[0] @ direction == pytest.approx(expected, rel=1e-4, abs=1e-7)


def test_controls_that_have_faded_make_way_for_later_ones():
    day = derivatives_of(network("base", {"time.step_s": 900}))
    direction, weights = random_direction_and_weights(day, 0)
    hessian, gradients = day.swept(weights, np.arange(len(weights)))
    assert gradients @ direction == pytest.approx(day.change(direction)[1], abs=1e-8)
    ahead, behind = (Derivatives(day.horizon, point).gradient(weights) for point in either_side(day, direction))
    assert hessian @ direction == pytest.approx((ahead - behind) / (2 * STEP), rel=1e-3, abs=1e-6)


@pytest.mark.slow
def test_fine_steps_end_without_wandering_along_flat_directions():
    result = dhngen.solve(dhngen.load("aroma", {"time.step_s": 300}), verify=False)
    assert (result.status, result.cost_eur) == ("optimal", pytest.approx(100.4356, abs=1e-3))
    assert result.summary["iterations"]["horizon"] <= 9


def test_adjoints_and_sensitivities_give_one_gradient(derivatives):
    _, weights = random_direction_and_weights(derivatives, 0)
    by_adjoints = derivatives.slopes(weights)[0] * derivatives.horizon.split.scale
    assert by_adjoints == pytest.approx(derivatives.gradient(weights), abs=1e-8)


def random_quadratic(random):
    """Convex, with an equation, one-sided rows, and prices low enough that some rows are better missed."""
    size, count = random.integers(2, 7, size=2)
    root, rows = random.normal(size=(size, size)), random.normal(size=(count, size))
    lower = random.normal(-0.3, 0.5, count)
    upper = lower + np.append(0, random.choice([0.5, np.inf], count - 1))
    return Quadratic(
        Sparse.of(root @ root.T + 0.1 * np.eye(size)),
        random.normal(0, 3, size),
        np.array([-np.ones(size), np.ones(size)]),
        Sparse.of(rows / np.linalg.norm(rows, axis=1, keepdims=True)),
        np.array([lower, upper]),
        random.choice([0.5, 30.0], (2, count)),
        1.0,
    )


def dense(matrix):
    return np.array([unit @ matrix for unit in np.eye(matrix.shape[0])])


def distance_to_minimum(problem, x, multipliers):
    """An upper bound, by weak duality. It holds for any multipliers, and only the right ones make it small."""
    hessian, rows, (lower, upper) = dense(problem.hessian), dense(problem.rows), problem.row_bounds
    curvature, values = np.linalg.eigvalsh(hessian)[0], rows @ x
    pull = np.clip(multipliers, -problem.prices[0], np.where(np.isfinite(upper), problem.prices[1], 0))
    paid = problem.prices[0] @ np.maximum(lower - values, 0) + problem.prices[1] @ np.maximum(values - upper, 0)
    # With the pull in the prices' place, the objective is nowhere higher. It is smooth, and can fall only so far.
    above = paid - pull @ (values - np.where(pull > 0, upper, lower))
    slope = problem.slope + hessian @ x + pull @ rows
    step = np.clip(-slope / curvature, *(problem.bounds - x))
    gap = above - slope @ step - curvature * step @ step / 2
    return np.sqrt(2 * abs(gap) / curvature)


@pytest.mark.parametrize("seed", range(40))
def test_the_subproblem_has_the_minimum_that_duality_proves(seed):
    problem = random_quadratic(np.random.default_rng(seed))
    size, count = len(problem.slope), problem.rows.shape[0]
    state = State(np.zeros(size), np.zeros(size), 1.0 * (np.arange(count) == 0), np.zeros(count), np.zeros(count))
    found = minimise(problem, state)
    assert np.abs(found.x).max() <= 1
    assert distance_to_minimum(problem, found.x, found.multipliers) < 1e-4
    elsewhere = found.x * (1 - 2e-4 / np.linalg.norm(found.x))
    assert distance_to_minimum(problem, elsewhere, found.multipliers) > 1e-4


@pytest.mark.parametrize("seed", range(20))
def test_where_many_limits_meet_the_multipliers_still_prove_the_minimum(seed):
    random, size, count = np.random.default_rng(seed), 12, 60
    rows = random.normal(size=(count, size)) + 1
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    slope = random.uniform(0, 1, count) @ rows  # so that the origin is the minimum
    sides, prices = np.outer([0, 1], np.ones(count)), np.full((2, count), 1e3)
    box = np.outer([-1, 1], np.ones(size))
    problem = Quadratic(Sparse.of(np.eye(size)), slope, box, Sparse.of(rows), sides, prices, 1.0)
    held = -1.0 * (np.arange(count) < size)
    found = minimise(problem, State(np.zeros(size), np.zeros(size), held, 0 * held, 0 * held))
    assert found.x == pytest.approx(0, abs=1e-6)
    assert slope + found.multipliers @ rows == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("limit", ["MOST_CONTROLS", "MOST_LASTING"])
def test_auto_says_when_ipopt_takes_over_a_problem_that_is_too_large(limit, monkeypatch, tmp_path):
    expected = plan("base", SHORT).cost_eur
    monkeypatch.setattr(solver, limit, 3)
    done = command("solve", BASE, "--set", "time.horizon_h=4", "--no-verify", "--out", tmp_path)
    result = dhngen.load_result(tmp_path)
    assert "Note: The reduced solver takes up to 3 controls" in done.stdout
    assert "Ipopt took over" in done.stdout
    assert (result.status, result.summary["solver"]) == ("optimal", "ipopt")
    assert result.cost_eur == pytest.approx(expected, rel=1e-4)
    with pytest.raises(dhngen.EngineError, match="up to 3 controls"):
        dhngen.solve(result.network, solver="reduced")


def test_auto_hands_an_unfinished_search_to_ipopt(monkeypatch):
    monkeypatch.setitem(solver._OPTIONS, "max_iter", 1)
    result = dhngen.solve(network("base", SHORT), verify=False)
    assert (result.status, result.summary["solver"]) == ("optimal", "ipopt")
    assert result.summary["notes"] == ["The reduced solver did not converge (iteration limit). Ipopt took over."]


@pytest.mark.parametrize(("name", "iterations"), [("base", 1), ("two-plants", 3)])
def test_an_iteration_limit_gives_a_feasible_plan(name, iterations):
    result = plan(name, solver="reduced", solver_options=(("max_iter", iterations),))
    assert (result.status, result.summary["solver_message"]) == ("feasible", "iteration limit")
    assert result.cost_eur > plan(name).cost_eur


def solved_with_a_false_claim(monkeypatch, falsify, **options):
    honest = solver.solve_reduced
    monkeypatch.setattr(solver, "solve_reduced", lambda *task: replace(falsify(honest(*task)), converged=True))
    return dhngen.solve(network("base", SHORT), solver="reduced", verify=False, **options)


def test_a_point_that_is_not_stationary_is_not_optimal_whatever_the_solver_says(monkeypatch):
    result = solved_with_a_false_claim(monkeypatch, lambda answer: answer, solver_options={"max_iter": 0})
    assert result.status == "feasible"
    assert result.summary["stationarity"] > 1e-4


@pytest.mark.parametrize(("shift", "said"), [(1e-3, "no usable point .* is off by"), (np.nan, "returned no point")])
def test_a_point_that_breaks_the_equations_is_no_plan_whatever_the_solver_says(shift, said, monkeypatch):
    with pytest.raises(dhngen.EngineError, match=said):
        solved_with_a_false_claim(monkeypatch, lambda answer: replace(answer, x=answer.x + shift))


@pytest.mark.parametrize(
    "row",
    [
        "subject to added {t in TIMES}: supply_temperature['main',t] >= 90;",
        "subject to added {t in TIMES: t = 3}: supply_temperature['main',t] = 93;",
        "subject to added: sum {t in TIMES} pump_power['main',t] <= 3e-4;",
    ],
)
def test_a_row_that_only_the_model_knows_is_taken_as_a_limit(row):
    costs = []
    for solver_name, text in (("reduced", ""), ("reduced", row), ("ipopt", row)):
        with closing(Planner(build_circuit(network("base", SHORT)), Settings(solver=solver_name))) as planner:
            planner.engine.interpreter.execute(text)
            found = planner.runner.horizon()
        assert found.status == "optimal"
        costs.append(found.cost_eur)
    assert costs[0] + 1e-3 < costs[1] == pytest.approx(costs[2], rel=1e-4)
