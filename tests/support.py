"""Paths and helpers that several test files share."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
FAULTS = ROOT / "tests" / "faults"


def outside_data(name):
    """A folder of other people's data, or a skip where DHNGEN_DATA does not lead to it."""
    folder = Path(os.environ.get("DHNGEN_DATA", ROOT / "no-data")) / name
    if not folder.exists():
        pytest.skip(f"needs {name} under DHNGEN_DATA")
    return folder


def copy_case(name, folder):
    """A copy of a test case that a test may change."""
    return Path(shutil.copytree(CASES / name, folder / name))


def contents(folder):
    """The files under a folder, but for temporary ones."""
    paths = (path for path in folder.rglob("*") if path.is_file() and ".partial" not in str(path))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
