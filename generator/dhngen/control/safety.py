"""Making a plan hold in plug flow: tighten each limit where the replay breaks it, and solve again."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from dhngen.control.chain import Planner
from dhngen.control.runner import Plan
from dhngen.engines.interface import EngineError
from dhngen.network.circuit import usual_shares
from dhngen.network.model import Floats
from dhngen.network.operation import Operation
from dhngen.simulation.following import replay_operation
from dhngen.simulation.replay import TOLERATED_SHORTFALL_K, Replay

MOST_ROUNDS = 20
# From this round on, a margin also grows for the rest of the day. Else the plan just moves its dips to other hours.
_SPREADING_ROUND = 2
# A margin grows by no more than this a round. A deeper dip is a slug of stale water, which heat alone cannot mend.
_LARGEST_STEP_K = 4.0
_MOST_OF_A_RAMP = 0.8
_MARGINS = ("arrival_margin", "flow_margin", "heat_margin", "pump_margin", "ramp_margin", "pressure_margin")


def make_safe(planner: Planner, first: Plan) -> tuple[Plan, Replay, dict[str, Any], float]:
    """The first plan that holds, or else the closest; its replay; what safety cost; and the seconds of all replays."""
    progress = planner.settings.progress
    tried: list[tuple[Plan, Replay]] = []
    seconds: list[float] = []

    def replayed(plan: Plan) -> Replay:
        began = time.perf_counter()
        tried.append((plan, replay_operation(plan.operation, progress)))
        seconds.append(time.perf_counter() - began)
        return tried[-1][1]

    plan, replay = first, replayed(first)
    margins = wanted = {name: planner.model.read(name) for name in _MARGINS}
    rounds, fresh = 0, True
    while rounds < MOST_ROUNDS and not replay.holds and not planner.runner.time_is_up:
        if fresh:
            wanted = _tightened(margins, plan.operation, replay, rounds)
            if all(np.allclose(wanted[name], margins[name]) for name in margins):
                break
        rounds += 1
        progress(f"making the plan safe, round {rounds}")
        try:
            again = planner.plan_again(wanted)
        except EngineError:
            again = None
        fresh = again is not None and again.status != "infeasible"
        if again is None or not fresh:
            # A margin must not cost a real limit. Ask for less.
            wanted = {name: (margins[name] + wanted[name]) / 2 for name in margins}
            continue
        plan = again
        # Water that is in the pipes at the start is beyond any plan, and a margin on it is dropped again.
        margins = wanted | {"arrival_margin": np.minimum(wanted["arrival_margin"], _spare_k(plan.operation))}
        replay = replayed(plan)

    plan, replay = min(tried, key=lambda pair: _danger(pair[1]))
    report = {
        "rounds": rounds,
        "shortfall_before_k": tried[0][1].worst_shortfall_k,
        "cost_before_eur": first.cost_eur,
        "extra_cost_eur": plan.cost_eur - first.cost_eur,
    }
    return plan if replay.holds else replace(plan, status="infeasible"), replay, report, sum(seconds)


def _tightened(margins: dict[str, Floats], operation: Operation, replay: Replay, rounds: int) -> dict[str, Floats]:
    """Margins only grow."""
    ramps = np.array([[source.ramp_kw_h / 1000] for source in operation.circuit.network.sources])
    needed = {
        "arrival_margin": _arrival_margin(operation, replay, rounds),
        "flow_margin": _flow_margin(operation, replay, rounds),
        "heat_margin": _heat_margin(operation, replay),
        "pump_margin": _pump_margin(operation, replay),
        "ramp_margin": np.minimum(margins["ramp_margin"] + _ramp_excess(operation, replay), _MOST_OF_A_RAMP * ramps),
        "pressure_margin": margins["pressure_margin"] + _pressure_excess(operation, replay),
    }
    return {name: np.maximum(margins[name], needed[name]) for name in margins}


def _danger(replay: Replay) -> tuple[float, int, float]:
    worst = max((breach.amount for breach in replay.breaches), default=0.0)
    return max(replay.worst_shortfall_k, TOLERATED_SHORTFALL_K), len(replay.breaches), worst


def _at_points(replay: Replay, fine: Floats) -> Floats:
    """The largest value within three quarters of a step of each time point."""
    points = replay.trace.points
    reach = round(0.75 * (points[1] - points[0]))
    return np.array([fine[:, max(point - reach, 0) : point + reach + 1].max(axis=1) for point in points]).T


def _spare_k(operation: Operation) -> Floats:
    needed_c = np.array([consumer.min_supply_temperature_c for consumer in operation.circuit.consumers])
    return np.maximum(operation.arrival_temperature_c - needed_c[:, None], 0)


def _arrival_margin(operation: Operation, replay: Replay, rounds: int) -> Floats:
    """Where the replay is short, the model must show that much more than it does now."""
    circuit = operation.circuit
    row_of = {consumer.id: row for row, consumer in enumerate(circuit.network.consumers)}
    short_k = _at_points(replay, replay.shortfall_k[[row_of[consumer.id] for consumer in circuit.consumers]])
    short_k = np.where(short_k > TOLERATED_SHORTFALL_K / 3, np.minimum(short_k, _LARGEST_STEP_K), 0)
    spare_k = _spare_k(operation)
    margin_k = np.where(short_k > 0, spare_k + short_k, 0)
    if rounds >= _SPREADING_ROUND:
        since_k = np.maximum.accumulate(short_k, axis=1)
        least_k = np.minimum.accumulate(spare_k[:, ::-1], axis=1)[:, ::-1]
        margin_k = np.maximum(margin_k, np.where(since_k > 0, least_k + since_k, 0))
    return margin_k


def _flow_margin(operation: Operation, replay: Replay, rounds: int) -> Floats:
    """Water that stood in a pipe arrives as a cold slug when it moves again, and the model smears that away.

    So while dips are deep or stubborn, every plant keeps running, with a growing part of its usual share.
    """
    network = operation.circuit.network
    deep = replay.worst_shortfall_k > (_LARGEST_STEP_K if rounds < 2 * _SPREADING_ROUND else TOLERATED_SHORTFALL_K)
    part = min(0.1 * (rounds + 1), 0.9) if deep and len(network.plants) > 1 else 0
    # Of the least flow that the demand allows, so that the plan is free to run hotter.
    hottest_c = max(plant.max_supply_temperature_c for plant in network.plants)
    cooling = (operation.arrival_temperature_c - operation.outlet_temperature_c) / (
        hottest_c - operation.outlet_temperature_c
    )
    bypass_kg_s = sum(consumer.bypass_kg_s for consumer in operation.circuit.consumers)
    return part * np.outer(usual_shares(network), (operation.heating_flow_kg_s * cooling).sum(axis=0) + bypass_kg_s)


def _power_margin(
    replay: Replay, limit: str, limits_kw: list[float], replayed_kw: Floats, planned_kw: Floats
) -> Floats:
    broken = {breach.id for breach in replay.breaches if breach.limit == limit}
    margin_kw = np.zeros(planned_kw.shape)
    rows = zip(replay.trace.circuit.network.plants, limits_kw, _at_points(replay, replayed_kw), strict=True)
    for row, (plant, limit_kw, peak_kw) in enumerate(rows):
        if plant.id in broken:
            margin_kw[row] = np.where(peak_kw > limit_kw, np.clip(peak_kw - planned_kw[row], 0, limit_kw), 0)
    return margin_kw / 1000


def _heat_margin(operation: Operation, replay: Replay) -> Floats:
    network = operation.circuit.network
    capacity_kw = [sum(source.max_heat_kw for source in network.sources_of(plant)) for plant in network.plants]
    return _power_margin(replay, "max_heat_kw", capacity_kw, replay.trace.plant_heat_kw, operation.plant_heat_kw)


def _pump_margin(operation: Operation, replay: Replay) -> Floats:
    limits_kw = [plant.max_pump_kw for plant in operation.circuit.network.plants]
    return _power_margin(replay, "max_pump_kw", limits_kw, replay.trace.plant_pump_kw, operation.pump_kw)


def _pressure_excess(operation: Operation, replay: Replay) -> Floats:
    time_h = operation.circuit.network.time.points_h
    excess_bar = np.zeros((1, len(time_h)))
    for breach in replay.breaches:
        if breach.unit == "bar":
            during = (time_h >= breach.first_h) & (time_h <= breach.last_h)
            excess_bar = np.maximum(excess_bar, during * breach.amount)
    return excess_bar


def _ramp_excess(operation: Operation, replay: Replay) -> Floats:
    network = operation.circuit.network
    time_h, step_h = network.time.points_h, network.time.step_s / 3600
    excess_kw_h = np.zeros(operation.source_heat_kw.shape)
    for breach in replay.breaches:
        for row, source in enumerate(network.sources):
            if breach.limit == "ramp_kw_h" and source.plant == breach.id and np.isfinite(source.ramp_kw_h):
                during = (time_h >= breach.first_h) & (time_h <= breach.last_h + step_h)
                excess_kw_h[row] = during * breach.amount
    return excess_kw_h / 1000
