"""docs/results.md names every file, column and key of a result, and no other."""

import json

import pandas as pd
import pytest

import dhngen
from support import CASES, ROOT
from tests.docs.pages import listed

PAGE = "docs/results.md"
KEYS = set().union(*(listed(PAGE, heading) for heading in ("Every result", "Plans", "Operate", "The replay")))


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """A safe plan with a date, an impossible day, a simulation with a breach, a closed loop, a spread and an edit."""
    root = tmp_path_factory.mktemp("results")
    dhngen.solve(
        dhngen.load(ROOT / "tests" / "plants" / "on-off", {"time.start": "2024-01-24"}), safe=True, out=root / "safe"
    )
    dhngen.solve(CASES / "too-little-heat", out=root / "impossible")
    dhngen.simulate(CASES / "too-little-heat", out=root / "simulation")
    dhngen.operate(CASES / "base", hours=2, horizon=4, out=root / "loop")
    short = dhngen.load(CASES / "base", {"time.horizon_h": 2})
    dhngen.solve(short, spread=5, out=root / "spread")
    model = dhngen.emit(short, out=tmp_path_factory.mktemp("study"))[0]
    model.write_text(model.read_text() + "var twice {t in POINTS} = 2 * stored_heat[t];")
    dhngen.solve(short, model=model, verify=False, out=root / "edited")
    return {folder.name: folder for folder in root.iterdir()}


def keys_of(value, path=""):
    if path in KEYS or not isinstance(value, dict):
        yield path
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from keys_of(inner, f"{path}.*" if f"{path}.*" in KEYS else f"{path}.{key}".lstrip("."))
    elif isinstance(value, list):
        for member in value:
            if isinstance(member, dict):
                yield from keys_of(member, f"{path}[]")


def summary_keys(folder):
    return set(keys_of(json.loads((folder / "summary.json").read_text(encoding="utf-8"))))


def test_entries(folders):
    for folder in folders.values():
        lacking = {
            "safe": {"followed.json", "final_state.json"},
            "impossible": {"followed.json", "final_state.json", "stores.csv"},
            "spread": {"followed.json", "final_state.json", "stores.csv"},
            "simulation": {"final_state.json", "stores.csv", "setpoints.csv"},
            "loop": {"stores.csv", "setpoints.csv"},
        }
        lacking = {name: files | {"variables.csv"} for name, files in lacking.items()} | {
            "edited": {"followed.json", "final_state.json", "stores.csv"}
        }
        expected = listed(PAGE, "The result folder") - lacking[folder.name]
        assert {path.name + "/" * path.is_dir() for path in folder.iterdir()} == expected


def test_columns(folders):
    for name, folder in folders.items():
        common = listed(PAGE, "Every table") - (set() if name == "safe" else {"time"})
        for path in folder.glob("*.csv"):
            columns = pd.read_csv(path).columns.str.replace(
                "^(main|waste|gas|engine|tank)_|^pump_(?!kw)", "ID_", regex=True
            )
            lacking = set() if name == "safe" else {"ID_on", "ID_charge_kw"}
            assert set(columns) == common | listed(PAGE, path.name) - lacking


def test_summary_keys(folders):
    assert set().union(*map(summary_keys, folders.values())) == KEYS
    assert summary_keys(folders["simulation"]) <= listed(PAGE, "Every result") | listed(PAGE, "The replay")
    assert summary_keys(folders["simulation"]) >= listed(PAGE, "Every result")
