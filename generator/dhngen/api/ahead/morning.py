"""The morning command's input: from an instance and its log to the network now, with its forecast."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from dhngen.api.ahead.forecasting import too_short
from dhngen.api.choices import CONFIDENCE
from dhngen.api.following import LEAD_IN_H, log_summary, over_log, require_outside
from dhngen.api.instances import Instance, network_of
from dhngen.calibration.drawn import HISTORY_H, Drawn, demand_ahead
from dhngen.calibration.following import first_hour, follow, with_weather
from dhngen.calibration.present import FRESH_H, ROUGH_STEP_S, Present, present, with_warmer_returns
from dhngen.forecasting.conditions import DAY
from dhngen.forecasting.forecaster import LEAST_H, Outlook
from dhngen.inputs.rereading import over
from dhngen.inputs.series.stand_ins import HELD_AT_MEAN
from dhngen.logs.log import ROUNDING_H, Log
from dhngen.logs.reader import cleaned, read_raw
from dhngen.network.model import Network, Series, Source
from dhngen.network.state_transfer import within_limits
from dhngen.simulation.handover import with_ends
from dhngen.tables.errors import InputError, some

Progress = Callable[[str], None]
STALE_H = 3.0


@dataclass(frozen=True, eq=False)
class Morning:
    network: Network  # from now, with the state and the forecast
    spread: float  # the forecast's own, in percent
    summary: dict[str, Any]  # what summary.json gains
    notes: tuple[str, ...]

    def told(self, summary: dict[str, Any]) -> dict[str, Any]:
        """A result's summary, with what came from the log."""
        return summary | self.summary | {"notes": [*self.notes, *summary.get("notes", ())]}


@dataclass(frozen=True, eq=False)
class Known:
    """What the log told at one of its hours."""

    log: Log  # its last weeks until then
    drawn: Drawn
    present: Present
    notes: tuple[str, ...]


def opened(
    instance: Instance, log: str | Path, out: str | Path | None, others: dict[str, object], confidence: float
) -> tuple[Network, Log]:
    """The log is raw. `others` are the options that a log replaces, with their values."""
    if not 0 <= confidence < 1:
        raise InputError(f"--confidence is a share from 0 to below 1, such as {CONFIDENCE}, not {confidence:g}")
    if given := [option for option, value in others.items() if value is not None]:
        raise InputError(f"the log gives the state and the demand, so leave out {given[0]}")
    if out is not None:
        require_outside(Path(out), log)
    network = replace(network_of(instance, with_log=True), state=None)
    raw = read_raw(log, network)
    for warning in raw.warnings:
        warnings.warn(warning, stacklevel=4)
    return network, raw


def morning(
    instance: Instance,
    log: str | Path,
    out: str | Path | None,
    others: dict[str, object],
    confidence: float = CONFIDENCE,
    progress: Progress | None = None,
) -> Morning:
    tell = progress or (lambda text: None)
    tell("reading the log")
    network, raw = opened(instance, log, out, others, confidence)
    now_h, hours = raw.now_h, network.time.horizon_h
    known = known_at(network, raw, now_h, tell)
    ahead = ahead_of(network, known.log, now_h, hours)
    tell("forecasting the demand")
    demand, outlook = forecast_at(known.drawn, known.log, now_h, hours)
    ahead, changes = started(replace(ahead, demand=demand), known)
    notes = [*known.notes, *changes, *outlook.notes]
    if network.time.start is not None and abs(first_hour(network, raw) - now_h) > ROUNDING_H:
        notes.append(f"The plan begins at the log's end, {raw.label(now_h)}, and not at the instance's time.start.")
    last = raw.moment(now_h)
    if datetime.now(last.tzinfo) - last > timedelta(hours=STALE_H):
        cause = f"ends at {raw.label(now_h)}, over {STALE_H:g} h ago by this computer's clock, and the plan begins then"
        warnings.warn(f"{raw.name} is stale: it {cause}", stacklevel=3)
    spread = round(100 * outlook.spread(confidence), 1)
    figures = {"confidence": confidence, "band_percent": spread} | corrections(known.present)
    summary = {"log": log_summary(known.log), "forecast": figures}
    return Morning(with_ends(ahead), spread, summary, tuple(notes))


