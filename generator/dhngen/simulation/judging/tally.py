"""The replays of stretches that follow each other, as one."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from dhngen.simulation.judging.breaches import Breach
from dhngen.simulation.judging.replay import TOLERATED_SHORTFALL_K, ColdConsumer


@dataclass(frozen=True)
class Tally:
    """As much of a Replay as its findings and its summary need."""

    worst_shortfall_k: float
    worst_consumer: str | None
    worst_time_h: float | None
    undelivered_kwh: float
    cold_consumers: list[ColdConsumer]
    breaches: tuple[Breach, ...]
    figures: dict[str, Any]

    @property
    def holds(self) -> bool:
        return self.worst_shortfall_k <= TOLERATED_SHORTFALL_K and not self.breaches


def tally(firsts_h: Sequence[float], summaries: Sequence[Mapping[str, Any]]) -> Tally:
    """From when each stretch begins, and its `Replay.summary`."""
    cold: dict[str, ColdConsumer] = {}
    breaches: dict[tuple[str, ...], Breach] = {}
    for first_h, summary in zip(firsts_h, summaries, strict=True):
        for each in summary["cold_consumers"]:
            # What was beyond help from the start of a stretch, an earlier plan may well have avoided.
            known = cold.get(name := each["consumer"], ColdConsumer(name, 0.0, 0.0, 0.0, None))
            worst_k = max(known.shortfall_k, each["shortfall_k"])
            cold[name] = ColdConsumer(name, worst_k, known.undelivered_kwh + each["undelivered_kwh"], 0.0, None)
        for each in summary["breaches"]:
            breach = Breach(**each | {key: first_h + each[key] for key in ("first_h", "last_h", "worst_h")})
            earlier = breaches.get(key := (breach.thing, breach.id, breach.limit))
            breaches[key] = breach if earlier is None else _both(earlier, breach)

    stretches = zip(firsts_h, summaries, strict=True)
    first_h, worst = max(stretches, key=lambda each: (each[1]["worst_shortfall_k"], bool(each[1]["worst_consumer"])))
    time_h = None if worst["worst_time_h"] is None else first_h + worst["worst_time_h"]
    coldest = sorted(cold.values(), key=lambda each: -each.shortfall_k)
    amounts = [key for key in worst if key.endswith(("_kwh", "_eur"))]
    figures = {**worst, **{key: _added([summary[key] for summary in summaries]) for key in amounts}}
    figures |= {
        "worst_time_h": time_h,
        "avoidable_shortfall_k": worst["worst_shortfall_k"],
        "cold_consumers": [asdict(each) for each in coldest],
        "breaches": [asdict(each) for each in breaches.values()],
    }
    worst_k, missed_kwh = figures["worst_shortfall_k"], figures["undelivered_kwh"]
    return Tally(worst_k, worst["worst_consumer"], time_h, missed_kwh, coldest, tuple(breaches.values()), figures)


def _both(earlier: Breach, later: Breach) -> Breach:
    worse = max(earlier, later, key=lambda breach: breach.amount)
    return replace(worse, first_h=earlier.first_h, last_h=later.last_h, hours=earlier.hours + later.hours)


def _added(amounts: Sequence[Any]) -> Any:
    if isinstance(amounts[0], dict):
        return {key: _added([each[key] for each in amounts]) for key in amounts[0]}
    return sum(amounts)
