"""The manual's examples work as written, and print what it shows."""

import os
import shutil
import subprocess
import sys

import pytest

import dhngen
from support import ROOT
from tests.docs.pages import SET_UP, blocks, follow, read

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")


@pytest.mark.parametrize(
    ("page", "made"),
    [
        pytest.param("docs/tutorial.md", "thursday/setpoints.csv", marks=pytest.mark.slow),
        ("docs/api.md", "plan/summary.json"),
        pytest.param("README.md", "output/aroma/figures/overview.png", marks=pytest.mark.slow),
        pytest.param("docs/operating.md", "run/final_state.json", marks=pytest.mark.slow),
        pytest.param("docs/logs.md", "followed/fit.csv", marks=pytest.mark.slow),
        pytest.param("docs/calibration.md", "fitted/findings.csv", marks=pytest.mark.slow),
        pytest.param("docs/forecast.md", "plan/setpoints.csv", marks=pytest.mark.slow),
        pytest.param("docs/results.md", "frost/summary.json", marks=pytest.mark.slow),
    ],
)
def test_a_page_can_be_followed(page, made, tmp_path):
    shutil.copytree(ROOT / "docs" / "tutorial", tmp_path / "docs" / "tutorial")
    follow(page, tmp_path)
    assert (tmp_path / made).is_file()


@pytest.mark.slow
def test_a_model_can_be_edited_and_a_variant_and_a_limit_added(tmp_path):
    for name in ("generator", "templates", "instances", "tests", "docs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name in ("templates", "instances"):
        (tmp_path / "generator" / "dhngen" / name).symlink_to(tmp_path / name)
    follow("docs/editing.md", tmp_path, PYTHONPATH=str(tmp_path / "generator"))
    assert "the mean of backward and central" in (tmp_path / "blend/model/model.mod").read_text(encoding="utf-8")
    assert dhngen.load_result(tmp_path / "capped").summary["solver"] == "reduced"
    # The project's own guards ask for nothing more: the row has a test that needs it, and GAMS agrees.
    guards = "manual or (smooth and (circulation or every_constraint or first_solve))"
    command = [sys.executable, "-m", "pytest", "-q", "-m", "", "tests/modeling", "-k", guards]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "generator")}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_ci_runs_the_test_command_of_the_readme():
    solve, test = (block.text for block in blocks("README.md") if block.text.startswith(SET_UP))
    assert solve.endswith("dhngen solve aroma\n")
    assert f"\n{test}" in read(".ci/run")
