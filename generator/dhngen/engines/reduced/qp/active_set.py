"""A local minimum of a dense quadratic problem that need not be convex, by a sequence of small convex ones for DAQP.

At a solution nearly every direction is blocked by a limit. So the limits that bound the last solution are held as
equations and eliminated, and DAQP sees only the few directions that remain. Only there must the Hessian be made
convex; near a solution it already is, and the steps are Newton's. A held limit that pulls the wrong way is let go.
"""

from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np

from dhngen.ampl.problem import Floats
from dhngen.engines.derivatives import Caller
from dhngen.engines.reduced.qp.basis import Basis
from dhngen.engines.reduced.qp.interior import solve_interior
from dhngen.engines.reduced.qp.quadratic import Quadratic, State, by_side, made_convex

_PASSES = 7
_MOST_DIRECTIONS = 300  # with more, the interior point method is the faster
_NEAREST = 250
_TOUCHING, _STILL = 1e-9, 1e-7


def minimise(problem: Quadratic, state: State, hasty: bool = False) -> State | None:
    """From a guess of what binds. Every pass descends, so stopping after a few still gives a useful step.

    Where the guess fails, a `hasty` search takes the interior point as it is.
    """
    best: State | None = None
    guesses: list[State] | None = None  # of the interior point, as far as they are untried
    settled, equation = False, problem.row_bounds[0] == problem.row_bounds[1]
    tolerance = 1e-3 * problem.floor
    for _ in range(_PASSES):
        directions = len(state.x) - np.count_nonzero(state.at_bound) - np.count_nonzero(state.held)
        solved = (
            _pass(problem, state) if best or directions <= min(_MOST_DIRECTIONS, max(len(state.x) / 3, 100)) else None
        )
        if solved is None and hasty and best:
            break
        if solved is None:
            # DAQP fails where many limits meet in one point. An interior point sees its way out of there.
            if guesses is None:
                guesses = solve_interior(problem)
                if not guesses or (best and problem.value(guesses[0].x) >= problem.value(best.x)):
                    break
                best = guesses[0]
            if hasty or not guesses:
                break
            state = guesses.pop(0)
            continue
        guesses = None if guesses is None else []
        best, bound_multipliers, modified = solved
        grew = np.any((best.held != 0) & (state.held == 0)) or np.any((best.at_bound != 0) & (state.at_bound == 0))
        dear = (best.held != 0) & (np.abs(best.multipliers) > by_side(problem.prices, best.multipliers) + tolerance)
        wrong_row = (best.held * best.multipliers < -tolerance) & ~equation
        wrong_bound = (best.at_bound * bound_multipliers < -tolerance) & (problem.bounds[0] < problem.bounds[1])
        if settled := not (dear.any() or wrong_row.any() or wrong_bound.any() or (modified and grew)):
            break
        state = replace(
            best,
            at_bound=np.where(wrong_bound, 0, best.at_bound),
            held=np.where(dear | wrong_row, 0, best.held),
            missed=np.where(dear & ~wrong_row, np.sign(best.multipliers), best.missed),
        )
    if best is None:
        return None
    if not settled and np.abs(best.x).max(initial=0) < _STILL:
        # Where more limits meet than there are variables, only an interior point finds the multipliers that prove it.
        best = next(iter(solve_interior(problem)), best)
    # After a stop, a multiplier may have the wrong sign or exceed its price, and would then mislead the Hessian.
    lowest = np.where(equation | (best.held + best.missed < 0), -problem.prices[0], 0)
    highest = np.where(equation | (best.held + best.missed > 0), problem.prices[1], 0)
    return replace(best, multipliers=np.clip(best.multipliers, lowest, highest))


def _pass(problem: Quadratic, state: State) -> tuple[State, Floats, bool] | None:
    """The best point that keeps every side; the bounds' multipliers; and whether the Hessian had to be changed."""
    # A guess may name a side that has no bound here.
    state = replace(state, at_bound=state.at_bound * np.isfinite(by_side(problem.bounds, state.at_bound)))
    x = np.where(state.at_bound, by_side(problem.bounds, state.at_bound), state.x)
    basis = Basis(problem.rows, problem.wide, np.flatnonzero(state.held), np.flatnonzero(state.at_bound == 0))
    held, basic, other = basis.held, basis.basic, basis.other
    directions = np.zeros((len(x), len(other)))
    shift, directions[basic] = basis.following((by_side(problem.row_bounds, state.held) - problem.rows @ x)[held])
    x[basic] += shift
    directions[other, np.arange(len(other))] = 1

    # A missed row costs its price, and stays on the far side of its bound.
    multipliers = state.missed * by_side(problem.prices, state.missed)
    edge = by_side(problem.row_bounds, state.missed)
    beyond = np.where(state.missed < 0, [np.full_like(edge, -np.inf), edge], [edge, np.full_like(edge, np.inf)])
    loose = np.setdiff1d(np.arange(len(state.held)), held)
    room = (np.where(state.missed, beyond, problem.row_bounds) - problem.rows @ x)[:, loose]
    moving = np.append(basic, other)
    hessian, modified = made_convex(
        directions[moving].T @ problem.parted_hessian.times(moving, directions), problem.floor
    )
    solution = _convex_qp(
        hessian,
        (problem.slope + problem.hessian @ x + multipliers @ problem.rows) @ directions,
        np.vstack([problem.parted_rows.times(loose, directions), directions[basic]]),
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
    pulled[held] = -basis.pulls((residual + bound_multipliers)[basic])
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
    distances = np.where(moving, np.minimum(-row_bounds[0], row_bounds[1]) / np.maximum(norms, _TOUCHING), np.inf)
    # Most rows are far away, and DAQP pays for each. They are added if the solution reaches them.
    taken = np.isfinite(distances)
    taken[np.argsort(distances)[max(_NEAREST, 3 * len(slope)) :]] = False
    while True:
        solver = _daqp(len(slope), int(taken.sum()))
        rows, limits = matrix[taken] / norms[taken, None], row_bounds[:, taken] / norms[taken]
        x, _, row_pull, bound_pull = solver.all_outputs(
            hessian.ravel() / size, slope / size, rows.T.ravel(), *limits, *bounds
        )
        if not (solver.stats()["success"] and np.isfinite(x).all()):
            return None
        left = ((row_bounds - matrix @ x) * [[-1], [1]]).min(axis=0) / np.maximum(norms, _TOUCHING)
        if not np.any(moving & ~taken & (left < -_TOUCHING)):
            pull[taken] = size * row_pull / norms[taken]
            return x, pull, size * bound_pull
        taken |= moving & (left < np.maximum(distances, 0) / 2)
