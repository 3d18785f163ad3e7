"""What a simulation costs, reports and hands on, against answers that can be written down."""

import math
from dataclasses import replace

import numpy as np
import pytest

import dhngen
from dhngen.network.model import Electricity, Series, Source, Store
from dhngen.network.schedule import Duties
from dhngen.simulation.handover import state_after
from dhngen.simulation.judging.replay import replay
from dhngen.simulation.plug_flow import simulate
from simulation_networks import DENSITY, HEAT_CAPACITY, darcy_bar, network_of, pipe, plant, schedule_of, tap, water_kg

AT_90_C = schedule_of([0], [90])


def serving(*sources, demand_kw=(100, 100), **parts):
    """For two hours, without any loss or any price for pumping."""
    network = network_of([pipe("PA")], [tap("A")], [replace(plant("P"), pump_cost_eur_mwh=0)], {"A": demand_kw})
    return replace(network, sources=sources or network.sources, **parts)


def with_duties(time_h, charge_kw, on):
    rows = (np.array(each, dtype=float).reshape(-1, len(time_h)) for each in (charge_kw, on))
    return replace(AT_90_C, duties=Duties(np.array(time_h, dtype=float), *rows))


@pytest.mark.parametrize("efficiency", [1, 0.4])
def test_a_pump_is_billed_its_work_over_its_efficiency(efficiency):
    line = pipe("PA")
    network = network_of([line], [tap("A", 2.0)], [plant("P", pump_efficiency=efficiency)])
    summary = dhngen.simulate(network, supply_temperature=90).summary
    work_kwh = 2 * (2 * darcy_bar(line, 2.0) * 100 * 2.0 / DENSITY)
    assert summary["replay"]["pump_kwh"] == pytest.approx(work_kwh)
    assert summary["cost_eur"] == summary["replay"]["cost_eur"] == pytest.approx(0.1 * work_kwh / efficiency)


def test_bought_power_pays_the_fee_and_sold_power_does_not():
    sources = Source("pump", "P", 2, 60, cop=3), Source("engine", "P", 90, power_to_heat=0.75)
    summary = replay(serving(*sources, electricity=Electricity(50, fee_eur_mwh=10)), AT_90_C).summary()
    assert (summary["power_bought_kwh"], summary["power_sold_kwh"]) == pytest.approx((120 / 3, 80 * 0.75))
    assert summary["sources_eur"] == pytest.approx({"pump": 0.12 * 2 + 0.04 * 60, "engine": 0.08 * 90 - 0.06 * 50})


def test_a_heat_pump_lifts_to_the_mean_of_supply_and_return():
    pump = Source("pump", "P", 0, lorenz_efficiency=0.5, source_temperature_c=10)
    summary = replay(serving(pump, electricity=Electricity(50)), AT_90_C).summary()
    assert summary["power_bought_kwh"] == pytest.approx(200 * (70 - 10) / (70 + 273.15) / 0.5)


def test_a_lukewarm_source_heats_the_return_as_far_as_it_can():
    sources = Source("waste", "P", 5, max_supply_temperature_c=60), Source("gas", "P", 40)
    assert replay(serving(*sources), AT_90_C).summary()["sources_kwh"] == pytest.approx({"waste": 50, "gas": 150})


def test_heat_beyond_all_capacity_is_billed_at_the_highest_price():
    verdict = replay(serving(Source("gas", "P", 40, 30), Source("waste", "P", 5, 50)), AT_90_C)
    assert verdict.cost_eur == pytest.approx(2 * (0.05 * 5 + 0.05 * 40))


def test_a_cheap_source_follows_a_rising_demand_at_its_ramp():
    network = serving(Source("waste", "P", 5, ramp_kw_h=20), Source("gas", "P", 40), demand_kw=(100, 200))
    summary = replay(network, AT_90_C).summary()
    assert summary["sources_kwh"] == pytest.approx({"waste": 240, "gas": 60}, abs=0.05)


def test_each_start_is_billed():
    network = serving(Source("wood", "P", 40, 200, start_cost_eur=7), Source("gas", "P", 40))
    schedule = with_duties([0, 0.5, 1, 1.5, 2], [], [[0, 1, 0, 1, 1], [1] * 5])
    assert replay(network, schedule).cost_eur == pytest.approx(0.2 * 40 + 2 * 7)


