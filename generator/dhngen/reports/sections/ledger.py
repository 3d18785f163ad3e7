"""What a result costs, source by source: as its replay shows it, wherever there is one."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.model import Floats
from dhngen.network.plants import power_per_heat, power_prices, start_costs_eur
from dhngen.network.points import at_points, resampled
from dhngen.results.result import Result, by_thing
from dhngen.results.setpoints import sources_on


@dataclass(frozen=True)
class Ledger:
    followed: bool  # whether the figures are from plug flow
    cost_eur: float
    sources_kwh: dict[str, float]
    sources_eur: dict[str, float]  # with power and starts
    pumps_kwh: float
    stored_change_kwh: float  # in pipes and tanks
    delivered_kwh: float
    lost_kwh: float
    power_kwh: tuple[float, float]  # bought and sold

    @property
    def pumps_eur(self) -> float:
        return self.cost_eur - sum(self.sources_eur.values())


def ledger_of(result: Result) -> Ledger:
    replay = result.summary.get("replay") or {}
    if "cost_eur" in replay:  # release 0.1.0 stored none
        return Ledger(
            True,
            replay["cost_eur"],
            replay["sources_kwh"],
            replay["sources_eur"],
            replay["pump_kwh"],
            replay["stored_change_kwh"] + replay["stores_change_kwh"],
            replay["delivered_kwh"],
            replay["lost_kwh"],
            (replay["power_bought_kwh"], replay["power_sold_kwh"]),
        )
    network, energy = result.network, result.summary["energy_kwh"]
    eur = np.trapezoid(by_thing(result, "sources", "heat_kw") * billed_prices(result) / 1000, network.time.points_h)
    eur = eur + start_costs_eur(network, sources_on(result)).sum(axis=1)
    return Ledger(
        result.status == "simulated",
        result.cost_eur,
        energy["sources"],
        dict(zip(energy["sources"], np.ravel(eur).tolist(), strict=True)),
        energy["pumps"],
        energy["stored_change"] + energy.get("stores_change", 0.0),
        energy["consumers"],
        energy["losses"],
        (energy.get("power_bought", 0.0), energy.get("power_sold", 0.0)),
    )


def power_ratios(result: Result, time_h: Floats) -> Floats:
    """What each source buys or, if negative, sells for a unit of heat, at the result's temperatures."""
    supply_c, return_c = (
        resampled(by_thing(result, "plants", f"{side}_temperature_c"), result.network.time.points_h, time_h)
        for side in ("supply", "return")
    )
    return power_per_heat(result.network, time_h, supply_c, return_c)


def billed_prices(result: Result) -> Floats:
    """What each source's heat costs at each time point, with the power that it buys or sells [EUR/MWh]."""
    network = result.network
    stored = "price_eur_mwh" in result.sources
    own = by_thing(result, "sources", "price_eur_mwh") if stored else at_points(network, "sources", "cost_eur_mwh")
    power = power_prices(network, at_points(network, "electricity", "price_eur_mwh"))
    return own + power * power_ratios(result, network.time.points_h)
