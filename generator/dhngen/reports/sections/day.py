"""The plots of a result over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dhngen.network.model import Floats
from dhngen.network.points import at_points, planned_available_kw, planned_demand_kw
from dhngen.reports.drawing.curves import Curve, Scale, curve_plot, limit, stacked
from dhngen.reports.drawing.plots import BLUE, GREY, INK, RED, Plot, colour, shown
from dhngen.reports.sections.ledger import billed_prices
from dhngen.reports.sections.plant_plots import heat_prices, plant_plots, tank_colour
from dhngen.reports.sections.saving import Reference
from dhngen.reports.sections.verdict import needed_kw
from dhngen.reports.times import time_axis
from dhngen.results.result import Result, by_thing
from dhngen.results.setpoints import running

_HEAT = Scale("Heat", "kW", from_zero=True)
_TEMPERATURE = Scale("Temperature", "°C", least_span=5)
# A limit further than this multiple above its curve is named and not drawn, lest it flatten the curve.
_NEAR = 3


@dataclass(frozen=True, eq=False)
class Replayed:
    """A plan in plug flow, with a row a plant or consumer and a column for each of `time_h`."""

    time_h: Floats
    plant_heat_kw: Floats
    consumer_supply_temperature_c: Floats
    verdict: dict[str, Any]  # as under `replay` in summary.json


def operation_plots(result: Result, reference: Reference | None) -> list[Plot]:
    return [
        _supply(result, reference),
        _heat(result),
        heat_prices(result),
        *plant_plots(result),
        _sources(result),
        _stored_heat(result, reference),
        _pumps(result),
    ]


def delivery_plots(result: Result, replayed: Replayed | None) -> list[Plot]:
    plots = [_coldest_consumer(result, replayed), replayed and _replayed_heat(result, replayed)]
    return [plot for plot in plots if plot]


def _named(result: Result, quantity: str) -> list[str]:
    """A label for each plant. The only plant needs no name."""
    plants = result.network.plants
    return [quantity.capitalize()] if len(plants) == 1 else [f"{shown(plant.id)}: {quantity}" for plant in plants]


def _plant_colours(result: Result, alone: str) -> list[str]:
    """From the palette's third colour on, so that the first plants do not look like the first sources."""
    count = len(result.network.plants)
    return [alone] if count == 1 else [colour(2 + number) for number in range(count)]


def _heat(result: Result) -> Plot:
    network, time_h = result.network, result.network.time.points_h
    heat_kw = by_thing(result, "sources", "heat_kw")
    cheapest_first = np.argsort(billed_prices(result).mean(axis=1), kind="stable")
    curves = [Curve(shown(network.sources[n].id), time_h, heat_kw[n].clip(0), colour(n)) for n in cheapest_first]
    caption = "The sources, stacked. Heat above the demand covers losses or is stored in the pipes."
    given_kw, wanted_kw = heat_kw.sum(axis=0), needed_kw(result).sum(axis=0)
    lacking_kw = wanted_kw - given_kw
    if network.stores:
        caption = "Sources and tanks, stacked. What fills a tank is shown again below zero."
        for row, (store, kw) in enumerate(zip(network.stores, by_thing(result, "stores", "charge_kw"), strict=True)):
            curves.append(Curve(f"From {shown(store.id)}", time_h, (-kw).clip(0), tank_colour(result, row)))
            curves.append(Curve(f"Into {shown(store.id)}", time_h, -kw.clip(0), GREY))
    top_kw = sum(curve.y.clip(0) for curve in curves)
    curves = [*stacked(curves), Curve("Demand", time_h, by_thing(result, "totals", "demand_kw")[0], INK, "dashed")]
    if np.abs(lacking_kw).max() > 0.01 + (0.02 if result.status == "simulated" else 1e-4) * wanted_kw.max():
        curves.append(Curve("Needed from the plants", time_h, top_kw + lacking_kw, RED))
        caption += " Where the red line leaves the stack, the sources cannot follow."
    return curve_plot(("heat", "Demand and production", caption), time_axis(network), curves, _HEAT)


def _with_limits(result: Result, curves: Sequence[Curve], limits_kw: Sequence[Floats]) -> list[Curve]:
    """A limit has one value, or one for each time point."""
    axis, highest_kw = time_axis(result.network), max(curve.y.max() for curve in curves)
    both = []
    for curve, limit_kw in zip(curves, limits_kw, strict=True):
        least_kw, most_kw = limit_kw.min(), limit_kw.max()
        note = (
            "limit varies" if least_kw < most_kw else f"limit {most_kw:,.7g} kW" if np.isfinite(most_kw) else "no limit"
        )
        both.append(Curve(f"{curve.label} ({note})", curve.x, curve.y, curve.colour))
        if least_kw <= _NEAR * highest_kw:
            both.append(limit("", axis, np.where(limit_kw <= _NEAR * highest_kw, limit_kw, np.nan), curve.colour))
    return both


def _sources(result: Result) -> Plot:
    network, heat_kw = result.network, by_thing(result, "sources", "heat_kw")
    curves = [Curve(shown(s.id), network.time.points_h, heat_kw[n], colour(n)) for n, s in enumerate(network.sources)]
    curves = _with_limits(result, curves, list(planned_available_kw(network)))
    heading = (
        "sources",
        "Sources and their limits",
        "Each source's heat against its max_heat_kw or yield_kw, which is dash-dotted.",
    )
    return curve_plot(heading, time_axis(network), curves, _HEAT)


