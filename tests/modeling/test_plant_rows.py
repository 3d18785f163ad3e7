"""What each row of a real plant promises. The supply is held at 90 °C, on a pipe that loses nothing."""

from dataclasses import replace

import numpy as np
import pytest

from dhngen.network.model import Electricity, Series, Source, Store, Time
from simulation_networks import HEAT_CAPACITY, network_of, pipe, plant, tap
from tests.modeling.models import hold, load, solve, value
from tests.modeling.test_conditions import shared

GAS = Source("gas", "P", 50.0)
ENGINE = Source("engine", "P", 10.0, max_heat_kw=200.0, min_heat_kw=80.0)


def works(*sources, demand_kw=(100, 100), prices=None, consumer=None, station=None, **fields):
    """Hourly points. `prices` gives the first source's price near each of them."""
    hours = len(demand_kw) - 1.0
    held = replace(station or plant("P"), min_supply_temperature_c=90.0, max_supply_temperature_c=90.0)
    held = replace(held, pump_cost_eur_mwh=held.pump_cost_eur_mwh if station else 0.0)
    network = network_of([pipe("PA", length_m=50.0)], [consumer or tap("A")], [held], {"A": demand_kw}, hours, 3600.0)
    if prices:
        fields["prices"] = Series(np.arange(hours + 1) - 0.5, {sources[0].id: np.array(prices, dtype=float)})
    return replace(network, sources=sources, time=Time(hours, 3600.0), **fields)


def heat_kw(variant, network, source="engine", **options):
    return value(solve(load(network, variant, **options)), "heat", source) * 1000


@shared()
@pytest.mark.parametrize(
    ("columns", "power_per_heat"),
    [
        ({"cop": 2.5}, 0.4),
        ({"lorenz_efficiency": 0.5, "source_temperature_c": 10.0}, (70 - 10) / (0.5 * 343.15)),
        ({"lorenz_efficiency": 0.5, "source_temperature_c": 69.0}, 1 / 12),
        ({"power_to_heat": 0.8, "power_loss_per_k": 0.004}, -0.76),
    ],
)
def test_power_is_bought_with_the_fee_and_sold_without(variant, columns, power_per_heat):
    model = solve(load(works(Source("unit", "P", 3.0, **columns), electricity=Electricity(100.0, 20.0)), variant))
    eur_mwh = 3 + power_per_heat * (120 if power_per_heat > 0 else 100)
    assert model.engine.get("operating_cost") == pytest.approx(0.1 * eur_mwh, rel=1e-4)


@shared("within_reach")
def test_a_source_that_reaches_half_way_gives_half_of_the_heat(variant):
    lukewarm = Source("waste", "P", 1.0, max_supply_temperature_c=70.0)
    assert heat_kw(variant, works(lukewarm, GAS), "waste") == pytest.approx([50, 50], abs=0.01)


@shared("tank_balance", "final_level")
def test_a_tank_moves_heat_to_the_dear_hours_and_ends_as_full_as_it_began(variant):
    tank = Store("tank", "P", 500.0, 100.0, 60.0, 60.0, loss_percent_h=2.0)
    model = solve(load(works(GAS, demand_kw=(100,) * 4, prices=(10, 10, 90, 90), stores=(tank,)), variant))
    charge, level = (value(model, name, "tank") * 1000 for name in ("charge", "tank_level"))
    assert (charge[0], charge[-1]) == pytest.approx((60, -60), abs=1e-3)
    assert np.diff(level) == pytest.approx((charge - 0.02 * level)[1:] / 2 + (charge - 0.02 * level)[:-1] / 2, abs=1e-3)
    assert level[[0, -1]] == pytest.approx([100, 100], abs=1e-3)


@shared("tank_within_step")
def test_an_empty_tank_lends_no_heat_within_a_step_and_a_full_one_no_room(variant):
    for level_kwh, prices in ((0.0, (90, 50, 10, 10)), (500.0, (10, 50, 90, 90))):
        tank = Store("tank", "P", 500.0, level_kwh, 60.0, 60.0)
        model = solve(load(works(GAS, demand_kw=(100,) * 4, prices=prices, stores=(tank,)), variant, refined=True))
        assert value(model, "charge", "tank")[:2] * 1000 == pytest.approx([0, 0], abs=0.01)


