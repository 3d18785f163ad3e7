"""The ends of a refined plan without a state: water that left before it began, and water that arrives after it."""

from dataclasses import replace

import numpy as np

from dhngen.control.loaded_model import Values
from dhngen.control.refinement.trials import Trial
from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats
from dhngen.network.old_water import end_floors_c, old_water_points
from dhngen.network.plants import per_plant
from dhngen.network.points import supply_range_c
from dhngen.simulation.handover import state_at_end, with_ends

_WARMER_END_K = 1.5
_SPARE_K, _MOST_K = 0.3, 3.0  # of a start's margin


def edge_parameters(bare: Trial) -> Values:
    circuit, network = bare.plan.operation.circuit, bare.plan.operation.circuit.network
    kept = network.time.final_heat == "kept"
    free = any(network.first_supply_c(plant) is None for plant in network.plants)
    if network.state is not None or not (kept or free):
        return {}
    # The day's end stands in for a state, to tell how long the water takes.
    ending = with_ends(replace(network, state=state_at_end(bare.replay.trace, bare.replay.dispatch)))
    circuit = replace(circuit, network=ending)
    floors = {"supply_floor": _closing_floors(bare, circuit)} if kept else {}
    return floors | ({"arrival_margin": _opening_margins(bare, circuit)} if free else {})


def _closing_floors(bare: Trial, circuit: Circuit) -> Floats:
    """A plan must leave no cold water on its way for the next one. It need not end much warmer than it began."""
    network, first_c = circuit.network, bare.plan.operation.supply_temperature_c[:, :1]
    assert network.state is not None
    most_c = np.minimum(first_c + _WARMER_END_K, supply_range_c(network)[1])
    # The start may yet move, and a floor must stay within the ramp's reach from wherever that is.
    nimble = per_plant(network, "temperature_ramp_k_h") * network.time.horizon_h / 2 > 3 * _WARMER_END_K
    return np.minimum(end_floors_c(circuit, network.state), most_c).clip(0) * nimble


def _opening_margins(bare: Trial, circuit: Circuit) -> Floats:
    """A free start must outlast the drop until new water arrives, or the plan overheats that water to reach back."""
    short_k = bare.replay.avoidable_k[circuit.consumer_rows]
    old = np.arange(short_k.shape[1]) <= old_water_points(circuit)[:, None]
    first_k = bare.replay.shortfall_k[circuit.consumer_rows, 0]
    drop_k = np.where(old, short_k, -np.inf).max(axis=1) - np.where(np.isfinite(first_k), first_k, np.inf)
    margins_k = np.zeros(short_k.shape)
    margins_k[:, 0] = np.where(drop_k > 0.01, np.minimum(drop_k + _SPARE_K, _MOST_K), 0)
    return margins_k
