"""Whatever stops a run, the folder holds one whole result, and the user's own files."""

import errno
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import dhngen
from control.plans import BASE, command, plan
from dhngen.network.model import Series
from dhngen.results.comparison.files import write_rows
from dhngen.results.report_files import write_figures
from dhngen.scratch import staging_name
from support import contents

SOLVE = ("solve", BASE, "--set", "time.horizon_h=2", "--no-verify", "--out")
# Copies a result, and dies with no chance to clean up at the given call of a function of `os`.
KILLED = """
import os, sys, dhngen
source, out, name, fatal = sys.argv[1:]
result, function, calls = dhngen.load_result(source), getattr(os, name), []
def counted(*arguments, **options):
    calls.append(1)
    return os._exit(9) if len(calls) == int(fatal) else function(*arguments, **options)
setattr(os, name, counted)
result.write(out)
"""


def killed(out, function, call, tmp_path):
    later = plan("hill").write(tmp_path / "later")
    done = subprocess.run([sys.executable, "-c", KILLED, later, out, function, str(call)], capture_output=True)
    assert done.returncode == 9, done.stderr
    return later


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize(
    ("place", "error", "code"),
    [
        ("dhngen.control.planner.Planner.plan", KeyboardInterrupt(), 130),
        ("dhngen.results.result.write_instance", KeyboardInterrupt(), 130),
        ("dhngen.results.result.write_instance", OSError(errno.ENOSPC, "No space left on device"), 4),
        ("os.fsync", OSError(errno.ENOSPC, "No space left on device"), 4),
    ],
)
def test_ctrl_c_or_a_full_disk_leaves_the_earlier_result(place, error, code, out, tmp_path, monkeypatch):
    before = contents(out)
    monkeypatch.setattr(place, raising(error))
    done = command(*SOLVE, out)
    assert done.exit_code == code
    assert "Earlier results are as they were" in done.stderr
    assert contents(out) == before
    assert list(tmp_path.rglob(".*")) == []


@pytest.mark.parametrize("inside", [False, True])
def test_a_kill_while_writing_leaves_the_earlier_result_and_litter_that_the_next_run_clears(
    inside, earlier, tmp_path, monkeypatch
):
    monkeypatch.chdir(earlier if inside else tmp_path)
    before = contents(earlier)
    killed(earlier, "fsync", 3, tmp_path)
    assert contents(earlier) == before
    assert len(list(tmp_path.rglob("*.partial"))) == 1
    plan("hill").write(earlier if inside else tmp_path / "another")
    assert list(tmp_path.rglob("*.partial")) == []


def test_only_the_litter_of_dead_runs_goes(earlier, tmp_path):
    living, elsewhere, long_dead = staging_name(), ".dhngen-00000000-1-a.partial", ".dhngen-00000000-2-a.partial"
    for name in (living, elsewhere, long_dead, ".plan.0123abcd.partial", ".mine.partial"):
        (tmp_path / name).mkdir()
    os.utime(tmp_path / long_dead, (0, 0))
    (earlier / ".0123abcd.partial").write_text("half a report")
    plan("hill").write(earlier)
    assert {path.name for path in tmp_path.rglob("*.partial")} == {living, elsewhere, ".mine.partial"}


def test_what_a_kill_leaves_in_the_temporary_folder_goes_too(tmp_path):
    def use_one(then):
        script = f"import os\nfrom dhngen.scratch import temporary_folder\nwith temporary_folder(): {then}"
        subprocess.run([sys.executable, "-c", script], env=os.environ | {"TMPDIR": str(tmp_path)}, check=True)
        return list(tmp_path.iterdir())

    assert len(use_one("os._exit(0)")) == 1
    assert use_one("pass") == []


def test_a_kill_between_the_two_steps_of_a_swap_loses_no_file_of_the_user(earlier, tmp_path):
    (earlier / "notes.txt").write_text("mine")
    earlier.rename(tmp_path / "plan.0123abcd.earlier")
    plan("hill").write(earlier)
    assert list(tmp_path.iterdir()) == [earlier]
    assert (earlier / "notes.txt").read_text() == "mine"


