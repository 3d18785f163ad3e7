"""A calibration's sensors over time: as measured, and as simulated with the records and with the fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dhngen.calibration.calibrated import Calibrated, Course
from dhngen.logs.log import Key
from dhngen.logs.reading.quantities import FLOW, LAYOUTS, RETURN, SUPPLY
from dhngen.network.clock import duration
from dhngen.network.model import Floats
from dhngen.reports.drawing.curves import Curve, Scale, curve_plot
from dhngen.reports.drawing.plots import COLOURS, INK, Plot
from dhngen.reports.times import Axis

_MOST_POINTS = 2100
_MOST_PLANTS, _MOST_CONSUMERS = 4, 6
_NOTABLE_K = 0.05
_SHOWN_BY = {"poor_cooling": RETURN, "bypass": RETURN, "sensor_offset": SUPPLY}


def quantity_of(table: str, column: str) -> tuple[str, str]:
    """Its name and its unit."""
    quantity = LAYOUTS[table].by_column[column]
    return quantity.stems[0].replace("_", " "), quantity.unit


@dataclass(frozen=True, eq=False)
class Agreement:
    found: Calibrated
    axis: Axis

    def of_network(self) -> list[Plot]:
        """What depends on all that was fitted. The plants' supply temperatures were given to the simulation."""
        courses = self.found.courses
        plants = [plant.id for plant in self.found.network.plants[:_MOST_PLANTS]]
        keys = [Key("plants", plant, column) for plant in plants for column in (RETURN, FLOW, "lift_bar")]
        plots = [self._plot([key], f"Plant {key.id}") for key in keys if key in courses]
        if meters := [key for key in courses if (key.table, key.column) == ("consumers", SUPPLY)]:
            owner = f"Consumer {meters[0].id}" if len(meters) == 1 else f"Mean of {len(meters):,} consumers"
            plots.insert(0, self._plot(meters, owner))
        return plots

    def of_consumers(self) -> list[Plot]:
        """The sensors that show the dearest findings, and the supply temperature that still fits worst."""
        found, fit = self.found, self.found.fit
        remarks = {
            Key(each.table, each.id, _SHOWN_BY[each.kind]): f"It has a finding: {each.kind.replace('_', ' ')}."
            for each in found.findings
            if each.table == "consumers" and each.kind in _SHOWN_BY
        }
        keys = [key for key in remarks if key in found.courses][: _MOST_CONSUMERS - 1]
        meters = np.flatnonzero((fit["table"] == "consumers") & (fit["column"] == SUPPLY))
        if len(meters) > 1:
            worst = Key("consumers", fit["id"][meters[fit["rmse"][meters].argmax()]], SUPPLY)
            remarks.setdefault(worst, "Of all meters, this one fits worst.")
            keys += [worst] * (worst not in keys)
        return [self._plot([key], f"Consumer {key.id}", remarks[key]) for key in keys]

    def _plot(self, keys: Sequence[Key], owner: str, remark: str = "") -> Plot:
        found, courses = self.found, [self.found.courses[key] for key in keys]
        name, unit = quantity_of(keys[0].table, keys[0].column)
        step_h = max(float(np.median(np.diff(each.time_h))) if len(each.time_h) > 1 else 1.0 for each in courses)
        width_h = step_h * math.ceil(self.axis.end / step_h / _MOST_POINTS)
        time_h, measured, before, after = _binned(courses, found.first_h, width_h)
        curves = [
            Curve("With the records", time_h, before, COLOURS[1], "thin"),
            Curve("Measured", time_h, measured, INK),
            Curve("Fitted", time_h, after, COLOURS[5], "thin"),
        ]
        caption = [remark, f"Each point is the mean of {duration(width_h)}." * (width_h > step_h)]
        if any(abs(each.offset) >= _NOTABLE_K for each in courses):
            caption.append("Fitted offsets are taken off the readings." if len(keys) > 1 else _offset(courses[0]))
        heading = (
            "-".join([keys[0].table, str(list(found.courses).index(keys[0])), str(len(keys))]),
            f"{owner}: {name}",
        )
        scale = Scale(name.capitalize(), unit, from_zero=unit != "°C", least_span=2.0 if unit == "°C" else 0.1)
        marks = [(found.split_h - found.first_h, "end of the fit")]
        return curve_plot((*heading, " ".join(filter(None, caption))), self.axis, curves, scale, marks=marks)


def _offset(course: Course) -> str:
    way = "high" if course.offset > 0 else "low"
    return f"The sensor reads {abs(course.offset):.2f} K too {way}, and is corrected here."


def _binned(courses: Sequence[Course], first_h: float, width_h: float) -> Floats:
    """Rows for the time, the readings and both simulations: their means in each period, and NaN in a gap."""
    columns = np.hstack([[c.time_h - first_h, c.measured - c.offset, c.before, c.after] for c in courses])
    periods = np.floor(columns[0] / width_h + 1e-3).astype(np.int64).clip(0)
    counts = np.bincount(periods)
    means = np.array([np.bincount(periods, row) for row in columns]) / np.where(counts > 0, counts, np.nan)
    means[0] = np.where(counts > 0, means[0], (np.arange(len(counts)) + 0.5) * width_h)
    # A line crosses a single missing reading, as the log's own course does.
    known = np.pad(counts > 0, 1)
    return means[:, known[1:-1] | ~(known[:-2] & known[2:])]
