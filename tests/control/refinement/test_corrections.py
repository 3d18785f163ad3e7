"""Each correction on its own, from one real trial."""

from contextlib import closing
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from control.plans import network
from dhngen.control.planner import Planner
from dhngen.control.refinement import bounds, corrections
from dhngen.control.refinement.loop import Refinement
from dhngen.control.refinement.preparation import weights
from dhngen.control.refinement.trials import Trial
from dhngen.control.settings import Settings
from dhngen.network.circuit import build_circuit
from dhngen.network.model import Series
from dhngen.network.schedule import Schedule
from dhngen.simulation.judging.plans import planned_schedule
from dhngen.simulation.judging.replay import replay
from dhngen.simulation.sampling import operation_of
from simulation_networks import network_of, pipe, plant, tap


@cache
def first_trial(name, *overrides):
    """The first round, in which nothing is corrected yet."""
    day = network(name, {"time.horizon_h": 12, **dict(overrides)})
    with closing(Planner(build_circuit(day), Settings())) as planner:
        refinement, bare = Refinement(planner), planner.plan()
        trial = refinement.replayed(bare, {})
        first = refinement._prepared(trial.replay, bare.point)
        return refinement._solved(first, weights(planner.model, bare.operation.turnover_eur, 1), 1)


def followed_in(trial, day):
    """The same plan, in a network whose limits or demand it did not know."""
    return replace(trial, replay=replay(day, planned_schedule(trial.plan.operation)))


def test_the_balances_give_the_model_the_energies_of_the_replay():
    trial = first_trial("base")
    day, plan = trial.plan.operation.circuit.network, trial.plan.operation
    more = Series(day.demand.time_h, {name: 1.1 * kw for name, kw in day.demand.columns.items()})
    trial = followed_in(trial, replace(day, demand=more))
    found, trace = corrections.balances(trial), trial.replay.trace
    heat_kw = plan.plant_heat_kw + 1000 * found["heat_correction"]
    assert plan.over_the_day(heat_kw) == pytest.approx(trace.energy_kwh(trace.plant_heat_kw), rel=1e-3)
    assert plan.over_the_day(heat_kw) > 1.05 * plan.over_the_day(plan.plant_heat_kw)
    stored_kwh = plan.stored_heat_kwh + 1000 * found["storage_correction"][0]
    assert stored_kwh[-1] - stored_kwh[0] == pytest.approx(trial.replay.stored_change_kwh)


def test_a_limit_that_is_kept_gets_no_margin():
    assert not any(margin.any() for margin in corrections.breach_margins(first_trial("base")).values())


@pytest.mark.parametrize(
    ("key", "value", "margin"),
    [
        ("limits.max_pressure_bar", 5.1, "pressure_margin"),
        ("limits.min_pressure_bar", 5.5, "suction_margin"),
        ("plants.main.max_pump_kw", 0.01, "pump_margin"),
    ],
)
def test_a_limit_that_is_broken_gets_its_own_margin_and_no_other(key, value, margin):
    trial = first_trial("base")
    day, (table, *_, column) = trial.plan.operation.circuit.network, key.split(".")
    changed = (
        replace(day.limits, **{column: value}) if table == "limits" else (replace(day.plants[0], **{column: value}),)
    )
    margins = corrections.breach_margins(broken := followed_in(trial, replace(day, **{table: changed})))
    if margin != "suction_margin":  # a lift that is raised for the least pressure costs more power, but breaks nothing
        assert [name for name, values in margins.items() if values.any()] == [margin]
    assert margins[margin].max() > 0
    assert np.array_equal(corrections.corrected(broken)[margin], margins[margin])


def test_water_that_arrives_cold_is_sent_warmer_by_what_it_lacks_and_only_that_water():
    trial = first_trial("base")
    day, supply_c = trial.plan.operation.circuit.network, trial.plan.operation.supply_temperature_c
    hours = np.array([0, 8.4, 8.5, 8.9, 9, 12])
    arriving_c = np.interp(8.7, trial.replay.trace.time_h, trial.replay.trace.consumer_supply_temperature_c[0])
    needed_c = np.where(abs(hours - 8.7) < 0.25, arriving_c + 2, 60)
    needs = {f"consumers.{day.consumers[0].id}.min_supply_temperature_c": needed_c}
    others = tuple(replace(consumer, min_supply_temperature_c=60.0) for consumer in day.consumers)
    trial = followed_in(trial, replace(day, consumers=others, series=Series(hours, needs)))
    rise_k = (corrections.corrected(trial)["supply_floor"] - supply_c)[0]
    raised_h = day.time.points_h[rise_k > 0.5]
    assert rise_k.max() == pytest.approx(2.2, abs=0.4)
    assert 6 < raised_h.min() < raised_h.max() < 10
    assert corrections.arrival_margins(trial)["arrival_margin"][0].max() > 0


def test_margins_only_grow_after_the_first_round():
    trial = first_trial("base")
    trial = replace(trial, parameters=trial.parameters | {"arrival_margin": trial.parameters["arrival_margin"] + 9})
    assert corrections.corrected(trial)["arrival_margin"].max() < 9
    assert corrections.corrected(replace(trial, round=2))["arrival_margin"].min() == 9


def test_a_plant_whose_pipe_goes_cold_keeps_a_trickle():
    """The second plant stands at the end of a pipe of its own, and starts after eight hours."""
    pipes = [pipe("PA", 200, 0.08), pipe("QA", 300, 0.04, heat_transfer_w_m2k=3)]
    plants = [plant("P", initial_supply_temperature_c=90.0), plant("Q", main=False, initial_supply_temperature_c=90.0)]
    day = network_of(pipes, [tap("A")], plants, {"A": [200] * 13}, horizon_h=12)
    late = 0.6 * (day.time.points_h >= 8)
    schedule = Schedule(day.time.points_h, np.full((2, len(late)), 90.0), np.array([1 - late, late]))
    followed = replay(day, schedule)
    plan = SimpleNamespace(operation=operation_of(followed.trace, followed.dispatch))
    trial = Trial(plan, followed, {"least_share": 0 * schedule.share, "most_share": 1 + 0 * schedule.share}, round=1)
    found = bounds.share_ranges(trial)
    assert followed.worst_shortfall_k > 12
    assert found["least_share"][1] == pytest.approx(0.03 * (late == 0))
    assert found["most_share"][1] == pytest.approx(late + 0.1)
    trickling = np.maximum(late, found["least_share"][1])
    cured = replay(day, replace(schedule, share=np.array([1 - trickling, trickling])))
    assert cured.worst_shortfall_k < followed.worst_shortfall_k / 2
