"""The values of rows and sections over the horizon, for checks that run before there is a Network."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from dhngen.inputs.fields.records import Record
from dhngen.inputs.series.values import Course
from dhngen.network.clock import as_in_table
from dhngen.network.model import Floats
from dhngen.tables.errors import Place

Value = tuple[Record, str]


def key_of(record: Record, name: str) -> str:
    """As `--set` and series.csv spell it."""
    thing = f"{record['id']}." if record.has("id") else ""
    return f"{record.part.name}.{thing}{name}"


@dataclass(frozen=True)
class OverTime:
    """A value that has a course is judged by that, and its constant is not."""

    courses: Mapping[str, Course]
    horizon_h: float = 0.0
    offered: Collection[str] = ()  # the keys that have a column, whether or not it could be read
    whole: bool = True  # False if a faulty header or entry may have been meant for any key

    def course(self, value: Value) -> Course | None:
        return self.courses.get(key_of(*value))

    def known(self, *values: Value) -> bool:
        """Whether each has numbers to judge."""
        return all(self.course(v) or (v[0].has(v[1]) and key_of(*v) not in self.offered) for v in values)

    def absent(self, value: Value) -> bool:
        """Whether it is certain that neither a constant nor a series was given."""
        return value[1] not in value[0].filled and value[1] in value[0].values and self.constant(value)

    def constant(self, value: Value) -> bool:
        """Whether it is certain that no series was given."""
        return self.whole and key_of(*value) not in self.offered

    def moments_h(self, *values: Value) -> Floats:
        """The times at which these take their extremes. A held row at the end is no part of the plan."""
        courses = [course for value in values if (course := self.course(value))]
        if not courses:
            return np.zeros(1)
        time_h = np.unique(np.concatenate([[0, self.horizon_h], *(c.time_h for c in courses)]).clip(0, self.horizon_h))
        return time_h[:-1] if all(course.held for course in courses) and len(time_h) > 1 else time_h

    def at(self, value: Value, time_h: Floats) -> Floats:
        course = self.course(value)
        return np.full(len(time_h), value[0][value[1]]) if course is None else course.at(time_h)

    def place(self, value: Value, time_h: float = 0.0) -> Place:
        course = self.course(value)
        return value[0].place(value[1]) if course is None else course.place(time_h)

    def when(self, time_h: float, *values: Value) -> str:
        """The end of a sentence about these, which names the time if any of them changes."""
        course = next(filter(None, map(self.course, values)), None)
        return "" if course is None else f" at {as_in_table(time_h, course.time_h, course.stamps)}"
