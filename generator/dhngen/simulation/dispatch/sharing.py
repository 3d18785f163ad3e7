"""How sources and tanks share the heat that a simulated plant needs, and what that costs."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.model import Floats, Store
from dhngen.network.plants import per_plant, start_costs_eur
from dhngen.network.schedule import Duties
from dhngen.simulation.dispatch.availability import Offers, cheapest_first, offers_at
from dhngen.simulation.dispatch.ramps import within_ramps
from dhngen.simulation.trace import Trace, between


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A row a source, store or plant, and a column for each interval of the trace, with the mean over it."""

    time_h: Floats  # the intervals' edges
    duties: Duties | None
    offers: Offers
    heat_kw: Floats
    charge_kw: Floats
    level_kwh: Floats  # at the edges
    unmet_kw: Floats  # what each plant's sources and tanks could not give or, if negative, take back
    sources_eur: Floats  # over the whole time, with power and starts
    pumps_eur: float

    def total(self, per_hour: Floats) -> Floats:
        return per_hour @ np.diff(self.time_h)

    @property
    def electricity_kw(self) -> Floats:
        return self.offers.power_per_heat * self.heat_kw

    @property
    def cost_eur(self) -> float:
        return float(self.sources_eur.sum() + self.pumps_eur)


def dispatch(trace: Trace, duties: Duties | None) -> Dispatch:
    """Tanks and on/off follow their duties, and the sources that run share the rest at least cost.

    What they cannot follow falls to the tanks, while these have room. Heat that is still missing is billed to the
    dearest source.
    """
    network, middles_h, hours = trace.circuit.network, between(trace.time_h), np.diff(trace.time_h)
    offers = offers_at(trace, duties, middles_h)
    heat_kw, charge_kw, unmet_kw = np.zeros(offers.prices.shape), offers.charge_kw.copy(), 0 * offers.needed_kw
    level_kwh = np.zeros((len(network.stores), len(trace.time_h)))
    for plant, needed_kw in enumerate(offers.needed_kw):
        own = network.plant_rows(network.sources) == plant
        given_kw = cheapest_first(offers, own, needed_kw)
        for row in np.flatnonzero(network.plant_rows(network.stores) == plant):
            store, planned_kw = network.stores[row], offers.charge_kw[row]
            hot_enough = between(trace.plant_supply_temperature_c[plant]) <= store.max_temperature_c
            wanted_kw = planned_kw - (needed_kw - given_kw.sum(axis=0)) * (duties is not None)
            wanted_kw = wanted_kw.clip(np.where(hot_enough, -store.max_discharge_kw, planned_kw), store.max_charge_kw)
            charge_kw[row], level_kwh[row] = _filled(
                store, network.first_level_kwh(store), hours, planned_kw, wanted_kw
            )
            needed_kw = needed_kw + charge_kw[row] - planned_kw
            given_kw = cheapest_first(offers, own, needed_kw)
        unmet_kw[plant] = needed_kw - given_kw.sum(axis=0)
        dearest = np.where(own[:, None], offers.prices, -np.inf).argmax(axis=0)
        given_kw[dearest, np.arange(len(dearest))] += unmet_kw[plant].clip(0)
        heat_kw += within_ramps(trace, duties, plant, given_kw)
    sources_eur = (offers.prices * heat_kw) @ hours / 1000
    if duties is not None:
        sources_eur += start_costs_eur(network, duties.on[:, duties.time_h <= trace.time_h[-1] + 1e-9]).sum(axis=1)
    pump_prices = network.values("plants", "pump_cost_eur_mwh", middles_h) / per_plant(network, "pump_efficiency")
    pumps_eur = float(((pump_prices * between(trace.plant_pump_kw)) @ hours).sum() / 1000)
    return Dispatch(trace.time_h, duties, offers, heat_kw, charge_kw, level_kwh, unmet_kw, sources_eur, pumps_eur)


def _filled(
    store: Store, first_kwh: float, hours: Floats, planned_kw: Floats, wanted_kw: Floats
) -> tuple[list[float], list[float]]:
    """Its charge and its levels, as wanted until it is full or empty.

    A plan keeps the level in range at its time points only, so it may go as far beyond as the planned charge takes it.
    """
    charges, levels, planned_kwh = [], [first_kwh], first_kwh
    for length, planned, wanted in zip(hours.tolist(), planned_kw.tolist(), wanted_kw.tolist(), strict=True):
        half_lost = store.loss_percent_h / 100 * length / 2
        kept, per_kw = (1 - half_lost) / (1 + half_lost), length / (1 + half_lost)
        planned_kwh = kept * planned_kwh + per_kw * planned
        level = kept * levels[-1] + per_kw * wanted
        level = min(max(level, min(planned_kwh, 0)), max(planned_kwh, store.capacity_kwh))
        charges.append((level - kept * levels[-1]) / per_kw)
        levels.append(level)
    return charges, levels
