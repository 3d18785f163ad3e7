"""Takes a problem apart into one square system a time point, and the limits and objective that span them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dhngen.ampl.problem import CONSTANT, LINEAR, Block, Floats, Ints, Problem, Term, name_at
from dhngen.compiling import kernel
from dhngen.engines.interface import NotApplicable, Stages
from dhngen.engines.reduced.matrices import Sparse

_STATE, _CONTROL, _FIXED, _SLACK = range(4)
# A limit without a slack is priced too, so that any point can be judged: at this multiple of the dearest slack.
_STRICT, _LEAST_DEAREST = 100, 1e4


@dataclass(frozen=True, eq=False)
class Stage:
    """One time point. `before` to `end` spans the points that it looks back at, then its states, controls and rest."""

    pasts: tuple[int, ...]  # where the variables of each of those points begin, earliest first
    first: int
    states: int
    end: int
    controls: Ints  # their numbers among all controls
    equations: Ints  # the problem's rows that determine the states
    targets: Floats  # their right-hand sides
    limits: Ints  # the limits that have a nonlinear part here; in `terms` these rows follow the equations
    terms: tuple[Term, ...]

    @property
    def before(self) -> int:
        return self.pasts[0] if self.pasts else self.first


@dataclass(frozen=True, eq=False)
class Limits:
    """The limit rows, then the bounds of the states, then the objective. Their nonlinear parts are in the stages."""

    linear: Sparse
    offset: float  # of the objective
    rows: Ints  # the problem's numbers for the limit rows
    lower: Floats
    upper: Floats
    price_below: Floats  # what the model charges for each unit by which a limit is missed
    price_above: Floats
    family: Ints
    group: Ints  # limits of one family and time point

    def miss(self, values: Floats) -> Floats:
        """Negative below the range, positive above."""
        _miss(values, self.lower, self.upper, miss := np.empty(len(self.lower)))
        return miss

    def priced(self, miss: Floats) -> tuple[Ints, Floats]:
        """The few limits that are missed, and their prices."""
        rows = np.flatnonzero(miss != 0)
        return rows, np.where(miss[rows] < 0, self.price_below[rows], self.price_above[rows])

    def paid(self, sides: Floats) -> Floats:
        """The multipliers of limits that are missed on these sides, which are their prices."""
        (rows, prices), multipliers = self.priced(sides), np.zeros(len(sides))
        multipliers[rows] = sides[rows] * prices
        return multipliers


@kernel
def _miss(values: Floats, lower: Floats, upper: Floats, miss: Floats) -> None:
    for row in range(len(miss)):
        value = values[row]
        miss[row] = value - (lower[row] if value < lower[row] else upper[row] if value > upper[row] else value)


@dataclass(frozen=True, eq=False)
class Split:
    """Variables are renumbered by time point and kind. The slacks are gone: a limit's price stands for them."""

    order: Ints  # the problem's number for each variable
    lower: Floats
    upper: Floats
    stages: tuple[Stage, ...]
    limits: Limits
    controls: Ints  # their places among the variables
    scale: Floats
    lasting: np.ndarray
    slacks: tuple[Ints, Ints, Floats]  # the problem's variable, its limit, and its coefficient there


def split(problem: Problem, stages: Stages) -> Split:
    if problem.maximize or len(problem.complements):
        raise NotApplicable("The reduced solver takes neither maximisation nor complementarity.")
    time = _times(problem.variables, stages.others)
    kind, scale, lasting = _kinds(problem, stages)
    spare_rows = _take_others(problem, stages.others, time, kind, lasting)
    order = _ranked(time * 4 + kind)
    order = order[kind[order] != _SLACK]
    place = np.full(len(kind), -1)
    place[order] = np.arange(len(order))
    row_time, is_limit = _rows(problem, time, kind)
    is_limit[spare_rows] = True

    bounded = np.flatnonzero((kind == _STATE) & (np.isfinite(problem.lower) | np.isfinite(problem.upper)))
    rows = np.flatnonzero(is_limit)
    limit_of = np.full(problem.objective_row + 1, -1)
    limit_of[rows], limit_of[-1] = np.arange(len(rows)), len(rows) + len(bounded)
    limits, slacks = _limits(problem, kind, place, limit_of, bounded, np.append(row_time[rows], time[bounded]))

    controls = np.flatnonzero(kind[order] == _CONTROL)
    return Split(
        order,
        problem.lower[order],
        problem.upper[order],
        _stages(problem, time, row_time, kind, order, place, limit_of),
        limits,
        controls,
        scale[order[controls]],
        lasting[order[controls]],
        slacks,
    )


