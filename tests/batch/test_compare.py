"""Batches on this machine, with real processes."""

import os
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import dhngen
from batch_support import BASE, QUICK, all_end, hanging_processes, hanging_solver, posix_only, solver_script
from dhngen.batch import combinations
from dhngen.cli import main
from dhngen.results.comparison.runs import is_comparison, read_comparison
from support import copy_case

WORDS = ["compare", str(BASE), "--variant", "smooth-upwind", "--set", "time.horizon_h=2"]


def written(folder):
    """When each run's record was written."""
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    out = tmp_path_factory.mktemp("batch") / "out"
    words = [*WORDS, "--variant", "mpcc-euler", "--solver", "ipopt", "--step", "1800", "--jobs", "2", "--out", str(out)]
    return words, out, CliRunner().invoke(main, words)


def test_the_table_has_a_row_and_a_result_for_each_combination(batch):
    _, out, result = batch
    assert result.exit_code == 0
    assert "3 optimal" in result.stdout
    table = pd.read_csv(out / "comparison.csv")
    assert table.iloc[:, :5].to_dict("list") == {
        "instance": ["base"] * 3,
        "variant": ["smooth-upwind", "mpcc-euler", "mpcc-euler"],
        "solver": ["ipopt"] * 3,
        "start": ["default", "guided", "instantaneous"],
        "status": ["optimal"] * 3,
    }
    for row in read_comparison(out).itertuples():
        stored = dhngen.load_result(out / row.folder)
        assert (stored.cost_eur, stored.summary["variant"], stored.network.time.steps) == (row.cost_eur, row.variant, 4)
        assert row.shortfall_k == stored.summary["replay"]["worst_shortfall_k"]
        assert row.time_all_s >= row.time_nlp_s + row.time_ic_s + row.time_stationary_s + row.time_guide_s
    guided, unguided = table.iloc[1], table.iloc[2]
    assert (guided.ic_count, unguided.time_guide_s) == (0, 0)
    assert unguided.ic_count >= 4
    assert unguided.ic_mean_s * unguided.ic_count == pytest.approx(unguided.time_ic_s)
    assert unguided.ic_min_s <= unguided.ic_median_s <= unguided.ic_max_s