@shared("charge_step")
def test_a_calm_tank_is_charged_for_the_square_of_each_change(variant):
    model = load(works(GAS, demand_kw=(100,) * 3, stores=(Store("tank", "P", 500.0),)), variant, refined=True)
    model.set_scalars(calm_weight=0.01, charge_as_kelvin=100.0)  # 10 kW count as 1 K
    hold(model, "charge", "tank", at=[0.0, 0.03, 0.01])
    assert solve(model).engine.get("steering") == pytest.approx(0.01 * (9 + 4), rel=1e-5)


@shared("tank_at_rest")
def test_the_stationary_state_lives_off_no_tank(variant):
    model = solve(load(works(GAS, stores=(Store("tank", "P", 500.0),)), variant), stationary=True)
    assert value(model, "heat", "gas") == pytest.approx([0.1], abs=1e-6)


@shared("least_load", "only_while_on")
def test_a_source_is_off_where_the_demand_is_below_its_least_load(variant):
    assert heat_kw(variant, works(ENGINE, GAS, demand_kw=(100, 50, 100))) == pytest.approx([100, 0, 100], abs=0.01)


@shared("start_up")
def test_a_start_must_earn_its_cost(variant):
    def middle_kw(start_cost_eur):
        return heat_kw(variant, works(replace(ENGINE, start_cost_eur=start_cost_eur), GAS, demand_kw=(50, 100, 50)))[1]

    assert (middle_kw(3.9), middle_kw(4.1)) == pytest.approx((100, 0), abs=0.01)


@shared("stays_up")
def test_a_source_does_not_start_for_less_than_its_least_time_up(variant):
    network = works(replace(ENGINE, min_up_h=2.0), GAS, demand_kw=(50, 100, 50, 100, 100, 50))
    assert heat_kw(variant, network) == pytest.approx([0, 0, 0, 100, 100, 0], abs=0.01)


@shared("stays_down")
def test_a_source_that_has_stopped_stays_off_for_its_least_time_down(variant):
    network = works(replace(ENGINE, min_down_h=2.0), GAS, demand_kw=(150, 150, 50, 100, 100))
    assert heat_kw(variant, network) == pytest.approx([150, 150, 0, 0, 100], abs=0.01)


@shared("plant_footing")
def test_a_margin_keeps_a_source_off_just_above_its_least_load(variant):
    model = load(works(ENGINE, GAS, demand_kw=(85, 85)), variant, refined=True)
    model.write("load_margin", 0.01)
    assert value(solve(model), "heat", "engine") == pytest.approx([0, 0], abs=1e-6)


@shared("least_flow")
def test_a_least_flow_takes_a_lower_supply_temperature(variant):
    network = network_of([pipe("PA")], [tap("A")], [plant("P", min_flow_kg_s=1.0)], {"A": [100, 100]})
    assert value(solve(load(network, variant), stationary=True), "plant_flow", "P") == pytest.approx([1], abs=1e-4)


@shared()
def test_the_return_follows_the_supply(variant):
    model = solve(load(works(GAS, consumer=tap("A", return_slope=-0.1)), variant))
    assert value(model, "temperature", "P/return") == pytest.approx([48, 48], abs=1e-3)
    assert value(model, "plant_flow", "P") == pytest.approx([100e3 / (HEAT_CAPACITY * 42)] * 2, rel=1e-4)


@shared()
def test_a_pump_is_billed_its_power_over_its_efficiency(variant):
    def pumping_eur(efficiency):
        network = works(
            replace(GAS, cost_eur_mwh=0.0),
            station=plant("P", pump_efficiency=efficiency),
            consumer=tap("A", min_pressure_drop_bar=5.0),
        )
        return float(solve(load(network, variant)).engine.get("operating_cost"))

    assert pumping_eur(0.5) == pytest.approx(2 * pumping_eur(1.0), rel=1e-4)
