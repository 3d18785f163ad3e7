"""A log in memory. Times are hours since the plants' first row, and values are in the units of a result's tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from dhngen.network.model import Floats
from dhngen.tables.clock import time_zone

ROUNDING_H = 1e-6
_BRIDGED_H, _BRIDGED_STEPS = 2.0, 3.0  # a gap that is no longer than either is crossed by a straight line


class Key(NamedTuple):
    """What a sensor measures, such as Key("plants", "works", "heat_kw"). Only nodes have a side; weather has no id."""

    table: str
    id: str
    column: str
    side: str = ""

    def __str__(self) -> str:
        return ".".join(filter(None, (self.table, self.id, self.side, self.column)))


@dataclass(frozen=True, eq=False)
class Sensor:
    """Readings at rising times, or means from `time_h` to `end_h`. There is at least one, and no NaN.

    A meter's registers have become means of `heat_kw` and `mass_flow_kg_s`. Sensors share arrays: never write to one.
    """

    time_h: Floats
    values: Floats
    end_h: Floats | None = None
    derived: bool = False  # computed from other sensors, so it tells nothing that they do not

    def __len__(self) -> int:
        return len(self.values)

    @property
    def until_h(self) -> Floats:
        return self.time_h if self.end_h is None else self.end_h

    @property
    def middle_h(self) -> Floats:
        return self.time_h if self.end_h is None else (self.time_h + self.end_h) / 2

    @cached_property
    def step_h(self) -> float:
        """The usual time from one reading to the next; 0 for a single reading."""
        spacing_h = np.diff(self.time_h) if self.end_h is None else self.end_h - self.time_h
        return float(np.median(spacing_h)) if len(spacing_h) else 0.0

    @property
    def bridged_h(self) -> float:
        return max(_BRIDGED_H, _BRIDGED_STEPS * self.step_h) + ROUNDING_H

    def gaps_h(self) -> tuple[Floats, Floats]:
        """Where each gap begins and ends. A controller that logs on change has uneven steps, which are no gaps."""
        open_h = self.time_h[1:] - self.until_h[:-1]
        usual_h = np.quantile(open_h, 0.9, method="lower") if len(open_h) else 0
        at = np.flatnonzero(open_h > usual_h + self.step_h / 2)
        return self.until_h[at], self.time_h[at + 1]

    def where(self, chosen: np.ndarray | slice) -> "Sensor | None":
        """Some of its readings, or None if that leaves none."""
        end_h = None if self.end_h is None else self.end_h[chosen]
        values = self.values[chosen]
        return replace(self, time_h=self.time_h[chosen], values=values, end_h=end_h) if len(values) else None

    def during(self, first_h: float, last_h: float) -> "Sensor | None":
        """The readings that lie wholly within these times."""
        first = self.time_h.searchsorted(first_h - ROUNDING_H)
        return self.where(slice(first, self.until_h.searchsorted(last_h + ROUNDING_H)))

    def course(self) -> tuple[Floats, Floats]:
        """The corners of a line through the readings. Of means, the line keeps each period's mean."""
        if self.end_h is None:
            return self.time_h, self.values
        first, last = self.values.copy(), self.values.copy()
        joined = self.time_h[1:] - self.end_h[:-1] < ROUNDING_H
        before, after = self.values[:-1], self.values[1:]
        edge = (before + after) / 2
        # No edge is above twice the lower mean, so that a load which stops does not swing below 0.
        edge = np.where((before >= 0) & (after >= 0), np.minimum(edge, 2 * np.minimum(before, after)), edge)
        first[1:][joined] = last[:-1][joined] = edge[joined]
        kept = np.column_stack([np.ones((len(self), 2), dtype=bool), np.append(~joined, True)])
        values = np.column_stack([first, 2 * self.values - (first + last) / 2, last])
        return np.column_stack([self.time_h, self.middle_h, self.end_h])[kept], values[kept]

    def covers(self, time_h: Floats) -> np.ndarray:
        """Whether each time lies within its span, and in no long gap."""
        row = self.time_h.searchsorted(time_h + ROUNDING_H) - 1
        short = np.append(self.time_h[1:] - self.until_h[:-1] <= self.bridged_h, False)
        return (row >= 0) & ((time_h <= self.until_h[row] + ROUNDING_H) | short[row])

    def at(self, time_h: Floats) -> Floats:
        """Its course at these times; NaN where it does not cover them."""
        return np.where(self.covers(time_h), np.interp(time_h, *self.course()), np.nan)

    def means(self, first_h: Floats, last_h: Floats) -> Floats:
        """Of its course over these periods; NaN where it does not cover their ends and their middle."""
        covered = self.covers(first_h) & self.covers(last_h) & self.covers((first_h + last_h) / 2)
        return np.where(covered, line_means(*self.course(), first_h, last_h), np.nan)

    def would_read(self, time_h: Floats, values: Floats) -> Floats:
        """What it would have shown of a line through these points, such as a simulation's: one value a reading."""
        if self.end_h is None:
            return np.interp(self.time_h, time_h, values)
        return line_means(time_h, values, self.time_h, self.end_h)

    def beside(self, other: "Sensor") -> Floats:
        """The other sensor at the times, or over the periods, of this one's readings; NaN in its gaps."""
        if other.time_h is self.time_h and other.end_h is self.end_h:
            return other.values
        return other.at(self.time_h) if self.end_h is None else other.means(self.time_h, self.end_h)