def _ranked(numbers: Ints) -> Ints:
    """A stable order. Short integers are sorted by their digits, in linear time."""
    return np.argsort(numbers.astype(np.min_scalar_type(numbers.max(initial=0))), kind="stable")


def _times(blocks: Sequence[Block], others: frozenset[str]) -> Ints:
    """A variable without a time point counts for the first."""
    lasts = {
        block: block.subscript(block.dimension - 1) if block.dimension else np.zeros(1, dtype=object)
        for block in blocks
        if block.size
    }
    points = np.unique(np.concatenate([last[[0, -1]] for block, last in lasts.items() if block.name not in others]))
    times = np.full(sum(block.size for block in blocks), points[0], dtype=np.int64)
    for block, last in lasts.items():
        if block.name not in others or (last.dtype != object and np.isin(last, np.arange(points[-1] + 1)).all()):
            times[block.span] = last
    return times


def _among(blocks: Sequence[Block], chosen: Sequence[bool]) -> np.ndarray:
    return np.repeat(np.array(chosen, dtype=bool), [block.size for block in blocks])


def _blocks_of(blocks: Sequence[Block], numbers: Ints) -> Ints:
    return np.searchsorted([block.span.stop for block in blocks], numbers, side="right")


def _take_others(problem: Problem, others: frozenset[str], time: Ints, kind: Ints, lasting: np.ndarray) -> Ints:
    """Makes controls of the other variables that no equation determines, and gives the equations that are left over."""
    if not others:
        return np.zeros(0, dtype=np.int64)
    from scipy import sparse
    from scipy.sparse.csgraph import maximum_bipartite_matching

    unknown = _among(problem.variables, [block.name in others for block in problem.variables]) & (kind == _STATE)
    added = _among(problem.constraints, [b.name in others and not b.inequality for b in problem.constraints])
    added, row_time = np.append(added, False), np.append(_rows(problem, time, kind)[0], 0)
    pairs = [np.zeros((2, 0), dtype=np.intc)]
    for term in problem.terms:
        for variables in term.variables.T:
            lasting[variables] |= unknown[variables] & (term.kernel != LINEAR)
            held = added[term.rows] & unknown[variables] & (time[variables] == row_time[term.rows])
            pairs.append(np.array([term.rows[held], variables[held]], dtype=np.intc))
    rows, columns = np.hstack(pairs)
    graph = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(added), len(kind)))
    matched = maximum_bipartite_matching(graph, perm_type="column")
    kind[unknown], kind[matched[matched >= 0]] = _CONTROL, _STATE
    return np.flatnonzero(added & (matched < 0))


def _rows(problem: Problem, time: Ints, kind: Ints) -> tuple[Ints, np.ndarray]:
    """The time point of each row, which is that of its latest variable, and whether it is a limit."""
    latest, holds = np.zeros(problem.objective_row + 1, dtype=np.int64), np.zeros((4, problem.objective_row + 1), bool)
    for term in problem.pieces():
        for variables in term.variables.T:
            np.maximum.at(latest, term.rows, time[variables])
            holds[kind[variables], term.rows] = True
    inequality = _among(problem.constraints, [block.inequality for block in problem.constraints])
    return latest[:-1], inequality | holds[_SLACK, :-1] | ~holds[_STATE, :-1]


def _kinds(problem: Problem, stages: Stages) -> tuple[Ints, Floats, np.ndarray]:
    kind = np.full(len(problem.start), _STATE)
    scale, lasting = np.ones(len(kind)), np.zeros(len(kind), dtype=bool)
    for block in problem.variables:
        if block.name in stages.slacks:
            kind[block.span] = _SLACK
        elif block.size and (control := stages.controls.get(block.name)):
            chosen = True if control.only is None else [member in control.only for member in block.subscript(0)]
            kind[block.span] = np.where(chosen, _CONTROL, _STATE)
            scale[block.span], lasting[block.span] = control.scale, control.lasting
    kind[(problem.lower == problem.upper) & (kind != _SLACK)] = _FIXED
    return kind, scale, lasting


