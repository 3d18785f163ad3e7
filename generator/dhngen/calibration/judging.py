"""A fit in the plug-flow simulator, beside the records. It is judged on the readings that it has not seen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dhngen.calibration.agreement import Comparison, comparisons, fit_table
from dhngen.calibration.calibrated import Course
from dhngen.calibration.following import follow
from dhngen.logs.log import Key, Log, Sensor
from dhngen.logs.reading.quantities import FLOW, RETURN, SUPPLY
from dhngen.network.model import Network
from dhngen.simulation.dispatch.sharing import Dispatch, dispatch
from dhngen.simulation.plug_flow import DEFAULT_STEP_S, MAX_DEFAULT_STEPS, simulate
from dhngen.simulation.trace import Trace

# Parcels keep their own times, so a step need only follow the flows, which no meter tells more finely.
_STEP_S, _SHARING_STEP_S = 200.0, 600.0
# The main figures: their names, tables and columns. Flow and lift are in per cent of the mean reading.
_ERRORS = {
    "supply_temperature_k": ("consumers", SUPPLY),
    "plant_return_temperature_k": ("plants", RETURN),
    "plant_flow_percent": ("plants", FLOW),
    "plant_lift_percent": ("plants", "lift_bar"),
}


@dataclass(frozen=True, eq=False)
class Rerun:
    """A network's simulation over the log."""

    trace: Trace
    dispatch: Dispatch
    compared: list[Comparison]
    notes: tuple[str, ...]


def rerun(network: Network, log: Log, progress: Callable[[str], None]) -> Rerun:
    step_s = max(DEFAULT_STEP_S, network.time.horizon_h * 3600 / MAX_DEFAULT_STEPS)
    followed = follow(network, log, step_s=max(step_s, _SHARING_STEP_S), progress=progress)
    trace = simulate(
        followed.network, followed.schedule, step_s=max(step_s, _STEP_S), progress=lambda done: progress(f"{done:.0%}")
    )
    shared = dispatch(trace, followed.schedule.duties)
    return Rerun(trace, shared, comparisons(trace, log, shared), followed.notes)


def courses_of(
    before: Sequence[Comparison], after: Sequence[Comparison], offsets: Mapping[Key, float]
) -> dict[Key, Course]:
    """Of the readings that both simulations have."""
    earlier, courses = {each.key: each for each in before}, {}
    for new in (each for each in after if each.key in earlier):
        old = earlier[new.key]
        _, here, there = np.intersect1d(new.measured.time_h, old.measured.time_h, return_indices=True)
        readings = new.measured.middle_h[here], new.measured.values[here]
        courses[new.key] = Course(*readings, old.simulated[there], new.simulated[here], offsets.get(new.key, 0.0))
    return courses


def judged(
    courses: Mapping[Key, Course], split_h: float
) -> tuple[dict[str, np.ndarray], dict[str, tuple[float, float]]]:
    """The columns of fit.csv, and its main figures before and after. A fitted offset is taken off the readings."""
    before, after = [], []
    for key, course in courses.items():
        if (late := course.time_h > split_h).any():
            measured = Sensor(course.time_h[late], course.measured[late])
            before.append(Comparison(key, measured, course.before[late]))
            after.append(Comparison(key, replace(measured, values=measured.values - course.offset), course.after[late]))
    table = fit_table(after)
    table["rmse_before"] = np.array([each.rmse for each in before], dtype=np.float64)
    table["offset"] = np.array([courses[each.key].offset for each in after], dtype=np.float64)
    errors = {}
    for name, place in _ERRORS.items():
        old, new = ([each for each in both if (each.key.table, each.key.column) == place] for both in (before, after))
        if new:
            errors[name] = _pooled(old, name.endswith("percent")), _pooled(new, name.endswith("percent"))
    return table, errors


def _pooled(compared: Sequence[Comparison], relative: bool) -> float:
    measured = np.concatenate([each.measured.values for each in compared])
    rmse = np.sqrt(np.mean((np.concatenate([each.simulated for each in compared]) - measured) ** 2))
    return float(100 * rmse / max(np.abs(measured).mean(), 1e-9) if relative else rmse)
