"""What the plants do, as a result or a heating curve says it."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dhngen.inputs.curve import read_curve
from dhngen.network.clock import clock_time
from dhngen.network.curves import Curve, followed_c
from dhngen.network.model import Network
from dhngen.network.schedule import Duties, Schedule, needs_duties
from dhngen.results.result import Result, by_thing, load_result
from dhngen.results.simulation_files import stored_schedule
from dhngen.simulation.judging.plans import schedule_of
from dhngen.tables.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_NOTABLE_K = 0.1


def followed_schedule(result: Result) -> Schedule:
    supply_c, flow_kg_s = (by_thing(result, "plants", name) for name in ("supply_temperature_c", "mass_flow_kg_s"))
    return stored_schedule(result) or schedule_of(result.network, supply_c, flow_kg_s, _duties_of(result))


def _duties_of(result: Result) -> Duties | None:
    network, time_h = result.network, result.network.time.points_h
    if not needs_duties(network) and all(np.isinf(source.ramp_kw_h) for source in network.sources):
        return None
    charge_kw = by_thing(result, "stores", "charge_kw") if network.stores else np.zeros((0, len(time_h)))
    heat_kw = by_thing(result, "sources", "heat_kw")
    # The first release wrote no column `on`, and had no source for which it counts.
    on = 1.0 * by_thing(result, "sources", "on") if needs_duties(network) else np.ones(heat_kw.shape)
    return Duties(time_h, charge_kw, on, heat_kw)


def duties_beside(schedule: object, network: Network) -> Duties | None:
    """Those of the result whose plants.csv is the schedule, if it has the same stores and sources."""
    if isinstance(schedule, str | Path) and Path(schedule).name == "plants.csv":
        with suppress(InputError):
            result = load_result(Path(schedule).parent)
            ids = [
                [[each.id for each in things] for things in (n.sources, n.stores)] for n in (network, result.network)
            ]
            if ids[0] == ids[1] and (duties := _duties_of(result)):
                return duties
    warnings.warn(
        "The schedule does not say what tanks and switched sources do, so tanks rest, and least times and"
        " starts are ignored. The plants.csv of a result brings them along.",
        stacklevel=3,
    )
    return None


def curve_for(curve: "str | Path | pd.DataFrame", network: Network) -> Curve:
    """Warns where a plant cannot follow it."""
    read, time_h = read_curve(curve, network), network.time.points_h
    apart_k = np.abs(followed_c(network, read) - read.at(network, time_h))
    for plant, row in zip(network.plants, apart_k, strict=True):
        if row.max() > _NOTABLE_K:
            warnings.warn(
                f"Plant {plant.id} follows the curve only as far as its start, its range and its ramp allow:"
                f" at {clock_time(network, time_h[row.argmax()])} it is {row.max():.1f} K off.",
                stacklevel=3,
            )
    return read
