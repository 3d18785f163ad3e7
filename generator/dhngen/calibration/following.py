"""A network that does what its log says.

    network, log = load_with_log(instance, folder)      # in api/following.py
    followed = follow(over_log(network, log, first_h, hours), log)
    trace = simulate(followed.network, followed.schedule)
    table = fit_table(comparisons(trace, log))          # in agreement.py

A network's hour 0 is its `time.start`, which is the hour `first_hour(network, log)` of the log.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dhngen.calibration.logged_demand import first_loss_kw, metering
from dhngen.calibration.logged_schedule import (
    bridged,
    duties_of,
    logged_levels,
    logged_on,
    logged_schedule,
    on_grid,
    with_levels,
)
from dhngen.logs.log import Log, line_means
from dhngen.logs.reading.quantities import FLOW, HEAT, SUPPLY
from dhngen.network.clock import duration
from dhngen.network.model import VARYING, Floats, Network, Series
from dhngen.network.operation import giving_heat
from dhngen.network.points import resampled
from dhngen.network.schedule import Schedule, needs_duties
from dhngen.simulation.dispatch.sharing import dispatch
from dhngen.simulation.plug_flow import simulate
from dhngen.simulation.trace import between

ROUNDS = 2
_OUTDOOR = "outdoor_temperature_c"
_FINEST_S = 300.0
_MOST_VALUES = 5_000_000  # of the demand, so that a result's demand.csv can be read again


@dataclass(frozen=True, eq=False)
class Followed:
    network: Network  # with each consumer's demand, and the tanks' first levels
    schedule: Schedule
    metered: np.ndarray  # for each consumer and each row of the demand, whether its own meter tells it
    notes: tuple[str, ...]  # what had to be assumed


def first_hour(network: Network, log: Log) -> float:
    return 0.0 if network.time.start is None else log.hour_of(network.time.start)


def follow(
    network: Network,
    log: Log,
    *,
    rounds: int = ROUNDS,
    step_s: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Followed:
    """Over the network's horizon. Its own demand serves only to weigh consumers that have no `yearly_mwh`.

    Where a meter lacks, each of the `rounds` takes a simulation to find what the pipes lose and store. With none, the
    losses are estimated and nothing is stored. `step_s` is that of these simulations.
    """
    own_h, coarsened = _grid_h(network, log)
    time_h = first_hour(network, log) + own_h
    network = with_weather(network, log, time_h)
    schedule, notes = logged_schedule(network, log, time_h)
    schedule = replace(schedule, time_h=own_h)
    loss_kw = first_loss_kw(network, schedule)
    meters, guesses = metering(network, log, time_h, loss_kw)
    metered_kw = np.nansum(meters.metered_kw, axis=0)

    def drawing(rest_kw: Floats) -> Network:
        rows = zip(network.consumers, meters.demand_kw(rest_kw).round(6), strict=True)
        return replace(network, demand=Series(own_h, {consumer.id: row for consumer, row in rows}))

    rest_kw = meters.settled(meters.plants_kw - loss_kw - metered_kw)
    half_h = own_h[1] / 2
    for number in range(rounds if meters.lacking.any() else 0):
        if progress is not None:
            progress(f"sharing the plants' heat among consumers without a meter, round {number + 1} of {rounds}")
        trace = simulate(drawing(rest_kw), schedule, step_s=step_s)
        pipes_kw = trace.plant_heat_kw.sum(axis=0) - trace.consumer_heat_kw.sum(axis=0)
        pipes_kw = line_means(trace.time_h, pipes_kw, own_h - half_h, own_h + half_h)
        meters = metering(network, log, time_h, pipes_kw)[0]
        rest_kw = meters.settled(meters.plants_kw - pipes_kw - metered_kw)
    followed = drawing(rest_kw)
    notes += [*coarsened, *guesses, *meters.notes(rest_kw)]
    if needs_duties(network):
        followed, schedule, assumed = _with_duties(followed, schedule, log, time_h)
        notes += assumed
    return Followed(followed, schedule, ~np.isnan(meters.metered_kw), tuple(notes))


def with_weather(network: Network, log: Log, time_h: Floats) -> Network:
    """With the logged outdoor temperature, at these even hours of the log, in place of its own."""
    outdoor_c = on_grid(log.sensor("weather", "", _OUTDOOR), time_h)
    if np.isnan(outdoor_c).all():
        return network
    own_h, series = time_h - time_h[0], network.series
    rows_h = own_h if series is None else np.union1d(own_h.round(9), series.time_h.round(9).clip(0, own_h[-1].round(9)))
    columns = {}
    for key in series.columns if series else ():
        assert series is not None
        holds = VARYING[key.partition(".")[0], key.rpartition(".")[2]] == "held"
        columns[key] = (series.held if holds else series.linear)(key, rows_h)
    columns[f"weather.{_OUTDOOR}"] = np.interp(rows_h, own_h, bridged(outdoor_c))
    return replace(network, series=Series(rows_h, columns))


def _grid_h(network: Network, log: Log) -> tuple[Floats, list[str]]:
    """The network's time points, and as many between as the sensors call for; and a note if that is too many."""
    steps_s = [
        3600 * sensor.step_h / (1 if sensor.end_h is None else 2)
        for key, sensor in log.sensors.items()
        if key.table in ("plants", "consumers") and key.column in (HEAT, SUPPLY, FLOW) and sensor.step_h
    ]
    time = network.time
    wanted = math.ceil(time.step_s / max(min(steps_s, default=time.step_s), _FINEST_S) - 0.01)
    parts = max(min(wanted, _MOST_VALUES // (time.steps * (len(network.consumers) + 20))), 1)
    note = f"To bound the work, the log is averaged over {duration(time.step_s / parts / 3600)}; fewer hours need less."
    return np.arange(time.steps * parts + 1) * (time.step_s / parts) / 3600, [note] * (parts < wanted)


def _with_duties(network: Network, schedule: Schedule, log: Log, time_h: Floats) -> tuple[Network, Schedule, list[str]]:
    on, level_kwh = logged_on(network, log, time_h), logged_levels(network, log, time_h)
    network = with_levels(network, level_kwh[:, 0])
    notes = [
        f"The log has no level of tank {store.id}, so it rests unless the sources cannot follow."
        for store, row in zip(network.stores, level_kwh, strict=True)
        if np.isnan(row).all()
    ]
    unknown = np.isnan(on) & np.array([[source.switched] for source in network.sources])
    if unknown.any():
        trace = simulate(network, schedule)
        needed = giving_heat(resampled(dispatch(trace, None).heat_kw, between(trace.time_h), schedule.time_h))
        on = np.where(unknown, needed, on)
        notes += [
            f"Where the log does not say whether source {source.id} is on, it runs when it is the cheapest."
            for source, row in zip(network.sources, unknown, strict=True)
            if row.any()
        ]
    duties = duties_of(network, schedule.time_h, np.nan_to_num(on, nan=1), level_kwh)
    return network, replace(schedule, duties=duties), notes
