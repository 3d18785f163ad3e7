"""Which optional parts of the model an instance needs. What it does not use is not emitted."""

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.final_heat import kept_share_of_start
from dhngen.network.plants import binding_levels
from dhngen.network.points import at_points, planned_demand_kw

# Below this share of its peak, a consumer's water may stand and go cold.
_TRICKLE = 0.1
# A plan counts pump power at no less, so that it never lifts further than it must.
LEAST_PUMP_PRICE_EUR_MWH = 1.0


def parts_of(circuit: Circuit) -> frozenset[str]:
    demand_kw = planned_demand_kw(circuit.network, circuit.consumers)
    stands = np.any(demand_kw.min(axis=1) < _TRICKLE * demand_kw.max(axis=1))
    network, sloped = circuit.network, any(consumer.return_slope for consumer in circuit.consumers)
    keeps_first_heat = network.time.final_heat == "kept" and not (network.state or network.follows_course)
    used = {
        "valves": stands or sloped or any(consumer.max_flow_kg_s for consumer in circuit.consumers),
        "slope": sloped,
        "shares": len(network.plants) > 1,
        "electricity": any(source.electric for source in network.sources),
        "stores": network.stores,
        "switching": any(source.switched for source in network.sources),
        "reach": binding_levels(network),
        "pump_losses": any(plant.pump_efficiency < 1 for plant in network.plants),
        "cheap_pumping": at_points(network, "plants", "pump_cost_eur_mwh").min() < LEAST_PUMP_PRICE_EUR_MWH,
        "least_flow": any(plant.min_flow_kg_s for plant in network.plants),
        "colebrook": network.water.friction == "colebrook",
        "state": network.state,
        "course": network.follows_course,
        "lull": keeps_first_heat and kept_share_of_start(circuit) < 1,
    }
    return frozenset(part for part, needed in used.items() if needed)