def line_means(time_h: Floats, values: Floats, first_h: Floats, last_h: Floats) -> Floats:
    """The means over these periods of a line through the points, which is level beyond them."""
    areas = np.append(0, np.cumsum(np.diff(time_h) * (values[1:] + values[:-1]) / 2))

    def area_until(end_h: Floats) -> Floats:
        row = np.maximum(time_h.searchsorted(end_h, side="right") - 1, 0)
        return areas[row] + (end_h - time_h[row]) * (values[row] + np.interp(end_h, time_h, values)) / 2

    return (area_until(last_h) - area_until(first_h)) / (last_h - first_h)


FaultKind = Literal["stuck_sensor", "swapped_sensors", "impossible_readings", "spikes"]


@dataclass(frozen=True)
class Fault:
    """What is wrong with one sensor. Swapped readings were put right, and all others left out.

    A swapped pair has the key of its supply temperature.
    """

    kind: FaultKind
    key: Key
    first_h: float
    last_h: float
    readings: int
    hours: float  # for which it was wrong, in all
    text: str  # a whole sentence, which names the sensor and says what was done


@dataclass(frozen=True, eq=False)
class Log:
    """Sensors by key. The readings of those that `faults` name are already corrected or left out."""

    name: str
    start: datetime  # hour 0; without an offset if the log names no clock
    now_h: float  # the plants' last row
    sensors: Mapping[Key, Sensor]
    zone: str | None = None
    holidays: str | None = None  # a country's code
    faults: tuple[Fault, ...] = ()
    counts: Mapping[str, int] = field(default_factory=dict)  # of what was mended, such as "repeated rows"
    warnings: tuple[str, ...] = ()

    def sensor(self, table: str, id: str, column: str, side: str = "") -> Sensor | None:
        return self.sensors.get(Key(table, id, column, side))

    def column(self, table: str, column: str) -> dict[str, Sensor]:
        """By id, of a table without sides."""
        return {key.id: each for key, each in self.sensors.items() if (key.table, key.column) == (table, column)}

    def moment(self, time_h: float) -> datetime:
        """On the log's clock, with a fixed offset."""
        moment = self.start + timedelta(seconds=round(time_h * 3600, 3))
        if self.zone is None:
            return moment
        return datetime.fromisoformat(moment.astimezone(time_zone(self.zone)).isoformat())

    def hour_of(self, moment: datetime) -> float:
        """A moment without an offset is on the log's clock, and a log without one is on the moment's."""
        if self.start.tzinfo is None:
            moment = moment.replace(tzinfo=None)
        elif moment.tzinfo is None:
            moment = moment.replace(tzinfo=time_zone(self.zone) if self.zone else self.start.tzinfo).astimezone(UTC)
        return (moment - self.start).total_seconds() / 3600

    def label(self, time_h: float) -> str:
        return f"{self.moment(time_h) + timedelta(seconds=30):%Y-%m-%d %H:%M}"

    def during(self, first_h: float, last_h: float) -> "Log":
        """Only the readings within these times, but all the weather. Hour 0 stays."""
        parts = {key: s if key.table == "weather" else s.during(first_h, last_h) for key, s in self.sensors.items()}
        sensors = {key: sensor for key, sensor in parts.items() if sensor is not None}
        ends_h = [float(sensor.until_h[-1]) for key, sensor in sensors.items() if key.table == "plants"]
        faults = tuple(fault for fault in self.faults if fault.first_h <= last_h and fault.last_h >= first_h)
        return replace(self, sensors=sensors, now_h=max(ends_h, default=min(last_h, self.now_h)), faults=faults)
