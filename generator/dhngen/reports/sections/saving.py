"""What a result saves against the best constant supply temperature or another result, replay against replay."""

from dataclasses import dataclass

import numpy as np

from dhngen.reports.page import number
from dhngen.reports.sections.ledger import Ledger, billed_prices, ledger_of
from dhngen.reports.sections.verdict import is_sound
from dhngen.results.result import Result, by_thing

# A source that gives less than this share of the heat is off, but for the solver's rounding.
_RUNNING = 1e-3


@dataclass(frozen=True, eq=False)
class Reference:
    """What a result is held against."""

    result: Result
    name: str | None = None  # None for the best constant supply temperature
    differences: tuple[str, ...] = ()  # sentences on input that is not the same

    @property
    def label(self) -> str:
        return self.name or "Best constant"

    @property
    def words(self) -> str:
        return self.name or "the constant plan"


@dataclass(frozen=True, eq=False)
class Saving:
    """Heat that a plan takes out of the pipes and tanks must be bought again, and heat that it leaves need not be.

    Both are valued at what the reference pays for its heat on average, which the plan under test cannot sway.
    """

    plan: Result
    reference: Reference
    price_eur_mwh: float
    price_range_eur_mwh: tuple[float, float]  # the least and the most that the reference pays

    def stored_eur(self, ledger: Ledger) -> float:
        return -ledger.stored_change_kwh * self.price_eur_mwh / 1000

    def net_eur(self, ledger: Ledger) -> float:
        return ledger.cost_eur + self.stored_eur(ledger)

    def at(self, price_eur_mwh: float) -> float:
        """The saving in EUR, with stored heat at this price."""
        plan, other = ledger_of(self.plan), ledger_of(self.reference.result)
        more_kwh = plan.stored_change_kwh - other.stored_change_kwh
        return other.cost_eur - plan.cost_eur + more_kwh * price_eur_mwh / 1000

    @property
    def eur(self) -> float:
        return self.at(self.price_eur_mwh)

    @property
    def doubtful(self) -> bool:
        """Whether another price that the reference pays would turn a saving into a loss."""
        return self.eur > 0.005 and min(map(self.at, self.price_range_eur_mwh)) < -0.005

    @property
    def percent(self) -> float | None:
        """None where negative prices leave no cost to take a share of."""
        whole = self.net_eur(ledger_of(self.reference.result))
        return 100 * self.eur / whole if whole > 0.005 else None

    @property
    def doubts(self) -> list[str]:
        """What must stand beside the figure."""
        lines = list(self.reference.differences)
        if not is_sound(self.plan):
            lines.append("This one breaks limits or misses heat. Mending that would take away some of any saving.")
        if not is_sound(self.reference.result):
            lines.append(
                f"Limits are broken or heat is missed by {self.reference.words}. Mending that would cost more."
            )
        if self.reference.name is None and self.reference.result.status != "optimal":
            lines.append("The constant plan is not shown to be the best, so the saving may be less.")
        if self.reference.name is None and self.plan.summary.get("model"):
            lines.append("The constant plan comes from the model without the edit, so it need not keep an added limit.")
        if self.doubtful:
            lines.append("It turns into a loss if stored heat is valued at another price that is paid: see Cost.")
        return lines


def saving_of(plan: Result, reference: Reference) -> Saving:
    ledger, prices = ledger_of(reference.result), billed_prices(reference.result)
    heat_kw, made_kwh = by_thing(reference.result, "sources", "heat_kw"), sum(ledger.sources_kwh.values())
    if made_kwh < 1e-3 or heat_kw.max() <= 0:
        return Saving(plan, reference, float(prices.mean()), (float(prices.min()), float(prices.max())))
    paid = prices[heat_kw > _RUNNING * heat_kw.max()]
    mean = 1000 * sum(ledger.sources_eur.values()) / made_kwh
    return Saving(plan, reference, float(mean), (float(paid.min()), float(paid.max())))


def _temperatures_at_start(result: Result) -> str:
    start_c = by_thing(result, "plants", "supply_temperature_c")[:, 0]
    if len(start_c) == 1:
        return f"{start_c[0]:.1f} °C"
    return ", ".join(f"{c:.1f} °C at {plant.id}" for plant, c in zip(result.network.plants, start_c, strict=True))


def caveats(saving: Saving) -> list[str]:
    """How the saving comes about."""
    plan, other, words = saving.plan, saving.reference.result, saving.reference.words
    constant, (cheapest, dearest), lines = saving.reference.name is None, saving.price_range_eur_mwh, []
    if constant:
        lines.append(
            f"The best constant plan holds {_temperatures_at_start(other)} throughout."
            " All else is still planned at least cost."
        )
    text = (
        f"Heat taken from the network or left in it is valued at {number(saving.price_eur_mwh, 2)} EUR/MWh in both"
        f" columns: what {words} pays for its heat on average."
    )
    if abs(saving.at(cheapest) - saving.at(dearest)) >= 0.01:
        text += (
            f" At the lowest price that it pays ({number(cheapest, 2)}) the saving would be"
            f" {number(saving.at(cheapest), 2)} EUR, and at the highest ({number(dearest, 2)})"
            f" {number(saving.at(dearest), 2)} EUR."
        )
    lines.append(text)
    if not _start_alike(plan, other):
        held_kwh = [number(_stored_at_start_kwh(each)) for each in (plan, other)]
        lines.append(
            f"The two do not start alike: this one at {_temperatures_at_start(plan)} with {held_kwh[0]} kWh stored, and"
            f" {words} at {_temperatures_at_start(other)} with {held_kwh[1]} kWh. Neither is charged for reaching its"
            " start, so part of the difference may come from the start and not from the control."
        )
    if constant and saving.eur < -0.005:
        drained = plan.network.time.final_heat == "free" and ledger_of(plan).stored_change_kwh < 0
        lines.append(
            "The constant temperature is the cheaper of the two. It is free to choose its start, and its pipes need"
            " not end with the heat that they began with."
            + ' This plan was allowed to drain the pipes (final_heat = "free"), and is charged for that here.'
            * (drained and plan.status != "simulated")
        )
    return lines


def _stored_at_start_kwh(result: Result) -> float:
    tanks_kwh = by_thing(result, "stores", "level_kwh")[:, 0].sum() if result.network.stores else 0.0
    return float(by_thing(result, "totals", "stored_heat_kwh")[0, 0] + tanks_kwh)


def _start_alike(one: Result, other: Result) -> bool:
    return bool(np.isclose(_stored_at_start_kwh(one), _stored_at_start_kwh(other), rtol=0.002))
