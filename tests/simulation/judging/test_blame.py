"""Limits are checked between the time points, and no consumer is given up without proof."""

from dataclasses import replace

import numpy as np
import pytest

from dhngen.network.model import Series, Time
from dhngen.network.schedule import Schedule, constant_schedule
from dhngen.simulation.judging.replay import replay
from simulation_networks import network_of, pipe, plant, tap


def test_a_peak_between_two_time_points_breaks_the_limits_of_pressure_and_pump():
    day = network_of([pipe("PA", 500, 0.05)], [tap("A")], demand_kw={"A": [100, 100]})
    peak = Series(np.array([0, 0.2, 0.3, 0.4, 2]), {"A": np.array([100.0, 100, 200, 100, 100])})
    day = replace(day, demand=peak, time=Time(2, 3600))
    trace = replay(day, constant_schedule(day, 90)).trace
    at_points_bar, lift_bar = trace.junction_pressure_bar.max(), np.ptp(trace.junction_pressure_bar)
    tight = replace(
        day,
        limits=replace(day.limits, max_pressure_bar=at_points_bar + 0.05),
        plants=(replace(day.plants[0], max_pump_kw=2 * trace.plant_pump_kw[0, 0]),),
    )
    breaches = {(each.limit, each.id): each for each in replay(tight, constant_schedule(day, 90)).breaches}
    assert ("max_pump_kw", "P") in breaches
    # Twice the flow takes four times the friction.
    friction_bar = lift_bar - day.consumers[0].min_pressure_drop_bar
    assert breaches["max_pressure_bar", "P"].amount == pytest.approx(3 * friction_bar - 0.05, rel=0.1)


def two_ended(service_m):
    """P is far off, Q is near, and the consumer hangs on a pipe of its own."""
    lossy = {"heat_transfer_w_m2k": 4}
    pipes = [pipe("PJ", 3000, 0.05, **lossy), pipe("QJ", 5, 0.05), pipe("JA", service_m, 0.05, **lossy)]
    plants = [plant("P", initial_supply_temperature_c=85.0), plant("Q", main=False, initial_supply_temperature_c=85.0)]
    plants = [replace(each, max_supply_temperature_c=85.0) for each in plants]
    return network_of(pipes, [tap("A")], plants, {"A": [40, 40]})


def test_a_consumer_whom_other_shares_would_warm_is_not_cold_under_any_plan():
    day = two_ended(10)
    usual, near = constant_schedule(day), np.array([[0.0], [1.0]])
    [cold] = replay(day, usual).cold_consumers
    assert (cold.shortfall_k > 1, cold.unavoidable_k) == (True, 0)
    assert replay(day, Schedule(usual.time_h, usual.supply_temperature_c, near)).worst_shortfall_k == 0


def test_one_whose_own_pipe_is_too_long_is():
    day = two_ended(3000)
    usual, near = constant_schedule(day), np.array([[0.0], [1.0]])
    best_k = replay(day, Schedule(usual.time_h, usual.supply_temperature_c, near)).worst_shortfall_k
    [cold] = replay(day, usual).cold_consumers
    assert cold.unavoidable_k == pytest.approx(best_k, abs=0.05) and 1 < best_k < cold.shortfall_k
