"""The simulator against solutions that can be written down."""

import math

import numpy as np
import pytest
from scipy.stats import ncx2

from dhngen.network.schedule import Schedule
from dhngen.simulation.plug_flow import simulate
from simulation_networks import (
    GROUND_C,
    HEAT_CAPACITY,
    imbalance,
    network_of,
    pipe,
    plant,
    schedule_of,
    steady,
    tap,
    temperature_c,
    varying,
    water_kg,
)

STEP_UP = schedule_of([0, 600, 600.01], [80, 80, 100])


def test_a_step_stays_sharp_through_pipes_of_centimetres_and_a_kilometre():
    nodes = "PABCDEFGHIJKLMNOQRSTUVWXYZ"
    lengths_m = [0.03, 17, 1000, 0.4, 3] + [11.3] * 20
    pipes = [pipe(nodes[i : i + 2], length_m) for i, length_m in enumerate(lengths_m)]
    trace = simulate(network_of(pipes, [tap("Z", 0.7)]), STEP_UP)
    arrival_s = 600 + sum(map(water_kg, pipes)) / 0.7
    expected_c = np.where(trace.time_h * 3600 > arrival_s, 100, 80)
    assert trace.consumer_supply_temperature_c[0] == pytest.approx(expected_c, abs=1e-9)


def test_delay_under_a_changing_flow():
    line = pipe("PA", 800)
    network = network_of([line], [tap("A")], demand_kw={"A": [100, 200]})
    trace = simulate(network, schedule_of([0, 0.01], [90, 100]), step_s=1)
    # Until the front arrives the water cools by 40 K, so the flow is q (1 + t / 2 h).
    flow_kg_s = 100e3 / HEAT_CAPACITY / 40
    arrival_s = 7200 * (math.sqrt(1 + 2 * water_kg(line) / flow_kg_s / 7200) - 1)
    assert trace.time_h[(trace.consumer_supply_temperature_c[0] > 95).argmax()] * 3600 == pytest.approx(
        arrival_s, abs=1
    )


@pytest.mark.parametrize("flow_kg_s", [0.02, 0.3, 5])
def test_stationary_cooling_is_exponential_on_both_sides(flow_kg_s):
    line = pipe("PA", 1000, heat_transfer_w_m2k=1.2)
    trace = steady(network_of([line], [tap("A", flow_kg_s)]))
    left = math.exp(-line.heat_loss_w_mk * line.length_m / flow_kg_s / HEAT_CAPACITY)
    assert trace.consumer_supply_temperature_c == pytest.approx(GROUND_C + 85 * left, abs=1e-4)
    assert trace.plant_return_temperature_c == pytest.approx(GROUND_C + 85 * left**2, abs=1e-4)
    assert trace.loss_kw == pytest.approx(flow_kg_s * HEAT_CAPACITY * 85 * (1 - left**2) / 1000, rel=1e-3)


def test_still_water_cools_exponentially():
    line = pipe("PA", 200, heat_transfer_w_m2k=2)
    trace = steady(network_of([line], [tap("A")], demand_kw={"A": [100] + [0] * 24}, horizon_h=24, step_s=3600))
    still = trace.time_h >= 1
    excess_k = trace.consumer_supply_temperature_c[0, still] - GROUND_C
    rate_h = 3600 * line.heat_loss_w_mk * line.length_m / water_kg(line) / HEAT_CAPACITY
    assert excess_k == pytest.approx(excess_k[0] * np.exp(-rate_h * (trace.time_h[still] - 1)), abs=1e-3)
    assert not trace.plant_flow_kg_s[0, still].any()


def test_two_streams_mix_by_their_flows():
    network = network_of([pipe("PA"), pipe("QA", 90)], [tap("A", 2.0)], [plant("P"), plant("Q", main=False)])
    trace = simulate(network, schedule_of([0], [100], [60], share=[[0.75], [0.25]]))
    assert trace.consumer_supply_temperature_c == pytest.approx(90)
    assert trace.plant_flow_kg_s[:, -1] == pytest.approx([1.5, 0.5])


@pytest.mark.parametrize(("scheduled", "carried"), [(0.4, [1.6, 0.4]), (3.0, [0.0, 2.0])])
def test_a_fixed_flow_is_capped_by_the_total(scheduled, carried):
    network = network_of([pipe("PA"), pipe("QA")], [tap("A", 2.0)], [plant("P"), plant("Q", main=False)])
    schedule = Schedule(np.zeros(1), np.full((2, 1), 90.0), np.array([[1.0], [0]]), np.array([[np.nan], [scheduled]]))
    assert simulate(network, schedule).plant_flow_kg_s[:, -1] == pytest.approx(carried)


@pytest.mark.parametrize("link", [["PQ"], ["PA", "BA", "BQ"]])
def test_a_reversal_returns_the_same_parcels_last_first(link):
    """P sends a ramp towards Q for an hour, then stops; Q pushes it back to the consumer at P."""
    pipes = [pipe(ends, 3000 / len(link), heat_transfer_w_m2k=0.5) for ends in link]
    network = network_of(pipes, [tap("P", 1.0), tap("Q", 1.0)], [plant("P"), plant("Q", main=False)])
    schedule = schedule_of([0, 3599.99, 3600.01], [70, 100, 100], [60] * 3, share=[[1, 1, 0], [0, 0, 1]])
    trace = simulate(network, schedule)
    since_s = (trace.time_h[trace.time_h > 1.001] - 1) * 3600
    rate = pipes[0].heat_loss_w_mk * pipes[0].length_m / water_kg(pipes[0]) / HEAT_CAPACITY
    expected_c = GROUND_C + (95 - 30 * since_s / 3600) * np.exp(-rate * 2 * since_s)
    assert trace.consumer_supply_temperature_c[0, trace.time_h > 1.001] == pytest.approx(expected_c, abs=2e-3)


