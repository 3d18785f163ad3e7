"""The saving against the best constant supply temperature."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import dhngen
from dhngen.api import reporting
from dhngen.api.replaying import verdict_of
from dhngen.control.baseline import best_constant
from dhngen.reports.sections.ledger import ledger_of
from dhngen.reports.sections.saving import Reference, caveats, saving_of
from support import FAULTS, ROOT


@pytest.fixture(scope="module")
def plan(plan):
    return replace(plan, summary=plan.summary | {"replay": dhngen.verify(plan).summary()})


@pytest.fixture(scope="module")
def constant(plan):
    return reporting._constant(plan, lambda text: None).result


def changed(result, eur, stored_kwh):
    replay = result.summary["replay"]
    replay = replay | {
        "cost_eur": replay["cost_eur"] + eur,
        "stored_change_kwh": replay["stored_change_kwh"] + stored_kwh,
    }
    return replace(result, summary=result.summary | {"replay": replay})


def test_stored_heat_costs_what_the_constant_plan_pays_on_average(plan, constant):
    saving, ledger, other = saving_of(plan, Reference(constant)), ledger_of(plan), ledger_of(constant)
    waste_kwh, gas_kwh = other.sources_kwh.values()
    assert saving.price_eur_mwh == pytest.approx((5 * waste_kwh + 41.5 * gas_kwh) / (waste_kwh + gas_kwh))
    assert saving.price_range_eur_mwh == (5, 41.5)
    assert ledger.stored_change_kwh < -10
    assert 0 < saving.eur < other.cost_eur - ledger.cost_eur
    assert saving.eur == pytest.approx(saving.net_eur(other) - saving.net_eur(ledger))


@pytest.mark.slow
def test_the_saving_is_that_of_the_simulator(tmp_path):
    result = dhngen.solve(FAULTS / "saving-overstated", safe=True, out=tmp_path / "plan")
    baseline = best_constant(result.network)
    assert verdict_of(baseline.replay).holds
    followed = dhngen.simulate(result.network, schedule=tmp_path / "plan" / "plants.csv")
    held = dhngen.simulate(result.network, supply_temperature=baseline.plan.operation.supply_temperature_c[0, 0])
    html = dhngen.report(tmp_path / "plan").read_text(encoding="utf-8")
    assert f"<h3>Saving</h3><b>{saving_of(followed, Reference(held)).eur:.2f} " in html


def test_draining_the_pipes_is_no_saving(constant):
    price = saving_of(constant, Reference(constant)).price_eur_mwh
    drained = changed(constant, eur=-0.2 * price, stored_kwh=-200)
    assert saving_of(drained, Reference(constant)).eur == pytest.approx(0, abs=1e-9)
    assert saving_of(constant, Reference(drained)).eur == pytest.approx(0, abs=1e-9)


def test_a_saving_that_hangs_on_the_price_is_doubtful(constant):
    assert saving_of(changed(constant, eur=-3, stored_kwh=-200), Reference(constant)).doubtful
    assert not saving_of(changed(constant, eur=-3, stored_kwh=0), Reference(constant)).doubtful


def test_the_caveats_name_another_start_and_a_loss(plan, constant):
    said = " ".join(caveats(saving_of(changed(plan, eur=50, stored_kwh=0), Reference(constant))))
    unsaid = " ".join(caveats(saving_of(constant, Reference(constant))))
    for words in ("do not start alike: this one at 90.0 °C", "is the cheaper", "allowed to drain"):
        assert words in said
        assert words not in unsaid


def test_heat_is_valued_with_the_power_that_its_source_buys_or_sells(works):
    result = dhngen.load_result(works)
    sources, market = result.sources, result.network.series.held("electricity.price_eur_mwh", np.arange(12) + 0.5)
    power = (np.append(market, market[-1]) + np.append(market[0], market)).repeat(3) / 2 + 20 * (
        sources.source == "=1+1"
    )
    paid = (sources.price_eur_mwh + power * sources.electricity_kw / sources.heat_kw)[sources.heat_kw > 1]
    assert saving_of(result, Reference(result)).price_range_eur_mwh == pytest.approx((paid.min(), paid.max()), rel=1e-4)
    bare = ledger_of(replace(result, summary=result.summary | {"replay": None}))
    assert sum(bare.sources_eur.values()) == pytest.approx(result.cost_eur, rel=1e-4)  # its pump costs nothing


def test_the_constant_plan_may_not_empty_a_tank_that_the_plan_must_keep():
    network = dhngen.load(ROOT / "tests" / "plants" / "tank", {"time.horizon_h": 6})
    level_kwh = best_constant(network).plan.operation.level_kwh[0]
    assert level_kwh[-1] >= level_kwh[0] - 0.1 > 0


@pytest.mark.parametrize("outcome", ["infeasible", "failed"])
def test_the_page_says_why_there_is_no_constant_plan(outcome, plan, monkeypatch, tmp_path):
    def without_plan(network, progress, time_limit_s):
        if outcome == "failed":
            raise dhngen.EngineError("no usable point")
        return SimpleNamespace(plan=SimpleNamespace(status=outcome))

    monkeypatch.setattr(reporting, "best_constant", without_plan)
    html = dhngen.report(plan, verify=False, out=tmp_path).read_text(encoding="utf-8")
    assert {"infeasible": "No constant supply temperature was found", "failed": "no usable point"}[outcome] in html
    assert "Best constant" not in html


def test_a_plan_without_a_replay_has_no_saving(plan, tmp_path):
    bare = replace(plan, summary=plan.summary | {"replay": None})
    html = dhngen.report(bare, verify=False, out=tmp_path).read_text(encoding="utf-8")
    assert "A saving counts only as the replay shows it" in html
    assert "in the model only" in html
