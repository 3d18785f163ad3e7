"""The whole fit. With the logged flows imposed it comes apart, and each part needs only those before it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from dhngen.calibration.fit.flows import STEP_H, Flows, logged_flows
from dhngen.calibration.fit.friction import fit_friction
from dhngen.calibration.fit.losses import arriving_c, fit_losses
from dhngen.calibration.fit.outcome import Departure, Offset, Value, rounded
from dhngen.calibration.fit.returns import Habit, Weather, fit_meters, has_series, with_habits
from dhngen.calibration.fit.transport import Streams
from dhngen.calibration.fit.unmetered import fit_unmetered
from dhngen.calibration.following import follow
from dhngen.logs.log import Key, Log
from dhngen.network.circuit import build_circuit
from dhngen.network.model import Network, Pipe
from dhngen.network.points import resampled
from dhngen.network.schedule import Schedule
from dhngen.simulation.plug_flow import simulate
from dhngen.tables.errors import listing

# Unless every flow is metered for so much of the time, the guessed ones follow the water that arrives, in some rounds.
_METERED, _GUESSES = 0.8, 2


@dataclass(frozen=True, eq=False)
class Fitted:
    network: Network  # the one that was given, with fitted pipes and consumers
    values: tuple[Value, ...]
    undetermined: tuple[str, ...]
    offsets: Mapping[Key, Offset]
    lossy: tuple[Departure, ...]
    resisting: tuple[Departure, ...]
    metered: Mapping[str, Habit]
    weather: Weather
    notes: tuple[str, ...]


def fit_network(network: Network, schedule: Schedule, log: Log, progress: Callable[[str], None]) -> Fitted:
    """The network and the schedule follow the log."""
    circuit = build_circuit(network)
    flows = logged_flows(circuit, schedule, log)
    for _ in range(0 if flows.metered.mean(axis=1).min() > _METERED else _GUESSES):
        flows = logged_flows(circuit, schedule, log, arriving_c(Streams(circuit, flows, "supply")))
    progress("fitting the roughness")
    friction = fit_friction(circuit, flows, log)
    progress("fitting heat losses and walls")
    losses, arrivals = fit_losses(build_circuit(friction.network), flows, log)
    progress("fitting the consumers")
    circuit, weather = build_circuit(losses.network), Weather.of(flows, log)
    metered, meter_offsets = fit_meters(circuit, flows, arrivals, weather, log)
    others, return_offsets = fit_unmetered(circuit, flows, arrivals, weather, log, metered)
    returns = with_habits(losses.network, metered | others, weather)
    fitted = returns.network
    if friction.offsets and flows.metered.mean(axis=1).min() < _METERED:
        progress("fitting the roughness to the flows of the fitted consumers")
        first, friction = friction, fit_friction(build_circuit(network), _as_simulated(fitted, flows, log), log)
        fitted = replace(
            fitted, pipes=tuple(map(_with_heat_of, friction.network.pipes, first.network.pipes, fitted.pipes))
        )
    sent_c = flows.supply_c[flows.supply_known & (flows.plant_kg_s > 0)]
    coldest_c = float(np.quantile(sent_c, 0.01)) if len(sent_c) else None
    return Fitted(
        fitted,
        (*losses.values, *friction.values, *returns.values),
        (*losses.undetermined, *friction.undetermined, *_open_returns(network, metered, others, coldest_c)),
        {**losses.offsets, **friction.offsets, **meter_offsets, **return_offsets},
        losses.departures,
        friction.departures,
        metered,
        weather,
        (f"To bound its work, the fit uses {flows.spans} weeks that lie evenly across the log.",) * (flows.spans > 1),
    )


def _as_simulated(network: Network, flows: Flows, log: Log) -> Flows:
    """Without a meter, a flow was what the plants' flow meters leave. A simulation takes it from their heat instead.

    The two differ by the meters' errors, which pipes that are fitted to the one would add to the other's lift.
    """
    followed = follow(network, log, rounds=1, step_s=STEP_H * 3600)
    trace = simulate(followed.network, followed.schedule, step_s=STEP_H * 3600)
    simulated = resampled(trace.consumer_flow_kg_s[build_circuit(network).consumer_rows], trace.time_h, flows.own_h)
    consumer_kg_s = np.where(flows.metered, flows.consumer_kg_s, simulated)
    scale = consumer_kg_s.sum(axis=0) / np.maximum(flows.plant_kg_s.sum(axis=0), 1e-12)
    return replace(flows, consumer_kg_s=consumer_kg_s, plant_kg_s=flows.plant_kg_s * scale)


def _with_heat_of(pipe: Pipe, before: Pipe, after: Pipe) -> Pipe:
    """With the loss and the wall that a fit gave to the same pipe at another bore."""
    if pipe.diameter_m == before.diameter_m:
        return replace(after, roughness_mm=pipe.roughness_mm)
    wall_j_mk = pipe.wall_heat_capacity_j_mk + after.wall_heat_capacity_j_mk - before.wall_heat_capacity_j_mk
    transfer_w_m2k = after.heat_transfer_w_m2k * after.diameter_m / pipe.diameter_m
    return replace(
        pipe, heat_transfer_w_m2k=rounded(transfer_w_m2k), wall_heat_capacity_j_mk=rounded(max(wall_j_mk, 0))
    )


def _open_returns(
    network: Network, metered: dict[str, Habit], others: dict[str, Habit], coldest_c: float | None
) -> list[str]:
    habits = metered | others
    kept = [c.id for c in network.consumers if has_series(network, c)]
    unseen = [c.id for c in network.consumers if c.id not in habits and c.id not in kept]
    flat = [name for name, habit in habits.items() if np.isnan(habit.uncertainty[1])]
    care = f" Plans that send less than {coldest_c:.0f} °C may need more flow than they expect." if coldest_c else ""
    sentences = (
        (kept, "The returns of {} are left as recorded, since they are series."),
        (unseen, "The returns and bypasses of {} are left as recorded: the log shows nothing of them."),
        (
            list(others),
            "No meter shows the returns of {}. They are fitted as one group, and their bypasses are left as recorded.",
        ),
        (
            flat,
            "The return_slope of {} is left as recorded: the supply varies too little apart from the weather." + care,
        ),
    )
    return [text.format(listing(names)) for names, text in sentences if names]
