"""An instance together with its log."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from dhngen.api.instances import load_with_log
from dhngen.calibration.following import Followed, first_hour, follow
from dhngen.inputs.checks.consistency import most_steps
from dhngen.inputs.rereading import over
from dhngen.logs.log import ROUNDING_H, Log
from dhngen.network.model import Network
from dhngen.simulation.handover import state_after
from dhngen.tables.errors import InputError, Place

__all__ = ["followed_log", "load_with_log", "log_summary", "over_log", "require_outside"]

LONGEST_H = 8784.0
LEAD_IN_H = 48.0  # of the log before a start within it, which fill the pipes


def over_log(network: Network, log: Log, first_h: float | None = None, hours: float | None = None) -> Network:
    """With its series over these hours of the log, ready for `follow`. By default, over all of it or its last year.

    The end is kept, and the beginning moves up to make whole steps. The step grows if there would be too many. A state
    stays only if the start does.
    """
    first_h = max(log.now_h - LONGEST_H, 0) if first_h is None else first_h
    hours = log.now_h - first_h if hours is None else hours
    if hours * 3600 < 1:
        raise InputError(f"{log.name} has the plants' readings at one time only, so there is nothing to follow")
    step_s = min(network.time.step_s, round(hours * 3600, 3))
    step_s *= math.ceil(hours * 3600 / step_s / most_steps(network) - 1e-9)
    whole_h = math.floor((hours + ROUNDING_H) * 3600 / step_s) * step_s / 3600
    start_h = first_h + hours - whole_h
    stays = network.time.start is not None and abs(first_hour(network, log) - start_h) < ROUNDING_H
    time = replace(network.time, step_s=step_s, zone=network.time.zone or log.zone)
    moved = replace(network, time=time, state=network.state if stays else None)
    return over(moved, log.moment(start_h), whole_h, with_log=True)


def followed_log(network: Network, log: Log, progress: Callable[[str], None] | None = None) -> Followed:
    """Over the whole log, or from `time.start` for the horizon."""
    if network.time.start is None:
        spanned, notes = over_log(network, log), []
        if network.state is not None:
            notes.append("The given state has no date, so the simulation begins with stationary pipes instead.")
        if log.now_h > LONGEST_H:
            notes.append("Only the log's last year is followed; time.start and time.horizon_h choose other hours.")
    else:
        spanned, notes = _from_start(network, log), []
    if spanned.time.step_s > network.time.step_s:
        notes.append(f"To keep their size, the tables have a row every {spanned.time.step_s:g} s.")
    followed = follow(spanned, log, progress=progress)
    unheard = [warning for warning in spanned.warnings if warning not in network.warnings]
    return replace(followed, notes=(*unheard, *notes, *followed.notes))


def _from_start(network: Network, log: Log) -> Network:
    first_h, hours = first_hour(network, log), network.time.horizon_h
    # A log of readings ends with the beginning of its last step.
    slack_h = max(sensor.step_h for sensor in log.column("plants", "heat_kw").values()) + ROUNDING_H
    if first_h < -slack_h or first_h + hours > log.now_h + slack_h:
        raise InputError(
            f"{hours:g} h from {log.label(first_h)} are to be followed, but {log.name} runs from {log.label(0)} to"
            f" {log.label(log.now_h)}; choose time.start and time.horizon_h within it, or follow all of it with"
            ' --set time.start=""'
        )
    spanned = over_log(network, log, first_h, hours)
    if spanned.state is not None or first_h * 3600 < network.time.step_s:
        return spanned
    lead_h = min(first_h, LEAD_IN_H)
    before = follow(over_log(network, log, first_h - lead_h, lead_h), log)
    return replace(spanned, state=state_after(before.network, before.schedule, before.network.time.horizon_h))


def log_summary(log: Log) -> dict[str, Any]:
    """What summary.json says of the log."""
    faults = [
        {"kind": fault.kind, "sensor": str(fault.key), "readings": fault.readings, "text": fault.text}
        for fault in log.faults
    ]
    span = {"first": log.moment(0).isoformat(), "now": log.moment(log.now_h).isoformat()}
    return span | {"sensors": len(log.sensors), "mended": dict(log.counts), "faults": faults}


def require_outside(out: Path, log: str | Path) -> None:
    """A log may be the only copy, and a result can be one."""
    written, read = out.resolve(), Path(log).resolve()
    for inner, outer, relation in ((written, read, "is in"), (read, written, "holds")):
        if outer.exists() and any(each.exists() and each.samefile(outer) for each in (inner, *inner.parents)):
            relation = "is" if written == read else relation
            raise Place(str(out)).refusal(f"{relation} the log {log}, which is never written to; choose another --out")
