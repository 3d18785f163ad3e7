"""A file of a result that the user edited is kept when the result is replaced, and no other."""

import shutil
from dataclasses import replace

import pytest

import dhngen
from control.plans import BASE, command, plan
from support import ROOT, contents

RELEASED = ROOT / "tests/compatibility/releases/0.1.0/results/safe"
QUICK = ("--set", "time.horizon_h=2", "--no-verify")


def edit(path, old=b"\n", new=b"\n\n"):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path.read_bytes()


def copies(folder):
    return {name: content for name, content in contents(folder).items() if name.endswith(".bak")}


@pytest.mark.parametrize("name", ["model/model.mod", "model/start.dat", "instance/pipes.csv", "plants.csv"])
def test_an_edited_file_is_kept_and_named(name, out):
    edited = edit(out / name)
    with pytest.warns(UserWarning, match=rf"were edited are kept as .*{name.split('/')[-1]}\.1\.bak"):
        plan("hill").write(out)
    assert copies(out) == {f"{name}.1.bak": edited}
    assert dhngen.load_result(out).network.warnings == ()


def test_the_command_says_where_and_each_edit_has_its_own_copy(earlier):
    kept = {}
    for number in (1, 2):
        kept[f"model/model.mod.{number}.bak"] = edit(earlier / "model/model.mod", b"param", b"param" + b" " * number)
        done = command("simulate" if number == 2 else "solve", BASE, *QUICK[:2], "--out", earlier)
        assert done.exit_code == 0
        assert str(earlier / f"model/model.mod.{number}.bak") in done.stderr
    assert copies(earlier) == kept
    assert not (earlier / "model/model.mod").exists()


def test_other_line_ends_are_no_edit(earlier):
    for name, content in contents(earlier).items():
        (earlier / name).write_bytes(content.replace(b"\n", b"\r\n"))
    assert copies(plan("hill").write(earlier)) == {}


def test_an_edit_stays_known_as_one_when_the_result_is_loaded_and_written(earlier):
    edited = edit(earlier / "model/model.mod", b"# ", b"# \xe4 ")
    dhngen.load_result(earlier).write(earlier)
    assert (earlier / "model/model.mod").read_bytes() == edited
    with pytest.warns(UserWarning):
        assert copies(plan("hill").write(earlier)) == {"model/model.mod.1.bak": edited}


def test_the_input_of_the_solve_itself_needs_no_copy_but_for_what_is_not_stored(tmp_path):
    folder = plan("base", {"time.horizon_h": 2}).write(tmp_path / "plan")
    edit(folder / "instance/pipes.csv", b",500,", b",600.0,")
    commented = edit(folder / "instance/instance.toml", new=b"  # ask Ann\n")
    assert command("solve", folder / "instance", "--no-verify", "--out", folder).exit_code == 0
    assert dhngen.load_result(folder).network.pipes[0].length_m == 600
    assert copies(folder) == {"instance/instance.toml.1.bak": commented}


def test_prices_that_the_user_added_are_kept_and_not_taken_for_the_next_results(earlier):
    (earlier / "instance/prices.csv").write_bytes(b"time_h,gas\n0,50\n")
    with pytest.warns(UserWarning):
        assert copies(plan("hill").write(earlier)) == {"instance/prices.csv.1.bak": b"time_h,gas\n0,50\n"}
    network = dhngen.load_result(earlier).network
    assert (network.prices, network.warnings) == (None, ())


@pytest.mark.parametrize("name", ["model/model.mod", "model/data.dat", "instance/pipes.csv"])
def test_an_edit_is_kept_in_a_result_without_checksums(name, tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "plan")
    edited = edit(folder / name)
    with pytest.warns(UserWarning, match="may have been edited"):
        kept = copies(plan("hill").write(folder))
    assert kept[f"{name}.1.bak"] == edited
    assert copies(plan("base").write(folder)) == kept


def test_a_further_file_comes_and_goes_with_its_result_and_spares_the_users_own(out):
    (out / "further.csv").write_bytes(b"mine")
    with pytest.warns(UserWarning):
        replace(plan("hill"), _other_files={"further.csv": "ours"}).write(out)
    assert (dhngen.load_result(out).write(out / "copy") / "further.csv").read_bytes() == b"ours"
    plan("base").write(out)
    assert not (out / "further.csv").exists()
    assert copies(out) == {"further.csv.1.bak": b"mine"}


def test_a_list_of_checksums_reaches_no_file_outside_its_folder(earlier, tmp_path, monkeypatch):
    monkeypatch.chdir(earlier)
    (tmp_path / "outside.csv").write_text("mine")
    edit(earlier / "checksums.json", b'"crc32": {', b'"crc32": {"../outside.csv": "0",')
    plan("hill").write(earlier)
    assert (tmp_path / "outside.csv").read_text() == "mine"
