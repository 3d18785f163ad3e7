"""An impossible day says which limit is broken, where, when, by how much, and what to try."""

from dataclasses import replace

import pytest

from control.plans import plan, slow_unless
from dhngen.control.diagnosis import Violation, explain

SHORT = {"time.horizon_h": 6}
WEAK = {"sources.waste.max_heat_kw": 60, "sources.gas.max_heat_kw": 60}
STIFF = {"sources.waste.ramp_kw_h": 0, "sources.gas.ramp_kw_h": 0, "plants.main.temperature_ramp_k_h": 0}
# It starts at its hottest, and ends at the least demand, when the pipes lose the most on the way.
COOLING = {"time.horizon_h": 20, "plants.main.initial_supply_temperature_c": 110}
FAULTS = {
    "heat": (WEAK, "max_heat_kw", "main", "kW"),
    "ramp": (STIFF, "ramp_kw_h", "main", "kW"),
    "pump": ({"plants.main.max_pump_kw": 0.001}, "max_pump_kw", "main", "kW"),
    "cold": ({"consumers.flats.min_supply_temperature_c": 89}, "min_supply_temperature_c", "flats", "K"),
    "hilltop": ({"nodes.B.height_m": 60}, "min_pressure_bar", "B", "bar"),
    "valley": ({"nodes.B.height_m": -60, "limits.max_pressure_bar": 10}, "max_pressure_bar", "B", "bar"),
    "floor": ({"limits.min_temperature_c": 49.5}, "min_temperature_c", "P", "K"),
    "drained": (COOLING, "final_heat", "base", "kWh"),
}


def violation(fault, solver="auto"):
    overrides, limit, name, _ = FAULTS[fault]
    result = plan("base", SHORT | overrides, solver=solver)
    assert result.status == "infeasible"
    found = [each for each in result.summary["violations"] if (each["limit"], each["id"]) == (limit, name)]
    assert found, result.summary["diagnosis"]
    return result, max(found, key=lambda each: each["amount"])


@pytest.mark.parametrize("solver", ["auto", slow_unless(False, "ipopt")])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_with_place_time_size_and_advice(fault, solver):
    result, found = violation(fault, solver)
    assert found["unit"] == FAULTS[fault][3]
    assert found["worst_h"] in found["times_h"]
    assert f" {found['unit']} " in found["message"]
    assert "at {:02.0f}:{:02.0f}).".format(*divmod(60 * found["worst_h"], 60)) in found["message"]
    assert found["message"] in result.summary["diagnosis"]
    assert any(line.startswith("  Try: ") for line in result.summary["diagnosis"])
    assert result.summary["objective"] > result.cost_eur


def test_the_missing_heat_is_that_of_the_tables():
    result, found = violation("heat")
    missing_kw = result.plants.set_index("time_h")["heat_kw"] - result.sources.groupby("time_h")["heat_kw"].sum()
    assert (found["amount"], found["worst_h"]) == pytest.approx((missing_kw.max(), missing_kw.idxmax()))


def test_the_missing_kelvins_are_those_of_the_tables():
    result, found = violation("cold")
    coldest_c = result.consumers.query("consumer == 'flats'")["supply_temperature_c"].min()
    assert found["amount"] == pytest.approx(89 - coldest_c)
    assert "initial_supply_temperature_c" in found["advice"]


def test_the_missing_pressure_is_about_the_weight_of_the_water():
    _, found = violation("hilltop")
    assert found["amount"] == pytest.approx(1 - (5 - 997 * 9.81 * 60 / 1e5), abs=0.3)


def test_only_the_worst_few_of_a_kind_are_told():
    one = Violation("max_pump_kw", "plant", "a", (0.0,), 0.0, 0.0, "kW", "", "More.")
    lines = explain([replace(one, amount=size, message=f"By {size}.") for size in (2, 5, 1, 4, 3)])
    assert lines == ["By 5.", "By 4.", "By 3.", "Other places that break the same limit, by less: 2.", "  Try: More."]
