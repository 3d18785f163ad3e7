"""A comparison's tables and its performance profile."""

import pandas as pd
import pytest
from matplotlib.figure import Figure

from dhngen.batch.store import claim
from dhngen.results.comparison.files import write_rows, write_views
from dhngen.results.comparison.runs import COLUMNS, draw_profile, frame_of, performance_profile, read_comparison
from dhngen.results.comparison.tables import latex_table, markdown_table, terminal_table
from dhngen.tables.errors import InputError
from support import ROOT

AWKWARD = [
    {"instance": "007", "status": "optimal", "time_all_s": 0.1 + 0.2, "ic_count": 48},
    {"instance": "NA", "status": "failed", "message": "=1+1, 50% of x_1\nand <b>"},
    {"instance": "a|b & $c_{1}^\\", "scenario": "#1", "status": "optimal", "time_all_s": 1, "solver": "$\\x$"},
]


def run(instance, solver, seconds, status="optimal"):
    return {"instance": instance, "solver": solver, "time_all_s": seconds, "status": status, "variant": "v"}


def test_the_profile_of_a_worked_example():
    rows = [run("p", "a", 1), run("p", "b", 4), run("q", "a", 6), run("q", "b", 3)]
    rows += [run("r", "a", 9), run("r", "b", 1, "feasible"), run("s", "a", 1, "failed"), run("s", "b", 1, "infeasible")]
    steps = performance_profile(frame_of(rows)).to_numpy().tolist()
    assert steps == [["a", 1, 0.5], ["a", 2, 0.75], ["b", 1, 0.25], ["b", 4, 0.5]]


def test_with_one_solver_the_variants_contend():
    rows = [run("p", "a", 1) | {"start": "default"}, run("p", "a", 5) | {"variant": "w", "start": "guided"}]
    steps = performance_profile(frame_of(rows)).to_numpy().tolist()
    assert steps == [["v", 1, 1], ["w, guided", 1, 0], ["w, guided", 5, 1]]


def test_the_table_reads_back_exactly_and_holds_no_formula(tmp_path):
    claim(tmp_path)
    write_rows(tmp_path, AWKWARD)
    pd.testing.assert_frame_equal(read_comparison(tmp_path), frame_of(AWKWARD), check_exact=True)
    assert "\"'=1+1" in (tmp_path / "comparison.csv").read_text()
    (tmp_path / "comparison.csv").write_text("instance\nx\n")
    with pytest.raises(InputError, match="not the table that dhngen wrote"):
        read_comparison(tmp_path)


def test_views_go_when_the_table_changes(tmp_path):
    write_rows(tmp_path, AWKWARD)
    write_views(tmp_path, AWKWARD)
    write_rows(tmp_path, AWKWARD)
    assert (tmp_path / "profile.svg").exists()
    write_rows(tmp_path, AWKWARD[:1])
    assert [path.name for path in tmp_path.iterdir()] == ["comparison.csv"]


def test_a_long_name_leaves_room_for_the_profile():
    figure, rows = Figure(figsize=(8, 4), layout="constrained"), [run("p", "a", 1), run("p", "/study" * 25, 2)]
    draw_profile(performance_profile(frame_of(rows)), axes := figure.subplots())
    figure.draw_without_rendering()
    assert axes.get_position().width > 0.5
    assert axes.get_legend().get_window_extent().x1 <= figure.bbox.x1


def test_each_form_escapes_what_it_must():
    frame = frame_of(AWKWARD)
    assert r"a\textbar{}b \& \$c\_\{1\}\textasciicircum{}\textbackslash{} & \#1" in latex_table(frame)
    assert r"| a\|b \& \$c\_{1}^\\ | #1" in markdown_table(frame)
    assert markdown_table(frame).endswith("\n\n1. =1+1, 50% of x\\_1 and \\<b>\n")
    assert "failed (1)" in terminal_table(frame)
    assert terminal_table(frame).endswith("\n(1) =1+1, 50% of x_1 and <b>")


def test_the_manual_explains_every_column():
    manual = (ROOT / "docs" / "comparison.md").read_text(encoding="utf-8")
    assert "".join(f"| `{c.name}` | {c.heading} | {c.meaning} |\n" for c in COLUMNS) in manual
