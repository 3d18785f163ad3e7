"""A local minimum of a dense quadratic problem that need not be convex, by a sequence of small convex ones for DAQP.

At a solution nearly every direction is blocked by a limit. So the limits that bound the last solution are held as
equations and eliminated, and DAQP sees only the few directions that remain. Only there must the Hessian be made
convex; near a solution it already is, and the steps are Newton's. A held limit that pulls the wrong way is let go.
"""

from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np
from scipy import linalg, sparse

from dhngen.ampl.problem import Floats, Ints
from dhngen.engines.derivatives import Caller
from dhngen.engines.reduced.interior import solve_interior
from dhngen.engines.reduced.quadratic import Quadratic, State, by_side, made_convex

_PASSES = 8
_MOST_DIRECTIONS = 300  # with more, the interior point method is the faster
_TOUCHING = 1e-9


def minimise(problem: Quadratic, state: State) -> State | None:
    """From a guess of what binds. Every pass descends, so stopping after a few still gives a useful step."""
    best, started_afresh = None, False
    equation = problem.row_bounds[0] == problem.row_bounds[1]
    tolerance = 1e-3 * problem.floor
    for _ in range(_PASSES):
        directions = len(state.x) - np.count_nonzero(state.at_bound) - np.count_nonzero(state.held)
        solved = (
            _pass(problem, state) if best or directions <= min(_MOST_DIRECTIONS, max(len(state.x) / 3, 100)) else None
        )
        if solved is None:
            # DAQP fails where many limits meet in one point. An interior point sees its way out of there.
            afresh = None if started_afresh else solve_interior(problem)
            if afresh is None or (best and problem.value(afresh.x) >= problem.value(best.x)):
                break
            state, best, started_afresh = afresh, afresh, True
            continue
        best, bound_multipliers, modified = solved
        grew = np.any((best.held != 0) & (state.held == 0)) or np.any((best.at_bound != 0) & (state.at_bound == 0))
        dear = (best.held != 0) & (np.abs(best.multipliers) > by_side(problem.prices, best.multipliers) + tolerance)
        wrong_row = (best.held * best.multipliers < -tolerance) & ~equation
        wrong_bound = (best.at_bound * bound_multipliers < -tolerance) & (problem.bounds[0] < problem.bounds[1])
        if not (dear.any() or wrong_row.any() or wrong_bound.any() or (modified and grew)):
            break
        state = replace(
            best,
            at_bound=np.where(wrong_bound, 0, best.at_bound),
            held=np.where(dear | wrong_row, 0, best.held),
            missed=np.where(dear & ~wrong_row, np.sign(best.multipliers), best.missed),
        )
    if best is None:
        return None
    # After a stop, a multiplier may have the wrong sign or exceed its price, and would then mislead the Hessian.
    lowest = np.where(equation | (best.held + best.missed < 0), -problem.prices[0], 0)
    highest = np.where(equation | (best.held + best.missed > 0), problem.prices[1], 0)
    return replace(best, multipliers=np.clip(best.multipliers, lowest, highest))


class _Elimination:
    """Solves the held rows for some of the free variables, the basic ones, by LU. Dependent rows are left out."""

    def __init__(self, rows: sparse.csr_array, held: Ints, free: Ints) -> None:
        self.basic, self.other, self.held = free[:0], free, held[: len(free)]
        while len(self.held):
            place, lower, upper = linalg.lu(
                rows[self.held][:, free].T.toarray(order="C"), p_indices=True, overwrite_a=True, check_finite=False
            )
            weak = np.abs(np.diag(upper)) < 1e-7
            if not weak.any():
                self.basic, self.other = np.split(free[np.argsort(place)], [len(self.held)])
                self._lower, self._upper, self._below = lower[: len(self.held)], upper, lower[len(self.held) :]
                break
            self.held = self.held[~weak]

    def following(self) -> Floats:
        """How the basic variables move with the others."""
        if not len(self.held):
            return np.zeros((0, len(self.other)))
        return -linalg.solve_triangular(self._lower, self._below.T, trans="T", lower=True, check_finite=False)

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """With the square block of the held rows and the basic variables."""
        if not len(self.held):
            return right
        factors = [(self._upper, False), (self._lower, True)]
        for matrix, lower in reversed(factors) if transposed else factors:
            right = linalg.solve_triangular(matrix, right, trans=int(not transposed), lower=lower, check_finite=False)
        return right


