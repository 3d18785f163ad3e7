"""Values that are each possible, but together suggest a wrong unit."""

import math
from collections import defaultdict
from collections.abc import Mapping
from statistics import median

import numpy as np

from dhngen.inputs.checks.consistency import Tables
from dhngen.inputs.checks.peaks import hidden_peak, lost_yields
from dhngen.network.clock import clock_time
from dhngen.network.model import Network
from dhngen.network.points import corners_h
from dhngen.tables.errors import Findings, Place, quoted

# Pipes are designed for 1 to 3 m/s. Overloading them is for the solver to diagnose; this much is a slip.
_UNUSUAL_M_S = 15.0
_ABSURD_M_S = 100.0


def check_units(network: Network, tables: Tables, demand: Mapping[str, Place], findings: Findings) -> None:
    """`demand` tells where that of each consumer stands."""
    demand_file = next(iter(demand.values())).file
    _flows(network, tables, demand, findings)
    _least_flow(network, tables, findings)
    _heat(network, tables, demand_file, findings)
    if peak := hidden_peak(network):
        findings.warn(Place(demand_file if peak[0] is None else demand[peak[0]].file), peak[1])
    for cause in lost_yields(network):
        findings.warn(Place(tables["sources"][0].file), cause)
    _lengths(network, Place(tables["pipes"][0].file, None, "length_m"), findings)
    dearest = float(np.abs(network.price_eur_mwh(corners_h(network))).max())
    if 0 < dearest < 0.5:
        cause = f"no heat costs more than {dearest:g} EUR/MWh; are the prices in EUR/kWh?"
        findings.warn(Place(tables["sources"][0].file, None, "cost_eur_mwh"), cause)


def peak_demand_kw(network: Network) -> float:
    return float(np.sum(list(network.demand.columns.values()), axis=0).max())


def warm_loss_kw(network: Network) -> float:
    """What the pipes would lose, were they all at the main plant's lowest supply temperature."""
    loss_kw_k = sum(pipe.heat_loss_w_mk * pipe.length_m * len(pipe.sides) for pipe in network.pipes) / 1000
    return loss_kw_k * (network.main_plant.min_supply_temperature_c - network.ground.temperature_c)


def _highest(network: Network, part: str, column: str) -> list[float]:
    return [float(values.max()) for _, values in network.courses(part, column)]


def _flows(network: Network, tables: Tables, demand: Mapping[str, Place], findings: Findings) -> None:
    area_m2: dict[str, float] = defaultdict(float)
    for pipe in network.pipes:
        if "supply" in pipe.sides:
            area_m2[pipe.from_node] += pipe.area_m2
            area_m2[pipe.to_node] += pipe.area_m2
    plants = {plant.node for plant in network.plants}
    hottest_c = max(_highest(network, "plants", "max_supply_temperature_c"))
    water = network.water
    for consumer, record in zip(network.consumers, tables["consumers"], strict=True):
        return_c = float(network.course("consumers", "return_temperature_c", consumer)[1].min())
        cooling_k = max(hottest_c, consumer.min_supply_temperature_c) - return_c
        peak_kw = float(network.demand.columns[consumer.id].max())
        flow_m3_s = 1000 * peak_kw / (water.heat_capacity_j_kgk * water.density_kg_m3 * max(cooling_k, 20))
        if consumer.node not in plants and (speed := flow_m3_s / area_m2[consumer.node]) > _UNUSUAL_M_S:
            report = findings.error if speed > _ABSURD_M_S else findings.warn
            cause = f"{peak_kw:g} kW would need {speed:.0f} m/s in the pipes at node {quoted(consumer.node)}"
            report(demand[consumer.id], f"{cause}; is it in W? Give kW", kind="speeds")
        if (valve_kg_s := consumer.max_flow_kg_s) is None:
            continue
        about = f"{record.label}: {valve_kg_s:g} kg/s"
        most_kw = valve_kg_s * water.heat_capacity_j_kgk * max(hottest_c - return_c, 0) / 1000
        area = area_m2[consumer.node]
        if most_kw < peak_kw:
            cause = f"{about} carry {most_kw:.3g} kW at most, even at {hottest_c:g} °C, but it needs {peak_kw:g} kW"
            findings.warn(record.place("max_flow_kg_s"), cause)
        elif consumer.node not in plants and (speed := valve_kg_s / water.density_kg_m3 / area) > _ABSURD_M_S:
            cause = f"{about} would be {speed:.0f} m/s in the pipes at its node; is it in kg/h or l/h? Give kg/s"
            findings.warn(record.place("max_flow_kg_s"), cause)


def _least_flow(network: Network, tables: Tables, findings: Findings) -> None:
    """A consumer draws most when its water is as cold as it accepts."""
    if not (least_kg_s := sum(plant.min_flow_kg_s for plant in network.plants)):
        return
    time_h, consumers = corners_h(network), network.consumers
    supply_c, return_c = (network.values("consumers", f"{n}_temperature_c", time_h) for n in ("min_supply", "return"))
    cooling_k = supply_c - return_c - network.limits.return_band_k
    heating_kg_s = 1000 * network.demand_kw(time_h) / (network.water.heat_capacity_j_kgk * cooling_k)
    valves_kg_s = np.array([[consumer.max_flow_kg_s or math.inf] for consumer in consumers])
    most_kg_s = np.minimum(heating_kg_s, valves_kg_s).sum(axis=0) + sum(c.bypass_kg_s for c in consumers)
    if least_kg_s > most_kg_s.min() * (1 + 1e-9):
        when = clock_time(network, time_h[most_kg_s.argmin()])
        findings.warn(
            next(plant for plant in tables["plants"] if plant["min_flow_kg_s"]).place("min_flow_kg_s"),
            f"the plants must pass {least_kg_s:g} kg/s in all, but at {when} the consumers "
            f"draw at most {most_kg_s.min():.3g} kg/s of water that is warm enough; "
            + ("is it in kg/h or m³/h? Give kg/s" if least_kg_s > most_kg_s.max() else "give one a bypass_kg_s"),
        )


def _heat(network: Network, tables: Tables, demand_file: str, findings: Findings) -> None:
    peak_kw = peak_demand_kw(network)
    capacity_kw = sum(_highest(network, "sources", "max_heat_kw"))
    if 0 < 50 * capacity_kw < peak_kw:
        cause = f"the sources give {capacity_kw:g} kW for a peak demand of {peak_kw:g} kW; is one in MW or W?"
        findings.warn(Place(tables["sources"][0].file, None, "max_heat_kw"), cause)
    loss_kw = warm_loss_kw(network)
    if 0 < 20 * peak_kw < loss_kw:
        cause = f"the peak demand is {peak_kw:g} kW, but the pipes lose about {loss_kw:.0f} kW; is it in MW? Give kW"
        findings.warn(Place(demand_file), cause)


def _lengths(network: Network, place: Place, findings: Findings) -> None:
    points = {node.id: (node.x_m, node.y_m) for node in network.nodes if node.x_m is not None and node.y_m is not None}
    ratios = [
        math.dist(points[pipe.from_node], points[pipe.to_node]) / pipe.length_m
        for pipe in network.pipes
        if pipe.from_node in points and pipe.to_node in points
    ]
    longest_m = max(pipe.length_m for pipe in network.pipes)
    if ratios and median(ratios) > 100:
        findings.warn(place, f"the nodes lie {median(ratios):.0f} times further apart than the pipes are long; km?")
    elif longest_m < 3:
        findings.warn(place, f"no pipe is longer than {longest_m:g} m; are the lengths in km? Give m")
