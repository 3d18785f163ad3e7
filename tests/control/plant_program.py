"""A plant at fixed temperatures as a mixed-integer linear program, written without the templates."""

import itertools

import numpy as np
from scipy import optimize


def least_cost_eur(day, supply_c, return_c):
    """For one plant, hourly steps and hourly prices. Every pattern of on and off that the rules allow is tried."""
    count = day.time.steps + 1
    switched = [source for source in day.sources if source.switched]
    patterns = [[on for on in itertools.product((0, 1), repeat=count) if _allowed(s, on)] for s in switched]
    choices = (dict(zip(switched, choice, strict=True)) for choice in itertools.product(*patterns))
    return min(_cost_eur(day, supply_c, return_c, choice) for choice in choices)


def _allowed(source, on):
    runs = [(state, len(list(run))) for state, run in itertools.groupby(on)]
    # The first run has no start or stop before it, and the horizon may cut the last.
    return all(length >= (source.min_up_h if state else source.min_down_h) for state, length in runs[1:-1])


def _power_per_heat(source, supply_c, return_c):
    heated_c = min(supply_c, source.max_supply_temperature_c)
    if source.lorenz_efficiency:
        hot_k, cold_k = (heated_c + return_c) / 2 + 273.15, source.source_temperature_c + 273.15
        return max((hot_k - cold_k) / (source.lorenz_efficiency * hot_k), 1 / 12)
    return 1 / source.cop if source.cop else source.power_loss_per_k * (heated_c - 80) - (source.power_to_heat or 0)


def _cost_eur(day, supply_c, return_c, choice):
    """The unknowns are each source's heat, and each store's charge and level, at every point."""
    count, sources, stores = day.time.steps + 1, day.sources, day.stores
    names = [*sources, *itertools.product(stores, ("charge", "level"))]
    unknown = dict(zip(names, np.eye(len(names) * count).reshape(len(names), count, -1), strict=True))
    demand_kw, market = day.demand_kw(day.time.points_h).sum(axis=0), day.series.columns["electricity.price_eur_mwh"]
    cost, rows = 0, []
    for source in sources:
        ratio = _power_per_heat(source, supply_c, return_c)
        hourly = source.cost_eur_mwh + ratio * (market[: count - 1] + day.electricity.fee_eur_mwh * (ratio > 0))
        cost = cost + hourly @ (unknown[source][1:] + unknown[source][:-1]) / 2000
        on = np.array(choice.get(source, [1] * count))
        rows.append((unknown[source], source.min_heat_kw * on, np.where(on, source.max_heat_kw, 0)))
        rows.append((np.diff(unknown[source], axis=0), -source.ramp_kw_h, source.ramp_kw_h))
    for store in stores:
        charge, level = unknown[store, "charge"], unknown[store, "level"]
        gain = charge - store.loss_percent_h / 100 * level
        rows += [(charge, -store.max_discharge_kw, store.max_charge_kw), (level, 0, store.capacity_kwh)]
        rows += [(np.diff(level, axis=0) - (gain[1:] + gain[:-1]) / 2, 0, 0)]
        rows += [(level[:1], store.initial_kwh, store.initial_kwh), (level[-1:], store.initial_kwh, np.inf)]
    given = [(s.max_supply_temperature_c, unknown[s]) for s in sources]
    hottest_c = min(supply_c, max(reach_c for reach_c, _ in given))
    given += [(min(s.max_temperature_c, hottest_c), -unknown[s, "charge"]) for s in stores]
    rows.append((sum(heat for _, heat in given), demand_kw, demand_kw))
    for top_c in {top_c for top_c, _ in given} - {np.inf}:
        below = sum(heat for reach_c, heat in given if reach_c <= top_c)
        rows.append((below, -np.inf, demand_kw * (top_c - return_c) / (supply_c - return_c)))
    found = optimize.milp(cost, constraints=rows, bounds=(-np.inf, np.inf))
    assert found.status in (0, 2), found.message  # solved or infeasible: giving up must not pass for the latter
    starts_eur = sum(source.start_cost_eur * np.count_nonzero(np.diff(on) > 0) for source, on in choice.items())
    return found.fun + starts_eur if found.success else np.inf
