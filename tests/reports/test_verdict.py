"""What the page says first, and what it does not draw."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dhngen
from dhngen.reports.sections.day import operation_plots
from dhngen.reports.sections.verdict import headline, short_consumers
from dhngen.results.setpoints import setpoints_of
from support import CASES


def said(result):
    return headline(result, short_consumers(result, 0.3))


@pytest.fixture(scope="module")
def sound():
    return dhngen.solve(dhngen.load(CASES / "base", {"time.horizon_h": 2}), refine=False)


def with_replay(result, **figures):
    return replace(result, summary=result.summary | {"replay": result.summary["replay"] | figures})


def test_only_a_replay_that_holds_and_delivers_is_green(sound):
    cold = [{"consumer": "flats", "shortfall_k": 2.86, "undelivered_kwh": 12.34}]
    pump = [{"thing": "plant", "id": "main", "limit": "max_pump_kw", "amount": 1.0}]
    assert (sound.status, said(sound).tone) == ("optimal", "good")
    assert said(replace(sound, summary=sound.summary | {"replay": None})).badge == "not checked"
    assert said(replace(sound, summary=sound.summary | {"status": "infeasible"})).tone == "bad"
    assert said(with_replay(sound, undelivered_kwh=3.0)).tone == "warning"
    broken = said(with_replay(sound, holds=False, undelivered_kwh=12.34, cold_consumers=cold, breaches=pump))
    assert (broken.tone, broken.text) == (
        "bad",
        "The plan does not hold: 12.3 kWh of heat is not delivered; consumer flats runs short, by up to 2.9 K;"
        " max_pump_kw is broken.",
    )


def test_a_search_that_was_cut_short_is_no_impossible_day(sound):
    for ending, possible in (("time-out", True), ("stalled", True), (None, False)):
        result = replace(sound, summary=sound.summary | {"status": "infeasible", "ending": ending})
        assert ("may well be possible" in said(result).text) == possible


@pytest.mark.parametrize("run", [dhngen.solve, dhngen.simulate])
def test_the_heat_that_the_sources_lack_is_in_the_headline(run):
    network = dhngen.load(CASES / "base", {"time.horizon_h": 2})
    result = run(replace(network, sources=tuple(replace(s, max_heat_kw=50.0) for s in network.sources)))
    lacking_kwh = np.trapezoid(result.plants.heat_kw - 50 * len(network.sources), result.plants.time_h)
    assert f"the sources lack about {lacking_kwh:.0f} kWh of heat" in said(result).text


def test_an_idle_plant_has_no_temperature():
    network = dhngen.load(CASES / "two-plants", {"time.horizon_h": 4})
    schedule = pd.DataFrame({"time_h": [0, 1, 2, 4], "main": 90, "second": 90, "second_share": [0.3, 0.3, 0, 0]})
    result = dhngen.simulate(network, schedule=schedule)
    idle = (result.plants.query("plant == 'second'").time_h >= 2).tolist()
    drawn = {curve["label"]: curve["y"] for curve in operation_plots(result, None)[0].page["curves"]}
    assert [value is None for value in drawn["second: supply temperature"]] == idle
    assert None not in drawn["main: supply temperature"]
    [cells] = [s.cells for s in setpoints_of(result) if (s.id, s.quantity) == ("second", "supply_temperature_c")]
    assert [cell == "" for cell in cells] == idle
