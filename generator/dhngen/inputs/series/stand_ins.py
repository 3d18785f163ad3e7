"""Series beside a log, which lasts longer than most of them and tells the demand itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dhngen.inputs.fields import DEMAND
from dhngen.inputs.fields.records import Record
from dhngen.inputs.series.columns import demand_key
from dhngen.inputs.series.timeline import read_timeline
from dhngen.inputs.series.values import Course, Reading, read_courses
from dhngen.network.model import HOURS_A_YEAR, Files, Time
from dhngen.tables.errors import Findings, Place
from dhngen.tables.notation import Notation

HELD_AT_MEAN = "does not cover the hours of the log, so each of its series is held at its mean"


def courses_or_means(reading: Reading, time: Time, files: Files, findings: Findings) -> dict[str, Course]:
    """A table that does not cover the horizon gives the means of its own rows."""
    reading, trial = replace(reading, dates_the_plan=False), Findings()
    with trial.collecting():
        read_courses(reading, time, files, trial)
    if not trial.errors:
        return read_courses(reading, time, files, findings)[0]
    table, undated = reading.table, replace(time, start=None)
    notation = Notation(table, reading.time.start, files.decimal)
    hours = float(read_timeline(table, reading.time, notation, undated, files).time_h.max()) or time.step_s / 3600
    own = replace(undated, horizon_h=hours, step_s=min(time.step_s, hours * 3600))
    found = read_courses(replace(reading, dates_the_plan=True), own, files, findings)[0]
    # Without a start, the log's hours are yet to be known.
    if time.start and any(column.field is not DEMAND for column in reading.columns.values()):
        findings.warn(Place(table.file), HELD_AT_MEAN)
    middles_h = (np.arange(1000) + 0.5) * hours / 1000
    return {key: _level(float(each.at(middles_h).mean()), time, each.origin) for key, each in found.items()}


def yearly_demand(consumers: Sequence[Record], time: Time) -> dict[str, Course]:
    """Each consumer's `yearly_mwh`, spread evenly."""
    return {
        demand_key(each["id"]): _level((each["yearly_mwh"] or 0) * 1000 / HOURS_A_YEAR, time, each.place("yearly_mwh"))
        for each in consumers
    }


def _level(value: float, time: Time, origin: Place) -> Course:
    return Course(np.array([0, time.horizon_h]), np.full(2, value), False, None, origin, [origin.line or 0] * 2)
