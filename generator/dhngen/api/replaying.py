"""Plans and schedules in the plug-flow simulator."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dhngen.api.instances import Instance, load_with_log, network_of
from dhngen.api.schedules import curve_for, duties_beside, followed_schedule
from dhngen.api.summary import simulation_summary
from dhngen.inputs.schedule import read_schedule
from dhngen.network.curves import followed_c
from dhngen.network.schedule import Schedule, constant_schedule, needs_duties
from dhngen.network.state import State
from dhngen.results.kinds import require_replaceable
from dhngen.results.result import Result, by_thing, load_result
from dhngen.results.simulation_files import followed_files
from dhngen.results.tables import plan_tables
from dhngen.simulation.handover import state_at_end
from dhngen.simulation.judging.findings import findings
from dhngen.simulation.judging.replay import Progress, Replay, replay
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
    lines = findings(replayed, replayed.trace.circuit.network)
    return Verdict(replayed.holds, replayed.worst_shortfall_k, tuple(lines), replayed.summary())


def verify(result: Result | str | Path, *, progress: Progress | None = None) -> Verdict:
    """Replay a result, or a stored result folder, in plug flow."""
    return verdict_of(replay_result(result if isinstance(result, Result) else load_result(result), progress))


def replay_result(result: Result, progress: Progress | None = None) -> Replay:
    heat_kw = by_thing(result, "plants", "heat_kw")
    return replay(result.network, followed_schedule(result), heat_kw, progress=progress)


def simulate(
    instance: Instance = "aroma",
    *,
    supply_temperature: float | None = None,
    schedule: "str | Path | pd.DataFrame | None" = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
    from_result: Result | str | Path | None = None,
    at: float | None = None,
    curve: "str | Path | pd.DataFrame | None" = None,
    log: str | Path | None = None,
) -> Result:
    """Simulate the day in plug flow, at one supply temperature in °C or after a schedule or a heating curve.

    These are files or DataFrames. Without any, every plant holds its initial temperature. With `from_result`,
    the day starts from the state which that result reaches, at its end or `at` that hour. The status is "simulated".
    With a `log`, it follows that: all of it, or from `time.start` for the horizon.
    """
    if log is not None:
        if any(given is not None for given in (supply_temperature, schedule, curve)):
            raise InputError("the log gives the supply temperatures, so leave out any others")
        return _following(instance, log, out, progress, from_result, at)
    network = network_of(instance, from_result, at)
    if out is not None:
        require_replaceable(Path(out))
    if schedule is not None and supply_temperature is not None:
        raise InputError("give a supply temperature or a schedule, not both")
    if curve is not None and (schedule is not None or supply_temperature is not None):
        raise InputError("a curve gives the supply temperatures, so leave out the schedule and the supply temperature")
    if supply_temperature is not None and not 0 < supply_temperature < 250:
        raise InputError(f"a supply temperature of {supply_temperature:g} cannot be in °C")
    controls = constant_schedule(network, supply_temperature) if schedule is None else read_schedule(schedule, network)
    if curve is not None:
        time_h = network.time.points_h
        course_c = followed_c(network, curve_for(curve, network))
        controls = Schedule(time_h, course_c, controls.share.repeat(len(time_h), axis=1))
    if needs_duties(network):
        controls = replace(controls, duties=duties_beside(schedule, network))
    result = _result_of(replay(network, controls, progress=progress), controls)
    if out is not None:
        result.write(out)
    return result


def _result_of(replayed: Replay, controls: Schedule, state: State | None = None) -> Result:
    network = replayed.trace.circuit.network
    tables = plan_tables(operation_of(replayed.trace, replayed.dispatch))
    summary = simulation_summary(network, verdict_of(replayed).summary())
    return Result(network, summary, tables, {}, followed_files(controls, state))


def _following(
    instance: Instance,
    log: str | Path,
    out: str | Path | None,
    progress: Progress | None,
    from_result: Result | str | Path | None,
    at: float | None,
) -> Result:
    # These bring pandas, which no other simulation needs.
    from dhngen.api.following import followed_log, log_summary, require_outside
    from dhngen.calibration.agreement import comparisons, fit_table

    if out is not None:
        require_outside(Path(out), log)
        require_replaceable(Path(out))
    if progress is not None:
        progress("reading the log")
    network, read = load_with_log(instance, log, from_result, at)
    followed = followed_log(network, read, progress)
    replayed = replay(followed.network, followed.schedule, progress=progress)
    result = _result_of(replayed, followed.schedule, state_at_end(replayed.trace, replayed.dispatch))
    notes = [*(fault.text for fault in read.faults), *followed.notes]
    result = replace(
        result,
        summary=result.summary | {"log": log_summary(read), "notes": notes},
        _tables={**result._tables, "fit": fit_table(comparisons(replayed.trace, read, replayed.dispatch))},
    )
    if out is not None:
        result.write(out)
    return result