def ahead_of(network: Network, log: Log, first_h: float, hours: float) -> Network:
    """With its series from that hour of the log, and the log's weather. Those without timestamps begin then."""
    zoned = replace(network, time=replace(network.time, zone=network.time.zone or log.zone), warnings=())
    ahead = over(zoned, log.moment(first_h), hours, with_log=True)
    if short := [warning.partition(":")[0] for warning in ahead.warnings if HELD_AT_MEAN in warning]:
        raise InputError(
            f"{short[0]}: does not cover the hours to be planned, {log.label(first_h)} to {log.label(first_h + hours)};"
            " add their rows, or plan for fewer hours"
        )
    return replace(with_weather(ahead, log, first_h + ahead.time.points_h), warnings=network.warnings)


def seen_at(network: Network, raw: Log, now_h: float, hours: float) -> Log:
    """The last so many hours, with sensors that were judged by these alone."""
    log = raw.during(max(now_h - hours, 0), now_h)
    # It still has all the weather, of which only that before these hours is of no use.
    later = {key: sensor.during(now_h - hours - DAY, math.inf) for key, sensor in log.sensors.items()}
    return cleaned(replace(log, sensors={key: sensor for key, sensor in later.items() if sensor}), network)


def known_at(network: Network, raw: Log, now_h: float, tell: Progress) -> Known:
    if now_h < LEAST_H - 1:
        raise too_short(raw, now_h)
    log = seen_at(network, raw, now_h, HISTORY_H)

    def last(hours: float) -> Network:
        return over_log(network, log, max(now_h - hours, 0), min(now_h, hours))

    tell("following the log")
    # What was drawn does not depend on which source gave it.
    sources = tuple(Source(source.id, source.plant, 0.0) for source in network.sources)
    weeks = follow(replace(last(HISTORY_H), sources=sources, stores=()), log, rounds=1, step_s=ROUGH_STEP_S)
    days = follow(last(LEAD_IN_H), log, rounds=1, step_s=ROUGH_STEP_S)
    notes = [fault.text for fault in log.faults if fault.last_h >= now_h - LEAD_IN_H]
    return Known(log, Drawn.of(weeks, log), present(days, log), (*notes, *days.notes, *_silent(log, now_h)))


def _silent(log: Log, now_h: float) -> list[str]:
    last_h: dict[tuple[str, str], float] = {}
    for key, sensor in log.sensors.items():
        last_h[key[:2]] = max(last_h.get(key[:2], -math.inf), float(sensor.until_h[-1]))
    notes = []
    for table in ("plants", "sources", "stores", "consumers"):
        late = {name: hour for (own, name), hour in last_h.items() if own == table and hour < now_h - FRESH_H}
        if late:
            since = log.label(max(late.values()))
            notes.append(f"These {table} have had no reading since {since} or before: {some(list(late))}.")
    return notes


def forecast_at(drawn: Drawn, log: Log, now_h: float, hours: float) -> tuple[Series, Outlook]:
    if (found := demand_ahead(drawn, log, now_h, math.ceil(hours - ROUNDING_H))) is None:
        raise too_short(log, now_h)
    return found


def started(network: Network, known: Known) -> tuple[Network, list[str]]:
    """With the state and the returns that the log shows; and where the state had to be brought within the limits."""
    network = with_warmer_returns(network, known.present.return_shift_k)
    state, changes = within_limits(known.present.state, network)
    return replace(network, state=state), [f"At the start, {change}." for change in changes]


def corrections(now: Present) -> dict[str, Any]:
    return {
        "return_shift_k": round(float(now.return_shift_k.mean()), 2),
        "state_readings": now.readings,
        "state_correction_k": round(now.correction_k, 2),
    }
