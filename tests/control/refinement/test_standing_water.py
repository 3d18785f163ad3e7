"""Demand that stops and trickles: there is always a plan, and what no plan can help is named with its cure."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhngen
from benchmarks.validation.destest import houses_network
from control.plans import command, network
from dhngen.network.model import Series, Time
from support import FAULTS, outside_data

NIGHT = FAULTS / "tiny-night-draw"


@pytest.mark.slow
def test_a_tiny_draw_gives_a_plan_with_the_cold_consumer_its_missing_heat_and_a_bypass_that_does(tmp_path):
    done = command("solve", NIGHT, "--out", tmp_path)
    summary = dhngen.load_result(tmp_path).summary
    assert done.exit_code == 3
    assert {(v["limit"], v["id"]) for v in summary["violations"]} == {
        ("min_supply_temperature_c", "school"),
        ("max_flow_kg_s", "school"),
    }
    cold = summary["replay"]["cold_consumers"][0]
    assert (cold["consumer"], cold["undelivered_kwh"] > 0.05, cold["unavoidable_k"] > 50) == ("school", True, True)
    assert f"bypass_kg_s of {cold['bypass_kg_s']:g}" in done.stdout
    assert cold["bypass_kg_s"] <= 0.1
    cured = dhngen.solve(dhngen.load(NIGHT, {"consumers.school.bypass_kg_s": cold["bypass_kg_s"]}))
    assert (cured.status, cured.summary["replay"]["holds"]) == ("optimal", True)


def test_with_a_bypass_the_tiny_draw_has_its_reference_cost():
    result = dhngen.solve(dhngen.load(NIGHT, {"consumers.school.bypass_kg_s": 0.1}), verify=False)
    assert (result.status, round(result.cost_eur, 2)) == ("optimal", 20.17)


def test_a_shortfall_that_a_schedule_causes_is_told_from_one_that_none_avoids():
    caused = dhngen.simulate(network("base"), supply_temperature=69).summary["replay"]
    assert caused["avoidable_shortfall_k"] == caused["worst_shortfall_k"] > 1
    assert {(cold["unavoidable_k"], cold["bypass_kg_s"]) for cold in caused["cold_consumers"]} == {(0, None)}
    given_ = dhngen.simulate(NIGHT).summary["replay"]
    assert given_["avoidable_shortfall_k"] <= 0.1 < 50 < given_["worst_shortfall_k"]


def test_a_narrow_valve_misses_heat_in_plan_and_simulation_alike():
    day = network("base", {"time.horizon_h": 6, "consumers.school.max_flow_kg_s": 0.3})
    result = dhngen.solve(day, verify=False)
    assert [(v["limit"], v["id"]) for v in result.summary["violations"]] == [("max_flow_kg_s", "school")]
    missed_kwh = np.trapezoid(result.totals["demand_kw"]) - result.summary["energy_kwh"]["consumers"]
    assert dhngen.verify(result).summary()["undelivered_kwh"] == pytest.approx(missed_kwh, rel=0.05)
    assert missed_kwh > 50


@pytest.mark.slow
def test_safe_stops_once_no_plan_can_keep_the_destest_houses_warm():
    def day(bypass_kg_s):
        houses = houses_network(outside_data("destest"), bypass_kg_s)
        plant = replace(houses.plants[0], max_supply_temperature_c=70.0, initial_supply_temperature_c=60.0)
        return replace(
            houses, plants=(plant,), sources=(replace(houses.sources[0], cost_eur_mwh=50.0),), time=Time(24, 900)
        )

    result = dhngen.solve(day(0.0005), safe=True)
    lost = [cold for cold in result.summary["replay"]["cold_consumers"] if cold["unavoidable_k"]]
    assert (result.status, result.summary["refine"]["rounds"] <= 6) == ("infeasible", True)
    for bypass_kg_s in (0.005, max(cold["bypass_kg_s"] for cold in lost)):
        assert dhngen.solve(day(bypass_kg_s), safe=True).status == "optimal"


DRAWS_KW = st.sampled_from([0, 0, 1e-9, 1e-4, 0.01, 0.1, 1, 5, 60, 150])


def assert_there_is_a_plan(name, draws_kw, **options):
    day = network(name, {"time.horizon_h": 6})
    columns = {c.id: np.array(kw, dtype=float) for c, kw in zip(day.consumers, draws_kw, strict=True)}
    result = dhngen.solve(replace(day, demand=Series(np.arange(7.0), columns)), **options)
    assert result.summary["max_residual"] <= 1e-6
    assert result.status != "infeasible" or result.summary["diagnosis"]


PATTERNS = st.lists(st.lists(DRAWS_KW, min_size=7, max_size=7), min_size=2, max_size=2)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.sampled_from(["base", "reversing-link", "two-plants"]), PATTERNS)
def test_any_pattern_of_zero_tiny_and_large_demand_gives_a_plan(name, draws_kw):
    assert_there_is_a_plan(name, draws_kw, verify=False)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.sampled_from(["base", "reversing-link", "two-plants"]), PATTERNS, st.booleans())
def test_so_it_does_when_the_plan_is_refined(name, draws_kw, safe):
    assert_there_is_a_plan(name, draws_kw, safe=safe)