def test_the_other_forms_are_written(batch):
    out = batch[1]
    assert (out / "comparison.md").read_text().count("| optimal") == 3
    assert (out / "comparison.tex").read_text().count("& optimal") == 3
    assert pd.read_csv(out / "profile.csv")["contender"].nunique() == 3
    assert (out / "profile.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (out / "profile.svg").read_text()


def test_repeating_does_only_the_runs_whose_results_are_gone(batch):
    words, out, _ = batch
    before, table = written(out), read_comparison(out)
    shutil.rmtree(out / table["folder"][0])
    assert CliRunner().invoke(main, words).exit_code == 0
    assert [name for name, time in written(out).items() if time != before[name]] == [f"{table['folder'][0][5:]}.json"]
    pd.testing.assert_frame_equal(read_comparison(out)[1:], table[1:])


@pytest.mark.slow
def test_changed_input_or_options_are_run_again(tmp_path):
    case, out = copy_case("base", tmp_path), tmp_path / "out"
    first = dhngen.compare(case, out=out, **QUICK)
    sources = pd.read_csv(case / "sources.csv")
    sources.assign(cost_eur_mwh=sources["cost_eur_mwh"] + 10).to_csv(case / "sources.csv", index=False)
    dearer = dhngen.compare(case, out=out, **QUICK)
    assert dearer["cost_eur"][0] > first["cost_eur"][0] + 1
    assert dhngen.load_result(out / dearer["folder"][0]).cost_eur == dearer["cost_eur"][0]
    unchecked = dhngen.compare(case, out=out, verify=False, **QUICK)
    assert (dearer["shortfall_k"].isna()[0], unchecked["shortfall_k"].isna()[0]) == (False, True)


@posix_only
def test_a_crash_a_missing_solver_and_an_impossible_day_are_rows(tmp_path):
    crashes = solver_script(tmp_path, "crashes", "kill -KILL $PPID")
    with pytest.warns(UserWarning, match="no solver"):
        frame = dhngen.compare(
            BASE.with_name("too-little-heat"), solvers=[crashes, "absent", "ipopt"], jobs=2, verify=False, **QUICK
        )
    assert frame["status"].tolist() == ["failed", "failed", "infeasible"]
    assert frame["ending"].tolist() == ["", "", ""]
    assert "crashed on signal 9" in frame["message"][0]
    assert 'no solver "absent"' in frame["message"][1]
    assert frame["cost_eur"].isna().tolist() == [True, True, False]


@pytest.mark.slow
@posix_only
def test_a_run_that_overruns_is_killed_with_all_that_it_started(tmp_path, monkeypatch):
    # The run is frozen, so that only the batch can end it.
    freezes = solver_script(tmp_path, "freezes", f'echo "$$ $PPID" > "{tmp_path}/pids"; kill -STOP $PPID; sleep 600')
    monkeypatch.setattr(combinations, "GRACE_S", 6 - 60 * (1 + combinations.GRACE_SHARE))
    frame = dhngen.compare(BASE, solvers=[freezes], time_limit=60, **QUICK)
    assert (frame["status"][0], frame["ending"][0]) == ("failed", "time-out")
    assert "overran its time limit" in frame["message"][0]
    assert all_end(hanging_processes(tmp_path))


@pytest.mark.slow
def test_the_time_limit_reaches_the_run():
    frame = dhngen.compare(BASE, solvers=["ipopt"], time_limit=1e-6, **QUICK)
    assert (frame["status"][0], frame["ending"][0]) == ("failed", "time-out")
    assert "time limit passed" in frame["message"][0]


@pytest.mark.slow
def test_a_stall_is_named_and_is_no_impossible_day(tmp_path):
    words = ["compare", str(BASE.with_name("reversing-link")), "--variant", "mpcc-euler", "--out", str(tmp_path)]
    done = CliRunner().invoke(main, [*words, "--start", "paper", "--start", "instantaneous", "--no-verify"])
    assert "stalled (1)" in done.stdout
    assert "infeasible" not in done.stdout
    frame = read_comparison(tmp_path)
    assert frame[["status", "ending"]].to_numpy().tolist() == [["failed", "stalled"], ["optimal", ""]]
    stored = dhngen.load_result(tmp_path / frame["folder"][0]).summary
    assert (stored["start"], stored["ending"], stored["fixed_directions"]) == ("paper", "stalled", 0)
    assert "recipe has stalled" in stored["notes"][-1]


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(("sent", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_an_interrupted_batch_leaves_no_orphans_and_resumes(tmp_path, sent, code):
    out, temporary = tmp_path / "out", tmp_path / "temporary"
    temporary.mkdir()
    words = [*WORDS, "--solver", "ipopt", "--solver", hanging_solver(tmp_path), "--out", str(out)]
    with subprocess.Popen(
        [sys.executable, "-m", "dhngen", *words],
        env=os.environ | {"TMPDIR": str(temporary)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as command:
        try:
            pids = hanging_processes(tmp_path)
            command.send_signal(getattr(signal, sent))
            assert command.wait(30) == code
        finally:
            command.kill()
    assert all_end(pids)
    assert not list(temporary.iterdir())
    assert read_comparison(out)["solver"].tolist() == ["ipopt"]

    before = written(out)
    assert CliRunner().invoke(main, words).exit_code == 0
    assert read_comparison(out)["status"].tolist() == ["optimal", "failed"]
    assert before.items() < written(out).items()


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(f"import dhngen\nprint(*dhngen.compare(dhngen.load({str(BASE)!r}), **{QUICK!r}).status)\n")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path, check=True)
    assert done.stdout == "optimal\n"
    assert list(tmp_path.iterdir()) == [script]


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (["--set", "time.horizon=2", "--set", "sources.wast.max_heat_kw=1"], 2, 'did you mean "waste"'),
        (["--set", "time.horizon_h=1,5"], 2, "KEY=VALUE"),
        (["nowhere"], 2, "neither a folder"),
        (["--variant", "nlp"], 2, "nlp-central"),
        (["--jobs", "0"], 2, "above zero"),
        (["--time-limit", "nan"], 2, "above zero"),
        (["--solver", "ipotp"], 4, 'Did you mean "ipopt"'),
    ],
)
def test_what_is_wrong_is_said_before_any_run(tmp_path, words, code, said):
    result = CliRunner().invoke(main, [*WORDS, *words, "--out", str(tmp_path / "out")])
    assert result.exit_code == code
    assert said in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_foreign_folder_is_left_alone(tmp_path):
    (tmp_path / "comparison.csv").write_text("mine")
    with pytest.raises(dhngen.InputError, match="not a dhngen comparison"):
        dhngen.compare(BASE, out=tmp_path, **QUICK)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert not is_comparison(tmp_path)
