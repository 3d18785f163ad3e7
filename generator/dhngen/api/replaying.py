"""Plans and schedules in the plug-flow simulator."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dhngen.api.instances import Instance, network_of
from dhngen.api.summary import simulation_summary
from dhngen.inputs.schedule import read_schedule
from dhngen.network.model import Network
from dhngen.network.schedule import Duties, constant_schedule, needs_duties
from dhngen.results.result import Result, by_thing, load_result, require_replaceable
from dhngen.results.tables import plan_tables
from dhngen.simulation.findings import findings
from dhngen.simulation.following import schedule_of
from dhngen.simulation.replay import Progress, Replay, replay
from dhngen.simulation.sampling import operation_of
from dhngen.tables.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Verdict:
    """What a replay in plug flow shows."""

    holds: bool  # no consumer is more than 0.3 K short, and no limit is broken
    worst_shortfall_k: float
    findings: tuple[str, ...]
    _figures: dict[str, Any]

    def summary(self) -> dict[str, Any]:
        """As it stands under `replay` in summary.json."""
        return {"holds": self.holds, **self._figures, "findings": list(self.findings)}


def verdict_of(replayed: Replay) -> Verdict:
    return Verdict(replayed.holds, replayed.worst_shortfall_k, tuple(findings(replayed)), replayed.summary())


def verify(result: Result | str | Path, *, progress: Progress | None = None) -> Verdict:
    """Replay a result, or a stored result folder, in plug flow."""
    return verdict_of(replay_result(result if isinstance(result, Result) else load_result(result), progress))


def replay_result(result: Result, progress: Progress | None = None) -> Replay:
    network, names = result.network, ("supply_temperature_c", "mass_flow_kg_s", "heat_kw")
    supply_c, flow_kg_s, heat_kw = (by_thing(result, "plants", name) for name in names)
    return replay(network, schedule_of(network, supply_c, flow_kg_s, _duties_of(result)), heat_kw, progress=progress)


def _duties_of(result: Result) -> Duties | None:
    network, time_h = result.network, result.network.time.points_h
    if not needs_duties(network):
        return None
    charge_kw = by_thing(result, "stores", "charge_kw") if network.stores else np.zeros((0, len(time_h)))
    return Duties(time_h, charge_kw, 1.0 * by_thing(result, "sources", "on"))


def _duties_beside(schedule: object, network: Network) -> Duties | None:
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
        "The schedule does not say what tanks and switched sources do, so tanks rest, and least loads, least times and"
        " starts are ignored. The plants.csv of a result brings them along.",
        stacklevel=3,
    )
    return None


def simulate(
    instance: Instance = "aroma",
    *,
    supply_temperature: float | None = None,
    schedule: "str | Path | pd.DataFrame | None" = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> Result:
    """Simulate the day in plug flow, at one supply temperature in °C or after a schedule, as a file or DataFrame.

    Without either, every plant holds its initial temperature. The result has the status "simulated".
    """
    network = network_of(instance)
    if out is not None:
        require_replaceable(Path(out))
    if schedule is not None and supply_temperature is not None:
        raise InputError("give a supply temperature or a schedule, not both")
    if supply_temperature is not None and not 0 < supply_temperature < 250:
        raise InputError(f"a supply temperature of {supply_temperature:g} cannot be in °C")
    controls = constant_schedule(network, supply_temperature) if schedule is None else read_schedule(schedule, network)
    if needs_duties(network):
        controls = replace(controls, duties=_duties_beside(schedule, network))
    replayed = replay(network, controls, progress=progress)
    operation = operation_of(replayed.trace, replayed.dispatch)
    summary = simulation_summary(operation, verdict_of(replayed).summary())
    result = Result(network, summary, plan_tables(operation))
    if out is not None:
        result.write(out)
    return result