def test_a_kill_while_files_move_into_the_working_directory_mixes_no_results(earlier, tmp_path, monkeypatch):
    monkeypatch.chdir(earlier)
    later = killed(".", "replace", 5, tmp_path)
    assert dhngen.load_result(".").network.name == "hill"
    assert contents(earlier) == contents(later)


def test_a_kill_does_not_bar_an_empty_working_directory(tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    killed(".", "fsync", 1, tmp_path)
    assert command(*SOLVE, ".").exit_code == 0
    assert dhngen.load_result(".").status == "optimal"


@pytest.mark.parametrize("name", ["plants.csv", "summary.json", ".hidden"])
def test_what_is_not_a_result_is_never_replaced(name, tmp_path):
    (tmp_path / name).write_text('{"format": 1}')
    for target in (tmp_path, tmp_path / name):
        for words in (SOLVE, ("simulate", BASE, "--out")):
            done = command(*words, target)
            assert done.exit_code == 2
            assert "not a dhngen result" in done.stderr
    assert contents(tmp_path) == {name: b'{"format": 1}'}


def test_the_users_files_survive_at_any_depth(out):
    own = dict.fromkeys(("notes.txt", "mine/deep/a.bin", "model/edited.mod", "instance/origin.pdf"), b"\xff\xfe\x00")
    for name, content in own.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(content)
    (out / "empty").mkdir()
    plan("hill").write(out)
    assert own.items() <= contents(out).items()
    assert (out / "empty").is_dir()
    assert dhngen.load_result(out).network.name == "hill"


@pytest.mark.skipif(sys.platform == "win32", reason="an open file pins its folder there")
def test_a_log_that_is_open_in_the_folder_goes_on(out):
    with (out / "log.txt").open("w") as log:
        plan("hill").write(out)
        log.write("optimal")
    assert (out / "log.txt").read_text() == "optimal"


def test_nothing_of_the_earlier_result_stays(out, tmp_path):
    day = plan("base").network
    priced = replace(day, prices=Series(np.zeros(1), {"gas": np.ones(1)}))
    replace(plan("base"), network=priced).write(out)
    assert (out / "instance" / "prices.csv").exists()
    simulated = dhngen.simulate(replace(day, time=replace(day.time, horizon_h=1)), out=out)
    assert contents(out) == contents(simulated.write(tmp_path / "fresh"))


def test_a_link_to_the_folder_stays_a_link(earlier, tmp_path):
    (tmp_path / "latest").symlink_to(earlier)
    plan("hill").write(tmp_path / "latest")
    assert (tmp_path / "latest").is_symlink()
    assert dhngen.load_result(earlier).network.name == "hill"


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    folder = plan("base", {"time.horizon_h": 2}).write(tmp_path_factory.mktemp("reported"))
    return dhngen.report(folder, figures="svg", baseline=False, verify=False).parent


@pytest.mark.slow
def test_the_report_and_its_figures_go_with_their_result(out, reported):
    shutil.copytree(reported, out, dirs_exist_ok=True)
    assert (out / "figures" / "heat.svg").exists()
    plan("hill").write(out)
    assert not (out / "report.html").exists()
    assert not (out / "figures").exists()


def test_figures_that_the_user_made_or_edited_stay(out, reported):
    shutil.copytree(reported, out, dirs_exist_ok=True)
    own = {"heat.svg": b"edited", "map.png": b"mine"}
    for name, content in own.items():
        (out / "figures" / name).write_bytes(content)
    plan("hill").write(out)
    assert contents(out / "figures") == own


def test_a_comparisons_figures_go_when_its_table_changes(tmp_path):
    write_figures(tmp_path, {"times.svg": b"one report"})
    write_figures(tmp_path, {"times.png": b"another"})
    (tmp_path / "figures" / "mine.svg").write_text("mine")
    write_rows(tmp_path, [{"instance": "base"}])
    assert set(contents(tmp_path)) == {"comparison.csv", "figures/mine.svg"}
