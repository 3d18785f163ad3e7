"""The verdict on a plan."""

import json
from dataclasses import replace

import numpy as np
import pytest

from dhngen.inputs.reader import read_instance
from dhngen.network.model import Limits, Source
from dhngen.network.schedule import Duties, constant_schedule
from dhngen.simulation.judging.findings import findings
from dhngen.simulation.judging.replay import replay
from dhngen.simulation.judging.tally import tally
from simulation_networks import DENSITY, darcy_bar, network_of, pipe, plant, schedule_of, tap
from support import CASES


def lossless(demand_kw=(100, 100), **limits):
    consumers = [tap("A"), tap("B")]
    return network_of([pipe("PA", 50), pipe("AB")], consumers, [plant("P", **limits)], {"A": demand_kw})


def test_a_sound_plan_passes():
    verdict = replay(lossless(), schedule_of([0], [90]), np.full((1, 13), 100.0))
    assert verdict.worst_shortfall_k == 0 and verdict.breaches == ()
    assert verdict.shortfall_k[0] == pytest.approx(-20)
    assert np.isneginf(verdict.shortfall_k[1]).all()
    assert verdict.heat_error_percent == pytest.approx(0, abs=1e-6)
    assert findings(verdict, lossless())[0] == "every consumer gets its min_supply_temperature_c"


def test_a_dip_is_found_when_it_arrives():
    verdict = replay(lossless(), schedule_of([0, 3600, 7200], [80, 67, 80]))
    assert (verdict.worst_consumer, verdict.worst_shortfall_k) == ("A", pytest.approx(3, abs=0.05))
    assert verdict.worst_time_h == pytest.approx(1 + 70 / 3600, abs=20 / 3600)
    assert findings(verdict, lossless())[0].startswith("consumer A gets water 2.9")
    assert findings(verdict, lossless())[0].endswith(" at 01:01")
    assert verdict.heat_error_percent is None


def test_the_heat_error_is_signed_against_the_plan():
    verdict = replay(lossless(), schedule_of([0], [90]), np.full((1, 13), 125.0))
    assert (verdict.heat_error_percent, verdict.worst_heat_error_kw) == pytest.approx((-20, -25))


def test_water_below_the_return_temperature_delivers_nothing():
    verdict = replay(lossless(), schedule_of([0], [45]))
    assert verdict.undelivered_kwh == pytest.approx(200)
    assert verdict.trace.consumer_return_temperature_c[0] == pytest.approx(45)
    assert "200.0 kWh of the demand is not delivered" in findings(verdict, lossless())[1]
    assert ("min_supply_temperature_c", 15) in [(breach.limit, breach.amount) for breach in verdict.breaches]


def test_capacity_and_heat_ramp():
    network = replace(lossless((100, 200)), sources=(Source("a", "P", 1, 100, 10), Source("b", "P", 2, 50, 20)))
    capacity, ramp = replay(network, schedule_of([0], [90])).breaches
    assert (capacity.id, capacity.limit, capacity.unit) == ("P", "max_heat_kw", "kW")
    assert (capacity.amount, capacity.hours, capacity.worst_h) == pytest.approx((50, 1, 2), abs=0.02)
    assert (ramp.limit, ramp.amount, ramp.hours) == ("ramp_kw_h", pytest.approx(20), pytest.approx(2))
    assert ramp.describe(network).endswith(", for 2 h between 00:00 and 02:00")


def test_pump_temperature_range_and_temperature_ramp():
    network = lossless((400, 400), max_pump_kw=0.01, temperature_ramp_k_h=10)
    amounts = {b.limit: b.amount for b in replay(network, schedule_of([0, 3600], [100, 125])).breaches}
    assert amounts.pop("max_pump_kw") > 0
    assert amounts == pytest.approx({"max_supply_temperature_c": 5, "temperature_ramp_k_h": 15})


def test_the_supply_side_breaks_the_highest_pressure_and_the_return_side_the_lowest():
    line, limits = pipe("PA"), Limits(min_pressure_bar=5.1, max_pressure_bar=7)
    network = replace(network_of([line], [tap("A", 2.0, min_pressure_drop_bar=3)]), limits=limits)
    drop_bar = darcy_bar(line, 2.0)
    amounts = {(b.id, b.limit): b.amount for b in replay(network, schedule_of([0], [90])).breaches}
    assert amounts == pytest.approx(
        {
            ("P", "max_pressure_bar"): 5 + 2 * drop_bar + 3 - 7,
            ("A", "max_pressure_bar"): 5 + drop_bar + 3 - 7,
            ("P", "min_pressure_bar"): 5.1 - 5,
        }
    )


