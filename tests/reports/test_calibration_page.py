"""The page of a calibration, in a browser."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dhngen
from dhngen.calibration.calibrated import Finding
from dhngen.network.model import Series
from dhngen.reports.calibration_page import calibration_page
from log_support import RETURN, SUPPLY, measured, town, written

pytestmark = pytest.mark.slow
NASTY = "</script><img src=x>"


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """A town whose records have half the true losses, and whose first consumer has swapped sensors and a nasty id."""
    folder, result = tmp_path_factory.mktemp("calibrated"), town(0)
    network, tables = result.network, measured(result)
    first, meters = network.consumers[0], tables["consumers"]
    own = meters["consumer"] == first.id
    meters.loc[own, [SUPPLY, RETURN]] = meters.loc[own, [RETURN, SUPPLY]].to_numpy()
    meters.loc[own, "consumer"] = NASTY
    demand = {NASTY if name == first.id else name: values for name, values in network.demand.columns.items()}
    records = replace(
        network,
        name=NASTY,
        consumers=(replace(first, id=NASTY), *network.consumers[1:]),
        demand=Series(network.demand.time_h, demand),
        pipes=tuple(replace(pipe, heat_transfer_w_m2k=pipe.heat_transfer_w_m2k / 2) for pipe in network.pipes),
    )
    return dhngen.calibrate(records, log=written(folder / "log", **tables), out=folder / "new"), folder / "new"


@pytest.mark.parametrize("width", [1280, 360])
def test_it_shows_what_the_files_say(opened, calibrated, width):
    calibration, folder = calibrated
    with opened(folder / "report.html", width) as page:
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.locator("#found tbody th").all_inner_texts() == pd.read_csv(folder / "findings.csv")["id"].tolist()
        assert page.locator("#sensors tbody tr").count() == len(calibration.fit)
        assert f"{calibration.summary['mean_loss_kw']:,.0f} kW" in page.locator("#errors").inner_text()
        plot = json.loads(page.locator("figure script").first.text_content())
        before, readings, after = (np.array(curve["y"], dtype=float) for curve in plot["curves"])
        assert np.nanmean(np.abs(after - readings)) < 0.3 * np.nanmean(np.abs(before - readings))
        assert page.locator("svg .mark").count() == 0
        page.select_option("#day", label="the whole log")
        assert page.locator("svg .mark").count() == page.locator("figure").count()
        page.locator("#found button", has_text=NASTY).first.click()
        assert NASTY in page.locator(".names .short").all_inner_texts()
        page.locator("canvas").hover()
        assert f"{NASTY}: swapped sensors" in page.locator(".tooltip").inner_text()


def test_findings_of_every_place_and_none(opened, calibrated, tmp_path):
    found = calibrated[0]._found
    network = found.network
    places = {"pipes": network.pipes[0].id, "plants": network.plants[0].id, "nodes": network.nodes[3].id, "weather": ""}
    findings = [Finding("stuck_sensor", table, name, 1.0, "h", 1234.0, "Stuck.") for table, name in places.items()]
    (tmp_path / "all.html").write_text(calibration_page(replace(found, findings=tuple(findings))), encoding="utf-8")
    with opened(tmp_path / "all.html") as page:
        assert page.locator("#headline").inner_text() == "4 findings cost about 4,900 EUR a year."
        assert page.locator("#found button").count() == 3
        for button in page.locator("#found button").all():
            button.click()
            page.locator("canvas").hover()
            assert f"{button.inner_text()}: stuck sensor" in page.locator(".tooltip").inner_text()
    bare = replace(found, findings=(), courses={}, errors={}, fit={name: rows[:0] for name, rows in found.fit.items()})
    (tmp_path / "none.html").write_text(calibration_page(bare), encoding="utf-8")
    with opened(tmp_path / "none.html") as page:
        assert page.locator("#headline").inner_text() == "The log shows nothing wrong in the network."
