"""A simulation at the time points of a plan."""

import numpy as np

from dhngen.network.operation import Operation
from dhngen.simulation.dispatch import Dispatch
from dhngen.simulation.trace import Trace


def operation_of(trace: Trace, shared: Dispatch) -> Operation:
    circuit, network, points = trace.circuit, trace.circuit.network, trace.points
    rows = circuit.consumer_rows
    # At a time point, sources share the heat as they do just after it.
    after_kw = shared.heat_kw[:, np.minimum(points, len(trace.time_h) - 2)]
    plant_of = [[plant.id for plant in network.plants].index(source.plant) for source in network.sources]
    whole_kw = network.by_plant(after_kw)[plant_of]
    share = np.divide(after_kw, whole_kw, out=np.zeros(after_kw.shape), where=whole_kw > 0)
    bypass_kg_s = np.array([consumer.bypass_kg_s for consumer in circuit.consumers]).reshape(-1, 1)
    agreed_c = network.values("consumers", "return_temperature_c", network.time.points_h, circuit.consumers)
    return Operation(
        circuit,
        demand_kw=trace.consumer_demand_kw[rows][:, points],
        supply_temperature_c=trace.plant_supply_temperature_c[:, points],
        plant_flow_kg_s=trace.plant_flow_kg_s[:, points],
        pump_kw=trace.plant_pump_kw[:, points],
        source_heat_kw=share * np.maximum(trace.plant_heat_kw[plant_of][:, points], 0),
        plant_heat_kw=trace.plant_heat_kw[:, points],
        arrival_temperature_c=trace.consumer_supply_temperature_c[rows][:, points],
        heating_flow_kg_s=trace.consumer_flow_kg_s[rows][:, points] - bypass_kg_s,
        outlet_temperature_c=np.minimum(agreed_c, trace.consumer_supply_temperature_c[rows][:, points]),
        line_flow_kg_s=trace.line_flow_kg_s,
        pressure_bar=trace.junction_pressure_bar,
        temperature_c=trace.junction_temperature_c,
        stored_heat_kwh=trace.stored_heat_kwh[points],
        loss_kw=trace.loss_kw[points],
    )
