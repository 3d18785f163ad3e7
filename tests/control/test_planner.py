"""The stationary start, instantaneous control, the penalty method, the guided start and the time limit."""

import time
import warnings
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import dhngen
from control.plans import PAPER_VARIANTS, network, plan, slow_unless
from dhngen.ampl.interpreter import Interpreter
from dhngen.ampl.model.operators import evaluate
from dhngen.control.penalty import Phase, solve_with_penalties
from dhngen.control.planner import Planner
from dhngen.control.settings import Settings
from dhngen.control.start import directions
from dhngen.engines.interface import Evaluation, Outcome, Request, Stalled
from dhngen.engines.solvers import casadi_solvers
from dhngen.engines.solvers.casadi_solvers import CasadiSolvers
from dhngen.modeling.variants import VARIANTS
from dhngen.network.circuit import build_circuit

SHORT = {"time.horizon_h": 6}


def planner_of(day, **settings):
    return closing(Planner(build_circuit(day), Settings(**settings)))


def test_instantaneous_control_is_feasible_and_records_its_solves():
    summary = plan("base", method="instantaneous").summary
    assert (summary["status"], summary["solver"]) == ("feasible", "ipopt")
    assert summary["solves"]["horizon"] == summary["seconds"]["horizon"] == 0
    assert summary["solves"]["stationary"] == 1
    count, steps = summary["solves"]["instantaneous"], summary["instantaneous_seconds"]
    assert count >= 24
    assert 0 < steps["min"] <= steps["median"] <= steps["max"]
    assert steps["mean"] * count == pytest.approx(summary["seconds"]["instantaneous"])


def test_instantaneous_control_builds_no_solver_for_further_steps(monkeypatch):
    built, build = [], CasadiSolvers._build
    monkeypatch.setattr(CasadiSolvers, "_build", lambda *arguments: built.append(1) or build(*arguments))
    counts = []
    for hours in (4, 12):
        built.clear()
        day = network("base", {"time.horizon_h": hours, "time.final_heat": "free"})
        assert dhngen.solve(day, method="instantaneous", verify=False).summary["solves"]["instantaneous"] >= hours
        counts.append(len(built))
    assert counts == [2, 2]  # the stationary state, and a step


@pytest.mark.parametrize("variant", [slow_unless(name == "nlp-euler", name) for name in PAPER_VARIANTS])
def test_the_papers_recipe_reaches_the_guided_cost_on_a_tree(variant):
    recipe, guided = (plan("base", SHORT, variant=variant, start=start) for start in ("paper", "guided"))
    assert (recipe.status, recipe.summary["start"]) == ("optimal", "paper")
    assert recipe.cost_eur == pytest.approx(guided.cost_eur, rel=1e-3)
    assert recipe.summary["solves"]["instantaneous"] >= 6
    assert guided.summary["solves"]["instantaneous"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variant"),
    [*(("reversing-link", variant) for variant in PAPER_VARIANTS), ("aroma", "nlp-central")],
)
def test_instantaneous_control_leads_to_the_optimum_where_flows_turn(name, variant):
    result = plan(name, variant=variant, start="instantaneous")
    assert (result.status, result.summary["solves"]["guide"], result.summary["ending"]) == ("optimal", 0, None)
    assert result.summary["max_slack"] <= 1e-6
    assert result.cost_eur <= 1.01 * plan(name, variant=variant).cost_eur
    flows = result.pipes.groupby("pipe")["mass_flow_kg_s"]
    assert ((flows.min() < -0.01) & (flows.max() > 0.01)).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variant", "complements"),
    [
        *(("reversing-link", variant, False) for variant in ("smooth-upwind", *PAPER_VARIANTS)),
        ("reversing-link", "mpcc-euler", True),
        ("aroma", "nlp-central", False),
    ],
)
def test_the_emitted_script_ends_where_solve_does(name, variant, complements, tmp_path):
    dhngen.emit(network(name), variant=variant, complements=complements, out=tmp_path)
    with warnings.catch_warnings(action="error"):  # such as that AMPL's presolve would skip a solve
        done = dhngen.run(tmp_path / "solve.run")
    assert done.status == "optimal"
    assert done.objective == pytest.approx(plan(name, variant=variant).cost_eur, rel=0.01)


