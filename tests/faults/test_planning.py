"""Plants that were once planned or simulated wrongly, each with others of its kind."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhngen
from dhngen.network.model import Series, Source, Store
from dhngen.network.plants import tank_temperatures_c
from dhngen.network.points import planned_available_kw
from dhngen.network.schedule import Duties, constant_schedule
from dhngen.network.spans import during
from dhngen.network.state_transfer import within_limits
from dhngen.results.result import by_thing
from dhngen.simulation.handover import state_after
from dhngen.simulation.judging.replay import replay
from dhngen.simulation.sampling import operation_of
from dhngen.simulation.trace import between
from support import CASES, FAULTS, ROOT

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


@pytest.mark.slow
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


@pytest.mark.slow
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


def sunny(tmp_path):
    folder = shutil.copytree(FAULTS / "solar-yield", tmp_path / "sunny")
    series = folder / "series.csv"
    series.write_text(series.read_text(encoding="utf-8").replace("max_heat_kw", "yield_kw"), encoding="utf-8")
    return folder


def test_a_yield_that_is_given_as_a_limit_is_told():
    (warning,) = dhngen.load(FAULTS / "solar-yield").warnings
    assert [words in warning for words in ("2,700 of the 3,600 kWh", "900 kWh", "sources.sun.yield_kw")] == [True] * 3
    assert "yield_kw" not in "".join(dhngen.load(ROOT / "tests" / "plants" / "outage").warnings)


@pytest.mark.slow
def test_a_yield_keeps_its_energy(tmp_path):
    result = dhngen.solve(sunny(tmp_path), out=tmp_path / "plan")
    assert [result.cost_eur, result.summary["replay"]["cost_eur"]] == pytest.approx([1224, 1224], abs=0.01)
    stored = dhngen.load(tmp_path / "plan" / "instance")
    assert (stored.series, stored.warnings) == (result.network.series, ())


@pytest.mark.parametrize(("size_kw", "kwh"), [("inf", 3600), (0, 0)])
def test_a_yield_is_planned_on_any_steps_and_within_the_size(size_kw, kwh, tmp_path):
    day = dhngen.load(sunny(tmp_path), {"time.step_s": 10800, "sources.sun.max_heat_kw": size_kw})
    assert np.trapezoid(planned_available_kw(day)[1], day.time.points_h) == pytest.approx(kwh)
    assert followed(day).summary()["sources_kwh"]["sun"] == pytest.approx(kwh, abs=0.01)


@pytest.mark.slow
def test_a_yield_holds_in_the_closed_loop_and_from_a_state(tmp_path):
    folder = sunny(tmp_path)
    run = dhngen.operate(folder, hours=24, every=6, horizon=12, out=tmp_path / "run")
    again = dhngen.solve(tmp_path / "run" / "instance", from_result=run, at=6)
    assert [run.cost_eur, again.cost_eur] == pytest.approx([1224, 1224], abs=0.01)


@pytest.mark.filterwarnings("ignore:The schedule does not say")
def test_a_plan_goes_on_from_a_simulation_that_could_not_run_a_source():
    log = dhngen.simulate(FAULTS / "plan-from-a-log", supply_temperature=85)
    plan = dhngen.solve(FAULTS / "plan-from-a-log", from_result=log)
    assert (plan.status, [log.cost_eur, plan.cost_eur]) == ("optimal", pytest.approx([432, 432]))


@pytest.mark.parametrize(
    ("first", "least_kw", "expected_kw"),
    [
        (GAS, 250, [0, 300]),
        (GAS, 450, [300, 0]),
        (Source("waste", "main", 5.0, 200.0), 150, [150, 150]),
        (replace(GAS, max_heat_kw=0.0), 450, [0, 300]),
    ],
    ids=["above its least", "stops", "rises to its least", "cycles"],
)
def test_without_a_plan_a_source_keeps_its_least_heat_if_it_can(first, least_kw, expected_kw):
    day = town(first, Source("wood", "main", 20.0, 900.0, min_heat_kw=float(least_kw)))
    assert replay(day, constant_schedule(day)).dispatch.heat_kw.mean(axis=1) == pytest.approx(expected_kw)


def test_a_state_cannot_hold_a_source_on_below_its_least_heat():
    day = dhngen.load(FAULTS / "plan-from-a-log")
    state = state_after(day, constant_schedule(day), 1)
    state = replace(state, heat_kw={"gas": 0, "wood": 300}, on={"gas": False, "wood": True}, since_h={"wood": 1})
    mended, (change,) = within_limits(state, day)
    assert (mended.on["wood"], mended.since_h, "begins as off" in change) == (False, {}, True)


def test_a_source_ramps_on_from_its_state():
    day = town(Source("waste", "main", 5.0, 1000.0, 50.0), GAS)
    state = replace(state_after(day, constant_schedule(day), 1), heat_kw={"waste": 0.0, "gas": 300.0})
    run = followed(replace(day, state=state))
    assert run.dispatch.heat_kw[0] == pytest.approx(50 * between(run.trace.time_h), abs=1e-3)


def test_a_source_keeps_its_ramp_between_the_time_points_when_prices_jump():
    day = town(Source("wood", "main", 5.0, 300.0, 200.0), GAS, series={"sources.wood.cost_eur_mwh": [5, 5, 90, 5, 5]})
    run = followed(day)
    assert np.abs(np.diff(run.dispatch.heat_kw[0]) / np.diff(between(run.trace.time_h))).max() == pytest.approx(200)


@pytest.mark.slow
def test_no_source_jumps_at_a_hand_over():
    prices = {"sources.wood.cost_eur_mwh": [200] * 3 + [5] * 10}
    day = town(Source("wood", "main", 5.0, 1000.0, 50.0), GAS, series=prices, hours=12)
    day = replace(day, demand=Series(np.array([0.0, 12]), {"town": np.array([100.0, 1200])}))
    heat_kw = by_thing(dhngen.operate(day, hours=8, every=2, horizon=4), "sources", "heat_kw")[0]
    assert np.abs(np.diff(heat_kw)).max() == pytest.approx(50, abs=0.01)


@pytest.mark.slow
def test_a_source_is_handed_over_in_time_for_a_fall_in_demand():
    day = town(Source("waste", "main", 5.0, 1000.0, 50.0), GAS, hours=12)
    day = replace(day, demand=Series(np.array([0.0, 4, 5, 12]), {"town": np.array([600.0, 600, 400, 400])}))
    run = dhngen.operate(day, hours=8, every=2, horizon=6)
    expected_kw = [600, 600, 550, 500, 450, 400, 400, 400, 400]
    assert by_thing(run, "sources", "heat_kw")[0] == pytest.approx(expected_kw, abs=0.5)
    for result in (run, dhngen.solve(day)):
        state = dhngen.simulate(day, from_result=result, at=4).network.state
        assert state.heat_kw["waste"] == pytest.approx(450, abs=0.5)


def test_a_source_is_off_during_its_outage():
    wood = Source("wood", "main", 20.0, 900.0, start_cost_eur=3.0)
    day = town(wood, GAS, series={"sources.wood.max_heat_kw": [900, 900, 0, 0, 900, 900, 900]}, hours=6)
    assert by_thing(dhngen.solve(day, verify=False), "sources", "on")[0].tolist() == [1, 1, 0, 0, 0, 1, 1]
    run = followed(day)
    assert operation_of(run.trace, run.dispatch).on[0].tolist() == [1, 1, 0, 0, 1, 1, 1]
    assert run.cost_eur == pytest.approx(1200 * 0.02 + 600 * 0.06 + 3)


@pytest.mark.slow
def test_planning_again_from_a_full_tank_costs_what_the_rest_of_the_plan_did():
    folder = FAULTS / "hot-source-charges-slowly"
    whole = dhngen.solve(folder)
    rest = dhngen.solve(during(whole.network, 6, 18), from_result=whole, at=6)
    levels_kwh = by_thing(rest, "stores", "level_kwh")[0]
    assert (levels_kwh[[0, -1]].tolist(), rest.cost_eur) == (pytest.approx([5400, 0], abs=1), pytest.approx(0, abs=0.1))


def fading(initial_c):
    """A day whose demand falls to a seventh. Its consumers need 70 °C."""
    day = dhngen.load(CASES / "base", {"plants.main.initial_supply_temperature_c": initial_c})
    demand_kw = dict.fromkeys(day.demand.columns, np.array([100.0, 60, 20, 15]))
    return replace(day, demand=Series(np.array([0.0, 16, 22, 24]), demand_kw))


@pytest.mark.slow
@pytest.mark.parametrize("initial_c", ["", 90])
def test_a_day_whose_demand_fades_does_not_end_hot(initial_c):
    plan = dhngen.solve(fading(initial_c))
    for result in (plan, dhngen.solve(fading(initial_c), from_result=plan, at=0)):
        assert (result.status, result.summary["replay"]["holds"]) == ("optimal", True)
        assert result.plants["supply_temperature_c"][-6:].max() < 90
