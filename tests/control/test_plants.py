"""Heat pumps, CHP, tanks, outages, and on and off: exact optima, and what the network adds to them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhngen
from benchmarks.plants import turnover_eur
from control.plans import PAPER_VARIANTS, network, slow_unless
from control.plant_program import least_cost_eur
from dhngen.network.model import Electricity, Series, Source, Store
from dhngen.results.result import by_thing
from support import ROOT, outside_data

PLANTS = ROOT / "tests" / "plants"
COSTS_EUR = {
    "heat-pump": 610.00,
    "electric-boiler": 913.81,
    "chp": 521.31,
    "lukewarm": 715.22,
    "outage": 555.01,
    "tank": 123.44,
    "cool-tank": 133.98,
    "on-off": 268.55,
}


@pytest.mark.parametrize("solver", ["reduced", pytest.param("ipopt", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", COSTS_EUR)
def test_the_cost_is_the_exact_optimum(name, solver):
    result = dhngen.solve(PLANTS / name, solver=solver, verify=False)
    assert (result.status, result.summary["solver"]) == ("optimal", solver)
    assert result.cost_eur == pytest.approx(COSTS_EUR[name], rel=1e-3)
    surcharge_eur = np.trapezoid(result.plants["pump_kw"]) / 1000  # these pumps run for free
    assert result.cost_eur + surcharge_eur == pytest.approx(result.summary["objective"], rel=1e-6)


@pytest.mark.parametrize("variant", [slow_unless(name == "nlp-euler", name) for name in PAPER_VARIANTS])
def test_the_papers_variants_have_the_same_plants(variant):
    result = dhngen.solve(PLANTS / "on-off", variant=variant, verify=False)
    assert (result.status, result.cost_eur) == ("optimal", pytest.approx(COSTS_EUR["on-off"], rel=1e-3))


def test_instantaneous_control_keeps_the_rules_of_on_and_off():
    result = dhngen.solve(dhngen.load(PLANTS / "on-off", {"time.horizon_h": 10}), method="instantaneous", verify=False)
    assert (result.status, result.summary["max_residual"] <= 1e-6) == ("feasible", True)


@st.composite
def plants(draw):
    def number(low, high):
        return float(draw(st.integers(low, high)))

    def reach():
        return draw(st.sampled_from([np.inf, 60.0, 75.0, 95.0]))

    sources = [
        Source("gas", "main", number(40, 90)),
        Source(
            "pump",
            "main",
            2.0,
            number(100, 900),
            draw(st.sampled_from([np.inf, 150.0])),
            lorenz_efficiency=0.48,
            source_temperature_c=number(-5, 60),
            max_supply_temperature_c=reach(),
        ),
        Source("rod", "main", 0.0, number(0, 400), cop=0.99),
        Source(
            "engine",
            "main",
            number(60, 120),
            700.0,
            power_to_heat=0.8,
            power_loss_per_k=0.002,
            max_supply_temperature_c=reach(),
        ),
    ]
    if draw(st.booleans()):
        rules = {"start_cost_eur": number(0, 20), "min_up_h": number(0, 3), "min_down_h": number(0, 3)}
        sources[-1] = replace(sources[-1], min_heat_kw=number(100, 650), **rules)
    stores = [
        Store(f"tank{at}", "main", 1000.0, number(0, 1000), number(50, 500), number(0, 500), number(0, 3), reach())
        for at in range(draw(st.integers(0, 2)))
    ]
    market = np.array([number(-30, 250) for _ in range(6)])
    return replace(
        dhngen.load(PLANTS / "tank", {"time.horizon_h": 5}),
        sources=tuple(sources),
        stores=tuple(stores),
        electricity=Electricity(None, number(0, 40)),
        series=Series(np.arange(6.0), {"electricity.price_eur_mwh": market}),
    )


@pytest.mark.slow
@settings(max_examples=20)
@given(plants())
def test_a_random_plant_costs_what_a_linear_program_says(day):
    result = dhngen.solve(day, verify=False)
    assert result.status == "optimal"
    assert result.cost_eur == pytest.approx(least_cost_eur(day, supply_c=85, return_c=45), rel=1e-3, abs=0.05)


@pytest.mark.slow
def test_a_result_with_a_tank_and_starts_stands_alone(tmp_path):
    result = dhngen.solve(PLANTS / "on-off", out=tmp_path / "plan")
    stored, replay = dhngen.load_result(tmp_path / "plan"), result.summary["replay"]
    assert (stored.stores.equals(result.stores), stored.sources.equals(result.sources)) == (True, True)
    assert (replay["holds"], dhngen.verify(stored).summary()) == (True, replay)
    assert np.trapezoid(stored.totals["cost_eur_h"]) == pytest.approx(result.cost_eur)
    engine = stored.sources.query("source == 'engine'")
    assert (engine["heat_kw"] >= 750 * engine["on"] - 1e-3).all()
    assert engine["electricity_kw"].to_numpy() == pytest.approx(-0.79 * engine["heat_kw"].to_numpy())
    assert {"engine_on", "tank_charge_kw"} <= set(pd.read_csv(tmp_path / "plan" / "setpoints.csv"))
    assert dhngen.run(tmp_path / "plan" / "model" / "solve.run").objective == pytest.approx(result.cost_eur, rel=1e-5)
    again = dhngen.simulate(result.network, schedule=tmp_path / "plan" / "plants.csv")
    assert again.cost_eur == pytest.approx(replay["cost_eur"], rel=1e-6)
    assert again.stores["level_kwh"].to_numpy() == pytest.approx(result.stores["level_kwh"].to_numpy(), abs=5)
    emptier = dhngen.load(PLANTS / "on-off", {"stores.tank.initial_kwh": 0})
    stopped = dhngen.simulate(emptier, schedule=tmp_path / "plan" / "plants.csv")
    assert (stopped.stores["level_kwh"].min(), stopped.cost_eur > again.cost_eur) == (0, True)
    assert "Heat taken from the pipes and tanks" in dhngen.report(tmp_path / "plan").read_text(encoding="utf-8")


def test_a_schedule_without_duties_says_what_it_leaves_out():
    with pytest.warns(UserWarning, match="tanks rest"):
        result = dhngen.simulate(PLANTS / "tank")
    assert result.stores["level_kwh"].iloc[-1] == pytest.approx(1000 * np.exp(-0.002 * 24), rel=1e-6)


def test_a_tank_that_is_empty_gives_the_replay_nothing():
    result = dhngen.solve(
        dhngen.load(PLANTS / "tank", {f"sources.{name}.max_heat_kw": 150 for name in ("gas", "pump", "engine")})
    )
    replay = result.summary["replay"]
    assert [breach["limit"] for breach in replay["breaches"]] == ["max_heat_kw"]
    assert replay["stores_change_kwh"] >= -1001
    assert sum(replay["sources_kwh"].values()) > replay["delivered_kwh"] - 1000


def test_the_replay_of_steady_prices_costs_what_the_plan_does():
    result = dhngen.solve(dhngen.load(PLANTS / "lukewarm", {"electricity.price_eur_mwh": 30}), refine=False)
    assert result.summary["replay"]["cost_eur"] == pytest.approx(result.cost_eur, rel=1e-4)
    assert min(result.summary["replay"]["sources_kwh"].values()) > 5000


@pytest.mark.parametrize(
    ("name", "overrides", "limit", "words"),
    [
        ("lukewarm", {"sources.gas.max_heat_kw": 100}, "max_supply_temperature_c", "hotter than"),
        ("chp", {"sources.gas.max_heat_kw": 0, "sources.engine.min_heat_kw": 800}, "min_heat_kw", "add a tank"),
        ("chp", {"plants.main.min_flow_kg_s": 4.5}, "throughput", "min_flow_kg_s"),
    ],
)
def test_an_impossible_plant_is_told_why(name, overrides, limit, words):
    summary = dhngen.solve(dhngen.load(PLANTS / name, {"time.horizon_h": 4} | overrides), verify=False).summary
    assert (summary["status"], {violation["limit"] for violation in summary["violations"]}) == ("infeasible", {limit})
    assert words in " ".join(summary["diagnosis"])


def test_an_instance_without_any_of_this_emits_none_of_it(tmp_path):
    dhngen.emit("aroma", out=tmp_path)
    text = (tmp_path / "model.mod").read_text(encoding="utf-8")
    assert [word for word in ("STORES", "LEVELS", "binary,", "power_price", "slope", "viscosity") if word in text] == []


# What the network adds.

PUMP = Source("pump", "main", 0.0, lorenz_efficiency=0.48, source_temperature_c=8.0)


def town(*sources, market=(100,) * 24, stores=()):
    """Narrow pipes, so that pumping pulls the temperature up."""
    day = network("base", {"plants.main.initial_supply_temperature_c": ""})
    series = Series(np.arange(24.0), {"electricity.price_eur_mwh": np.array(market, dtype=float)})
    return dhngen.solve(replace(day, sources=sources, stores=stores, series=series), verify=False)


def test_a_heat_pump_runs_colder_than_a_boiler_of_the_same_mean_cost():
    pump = town(PUMP, market=(20,) * 24)
    eur_h = 20 * pump.sources["electricity_kw"]
    boiler = town(Source("boiler", "main", float(np.trapezoid(eur_h) / np.trapezoid(pump.sources["heat_kw"]))))
    assert pump.plants["supply_temperature_c"].mean() < boiler.plants["supply_temperature_c"].mean() - 2


CHEAP_NIGHT = (20,) * 6 + (150,) * 12 + (60,) * 6


def test_tank_and_pipes_are_charged_in_the_cheap_hours():
    result = town(PUMP, market=CHEAP_NIGHT, stores=(Store("tank", "main", 1000.0, 200.0, 150.0, 150.0, 0.2),))
    for stored_kwh in (by_thing(result, "stores", "level_kwh")[0], by_thing(result, "totals", "stored_heat_kwh")[0]):
        assert stored_kwh[6] > max(stored_kwh[0], stored_kwh[17]) + 30


@pytest.mark.parametrize("market", [CHEAP_NIGHT, (100,) * 24])
def test_a_tank_never_raises_the_cost_by_more_than_its_losses(market):
    tank = Store("tank", "main", 1000.0, 500.0, loss_percent_h=1.0)
    without, with_tank = town(PUMP, market=market), town(PUMP, market=market, stores=(tank,))
    dearest = max(market) * (without.sources["electricity_kw"] / without.sources["heat_kw"]).max()
    assert with_tank.cost_eur <= without.cost_eur + 500 * 0.01 * 24 * dearest / 1000


@pytest.mark.parametrize(("initial_kwh", "loss_percent_h"), [(0.0, 0.2), (500.0, 0.0)], ids=["empty", "lossless"])
def test_a_tank_with_nothing_to_gain_does_not_zigzag(initial_kwh, loss_percent_h):
    """Power only gets cheaper, so an empty tank stays empty. Within a price, a lossless one is free to do anything."""
    day = network("base", {"time.horizon_h": 12})
    series = Series(np.array([0.0, 3, 9]), {"electricity.price_eur_mwh": np.array([150.0, 100, 50])})
    tank = Store("tank", "main", 1000.0, initial_kwh, 100.0, 100.0, loss_percent_h)
    result = dhngen.solve(replace(day, sources=(Source("rod", "main", 0.0, cop=1.0),), stores=(tank,), series=series))
    travel_kw = np.abs(np.diff(result.stores["charge_kw"])).sum()
    assert result.summary["replay"]["holds"]
    assert travel_kw < (201 if initial_kwh else 5)  # one swing from giving to taking, or none


def test_a_calm_plan_is_chosen_over_a_bare_one_that_is_true_as_well():
    result = dhngen.solve(dhngen.load(PLANTS / "tank", {"stores.tank.initial_kwh": 0, "electricity.price_eur_mwh": 90}))
    assert result.summary["replay"]["holds"]
    # The peak is 50 kW beyond the heat pump. The tank takes that once, and gives it once.
    assert np.abs(np.diff(result.stores["charge_kw"])).sum() < 4 * 50 + 1


@pytest.mark.slow
def test_a_summer_night_is_not_overheated_to_make_up_for_a_tight_start():
    result = dhngen.solve(dhngen.load(outside_data("season"), {"time.start": "2019-07-15T00:00:00"}))
    assert result.plants["supply_temperature_c"].max() < 75


@pytest.mark.slow
@pytest.mark.parametrize("day", [*(f"{month:02}-15" for month in range(1, 13)), pytest.param("01-24", id="degenerate")])
def test_a_day_of_each_month_is_true(day):
    result = dhngen.solve(dhngen.load(outside_data("season"), {"time.start": f"2019-{day}T00:00:00"}))
    assert (result.status, result.summary["replay"]["holds"]) == ("optimal", True)
    assert abs(result.cost_eur - result.summary["replay"]["cost_eur"]) <= 0.005 * turnover_eur(result)


@pytest.mark.slow
def test_a_week_with_a_tank_is_within_the_reduced_solvers_reach():
    week = dhngen.load(outside_data("season"), {"time.start": "2019-01-14T00:00:00", "time.horizon_h": 168})
    result = dhngen.solve(week, solver="reduced")
    assert (result.status, result.summary["replay"]["holds"]) == ("optimal", True)
    assert result.summary["refine"]["rounds"] > 0
