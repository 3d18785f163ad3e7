"""What consumers draw and return, and the pressures that this takes, against answers that can be written down."""

from dataclasses import replace

import numpy as np
import pytest

from dhngen.network.model import Limits, Water
from dhngen.simulation.plug_flow import simulate
from simulation_networks import (
    DENSITY,
    HEAT_CAPACITY,
    darcy_bar,
    network_of,
    pipe,
    plant,
    pressure_bar,
    schedule_of,
    steady,
    tap,
)


def served(consumer, demand_kw=83.8):
    return network_of([pipe("PA")], [consumer], demand_kw={"A": [demand_kw] * 2})


@pytest.mark.parametrize(
    ("slope", "supply_c", "return_c"), [(0.25, 90, 55), (-0.1, 90, 48), (1, 90, 70), (0.25, 70, 50), (0.25, 66, 49)]
)
def test_the_return_follows_the_supply_by_its_slope(slope, supply_c, return_c):
    trace = steady(served(tap("A", return_slope=slope)), supply_c)
    assert trace.plant_return_temperature_c == pytest.approx(return_c)
    assert trace.plant_flow_kg_s == pytest.approx(83.8e3 / HEAT_CAPACITY / (supply_c - return_c))


@pytest.mark.parametrize(("least_c", "return_c"), [(3, 3), (20, 5)])
def test_no_return_is_below_both_the_ground_and_the_least_temperature(least_c, return_c):
    network = replace(served(tap("A", return_slope=-1)), limits=Limits(min_temperature_c=least_c))
    assert steady(network, 120).consumer_return_temperature_c == pytest.approx(return_c)  # and not 50 - 50


def test_a_wide_open_valve_passes_its_flow_beside_the_bypass():
    trace = steady(served(tap("A", 0.1, max_flow_kg_s=0.3)))
    assert trace.consumer_flow_kg_s == pytest.approx(0.3 + 0.1)
    assert trace.consumer_heat_kw == pytest.approx(0.3 * 40 * HEAT_CAPACITY / 1000)


def test_a_consumer_cools_its_heating_flow_and_not_its_bypass():
    trace = steady(network_of([pipe("PA")], [tap("A", 0.1)], demand_kw={"A": [83.8, 83.8]}))
    assert trace.consumer_flow_kg_s == pytest.approx(0.5 + 0.1)
    assert trace.consumer_return_temperature_c == pytest.approx((0.5 * 50 + 0.1 * 90) / 0.6)
    assert trace.plant_heat_kw == pytest.approx(83.8)


def test_another_fluid_has_its_own_flow_and_pump_power():
    network = network_of([], [tap("P", min_pressure_drop_bar=1)], demand_kw={"P": [72, 72]})
    trace = steady(replace(network, water=Water(density_kg_m3=1050, heat_capacity_j_kgk=3600)))
    assert trace.plant_flow_kg_s == pytest.approx(72 / 3.6 / 40)
    assert trace.plant_heat_kw == pytest.approx(72)
    assert trace.plant_pump_kw == pytest.approx(100 * 0.5 / 1050)


def test_darcy_drop_heights_and_pump_power():
    line = pipe("PA")
    trace = steady(network_of([line], [tap("A", 2.0, min_pressure_drop_bar=0.5)], heights_m={"A": 10}))
    drop_bar, column_bar = darcy_bar(line, 2.0), DENSITY * 9.81 * 10 / 1e5
    assert pressure_bar(trace, "P", "return") == pytest.approx(5)
    assert pressure_bar(trace, "A", "return") == pytest.approx(5 + drop_bar - column_bar)
    assert pressure_bar(trace, "P", "supply") == pytest.approx(5 + 2 * drop_bar + 0.5)
    assert trace.plant_pump_kw == pytest.approx((2 * drop_bar + 0.5) * 100 * 2.0 / DENSITY)


def test_the_pump_keeps_the_minimum_pressure_on_a_hill():
    trace = steady(network_of([pipe("PH"), pipe("HA")], [tap("A", 0.2)], heights_m={"H": 60}))
    assert pressure_bar(trace, "H", "supply") == pytest.approx(1)


def test_parallel_pipes_share_a_flow_at_equal_drops():
    thin, wide = pipe("PA", 300, 0.04), pipe("AP", 700, 0.06)
    trace = steady(network_of([thin, wide], [tap("A", 3.0)]))
    thin_kg_s, wide_kg_s = trace.line_flow_kg_s[:2, -1]
    assert thin_kg_s + wide_kg_s == pytest.approx(3)
    assert darcy_bar(thin, thin_kg_s) == pytest.approx(darcy_bar(wide, wide_kg_s))


@pytest.mark.parametrize("main_share", [0.25, 0.75])
def test_each_pump_lifts_by_the_friction_on_its_own_way(main_share):
    line, plants = pipe("PA"), [plant("P"), plant("Q", main=False)]
    network = network_of([line, pipe("QA")], [tap("A", 2.0, min_pressure_drop_bar=0.5)], plants)
    trace = simulate(network, schedule_of([0], [90], [90], share=[[main_share], [1 - main_share]]))
    flows_kg_s = 2 * np.array([main_share, 1 - main_share])
    lifts_bar = 0.5 + 2 * darcy_bar(line, flows_kg_s)
    assert trace.plant_pump_kw[:, -1] == pytest.approx(lifts_bar * 100 * flows_kg_s / DENSITY)


def test_the_main_plant_lifts_so_far_that_no_other_pump_must_brake():
    """Each consumer has the friction of one side to overcome, and the plant at Q that of both."""
    line, plants = pipe("PQ"), [plant("P"), plant("Q", main=False)]
    network = network_of([line], [tap("P", 1.0, return_node="Q"), tap("Q", 1.0, return_node="P")], plants)
    trace = simulate(network, schedule_of([0], [90], [90], share=[[0.9], [0.1]]))
    assert trace.plant_pump_kw[:, -1] == pytest.approx([2 * darcy_bar(line, 0.8) * 100 * 1.8 / DENSITY, 0])
