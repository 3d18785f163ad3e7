"""Nested defined variables, which written out would grow without bound."""

import numpy as np
import pytest

import dhngen
from dhngen.ampl.problem import DEFINITION, row_names
from dhngen.engines.conditions import evaluate_point
from tests.ampl.reading import load


def chain(step, levels):
    return "var z0 = y;" + "".join(f"var z{k + 1} = {step.replace('z', f'z{k}')};" for k in range(levels))


def layers(body, levels):
    text = "set I := 1..7; var z0 {i in I} := i / 10;"
    return text + "".join(f"var z{k + 1} {{i in I}} = {body.replace('z', f'z{k}')};" for k in range(levels))


def size(problem):
    return sum(len(repr(term.kernel)) + len(term.rows) for term in problem.terms)


@pytest.mark.parametrize(
    ("step", "levels", "function"),
    [
        ("(z + 2 / z) / 2", 60, lambda z: (z + 2 / z) / 2),
        ("z / 2 + z / 3 + 1", 60, lambda z: z / 2 + z / 3 + 1),
        ("sin(z)", 500, np.sin),
    ],
)
def test_a_chain_keeps_its_value_and_stays_small(step, levels, function):
    problem = load(f"var y := 3; {chain(step, levels)} minimize o: z{levels};").problem()
    expected = 3.0
    for _ in range(levels):
        expected = function(expected)
    point = evaluate_point(problem, problem.start)
    assert point.objective == pytest.approx(expected, rel=1e-12)
    assert point.violation < 1e-12
    assert size(problem) < 50_000


@pytest.mark.parametrize("outer", ["tanh", ""])
def test_layers_of_sums_keep_their_value_and_stay_small(outer):
    interpreter = load(layers(f"{outer}(sum {{j in I}} z[j] / (i + j))", 12) + "minimize o: z12[2]^2;")
    i = np.arange(1, 8)
    z = i / 10
    for _ in range(12):
        z = (np.tanh if outer else np.array)(1 / (i[:, None] + i) @ z)
    problem = interpreter.problem()
    point = evaluate_point(problem, problem.start)
    assert (point.objective, point.violation) == pytest.approx((z[1] ** 2, 0), abs=1e-12)
    assert size(problem) < 200_000
    interpreter.execute("let {i in I} z0[i] := 0;")
    assert interpreter.get("z12", (2,)) == 0


@pytest.mark.parametrize("solver", ["ipopt", pytest.param("pounce", marks=pytest.mark.slow)])
def test_a_model_with_shared_variables_solves(solver, tmp_path):
    # Sixteen of Heron's steps give the root of y.
    text = f"var y >= 1, := 2; {chain('(z + y / z) / 2', 16)} minimize o: (z16 - 3)^2 + 1; solve; print round(y, 3);"
    (tmp_path / "m.mod").write_text(text)
    done = dhngen.run(tmp_path / "m.mod", solver=solver)
    assert done.variables > 1
    assert (done.status, done.objective, done.output) == ("optimal", pytest.approx(1), "9\n")


def test_modest_nesting_is_written_out():
    problem = load(f"var y := 3; {chain('z * z + z', 5)} s.t. r {{i in 1..100}}: z5 <= i;").problem()
    assert len(problem.start) == 1
    assert not any(DEFINITION in name for name in row_names(problem))
