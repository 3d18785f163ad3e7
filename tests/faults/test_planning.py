"""Plants that were once planned or simulated wrongly, each with others of its kind."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhngen
from dhngen.network.model import Series, Source, Store
from dhngen.network.plants import tank_temperatures_c
from dhngen.network.schedule import Duties, constant_schedule
from dhngen.simulation.judging.replay import replay
from support import CASES, FAULTS

GAS = Source("gas", "main", 60.0)


def town(*sources, stores=(), series=None, hours=4):
    """It draws 300 kW, at 85 °C out and 45 °C back, through a pipe that loses nothing."""
    day = dhngen.load(FAULTS / "plan-from-a-log", {"time.horizon_h": hours})
    columns = {key: np.array(values, dtype=float) for key, values in (series or {}).items()}
    return replace(day, sources=sources, stores=stores, series=series and Series(np.arange(hours + 1.0), columns))


def followed(day, *charges_kw):
    """Every source is on, and each tank is asked for a charge at every hour."""
    time_h = day.time.points_h
    charge_kw = np.array([np.broadcast_to(kw, time_h.shape) for kw in charges_kw]).reshape(-1, len(time_h))
    duties = Duties(time_h, 1.0 * charge_kw, np.ones((len(day.sources), len(time_h))))
    return replay(day, replace(constant_schedule(day), duties=duties))


def least_drop_bar(result):
    pressure_bar = result.nodes.pivot_table(index="time_h", columns=["side", "node"], values="pressure_bar")
    return (pressure_bar["supply"] - pressure_bar["return"]).min(axis=1).to_numpy()


@pytest.mark.parametrize(("charge_kw", "gained_kwh"), [(100, 150), (-100, -50)])
def test_a_tank_stops_and_the_sources_make_up_the_difference(charge_kw, gained_kwh):
    run = followed(town(GAS, stores=(Store("tank", "main", 200.0, 50.0),)), charge_kw)
    assert (run.holds, run.stores_change_kwh) == (True, pytest.approx(gained_kwh))
    assert run.cost_eur == pytest.approx((1200 + gained_kwh) * 0.06)


def test_what_the_sources_cannot_make_up_is_a_breach():
    run = followed(town(replace(GAS, max_heat_kw=200.0), stores=(Store("tank", "main", 200.0, 50.0),)), -100)
    (breach,) = run.breaches
    assert (breach.limit, breach.amount, breach.first_h) == ("max_heat_kw", pytest.approx(100), pytest.approx(0.5))


def test_another_tank_steps_in_for_one_that_stops():
    stores = (Store("big", "main", 1000.0, 500.0), Store("small", "main", 200.0, 50.0))
    run = followed(town(replace(GAS, max_heat_kw=200.0), stores=stores), 0, -100)
    assert (run.holds, run.dispatch.level_kwh[:, -1].tolist()) == (True, pytest.approx([150, 0]))


def test_a_simulated_tank_heats_no_further_than_its_temperature():
    run = followed(town(GAS, stores=(Store("tank", "main", 2000.0, 2000.0, max_temperature_c=65.0),)), -300)
    assert run.stores_change_kwh == pytest.approx(-1200 * (65 - 45) / (85 - 45))


def test_a_cool_source_gets_no_room_from_a_tank_that_is_full():
    cool = Source("cool", "main", 10.0, max_supply_temperature_c=65.0)
    run = followed(town(cool, GAS, stores=(Store("tank", "main", 100.0, 100.0, max_temperature_c=65.0),)), 100)
    assert run.summary()["sources_kwh"] == pytest.approx({"cool": 600, "gas": 600})


@settings(max_examples=10)
@given(st.lists(st.integers(-300, 300), min_size=5, max_size=5), st.integers(0, 200), st.sampled_from([np.inf, 60.0]))
def test_a_tank_stays_in_range_and_no_heat_is_lost(charges_kw, first_kwh, ramp_kw_h):
    cheap = Source("cheap", "main", 10.0, 400.0, ramp_kw_h)
    run = followed(town(cheap, GAS, stores=(Store("tank", "main", 200.0, float(first_kwh)),)), charges_kw)
    assert 0 <= run.dispatch.level_kwh.min() <= run.dispatch.level_kwh.max() <= 200
    assert sum(run.summary()["sources_kwh"].values()) == pytest.approx(1200 + run.stores_change_kwh)


def test_the_lift_is_the_least_that_serves_in_hours_of_negative_prices():
    result = dhngen.solve(FAULTS / "negative-pump-price")
    assert least_drop_bar(result) == pytest.approx(0, abs=1e-3)
    assert result.cost_eur == pytest.approx(result.summary["replay"]["cost_eur"], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["reduced", "ipopt"])
@pytest.mark.parametrize("prices", [(0, 0), (-40, -40), (-400, 80), (80, -400)])
def test_the_lift_of_several_plants_is_the_least_that_serves(prices, solver):
    overrides = {f"plants.{name}.pump_cost_eur_mwh": eur for name, eur in zip(("main", "second"), prices, strict=True)}
    result = dhngen.solve(dhngen.load(CASES / "two-plants", overrides | {"time.horizon_h": 6}), solver=solver)
    assert least_drop_bar(result) == pytest.approx(0, abs=1e-3)
    assert result.cost_eur == pytest.approx(result.summary["replay"]["cost_eur"], rel=0.005)


def test_a_tank_does_not_heat_itself():
    result = dhngen.solve(FAULTS / "tank-heats-itself", verify=False)
    assert result.status == "infeasible"
    assert [violation["limit"] for violation in result.summary["violations"]] == ["max_supply_temperature_c"]


def test_a_limit_that_never_binds_does_not_keep_a_tank_from_charging():
    result = dhngen.solve(FAULTS / "hot-source-charges-slowly")
    assert [result.cost_eur, result.summary["replay"]["cost_eur"]] == pytest.approx([48, 48], abs=0.005)


@pytest.mark.parametrize(
    ("own_c", "sources_c", "expected_c"), [(60, (70, 80), 60), (np.inf, (70, 80), 80), (90, (70, np.inf), 85)]
)
def test_a_tanks_temperature_is_the_least_of_three(own_c, sources_c, expected_c):
    sources = [Source(f"to {top_c}", "main", 10.0, max_supply_temperature_c=top_c) for top_c in sources_c]
    day = town(*sources, stores=(Store("tank", "main", 100.0, max_temperature_c=own_c),))
    assert tank_temperatures_c(day) == [expected_c]