def _limits(
    problem: Problem, kind: Ints, place: Ints, limit_of: Ints, bounded: Ints, times: Ints
) -> tuple[Limits, tuple[Ints, Ints, Floats]]:
    linear = next(term for term in problem.terms if term.kernel == LINEAR)
    limit, variable, coefficient = limit_of[linear.rows], linear.variables[:, 0], linear.constants[:, 0]
    rows, count = np.flatnonzero(limit_of[:-1] >= 0), int(limit_of[-1])
    slack = kind[variable] == _SLACK
    if np.any(slack & (limit < 0)):
        raise NotApplicable("The reduced solver allows slacks on limits only.")
    priced = slack & (limit == count)
    cost = np.bincount(variable[priced], coefficient[priced], len(kind))
    used = slack & ~priced & (problem.upper[variable] > 0)
    prices = np.full((2, count), _STRICT * cost.max(initial=_LEAST_DEAREST))
    prices[(coefficient[used] < 0).astype(int), limit[used]] = cost[variable[used]] / np.abs(coefficient[used])

    kept = ~slack & (limit >= 0)
    entries = np.append(coefficient[kept], np.ones(len(bounded)))
    positions = np.append(limit[kept], np.arange(len(rows), count)), place[np.append(variable[kept], bounded)]
    family = np.append(
        _blocks_of(problem.constraints, rows), len(problem.constraints) + _blocks_of(problem.variables, bounded)
    )
    limits = Limits(
        Sparse.placed(*positions, entries, (count + 1, int(place.max()) + 1)),
        sum(float(term.constants.sum()) for term in problem.terms if term.kernel == CONSTANT),
        rows,
        np.append(problem.row_lower[rows], problem.lower[bounded]),
        np.append(problem.row_upper[rows], problem.upper[bounded]),
        prices[0],
        prices[1],
        family,
        family * (times.max(initial=0) + 1) + times,
    )
    return limits, (variable[used], limit[used], coefficient[used])


def _stages(
    problem: Problem, time: Ints, row_time: Ints, kind: Ints, order: Ints, place: Ints, limit_of: Ints
) -> tuple[Stage, ...]:
    time, place = time.astype(np.int32), place.astype(np.int32)
    points = np.flatnonzero(np.bincount(time[order]))
    edges = np.append(points, points[-1] + 1)
    starts = np.searchsorted(time[order], edges)
    control_starts = np.searchsorted(time[order][kind[order] == _CONTROL], edges)
    equations = np.flatnonzero(limit_of[:-1] < 0)
    equations = equations[_ranked(row_time[equations])]
    equation_starts = np.searchsorted(row_time[equations], edges)

    by_point: list[list[Term]] = [[] for _ in points]
    depth, is_equation, row_time = 0, limit_of < 0, np.append(row_time, 0).astype(np.int32)
    for term in problem.terms:
        if term.kernel == LINEAR:
            elements = np.flatnonzero(is_equation[term.rows])
            point = row_time[term.rows[elements]]
            depth = int((point - time[term.variables[elements, 0]]).max(initial=0))
        elif term.kernel != CONSTANT:
            elements, times = np.arange(len(term.rows)), [time[column] for column in term.variables.T]
            point = np.where(is_equation[term.rows], row_time[term.rows], times[0])
            if (lagging := np.any([each != point for each in times], axis=0)).any():
                row = int(term.rows[lagging.argmax()])
                name = name_at(problem.constraints, row) if row < problem.objective_row else "the objective"
                raise NotApplicable(f"The reduced solver needs time points to be coupled linearly, unlike in {name}.")
        else:
            continue
        ranked = _ranked(point)
        cuts, chosen = np.searchsorted(point[ranked], points[1:]), elements[ranked]
        columns = term.rows[chosen], place[term.variables.take(chosen, axis=0)], term.constants.take(chosen, axis=0)
        for terms, *parts in zip(by_point, *(np.split(column, cuts) for column in columns), strict=True):
            terms.append(Term(term.kernel, *parts))

    local: np.ndarray = np.zeros(len(limit_of), dtype=np.int32)
    stages = []
    for i, terms in enumerate(by_point):
        own = equations[equation_starts[i] : equation_starts[i + 1]]
        *pasts, first, end = starts[max(i - depth, 0) : i + 2].tolist()
        before = min(pasts, default=first)
        if np.count_nonzero(kind[order[first:end]] == _STATE) != len(own):
            raise NotApplicable(
                f"The reduced solver needs an equation for each state, and time point {points[i]} has {len(own)} for"
                f" {np.count_nonzero(kind[order[first:end]] == _STATE)}."
            )
        touched = np.concatenate([term.rows for term in terms])
        curved = np.unique(touched[limit_of[touched] >= 0])
        local[np.append(own, curved)] = np.arange(len(own) + len(curved))
        stage_terms = tuple(replace(t, rows=local[t.rows], variables=t.variables - before) for t in terms)
        controls = np.arange(control_starts[i], control_starts[i + 1])
        stages.append(
            Stage(
                tuple(pasts), first, len(own), end, controls, own, problem.row_lower[own], limit_of[curved], stage_terms
            )
        )
    return tuple(stages)
