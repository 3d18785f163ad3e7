"""One pass through the horizon that follows every control at once, and keeps only the last few time points.

Controls are followed in bundles, a lane for each, from the first one's time until none has a trace in the state. A
bundle's changes are a matrix with a row for each variable of a time point. All bundles take turns in one such matrix,
which thus stays in the cache. Each keeps only the rows that later equations recall, in a ring that overwrites the
oldest. On a large network, two threads each follow half of the bundles.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dhngen.ampl.problem import Floats, Ints
from dhngen.compiling import kernel, pinned
from dhngen.engines.reduced.matrices import Sparse
from dhngen.engines.reduced.splitting import Split, Stage
from dhngen.engines.reduced.states.factors import Factors, Order
from dhngen.engines.reduced.states.lanes import LANES, fetch, read, times_plus, write
from dhngen.threads import cores, side_by_side

# A control whose trace in the state has faded to this, per unit of its scale, is followed no further.
_FADED = 1e-9
# Time points share one product until they have this many states, or are so many.
_STATES_AT_ONCE, _POINTS_AT_ONCE = 4000, 8
_WORTH_A_THREAD = 20_000  # states of a time point; with fewer, waking the thread takes as long as it saves
_SOON = 24  # a row is asked for so many pivots before it is needed
# Added and taken away, it leaves zero of what is below 1e-18. Products of less would be slow in single precision.
_ROUNDER = 0.01


class Triangle(NamedTuple):
    """The upper one of a time point's Hessian: the rows that have entries, where these begin, and their columns."""

    rows: Ints
    starts: Ints
    columns: Ints


Curvature = tuple[Triangle, Floats]


class _Span(NamedTuple):
    """Where a time point's past begins, and where it begins and ends itself: among all variables, and the recalled."""

    before: int
    first: int
    end: int
    past_kept: int
    first_kept: int
    end_kept: int


def _span(stage: Stage, recalled: Ints) -> _Span:
    places = stage.before, stage.first, stage.end
    return _Span(*places, *recalled.searchsorted(places).tolist())


_Point = tuple[Stage, _Span, Factors, Curvature]


class _Controls(NamedTuple):
    places: Ints  # among the variables
    scale: Floats
    seats: Ints  # each one's bundle, times the lanes, plus its lane
    owners: Ints  # the control of each bundle and lane; the bundle's first, where a lane is empty
    recalled: Ints  # the variables that later equations hold


class _Followed(NamedTuple):
    """For each ring: its rows, its bundle or -1, and the end of the last time point at which that mattered."""

    kept: Floats
    bundles: Ints
    lives: Ints
    changes: Floats  # work space for each thread, with a spare row


class _Slopes(NamedTuple):
    """Of the limits whose gradients are wanted, by variable."""

    limits: Ints
    variables: Ints
    entries: Floats
    gradients: Floats


