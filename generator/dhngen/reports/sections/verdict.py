"""What the page says first: whether the plan holds when it is followed, and if not, who is short of what."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dhngen.network.model import Floats
from dhngen.network.points import planned_available_kw, planned_demand_kw
from dhngen.reports.page import number
from dhngen.results.result import Result, by_thing

_NOTABLE_KWH = 0.05  # less is rounding
# A search that was cut short has shown nothing about the day.
_NONE_FOUND = {
    "time-out": "The time ran out before a plan met every limit, and the day may well be possible",
    "stalled": "The solver got stuck before a plan met every limit, and the day may well be possible",
}


@dataclass(frozen=True)
class Short:
    """What a consumer lacks."""

    shortfall_k: float = 0.0
    undelivered_kwh: float = 0.0

    @property
    def words(self) -> str:
        cold = [f"up to {self.shortfall_k:.1f} K too cold"] * (self.shortfall_k >= 0.05)
        missing = [f"misses {_energy(self.undelivered_kwh)}"] * (self.undelivered_kwh > _NOTABLE_KWH)
        return ", ".join(cold + missing) or "runs short"


@dataclass(frozen=True)
class Headline:
    tone: Literal["good", "warning", "bad", "unknown"]
    badge: str
    text: str


def is_sound(result: Result) -> bool:
    """Whatever the solver says: the replay holds, no heat is missing, and the model knows of no broken limit."""
    replay = result.summary.get("replay")
    return bool(
        replay and replay["holds"] and replay["undelivered_kwh"] <= _NOTABLE_KWH and result.status != "infeasible"
    )


def short_consumers(result: Result, tolerated_k: float) -> dict[str, Short]:
    """The coldest first. By the replay or, without one, by the model."""
    if replay := result.summary.get("replay"):
        # Release 0.1.0 named the worst one only.
        worst = {"consumer": replay["worst_consumer"], "shortfall_k": replay["worst_shortfall_k"], "undelivered_kwh": 0}
        return {
            each["consumer"]: Short(each["shortfall_k"], each["undelivered_kwh"])
            for each in replay.get("cold_consumers", [worst])
            if each["shortfall_k"] > tolerated_k or each["undelivered_kwh"] > _NOTABLE_KWH
        }
    network = result.network
    missed_kw = planned_demand_kw(network) - by_thing(result, "consumers", "heat_kw")
    missed_kwh = dict(zip((c.id for c in network.consumers), _over_time(result, missed_kw.clip(0)), strict=True))
    short: dict[str, Short] = {}
    for each in result.summary.get("violations", ()):
        if each["thing"] == "consumer" and each["id"] in missed_kwh:
            cold_k = max(each["amount"] * (each["unit"] == "K"), short.get(each["id"], Short()).shortfall_k)
            short[each["id"]] = Short(cold_k, missed_kwh[each["id"]])
    return dict(sorted(short.items(), key=lambda item: -item[1].shortfall_k))


def needed_kw(result: Result) -> Floats:
    """What each plant's sources must give, for its water and its tanks."""
    network, heat_kw = result.network, by_thing(result, "plants", "heat_kw")
    if not network.stores:
        return heat_kw
    return heat_kw + network.by_plant(by_thing(result, "stores", "charge_kw"), network.stores)


def headline(result: Result, short: Mapping[str, Short]) -> Headline:
    replay = result.summary.get("replay")
    subject = (
        "The run" if "operate" in result.summary else "The schedule" if result.status == "simulated" else "The plan"
    )
    troubles = "; ".join(_troubles(result, short))
    if result.status == "infeasible":
        text = _NONE_FOUND.get(result.summary.get("ending") or "", "No plan was found that meets every limit")
        text += f". In the best one, {troubles}" * bool(troubles)
        return Headline("bad", "breaks limits", f"{text}.")
    if not replay:
        return Headline("unknown", "not checked", "The plan was not checked: it meets its limits in the model only.")
    if not replay["holds"]:
        return Headline("bad", "does not hold", f"{subject} does not hold: {troubles}.")
    if not is_sound(result):
        return Headline("warning", "heat is missing", f"{subject} keeps its limits, but {troubles}.")
    within = f", to within {replay['worst_shortfall_k']:.2f} K" * (replay["worst_shortfall_k"] > 0.005)
    text = f"{subject} holds: every consumer gets its heat and its temperature{within}, and no limit is broken."
    return Headline("good", "holds", text)


def _troubles(result: Result, short: Mapping[str, Short]) -> Iterator[str]:
    replay: dict[str, Any] = result.summary.get("replay") or {}
    broken = [*result.summary.get("violations", ()), *replay.get("breaches", ())]
    missed_kwh = replay["undelivered_kwh"] if replay else sum(each.undelivered_kwh for each in short.values())
    if missed_kwh > _NOTABLE_KWH:
        yield f"{_energy(missed_kwh)} of heat is not delivered"
    lacking = [each for each in broken if each["limit"] == "max_heat_kw"]
    if lacking:
        lacking_kwh, most_kw = _lacking_kwh(result), _size(max(each["amount"] for each in lacking))
        total = f"about {_energy(lacking_kwh)} of heat, " * (lacking_kwh > _NOTABLE_KWH)
        yield f"the sources lack {total}up to {most_kw} kW"
    if short:
        who = f"consumer {next(iter(short))} runs" if len(short) == 1 else f"{len(short)} consumers run"
        worst_k = max(each.shortfall_k for each in short.values())
        yield f"{who} short" + f", by up to {worst_k:.1f} K" * (worst_k >= 0.05)
    told = [*lacking, *(each for each in broken if each["thing"] == "consumer" and each["id"] in short)]
    if limits := list(dict.fromkeys(each["limit"] for each in broken if each not in told)):
        yield f"{', '.join(limits)} {'is' if len(limits) == 1 else 'are'} broken"


def _lacking_kwh(result: Result) -> float:
    """At the time points. A simulation bills what is missing to a source, beyond that source's limit."""
    network = result.network
    given_kw = np.minimum(by_thing(result, "sources", "heat_kw"), planned_available_kw(network))
    return sum(_over_time(result, (needed_kw(result) - network.by_plant(given_kw)).clip(0)))


def _over_time(result: Result, power_kw: Floats) -> list[float]:
    return np.ravel(np.trapezoid(power_kw, result.network.time.points_h)).tolist()


def _size(value: float) -> str:
    return number(value, 0 if value >= 100 else 1 if value >= 1 else 2)


def _energy(kwh: float) -> str:
    return f"{_size(kwh)} kWh"