def test_the_wall_delays_a_front_by_its_heat_capacity_and_spreads_it_as_the_film_does():
    line, flow_kg_s = pipe("PA", 100, wall_heat_capacity_j_mk=2500), 1.0
    trace = simulate(network_of([line], [tap("A", flow_kg_s)], horizon_h=0.5), STEP_UP, step_s=1)
    time_s, risen = trace.time_h * 3600, (trace.consumer_supply_temperature_c[0] - 80) / 20
    water_s, wall_s = water_kg(line) / flow_kg_s, 2500 * 100 / HEAT_CAPACITY / flow_kg_s
    assert np.trapezoid(1 - risen, time_s) == pytest.approx(600 + water_s + wall_s, abs=0.1)
    # Schumann's solution, with a film coefficient of 3,100 W/(m² K).
    film_s = 2500 / (3100 * math.pi * line.diameter_m)
    exact = ncx2.sf(2 * wall_s / film_s, 2, np.maximum(2 * (time_s - 600 - water_s) / film_s, 1e-9))
    assert np.abs(risen - exact).max() < 0.06
    assert imbalance(trace) < 1e-3


def test_a_wall_changes_no_stationary_loss():
    line = pipe("PA", 1000, heat_transfer_w_m2k=1.2, wall_heat_capacity_j_mk=2500)
    trace = steady(network_of([line], [tap("A", 0.1)]))
    left = math.exp(-line.heat_loss_w_mk * line.length_m / 0.1 / HEAT_CAPACITY)
    assert trace.consumer_supply_temperature_c == pytest.approx(GROUND_C + 85 * left, abs=0.01)


def test_still_water_and_its_wall_cool_as_one_body():
    line = pipe("PA", 200, heat_transfer_w_m2k=2, wall_heat_capacity_j_mk=2500)
    trace = steady(network_of([line], [tap("A")], demand_kw={"A": [100] + [0] * 24}, horizon_h=24, step_s=3600))
    held_kwh = trace.stored_heat_kwh[trace.points[1:]]
    rate_h = 3600 * line.heat_loss_w_mk / (water_kg(line) / line.length_m * HEAT_CAPACITY + 2500)
    assert held_kwh == pytest.approx(held_kwh[0] * np.exp(-rate_h * np.arange(24)), rel=1e-3)


def test_water_follows_a_ground_that_warms():
    """The ground rises by 1 K an hour. Water that stays for a time τ gains (τ − (1 − exp(−rτ)) / r) of that rate."""
    line = pipe("PA", 1000, heat_transfer_w_m2k=4)
    network = varying(network_of([line], [tap("A", 0.5)], horizon_h=6), "ground.temperature_c", [5, 11])
    trace = steady(network)
    stay_h = water_kg(line) / 0.5 / 3600
    rate_h = 3600 * line.heat_loss_w_mk * line.length_m / water_kg(line) / HEAT_CAPACITY
    late, left = trace.time_h > 1.2, math.exp(-rate_h * stay_h)
    entered_ground_c = 5 + trace.time_h[late] - stay_h
    expected_c = entered_ground_c + (90 - entered_ground_c) * left + stay_h - (1 - left) / rate_h
    assert trace.consumer_supply_temperature_c[0, late] == pytest.approx(expected_c, abs=0.02)


def test_stored_heat_counts_water_and_walls_above_the_first_ground_temperature():
    line = pipe("PA", wall_heat_capacity_j_mk=2500)
    network = network_of([line], [tap("A")], demand_kw={"A": [100, 100]})
    trace = steady(varying(network, "ground.temperature_c", [5, 11]))
    kwh_per_k = (water_kg(line) * HEAT_CAPACITY + 2500 * line.length_m) / 3.6e6
    assert trace.stored_heat_kwh == pytest.approx(kwh_per_k * (85 + 45))


def test_nodes_and_a_consumer_that_never_draws_show_the_water_that_passes():
    pipes = [pipe("PA", heat_transfer_w_m2k=2), pipe("AB", heat_transfer_w_m2k=2), pipe("AC")]
    trace = steady(network_of(pipes, [tap("A"), tap("B", 0.2), tap("C")]))
    left = math.exp(-pipes[0].heat_loss_w_mk * 500 / 0.2 / HEAT_CAPACITY)
    for passed, place in enumerate(zip("PABAP", ["supply"] * 3 + ["return"] * 2, strict=True)):
        assert temperature_c(trace, *place) == pytest.approx(GROUND_C + 85 * left**passed, abs=1e-3)
    expected_c = [GROUND_C + 85 * left, GROUND_C + 85 * left**2, GROUND_C]
    assert trace.consumer_supply_temperature_c[:, -1] == pytest.approx(expected_c, abs=1e-3)
