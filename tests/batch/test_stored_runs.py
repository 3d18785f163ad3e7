"""A comparison's folder when its runs are from another version, or its files are open in another program."""

import shutil

import pytest

import dhngen
from batch_support import BASE, QUICK
from dhngen.batch import jobs, pools, store
from dhngen.batch.process import execute
from dhngen.results.comparison.runs import read_comparison
from support import contents
from windows import imitate_files


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A comparison, and its one run as it came back."""
    folder, runs = tmp_path_factory.mktemp("first"), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pools, "execute", lambda *arguments: runs.append(execute(*arguments)) or runs[0])
        dhngen.compare(BASE, out=folder, **QUICK)
    return folder, runs[0]


@pytest.fixture
def out(first, tmp_path):
    return shutil.copytree(first[0], tmp_path / "out")


@pytest.fixture
def started(first, monkeypatch):
    """The runs that are done from now on. Each gives the first one's result, at a cost of 1."""
    names, again = [], jobs.Finished({**first[1].row, "cost_eur": 1.0}, first[1].archive)
    monkeypatch.setattr(pools, "execute", lambda job, cancelled: names.append(job.name) or again)
    return names


def test_runs_of_another_version_are_done_again_and_kept(out, started, monkeypatch):
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    for module in (jobs, store):
        monkeypatch.setattr(module, "VERSION", "99.0")
    with pytest.warns(UserWarning, match=f"not reused.*dhngen-{dhngen.__version__}"):
        assert dhngen.compare(BASE, out=out, **QUICK)["cost_eur"].tolist() == [1]
    assert contents(out / f"dhngen-{dhngen.__version__}") | {"notes.txt": (out / "notes.txt").read_bytes()} == before
    dhngen.compare(BASE, out=out, **QUICK)
    assert (len(started), len(list(out.glob("dhngen-*")))) == (1, 1)


def test_an_edit_in_a_run_is_kept_when_it_is_done_again(out, started):
    [model] = out.glob("runs/*/model/model.mod")
    model.write_text("edited")
    with pytest.warns(UserWarning, match=r"model\.mod\.1\.bak"):
        dhngen.compare(BASE, out=out, verify=False, **QUICK)
    assert model.with_name("model.mod.1.bak").read_text() == "edited"


@pytest.mark.slow
def test_an_open_table_stops_no_run(out, started, monkeypatch):
    opened, before = imitate_files(monkeypatch), (out / "comparison.csv").read_bytes()
    opened |= {out / "comparison.csv", out / "profile.csv"}
    options = {"out": out, "scenarios": [{}, {"time.step_s": 1800}, {"time.step_s": 900}], **QUICK}
    with pytest.raises(OSError, match=r"comparison\.new1\.csv"):
        dhngen.compare(BASE, **options)
    assert (out / "comparison.csv").read_bytes() == before
    assert [path.read_text().count("optimal") for path in out.glob("comparison.new*")] == [3]
    opened.clear()
    dhngen.compare(BASE, **options)
    assert (len(started), len(read_comparison(out))) == (2, 3)


def test_a_run_whose_folder_is_in_use_is_stored_beside_it(out, started, monkeypatch):
    imitate_files(monkeypatch).update(out.glob("runs/*/totals.csv"))
    with pytest.warns(UserWarning, match=r"\.new1"):
        [folder] = dhngen.compare(BASE, out=out, verify=False, **QUICK)["folder"]
    assert folder.endswith(".new1")
    assert dhngen.load_result(out / folder).status == "optimal"
