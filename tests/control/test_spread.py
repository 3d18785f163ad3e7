"""One schedule holds under higher and lower demand, as a simulation of its own shows."""

from dataclasses import replace

import pandas as pd
import pytest

import dhngen
from control.plans import BASE, command, network, slow_unless
from dhngen.network.model import Series

# Cheap pumping, dear heat and a long pipe: the plan sends water as cold as the consumers or the pressure allow.
LEAN = {"plants.main.pump_cost_eur_mwh": 1, "sources.waste.cost_eur_mwh": 40, "pipes.PJ.length_m": 1200}
DAY = LEAN | {"time.horizon_h": 12, "time.final_heat": "free"}


def followed(result, factor):
    day = result.network
    demand = Series(day.demand.time_h, {name: factor * kw for name, kw in day.demand.columns.items()})
    schedule = pd.DataFrame({"time_h": result.plants["time_h"], "main": result.plants["supply_temperature_c"]})
    return dhngen.simulate(replace(day, demand=demand), schedule=schedule).summary["replay"]


@pytest.mark.parametrize(
    ("limits", "factor", "margin"),
    [({}, 0.8, "arrival_margin"), slow_unless(False, {"limits.max_pressure_bar": 7}, 1.2, "pressure_margin")],
)
def test_a_plain_plan_breaks_under_other_demand_and_one_with_a_spread_does_not(limits, factor, margin, tmp_path):
    day = network("base", DAY | limits)
    plain, safe = dhngen.solve(day), dhngen.solve(day, spread=20)
    assert (followed(plain, 1)["holds"], followed(plain, factor)["holds"]) == (True, False)
    assert [followed(safe, factor)["holds"] for factor in (0.8, 0.9, 1, 1.1, 1.2)] == [True] * 5
    told, extra_eur = safe.summary["spread"], safe.summary["replay"]["cost_eur"] - plain.summary["replay"]["cost_eur"]
    assert (told["holds"], told["percent"], plain.summary["spread"]) == (True, 20, None)
    assert told["extra_cost_eur"] == pytest.approx(extra_eur)
    assert margin in (safe.write(tmp_path) / "model" / "data.dat").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_spread_that_no_plan_meets_is_told_and_fails_only_a_safe_plan(tmp_path):
    words = (
        "solve",
        BASE,
        "--set=time.horizon_h=6",
        "--set=sources.gas.max_heat_kw=30",
        "--spread=90",
        "--out",
        tmp_path,
    )
    done = command(*words)
    assert (done.exit_code, command(*words, "--safe").exit_code) == (0, 3)
    assert "does NOT hold with 90 %" in done.stdout and "holds for the forecast itself" in done.stdout


@pytest.mark.slow
def test_in_the_closed_loop_it_keeps_consumers_warm_when_less_demand_comes():
    day = network("base", LEAN | {"plants.main.initial_supply_temperature_c": 80})
    less = day.demand_kw(day.demand.time_h) * 0.75
    actual = pd.DataFrame(
        {"time_h": day.demand.time_h, **dict(zip((consumer.id for consumer in day.consumers), less, strict=True))}
    )
    short_k = [
        dhngen.operate(day, hours=12, horizon=12, actual=actual, spread=spread).summary["replay"]["worst_shortfall_k"]
        for spread in (0, 25)
    ]
    assert short_k[1] <= 0.3 < short_k[0]


@pytest.mark.parametrize("options", [{"spread": -1}, {"spread": 100}, {"spread": 5, "refine": False}])
def test_a_spread_that_cannot_be_planned_for_is_refused(options):
    with pytest.raises(dhngen.InputError, match="spread"):
        dhngen.solve(BASE, **options)
