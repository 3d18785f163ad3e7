"""What a trial's replay shows and its model does not, as parameters of the next solve, in the model's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dhngen.control.loaded_model import LoadedModel, Values
from dhngen.control.penalty import MARGINS
from dhngen.control.refinement import tuning
from dhngen.control.refinement.bounds import share_ranges, supply_floors
from dhngen.control.refinement.trials import Trial
from dhngen.network.model import SIDES, Floats
from dhngen.network.operation import Operation
from dhngen.network.points import at_points, planned_available_kw
from dhngen.simulation.trace import between

LEARNT = ("storage_correction", "heat_correction", "source_margin", "ramp_margin", *MARGINS)


def uncorrected(model: LoadedModel) -> Values:
    names = (*LEARNT, "supply_floor", "least_share", "most_share")
    return {name: model.read(name) for name in names if name in model.outline}


def corrected(trial: Trial) -> Values:
    """All corrections. After the first round, margins only grow, so that the rounds cannot swing."""
    days = trial, *(replace(day, round=trial.round) for day in trial.other_days)
    asked = [arrival_margins(day) | breach_margins(day, trial) | supply_floors(day) for day in days]
    asked += [trial.parameters] * (trial.round > 1)
    margins = {name: np.max([each[name] for each in asked], axis=0) for name in asked[0]}
    return balances(trial) | margins | share_ranges(max(days, key=lambda day: day.broken))


def balances(trial: Trial) -> Values:
    """The model is to need the heat that the replay needs, to take it from the same sources, and to store as much.

    The heat gets an offset in proportion to the plant's share. A factor would be a false price, for the plan to chase.
    """
    used, plan, trace = trial.parameters, trial.plan.operation, trial.replay.trace
    network, stored_kwh = plan.circuit.network, trace.stored_heat_kwh[trace.points] - plan.stored_heat_kwh
    planned_kw = between(trace.along(plan.source_heat_kw)) if trial.switched is None else trial.switched.heat_kw
    fitted_kw = plan.source_heat_kw + trace.mean_near_points(trial.replay.dispatch.heat_kw - planned_kw)
    # What a source on its ramp gains within a step, no dearer one need make up.
    reach_kw = np.array([[source.ramp_kw_h * network.time.step_s / 3600] for source in network.sources])
    rise = np.pad(np.diff(plan.source_heat_kw) / (reach_kw + 1e-9), ((0, 0), (1, 1)))
    held = ((rise[:, :-1] > 0.999) | (rise[:, 1:] < -0.999)) & _helped(plan, plan.source_heat_kw)
    source_kw = _not_negative(fitted_kw).clip(max=np.where(held, plan.source_heat_kw, np.inf))
    own_kw = plan.plant_heat_kw - 1000 * used["heat_correction"] * plan.share
    most_kw = tuning.LARGEST_CORRECTION * own_kw.clip(0) * (plan.share > tuning.TRICKLE_SHARE / 2)
    more_kw = (trial.heat_kw + network.by_plant(source_kw - fitted_kw) - own_kw).clip(-most_kw, most_kw)
    return {
        "storage_correction": used["storage_correction"] + (stored_kwh - stored_kwh[0]) / 1000,
        "heat_correction": more_kw / plan.share.clip(1e-9) / 1000,
        "source_margin": _source_margin(trial, source_kw),
    }


def _not_negative(values: Floats) -> Floats:
    """Where a source stops within a step, its fit dips below zero. The points beside that one make up for it."""
    kept = np.pad(values.clip(0), ((0, 0), (1, 1)))
    lost = np.pad(values.clip(max=0) / np.maximum(kept[:, :-2] + kept[:, 2:], 1e-9), ((0, 0), (1, 1)))
    return kept[:, 1:-1] * (1 + lost[:, :-2] + lost[:, 2:]).clip(0)


def _source_margin(trial: Trial, heat_kw: Floats) -> Floats:
    """Heat ripples between the time points. Where that calls on a dearer source, a cheap one counts as smaller."""
    plan, used = trial.plan.operation, trial.parameters["source_margin"]
    network, most_kw, helped = plan.circuit.network, planned_available_kw(plan.circuit.network), _helped(plan, heat_kw)
    # The replay's sharing of the plan's own heat knows of no margin, so what the last one took is not lost twice.
    heat_kw = np.maximum(heat_kw + 1000 * used * helped * (trial.switched is not None), plan.least_kw)
    unused = np.where(np.isfinite(most_kw) & plan.allowed, most_kw - heat_kw, 0).clip(0) / 1000
    if network.state is not None:
        unused[[np.isfinite(source.ramp_kw_h) for source in network.sources], :2] = 0  # their start is given
    return np.where(helped, unused, np.minimum(unused, used))


def _helped(plan: Operation, heat_kw: Floats) -> np.ndarray:
    """Where a dearer source of the same plant gives more than it must."""
    plants, prices = plan.circuit.network.plant_rows(plan.circuit.network.sources)[:, None], plan.heat_prices
    dearer = (plants[:, None] == plants) & (prices[:, None] < prices)
    return (dearer * (heat_kw - plan.least_kw).clip(0)).sum(axis=1) > 1e-4 * heat_kw + 1e-6


def arrival_margins(trial: Trial) -> Values:
    """By how much the coldest water near each time point lies below what the model has there."""
    plan, circuit = trial.plan.operation, trial.plan.operation.circuit
    needed_c = at_points(circuit.network, "consumers", "min_supply_temperature_c", circuit.consumers)
    short_k = trial.short_k[circuit.consumer_rows] + trial.tolerated_k / 4
    margin_k = plan.arrival_temperature_c - needed_c + short_k
    # A dip that reaches the limit would dodge to the next point, so that gets the margin too.
    margin_k = np.maximum(margin_k, _with_neighbours(np.where(short_k > 0, margin_k, 0)))
    return {"arrival_margin": np.minimum(margin_k, trial.round * tuning.LARGEST_MARGIN_K).clip(0)}


def breach_margins(trial: Trial, forecast: Trial | None = None) -> Values:
    """A limit that the replay has broken is kept at a distance all day: that of the ripples between the time points.

    If the trial is of a day with other demand, the model follows the `forecast`, and the distance covers that too.
    """
    used, plan, trace = trial.parameters, trial.plan.operation, trial.replay.trace
    network, heat_kw = plan.circuit.network, (forecast or trial).heat_kw
    plants, spare, margins = [plant.id for plant in network.plants], trial.round * tuning.SPARE_SHARE, {}
    lowest_bar, highest_bar = trace.junction_pressure_range_bar

    def above(replayed: Floats, planned: Floats) -> Floats:
        """Over the plan's lines. Beside a point at which a plant is off, the next one must make all the room."""
        beyond, weight = replayed + spare * abs(replayed) - trace.along(planned), np.minimum(plan.capacity_kw, 1)
        return weight * trace.worst_near_points(beyond / trace.along(weight).clip(0.25), 1.0)

    def keep(name: str, limit: str, ids: Sequence[str | None], margin: Floats) -> None:
        broken = {each.id if each.thing == "plant" else None for each in trial.replay.breaches if each.limit == limit}
        if name in used:
            strained = np.logical_or(used[name].any(axis=1), [each in broken for each in ids])
            margins[name] = strained[:, None] * margin.clip(0)

    keep("heat_margin", "max_heat_kw", plants, above(trace.plant_heat_kw, heat_kw) / 1000)
    keep("load_margin", "min_heat_kw", plants, above(-trace.plant_heat_kw, -heat_kw) / 1000)
    keep("pump_margin", "max_pump_kw", plants, above(trace.plant_pump_kw, plan.pump_kw) / 1000)
    keep("throughput_margin", "min_flow_kg_s", plants, above(-trace.plant_flow_kg_s, -plan.plant_flow_kg_s))
    # Friction grows in proportion, so the margin is that share of the lift which the limit leaves room for.
    sent, returned = (plan.pressure_bar[plan.circuit.plant_junctions(side)] for side in SIDES)
    lift_bar, top_bar = (sent - returned).max(axis=0), plan.pressure_bar.max(axis=0)
    rise_bar = ((1 + spare) * highest_bar.max(axis=0) - top_bar).clip(1e-9)
    room_bar = (network.limits.max_pressure_bar - top_bar + lift_bar) * (network.time.points_h > trial.given_h)
    keep("pressure_margin", "max_pressure_bar", [None], room_bar * rise_bar / (lift_bar.clip(0) + rise_bar))
    keep("suction_margin", "min_pressure_bar", [None], (1 + spare) * plan.pressure_bar.min(0) - lowest_bar.min(0))
    ramps = np.array([[source.ramp_kw_h / 1000] for source in network.sources])
    ripple = abs(np.diff(trace.plant_heat_kw[:, trace.points] - heat_kw, prepend=0)) / 1000 / network.time.points_h[1]
    ripple = _with_neighbours(ripple * (network.time.points_h > 0))[network.plant_rows(network.sources)]
    ripple = np.where(np.isfinite(ramps), np.minimum(ripple + 10 * spare * ramps, 0.7 * ramps), 0)
    keep("ramp_margin", "ramp_kw_h", [source.plant for source in network.sources], ripple)
    return margins


def _with_neighbours(values: Floats) -> Floats:
    padded = np.pad(values, ((0, 0), (1, 1)))
    return np.max([padded[:, :-2], values, padded[:, 2:]], axis=0)
