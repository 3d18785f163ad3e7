"""The finer model that is to be corrected: its cells, its weights, and the floor under its last hours."""

from dataclasses import replace

import numpy as np

from dhngen.control.loaded_model import LoadedModel, Values
from dhngen.control.refinement import tuning
from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats
from dhngen.network.old_water import end_floors_c, old_water_points
from dhngen.network.operation import Operation
from dhngen.network.plants import per_plant
from dhngen.network.points import supply_range_c
from dhngen.simulation.handover import state_at_end, with_ends
from dhngen.simulation.judging.replay import TOLERATED_SHORTFALL_K, Replay


def by_residence_time(operation: Operation) -> Circuit:
    """The operation's circuit, with shorter cells where the water is slow."""
    circuit = operation.circuit
    cells = np.array([line.cells for line in circuit.lines], dtype=np.int64)
    filling_kg_s = circuit.masses_kg / [tuning.CELL_STAY_S[line.side] for line in circuit.lines]
    wanted = filling_kg_s / np.maximum(np.abs(operation.line_flow_kg_s).mean(axis=1), 1e-9)
    added = np.clip(wanted, cells, tuning.MOST_PARTS * cells) - cells
    added *= np.clip((tuning.MOST_CELLS - cells.sum()) / max(added.sum(), 1), 0, 1)
    counts = (cells + np.round(added)).astype(np.int64).tolist()
    return replace(circuit, lines=tuple(replace(line, cells=n) for line, n in zip(circuit.lines, counts, strict=True)))


def weights(model: LoadedModel, turnover_eur: float, slowness: float) -> Values:
    """In proportion to the day, so that no network is so large that a cold consumer is cheaper than warming it."""
    network, turnover_eur = model.circuit.network, max(turnover_eur, 0.01)
    calm_k = network.setpoints.calm_k_h * network.time.step_s / 3600
    kelvin_mw = max(model.circuit.usual_flows()[2].sum(), 1e-3) * network.water.heat_capacity_j_kgk / 1e6
    scalars = {
        "calm_weight": tuning.CALM_SHARE * turnover_eur / network.time.steps / calm_k**2,
        "start_weight": tuning.START_SHARE * turnover_eur,
        "share_as_kelvin": slowness * tuning.WHOLE_FLOW_K,
        "charge_as_kelvin": tuning.CHARGE_SHARE / kelvin_mw,
    }
    model.set_scalars(**{name: value for name, value in scalars.items() if name in model.outline})
    model.reset_weights()
    # No margin is worth missing heat for.
    factors = {"arrival_weight": 1, "delivery_weight": 1, "heat_weight": 30, "reach_weight": 30}
    dearer = max(turnover_eur / 100, 1)
    return {name: factor * dearer * model.read(name) for name, factor in factors.items() if name in model.outline}


def first_floors_c(replay: Replay) -> Floats:
    """Without a state: for the water that left before the plan began, and for that which arrives after its end."""
    trace, network = replay.trace, replay.trace.circuit.network
    first_c, highest_c = trace.plant_supply_temperature_c[:, :1], supply_range_c(network)[1]
    if network.state is not None:
        return np.pad(first_c, ((0, 0), (0, network.time.steps)))
    # The day's end stands in for a state, to tell how long the water takes.
    ending = replace(trace.circuit, network=with_ends(replace(network, state=state_at_end(trace, replay.dispatch))))
    assert ending.network.state is not None
    floors_c = np.minimum(end_floors_c(ending, ending.network.state), first_c + tuning.WARMER_END_K).clip(0)
    # The start may yet move, and a floor must stay well within the ramp's reach from wherever that is.
    floors_c *= per_plant(network, "temperature_ramp_k_h") * network.time.horizon_h > 6 * tuning.WARMER_END_K
    # A free start must outlast the drop until new water arrives, or the plan overheats that water to reach back.
    old = np.arange(floors_c.shape[1]) <= old_water_points(ending)[:, None]
    short_k = replay.avoidable_k[ending.consumer_rows].max(where=old, initial=0)
    floors_c[:, :1] = first_c + (short_k > 0.01) * min(short_k + TOLERATED_SHORTFALL_K, tuning.LARGEST_MARGIN_K)
    return np.minimum(floors_c, highest_c)
