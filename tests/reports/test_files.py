"""What `report` writes, and where."""

import io
import subprocess
import sys
import threading
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import dhngen
from dhngen.api import reporting
from dhngen.cli import main
from dhngen.cli.reports import _repeated
from dhngen.reports.drawing.plots import image
from dhngen.reports.sections.day import operation_plots
from dhngen.reports.sections.plant_plots import plant_plots
from support import CASES, ROOT


def texts(path):
    return {node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def test_the_figures_are_those_of_the_manual_and_keep_ids_as_text(page_file, plan):
    figures = page_file.with_name("figures")
    names = sorted(path.stem for path in figures.glob("*.svg"))
    manual = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert len(names) == 11
    assert [name for name in names if f"`{name}`" not in manual] == []
    assert {source.id for source in plan.network.sources} | {"18:00", "25 Jan"} <= texts(figures / "heat.svg")
    assert {"_waste (limit 260 kW)"} <= texts(figures / "sources.svg")
    assert {"{{ 7*7 }}", "<b>Hauptstraße 5</b>"} <= texts(figures / "map.svg")
    assert {"Plan", "Replay"} <= texts(figures / "replay.svg")


def test_the_figures_of_a_plant_are_in_the_manual_too(works):
    plots = {plot.name: plot for plot in plant_plots(dhngen.load_result(works))}
    manual = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert [name for name in plots if f"`{name}`" in manual] == ["power-price", "electricity", "cop", "tanks", "on-off"]
    assert {"=1+1", "007"} <= texts(io.BytesIO(image(plots["on-off"], "svg")))


def test_a_figure_is_the_same_each_time(plan):
    heat = operation_plots(plan, None)[1]
    assert image(heat, "svg") == image(heat, "svg")
    assert image(heat, "png").startswith(b"\x89PNG")


def test_a_plan_that_was_not_verified_is_replayed_and_compared(page_file):
    html = page_file.read_text(encoding="utf-8")
    assert "heat differs from the plan by" in html
    assert "The best constant plan holds" in html


def test_the_command_reports_on_a_simulation_that_breaks_limits(tmp_path):
    network = dhngen.load(CASES / "idle-ring", {"time.horizon_h": 2})
    dhngen.simulate(network, supply_temperature=70, out=tmp_path / "cold")
    page = tmp_path / "new" / "day.html"
    answer = CliRunner().invoke(main, ["report", str(tmp_path / "cold"), "--no-baseline", "--out", str(page)])
    assert (answer.exit_code, answer.stdout) == (0, f"Report: {page}\n")
    assert list(page.parent.iterdir()) == [page]
    html = page.read_text(encoding="utf-8")
    for words in ("The schedule does not hold", "below its min_supply_temperature_c", "was not computed"):
        assert words in html


@pytest.mark.slow
def test_each_wait_is_named_before_it_begins(tmp_path):
    result, told = dhngen.solve(dhngen.load(CASES / "base", {"time.horizon_h": 2}), verify=False), []
    dhngen.report(result, out=tmp_path, progress=told.append)
    steps = list(dict.fromkeys(text.partition(" (")[0] for text in told))
    assert steps == [
        "reading the result",
        "replaying the plan",
        "planning the baseline",
        "making the page",
    ]


def test_a_town_has_its_page_while_the_baseline_is_planned(plan, tmp_path, monkeypatch):
    def interrupted(network, progress, time_limit_s):
        raise KeyboardInterrupt

    monkeypatch.setattr(reporting, "_TOWN_PIPES", len(plan.network.pipes))
    monkeypatch.setattr(reporting, "best_constant", interrupted)
    told = []
    with pytest.raises(KeyboardInterrupt):
        dhngen.report(plan, out=tmp_path, progress=told.append)
    assert told[-1].startswith("report.html is ready but for the saving")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("still being computed" in html, 'id="setpoints"' in html) == (True, True)


def test_the_command_repeats_what_it_is_waiting_for():
    heard, again = [], threading.Event()
    with _repeated(lambda text: again.set() if text in heard else heard.append(text), every_s=0.01) as tell:
        tell("a long step")
        assert again.wait(60)
    assert heard == ["a long step"]


def test_bad_arguments_are_refused_by_name(tmp_path, page_file):
    answer = CliRunner().invoke(main, ["report", str(tmp_path)])
    assert (answer.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "is not a dhngen result" in answer.stderr
    with pytest.raises(dhngen.InputError, match="is a file"):
        dhngen.report(page_file.parent, out=page_file.with_name("summary.json"))
    with pytest.raises(dhngen.InputError, match="svg, png"):
        dhngen.report(page_file.parent, figures="gif")


def test_help_has_an_example_and_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dhngen", "report", "--help"]
    answer = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "dhngen report output/" in answer.stdout
    assert [name for name in ("matplotlib", "pandas", "casadi") if name in answer.stderr] == []
