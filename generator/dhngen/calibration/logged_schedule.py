"""What the plants, sources and tanks did, as the log tells it. Times are the log's hours unless they are a result."""

from dataclasses import replace

import numpy as np

from dhngen.logs.log import Log, Sensor
from dhngen.logs.reading.quantities import FLOW, HEAT, RETURN, SUPPLY
from dhngen.network.circuit import usual_shares, usual_supply_temperature_c
from dhngen.network.model import Floats, Network
from dhngen.network.points import same_integral
from dhngen.network.schedule import Duties, Schedule

_LEAST_COOLING_K = 3.0
_IDLE = 0.002  # of its highest; a meter's noise is less
_AT_ONCE_H = 1e-6


def on_grid(sensor: Sensor | None, time_h: Floats) -> Floats:
    """A line through these even times that has the sensor's integral; NaN where it tells nothing."""
    if sensor is None:
        return np.full(len(time_h), np.nan)
    corners_h, values = sensor.course()
    return np.where(sensor.covers(time_h), same_integral(time_h - time_h[0], corners_h - time_h[0], values), np.nan)


def bridged(values: Floats, otherwise: float = np.nan) -> Floats:
    """With straight lines across its NaNs, and level beyond its ends."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.full(len(values), otherwise)


def plants_on_grid(network: Network, log: Log, column: str, time_h: Floats) -> Floats:
    return np.array([on_grid(log.sensor("plants", plant.id, column), time_h) for plant in network.plants])


def logged_schedule(network: Network, log: Log, time_h: Floats) -> tuple[Schedule, list[str]]:
    """Supply temperatures and shares, with its hour 0 at the first of these even times; and what had to be assumed."""
    supply_c, return_c, flow_kg_s, heat_kw = (
        plants_on_grid(network, log, column, time_h) for column in (SUPPLY, RETURN, FLOW, HEAT)
    )
    kj_kg_k, notes = network.water.heat_capacity_j_kgk / 1000, []
    running = flow_kg_s > _IDLE * 10 * np.nan_to_num(flow_kg_s).max()
    implied_c = return_c + heat_kw / (kj_kg_k * np.where(running, flow_kg_s, np.nan))
    supply_c = np.where(np.isnan(supply_c), implied_c, supply_c)
    agreed_c = float(network.values("consumers", "return_temperature_c", np.zeros(1)).mean())
    for row, plant in enumerate(network.plants):
        usual_c, lacking_h = usual_supply_temperature_c(network, plant), np.isnan(supply_c[row]).mean() * np.ptp(time_h)
        if np.isnan(heat_kw[row]).all() and np.isnan(flow_kg_s[row]).all():
            notes.append(f"The log has neither heat nor flow of plant {plant.id}, so it is taken to be off.")
        elif np.isnan(supply_c[row]).all():
            notes.append(f"The log has no supply temperature of plant {plant.id}, so {usual_c:g} °C is assumed.")
        elif lacking_h >= 1:
            notes.append(f"The supply temperature of plant {plant.id} is bridged across {lacking_h:.0f} h of gaps.")
        supply_c[row] = bridged(supply_c[row], usual_c)
        cooling_k = np.maximum(supply_c[row] - bridged(return_c[row], agreed_c), _LEAST_COOLING_K)
        own_kg_s = np.where(np.isnan(flow_kg_s[row]), heat_kw[row] / (kj_kg_k * cooling_k), flow_kg_s[row])
        flow_kg_s[row] = bridged(own_kg_s, 0).clip(0)
    total_kg_s = flow_kg_s.sum(axis=0)
    shares = flow_kg_s / np.where(total_kg_s > 1e-6, total_kg_s, np.nan)
    shares = np.array([bridged(row, usual) for row, usual in zip(shares, usual_shares(network), strict=True)])
    return Schedule(time_h - time_h[0], supply_c, shares), notes


def logged_on(network: Network, log: Log, time_h: Floats) -> Floats:
    """1 or 0, with a row a source; NaN where the log has neither its `on` nor its heat."""
    rows = []
    for source in network.sources:
        heat_kw = on_grid(log.sensor("sources", source.id, HEAT), time_h)
        least_kw = max(source.min_heat_kw / 2, _IDLE * np.nan_to_num(heat_kw).max())
        row = np.where(np.isnan(heat_kw), np.nan, heat_kw > least_kw)
        if switch := log.sensor("sources", source.id, "on"):
            # A switch that is logged only when it changes keeps its last reading for however long.
            on_change = switch.end_h is None and np.diff(switch.values).all()
            last = switch.time_h.searchsorted(time_h + _AT_ONCE_H) - 1
            stated = np.where(last < 0, np.nan, switch.values[last]) if on_change else switch.at(time_h)
            row = np.where(np.isnan(stated), row, stated >= 0.5)
        rows.append(row)
    return np.array(rows)


def logged_levels(network: Network, log: Log, time_h: Floats) -> Floats:
    """A row a tank; NaN for one that is not logged."""
    sensors = (log.sensor("stores", store.id, "level_kwh") for store in network.stores)
    rows = [np.full(len(time_h), np.nan) if each is None else np.interp(time_h, *each.course()) for each in sensors]
    return np.array(rows).reshape(len(rows), len(time_h))


def duties_of(network: Network, time_h: Floats, on: Floats, level_kwh: Floats) -> Duties:
    """Within each step, a tank takes what brings it from one level to the next. One without levels rests."""
    loss_per_h = np.array([store.loss_percent_h / 100 for store in network.stores]).reshape(-1, 1)
    mean_kwh = (level_kwh[:, 1:] + level_kwh[:, :-1]) / 2
    charge_kw = np.nan_to_num(np.diff(level_kwh) / np.diff(time_h) + loss_per_h * mean_kwh)
    if not network.stores:
        return Duties(time_h, np.zeros((0, len(time_h))), on)
    ends_h = np.column_stack([time_h[:-1], time_h[1:] - _AT_ONCE_H]).ravel()
    ends_h[-1] = time_h[-1]
    on, level_kwh = (rows.repeat(2, axis=1)[:, 1:-1] for rows in (on, level_kwh))
    return Duties(ends_h, charge_kw.repeat(2, axis=1), on, level_kwh=level_kwh)


def with_levels(network: Network, first_kwh: Floats) -> Network:
    """Its tanks begin at these levels, as far as they are known and fit in."""
    levels = {
        store.id: min(max(level, 0.0), store.capacity_kwh)
        for store, level in zip(network.stores, first_kwh.tolist(), strict=True)
        if not np.isnan(level)
    }
    stores = tuple(replace(store, initial_kwh=levels.get(store.id, store.initial_kwh)) for store in network.stores)
    state = network.state and replace(network.state, level_kwh={**network.state.level_kwh, **levels})
    return replace(network, stores=stores, state=state)