class Sweeper:
    """Keeps its work space from pass to pass, since fresh memory is slow."""

    def __init__(self, split: Split, recalled: Ints) -> None:
        self._stages = split.stages
        # Those that do not last have bundles of their own, which soon end.
        ranks = np.where(split.lasting, np.cumsum(split.lasting), np.cumsum(~split.lasting)) - 1
        seats = ranks + ~split.lasting * (-(-int(split.lasting.sum()) // LANES) * LANES)
        owners = np.full((seats.max(initial=-1) // LANES + 1, LANES), -1)
        owners.flat[seats] = np.arange(len(seats))
        owners = np.where(owners < 0, owners[:, :1], owners)
        self._controls = pinned(_Controls(split.controls, split.scale, seats, owners, recalled))
        self._spans = [_span(stage, recalled) for stage in split.stages]
        # A bundle lives at least until the time point of its last control.
        self._lives = {seat // LANES: s.before + 1 for s in split.stages for seat in seats[s.controls].tolist()}
        rows = max(1, *(span.first_kept - span.past_kept for span in self._spans))
        kept = _aligned(len(owners) * rows, np.float64).reshape(len(owners), rows, LANES)
        rows = max(stage.end - stage.before for stage in split.stages) + 1
        changes = _aligned(2 * rows, np.float64).reshape(2, rows, LANES)
        bundles, lives = np.zeros((2, len(owners)), dtype=np.int64)
        self._followed = pinned(_Followed(kept, bundles, lives, changes))
        self._room = _aligned(0, np.float32)

    def __call__(
        self, factors: Sequence[Factors], slopes: Sparse, curvature: Callable[[int], Curvature] | None
    ) -> tuple[Floats, Floats]:
        """The Hessian, from each time point's `curvature`, and a gradient for each row of `slopes`."""
        size, ranked = len(self._controls.places), np.argsort(slopes.columns, kind="stable")
        entries = slopes.row_numbers[ranked], slopes.columns[ranked].astype(np.int64), slopes.entries[ranked]
        wanted, half = pinned(_Slopes(*entries, np.zeros((slopes.shape[0], size)))), np.zeros((size, size))
        states = self._stages[-1].states
        count = min(max(_STATES_AT_ONCE // (states + 1), 1), _POINTS_AT_ONCE)
        shares = cores() if states > _WORTH_A_THREAD else 1
        self._followed.bundles[:] = -1
        with side_by_side(shares) as each:
            for first in range(0, len(factors), count):
                span = slice(first, first + count)
                curves = [curvature(number) if curvature else _FLAT for number in range(len(factors))[span]]
                rings = self._rings(self._stages[span])
                points = list(zip(self._stages[span], self._spans[span], factors[span], curves, strict=True))
                pair = self._pair(sum(len(triangle.rows) for triangle, _ in curves), len(rings))
                each(partial(self._follow, points, rings, wanted, pair, shares))
                if pair.size:
                    owners = self._controls.owners[self._followed.bundles[rings]].ravel()
                    for block in each(partial(_product, pair, shares)):
                        _add_block(half, owners, block)
        return half + half.T, wanted.gradients

    def _follow(
        self, points: Sequence[_Point], rings: Ints, wanted: _Slopes, pair: np.ndarray, shares: int, share: int
    ) -> None:
        left, right = pair.reshape(2, -1, LANES)
        for stage, span, factors, curved in points:
            done = len(curved[0].rows) * len(rings)
            task = *factors, span, stage.controls, wanted, *curved, left, right
            _step(self._followed, rings, share, shares, self._controls, *task)
            left, right = left[done:], right[done:]

    def _rings(self, stages: Sequence[Stage]) -> Ints:
        """Those that are in use at these time points. Bundles that have faded make way for new ones."""
        kept, bundles, lives, _ = self._followed
        bundles[lives <= stages[0].before] = -1
        for bundle in {seat // LANES for stage in stages for seat in self._controls.seats[stage.controls].tolist()}:
            if bundle not in bundles:
                ring = int(bundles.argmin())
                kept[ring], bundles[ring], lives[ring] = 0, bundle, self._lives[bundle]
        return np.flatnonzero(bundles >= 0)

    def _pair(self, rows: int, rings: int) -> np.ndarray:
        """Room for two matrices, left and right. Half of some time points' terms in the Hessian are left' right."""
        if len(self._room) < 2 * rows * rings:
            self._room = _aligned(4 * rows * rings, np.float32)
        return self._room[: 2 * rows * rings].reshape(2, rows, rings * LANES)


def _product(pair: np.ndarray, shares: int, share: int) -> np.ndarray:
    """The Hessian only shapes a step, so single precision will do."""
    left, right = pair[:, pair.shape[1] * share // shares : pair.shape[1] * (share + 1) // shares]
    return left.T @ right


_FLAT: Curvature = pinned(Triangle(*np.zeros((3, 0), dtype=np.int64))), np.zeros(0)


def _aligned(rows: int, kind: type) -> np.ndarray:
    """So that no vector instruction straddles two lines of the cache."""
    room: np.ndarray = np.empty((rows + 1) * LANES, dtype=kind)
    return room[-room.ctypes.data // room.itemsize % LANES :][: rows * LANES].reshape(rows, LANES)


@kernel
def _step(
    followed: _Followed,
    rings: Ints,
    share: int,
    shares: int,
    controls: _Controls,
    order: Order,
    values: Floats,
    span: _Span,
    new: Ints,
    wanted: _Slopes,
    upper: Triangle,
    curvature: Floats,
    left: np.ndarray,
    right: np.ndarray,
) -> None:
    """Takes a share of the rings through one time point, with all that needs its rows while they are in the cache."""
    changes, recalled, before = followed.changes[share], controls.recalled, span.before
    for number in range(share, len(rings), shares):
        ring = rings[number]
        kept, bundle = followed.kept[ring], followed.bundles[ring]
        row = span.past_kept % len(kept)
        for variable in recalled[span.past_kept : span.first_kept]:
            write(changes, variable - before, read(kept, row))
            row = row + 1 if row + 1 < len(kept) else 0
        for column in range(span.first - before + len(order.pivots), span.end - before):
            write(changes, column, 0.0)
        for control in new:
            if controls.seats[control] // LANES == bundle:
                changes[controls.places[control] - before, controls.seats[control] % LANES] = controls.scale[control]
        _solve(changes, order, values)
        if _keep(changes, span, recalled, kept):
            followed.lives[ring] = max(followed.lives[ring], span.end)
        _chain(changes, span, controls.owners[bundle], wanted)
        _gather(changes, upper, curvature, left[number:], right[number:], len(rings))


@kernel
def _solve(changes: Floats, order: Order, values: Floats) -> None:
    """As `factors.solve`, in all lanes at once."""
    starts, pivots, columns = order.starts, order.pivots, order.columns
    for pivot in range(len(pivots)):
        soon = min(pivot + _SOON, len(pivots) - 1)
        fetch(changes, columns[starts[soon]])
        fetch(changes, columns[pivots[soon]])
        total = times_plus(0.0, 0.0, 0.0)
        for entry in range(starts[pivot], pivots[pivot]):
            total = times_plus(-values[entry], read(changes, columns[entry]), total)
        write(changes, columns[pivots[pivot]], total)
    for pivot in range(len(pivots) - 1, -1, -1):
        fetch(changes, columns[pivots[max(pivot - _SOON, 0)]])
        row = columns[pivots[pivot]]
        total = read(changes, row)
        for entry in range(np.uint64(pivots[pivot] + 1), starts[pivot + 1]):
            total = times_plus(-values[entry], read(changes, columns[entry]), total)
        write(changes, row, times_plus(values[pivots[pivot]], total, 0.0))


@kernel
def _keep(changes: Floats, span: _Span, recalled: Ints, kept: Floats) -> bool:
    """Moves the rows that will be recalled into the ring, and says whether any control has left a trace in them."""
    row, squares = span.first_kept % len(kept), times_plus(0.0, 0.0, 0.0)
    for variable in recalled[span.first_kept : span.end_kept]:
        change = read(changes, variable - span.before)
        write(kept, row, change)
        row, squares = row + 1 if row + 1 < len(kept) else 0, times_plus(change, change, squares)
    write(changes, len(changes) - 1, squares)
    largest = 0.0
    for square in changes[-1]:
        largest = max(largest, square)
    return largest > _FADED**2


@kernel
def _chain(changes: Floats, span: _Span, owners: Ints, wanted: _Slopes) -> None:
    """Adds to the gradients what this time point's variables give them."""
    variables, entry, high = wanted.variables, 0, len(wanted.variables)
    while entry < high:
        middle = (entry + high) // 2
        entry, high = (middle + 1, high) if variables[middle] < span.first else (entry, middle)
    while entry < len(variables) and variables[entry] < span.end:
        change, gradient = changes[variables[entry] - span.before], wanted.gradients[wanted.limits[entry]]
        for lane in range(LANES):
            gradient[np.uint64(owners[lane])] += wanted.entries[entry] * change[lane]
        entry += 1


@kernel
def _gather(
    changes: Floats, upper: Triangle, entries: Floats, left: np.ndarray, right: np.ndarray, stride: int
) -> None:
    """The changes of the curved variables, and the upper triangle, with half its diagonal, times all changes."""
    for number in range(len(upper.rows)):
        soon = min(number + _SOON // 2, len(upper.rows) - 1)
        fetch(left, soon * stride)
        fetch(right, soon * stride)
        fetch(changes, upper.rows[soon])
        fetch(changes, upper.columns[upper.starts[soon + 1] - 1])
        total = times_plus(0.0, 0.0, _ROUNDER)
        for entry in range(upper.starts[number], upper.starts[number + 1]):
            share = 0.5 if upper.columns[entry] == upper.rows[number] else 1.0
            total = times_plus(share * entries[entry], read(changes, upper.columns[entry]), total)
        own = times_plus(1.0, read(changes, upper.rows[number]), _ROUNDER)
        write(left, number * stride, times_plus(1.0, own, -_ROUNDER))
        write(right, number * stride, times_plus(1.0, total, -_ROUNDER))


@kernel
def _add_block(matrix: Floats, places: Ints, block: np.ndarray) -> None:
    for row in range(len(places)):
        for column in range(len(places)):
            matrix[np.uint64(places[row]), np.uint64(places[column])] += block[row, column]
