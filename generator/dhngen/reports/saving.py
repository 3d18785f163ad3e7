"""What a plan saves against the best constant supply temperature, replay against replay."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.points import at_points
from dhngen.reports.ledger import Ledger, ledger_of
from dhngen.results.result import Result, by_thing

# A source that gives less than this share of the heat is off, but for the solver's rounding.
_RUNNING = 1e-3


@dataclass(frozen=True, eq=False)
class Saving:
    """Heat that a plan takes out of the pipes must be bought again, and heat that it leaves there need not be.

    Both are valued at what the constant plan pays for its heat on average, which the plan under test cannot sway.
    """

    plan: Result
    constant: Result
    price_eur_mwh: float
    price_range_eur_mwh: tuple[float, float]  # the least and the most that the constant plan pays

    def stored_eur(self, ledger: Ledger) -> float:
        return -ledger.stored_change_kwh * self.price_eur_mwh / 1000

    def net_eur(self, ledger: Ledger) -> float:
        return ledger.cost_eur + self.stored_eur(ledger)

    def at(self, price_eur_mwh: float) -> float:
        """The saving in EUR, with stored heat at this price."""
        plan, constant = ledger_of(self.plan), ledger_of(self.constant)
        more_kwh = plan.stored_change_kwh - constant.stored_change_kwh
        return constant.cost_eur - plan.cost_eur + more_kwh * price_eur_mwh / 1000

    @property
    def eur(self) -> float:
        return self.at(self.price_eur_mwh)

    @property
    def doubtful(self) -> bool:
        """Whether another price that the constant plan pays would turn a saving into a loss."""
        return self.eur > 0.005 and min(map(self.at, self.price_range_eur_mwh)) < -0.005

    @property
    def percent(self) -> float | None:
        """None where negative prices leave no cost to take a share of."""
        whole = self.net_eur(ledger_of(self.constant))
        return 100 * self.eur / whole if whole > 0.005 else None


def saving_of(plan: Result, constant: Result) -> Saving:
    ledger, prices = ledger_of(constant), at_points(constant.network, "sources", "cost_eur_mwh")
    heat_kw, made_kwh = by_thing(constant, "sources", "heat_kw"), sum(ledger.sources_kwh.values())
    if made_kwh < 1e-3:
        return Saving(plan, constant, float(prices.mean()), (float(prices.min()), float(prices.max())))
    paid = prices[heat_kw > _RUNNING * heat_kw.max()]
    mean = 1000 * sum(ledger.sources_eur.values()) / made_kwh
    return Saving(plan, constant, float(mean), (float(paid.min()), float(paid.max())))


def temperatures_at_start(result: Result) -> str:
    start_c = by_thing(result, "plants", "supply_temperature_c")[:, 0]
    if len(start_c) == 1:
        return f"{start_c[0]:.1f} °C"
    return ", ".join(f"{c:.1f} °C at {plant.id}" for plant, c in zip(result.network.plants, start_c, strict=True))


def caveats(saving: Saving, broken_in_replay: bool) -> list[str]:
    """What a reader must know before quoting the saving."""
    plan, constant = saving.plan, saving.constant
    (cheapest, dearest), lines = saving.price_range_eur_mwh, []
    text = (
        f"Heat taken from the pipes or left in them is valued at {saving.price_eur_mwh:.2f} EUR/MWh in both columns:"
        " what the constant plan pays for its heat on average."
    )
    if abs(saving.at(cheapest) - saving.at(dearest)) >= 0.01:
        text += (
            f" At the lowest price that it pays ({cheapest:.2f}) the saving would be {saving.at(cheapest):,.2f} EUR,"
            f" and at the highest ({dearest:.2f}) {saving.at(dearest):,.2f} EUR."
        )
    lines.append(text.replace("-", "−"))
    starts_c = [by_thing(result, "plants", "supply_temperature_c")[:, 0] for result in (plan, constant)]
    if not np.allclose(starts_c[0], starts_c[1], rtol=0, atol=0.1):
        lines.append(
            f"The two do not start alike: this one at {temperatures_at_start(plan)}, and the constant plan at its own"
            " temperature. Each is charged for its change in stored heat, and neither for reaching its start, so part"
            " of the difference may come from the start and not from the control."
        )
    if saving.eur < -0.005:
        lines.append(
            "The constant temperature is the cheaper of the two. It is free to choose its start, and need not end"
            " with the heat that it began with."
            + ' This plan was allowed to drain the pipes (final_heat = "free"), and is charged for that here.'
            * (
                plan.status != "simulated"
                and plan.network.time.final_heat == "free"
                and ledger_of(plan).stored_change_kwh < 0
            )
        )
    if constant.status != "optimal":
        lines.append("The constant plan meets every limit but is not shown to be the best, so the saving may be less.")
    if not constant.summary["replay"]["holds"]:
        lines.append("The constant plan breaks limits in plug flow. Keeping them would make it dearer.")
    if broken_in_replay:
        lines.append("This plan breaks limits in plug flow. Keeping them would take away some of any saving.")
    return lines
