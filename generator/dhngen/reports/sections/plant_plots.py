"""The plots of what only some instances have: power, heat pumps, tanks, and sources that are switched."""

import numpy as np

from dhngen.network.model import Floats
from dhngen.network.plants import power_prices
from dhngen.network.points import corners_h
from dhngen.reports.drawing.curves import Curve, Scale, curve_plot, limit
from dhngen.reports.drawing.plots import INK, Plot, colour, shown
from dhngen.reports.sections.ledger import power_ratios
from dhngen.reports.times import time_axis
from dhngen.results.result import Result, by_thing
from dhngen.results.setpoints import sources_on

_LANE = 0.7


def plant_plots(result: Result) -> list[Plot]:
    network = result.network
    wanted = [
        (_power_price, any(source.electric for source in network.sources)),
        (_electricity, any(source.electric for source in network.sources)),
        (_cop, any(source.buys_power for source in network.sources)),
        (_tanks, network.stores),
        (_on_off, any(source.switched for source in network.sources)),
    ]
    return [plot(result) for plot, present in wanted if present]


def tank_colour(result: Result, row: int) -> str:
    return colour(len(result.network.sources) + row)


def _price_times_h(result: Result) -> tuple[Floats, Floats]:
    """Where prices are drawn, and where they are read: the price that begins at the end is not the plan's."""
    time_h = corners_h(result.network)
    return time_h, np.append(time_h[:-1], time_h[-2])


def heat_prices(result: Result) -> Plot:
    network, (time_h, priced_h) = result.network, _price_times_h(result)
    power = power_prices(network, network.values("electricity", "price_eur_mwh", priced_h))
    prices = network.price_eur_mwh(priced_h) + power * power_ratios(result, priced_h)
    curves = [Curve(shown(s.id), time_h, prices[n], colour(n), "held") for n, s in enumerate(network.sources)]
    with_power = ", with the power that it buys or sells" * any(source.electric for source in network.sources)
    heading = ("prices", "Price of heat", f"What each source's heat costs{with_power}.")
    return curve_plot(heading, time_axis(network), curves, Scale("Price", "EUR/MWh", from_zero=True))


def _power_price(result: Result) -> Plot:
    network, (time_h, priced_h) = result.network, _price_times_h(result)
    curve = Curve("Power price", time_h, network.values("electricity", "price_eur_mwh", priced_h)[0], INK, "held")
    fee = network.electricity.fee_eur_mwh
    caption = "The market's price." + f" Buying costs {fee:g} EUR/MWh more." * bool(fee)
    scale = Scale("Price", "EUR/MWh", from_zero=True)
    return curve_plot(("power-price", "Price of power", caption), time_axis(network), [curve], scale)


def _electricity(result: Result) -> Plot:
    network, power_kw = result.network, by_thing(result, "sources", "electricity_kw")
    curves = [
        Curve(shown(source.id), network.time.points_h, power_kw[row], colour(row))
        for row, source in enumerate(network.sources)
        if source.electric
    ]
    heading = ("electricity", "Electricity", "Bought above zero, and sold below.")
    return curve_plot(heading, time_axis(network), curves, Scale("Power", "kW", from_zero=True))


def _cop(result: Result) -> Plot:
    network, time_h = result.network, result.network.time.points_h
    ratios = np.where(sources_on(result) > 0, power_ratios(result, time_h), np.nan)
    curves = [
        Curve(shown(source.id), time_h, 1 / ratios[row], colour(row))
        for row, source in enumerate(network.sources)
        if source.buys_power
    ]
    heading = ("cop", "COP", "Heat for each unit of power, while the source runs.")
    return curve_plot(heading, time_axis(network), curves, Scale("COP", "", least_span=0.5))


def _tanks(result: Result) -> Plot:
    network, level_kwh, axis = result.network, by_thing(result, "stores", "level_kwh"), time_axis(result.network)
    curves = []
    for row, store in enumerate(network.stores):
        tint = tank_colour(result, row)
        curves.append(Curve(shown(store.id), network.time.points_h, level_kwh[row], tint))
        curves.append(limit("", axis, store.capacity_kwh, tint))
    heading = ("tanks", "Tank level", "The heat in each tank. Its capacity is dash-dotted.")
    return curve_plot(heading, axis, curves, Scale("Level", "kWh", from_zero=True))


def _on_off(result: Result) -> Plot:
    network, time_h, on = result.network, result.network.time.points_h, sources_on(result)
    rows = [row for row, source in enumerate(network.sources) if source.switched]
    names = tuple(shown(network.sources[row].id, 14) for row in rows)
    # A time point's state reaches halfway to its neighbours.
    edges_h = np.concatenate([time_h[:1], ((time_h[1:] + time_h[:-1]) / 2).repeat(2), time_h[-1:]])
    curves = []
    for lane, row in enumerate(rows):
        label = shown(network.sources[row].id)
        curves.append(Curve(label, edges_h, _LANE * on[row].repeat(2), colour(row), "area", base=lane - _LANE / 2))
    heading = ("on-off", "On and off", "When each source that is switched is on.")
    return curve_plot(heading, time_axis(network), curves, Scale("", "", lanes=names))
