"""The commands on machines that are not ours: other encodings, Ctrl-C at any moment, too little memory."""

import os
import shutil
import subprocess
import sys
import tomllib

import click
import numpy as np
import pytest
from click.testing import CliRunner

import dhngen
from control.plans import BASE, command
from dhngen.cli import main
from support import CASES, ROOT

RELEASED = ROOT / "tests/compatibility/releases/0.1.0"
RESULT, COMPARISON = RELEASED / "results/plain", RELEASED / "comparison"
SCRIPT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["scripts"]["dhngen"]
STARTS = {
    "python -m dhngen": "import runpy; runpy.run_module('dhngen', run_name='__main__')",
    "dhngen": f"import pkgutil; pkgutil.resolve_name({SCRIPT!r})()",
}
# Ctrl-C while a module loads that, like NumPy, turns any exception into an ImportError.
PRESS = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Press:
    def find_spec(self, name, *arguments, pressed=sys.argv.pop(1)):
        if name == pressed:
            try:
                signal.raise_signal(signal.SIGINT)
            except BaseException:
                raise ImportError("the installation is broken")
sys.meta_path.insert(0, Press())
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_flag_is_a_plain_one():
    """Versions of click disagree on any other kind."""
    options = [option for each in main.commands.values() for option in each.params if isinstance(option, click.Option)]
    flags = [option for option in options if option.is_flag]
    assert len(flags) > 10
    assert [flag.name for flag in flags if flag.flag_value is False or flag.default is True] == []


@pytest.mark.parametrize("encoding", ["cp1250", "cp437", "cp932"])
@pytest.mark.parametrize(
    "words", [["check", CASES / "awkward-names"], ["simulate", "--supply-temperature", "363"], ["verify", RESULT]]
)
def test_output_is_text_in_any_code_page(words, encoding):
    plain, done = command(*words), CliRunner(charset=encoding).invoke(main, map(str, words), catch_exceptions=False)
    assert done.exit_code == plain.exit_code
    assert [line[:3] for line in done.output.splitlines()] == [line[:3] for line in plain.output.splitlines()]


def test_a_sign_that_the_code_page_lacks_is_spelt_out():
    words = ["-m", "dhngen", "check", BASE, "--set", "name=Århus−Łódź 熱"]
    done = subprocess.run(
        [sys.executable, *words], env=os.environ | {"PYTHONIOENCODING": "cp1250"}, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert "Arhus-Łódź \\u71b1" in done.stdout.decode("cp1250")
    assert " m3" in done.stdout.decode("cp1250")


@pytest.mark.slow
def test_no_file_is_opened_in_the_machines_own_encoding():
    script = "import pathlib, compatibility.surface as s; s.surface(pathlib.Path())"
    script = f"import warnings; warnings.filterwarnings('error', category=EncodingWarning, module='dhngen'); {script}"
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", script],
        env=os.environ | {"PYTHONPATH": str(ROOT / "tests")},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("module", ["click", "numpy"])
def test_ctrl_c_while_modules_load_exits_130_without_a_traceback(start, module, tmp_path):
    done = subprocess.run([sys.executable, "-c", PRESS + STARTS[start], module, "solve"], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"Interrupted. Earlier results are as they were.\n")
    assert list(tmp_path.iterdir()) == []


def numpy_array():
    np.empty(2**58)


def in_the_reader():
    from dhngen.ampl.errors import Place, located

    with located(Place("model.mod", 1, 1)):
        numpy_array()


def raising(error):
    def fail():
        raise error

    return fail


@pytest.mark.parametrize(
    "failure",
    [
        numpy_array,
        in_the_reader,
        raising(MemoryError()),
        raising(RuntimeError("Error in Function::call for 'ipopt' at .../function.cpp:1401:\nstd::bad_alloc")),
        raising(RuntimeError("bad allocation")),
        raising(dhngen.EngineError("no usable point: ipopt ended with Insufficient Memory")),
        raising(OSError(12, "Cannot allocate memory")),
        raising(ImportError("libcasadi.so: failed to map segment from shared object")),
    ],
)
def test_too_little_memory_gives_the_remedy(failure, monkeypatch):
    monkeypatch.setattr("dhngen.control.planner.Planner.plan", lambda planner: failure())
    done = command("solve", BASE)
    assert done.exit_code == 4
    assert done.stderr.startswith("failed: out of memory. Make the problem smaller with a longer --step")


def test_a_fault_of_ours_is_not_blamed_on_memory(monkeypatch):
    monkeypatch.setattr(dhngen, "load", lambda *arguments, **options: raising(RuntimeError("a fault"))())
    with pytest.raises(RuntimeError, match="a fault"):
        command("solve")


@pytest.mark.parametrize("name", ["solve", "simulate", "emit", "check", "compare"])
@pytest.mark.parametrize("folder", [RESULT, COMPARISON], ids=["result", "comparison"])
def test_results_in_place_of_an_instance_are_named_as_such(name, folder):
    done = command(name, folder)
    assert (done.exit_code, len(done.stderr.splitlines())) == (2, 1)
    assert "these are results" in done.stderr


def test_results_that_hide_a_bundled_network_say_so(tmp_path, monkeypatch):
    shutil.copytree(RESULT, tmp_path / "aroma")
    monkeypatch.chdir(tmp_path)
    assert "they hide the bundled aroma" in command("check", "aroma").stderr


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["verify", BASE], "it is an instance"),
        (["report", "aroma"], "`dhngen solve aroma`"),
        (["verify", COMPARISON], "it is a comparison"),
        (["report", RESULT / "summary.json", "--out", "page"], "one file of a result"),
    ],
)
def test_what_stands_in_place_of_a_result_is_named_too(words, said):
    done = command(*words)
    assert done.exit_code == 2
    assert said in done.stderr
