"""What the model promises when it starts from a state."""

from dataclasses import replace

import numpy as np
import pytest

from dhngen.network.circuit import build_circuit
from dhngen.network.model import Source, Store
from dhngen.network.old_water import old_water_points
from dhngen.simulation.plug_flow import simulate
from simulation_networks import HEAT_CAPACITY, pipe, plant, schedule_of, water_kg
from tests.modeling.models import going_on, load, solve, value
from tests.modeling.test_conditions import shared, village
from tests.modeling.test_plant_rows import ENGINE, GAS, heat_kw, works


def changed(network, **fields):
    return replace(network, state=replace(network.state, **fields))


@shared("initial_water")
def test_the_pipes_begin_with_the_heat_of_the_state(variant):
    network = village((100,) * 3, station=plant("P", initial_supply_temperature_c=90.0))
    state = replace(
        going_on(network).state, pipes=simulate(network, schedule_of([0, 3500, 3600], [90, 90, 100])).fillings
    )
    model = solve(load(replace(network, state=state), variant))
    held_kwh = simulate(network, schedule_of([0, 3500, 3600], [90, 90, 100])).stored_heat_kwh[-1]
    assert value(model, "stored_heat")[0] * 1000 == pytest.approx(held_kwh, rel=1e-4)


@shared("first_ramp")
def test_a_ramp_goes_on_from_the_heat_of_the_state(variant):
    network = going_on(works(Source("waste", "P", 1.0, ramp_kw_h=20.0), GAS, demand_kw=(100,) * 4))
    network = changed(network, heat_kw={"waste": 30.0, "gas": 70.0})
    assert heat_kw(variant, network, "waste")[1:] == pytest.approx([50, 70, 90], abs=0.01)


@shared()
@pytest.mark.parametrize(
    ("cost", "on", "since_h", "running"),
    [
        (99, True, 0, [1, 1, 1, 0]),
        (99, True, 1, [1, 1, 0, 0]),
        (99, True, 7, [1, 0, 0, 0]),
        (1, False, 1, [0, 0, 1, 1]),
    ],
)
def test_least_times_count_from_before_the_start(variant, cost, on, since_h, running):
    engine = replace(ENGINE, cost_eur_mwh=cost, min_up_h=3.0, min_down_h=3.0)
    network = changed(
        going_on(works(engine, GAS, demand_kw=(100,) * 4)), on={"engine": on}, since_h={"engine": since_h}
    )
    assert (heat_kw(variant, network) > 1).tolist() == running


@shared()
def test_a_tank_begins_at_the_level_of_the_state(variant):
    network = going_on(works(GAS, demand_kw=(100,) * 3, stores=(Store("tank", "P", 500.0),)))
    network = changed(network, level_kwh={"tank": 400.0}, end_level_kwh={"tank": 300.0})
    assert value(solve(load(network, variant)), "tank_level", "tank")[[0, -1]] == pytest.approx([0.4, 0.3], abs=1e-6)


def test_old_water_arrives_for_as_long_as_the_pipe_takes_to_empty():
    main = pipe("PA", length_m=2000.0)
    network = going_on(village((100,) * 9, main=main, station=plant("P", initial_supply_temperature_c=90.0)))
    steps = water_kg(main) / (100e3 / (HEAT_CAPACITY * 40)) / 1800
    assert old_water_points(build_circuit(network)).tolist() == [np.floor(steps + 0.25)] == [3]
