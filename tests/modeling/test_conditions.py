"""What each input of an instance promises: consumers, plants, limits, bands and prices."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from dhngen.modeling.variants import LIMIT_CONDITIONS
from dhngen.network.model import Limits, Series, Source, Time
from simulation_networks import DENSITY, HEAT_CAPACITY, network_of, pipe, plant, tap
from tests.modeling.models import covers, hold, load, solve, value

# The variants share these rows. The quick run takes each mixing model and each transport scheme once.
shared = partial(covers, slow=("nlp-central", "mpcc-euler"))

CHEAP, DEAR = Source("cheap", "P", 5.0), Source("dear", "P", 50.0)


def village(demand_kw=(100, 100), consumer=None, main=None, station=None, final_heat="free", **fields):
    """A plant P and a consumer A on one lossy pipe, with a step of half an hour between the values of demand."""
    hours = (len(demand_kw) - 1) / 2
    pipes = [main or pipe("PA", length_m=300.0, heat_transfer_w_m2k=2.0)]
    network = network_of(pipes, [consumer or tap("A")], [station or plant("P")], {"A": demand_kw}, hours)
    return replace(network, time=Time(hours, 1800.0, final_heat), **fields)


def stationary(variant, network, relax=()):
    return solve(load(network, variant, relax=relax), stationary=True)


def at(model, name, *key):
    return value(model, name, *key)[0]


@shared("consumer_heat", "consumer_temperature", "consumer_pressure", "stagnation", "pump", "plant_heat")
def test_the_cheapest_stationary_state_just_serves_the_consumer(variant):
    model = stationary(variant, village(consumer=tap("A", min_pressure_drop_bar=0.7)))
    flow, supply_c = at(model, "plant_flow", "P"), at(model, "supply_temperature", "P")
    lift_bar = at(model, "pressure", "P/supply") - 5
    assert at(model, "temperature", "A/supply") == pytest.approx(70, abs=1e-3)
    assert flow == pytest.approx(100e3 / (HEAT_CAPACITY * 20), rel=1e-4)
    assert at(model, "pressure", "A/supply") - at(model, "pressure", "A/return") == pytest.approx(0.7, abs=1e-4)
    assert at(model, "pressure", "P/return") == pytest.approx(5)
    assert at(model, "pump_power", "P") * 1e6 == pytest.approx(flow / DENSITY * lift_bar * 1e5)
    heating_k = supply_c - at(model, "temperature", "P/return")
    assert at(model, "heat", "P") * 1e6 == pytest.approx(flow * HEAT_CAPACITY * heating_k)


@shared("consumer_valve")
def test_a_narrow_valve_forces_hotter_water(variant):
    model = stationary(variant, village(consumer=tap("A", max_flow_kg_s=0.6)))
    assert at(model, "heating_flow", "A") == pytest.approx(0.6, rel=1e-4)
    assert at(model, "temperature", "A/supply") == pytest.approx(50 + 100e3 / (HEAT_CAPACITY * 0.6), abs=1e-2)


@shared()
def test_what_an_open_valve_cannot_pass_is_a_priced_miss(variant):
    lukewarm = plant("P", initial_supply_temperature_c=80.0)
    model = stationary(variant, village(consumer=tap("A", max_flow_kg_s=0.5), station=lukewarm), ["arrival"])
    passed_mw = 0.5 * HEAT_CAPACITY * (at(model, "temperature", "A/supply") - 50) / 1e6
    assert at(model, "heating_flow", "A") == pytest.approx(0.5, rel=1e-4)
    assert at(model, "delivery_deficit", "A") == pytest.approx(0.1 - passed_mw, rel=1e-4)
    assert model.engine.get("penalty") == pytest.approx(2000 * (0.1 - passed_mw), rel=1e-3)


@shared()
def test_a_bypass_passes_uncooled_and_the_temperature_limit_rests_without_demand(variant):
    lukewarm = plant("P", initial_supply_temperature_c=65.0)
    model = stationary(variant, village((0, 100), tap("A", bypass_kg_s=0.2), station=lukewarm))
    assert at(model, "flow", "PA/supply") == pytest.approx(0.2)
    assert at(model, "temperature", "A/supply") < 65
    assert at(model, "temperature", "A/return") == pytest.approx(at(model, "temperature", "A/supply"), abs=1e-3)


@shared()
def test_the_return_band_lets_water_return_that_much_colder(variant):
    for band_k in (0.0, 2.0):
        model = stationary(variant, village(limits=Limits(return_band_k=band_k)))
        assert at(model, "temperature", "A/return") == pytest.approx(50 - band_k, abs=1e-3)


@shared("pressure_range")
def test_the_stagnation_band_gives_way_to_the_pressure_limits_by_its_width(variant):
    def plant_return(**limits):
        model = stationary(variant, village(limits=Limits(stagnation_band_bar=0.5, **limits)), LIMIT_CONDITIONS)
        return at(model, "pressure", "P/return"), at(model, "pressure_deficit", "P/return")

    assert plant_return(min_pressure_bar=5.6) == pytest.approx((5.5, 0.1), abs=1e-5)
    assert plant_return(max_pressure_bar=4.0) == pytest.approx((4.5, 0), abs=1e-5)


@shared("temperature_floor")
def test_the_lowest_temperature_holds_on_the_return_side(variant):
    model = stationary(variant, village(limits=Limits(min_temperature_c=50.0, return_band_k=3.0)))
    assert at(model, "temperature", "P/return") == pytest.approx(50, abs=1e-4)


@shared("pump_limit")
def test_a_small_pump_forces_hotter_water(variant):
    model = stationary(variant, village(station=plant("P", max_pump_kw=0.01)))
    assert at(model, "pump_power", "P") * 1000 == pytest.approx(0.01, rel=1e-3)
    assert at(model, "temperature", "A/supply") > 75


@shared("plant_reserve")
def test_a_margin_holds_back_part_of_the_capacity(variant):
    model = load(village(sources=(replace(CHEAP, max_heat_kw=150.0),)), variant, relax=["heat"], refined=True)
    model.write("heat_margin", 0.06)
    solve(model, stationary=True)
    assert at(model, "heat", "cheap") - at(model, "reserve_excess", "P") == pytest.approx(0.09, abs=1e-6)
    assert at(model, "reserve_excess", "P") > 0.01


@shared()
def test_prices_choose_the_source_and_cost_is_their_integral(variant):
    prices = Series(np.array([0, 0.75, 1.5]), {"cheap": np.array([5.0, 80.0, -10.0])})
    model = load(village((100, 120, 90, 100), sources=(replace(CHEAP, max_heat_kw=60.0), DEAR), prices=prices), variant)
    hold(model, "supply_temperature", "P", at=90)
    cheap, dear = (value(solve(model), "heat", source) for source in ("cheap", "dear"))
    assert cheap == pytest.approx([0.06, 0.06, 0, 0], abs=1e-6)
    # Under each point's hat: an eighth of the second lies beyond 0.75 h, and an eighth of the third before it.
    rate = cheap * [5, 5 + 75 / 8, 80 - 75 / 8, 80] + dear * 50 + value(model, "pump_power", "P") * 100
    assert model.engine.evaluate().objective == pytest.approx(np.trapezoid(rate, dx=0.5))


@shared("source_ramp")
def test_a_source_follows_demand_no_faster_than_its_ramp(variant):
    model = load(village((100, 300, 300, 300, 100), sources=(replace(CHEAP, ramp_kw_h=40.0), DEAR)), variant)
    hold(model, "supply_temperature", "P", at=90)
    steps_kw = np.diff(value(solve(model), "heat", "cheap")) * 1000
    assert steps_kw[[0, -1]] == pytest.approx([20, -20], abs=1e-2)
    assert np.abs(steps_kw).max() <= 20 + 1e-3


@shared("supply_ramp")
def test_the_supply_temperature_leaves_its_initial_value_no_faster_than_its_ramp(variant):
    def supply_c(**changes):
        station = plant("P", initial_supply_temperature_c=100.0, temperature_ramp_k_h=6.0)
        return value(solve(load(village((100,) * 3, station=station, **changes), variant)), "supply_temperature", "P")

    assert supply_c() == pytest.approx([100, 97, 94], abs=1e-3)
    assert supply_c(sources=(replace(CHEAP, cost_eur_mwh=-50.0),)) == pytest.approx([100, 103, 106], abs=1e-3)


@shared("final_heat")
def test_the_pipes_end_with_their_heat_unless_it_is_free(variant):
    def gained_mwh(final_heat):
        network = village((100,) * 3, station=plant("P", initial_supply_temperature_c=100.0), final_heat=final_heat)
        stored = value(solve(load(network, variant)), "stored_heat")
        return stored[-1] - stored[0]

    assert gained_mwh("free") < -0.01
    assert gained_mwh("kept") == pytest.approx(0, abs=1e-6)


@shared()
def test_one_sided_pipes_and_a_return_node_send_the_water_home_another_way(variant):
    pipes = [replace(pipe("PA"), side="supply"), replace(pipe("PB"), side="return")]
    network = network_of(pipes, [tap("A", return_node="B")], demand_kw={"A": [100, 100]})
    model = stationary(variant, network)
    assert model.data.table("PIPES").members == ["PA/supply", "PB/return"]
    assert model.data.table("NODES").members == ["P/supply", "A/supply", "P/return", "B/return"]
    assert at(model, "flow", "PB/return") == pytest.approx(at(model, "heating_flow", "A"))
    assert at(model, "temperature", "B/return") == pytest.approx(50)
    assert at(model, "pressure", "A/supply") == pytest.approx(at(model, "pressure", "B/return"), abs=1e-4)


@shared("supply_step", "share_step")
def test_calm_set_points_are_charged_for_the_square_of_each_change(variant):
    plants = [plant("P", initial_supply_temperature_c=90.0), plant("A", main=False, initial_supply_temperature_c=90.0)]
    network = network_of([pipe("PA")], [tap("A")], plants, {"A": [200, 200]}, horizon_h=1.0, step_s=1800.0)
    model = load(
        replace(network, time=Time(1.0, 1800.0, "free")),
        variant,
        refined=True,
        relax=["mixing"] * (variant != "smooth-upwind"),
    )
    model.set_scalars(calm_weight=0.01, share_as_kelvin=10.0)
    hold(model, "supply_temperature", "P", at=[90, 93, 92])
    hold(model, "supply_temperature", "A", at=90)
    hold(model, "flow_share", "A", at=[0.2, 0.4, 0.4])
    assert solve(model).engine.get("steering") == pytest.approx(0.01 * (9 + 1 + 4), rel=1e-5)


@shared("whole_flow", "shared_flow")
def test_plants_carry_their_shares_of_what_the_consumers_draw(variant):
    plants = [plant("P", initial_supply_temperature_c=90.0), plant("A", main=False, initial_supply_temperature_c=90.0)]
    model = load(network_of([pipe("PA")], [tap("A")], plants, {"A": [200, 200]}), variant)
    hold(model, "flow_share", "A", at=0.3)
    drawn_kg_s = at(solve(model, stationary=True), "heating_flow", "A")
    assert at(model, "flow_share", "P") == pytest.approx(0.7)
    assert [at(model, "plant_flow", name) / drawn_kg_s for name in "PA"] == pytest.approx([0.7, 0.3])
