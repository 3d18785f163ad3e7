"""The .nl files are judged by readers that we did not write."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import casadi
import numpy as np
import pytest

from dhngen.ampl.errors import AmplError
from dhngen.ampl.model.operators import FUNCTIONS
from dhngen.ampl.nl import Ordering, write_nl
from dhngen.ampl.sol import read_sol
from dhngen.engines.conditions import row_values
from tests.ampl.reading import TOUR, load

# Variables and rows are declared in the reverse of the order that the format wants.
MIXED = """
var linear >= 0, := 0.5; var in_objective := 1; var in_rows {i in 1..2} >= 0.1, <= 9, := i; var in_both := 2;
var held := 3; fix held;
maximize gain: 5 - (in_objective - 2)^2 - (in_both - 1)^2 - 2 * linear - sum {i in 1..2} in_rows[i];
s.t. straight: linear + in_objective >= held + 1;
s.t. curved: in_rows[1] * in_rows[2] = 4;
s.t. range: 9 <= in_both^2 + in_rows[1] - in_rows[1] <= 100;
"""
SMOOTH = "var x := 0.3; var y := 0.6; minimize o: x / y;" + "".join(
    f"s.t. r_{name}: {name}({'x, y' if name == 'atan2' else '1 + y' if name == 'acosh' else 'x * y'}) <= 9;"
    for name in FUNCTIONS
)
BRANCHING = """
var x := 0.3; var y := 0.6; minimize o: min(x, y, 2) * max(x, -Infinity);
s.t. a: (if x < y and not (x >= 1) then x^2 else y) <= 1;
s.t. b: (if x > y or x = 0 or y <= 0 or x <> 0.3 then x else -y^3) <= 1;
"""


def pounce(folder):
    executable = shutil.which("pounce", path=Path(sys.executable).parent) or "pounce"
    subprocess.run([executable, "p.nl", "-AMPL"], cwd=folder, capture_output=True, check=True, timeout=60)


def test_pounce_solves_it_and_the_answer_maps_back(tmp_path):
    ordering = write_nl(load(MIXED).problem(), tmp_path / "p.nl")
    assert (tmp_path / "p.col").read_text().split() == [
        "in_both", "in_rows[1]", "in_rows[2]", "in_objective", "linear", "held",
    ]  # fmt: skip
    assert (tmp_path / "p.row").read_text().split() == ["curved", "range", "straight", "objective"]
    pounce(tmp_path)
    solution = read_sol(tmp_path / "p.sol", ordering)
    assert solution.solve_result_num == 0
    assert "POUNCE" in solution.message
    assert solution.x == pytest.approx([1, 3, 2, 2, 3, 3], abs=1e-6)
    assert solution.duals == pytest.approx([-2, -0.5, -2 / 3], abs=1e-6)


@pytest.mark.parametrize("text", [MIXED, SMOOTH], ids=["mixed", "smooth"])
def test_casadi_reads_the_same_functions(text, tmp_path):
    problem = load(text).problem()
    if text is SMOOTH:  # CasADi's importer does not know these
        problem = load(text + "drop r_asinh; drop r_acosh; drop r_atanh;").problem()
    ordering = write_nl(problem, tmp_path / "p.nl")
    builder = casadi.NlpBuilder()
    builder.import_nl(str(tmp_path / "p.nl"))
    objective = -builder.f if problem.maximize else builder.f
    function = casadi.Function("f", [casadi.vertcat(*builder.x)], [casadi.vertcat(*builder.g, objective)])
    x = problem.start + np.linspace(0.01, 0.1, len(problem.start))
    expected = row_values(problem, x)[[*ordering.rows, -1]]
    assert function(x[ordering.variables]).full().ravel() == pytest.approx(expected, rel=1e-14)
    assert list(builder.x_init) == problem.start[ordering.variables].tolist()
    assert list(builder.x_lb) == problem.lower[ordering.variables].tolist()
    assert list(builder.x_ub) == problem.upper[ordering.variables].tolist()
    assert list(builder.g_lb) == problem.row_lower[ordering.rows].tolist()
    assert list(builder.g_ub) == problem.row_upper[ordering.rows].tolist()


@pytest.mark.skipif(not shutil.which("gjh_asl_json"), reason="needs gjh_asl_json on the PATH")
@pytest.mark.parametrize("text", [MIXED, SMOOTH, BRANCHING, TOUR], ids=["mixed", "smooth", "branching", "tour"])
def test_the_ampl_solver_library_finds_the_same_values_and_slopes(text, tmp_path):
    problem = load(text).problem()
    ordering = write_nl(problem, tmp_path / "p.nl")
    subprocess.run(["gjh_asl_json", "p.nl", "json=p.json"], cwd=tmp_path, capture_output=True, check=True)
    report = json.loads((tmp_path / "p.json").read_text())
    assert report["problem statistics"]["total complementarity conditions"] == len(problem.complements)
    found = report["initial evaluations"]
    objective, rows = found["objective function"]["0"], [*ordering.rows, -1]
    values = np.array([*found["constraints"].values(), objective["value"]], float)
    for row in ordering.rows.argsort()[problem.complements[:, 0]]:
        values[row] -= report["constraint bounds"][str(row)][0]  # the library moves such a row's constant there
    assert values == pytest.approx(row_values(problem, problem.start)[rows], rel=1e-13)
    if text is not BRANCHING:  # it sits on a switch, where differences mean nothing
        slopes = np.zeros((len(rows), len(problem.start)))
        for key, value in found["constraints' jacobian"].items():
            slopes[tuple(map(int, key.split("_")))] = value
        slopes[-1, list(map(int, objective["gradient"]))] = list(objective["gradient"].values())
        steps = 1e-6 * np.eye(len(problem.start))[ordering.variables]
        changes = [
            row_values(problem, problem.start + step) - row_values(problem, problem.start - step) for step in steps
        ]
        if text is TOUR:  # its objective has a tie between two maxima
            slopes, rows = slopes[:-1], rows[:-1]
        assert slopes == pytest.approx(np.array(changes).T[rows] / 2e-6, abs=1e-6)


def test_complementarity_lines(tmp_path):
    write_nl(load("var x; var y; s.t. c {i in {'a'}}: 1 <= x <= 3 complements y^2 - 4;").problem(), tmp_path / "p.nl")
    lines = [line.split("#")[0].strip() for line in (tmp_path / "p.nl").read_text().splitlines()]
    assert (tmp_path / "p.col").read_text().split() == ["y", "x", "c['a'].value"]
    assert (tmp_path / "p.row").read_text().split() == ["c['a'].R", "c['a'].L", "objective"]
    assert lines[2] == "1 0 0 1 1 1"
    assert lines[lines.index("r") + 1 : lines.index("k2")] == ["5 3 3", "4 0.0", "b", "3", "3", "0 1.0 3.0"]


ORDERING = Ordering(variables=np.array([2, 0, 1]), rows=np.array([0]))


def test_a_solution_with_a_tolerance_and_no_duals(tmp_path):
    (tmp_path / "p.sol").write_text("two\nlines\n\nOptions\n5\n1\n3\n0\n1\n0\n3\n3\n1e-6\n7\n8\n9\nobjno 0 400\n")
    solution = read_sol(tmp_path / "p.sol", ORDERING)
    assert (solution.x.tolist(), solution.duals) == ([8, 9, 7], None)
    assert (solution.message, solution.solve_result_num) == ("two\nlines", 400)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no Options line"),
        ("m\n\nOptions\n0\n1\n0\n3\n3\n1\n2\n", "ends too early"),
        ("m\n\nOptions\n0\n1\n0\n4\n4\n1\n2\n3\n4\n", "another problem"),
        ("m\n\nOptions\n0\n1\n0\n3\n3\n1\nx\n3\n", "p.sol:10:1: expected a number"),
    ],
)
def test_a_broken_solution_file(text, cause, tmp_path):
    (tmp_path / "p.sol").write_text(text)
    with pytest.raises(AmplError, match=cause):
        read_sol(tmp_path / "p.sol", ORDERING)
