"""The back-test's input: what happened, and what could be foreseen of it at each plan."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dhngen.api.ahead.morning import Known, Progress, ahead_of, corrections, forecast_at, known_at, seen_at, started
from dhngen.api.following import LEAD_IN_H, log_summary, over_log
from dhngen.calibration.drawn import Drawn
from dhngen.calibration.following import first_hour, follow
from dhngen.calibration.present import ROUGH_STEP_S
from dhngen.forecasting.forecaster import LEAST_H
from dhngen.inputs.rereading import as_far_as_known
from dhngen.logs.log import ROUNDING_H, Log
from dhngen.network.model import Network, Series
from dhngen.network.spans import during
from dhngen.network.valves import with_sized_valves
from dhngen.simulation.judging.replay import replay
from dhngen.tables.errors import InputError

_JUDGED_H = 168.0  # of the log before a stretch's end, by which its sensors are judged


@dataclass(frozen=True, eq=False)
class Backtest:
    forecast: Network  # all but the demand, which `foreseen` gives
    actual: Network
    raw: Log
    first_h: float  # of the log
    known: Known  # then
    drawn: Drawn  # until the end. Up to each plan's hour, it was found from the log until that hour.
    confidence: float
    notes: dict[str, None]
    spread: float | None = None  # in place of the band

    def foreseen(self, now_h: float, hours: float) -> tuple[Series, float]:
        """The demand from that hour of the run, and the share by which it may be off."""
        demand, outlook = forecast_at(self.drawn, self.known.log, self.first_h + now_h, hours)
        self.notes.update(dict.fromkeys(outlook.notes))
        return demand, outlook.spread(self.confidence) if self.spread is None else self.spread

    def digest(self) -> str:
        """Of all that the forecasts depend on."""
        weather = [each.values for key, each in self.known.log.sensors.items() if key.table == "weather"]
        numbers = np.concatenate([*self.drawn.heat_kw.values(), *weather, [self.confidence]])
        return hashlib.sha256(numbers.tobytes() + repr(self.known.log.holidays).encode()).hexdigest()

    def told(self, summary: dict[str, Any], tell: Progress) -> dict[str, Any]:
        """The run's summary, with what the logged supply temperatures cost in the same simulator."""
        tell("following the logged supply temperatures")
        hours = self.actual.time.horizon_h
        log = seen_at(self.actual, self.raw, self.first_h + hours, hours + _JUDGED_H)
        followed = follow(self.actual, log, rounds=0)
        logged = replay(self.actual, followed.schedule)
        figures = {"holds": logged.holds} | logged.summary()
        saving = {"saving_eur": (eur := saving_eur(summary["replay"], figures)), "logged": figures}
        saving["saving_percent"] = 100 * eur / abs(logged.cost_eur) if logged.cost_eur else None
        notes = [*(fault.text for fault in log.faults if fault.last_h >= self.first_h), *followed.notes]
        run = self.drawn.time_h >= self.first_h
        if (unknown_h := hours * float(np.mean(~self.drawn.known[run]))) >= 1:
            notes.append(f"For {unknown_h:.0f} h the log tells no demand, which is bridged there.")
        return summary | {
            "log": log_summary(log),
            "forecast": {"confidence": self.confidence} | corrections(self.known.present),
            "backtest": saving,
            "notes": [*dict.fromkeys([*notes, *self.notes]), *summary["notes"]],
        }


def saving_eur(own: dict[str, Any], other: dict[str, Any]) -> float:
    """Of one replay against another. Heat that is left in pipes and tanks is worth what the other pays on average."""
    made_kwh = sum(other["sources_kwh"].values())
    eur_kwh = sum(other["sources_eur"].values()) / made_kwh if made_kwh > 0 else 0.0
    own_kwh, other_kwh = (each["stored_change_kwh"] + each["stores_change_kwh"] for each in (own, other))
    return float(other["cost_eur"] - own["cost_eur"] + (own_kwh - other_kwh) * eur_kwh)


def backtest(
    network: Network, raw: Log, hours: float, every_h: float, reach_h: float, confidence: float, tell: Progress
) -> Backtest:
    """Over the log's last hours, or from `time.start`. The last plan looks as far as the hour `reach_h`."""
    first_h = raw.now_h - hours if network.time.start is None else first_hour(network, raw)
    if first_h < LEAST_H - ROUNDING_H or first_h + hours > raw.now_h + ROUNDING_H:
        raise InputError(
            f"a back-test of {hours:g} h from {raw.label(first_h)} needs the log for those hours and for {LEAST_H} h"
            f" before, but {raw.name} runs from {raw.label(0)} to {raw.label(raw.now_h)}"
        )
    known = known_at(network, raw, first_h, tell)
    forecast = as_far_as_known(network, hours, reach_h, lambda span_h: ahead_of(network, known.log, first_h, span_h))
    drawn, count = known.drawn, math.ceil(round(hours / every_h, 9))
    for number in range(1, count + 1):
        tell(f"reading what was drawn, {number} of {count}")
        end_h = first_h + min(number * every_h, hours)
        log, span_h = seen_at(network, raw, end_h, every_h + _JUDGED_H), min(every_h + LEAD_IN_H, end_h)
        followed = follow(over_log(network, log, end_h - span_h, span_h), log, rounds=1, step_s=ROUGH_STEP_S)
        drawn = drawn.then(Drawn.of(followed, log))

    def drawing(part: Drawn, start_h: float) -> Series:
        return Series((part.time_h - start_h).round(9), part.heat_kw)

    # Valves are sized by the demand, and here by that which is past.
    before = replace(forecast, demand=drawing(known.drawn, known.drawn.time_h[0]))
    before = replace(before, time=replace(before.time, horizon_h=float(before.demand.time_h[-1])))
    forecast = replace(forecast, consumers=with_sized_valves(before).consumers)
    forecast, changes = started(
        replace(forecast, demand=drawing(drawn.where(drawn.time_h >= first_h - ROUNDING_H), first_h)), known
    )
    return Backtest(
        forecast, during(forecast, 0, hours), raw, first_h, known, drawn, confidence, dict.fromkeys(changes)
    )
