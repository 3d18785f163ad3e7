"""The .nl form, read by CasADi's importer, is the same problem as the AMPL form."""

import casadi
import numpy as np
import pytest

import dhngen
from dhngen.ampl.problem import row_names, variable_names
from dhngen.engines.conditions import evaluate_point, row_values
from tests.modeling.models import (
    around,
    case,
    crowded_network,
    each_solved_day,
    each_variant,
    emitted,
    keys_of,
    optimum_in,
    overshoot,
    overshoots,
    planned,
)

each_mpcc = pytest.mark.parametrize("variant", ["mpcc-central", "mpcc-euler"])


def lines_of(path):
    return path.read_text(encoding="utf-8").splitlines()


def places(listed, names):
    """For each name that a .row or .col file lists, its number in our problem."""
    assert sorted(listed) == sorted(names)
    number = {name: place for place, name in enumerate(names)}
    return [number[name] for name in listed]


def assert_same_problem(problem, folder, x):
    """Returns the objective and the largest violation at x, by the outside reader."""
    columns = places(lines_of(folder / "model.col"), variable_names(problem))
    rows = places(lines_of(folder / "model.row")[:-1], row_names(problem))
    read = casadi.NlpBuilder()
    read.import_nl(str(folder / "model.nl"))
    ours = np.array([problem.lower, problem.upper, problem.start])[:, columns]
    np.testing.assert_array_equal([read.x_lb, read.x_ub, read.x_init], ours)
    function = casadi.Function("read", [casadi.vertcat(*read.x)], [read.f, casadi.vertcat(*read.g)])
    found = []
    for point in around(x):
        objective, bodies = function(point[columns])
        misses = overshoot(bodies.full().ravel(), read.g_lb, read.g_ub)
        assert float(objective) == pytest.approx(row_values(problem, point)[-1], rel=1e-11)
        np.testing.assert_allclose(misses, overshoots(problem, point)[rows], rtol=1e-10, atol=1e-10)
        found.append((float(objective), misses.max()))
    return found[0]


def both_forms(network, folder, **options):
    dhngen.emit(network, out=folder, format="nl", **options)
    return emitted(network, folder, **options).problem()


@pytest.mark.slow
@each_solved_day
def test_same_objective_and_violations_at_and_around_the_solution(name, variant, tmp_path):
    problem = both_forms(case(name), tmp_path, variant=variant)
    model = planned(name, variant)
    cost, violation = assert_same_problem(problem, tmp_path, optimum_in(problem, model))
    assert cost == pytest.approx(model.engine.evaluate().objective, rel=1e-9)
    assert violation <= 1e-6


@each_variant
def test_same_problem_with_awkward_names_and_every_option(variant, tmp_path):
    problem = both_forms(crowded_network(), tmp_path, variant=variant)
    assert_same_problem(problem, tmp_path, problem.start)


@each_mpcc
def test_complements_pairs_the_two_parts_of_each_open_flow(variant, tmp_path):
    problem = both_forms(case("reversing-link", horizon_h=2), tmp_path, variant=variant, complements=True)
    assert "positive_part[p,t] >= 0 complements negative_part[p,t] >= 0;" in (tmp_path / "model.mod").read_text()
    assert "option solver knitro;" in (tmp_path / "solve.run").read_text()

    text, rows, columns = (lines_of(tmp_path / f"model.{suffix}") for suffix in ("nl", "row", "col"))

    def linear_row(name):
        first = next(number for number, line in enumerate(text) if line.startswith(f"J{rows.index(name)} "))
        entries = map(str.split, text[first + 1 :][: int(text[first].split()[1])])
        return {columns[int(column)]: float(factor) for column, factor in entries}

    # In the format, a row's bounds "5 1 i" pair it with variable i, counted from 1, which has a lower bound.
    bounds = text[text.index("r") + 1 :][: len(rows) - 1]
    pairs = {row: int(line.split()[2]) - 1 for row, line in enumerate(bounds) if line.startswith("5 1 ")}
    assert len(pairs) == len(problem.complements) == 6 * 3  # the sides of the loop's three pipes, at three points
    assert int(text[2].split()[2]) + int(text[2].split()[3]) == len(pairs)
    for row, column in pairs.items():
        at = rows[row].removeprefix("one_direction").removesuffix(".R")
        assert columns[column] == f"one_direction{at}.value"
        assert linear_row(f"one_direction{at}.R") == {f"negative_part{at}": 1}
        assert linear_row(f"one_direction{at}.L") == {f"positive_part{at}": 1, columns[column]: -1}
        assert text[text.index("b") + 1 + column].split() in (["2", "0"], ["2", "0.0"])


@each_mpcc
def test_the_optimum_of_the_product_form_satisfies_complements_and_an_overlap_does_not(variant, tmp_path):
    problem = emitted(case("reversing-link"), tmp_path, variant=variant, complements=True).problem()
    x = optimum_in(problem, planned("reversing-link", variant))
    assert evaluate_point(problem, x).feasible
    keys = keys_of(problem.variables)
    for part in ("positive_part", "negative_part", "one_direction.value"):
        x[keys.index((part, "AB/supply", 6))] += 0.25
    row = keys_of(problem.constraints).index(("one_direction.R", "AB/supply", 6))
    paired = dict(problem.complements.tolist())[row]
    assert min(x[paired], row_values(problem, x)[row]) == pytest.approx(0.25, abs=1e-6)
    assert not evaluate_point(problem, x).feasible
