"""What `report` writes, and where."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import dhngen
from dhngen.cli import main
from dhngen.reports.day import operation_plots
from dhngen.reports.plots import image
from support import CASES, ROOT


def texts(path):
    return {node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def test_the_figures_are_those_of_the_manual_and_keep_ids_as_text(page_file, plan):
    figures = page_file.with_name("figures")
    names = sorted(path.stem for path in figures.glob("*.svg"))
    manual = (ROOT / "docs" / "report.md").read_text(encoding="utf-8")
    assert len(names) == 11
    assert [name for name in names if f"`{name}`" not in manual] == []
    assert {source.id for source in plan.network.sources} | {"18:00", "25 Jan"} <= texts(figures / "heat.svg")
    assert {"_waste (limit 260 kW)"} <= texts(figures / "sources.svg")
    assert {"{{ 7*7 }}", "<b>Hauptstraße 5</b>"} <= texts(figures / "map.svg")
    assert {"Plan", "Replay"} <= texts(figures / "replay.svg")


def test_a_figure_is_the_same_each_time(plan):
    heat = operation_plots(plan, None)[0]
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
    for words in ("This schedule breaks limits", "below its min_supply_temperature_c", "was not computed"):
        assert words in html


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
