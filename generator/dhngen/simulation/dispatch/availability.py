"""What a simulated plant needs at given moments, and what its sources can offer then."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.model import Floats
from dhngen.network.plants import levels, power_per_heat, power_prices
from dhngen.network.points import resampled
from dhngen.network.schedule import Duties
from dhngen.simulation.trace import Trace

_JUST_BEFORE_H = 1e-6


@dataclass(frozen=True, eq=False)
class Offers:
    """A row a source, store or plant, and a column a moment."""

    needed_kw: Floats  # by each plant's water and tanks
    charge_kw: Floats
    power_per_heat: Floats
    prices: Floats  # of the heat, with its power
    least_kw: Floats
    most_kw: Floats
    ceilings: list[tuple[np.ndarray, Floats]]  # some sources, and the most that they can give together


def offers_at(trace: Trace, duties: Duties | None, time_h: Floats) -> Offers:
    """Between a point at which a source is off and one at which it is on, its range grows linearly."""
    network = trace.circuit.network

    def then(rows: Floats, known_h: Floats = trace.time_h) -> Floats:
        return resampled(rows, known_h, time_h)

    most_kw = np.minimum(*(network.values("sources", "max_heat_kw", time_h - lag) for lag in (0, _JUST_BEFORE_H)))
    least_kw, charge_kw = np.zeros(most_kw.shape), np.zeros((len(network.stores), len(time_h)))
    if duties is not None:
        switched = [source.switched for source in network.sources]
        charge_kw, on = then(duties.charge_kw, duties.time_h), then(duties.on, duties.time_h)
        most_kw[switched] *= on[switched]
        least_kw = np.minimum(on * np.array([[source.min_heat_kw] for source in network.sources]), most_kw)

    return_c, flow_kg_s = then(trace.plant_return_temperature_c), then(trace.plant_flow_kg_s)
    ratios = power_per_heat(network, time_h, then(trace.plant_supply_temperature_c), return_c)
    market = network.values("electricity", "price_eur_mwh", time_h)
    ceilings = []
    for level in levels(network):
        rise_k = (level.temperature_c - return_c[level.plant]).clip(0)
        water_kw = flow_kg_s[level.plant] * rise_k * network.water.heat_capacity_j_kgk / 1000
        ceilings.append((level.sources, water_kw + charge_kw[level.stores].sum(axis=0)))
    return Offers(
        then(trace.plant_heat_kw).clip(0) + network.by_plant(charge_kw, network.stores),
        charge_kw,
        ratios,
        network.price_eur_mwh(time_h) + power_prices(network, market) * ratios,
        least_kw,
        most_kw,
        ceilings,
    )


def cheapest_first(offers: Offers, sources: np.ndarray, needed_kw: Floats) -> Floats:
    """The heat of one plant's `sources`, as near to what is needed as they can come. All others have none."""
    heat_kw, moments = np.where(sources[:, None], offers.least_kw, 0), np.arange(len(needed_kw))
    for rows in np.flatnonzero(sources)[np.argsort(offers.prices[sources], axis=0, kind="stable")]:
        room_kw = np.minimum(offers.most_kw[rows, moments] - heat_kw[rows, moments], needed_kw - heat_kw.sum(axis=0))
        for members, ceiling_kw in offers.ceilings:
            room_kw = np.where(members[rows], np.minimum(room_kw, ceiling_kw - heat_kw[members].sum(axis=0)), room_kw)
        heat_kw[rows, moments] += room_kw.clip(0)
    return heat_kw
