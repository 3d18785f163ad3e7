"""There is always a plan in hand, and what is stored is what was solved."""

from dataclasses import replace

import numpy as np
import pytest

import dhngen
from control.plans import network
from dhngen.control.planner import Planner
from dhngen.control.runner import Runner
from dhngen.control.start.simple_plan import simple_replay
from dhngen.engines.interface import NotApplicable
from dhngen.modeling.render import data_text
from dhngen.network.circuit import build_circuit
from dhngen.results.edits import unsigned
from dhngen.results.result import by_thing
from dhngen.simulation.judging.unavoidable import Hottest
from support import FAULTS

SHORT = {"time.horizon_h": 6}


def simple(day):
    found = simple_replay(Hottest(build_circuit(day)), lambda text: None)
    return found and found.trace


def test_it_takes_the_main_plant_alone_and_others_only_if_that_is_too_small():
    day = network("two-plants", SHORT)
    assert simple(day).plant_flow_kg_s[1].max() == 0
    peak_kw = day.demand_kw(day.time.points_h).sum(axis=0).max()
    counts = np.bincount(rows := day.plant_rows(day.sources))[rows]
    sources = [replace(source, max_heat_kw=0.9 * peak_kw / n) for source, n in zip(day.sources, counts, strict=True)]
    assert simple(replace(day, sources=tuple(sources))).plant_flow_kg_s[1].min() > 0
    assert simple(replace(day, sources=tuple(replace(source, max_heat_kw=5.0) for source in sources))) is None


@pytest.mark.parametrize("name", ["base", "two-plants"])
def test_with_no_time_at_all_the_plan_still_holds(name):
    summary = dhngen.solve(network(name, SHORT), time_limit=1e-3).summary
    assert summary["replay"]["holds"] and summary["status"] != "infeasible"
    assert summary["notes"][-1].startswith("The time limit ended the refinement")


def test_where_the_solver_finds_no_bare_plan_the_simple_one_is_written(monkeypatch):
    def fail(planner):
        planner.runner.solver = "ipopt"  # which has taken over, and has used up the time
        raise dhngen.EngineError("no usable point")

    monkeypatch.setattr(Planner, "plan", fail)
    result = dhngen.solve(network("two-plants", SHORT), time_limit=1e-3)
    refine = result.summary["refine"]
    assert (result.summary["replay"]["holds"], refine["simple"], refine["cost_before_eur"]) == (True, True, None)
    assert result.summary["replay"]["cost_eur"] == pytest.approx(refine["simple_cost_eur"], rel=0.01)
    assert by_thing(result, "plants", "mass_flow_kg_s")[1].max() < 1e-6


@pytest.mark.slow
def test_a_hard_day_holds_under_any_time_limit():
    for seconds in (0.01, 3):
        assert dhngen.solve(FAULTS / "several-plants" / "c", time_limit=seconds).summary["replay"]["holds"]


def test_the_stored_data_are_those_of_the_last_solve(monkeypatch, tmp_path):
    seen, attempt = [], Runner.attempt

    def noting(runner, *arguments, **options):
        done = attempt(runner, *arguments, **options)
        seen.append(data_text(runner.model.present_data()))
        return done

    def without_the_constant(text):
        return [line for line in text.splitlines() if line and "steering_at_plan" not in line and line[0] != "#"]

    monkeypatch.setattr(Runner, "attempt", noting)
    result = dhngen.solve(network("two-plants", SHORT))
    assert result.summary["refine"]["rounds"] > 0
    stored = unsigned("data.dat", (result.write(tmp_path) / "model" / "data.dat").read_text(encoding="utf-8"))
    assert without_the_constant(stored) == without_the_constant(seen[-1])
    assert result.summary["objective"] == pytest.approx(result.cost_eur, rel=1e-6)


@pytest.mark.slow
def test_a_round_that_cannot_be_simulated_does_not_leave_the_bare_plan(monkeypatch):
    again, calls = Planner.plan_again, []

    def fail_once(planner, parameters):
        calls.append(None)
        if len(calls) == 1:
            raise NotApplicable("The reduced solver could not simulate the starting controls.")
        return again(planner, parameters)

    monkeypatch.setattr(Planner, "plan_again", fail_once)
    summary = dhngen.solve(network("aroma")).summary
    assert (summary["refine"]["shortfall_before_k"] > 0.3, summary["replay"]["holds"]) == (True, True)
