"""Bounds on the next plan's set-points: near the last plan, and such that its cold water does not come again.

Water that has stood, behind an idle plant or where a flow turns round, passes a consumer as a slug between two time
points. What helps is to send that very water warmer, or not to let it stand. Bounds only ever tighten.
"""

import numpy as np

from dhngen.control.loaded_model import Values
from dhngen.control.refinement import tuning
from dhngen.control.refinement.trials import Trial
from dhngen.network.model import Floats
from dhngen.simulation.judging.unavoidable import hottest_supply_c


def supply_floors(trial: Trial) -> Values:
    """Water that arrived cold must leave its plant warmer, by as much as it lacked. No other gets much colder."""
    supply_c, network = trial.plan.operation.supply_temperature_c, trial.plan.operation.circuit.network
    time_h, change_k = network.time.points_h, np.full(supply_c.shape, -tuning.FIRST_RADIUS_K / 4 ** (trial.round - 1))
    for short_k, origins in trial.cold_spells:
        needed_k = (short_k + trial.tolerated_k) / max(sum(origin.effect for origin in origins), 0.5)
        for origin in (origin for origin in origins if origin.effect):
            sent = np.abs(time_h - origin.time_h) < tuning.FLOOR_SPREAD * time_h[1]
            change_k[origin.plant, sent] = change_k[origin.plant, sent].clip(min(needed_k, tuning.LARGEST_RISE_K))
    floor_c = np.minimum(supply_c + change_k, hottest_supply_c(network))
    return {"supply_floor": np.maximum(trial.parameters["supply_floor"], floor_c)}


def share_ranges(trial: Trial) -> Values:
    """No further plant gains much on the last plan, and the water keeps moving where a slug has stood."""
    if "most_share" not in trial.parameters:
        return {}
    circuit, share = trial.replay.trace.circuit, trial.plan.operation.share
    main = circuit.network.plants.index(circuit.network.main_plant)
    radius = max(tuning.FIRST_SHARE_RADIUS / 2 ** (trial.round - 1), tuning.TRICKLE_SHARE) if trial.round else 1
    least, most = trial.parameters["least_share"], np.minimum(trial.parameters["most_share"], share + radius)
    stood = {max(origin.slowest for origin in origins)[1]: k for k, origins in trial.cold_spells[::-1] if origins}
    curable_k = tuning.LARGEST_RISE_K if trial.round < tuning.STUBBORN_ROUNDS else tuning.SLUG_K  # warmth is cheaper
    for line, short_k in stood.items():
        if line >= 0 and short_k > curable_k:
            wanted = _keeping_it_moving(trial, line, main)
            least = np.where(wanted < share, np.minimum(least, wanted), np.maximum(least, wanted * (wanted > share)))
            most = np.where(wanted < share, np.minimum(most, wanted), most)
    most[main] = 1
    return {"least_share": least / least.sum(axis=0).clip(1), "most_share": np.maximum(most, least)}


def _keeping_it_moving(trial: Trial, line: int, main: int) -> Floats:
    """Shares for the further plants, under which a line carries water one way for as long as it is used.

    That is the way in which it mostly flows, if the plants that drive it so are large enough. Otherwise it is the way
    of the main plant's water, for which the others need only give way.
    """
    operation, trace = trial.plan.operation, trial.replay.trace
    share, by_plant = operation.share, trace.circuit.flows_by_plant()[line]
    flow = trace.line_flow_kg_s[line] / np.maximum(trace.plant_flow_kg_s[:, trace.points].sum(axis=0), 1e-9)
    used_later = np.maximum.accumulate(abs(flow[::-1]))[::-1] > 2 * tuning.TRICKLE_SHARE
    room = (operation.capacity_kw / np.maximum(operation.plant_heat_kw.sum(axis=0), 1e-9) - share).clip(0, 1)
    for way in (np.sign(np.median(flow)) or 1, np.sign(by_plant[main])):
        slope = way * (by_plant - by_plant[main])[:, None]  # of the flow that way, by each share
        lacking = (np.clip(trial.round, 1, 2) * tuning.TRICKLE_SHARE - way * flow).clip(0) * used_later
        change = np.where(slope < -1e-6, -share, np.where((slope > 1e-6) & (way * by_plant[main] < 1e-6), room, 0))
        gain = (slope * change).sum(axis=0)
        if trace.circuit.lines[line].one_way or np.all(gain >= lacking):
            break
    return share + change * np.minimum(lacking / np.maximum(gain, 1e-9), 1)
