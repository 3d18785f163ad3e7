"""How much heat the pipes must keep at the end of a plan whose demand has fallen.

Slow water is cool water, and what lies above the consumers' need serves only to carry a load. A plan that had to keep
all of its first heat at a low load could do so only with far hotter water than anyone needs.
"""

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.points import at_points, planned_demand_kw

_ALIKE = 0.6  # an ordinary night has no less of the demand, and counts as no fall


def kept_share(before: float, last: float) -> float:
    """Of the heat beyond the consumers' need, after the demand has gone from one value to the other."""
    return min(last / (_ALIKE * before), 1.0) if before > 0 else 1.0


def kept_share_of_start(circuit: Circuit) -> float:
    demand_kw = planned_demand_kw(circuit.network).sum(axis=0)
    return kept_share(float(demand_kw[0]), float(demand_kw[-1]))


def needed_heat_kwh(circuit: Circuit) -> float:
    """Roughly what the pipes hold at the last demand if the water is just warm enough, and rather less than more."""
    network, consumers = circuit.network, circuit.consumers
    ground_c = at_points(network, "ground", "temperature_c")[0, 0]
    supply_k, return_k = (
        at_points(network, "consumers", column, consumers)[:, [0, -1]].min(axis=1) - ground_c
        for column in ("min_supply_temperature_c", "return_temperature_c")
    )
    flow_kg_s = circuit.usual_heating_flows(planned_demand_kw(network, consumers))[:, -1] + 1e-9
    flow_kg_s += [consumer.bypass_kg_s for consumer in consumers]
    # The return water cools on its way, as in one long pipe.
    loss_w_k = sum(line.pipe.heat_loss_w_mk * line.pipe.length_m for line in circuit.lines if line.side == "return")
    decay = max(loss_w_k / (flow_kg_s.sum() * network.water.heat_capacity_j_kgk), 1e-9)
    back_k = np.average(return_k, weights=flow_kg_s) * -np.expm1(-decay) / decay
    return circuit.heat_kwh(np.where([line.side == "supply" for line in circuit.lines], supply_k.mean(), back_k))


def least_final_heat_kwh(circuit: Circuit, first_kwh: float) -> float:
    """For a plan whose pipes begin with so much."""
    if circuit.network.state is not None:
        return circuit.network.state.end_heat_kwh
    share = kept_share_of_start(circuit)
    return first_kwh if share == 1 else share * first_kwh + (1 - share) * needed_heat_kwh(circuit)
