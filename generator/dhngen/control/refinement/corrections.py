"""What a replay shows and the model does not, as parameters of the refined model in its names and units."""

import numpy as np

from dhngen.control.loaded_model import Values
from dhngen.control.refinement.trials import Trial
from dhngen.network.model import Floats
from dhngen.network.old_water import old_water_points
from dhngen.network.operation import Operation
from dhngen.network.points import at_points, planned_available_kw
from dhngen.simulation.trace import Trace, between

PARAMETERS = (
    *("arrival_correction", "storage_correction", "heat_factor", "pump_factor"),
    *("arrival_margin", "heat_margin", "source_margin", "pump_margin", "ramp_margin", "pressure_margin"),
    *("load_margin", "throughput_margin"),  # only where the model has them
    *("supply_floor", "flow_margin"),
)
_LARGEST_K = 3.0  # a larger difference is a slug, which no offset moves
_FACTORS = (0.7, 1.4)
_SPARE_K, _SPARE_SHARE = 0.02, 0.002  # that each round adds to the margins
_MOST_OF_A_RAMP = 0.8


def corrected(trial: Trial, rounds: int, slugs: bool) -> Values:
    """The parameters for the next solve. Among `slugs`, the consumers' temperatures are too erratic to learn from."""
    used, plan, trace = trial.parameters, trial.plan.operation, trial.replay.trace
    stored_kwh = trace.stored_heat_kwh[trace.points] - plan.stored_heat_kwh
    planned_kw = between(trace.along(plan.source_heat_kw)) if trial.switched is None else trial.switched.heat_kw
    fitted_kw = plan.source_heat_kw + trace.mean_near_points(trial.replay.dispatch.heat_kw - planned_kw)
    source_kw = _not_negative(fitted_kw)
    source_kw = np.where(_held_by_ramp(plan), np.minimum(source_kw, plan.source_heat_kw), source_kw)
    heat_kw = _fitted(trace, plan.plant_heat_kw, trace.plant_heat_kw) + plan.circuit.network.by_plant(
        source_kw - fitted_kw
    )
    pump_kw = _fitted(trace, plan.pump_kw, trace.plant_pump_kw)
    # A tank takes up the ripples, as long as the replay does not show otherwise.
    network, broken = plan.circuit.network, {breach.id for breach in trial.replay.breaches if breach.unit == "kW"}
    tanks = {store.plant for store in network.stores} - broken
    strained = np.array([[plant.id not in tanks] for plant in network.plants]) | (
        used["heat_margin"].max(axis=1, keepdims=True) > 0
    )
    return {
        **used,
        **({} if slugs else _arrival(trial, rounds)),
        **_breach_margins(trial),
        "storage_correction": used["storage_correction"] + (stored_kwh - stored_kwh[0]) / 1000,
        "heat_factor": _factor(used["heat_factor"], plan.plant_heat_kw, heat_kw),
        "pump_factor": _factor(used["pump_factor"], plan.pump_kw, pump_kw),
        "heat_margin": strained * _peak_margin(trace, trace.plant_heat_kw, heat_kw, rounds) / 1000,
        "load_margin": strained * _dip_margin(trace, trace.plant_heat_kw, heat_kw, rounds) / 1000,
        "throughput_margin": _dip_margin(trace, trace.plant_flow_kg_s, plan.plant_flow_kg_s, rounds),
        "pump_margin": _peak_margin(trace, trace.plant_pump_kw, pump_kw, rounds) / 1000,
        "source_margin": _source_margin(trial, source_kw),
    }


def partly(trial: Trial, wanted: Values, share: float) -> Values:
    """Only this share of the way from the trial's parameters to those wanted, and the trial's set-points to pull to."""
    supply_c = trial.plan.operation.supply_temperature_c
    parameters = {
        name: (1 - share) * trial.parameters[name] + share * wanted[name]
        for name in PARAMETERS
        if name in trial.parameters
    }
    parameters["supply_floor"] = np.minimum(
        wanted["supply_floor"], supply_c + share * (wanted["supply_floor"] - supply_c)
    )
    return parameters | {"last_supply": supply_c, "last_flow": trial.plan.operation.plant_flow_kg_s}


def _fitted(trace: Trace, planned: Floats, replayed: Floats) -> Floats:
    """Values at the time points whose lines have the replay's integral near each point."""
    return planned + trace.mean_near_points(between(replayed - trace.along(planned)))


def _not_negative(values: Floats) -> Floats:
    """Where a source stops within a step, its fit dips below zero. The points beside that one make up for it."""
    kept = np.pad(values.clip(0), ((0, 0), (1, 1)))
    lost = np.pad(values.clip(max=0) / np.maximum(kept[:, :-2] + kept[:, 2:], 1e-9), ((0, 0), (1, 1)))
    return kept[:, 1:-1] * (1 + lost[:, :-2] + lost[:, 2:]).clip(0)


def _held_by_ramp(plan: Operation) -> np.ndarray:
    """Where a source would give more but for its ramp. What it gains within a step, no dearer source need make up."""
    network = plan.circuit.network
    reach_kw = np.array([[source.ramp_kw_h * network.time.step_s / 3600] for source in network.sources])
    rise = np.pad(np.diff(plan.source_heat_kw) / (reach_kw + 1e-9), ((0, 0), (1, 1)))
    return ((rise[:, :-1] > 0.999) | (rise[:, 1:] < -0.999)) & _helped(plan, plan.source_heat_kw)


