"""The benchmark's own check of an `optimal` must be able to fail."""

import pytest

from benchmarks import macmpec
from tests.ampl.reading import load

PAIR = "s.t. pair: x >= 0 complements y >= 0;"


@pytest.mark.parametrize(
    ("objective", "improves"), [("x^2 + (y - 1)^2", True), ("x - y^2", True), ("x + y", False), ("x^2 + y^2", False)]
)
def test_a_better_point_across_a_pair_is_found(objective, improves):
    problem = load(f"var x; var y; minimize o: {objective}; {PAIR}").problem()
    assert (macmpec.better_nearby(problem) is not None) == improves


@pytest.mark.parametrize(
    ("line", "off"),
    [
        ("0 <= 2 complements 0 >= 0", 0),
        ("0 <= 2 complements 3 <= 4", 1),
        ("1 <= 3 <= 3 complements -5", 0),
        ("5 complements 3 >= 3 >= 1", 2),
        ("7 complements 1 = 1.5", 0.5),
        ("2 <= 1", 1),
    ],
)
def test_the_violation_of_a_printed_row(line, off):
    assert macmpec.violation(line.split()) == off


def test_a_local_optimum_is_told_from_the_listed_one(tmp_path):
    (tmp_path / "m.mod").write_text(f"var x; var y; minimize o: (x - 2)^2 + (y - 1)^2; {PAIR}")
    assert macmpec.judge([tmp_path / "m.mod"], 1.0, "ipopt") == (macmpec.LISTED, "", False)
    assert macmpec.judge([tmp_path / "m.mod"], 0.5, "ipopt")[0] == "another local optimum"
