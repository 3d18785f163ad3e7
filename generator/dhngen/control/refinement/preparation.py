"""The finer model that is to be corrected: its cells, its weights, and the floor under its last hours."""

from dataclasses import replace

import numpy as np

from dhngen.control.loaded_model import LoadedModel, Values
from dhngen.control.refinement import tuning
from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats
from dhngen.network.old_water import end_floors_c
from dhngen.network.operation import Operation
from dhngen.network.plants import per_plant
from dhngen.network.points import supply_range_c
from dhngen.simulation.handover import state_at_end, with_ends
from dhngen.simulation.judging.replay import Replay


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
    """A plan keeps its start or raises it. Unless a state says how it ends, it leaves no cold water on its way."""
    trace, network = replay.trace, replay.trace.circuit.network
    floors_c, first_c = np.zeros((len(network.plants), len(trace.points))), trace.plant_supply_temperature_c[:, :1]
    if network.state is None and network.time.final_heat == "kept":
        # The day's end stands in for a state, to tell how long the water takes.
        ending = with_ends(replace(network, state=state_at_end(trace, replay.dispatch)))
        assert ending.state is not None
        most_c = np.minimum(first_c + tuning.WARMER_END_K, supply_range_c(network)[1])
        floors_c = np.minimum(end_floors_c(replace(trace.circuit, network=ending), ending.state), most_c).clip(0)
        # The start may yet move, and a floor must stay well within the ramp's reach from wherever that is.
        floors_c *= per_plant(network, "temperature_ramp_k_h") * network.time.horizon_h > 6 * tuning.WARMER_END_K
    floors_c[:, :1] = first_c
    return floors_c
