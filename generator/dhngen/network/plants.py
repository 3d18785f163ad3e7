"""What follows from a plant's sources and stores."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dhngen.network.model import Floats, Network, Plant

KELVIN = 273.15
HIGHEST_COP = 12.0
RATED_C = 80.0  # at which `power_to_heat` holds


class Level(NamedTuple):
    """A temperature at a plant beyond which some of its sources or stores cannot heat, and which those are."""

    plant: int
    temperature_c: float
    sources: np.ndarray
    stores: np.ndarray


def hottest_supply_c(network: Network, plant: Plant) -> float:
    """The highest value of its upper limit. A heating curve stands in that series, and does not lower the limit."""
    highest_c = float(network.course("plants", "max_supply_temperature_c", plant)[1].max())
    return max(highest_c, plant.max_supply_temperature_c) if network.follows_course else highest_c


def tank_temperatures_c(network: Network) -> list[float]:
    """A tank is no hotter than its own limit, its plant's, or that of the hottest source which can charge it."""
    plants = [network.plants[row] for row in network.plant_rows(network.stores)]
    return [
        min(
            store.max_temperature_c,
            hottest_supply_c(network, plant),
            max((source.max_supply_temperature_c for source in network.sources_of(plant)), default=math.inf),
        )
        for store, plant in zip(network.stores, plants, strict=True)
    ]


def levels(network: Network) -> list[Level]:
    source_at, store_at = network.plant_rows(network.sources), network.plant_rows(network.stores)
    source_c = np.array([source.max_supply_temperature_c for source in network.sources])
    store_c = np.array(tank_temperatures_c(network))
    found = set(zip([*source_at.tolist(), *store_at.tolist()], [*source_c.tolist(), *store_c.tolist()], strict=True))
    return [
        Level(plant, top_c, (source_at == plant) & (source_c <= top_c), (store_at == plant) & (store_c <= top_c))
        for plant, top_c in sorted(found)
        if math.isfinite(top_c)
    ]


def binding_levels(network: Network) -> list[Level]:
    """Those that matter to a plan, which keeps each supply temperature within its range."""
    return [n for n in levels(network) if n.temperature_c < hottest_supply_c(network, network.plants[n.plant])]


def lorenz_power(efficiency: float, heated_c: ArrayLike, return_c: ArrayLike, source_c: ArrayLike) -> Floats:
    hot_c = np.add(heated_c, return_c) / 2
    return np.maximum(np.subtract(hot_c, source_c) / (efficiency * (hot_c + KELVIN)), 1 / HIGHEST_COP)


def power_per_heat(network: Network, time_h: Floats, supply_c: Floats, return_c: Floats) -> Floats:
    """What each source buys, or if negative sells, for a unit of heat. The temperatures have a row a plant."""
    ratios = np.zeros((len(network.sources), len(time_h)))
    for ratio, source, plant in zip(ratios, network.sources, network.plant_rows(network.sources), strict=True):
        heated_c = np.minimum(supply_c[plant], source.max_supply_temperature_c)
        if source.cop is not None:
            ratio[:] = 1 / source.cop
        elif source.lorenz_efficiency is not None:
            cold_c = network.values("sources", "source_temperature_c", time_h, [source])[0]
            ratio[:] = lorenz_power(source.lorenz_efficiency, heated_c, return_c[plant], cold_c)
        elif source.power_to_heat is not None:
            ratio[:] = source.power_loss_per_k * (heated_c - RATED_C) - source.power_to_heat
    return ratios


def power_prices(network: Network, market_eur_mwh: Floats) -> Floats:
    """What each source pays or gets for power, from the market's price over time."""
    fees = np.array([[network.electricity.fee_eur_mwh * source.buys_power] for source in network.sources])
    return np.nan_to_num(market_eur_mwh) + fees


def start_costs_eur(network: Network, on: Floats) -> Floats:
    """Of each source at each time, from whether it is on."""
    before = on[:, :1] if network.state is None else [[network.state.on.get(s.id, False)] for s in network.sources]
    started = np.diff(on, prepend=before) > 0.5
    return started * np.array([[source.start_cost_eur] for source in network.sources])


def per_plant(network: Network, column: str) -> Floats:
    return np.array([[getattr(plant, column)] for plant in network.plants], dtype=np.float64)
