"""A simulation at the time points of a plan."""

import numpy as np

from dhngen.network.operation import Operation, giving_heat
from dhngen.simulation.dispatch.availability import running
from dhngen.simulation.dispatch.sharing import Dispatch
from dhngen.simulation.trace import Trace, between


def operation_of(trace: Trace, shared: Dispatch) -> Operation:
    circuit, network, points = trace.circuit, trace.circuit.network, trace.points
    rows = circuit.consumer_rows
    # Sources and tanks are shown as they run just after each time point.
    after = np.minimum(points, len(trace.time_h) - 2)
    heat_kw, charge_kw = shared.heat_kw[:, after], shared.charge_kw[:, after]
    just_after_kw = between(trace.plant_heat_kw)[:, after].clip(0)
    change_kw = (trace.plant_heat_kw[:, points].clip(0) - just_after_kw)[network.plant_rows(network.sources)]
    # The rest of the way to the time point falls to those that have no ramp, if they give enough.
    nimble_kw = heat_kw * np.isinf([[source.ramp_kw_h] for source in network.sources])
    enough = network.by_plant(nimble_kw)[network.plant_rows(network.sources)] > np.abs(change_kw)
    weight_kw = np.where(enough, nimble_kw, heat_kw)
    whole_kw = network.by_plant(weight_kw)[network.plant_rows(network.sources)]
    heat_kw = (heat_kw + change_kw * np.divide(weight_kw, whole_kw, out=0 * heat_kw, where=whole_kw > 0)).clip(0)
    on = giving_heat(heat_kw) * (network.available_kw(between(trace.time_h)[after]) > 0)
    if shared.duties is not None:
        switched = [source.switched for source in network.sources]
        on[switched] = running(network, shared.duties, network.time.points_h)[switched].round()
    bypass_kg_s = np.array([consumer.bypass_kg_s for consumer in circuit.consumers]).reshape(-1, 1)
    arriving_c = trace.consumer_supply_temperature_c[rows][:, points]
    heating_kg_s = trace.consumer_flow_kg_s[rows][:, points] - bypass_kg_s
    kw_per_k = heating_kg_s * network.water.heat_capacity_j_kgk / 1000
    agreed_c = network.values("consumers", "return_temperature_c", network.time.points_h, circuit.consumers)
    cooling_k = np.divide(
        trace.consumer_heat_kw[rows][:, points], kw_per_k, out=(arriving_c - agreed_c).clip(0), where=kw_per_k > 1e-9
    )
    return Operation(
        circuit,
        demand_kw=trace.consumer_demand_kw[rows][:, points],
        supply_temperature_c=trace.plant_supply_temperature_c[:, points],
        plant_flow_kg_s=trace.plant_flow_kg_s[:, points],
        pump_kw=trace.plant_pump_kw[:, points],
        source_heat_kw=heat_kw,
        power_per_heat=shared.offers.power_per_heat[:, after],
        on=on,
        charge_kw=charge_kw,
        level_kwh=shared.level_kwh[:, points],
        plant_heat_kw=trace.plant_heat_kw[:, points],
        arrival_temperature_c=arriving_c,
        heating_flow_kg_s=heating_kg_s,
        outlet_temperature_c=arriving_c - cooling_k,
        line_flow_kg_s=trace.line_flow_kg_s,
        pressure_bar=trace.junction_pressure_bar,
        temperature_c=trace.junction_temperature_c,
        stored_heat_kwh=trace.stored_heat_kwh[points],
        loss_kw=trace.loss_kw[points],
    )