def _pass(problem: Quadratic, state: State) -> tuple[State, Floats, bool] | None:
    """The best point that keeps every side; the bounds' multipliers; and whether the Hessian had to be changed."""
    # A guess may name a side that has no bound here.
    state = replace(state, at_bound=state.at_bound * np.isfinite(by_side(problem.bounds, state.at_bound)))
    x = np.where(state.at_bound, by_side(problem.bounds, state.at_bound), state.x)
    basis = _Elimination(problem.rows, np.flatnonzero(state.held), np.flatnonzero(state.at_bound == 0))
    held, basic, other = basis.held, basis.basic, basis.other
    x[basic] += basis.solve((by_side(problem.row_bounds, state.held) - problem.rows @ x)[held])
    directions = np.zeros((len(x), len(other)))
    directions[other, np.arange(len(other))], directions[basic] = 1, basis.following()

    # A missed row costs its price, and stays on the far side of its bound.
    multipliers = state.missed * by_side(problem.prices, state.missed)
    edge = by_side(problem.row_bounds, state.missed)
    beyond = np.where(state.missed < 0, [np.full_like(edge, -np.inf), edge], [edge, np.full_like(edge, np.inf)])
    loose = np.setdiff1d(np.arange(len(state.held)), held)
    room = (np.where(state.missed, beyond, problem.row_bounds) - problem.rows @ x)[:, loose]
    hessian, modified = made_convex(directions.T @ (problem.hessian @ directions), problem.floor)
    solution = _convex_qp(
        hessian,
        (problem.slope + problem.hessian @ x + multipliers @ problem.rows) @ directions,
        np.vstack([(problem.rows @ directions)[loose], directions[basic]]),
        np.hstack([room, (problem.bounds - x)[:, basic]]),
        (problem.bounds - x)[:, other],
    )
    if solution is None:
        return None
    move, row_pull, pull = solution
    x += directions @ move

    touching, bound_multipliers = np.zeros(len(state.held)), np.zeros(len(x))
    touching[loose], bound_multipliers[basic] = np.split(row_pull, [len(loose)])
    bound_multipliers[other] = pull
    multipliers += touching
    at_bound = np.where(state.at_bound, state.at_bound, np.sign(bound_multipliers))
    sides = np.where(state.missed, state.missed * (touching != 0), np.sign(touching))
    sides[held] = state.held[held]
    residual = problem.slope + problem.hessian @ x + multipliers @ problem.rows
    pulled = np.zeros(len(state.held))
    pulled[held] = -basis.solve((residual + bound_multipliers)[basic], transposed=True)
    bound_multipliers = np.where(state.at_bound, -residual - pulled @ problem.rows, bound_multipliers)
    result = State(np.clip(x, *problem.bounds), at_bound, sides, state.missed * (sides == 0), multipliers + pulled)
    return result, bound_multipliers, modified


@lru_cache(maxsize=64)
def _daqp(variables: int, rows: int) -> Caller:
    shapes = {"h": ca.Sparsity.dense(variables, variables), "a": ca.Sparsity.dense(rows, variables)}
    options = {"daqp": {"primal_tol": _TOUCHING, "iter_limit": 20 * (variables + rows)}, "error_on_fail": False}
    return Caller(ca.conic("qp", "daqp", shapes, options))


def _convex_qp(
    hessian: Floats, slope: Floats, matrix: Floats, row_bounds: Floats, bounds: Floats
) -> tuple[Floats, Floats, Floats] | None:
    """The solution, with the multipliers of rows and bounds."""
    norms = np.linalg.norm(matrix, axis=1)
    moving = norms > _TOUCHING
    if np.abs(np.clip(0, *row_bounds[:, ~moving])).max(initial=0) > 10 * _TOUCHING:
        return None
    pull = np.zeros(len(matrix))
    if not len(slope):
        return slope, pull, slope
    # DAQP's tolerances are absolute, and apply after it has divided by the Hessian's root.
    size = np.trace(hessian) / len(slope)
    solver = _daqp(len(slope), int(moving.sum()))
    rows, limits = matrix[moving] / norms[moving, None], row_bounds[:, moving] / norms[moving]
    x, _, row_pull, bound_pull = solver.all_outputs(
        hessian.ravel() / size, slope / size, rows.T.ravel(), *limits, *bounds
    )
    if not (solver.stats()["success"] and np.isfinite(x).all()):
        return None
    pull[moving] = size * row_pull / norms[moving]
    return x, pull, size * bound_pull