def test_a_solver_that_gets_nowhere_is_stopped(monkeypatch):
    monkeypatch.setattr(casadi_solvers, "_PATIENCE", 3)
    monkeypatch.setattr(casadi_solvers, "_STILL", 1e-3)
    with planner_of(network("base", SHORT), solver="ipopt") as planner:
        impatient, patient = (planner.engine.solve(Request(scaled=True, impatient=flag)) for flag in (True, False))
    assert (impatient.message, impatient.optimal, patient.optimal) == ("stalled", False, True)


def test_a_stall_without_a_usable_point_is_an_error_of_its_own(monkeypatch):
    with planner_of(network("base", SHORT), solver="ipopt") as planner:
        for message, kind in (("stalled", Stalled), ("Restoration Failed", dhngen.EngineError)):
            outcome = Outcome("scripted", message, 7, False, 1.0, Evaluation(0.0, 1.0, "balance", 1, 1))
            monkeypatch.setattr(planner.engine, "solve", lambda request, outcome=outcome: outcome)
            with pytest.raises(dhngen.EngineError, match="balance is off by 1") as caught:
                planner.runner.horizon()
            assert type(caught.value) is kind


def test_a_turn_of_the_directions_that_fails_does_not_lose_the_plan_before_it(monkeypatch):
    first, starts = SimpleNamespace(status="infeasible", physical=False, rank=(1.0, 0.0)), []
    with planner_of(network("reversing-link", SHORT), variant=VARIANTS["nlp-euler"], start="instantaneous") as planner:
        model = planner.model
        forward = np.ones(model.read("flow").shape)
        two_way = np.array([[not line.one_way] for line in model.circuit.lines])
        flows = iter([forward, forward, np.where(two_way, -forward, forward)])
        monkeypatch.setattr(directions, "_unhindered_flow", lambda model: next(flows))

        def horizon(warm=False, rounds=None):
            starts.append((model.read("direction").min(), model.read("flow").min()))
            if len(starts) > 1:
                raise dhngen.EngineError("No point.")
            return first

        monkeypatch.setattr(planner.runner, "horizon", horizon)
        assert directions.with_found_directions(planner.runner) is first
    assert starts == [(1, 1), (-1, -1), (1, 1)]  # the higher weights go on from the first


def scripted_rounds(deficits_k, rounds):
    """The penalty method on a solver that leaves these arrival slacks, a pair a round, at hour 1."""
    with planner_of(network("base", SHORT)) as planner:
        model, phase, weights, script = planner.model, Phase(), [], iter(deficits_k)

        def solve(again):
            assert again == bool(weights)
            weights.append(model.read("arrival_weight", range(1, 2)).ravel().tolist())
            model.write("arrival_deficit", np.reshape(next(script), (2, 1)), range(1, 2))
            return Outcome("scripted", "", 7, True, 0.0, Evaluation(0.0, 0.0, "", 1, 1))

        attempt = solve_with_penalties(model, solve, phase, range(rounds))
        assert (model.read("arrival_weight", range(2, 7)) == 100).all()
        return attempt, phase, weights, model.read("arrival_deficit", range(1, 2)).ravel().tolist()


def test_weights_rise_on_the_most_violated_until_no_slack_is_left():
    attempt, phase, weights, _ = scripted_rounds([(1, 1e-4), (0.5, 0.5), (0, 0)], rounds=9)
    assert weights == [[100, 100], [1000, 100], [10000, 1000]]
    assert attempt.holds
    assert (len(phase.seconds), phase.iterations) == (3, 21)


def test_at_the_limit_of_rounds_the_least_violating_point_stays():
    attempt, phase, _, left = scripted_rounds([(1, 1), (0.2, 0), (0, 0.7), (0, 0)], rounds=3)
    assert (attempt.holds, attempt.max_slack, left, len(phase.seconds)) == (False, 0.2, [0.2, 0], 3)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_a_penalty_below_the_price_of_heat_is_raised_until_the_heat_is_bought(solver):
    dear = SHORT | {"sources.waste.max_heat_kw": 100, "sources.gas.cost_eur_mwh": 3000}
    once, often = (plan("base", dear, solver=solver, penalty_rounds=rounds) for rounds in (1, 4))
    assert (once.status, once.summary["solves"]["horizon"]) == ("infeasible", 1)
    assert often.status == "optimal"
    assert 1 < often.summary["solves"]["horizon"] <= 4


