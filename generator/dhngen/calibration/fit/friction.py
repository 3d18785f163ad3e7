"""Roughness and throttled pipes, from the plants' lift and other pressures at the logged flows."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from dhngen.calibration.fit.estimating import Estimate, Prior, estimate, estimate_holding
from dhngen.calibration.fit.flows import STEP_H, Flows, guessed_shares
from dhngen.calibration.fit.outcome import CERTAIN, Offset, Outcome, Value, departures, odds_by_length, rounded
from dhngen.calibration.fit.pressures import Pressures, gauges_of, rougher, roughness_range_mm
from dhngen.logs.log import Log
from dhngen.network.circuit import Circuit
from dhngen.network.flow.friction import friction_of
from dhngen.network.model import Floats, Pipe, Water

_ROOT_SPREAD, _LEAST_ROOT = 0.6, 0.3
_DETERMINED = 0.4  # of that root: a roughness that stays less certain is left as recorded
_PIPE_SPREAD, _GUESS_SPREAD, _PIPE_WIDE, _LEAST_SHARE = 0.1, 0.3, 10.0, -0.9
# A pipe with this spread leads mostly to consumers without a meter, and its resistance stands in for their flow.
_GUESSED_SPREAD = math.hypot(_PIPE_SPREAD, _GUESS_SPREAD / 2)
_GAUGE_SPREAD, _GAUGE_WIDE = (0.05, 0.005), (2.0, 0.005)  # of its offset [bar], and of the share that it is off
_MOMENTS, _MOST_PRESSURES = (100, 600), 200_000
_FOLLOWS = 0.6  # a lift that correlates less with the consumers' need is not set by that
_MOSTLY_METERED = 0.7  # of the flow; with less, the lift cannot tell a fault from a consumer that draws more
_SOFTNESS = 0.15
_NOTABLE = 0.05  # of the mean lift: a pipe that takes less beyond its due cannot be told from errors of the flows


def fit_friction(circuit: Circuit, flows: Flows, log: Log) -> Outcome:
    count = np.clip(_MOST_PRESSURES // len(circuit.junctions), *_MOMENTS)
    # A stride that is no whole number of hours meets every part of the hour and of the day.
    moments = np.arange(0, len(flows.time_h), max(len(flows.time_h) // count, round(1 / STEP_H)) | 1)
    gauges = gauges_of(circuit, flows, log, moments)
    has_lift = bool(np.isfinite(gauges[0].bar).any())
    for by_need in [True] * has_lift + [False] * (len(gauges) > 1) if circuit.lines else ():
        model = Pressures(circuit, flows, moments, gauges, by_need)
        prior, whole = _estimated(model, flows)
        if not by_need or _lift_follows(model, whole):
            outcome, worst = (
                _outcome(model, prior, whole, _is_mostly_metered(flows)),
                model.worst_placed(model.state(whole.values)[2]),
            )
            if flows.metered.any() and not flows.metered[worst].any():
                unseen = f'Consumer "{circuit.consumers[worst].id}" seems to decide the lift, and has no flow meter.'
                advice = "The lift is no more certain than its load, so a meter there would help most."
                return replace(outcome, undetermined=(*outcome.undetermined, f"{unseen} {advice}"))
            return outcome
    why = "the lift does not follow the flow, and the log has no other pressure"
    why = why if has_lift else "the log has no lift and no pressure"
    return Outcome(circuit.network, undetermined=(f"The roughness is left as recorded: {why}.",))


def _lift_follows(model: Pressures, whole: Estimate) -> bool:
    read = np.isfinite(model.gauges[0].bar)
    both = model.gauges[0].bar[read], model.lift_bar(model.state(whole.values)[2])[read]
    measured, needed = (bar - bar.mean() for bar in both)
    return bool(measured @ needed > _FOLLOWS * np.sqrt((measured @ measured) * (needed @ needed)) + 1e-9)


def _estimated(model: Pressures, flows: Flows) -> tuple[Prior, Estimate]:
    guessed, gauges = guessed_shares(model.circuit, flows), len(model.gauges)
    spread = np.hypot(_PIPE_SPREAD, [_GUESS_SPREAD * guessed[name] for name in model.names])
    prior = Prior.of(
        (1, 1, _ROOT_SPREAD, _ROOT_SPREAD, _LEAST_ROOT),
        (len(spread), 0, spread, _PIPE_WIDE, _LEAST_SHARE, odds_by_length(model.circuit.network, model.names)),
        (2 * gauges, 0, np.tile(_GAUGE_SPREAD, gauges), np.tile(_GAUGE_WIDE, gauges), -np.inf),
    )
    if not _is_mostly_metered(flows):
        unsure = slice(model.pipes.start if _at_plants_only(model) else model.pipes.stop, model.pipes.stop + 1)
        prior.wide[unsure] = prior.spread[unsure]
    else:
        prior.wide[model.pipes] = np.where(spread > _GUESSED_SPREAD, spread, _PIPE_WIDE)
    # Who is worst placed by the records may not be so in truth, and the slopes by anyone else's pipes are 0.
    usual = replace(prior, wide=prior.spread) if _at_plants_only(model) else prior
    whole = estimate(model, prior, estimate(partial(model, softness=_SOFTNESS), usual).values)
    departing = [at for at in np.flatnonzero(whole.departs).tolist() if at < model.pipes.stop]
    notable = [at for at in departing if _is_notable(model, whole.values, at)]
    if notable == departing:
        return prior, whole
    slight = np.zeros(len(whole.values), dtype=bool)
    slight[model.pipes] = True
    slight[[*notable, *(rival for at in notable for rival in whole.rivals.get(at, ()))]] = False
    prior = replace(prior, wide=np.where(slight, prior.spread, prior.wide))
    return prior, estimate(model, prior, np.where(slight, prior.mean, whole.values))


def _is_mostly_metered(flows: Flows) -> bool:
    return bool(np.average(flows.metered, weights=flows.consumer_kg_s + 1e-12) > _MOSTLY_METERED)


def _at_plants_only(model: Pressures) -> bool:
    return all(gauge.key.table == "plants" for gauge in model.gauges)


def _is_notable(model: Pressures, values: Floats, unknown: int) -> bool:
    """With gauges at the plants alone, a pipe must show in the lift."""
    law, flow_kg_s, bar = model.state(values)
    least_bar = _NOTABLE * model.lift_bar(bar).mean()
    if _at_plants_only(model):
        return abs(_added_lift_bar(model, values, unknown)) > 2 * least_bar
    loss_bar = np.abs(law.loss_bar(flow_kg_s)).mean(axis=1)[model.pipe_of_line == unknown - 1].sum()
    return loss_bar * abs(values[unknown]) / (1 + values[unknown]) > least_bar


def _added_lift_bar(model: Pressures, values: Floats, unknown: int) -> float:
    without = np.where(np.arange(len(values)) == unknown, 0, values)
    return float(np.mean(model.lift_bar(model.state(values)[2]) - model.lift_bar(model.state(without)[2])))


def _outcome(model: Pressures, prior: Prior, whole: Estimate, mostly_metered: bool) -> Outcome:
    network, uncertainty = model.circuit.network, whole.uncertainty.tolist()
    held = ~(whole.departs | (np.abs(whole.values - prior.mean) > CERTAIN * whole.uncertainty))
    # The lift hangs on such pipes together, so that none of them need be certain by itself.
    guessed = (prior.spread > _GUESSED_SPREAD) & (np.abs(whole.values) > whole.uncertainty / 2)
    held[model.pipes] &= ~guessed[model.pipes] | (not mostly_metered)
    held[0] &= uncertainty[0] > _DETERMINED
    held[model.pipes.stop :] = False
    values = estimate_holding(model, prior, held, np.where(held, prior.mean, whole.values))
    usual_kg_s = np.zeros(len(model.names))
    usual_kg_s[model.pipe_of_line] = np.abs(model.state(values)[1]).mean(axis=1)
    unknown, factor, pipes = {name: at for at, name in enumerate(model.names, 1)}, float(values[0] ** 4), []
    fitted = (
        [] if held[0] else [Value("network", "", "roughness_factor", 1.0, factor, 4 * factor**0.75 * uncertainty[0])]
    )
    for recorded in network.pipes:
        pipe = rougher(recorded, values[0])
        if (at := unknown.get(pipe.id)) and not held[at]:
            pipe = with_resistance(pipe, 1 + float(values[at]), usual_kg_s[at - 1], network.water)
            fitted.append(Value("pipes", pipe.id, "resistance_factor", 1.0, 1 + float(values[at]), uncertainty[at]))
        pipes.append(pipe if pipe == recorded else replace(pipe, roughness_mm=rounded(pipe.roughness_mm)))
    departing = (
        replace(each, lift_bar=_added_lift_bar(model, whole.values, unknown[each.pipe]))
        for each in departures(whole, model.names, 1)
    )
    offsets = {
        gauge.key: Offset(float(whole.values[at]), uncertainty[at], float(values[at]))
        for at, gauge in zip(range(model.pipes.stop, len(values), 2), model.gauges, strict=True)
    }
    left = ("The roughness is left as recorded: friction takes too little of the logged pressures.",) * int(held[0])
    return Outcome(replace(network, pipes=tuple(pipes)), tuple(fitted), left, tuple(departing), offsets)


def with_resistance(pipe: Pipe, factor: float, flow_kg_s: float, water: Water) -> Pipe:
    """The pipe with so many times its pressure loss at this flow: by its roughness if that will do, else by its bore.

    A narrower one keeps its heat loss, and its wall makes up for the water that it no longer holds.
    """

    def miss(other: Pipe) -> float:
        losses = friction_of([other, pipe], water).loss_bar(np.full(2, max(flow_kg_s, 1e-3)))
        return math.log(losses[0] / losses[1] / factor)

    def with_bore(share: float) -> Pipe:
        bore_m = rounded(pipe.diameter_m * share)
        gone_j_mk = (pipe.area_m2 - math.pi * bore_m**2 / 4) * water.density_kg_m3 * water.heat_capacity_j_kgk
        return replace(
            pipe,
            diameter_m=bore_m,
            roughness_mm=pipe.roughness_mm * min(share, 1),
            heat_transfer_w_m2k=pipe.heat_transfer_w_m2k * pipe.diameter_m / bore_m,
            wall_heat_capacity_j_mk=max(pipe.wall_heat_capacity_j_mk + gone_j_mk, 0),
        )

    least_mm, most_mm = roughness_range_mm(pipe)
    if miss(replace(pipe, roughness_mm=least_mm)) < 0 < miss(replace(pipe, roughness_mm=most_mm)):
        return replace(pipe, roughness_mm=brentq(lambda mm: miss(replace(pipe, roughness_mm=mm)), least_mm, most_mm))
    return with_bore(brentq(lambda share: miss(with_bore(share)), 0.01, 3, xtol=1e-5))