def _pumps(result: Result) -> Plot:
    network = result.network
    rows = zip(_named(result, "pump"), by_thing(result, "plants", "pump_kw"), _plant_colours(result, BLUE), strict=True)
    curves = [Curve(label, network.time.points_h, power_kw, tint) for label, power_kw, tint in rows]
    curves = _with_limits(result, curves, [np.array([plant.max_pump_kw]) for plant in network.plants])
    heading = ("pumps", "Pump power", "The pressure that a plant adds, times the volume that it moves.")
    return curve_plot(heading, time_axis(network), curves, Scale("Power", "kW", from_zero=True, least_span=0.01))


def _sent_c(result: Result) -> Floats:
    """The supply temperatures, but NaN while a plant is idle."""
    sending = running(by_thing(result, "plants", "mass_flow_kg_s"))
    return np.where(sending, by_thing(result, "plants", "supply_temperature_c"), np.nan)


def _supply(result: Result, reference: Reference | None) -> Plot:
    network, time_h = result.network, result.network.time.points_h
    supply_c, flow_kg_s = _sent_c(result), by_thing(result, "plants", "mass_flow_kg_s")
    warm = zip(_named(result, "supply temperature"), supply_c, _plant_colours(result, RED), strict=True)
    flows = zip(_named(result, "mass flow"), flow_kg_s, _plant_colours(result, BLUE), strict=True)
    curves = [Curve(label, time_h, values, tint) for label, values, tint in warm]
    if reference and len(network.plants) == len(reference.result.network.plants) == 1:
        other = reference.result
        curves.append(Curve(shown(reference.label), other.network.time.points_h, _sent_c(other)[0], GREY, "thin"))
    curves += [Curve(label, time_h, values, tint, "dashed", right=True) for label, values, tint in flows]
    heading = (
        "supply",
        "Supply temperature and mass flow",
        "At the plants. Hotter water meets a demand with less flow."
        + " An idle plant has no temperature." * bool(np.isnan(supply_c).any()),
    )
    flow = Scale("Mass flow", "kg/s", from_zero=True, least_span=0.01)
    return curve_plot(heading, time_axis(network), curves, _TEMPERATURE, flow)


def _stored_heat(result: Result, reference: Reference | None) -> Plot:
    network = result.network
    stored_kwh = by_thing(result, "totals", "stored_heat_kwh")[0]
    label = "Simulation" if result.status == "simulated" else "Plan"
    curves = [Curve(label, network.time.points_h, stored_kwh - stored_kwh[0], RED)]
    if reference:
        [other_kwh] = by_thing(reference.result, "totals", "stored_heat_kwh")
        other_h = reference.result.network.time.points_h
        curves.append(Curve(shown(reference.label), other_h, other_kwh - other_kwh[0], GREY, "thin"))
    caption = f"The change from the {stored_kwh[0]:,.0f} kWh above ground temperature at the start."
    heading = ("stored-heat", "Heat stored in the pipes", caption)
    return curve_plot(heading, time_axis(network), curves, Scale("Change in stored heat", "kWh"))


def _coldest_consumer(result: Result, replayed: Replayed | None) -> Plot | None:
    network, time_h, axis = result.network, result.network.time.points_h, time_axis(result.network)
    drawing = planned_demand_kw(network) > 0
    if not drawing.any():
        return None
    arriving_c = by_thing(result, "consumers", "supply_temperature_c")
    needed_c = at_points(network, "consumers", "min_supply_temperature_c")
    row = int(np.where(drawing, arriving_c - needed_c, np.inf).min(axis=1).argmin())
    if replayed is not None and replayed.verdict["worst_consumer"] is not None:
        row = [consumer.id for consumer in network.consumers].index(replayed.verdict["worst_consumer"])
    curves = [Curve("Simulation" if result.status == "simulated" else "Plan", time_h, arriving_c[row], INK)]
    if replayed is not None:
        curves.append(Curve("Replay", replayed.time_h, replayed.consumer_supply_temperature_c[row], RED, "thin"))
    curves.append(limit(f"Minimum of {shown(network.consumers[row].id)}", axis, needed_c[row], GREY))
    caption = "The consumer with the least to spare above its minimum while it draws heat."
    heading = ("coldest-consumer", f"Water arriving at {network.consumers[row].id}", caption)
    return curve_plot(heading, axis, curves, _TEMPERATURE)


def _replayed_heat(result: Result, replayed: Replayed) -> Plot:
    network, planned_kw = result.network, by_thing(result, "plants", "heat_kw")
    curves = []
    plans = zip(_named(result, "plan"), planned_kw, _plant_colours(result, INK), strict=True)
    replays = zip(_named(result, "replay"), replayed.plant_heat_kw, _plant_colours(result, RED), strict=True)
    for plan, replay in zip(plans, replays, strict=True):
        curves.append(Curve(plan[0], network.time.points_h, plan[1], plan[2]))
        curves.append(Curve(replay[0], replayed.time_h, replay[1], replay[2], "thin"))
    caption = "The replay follows the plan's temperatures, and keeps sharp the fronts that the model smears."
    return curve_plot(("replay", "The plants' heat, planned and replayed", caption), time_axis(network), curves, _HEAT)
