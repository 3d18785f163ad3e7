"""The state of a circuit over the time points of a plan."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats
from dhngen.network.points import at_points


@dataclass(frozen=True, eq=False)
class Operation:
    """A column a time point. Rows follow the network's plants and sources, and the circuit's other lists."""

    circuit: Circuit
    demand_kw: Floats
    supply_temperature_c: Floats
    plant_flow_kg_s: Floats
    pump_kw: Floats
    source_heat_kw: Floats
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
    def cost_eur_h(self) -> Floats:
        network = self.circuit.network
        heat = at_points(network, "sources", "cost_eur_mwh") * self.source_heat_kw
        pumping = at_points(network, "plants", "pump_cost_eur_mwh") * self.pump_kw
        return (heat.sum(axis=0) + pumping.sum(axis=0)) / 1000

    def over_the_day(self, per_hour: Floats) -> float:
        """The trapezoidal sum over time, and over rows."""
        return float(np.trapezoid(per_hour, self.circuit.network.time.points_h).sum())
