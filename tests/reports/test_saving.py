"""The saving against the best constant supply temperature."""

from dataclasses import replace

import pytest

import dhngen
from dhngen.api import reporting
from dhngen.api.summary import result_of
from dhngen.control.baseline import best_constant
from dhngen.reports.saving import caveats, saving_of, stored_change_kwh


@pytest.fixture(scope="module")
def constant(plan):
    found = best_constant(plan.network)
    return result_of(found.operation, found.status)


def changed(result, eur, stored_kwh):
    energy = result.summary["energy_kwh"] | {"stored_change": stored_change_kwh(result) + stored_kwh}
    return replace(result, summary=result.summary | {"cost_eur": result.cost_eur + eur, "energy_kwh": energy})


def test_stored_heat_costs_what_the_constant_plan_pays_on_average(plan, constant):
    saving = saving_of(plan, constant)
    waste_kwh, gas_kwh = constant.summary["energy_kwh"]["sources"].values()
    assert saving.price_eur_mwh == pytest.approx((5 * waste_kwh + 41.5 * gas_kwh) / (waste_kwh + gas_kwh))
    assert saving.price_range_eur_mwh == (5, 41.5)
    assert stored_change_kwh(plan) < -10
    assert 0 < saving.eur < constant.cost_eur - plan.cost_eur
    assert saving.eur == pytest.approx(saving.net_eur(constant) - saving.net_eur(plan))


def test_draining_the_pipes_is_no_saving(constant):
    price = saving_of(constant, constant).price_eur_mwh
    drained = changed(constant, eur=-0.2 * price, stored_kwh=-200)
    assert saving_of(drained, constant).eur == pytest.approx(0, abs=1e-9)
    assert saving_of(constant, drained).eur == pytest.approx(0, abs=1e-9)


def test_a_saving_that_hangs_on_the_price_is_doubtful(constant):
    assert saving_of(changed(constant, eur=-3, stored_kwh=-200), constant).doubtful
    assert not saving_of(changed(constant, eur=-3, stored_kwh=0), constant).doubtful


def test_the_caveats_name_another_start_a_loss_and_a_broken_replay(plan, constant):
    said = " ".join(caveats(saving_of(changed(plan, eur=50, stored_kwh=0), constant), broken_in_replay=True))
    unsaid = " ".join(caveats(saving_of(constant, constant), broken_in_replay=False))
    for words in ("do not start alike: this one at 90.0 °C", "is the cheaper", "allowed to drain", "breaks limits"):
        assert words in said
        assert words not in unsaid


@pytest.mark.parametrize("outcome", ["infeasible", "failed"])
def test_the_page_says_why_there_is_no_constant_plan(outcome, plan, constant, monkeypatch, tmp_path):
    def without_plan(network, progress):
        if outcome == "failed":
            raise dhngen.EngineError("no usable point")
        return replace(constant, summary=constant.summary | {"status": outcome})

    monkeypatch.setattr(reporting, "best_constant", without_plan)
    monkeypatch.chdir(tmp_path)
    html = dhngen.report(plan, verify=False).read_text(encoding="utf-8")
    assert {"infeasible": "No constant supply temperature was found", "failed": "no usable point"}[outcome] in html
    assert "has not been replayed" in html
    assert "Best constant" not in html
