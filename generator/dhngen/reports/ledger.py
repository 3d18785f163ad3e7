"""What a result costs, source by source: as its replay shows it, wherever there is one."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.points import at_points
from dhngen.results.result import Result, by_thing


@dataclass(frozen=True)
class Ledger:
    followed: bool  # whether the figures are from plug flow
    cost_eur: float
    sources_kwh: dict[str, float]
    sources_eur: dict[str, float]
    pumps_kwh: float
    stored_change_kwh: float

    @property
    def pumps_eur(self) -> float:
        return self.cost_eur - sum(self.sources_eur.values())


def ledger_of(result: Result) -> Ledger:
    replay = result.summary.get("replay") or {}
    if "cost_eur" in replay:  # release 0.1.0 stored none
        stored_kwh = replay["stored_change_kwh"] + replay["stores_change_kwh"]
        return Ledger(
            True, replay["cost_eur"], replay["sources_kwh"], replay["sources_eur"], replay["pump_kwh"], stored_kwh
        )
    network, energy = result.network, result.summary["energy_kwh"]
    stored = "price_eur_mwh" in result.sources
    prices = by_thing(result, "sources", "price_eur_mwh") if stored else at_points(network, "sources", "cost_eur_mwh")
    eur = np.trapezoid(by_thing(result, "sources", "heat_kw") * prices / 1000, network.time.points_h)
    sources_eur = dict(zip(energy["sources"], np.ravel(eur).tolist(), strict=True))
    followed = result.status == "simulated"
    return Ledger(followed, result.cost_eur, energy["sources"], sources_eur, energy["pumps"], energy["stored_change"])
