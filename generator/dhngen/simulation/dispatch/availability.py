"""What a simulated plant needs at given moments, and what its sources can offer then."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dhngen.network.model import Floats, Network
from dhngen.network.plants import Level, levels, power_per_heat, power_prices
from dhngen.network.points import resampled
from dhngen.network.schedule import Duties
from dhngen.simulation.trace import Trace

_JUST_BEFORE_H = 1e-6
_ROUNDING_KW = 1e-6


@dataclass(frozen=True, eq=False)
class Offers:
    """A row a source, store or plant, and a column a moment."""

    network: Network
    water_kw: Floats  # what each plant's water takes up
    levels: list[tuple[Level, Floats]]  # and what it takes up as far as each level
    charge_kw: Floats
    power_per_heat: Floats
    prices: Floats  # of the heat, with its power
    least_kw: Floats
    most_kw: Floats

    @cached_property
    def needed_kw(self) -> Floats:
        """By each plant's water and tanks."""
        return self.water_kw + self.network.by_plant(self.charge_kw, self.network.stores)

    @cached_property
    def ceilings(self) -> list[tuple[np.ndarray, Floats]]:
        """For each level: its sources, and the most that they can give together."""
        return [(level.sources, kw + self.charge_kw[level.stores].sum(axis=0)) for level, kw in self.levels]


def offers_at(trace: Trace, duties: Duties | None, time_h: Floats) -> Offers:
    """Between a point at which a source is off and one at which it is on, its range grows linearly."""
    network = trace.circuit.network

    def then(rows: Floats, known_h: Floats = trace.time_h) -> Floats:
        return resampled(rows, known_h, time_h)

    most_kw = np.minimum(*(network.available_kw(time_h - lag) for lag in (0, _JUST_BEFORE_H)))
    least_kw, charge_kw = np.zeros(most_kw.shape), np.zeros((len(network.stores), len(time_h)))
    if duties is not None:
        switched = [source.switched for source in network.sources]
        charge_kw, on = then(duties.charge_kw, duties.time_h), running(network, duties, time_h)
        most_kw[switched] *= on[switched]
        least_kw = np.minimum(on * _least_kw(network), most_kw)

    return_c, flow_kg_s = then(trace.plant_return_temperature_c), then(trace.plant_flow_kg_s)
    ratios = power_per_heat(network, time_h, then(trace.plant_supply_temperature_c), return_c)
    market = network.values("electricity", "price_eur_mwh", time_h)
    kw_per_k = flow_kg_s * network.water.heat_capacity_j_kgk / 1000
    offers = Offers(
        network,
        then(trace.plant_heat_kw).clip(0),
        [(n, kw_per_k[n.plant] * (n.temperature_c - return_c[n.plant]).clip(0)) for n in levels(network)],
        charge_kw,
        ratios,
        network.price_eur_mwh(time_h) + power_prices(network, market) * ratios,
        least_kw,
        most_kw,
    )
    return _within_least_loads(offers) if duties is None and _least_kw(network).any() else offers


def running(network: Network, duties: Duties, time_h: Floats) -> Floats:
    """From 0 for off to 1 for on. Whatever its duty, a source is off in an outage, or if it lacks its least heat."""
    most_kw = network.available_kw(time_h)
    return resampled(duties.on, duties.time_h, time_h) * ((most_kw > 0) & (most_kw >= _least_kw(network)))


def cheapest_first(offers: Offers, sources: np.ndarray, needed_kw: Floats) -> Floats:
    """The heat of one plant's `sources`, as near to what is needed as they can come. All others have none."""
    heat_kw, moments = np.where(sources[:, None], offers.least_kw, 0), np.arange(len(needed_kw))
    for rows in np.flatnonzero(sources)[np.argsort(offers.prices[sources], axis=0, kind="stable")]:
        room_kw = np.minimum(offers.most_kw[rows, moments] - heat_kw[rows, moments], needed_kw - heat_kw.sum(axis=0))
        for members, ceiling_kw in offers.ceilings:
            room_kw = np.where(members[rows], np.minimum(room_kw, ceiling_kw - heat_kw[members].sum(axis=0)), room_kw)
        heat_kw[rows, moments] += room_kw.clip(0)
    return heat_kw


def _least_kw(network: Network) -> Floats:
    return np.array([[source.min_heat_kw] for source in network.sources])


def _within_least_loads(offers: Offers) -> Offers:
    """Where no plan says what is on, a source that would give less than its least heat stops or rises to it.

    The cheaper of the two is taken. If neither meets the need, it stays: such a source cycles on and off.
    """
    network, least_kw = offers.network, _least_kw(offers.network)
    for plant, needed_kw in enumerate(offers.needed_kw):
        own = network.plant_rows(network.sources) == plant
        for _ in range(np.count_nonzero(least_kw[own])):
            heat_kw = cheapest_first(offers, own, needed_kw)
            low = (heat_kw > _ROUNDING_KW) & (heat_kw < least_kw)
            stopped = replace(offers, most_kw=np.where(low, 0, offers.most_kw))
            raised = replace(offers, least_kw=np.where(low & (least_kw <= offers.most_kw), least_kw, offers.least_kw))
            stopped_eur_h, raised_eur_h = (
                _cost_eur_h(each, own, heat_kw.sum(axis=0), low) for each in (stopped, raised)
            )
            offers = replace(
                offers,
                most_kw=np.where(stopped_eur_h < raised_eur_h, stopped.most_kw, offers.most_kw),
                least_kw=np.where(
                    np.isfinite(raised_eur_h) & (raised_eur_h <= stopped_eur_h), raised.least_kw, offers.least_kw
                ),
            )
    return offers


def _cost_eur_h(offers: Offers, own: np.ndarray, needed_kw: Floats, changed: np.ndarray) -> Floats:
    """Infinite where the need or a ceiling is missed, or one of the `changed` sources is still below its least heat."""
    heat_kw = cheapest_first(offers, own, needed_kw)
    missed = np.abs(heat_kw.sum(axis=0) - needed_kw) > _ROUNDING_KW
    missed |= (changed & (heat_kw > 0) & (heat_kw < _least_kw(offers.network))).any(axis=0)
    for members, ceiling_kw in offers.ceilings:
        missed |= heat_kw[members].sum(axis=0) > ceiling_kw + _ROUNDING_KW
    return np.where(missed, np.inf, (offers.prices * heat_kw).sum(axis=0) / 1000)