def _helped(plan: Operation, heat_kw: Floats) -> np.ndarray:
    """Where a dearer source of the same plant gives more than it must."""
    network, prices = plan.circuit.network, plan.heat_prices
    chosen_kw = (heat_kw - _least_kw(plan)).clip(0)
    plants = np.array([[source.plant] for source in network.sources], dtype=object)
    dearer_kw = [
        (chosen_kw * ((plants == plant) & (prices > own))).sum(axis=0)
        for plant, own in zip(plants, prices, strict=True)
    ]
    return np.array(dearer_kw) > 1e-4 * heat_kw + 1e-6


def _least_kw(plan: Operation) -> Floats:
    return plan.on * np.array([[source.min_heat_kw] for source in plan.circuit.network.sources])


def _factor(used: Floats, planned: Floats, replayed: Floats) -> Floats:
    """A factor, unlike an offset, asks nothing of a plant that stands still."""
    running = planned > 0.02 * planned.max(axis=1, keepdims=True, initial=1e-9)
    return np.clip(np.divide(used * replayed, planned, out=np.ones(used.shape), where=running), *_FACTORS)


def _peak_margin(trace: Trace, replayed: Floats, fitted: Floats, rounds: int) -> Floats:
    """How far the replay rises above each time point's value, within half a step of it."""
    peak = trace.worst_near_points(replayed, 0.5)
    return (peak + _SPARE_SHARE * (rounds - 1) * np.abs(peak) - fitted).clip(0)


def _dip_margin(trace: Trace, replayed: Floats, fitted: Floats, rounds: int) -> Floats:
    return _peak_margin(trace, -replayed, -fitted, rounds)


def _arrival(trial: Trial, rounds: int) -> Values:
    """The model is to show the replay's temperature at each time point, and its margin the worst near that point."""
    used, plan, replay = trial.parameters, trial.plan.operation, trial.replay
    trace, circuit, rows = replay.trace, plan.circuit, plan.circuit.consumer_rows
    modelled_c = plan.arrival_temperature_c - used["arrival_correction"]
    correction_k = (trace.consumer_supply_temperature_c[rows][:, trace.points] - modelled_c).clip(
        -_LARGEST_K, _LARGEST_K
    )
    needed_c = at_points(circuit.network, "consumers", "min_supply_temperature_c", circuit.consumers)
    short_k = replay.avoidable_k[rows].clip(max=_LARGEST_K)
    for row, last in enumerate(old_water_points(circuit)):
        # The first point with a limit answers for the time before it.
        if 0 <= last < circuit.network.time.steps and short_k[row, last] > 0:
            short_k[row, last + 1] = short_k[row, last : last + 2].max()
    margin_k = (modelled_c + correction_k - needed_c + short_k + _SPARE_K * rounds).clip(0)
    if rounds > 2:  # give less back, lest the rounds swing
        margin_k += (used["arrival_margin"] - margin_k).clip(0) / 3
    if any(circuit.network.first_supply_c(plant) is None for plant in circuit.network.plants):
        # Until the first new water arrives, only a warmer start can help.
        lacking_k = used["arrival_margin"] + needed_c - plan.arrival_temperature_c
        lacking_k = np.where(np.isfinite(short_k), lacking_k, 0).max(axis=1).clip(0, _LARGEST_K)
        start_k = np.where(lacking_k > 1e-3, plan.arrival_temperature_c[:, 0] - needed_c[:, 0] + lacking_k, 0)
        margin_k[:, 0] = np.max([margin_k[:, 0], used["arrival_margin"][:, 0], start_k], axis=0)
    return {"arrival_correction": correction_k, "arrival_margin": margin_k}


def _source_margin(trial: Trial, heat_kw: Floats) -> Floats:
    """Heat ripples between the time points. Where that calls on a dearer source, a cheap one counts as smaller."""
    plan, network = trial.plan.operation, trial.plan.operation.circuit.network
    most_kw = planned_available_kw(network)
    off = (plan.on == 0) & np.array([[source.switched] for source in network.sources])
    unused = np.where(np.isfinite(most_kw) & ~off, most_kw - np.maximum(heat_kw, _least_kw(plan)), 0).clip(0) / 1000
    if network.state is not None:
        unused[[np.isfinite(source.ramp_kw_h) for source in network.sources], :2] = 0  # their start is given
    return np.where(_helped(plan, heat_kw), unused, np.minimum(unused, trial.parameters["source_margin"]))


def _breach_margins(trial: Trial) -> Values:
    """Pressures and ramps are tightened by what the replay breaks them by."""
    used, network = trial.parameters, trial.plan.operation.circuit.network
    time_h = network.time.points_h
    pressure_bar, ramp = used["pressure_margin"], used["ramp_margin"].copy()
    ramps = np.array([source.ramp_kw_h / 1000 for source in network.sources])
    for breach in trial.replay.breaches:
        since = time_h >= breach.first_h
        if breach.unit == "bar":
            grown = used["pressure_margin"] + (since & (time_h <= breach.last_h)) * breach.amount
            pressure_bar = np.maximum(pressure_bar, grown)
        elif breach.limit == "ramp_kw_h":
            rows = np.isfinite(ramps) & [source.plant == breach.id for source in network.sources]
            grown = ramp[rows] + (since & (time_h <= breach.last_h + time_h[1])) * breach.amount / 1000
            ramp[rows] = np.minimum(grown, _MOST_OF_A_RAMP * ramps[rows, None])
    return {"pressure_margin": pressure_bar, "ramp_margin": ramp}
