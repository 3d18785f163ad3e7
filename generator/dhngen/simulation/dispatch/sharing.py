"""How sources and tanks share the heat that a simulated plant needs, and what that costs."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dhngen.network.model import Floats, Store
from dhngen.network.plants import per_plant, start_costs_eur
from dhngen.network.points import resampled
from dhngen.network.schedule import Duties
from dhngen.simulation.dispatch.availability import Offers, cheapest_first, offers_at, running
from dhngen.simulation.dispatch.ramps import within_ramps
from dhngen.simulation.trace import Trace, between

_RETURN_H = 0.25  # in about this time a tank gets back to a logged level


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A row a source, store or plant, and a column for each interval of the trace, with the mean over it."""

    time_h: Floats  # the intervals' edges
    duties: Duties | None
    offers: Offers
    heat_kw: Floats
    charge_kw: Floats
    off_duty_kw: Floats  # by how much that charge exceeds the duty
    level_kwh: Floats  # at the edges
    unmet_kw: Floats  # what each plant's sources and tanks could not give or, if negative, take back
    sources_eur: Floats  # over the whole time, with power and starts
    pumps_eur: float

    def total(self, per_hour: Floats) -> Floats:
        return per_hour @ np.diff(self.time_h)

    def offers_at(self, trace: Trace, time_h: Floats) -> Offers:
        """At other moments, with the tanks as they ran."""
        return _offers_as_run(trace, self.duties, self.off_duty_kw, time_h)

    @property
    def electricity_kw(self) -> Floats:
        return self.offers.power_per_heat * self.heat_kw

    @property
    def cost_eur(self) -> float:
        return float(self.sources_eur.sum() + self.pumps_eur)


def dispatch(trace: Trace, duties: Duties | None) -> Dispatch:
    """Tanks and on/off follow their duties, and the sources that run share the rest at least cost.

    What they cannot follow falls to the tanks. A tank stops when it is full or empty, and the sources make up the
    difference. Heat that is still missing is billed to the dearest source.
    """
    network, middles_h, hours = trace.circuit.network, between(trace.time_h), np.diff(trace.time_h)
    planned = offers_at(trace, duties, middles_h)
    offers, level_kwh = _with_tanks(planned, trace.time_h, duties)
    off_duty_kw = offers.charge_kw - planned.charge_kw
    heat_kw, unmet_kw = np.zeros(offers.prices.shape), 0 * offers.needed_kw
    for plant, needed_kw in enumerate(offers.needed_kw):
        own = network.plant_rows(network.sources) == plant
        given_kw = within_ramps(trace, duties, plant, offers, partial(_offers_as_run, trace, duties, off_duty_kw))
        unmet_kw[plant] = needed_kw - given_kw.sum(axis=0)
        dearest = np.where(own[:, None], offers.prices, -np.inf).argmax(axis=0)
        given_kw[dearest, np.arange(len(dearest))] += unmet_kw[plant].clip(0)
        heat_kw += given_kw
    sources_eur = (offers.prices * heat_kw) @ hours / 1000
    if duties is not None:
        on = running(network, duties, duties.time_h[duties.time_h <= trace.time_h[-1] + 1e-9])
        sources_eur += start_costs_eur(network, on).sum(axis=1)
    pump_prices = network.values("plants", "pump_cost_eur_mwh", middles_h) / per_plant(network, "pump_efficiency")
    pumps_eur = float(((pump_prices * between(trace.plant_pump_kw)) @ hours).sum() / 1000)
    return Dispatch(
        trace.time_h,
        duties,
        offers,
        heat_kw,
        offers.charge_kw,
        off_duty_kw,
        level_kwh,
        unmet_kw,
        sources_eur,
        pumps_eur,
    )


def _offers_as_run(trace: Trace, duties: Duties | None, off_duty_kw: Floats, time_h: Floats) -> Offers:
    offers = offers_at(trace, duties, time_h)
    return replace(offers, charge_kw=offers.charge_kw + resampled(off_duty_kw, between(trace.time_h), time_h))


def _with_tanks(offers: Offers, time_h: Floats, duties: Duties | None) -> tuple[Offers, Floats]:
    """The offers with the charges that the tanks really take, and the tanks' levels."""
    network, hours = offers.network, np.diff(time_h)
    plants, level_kwh = network.plant_rows(network.stores), np.zeros((len(network.stores), len(hours) + 1))
    # A tank has a second turn if a later one of its plant may have stopped.
    rows = [*range(len(plants)), *(row for row, plant in enumerate(plants) if plant in plants[row + 1 :])]
    for row in rows:
        store, charge_kw, needed_kw = network.stores[row], offers.charge_kw.copy(), offers.needed_kw[plants[row]]
        course = None
        if duties is not None:
            own = network.plant_rows(network.sources) == plants[row]
            given_kw, reach_kw = cheapest_first(offers, own, needed_kw), np.full(len(hours), np.inf)
            for (level, _), (members, ceiling_kw) in zip(offers.levels, offers.ceilings, strict=True):
                if level.stores[row]:  # it heats the water no further than its own temperature
                    reach_kw = np.minimum(reach_kw, ceiling_kw - given_kw[members].sum(axis=0))
            # Its charge with the sources at their least, as they run, and at their most.
            sums_kw = [offers.least_kw[own].sum(axis=0), given_kw.sum(axis=0)]
            if duties.level_kwh is not None and not np.isnan(duties.level_kwh[row]).any():
                sums_kw.append(cheapest_first(offers, own, needed_kw + store.capacity_kwh / _RETURN_H).sum(axis=0))
            least_kw, charge_kw[row], *most_kw = (
                charge_kw[row] - np.minimum(needed_kw - np.array(sums_kw), reach_kw)
            ).clip(-store.max_discharge_kw, store.max_charge_kw)
            if most_kw and duties.level_kwh is not None:
                course = np.array([np.interp(time_h[:-1], duties.time_h, duties.level_kwh[row]), least_kw, *most_kw])
        charge_kw[row], level_kwh[row] = _filled(store, network.first_level_kwh(store), hours, charge_kw[row], course)
        offers = replace(offers, charge_kw=charge_kw)
    return offers, level_kwh


def _filled(
    store: Store, first_kwh: float, hours: Floats, wanted_kw: Floats, course: Floats | None
) -> tuple[list[float], list[float]]:
    """Its charge and its levels, as wanted until it is full or empty.

    `course` has the levels to return to, and the least and the most charge that the sources allow for that.
    """
    charges, levels = [], [first_kwh]
    aims = [None] * len(hours) if course is None else course.T.tolist()
    for length, wanted, aim in zip(hours.tolist(), wanted_kw.tolist(), aims, strict=True):
        if aim is not None:
            wanted = min(max(wanted + (aim[0] - levels[-1]) / max(_RETURN_H, length), aim[1]), aim[2])
        half_lost = store.loss_percent_h / 100 * length / 2
        kept, per_kw = (1 - half_lost) / (1 + half_lost), length / (1 + half_lost)
        level = min(max(kept * levels[-1] + per_kw * wanted, 0.0), store.capacity_kwh)
        charges.append((level - kept * levels[-1]) / per_kw)
        levels.append(level)
    return charges, levels
