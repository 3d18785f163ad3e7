"""What a default plan promises is what the water does."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dhngen
from benchmarks import robustness
from benchmarks.networks import random_network
from control.plans import command, network, plan, slow_unless
from control.test_cases import COSTS_EUR
from dhngen.control.planner import Planner
from dhngen.control.refinement.loop import Refinement
from dhngen.control.runner import Runner
from dhngen.network.model import Series
from dhngen.results.result import by_thing
from support import CASES, FAULTS, outside_data


def refined(name, overrides=None, **options):
    return plan(name, overrides, verify=True, **options)


def assert_true(result):
    replay, day = result.summary["replay"], result.network
    assert (result.status, replay["holds"]) == ("optimal", True)
    assert replay["worst_shortfall_k"] <= (0.1 if len(day.plants) == 1 else 0.3)
    assert result.cost_eur == pytest.approx(replay["cost_eur"], rel=0.005)
    if day.time.final_heat == "kept":
        assert replay["stored_change_kwh"] >= -0.002 * replay["delivered_kwh"]


def sharp_turns(result):
    """Where the supply temperature turns round, and its slope changes by more than 1 K a step."""
    change = np.diff(by_thing(result, "plants", "supply_temperature_c")[0])
    return np.count_nonzero((change[1:] * change[:-1] < 0) & (np.abs(np.diff(change)) > 1))


QUICK = ("aroma", "base", "demand-gap")


@pytest.mark.parametrize("name", [slow_unless(name in QUICK, name) for name in ("aroma", "street", *COSTS_EUR)])
def test_the_default_plan_is_true(name):
    assert_true(refined(name))


@pytest.mark.slow
def test_so_it_is_in_a_town_whose_second_plant_restarts(monkeypatch):
    solved, trials = Refinement._solved, []
    monkeypatch.setattr(Refinement, "_solved", lambda *a, **k: trials.append(solved(*a, **k)) or trials[-1])
    assert_true(dhngen.solve(outside_data("verbier-day")))
    assert None not in trials  # no round is lost to a start that cannot be simulated


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_so_it_is_on_random_networks(seed):
    assert_true(dhngen.solve(random_network(seed)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4, 9, 12])
def test_so_it_is_on_days_with_tanks_and_plants_that_switch(seed):
    done = robustness.trial(seed, to_the_end=True)
    assert (done.status, done.as_promised, done.fell_back, done.bare_flaws) == ("optimal", True, False, [])
    assert done.simple_share < 0 < done.bare_share < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", "abcd")
def test_days_with_several_plants_hold_and_use_their_cheap_plants(name):
    summary = dhngen.solve(FAULTS / "several-plants" / name).summary
    replay, refine = summary["replay"], summary["refine"]
    assert (replay["holds"], summary["violations"], refine["simple"]) == (True, [], False)
    assert refine["rounds"] <= 8
    assert summary["cost_eur"] == pytest.approx(replay["cost_eur"], rel=0.005)
    assert refine["above_bare_eur"] < 0.15 * (refine["simple_cost_eur"] - refine["cost_before_eur"])


def test_the_set_points_do_not_zigzag():
    assert sharp_turns(refined("aroma")) <= 5 < sharp_turns(plan("aroma"))
    assert sharp_turns(dhngen.solve(FAULTS / "saving-overstated")) <= 2


def test_a_lower_pace_gives_calmer_set_points():
    def travel_k(result):
        return np.abs(np.diff(by_thing(result, "plants", "supply_temperature_c"))).sum()

    calm = refined("base", {"setpoints.calm_k_h": 1})
    assert_true(calm)
    assert travel_k(calm) < 0.7 * travel_k(refined("base"))


def test_the_summary_tells_of_the_bare_plan():
    gain, bare = refined("aroma").summary["refine"], refined("aroma", refine=False)
    assert (round(bare.cost_eur, 2), gain["cost_before_eur"]) == (100.51, bare.cost_eur)
    assert gain["replayed_cost_before_eur"] == bare.summary["replay"]["cost_eur"] > 1.01 * bare.cost_eur
    assert gain["shortfall_before_k"] > 2
    assert 1 <= gain["rounds"] <= 4


@pytest.mark.parametrize("name", ["base", slow_unless(False, "aroma"), slow_unless(False, "two-plants")])
def test_running_the_stored_model_gives_the_cost(name, tmp_path):
    done = dhngen.run(refined(name).write(tmp_path) / "model" / "solve.run")
    assert done.status == "optimal"
    assert done.objective == pytest.approx(refined(name).cost_eur, rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "ipopt"},
        slow_unless(False, {"variant": "nlp-euler", "safe": True}),
        slow_unless(False, {"variant": "mpcc-central", "safe": True}),
    ],
)
def test_other_solvers_and_variants_are_refined_too(options):
    result = dhngen.solve(network("base", {"time.horizon_h": 12}), **options)
    assert result.summary["refine"]["rounds"] >= 1
    assert (result.status, result.summary["replay"]["holds"]) == ("optimal", True)


def test_the_papers_variants_and_instantaneous_control_stay_bare():
    for options in ({"variant": "nlp-euler"}, {"method": "instantaneous"}):
        assert refined("base", {"time.horizon_h": 4}, **options).summary["refine"] is None


def test_a_start_that_is_left_open_is_made_warm_enough():
    assert_true(refined("idle-consumer", {"plants.main.initial_supply_temperature_c": "", "time.horizon_h": 12}))


def test_the_cheapest_start_is_raised_where_a_falling_demand_would_leave_a_consumer_cold():
    day = network(
        "base", {"plants.main.initial_supply_temperature_c": "", "pipes.PJ.length_m": 2000, "time.horizon_h": 8}
    )
    falling = Series(np.array([0.0, 1, 8]), dict.fromkeys(("school", "flats"), np.array([60.0, 20, 20])))
    day = replace(day, demand=falling, plants=(replace(day.plants[0], pump_cost_eur_mwh=0.0),))
    result = dhngen.solve(day, verify=False)
    assert result.status == "optimal"
    assert by_thing(result, "consumers", "supply_temperature_c")[:, 0].min() > 70.1


@pytest.mark.slow
def test_a_plant_that_does_not_start_again_is_not_kept_running():
    day = network("two-plants")
    result = dhngen.solve(replace(day, prices=Series(np.array([0.0, 7]), {"heatpump": np.array([10.0, 120])})))
    assert_true(result)
    assert by_thing(result, "plants", "mass_flow_kg_s")[1, 12:].max() < 1e-6


@pytest.mark.slow
def test_setpoints_are_rounded_and_empty_while_a_plant_is_idle(tmp_path):
    result = refined("two-plants")
    table = pd.read_csv(result.write(tmp_path) / "setpoints.csv")
    supply_c, flow_kg_s = (by_thing(result, "plants", name) for name in ("supply_temperature_c", "mass_flow_kg_s"))
    assert table["main_supply_temperature_c"].tolist() == supply_c[0].round(1).tolist()
    assert table["heatpump_heat_kw"].isna().tolist() == (flow_kg_s[1] < 1e-4).tolist()
    assert table["second_supply_temperature_c"].isna().any()


@pytest.mark.slow
def test_when_time_runs_out_the_best_plan_so_far_is_written_with_the_cause(monkeypatch):
    heard = []
    monkeypatch.setattr(Runner, "time_is_up", property(lambda self: any("round 1" in text for text in heard)))
    result = dhngen.solve(network("aroma"), progress=heard.append)
    assert result.summary["refine"]["rounds"] == 1
    assert result.summary["replay"]["worst_shortfall_k"] < 0.3
    assert result.summary["notes"][0].startswith("The time limit ended the refinement")


@pytest.mark.slow
def test_a_day_that_only_the_grid_makes_possible_ends_infeasible_under_safe_alone(tmp_path):
    tight = ["--set", "sources.gas.max_heat_kw=0", "--set", "sources.waste.max_heat_kw=258"]
    plain = command("solve", CASES / "base", *tight, "--out", tmp_path)
    assert (plain.exit_code, command("solve", CASES / "base", *tight, "--safe", "--out", tmp_path).exit_code) == (0, 3)
    for words in ("but it does not hold", "The best plan by its replay was kept", "max_heat_kw"):
        assert words in plain.stdout


def test_the_refinement_starts_from_its_plan_wherever_the_model_has_moved(monkeypatch):
    """A search keeps its best plan, which need not be its last."""
    day = network("base", {"time.horizon_h": 8})
    undisturbed, planned = dhngen.solve(day), Planner.plan

    def plan_and_move_on(planner):
        best = planned(planner)
        planner.model.write("supply_temperature", planner.model.read("supply_temperature") + 7)
        return best

    monkeypatch.setattr(Planner, "plan", plan_and_move_on)
    assert undisturbed.summary["refine"]["rounds"] > 0
    assert dhngen.solve(day).plants.equals(undisturbed.plants)
