"""Index tables: sets as columns, with look-up and joins, and the frames over which expressions are evaluated.

A column has one entry for each row of its frame, or a single entry that holds for all rows.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dhngen.ampl.problem import Floats, Ints

Column = NDArray[Any]
Columns = Sequence[Column]
Mask = NDArray[np.bool_]

NO_ROWS: Ints = np.zeros(0, np.int64)
FIRST_ROW: Ints = np.zeros(1, np.int64)


def spread(column: Column, size: int) -> Column:
    return column if len(column) == size else column.repeat(size)


def take(column: Column, rows: Ints) -> Column:
    return column if len(column) == 1 and len(rows) else column[rows]


def runs(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of the given lengths laid end to end: each entry's run, and its place in that run."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts)[owners]


class _Ranking:
    """Numbers the distinct values of a column in ascending order."""

    def __init__(self, column: Column) -> None:
        self._by_value: Ints | None = None
        if column.dtype.kind == "i" and len(column) and 0 <= column.min() <= column.max() < 4 * len(column):
            # Whole numbers that lie close are looked up, which takes no sorting or searching.
            present = np.zeros(column.max() + 2, dtype=bool)
            present[column] = True
            distinct = np.flatnonzero(present)
            self._by_value = np.where(present, present.cumsum() - 1, len(distinct))
            self.ranks = self._by_value[column]
        else:
            distinct, self.ranks = np.unique(column, return_inverse=True)
        self.count = len(distinct)
        # The last entry sorts after every value and equals none, so a search never runs off the end.
        self._distinct = np.append(distinct, np.nan if column.dtype.kind == "f" else np.iinfo(np.int64).max)

    def rank(self, column: Column) -> Ints:
        if self._by_value is not None and column.dtype.kind == "i":
            return self._by_value[column.clip(-1, len(self._by_value) - 1)]
        ranks = self._distinct.searchsorted(column)
        ranks[self._distinct[ranks] != column] = self.count
        return ranks


class Table:
    """Rows of members. Equal rows form a group; in a set, each group has one row."""

    def __init__(self, columns: Columns, size: int | None = None) -> None:
        self.columns = tuple(columns)
        self.size = len(columns[0]) if size is None else size

    @cached_property
    def _rankings(self) -> list[tuple[_Ranking, _Ranking]]:
        """For each column: its own ranking, and that of all columns up to it. Re-ranking keeps keys from overflow."""
        rankings: list[tuple[_Ranking, _Ranking]] = []
        for column in self.columns:
            own = _Ranking(column)
            rankings.append((own, _Ranking(rankings[-1][1].ranks * (own.count + 1) + own.ranks) if rankings else own))
        return rankings

    @property
    def groups(self) -> Ints:
        return self._rankings[-1][1].ranks

    @cached_property
    def _first_rows(self) -> Ints:
        """Each group's first row, then -1 for rows that are not here."""
        first = np.full(self._rankings[-1][1].count + 1, -1)
        first[self.groups[::-1]] = np.arange(self.size - 1, -1, -1)
        return first

    def _groups_of(self, columns: Columns) -> Ints:
        groups = self._rankings[0][0].rank(columns[0])
        for (own, joint), column in zip(self._rankings[1:], columns[1:], strict=True):
            groups = joint.rank(groups * (own.count + 1) + own.rank(column))
        return groups

    def find(self, columns: Columns) -> Ints:
        """The row of each given tuple, or -1."""
        if not self.columns or not self.size:
            return np.array([self.size - 1])
        return self._first_rows[self._groups_of(columns)]

    def is_first(self) -> Mask:
        """Which rows repeat no earlier row."""
        return self._first_rows[self.groups] == np.arange(self.size)

    def matches(self, columns: Columns) -> tuple[Ints, Ints, Ints]:
        """For a join: the rows ordered by group, and where each given tuple's run begins in them and its length."""
        counts = np.bincount(self.groups, minlength=len(self._first_rows))
        wanted = self._groups_of(columns)
        return self.groups.argsort(kind="stable"), (counts.cumsum() - counts)[wanted], counts[wanted]


class Frame:
    """The values of the dummy indices, a row for each member of the enclosing indexings.

    Under the key (table, dummies) it also remembers those dummies' rows in that table, which saves most searches.
    """

    __slots__ = ("_parent", "_rows", "columns", "size")

    def __init__(
        self, size: int, columns: dict[Hashable, Column], parent: "Frame | None" = None, rows: Ints = NO_ROWS
    ) -> None:
        self.size = size
        self.columns = columns
        self._parent = parent
        self._rows = rows

    def get(self, key: Hashable) -> Any:
        column = self.columns.get(key)
        if column is None and self._parent is not None and (outer := self._parent.get(key)) is not None:
            column = self.columns[key] = take(outer, self._rows)
        return column

    def select(self, rows: Ints) -> "Frame":
        return Frame(len(rows), {}, self, rows)

    def subset(self, rows: Ints) -> "Frame":
        """Like select, for rows that ascend strictly."""
        return self if len(rows) == self.size else self.select(rows)

    def where(self, mask: Mask) -> Ints:
        return spread(mask, self.size).nonzero()[0]

    def bind(self, dummies: tuple[str, ...], table: Table, rows: Ints) -> None:
        self.columns[table, dummies] = rows
        for dummy, column in zip(dummies, table.columns, strict=False):
            self.columns[dummy] = column[rows]


def unit_frame() -> Frame:
    return Frame(1, {})


@dataclass(frozen=True, eq=False)
class Domain:
    """The members that a declaration is indexed over, as a product of tables that is never written out."""

    factors: tuple[Table, ...]
    dummies: tuple[tuple[str, ...], ...]

    @cached_property
    def size(self) -> int:
        return math.prod(factor.size for factor in self.factors)

    def find(self, columns: Columns) -> Ints:
        """The position of each given tuple, or a negative number. The columns may have any shapes that broadcast."""
        positions, start = FIRST_ROW, 0
        for factor in self.factors:
            end = start + len(factor.columns)
            rows = factor.find(columns[start:end])
            positions, start = np.where(rows < 0, -1, positions * factor.size + rows), end
        return positions if self.size else np.full_like(positions, -1)

    def _rows(self, positions: Ints) -> list[Ints]:
        rows = []
        for factor in self.factors[:0:-1]:
            positions, row = np.divmod(positions, max(factor.size, 1))
            rows.append(row)
        return [positions, *rows[::-1]]

    def at(self, positions: Ints) -> list[Floats]:
        pairs = zip(self.factors, self._rows(positions), strict=False)
        return [column[rows] for factor, rows in pairs for column in factor.columns]

    def frame(self, positions: Ints) -> Frame:
        frame = Frame(len(positions), {})
        for dummies, factor, rows in zip(self.dummies, self.factors, self._rows(positions), strict=False):
            frame.bind(dummies, factor, rows)
        return frame


@dataclass(frozen=True, eq=False)
class Family:
    """The sets of one declaration, laid end to end in the order of its domain."""

    members: Table
    counts: Ints
    present: Mask  # false for a set that has no value

    @cached_property
    def starts(self) -> Ints:
        return self.counts.cumsum() - self.counts

    @cached_property
    def owned(self) -> Table:
        """The members, each after the position of its set."""
        return Table([runs(self.counts)[0], *self.members.columns])