@pytest.mark.slow
def test_only_relaxed_conditions_may_be_missed():
    weak = SHORT | {"sources.waste.max_heat_kw": 60, "sources.gas.max_heat_kw": 60}
    result = plan("base", weak, relax=("heat",))
    assert {violation["limit"] for violation in result.summary["violations"]} == {"max_heat_kw"}
    with pytest.raises(dhngen.EngineError, match="no usable point"):
        plan("base", weak, relax=("pump",))
    assert plan("base", SHORT, relax=()).cost_eur == pytest.approx(plan("base", SHORT).cost_eur, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "variant"), [*(("aroma", v) for v in PAPER_VARIANTS), ("street", "nlp-central")])
def test_the_guided_start_ends_near_its_guide_without_slack(name, variant):
    result = plan(name, variant=variant)
    assert (result.status, result.summary["start"]) == ("optimal", "guided")
    assert result.summary["max_slack"] <= 1e-6
    assert result.summary["fixed_directions"] > 0
    assert result.cost_eur == pytest.approx(plan(name).cost_eur, rel=0.02)


@pytest.mark.parametrize("variant", PAPER_VARIANTS)
def test_the_guided_point_satisfies_the_emitted_model_with_nothing_fixed(variant, tmp_path):
    day = network("reversing-link", {"time.step_s": 7200})
    with planner_of(day, variant=VARIANTS[variant]) as planner:
        found = planner.plan()
        point = planner.model.files(planner.model.data, planner.model.values())()["start.dat"]
    assert found.fixed_directions > 0
    assert found.operation.line_flow_kg_s.min() < -0.01

    dhngen.emit(day, variant=variant, relax=(), out=tmp_path)
    fresh = Interpreter()
    fresh.read(tmp_path / "model.mod")
    fresh.read_data(tmp_path / "data.dat")
    fresh.execute(f"data;\n{point}", "start.dat")
    assert "direction" not in (tmp_path / "data.dat").read_text() + point
    problem = fresh.problem()
    x, rows = problem.start, np.zeros(problem.objective_row + 1)
    for term in problem.terms:
        np.add.at(rows, term.rows, evaluate(term.kernel, x[term.variables.T], term.constants.T, np))
    assert np.all((problem.lower - 1e-6 <= x) & (x <= problem.upper + 1e-6))
    assert np.all((problem.row_lower - 1e-6 <= rows[:-1]) & (rows[:-1] <= problem.row_upper + 1e-6))
    assert rows[-1] == pytest.approx(found.cost_eur, rel=1e-6)


def solved_until(words, monkeypatch, **options):
    """The clock stands still, and passes the time limit when the progress line says these words."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def progress(text):
        now[0] += 1000 * text.endswith(words)

    return dhngen.solve(network("base"), time_limit=100, progress=progress, verify=False, **options)


@pytest.mark.parametrize("solver", ["reduced", "ipopt"])
@pytest.mark.parametrize("iteration", [0, 2])
def test_the_time_limit_leaves_a_feasible_plan(solver, iteration, monkeypatch):
    result = solved_until(f"whole horizon, {solver} iteration {iteration}", monkeypatch, solver=solver)
    assert (result.status, result.summary["violations"]) == ("feasible", [])
    assert max(result.summary["max_slack"], result.summary["max_residual"]) <= 1e-6
    assert result.summary["ending"] == "time-out"
    assert "time limit" in " ".join([result.summary["solver_message"], *result.summary["notes"]])
    assert plan("base").cost_eur < result.cost_eur < 1.5 * plan("base").cost_eur


def test_a_time_limit_before_any_plan_is_a_failure_that_says_so(monkeypatch):
    with pytest.raises(dhngen.EngineError, match="time limit passed before a plan was found"):
        solved_until("step 2 of 24", monkeypatch, solver="ipopt")
