"""The state of a circuit over the time points of a plan."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.circuit import Circuit, usual_shares
from dhngen.network.model import Floats, Network
from dhngen.network.plants import per_plant, power_prices, start_costs_eur
from dhngen.network.points import at_points, planned_available_kw


@dataclass(frozen=True, eq=False)
class Operation:
    """A column a time point. Rows follow the network's plants and sources, and the circuit's other lists."""

    circuit: Circuit
    demand_kw: Floats
    supply_temperature_c: Floats
    plant_flow_kg_s: Floats
    pump_kw: Floats
    source_heat_kw: Floats
    power_per_heat: Floats  # of the sources; bought is positive
    on: Floats  # 1 or 0
    charge_kw: Floats  # of the stores
    level_kwh: Floats
    plant_heat_kw: Floats  # what the water takes up, whether or not the sources can give it
    arrival_temperature_c: Floats
    heating_flow_kg_s: Floats  # of the consumers, without their bypass
    outlet_temperature_c: Floats  # of that flow
    line_flow_kg_s: Floats  # from tail to head
    pressure_bar: Floats
    temperature_c: Floats
    stored_heat_kwh: Floats
    loss_kw: Floats

    @property
    def return_temperature_c(self) -> Floats:
        return self.temperature_c[self.circuit.plant_junctions("return")]

    @property
    def consumer_heat_kw(self) -> Floats:
        cooling_k = self.arrival_temperature_c - self.outlet_temperature_c
        return self.heating_flow_kg_s * cooling_k * self.circuit.network.water.heat_capacity_j_kgk / 1000

    @property
    def electricity_kw(self) -> Floats:
        return self.power_per_heat * self.source_heat_kw

    @property
    def power_prices(self) -> Floats:
        network = self.circuit.network
        return power_prices(network, at_points(network, "electricity", "price_eur_mwh"))

    @property
    def heat_prices(self) -> Floats:
        """Of each source, with its power [EUR/MWh]."""
        return at_points(self.circuit.network, "sources", "cost_eur_mwh") + self.power_prices * self.power_per_heat

    @property
    def items_eur_h(self) -> Floats:
        """A row for each thing that is paid or earned: the sources' heat, their power and starts, and the pumps."""
        network = self.circuit.network
        hours = np.convolve(np.diff(network.time.points_h), [0.5, 0.5])  # a start is spread over its point's weight
        pump_prices = at_points(network, "plants", "pump_cost_eur_mwh") / per_plant(network, "pump_efficiency")
        return np.vstack(
            [
                at_points(network, "sources", "cost_eur_mwh") * self.source_heat_kw / 1000,
                self.power_prices * self.electricity_kw / 1000,
                start_costs_eur(network, self.on) / hours,
                pump_prices * self.pump_kw / 1000,
            ]
        )

    @property
    def cost_eur_h(self) -> Floats:
        return self.items_eur_h.sum(axis=0)

    @property
    def turnover_eur(self) -> float:
        """All that is paid or earned, source by source. The cost itself may be near zero, where power is sold."""
        heat_eur_h = self.heat_prices * self.source_heat_kw / 1000
        return self.over_the_day(np.abs(np.vstack([heat_eur_h, self.cost_eur_h - heat_eur_h.sum(axis=0)])))

    @property
    def allowed(self) -> np.ndarray:
        """Where a source is not switched off."""
        return (self.on > 0) | np.array([[not source.switched] for source in self.circuit.network.sources])

    @property
    def least_kw(self) -> Floats:
        """That each source must give while it is on."""
        return self.on * np.array([[source.min_heat_kw] for source in self.circuit.network.sources])

    @property
    def capacity_kw(self) -> Floats:
        """Of each plant: its sources that are not switched off, and what its tanks give."""
        network = self.circuit.network
        sources_kw = network.by_plant(np.where(self.allowed, planned_available_kw(network), 0))
        return sources_kw + network.by_plant((-self.charge_kw).clip(0), network.stores)

    @property
    def share(self) -> Floats:
        """Of each plant in the flow."""
        return flow_shares(self.circuit.network, self.plant_flow_kg_s)

    def over_the_day(self, per_hour: Floats) -> float:
        """The trapezoidal sum over time, and over rows."""
        return float(np.trapezoid(per_hour, self.circuit.network.time.points_h).sum())


def flow_shares(network: Network, plant_flow_kg_s: Floats) -> Floats:
    """At the time points. While no water moves, the shares pass from the last ones to the next."""
    time_h, total = network.time.points_h, plant_flow_kg_s.sum(axis=0)
    if not (moving := total > 1e-6).any():
        return usual_shares(network)[:, None].repeat(len(time_h), axis=1)
    return np.array([np.interp(time_h, time_h[moving], row[moving] / total[moving]) for row in plant_flow_kg_s])


def giving_heat(source_heat_kw: Floats) -> Floats:
    """1 where a source gives more than a solver's rounding, and else 0."""
    return 1.0 * (source_heat_kw > 1e-3 + 1e-6 * source_heat_kw.max(initial=0))