@pytest.mark.parametrize(("supply_c", "holds"), [(69.75, True), (69.65, False)])
def test_three_tenths_of_a_kelvin_are_tolerated(supply_c, holds):
    assert replay(lossless(), schedule_of([0], [supply_c])).holds == holds


def test_a_fall_breaks_a_ramp_as_a_rise_does_and_then_the_plan_does_not_hold():
    verdict = replay(lossless(temperature_ramp_k_h=10), schedule_of([0, 3600], [100, 85]))
    assert [(b.limit, b.amount) for b in verdict.breaches] == [("temperature_ramp_k_h", pytest.approx(5))]
    assert verdict.worst_shortfall_k == 0 and not verdict.holds


def test_a_pump_is_limited_in_the_power_that_it_gives_the_water():
    line = pipe("PA")
    network = network_of([line], [tap("A", 2.0)], [plant("P", max_pump_kw=0.1, pump_efficiency=0.5)])
    (breach,) = replay(network, schedule_of([0], [90])).breaches
    assert breach.amount == pytest.approx(2 * darcy_bar(line, 2.0) * 100 * 2.0 / DENSITY - 0.1)


def test_a_source_that_is_on_must_get_rid_of_its_least_heat():
    network = replace(lossless(), sources=(Source("a", "P", 10, 300, min_heat_kw=130),))
    duties = Duties(np.array([0.0, 2.0]), np.zeros((0, 2)), np.ones((1, 2)))
    (breach,) = replay(network, replace(schedule_of([0], [90]), duties=duties)).breaches
    assert (breach.limit, breach.amount) == ("min_heat_kw", pytest.approx(30))


def test_a_shortfall_is_unavoidable_as_long_as_the_ramp_keeps_the_plant_below_the_need():
    """A consumer at the plant needs 70 °C, which a plant that starts at 60 °C reaches after an hour."""
    slow = plant("P", initial_supply_temperature_c=60, temperature_ramp_k_h=10)
    network = network_of([], [tap("P")], [slow], {"P": [10, 10]})
    unavoidable_k = replay(network, schedule_of([0], [60])).unavoidable_k[0]
    step_before_h = (network.time.points_h - 1 / 6).clip(0)
    assert unavoidable_k == pytest.approx((10 - 10 * step_before_h).clip(0), abs=1e-6)


def test_a_plant_below_its_least_flow():
    network = network_of([pipe("PA")], [tap("A", 0.3)], [plant("P", min_flow_kg_s=0.5)])
    (breach,) = replay(network, schedule_of([0], [90])).breaches
    assert (breach.limit, breach.amount, breach.hours) == ("min_flow_kg_s", pytest.approx(0.2), pytest.approx(2))


def test_stretches_add_up_to_one_verdict():
    """Two hours 50 kW beyond the capacity and 2 K short, and then two hours 20 kW beyond it and 5 K short."""
    summaries = [
        replay(replace(lossless((kw, kw)), sources=(Source("a", "P", 10, 100),)), schedule_of([0], [c])).summary()
        for kw, c in ((150, 68), (120, 65))
    ]
    whole = tally([0, 2], summaries)
    (breach,) = whole.breaches
    assert (breach.amount, breach.hours, breach.first_h, breach.last_h) == pytest.approx((50, 4, 0, 4))
    assert (whole.worst_shortfall_k, whole.figures["produced_kwh"]) == pytest.approx((5, 540))
    assert whole.figures["sources_eur"] == pytest.approx({"a": 5.4})
    assert breach.worst_h <= 2 <= whole.worst_time_h


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("too-high", "node B breaks min_pressure_bar"),
        ("too-little-heat", "plant main breaks max_heat_kw"),
        ("cold-arrival", "consumer flats gets water"),
    ],
)
def test_impossible_cases_are_named(case, words):
    network = read_instance(CASES / case)
    verdict = replay(network, constant_schedule(network))
    assert words in "\n".join(findings(verdict, network))
    assert json.loads(json.dumps(verdict.summary(), allow_nan=False)) == verdict.summary()


def test_a_day_without_demand_has_no_worst_consumer():
    verdict = replay(lossless((0, 0)), schedule_of([0], [90]), np.zeros((1, 13)))
    assert (verdict.worst_shortfall_k, verdict.worst_consumer, verdict.heat_error_percent) == (0, None, None)
