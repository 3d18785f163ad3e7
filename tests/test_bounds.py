"""Kernels check no index, unless they are compiled to."""

import os
import subprocess
import sys

import pytest

from support import ROOT

# Between them, these must run every kernel of the package. A new kernel brings its test here.
CHOSEN = [
    "simulation/transport/test_kernels.py",
    "simulation/test_plug_flow.py",
    "simulation/test_closed_forms.py",
    "simulation/test_accounts.py",
    "engines/reduced/test_kernels.py",
    "engines/reduced/test_reduced.py",
    "calibration/fit/test_entry_times.py",
]


@pytest.mark.slow
def test_every_kernel_runs_under_bounds_checks_and_none_reaches_beyond_an_array():
    declared = sum(path.read_text("utf-8").count("\n@kernel\n") for path in (ROOT / "generator").rglob("*.py"))
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-p", "bounds_witness", *CHOSEN]
    paths = os.pathsep.join([str(ROOT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "PYTHONPATH": paths}
    done = subprocess.run(command, cwd=ROOT / "tests", env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    operations_on_lanes = 4
    assert f"ran with checks: {declared + operations_on_lanes}; did not: []; raised: []" in done.stdout
