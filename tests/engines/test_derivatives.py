"""Program's gathered and scattered derivatives against CasADi's own, on random sums of terms."""

from dataclasses import replace
from unittest.mock import patch

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhngen.ampl.model.operators import evaluate
from dhngen.ampl.problem import LINEAR, Problem, Term
from dhngen.engines.conditions import row_values, stationarity
from dhngen.engines.derivatives import Caller, Program, constants_of, fingerprint, term_gradients

VARIABLES, ROWS = 4, 3


def _positive(kernel):
    return ("+", ("number", 1.0), ("*", kernel, kernel))


def _composed(inner):
    return st.one_of(
        st.tuples(st.sampled_from(["+", "-", "*", "min", "max"]), inner, inner),
        st.tuples(st.sampled_from(["neg", "sin", "cos", "tanh", "atan", "abs"]), inner),
        st.tuples(st.sampled_from(["sqrt", "log"]), inner.map(_positive)),
        st.tuples(st.just("/"), inner, inner.map(_positive)),
        st.tuples(st.just("^"), inner.map(_positive), st.sampled_from([("number", 2.0), ("number", -1.5), ("c", 0)])),
        st.tuples(st.just("if"), st.just(("<", ("x", 0), ("c", 1))), inner, inner),
    )


KERNELS = st.recursive(
    st.sampled_from([("x", 0), ("x", 1), ("x", 2), ("c", 0), ("c", 1), ("number", 0.7)]), _composed, max_leaves=8
)


def random_terms(kernels, random):
    """Rows and variables repeat, within an element too, and a term may have no element."""
    shapes = [*((kernel, 3, 2) for kernel in kernels), (LINEAR, 1, 1)]
    return [
        Term(
            kernel,
            random.integers(ROWS, size=count),
            random.integers(VARIABLES, size=(count, variables)),
            random.uniform(-1, 1, (count, constants)),
        )
        for (kernel, variables, constants), count in zip(shapes, random.integers(5, size=len(shapes)), strict=True)
    ]


def dense(pattern, entries):
    matrix = np.zeros(pattern.shape)
    matrix[pattern.rows, pattern.columns] = entries
    return matrix


@given(st.lists(KERNELS, max_size=3), st.integers(0, 2**32))
def test_rows_jacobian_and_hessian_are_casadis(kernels, seed):
    random = np.random.default_rng(seed)
    terms, x, weights = random_terms(kernels, random), random.uniform(-1, 1, VARIABLES), random.normal(size=ROWS)
    symbols, rows = ca.SX.sym("x", VARIABLES), ca.SX.zeros(ROWS)
    for term in terms:
        for row, variables, constants in zip(term.rows, term.variables, term.constants, strict=True):
            rows[int(row)] += evaluate(term.kernel, [symbols[int(i)] for i in variables], ca.SX(constants), ca)
    outputs = [rows, ca.jacobian(rows, symbols), ca.hessian(ca.dot(weights, rows), symbols)[0]]
    values, slopes, curvature = (output.full() for output in ca.Function("plain", [symbols], outputs)(x))

    program, p = Program(terms, VARIABLES, ROWS), constants_of(terms)
    (jacobian, pattern), (hessian, upper) = program.jacobian, program.hessian
    assert Caller(program.rows)(x, p) == pytest.approx(values.ravel(), abs=1e-10)
    assert dense(pattern, Caller(jacobian)(x, p)) == pytest.approx(slopes, abs=1e-10)
    assert dense(upper, Caller(hessian)(x, p, weights)) == pytest.approx(np.triu(curvature), abs=1e-10)

    summed = np.zeros((ROWS, VARIABLES))
    for term in terms:
        if len(term.rows):
            np.add.at(summed, (term.rows[:, None], term.variables), term_gradients(term, x))
    assert summed == pytest.approx(slopes, abs=1e-10)


def test_the_fingerprint_sees_all_but_the_constants():
    term = Term(LINEAR, np.array([0, 1]), np.array([[0], [1]]), np.ones((2, 1)))
    assert fingerprint([term]) == fingerprint([replace(term, constants=np.zeros((2, 1)))])
    changes = {"kernel": ("x", 0), "rows": term.rows[::-1], "variables": term.variables[::-1]}
    others = [fingerprint([replace(term, **{name: value})]) for name, value in changes.items()]
    assert len({fingerprint([term]), fingerprint([term], "option"), *others}) == 5


@given(st.lists(KERNELS, max_size=3), st.integers(0, 2**32))
def test_the_conditions_do_not_depend_on_the_size_of_their_pieces(kernels, seed):
    random = np.random.default_rng(seed)
    x, multipliers = random.uniform(-1, 1, VARIABLES), random.normal(size=ROWS - 1)
    bounds = x - 1, x + 1, -np.ones(ROWS - 1), np.ones(ROWS - 1)
    problem = Problem(tuple(random_terms(kernels, random)), x, *bounds, (), (), False, np.zeros((0, 2), dtype=int))
    program = Program(problem.terms, VARIABLES, ROWS)
    whole = stationarity(problem, x, multipliers)
    with patch("dhngen.ampl.problem._PIECE", 2):
        assert row_values(problem, x) == pytest.approx(Caller(program.rows)(x, constants_of(problem.terms)), abs=1e-10)
        assert stationarity(problem, x, multipliers) == pytest.approx(whole, abs=1e-12)
