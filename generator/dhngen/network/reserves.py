"""Planning with something to spare."""

from dataclasses import replace

from dhngen.network.model import Network
from dhngen.network.valves import with_sized_valves


def with_reserve(network: Network, reserve_k: float) -> Network:
    """Every consumer asks for so much more, and cools the same water just as before."""
    consumers, columns = [], dict(network.series.columns if network.series else {})
    for each in network.consumers:
        rises_k = {"min_supply_temperature_c": reserve_k, "return_temperature_c": each.return_slope * reserve_k}
        for column, rise_k in rises_k.items():
            if (key := f"consumers.{each.id}.{column}") in columns:
                columns[key] = columns[key] + rise_k
        needed_c, return_c = (getattr(each, column) + rise_k for column, rise_k in rises_k.items())
        consumers.append(replace(each, min_supply_temperature_c=needed_c, return_temperature_c=return_c))
    series = network.series and replace(network.series, columns=columns)
    return replace(network, consumers=tuple(consumers), series=series)


def with_demand_scaled(network: Network, factor: float) -> Network:
    """The valves stay as they are."""
    columns = {name: factor * kw for name, kw in network.demand.columns.items()}
    return replace(with_sized_valves(network), demand=replace(network.demand, columns=columns))
