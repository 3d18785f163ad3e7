"""The reduced solver's compiled parts, against CasADi, SciPy and NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from control.plans import network
from dhngen import solve, threads
from dhngen.ampl.model.operators import OPERATORS
from dhngen.ampl.problem import Term
from dhngen.engines.derivatives import Caller, Program, constants_of
from dhngen.engines.reduced.matrices import Parted, Sparse
from dhngen.engines.reduced.qp.basis import Basis
from dhngen.engines.reduced.qp.normal import NormalEquations
from dhngen.engines.reduced.states import factors, sensitivities
from dhngen.engines.reduced.states.pivots import Singular, pivots_of
from dhngen.engines.reduced.states.tape import Tapes, run

seeds = given(st.integers(0, 10**6))


def sparse_matrix(random, rows, columns, share=0.3):
    return random.normal(size=(rows, columns)) * (random.random((rows, columns)) < share)


@pytest.mark.parametrize("name", OPERATORS)
def test_a_tape_gives_casadis_values_and_derivatives(name):
    random, size = np.random.default_rng(0), 400  # more than one chunk
    operands = [("*", ("x", i), ("c", 0)) for i in range(OPERATORS[name].arity)]
    places = random.integers(0, 9, (size, 3))
    term = Term(("*", ("x", 2), (name, *operands)), random.integers(0, 5, size), places, np.ones((size, 1)))
    x, weights = random.uniform(0.1, 0.9, 9) + (name == "acosh"), random.normal(size=5)
    tapes, program, constants = Tapes([term], 9, 5), Program([term], 9, 5), constants_of([term])

    def ours(tape, count):
        run(tape, x, constants, weights, results := np.empty(count + 1))
        return results[:-1]

    assert ours(tapes.rows, 5) == pytest.approx(Caller(program.rows)(x, constants))
    assert ours(tapes.jacobian, len(tapes.slopes.rows)) == pytest.approx(Caller(program.jacobian[0])(x, constants))
    (function, upper), lower, hessian = program.hessian, tapes.curvature, np.zeros((9, 9))
    hessian[lower.columns, lower.rows] = ours(tapes.hessian, len(lower.rows))
    assert hessian[upper.rows, upper.columns] == pytest.approx(Caller(function)(x, constants, weights))


@seeds
@settings(max_examples=30)
def test_the_pivots_have_the_largest_product(seed):
    random = np.random.default_rng(seed)
    matrix = sparse_matrix(random, 12, 12) + np.eye(12)[random.permutation(12)] * random.uniform(1e-3, 1)
    rows, columns = np.nonzero(matrix)
    row_turn, column_turn = pivots_of(rows, columns, matrix[rows, columns], 12, careful=False)
    costs = -np.log(np.abs(matrix) + 1e-300)
    best = costs[optimize.linear_sum_assignment(costs)].sum()
    assert costs[np.argsort(row_turn), np.argsort(column_turn)].sum() == pytest.approx(best)


def test_a_matrix_without_a_pairing_is_singular():
    with pytest.raises(Singular):
        pivots_of(np.array([0, 1, 2, 2]), np.array([0, 0, 1, 2]), np.ones(4), 3, careful=False)


@pytest.mark.parametrize("careful", [False, True])
@seeds
@settings(max_examples=20)
def test_the_factors_solve_forwards_and_backwards(careful, seed):
    random, states = np.random.default_rng(seed), slice(3, 18)
    jacobian = sparse_matrix(random, 15, 20, 0.2)
    jacobian[:, states] += 3 * np.eye(15)[random.permutation(15)]
    rows, columns = np.nonzero(jacobian)
    entries = np.append(jacobian[rows, columns], 0)
    order = factors.ordered(rows, columns, entries, states, 20, careful)
    values = np.empty(len(order.columns))
    assert factors.refill(order, entries, values, np.empty(20)) < factors.STABLE
    given, weights = random.normal(size=(2, 20))
    given[states] = 0
    factors.carry_forward(order, values[None], np.zeros(1, int), change := given.copy())
    assert jacobian @ change == pytest.approx(0, abs=1e-8)
    factors.carry_back(order, values[None], np.zeros(1, int), slope := weights.copy(), np.zeros(0))
    assert slope @ given == pytest.approx(weights @ change)


@seeds
@settings(max_examples=30)
def test_a_basis_solves_the_held_rows_and_drops_those_that_depend_on_others(seed):
    random = np.random.default_rng(seed)
    rows = sparse_matrix(random, 8, 14, 0.4)
    rows[7] = rows[0] - 2 * rows[3]
    free = np.arange(1, 14)
    basis = Basis(Sparse.of(rows), random.random(14) < 0.5, np.arange(8), free)
    assert len(basis.held) == np.linalg.matrix_rank(rows[:, free])
    square, right = rows[np.ix_(basis.held, basis.basic)], random.normal(size=len(basis.held))
    shift, moves = basis.following(right)
    assert square @ shift == pytest.approx(right)
    assert square @ moves == pytest.approx(-rows[np.ix_(basis.held, basis.other)], abs=1e-8)
    assert basis.pulls(right) @ square == pytest.approx(right)


@seeds
@settings(max_examples=20)
def test_the_normal_equations_agree_with_a_full_solve(seed):
    random, wide = np.random.default_rng(seed), np.arange(12) >= seed % 13
    rows, root = sparse_matrix(random, 140, 12, 0.2), random.normal(size=(wide.sum(),) * 2)
    diagonal, weights, right = random.uniform(0.1, 2, 12), random.uniform(0, 5, 140), random.normal(size=12)
    full = np.diag(diagonal) + rows.T @ (weights[:, None] * rows)
    full[np.ix_(wide, wide)] += root @ root.T
    normal = NormalEquations(Parted(Sparse.of(rows), wide), root @ root.T)
    assert normal.factorize(diagonal, 2 * weights)
    assert normal.factorize(diagonal, weights)
    assert normal.solve(right) == pytest.approx(np.linalg.solve(full, right))


def test_two_threads_find_the_plan_of_one(monkeypatch):
    day = network("reversing-link", {"time.horizon_h": 12})
    alone = solve(day).plants
    monkeypatch.setattr(threads, "cores", lambda: 2)
    monkeypatch.setattr(sensitivities, "_WORTH_A_THREAD", 0)
    monkeypatch.setattr("dhngen.simulation.plug_flow._WORTH_A_THREAD", 0)
    together = solve(day).plants
    assert together["supply_temperature_c"].tolist() == pytest.approx(alone["supply_temperature_c"].tolist(), abs=0.01)