def test_a_peak_of_seconds_between_the_time_points_is_served():
    peak = Series(np.array([0, 605, 608, 611, 7200]) / 3600, {"A": np.array([100, 100, 220, 100, 100.0])})
    assert replay(serving(demand=peak), AT_90_C).summary()["delivered_kwh"] == pytest.approx(200 + 120 * 3 / 3600)


def test_all_that_a_bypass_takes_is_booked_as_loss():
    line = pipe("PA", heat_transfer_w_m2k=1.2)
    summary = replay(network_of([line], [tap("A", 0.3)]), AT_90_C).summary()
    lost_kw = -0.3 * HEAT_CAPACITY * 85 * math.expm1(-2 * line.heat_loss_w_mk * 500 / 0.3 / HEAT_CAPACITY) / 1000
    assert (summary["lost_kwh"], summary["produced_kwh"]) == pytest.approx([2 * lost_kw] * 2, rel=1e-3)


def test_a_tank_at_rest_loses_its_heat_exponentially():
    network = serving(stores=(Store("tank", "P", 500, 400, loss_percent_h=10),))
    summary = replay(network, with_duties([0, 2], [0, 0], [1, 1])).summary()
    assert summary["stores_change_kwh"] == pytest.approx(400 * math.expm1(-0.2))
    with pytest.warns(UserWarning, match="tanks rest"):
        stores = dhngen.simulate(network, supply_temperature=90).stores
    assert stores["level_kwh"].to_numpy() == pytest.approx(400 * np.exp(-0.1 * network.time.points_h))


def test_hotter_water_is_booked_as_stored_heat():
    summary = replay(serving(), schedule_of([0, 60], [80, 100])).summary()
    assert summary["stored_change_kwh"] == pytest.approx(20 * water_kg(pipe("PA")) * HEAT_CAPACITY / 3.6e6, rel=1e-4)


def test_the_tables_show_a_consumer_with_its_bypass():
    network = network_of([pipe("PA")], [tap("A", 0.1)], demand_kw={"A": [83.8, 83.8]})
    row = dhngen.simulate(network, supply_temperature=90).consumers.iloc[-1]
    assert (row["heat_kw"], row["mass_flow_kg_s"]) == pytest.approx((83.8, 0.5 + 0.1))
    assert row["return_temperature_c"] == pytest.approx((0.5 * 50 + 0.1 * 90) / 0.6)


@pytest.mark.parametrize("ends", ["PA", "AP"])
def test_a_front_that_is_under_way_is_handed_on_where_it_stands(ends):
    line = pipe(ends, 1000)
    network = network_of([line], [tap("A", 0.5)])
    state = state_after(network, schedule_of([0, 0.01], [80, 100]), 0.25)
    assert [filling.flow_kg_s for filling in state.pipes.values()] == pytest.approx([0.5 if ends == "PA" else -0.5] * 2)
    trace = simulate(replace(network, state=state), schedule_of([0], [100]))
    expected_c = np.where(trace.time_h * 3600 + 900 > water_kg(line) / 0.5, 100, 80)
    assert trace.consumer_supply_temperature_c[0] == pytest.approx(expected_c)


@pytest.mark.parametrize("ends", ["PA", "AP"])
def test_water_that_is_handed_on_and_then_stands_cools_exponentially(ends):
    line = pipe(ends, 200, heat_transfer_w_m2k=2)
    state = state_after(network_of([line], [tap("A", 0.5)]), AT_90_C, 1)
    trace = simulate(replace(network_of([line], [tap("A")]), state=state), AT_90_C)
    per_s = line.heat_loss_w_mk * line.length_m / water_kg(line) / HEAT_CAPACITY
    age_s = water_kg(line) / 0.5 + trace.time_h * 3600
    assert trace.consumer_supply_temperature_c[0] == pytest.approx(5 + 85 * np.exp(-per_s * age_s), abs=0.01)


def test_a_state_knows_how_long_a_source_has_been_on():
    network = serving(Source("wood", "P", 10, 200, start_cost_eur=7), Source("gas", "P", 40))
    schedule = with_duties([0, 0.25, 0.5, 2], [], [[0, 0, 1, 1], [1] * 4])
    state = state_after(network, schedule, 1.75)
    assert (state.on["wood"], state.since_h["wood"]) == (True, pytest.approx(1.25))
    assert state.heat_kw == pytest.approx({"wood": 100, "gas": 0})
