"""How the sources share the heat that a simulated plant needs, and what that costs."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.model import Floats, Ints, Network
from dhngen.simulation.trace import Trace, between

_RAMP_GRID_S = 300.0  # ramps hold between moments about this far apart


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A row a source or plant, and a column for each interval of the trace, with the mean over it."""

    time_h: Floats  # the intervals' edges
    heat_kw: Floats
    heat_eur_h: Floats
    pump_eur_h: Floats

    def total(self, per_hour: Floats) -> Floats:
        return per_hour @ np.diff(self.time_h)

    @property
    def cost_eur(self) -> float:
        return float(self.total(self.heat_eur_h).sum() + self.total(self.pump_eur_h).sum())


def dispatch(trace: Trace) -> Dispatch:
    """At least cost, within the sources' sizes and ramps. What exceeds them all falls to the dearest."""
    network, middles_h = trace.circuit.network, between(trace.time_h)
    prices, most_kw = network.price_eur_mwh(middles_h), network.values("sources", "max_heat_kw", middles_h)
    heat_kw = np.zeros(prices.shape)
    for plant, needed_kw in zip(network.plants, np.maximum(trace.plant_heat_kw, 0), strict=True):
        rows = np.flatnonzero([source.plant == plant.id for source in network.sources])
        heat_kw[rows] = _cheapest_first(prices[rows], most_kw[rows], between(needed_kw))
        if len(rows) > 1:
            time_h, moved_kw = _for_ramps(network, rows, trace.time_h, needed_kw)
            heat_kw[rows] = _moved(heat_kw[rows], np.array([np.interp(middles_h, time_h, row) for row in moved_kw]))
    pump_eur_h = network.values("plants", "pump_cost_eur_mwh", middles_h) * between(trace.plant_pump_kw) / 1000
    return Dispatch(trace.time_h, heat_kw, prices * heat_kw / 1000, pump_eur_h)


def _cheapest_first(prices: Floats, most_kw: Floats, needed_kw: Floats) -> Floats:
    order = np.argsort(prices, axis=0, kind="stable")
    capacity_kw = np.take_along_axis(most_kw, order, axis=0)
    capacity_kw[-1] = np.inf
    heat_kw = np.zeros(prices.shape)
    covered_kw = np.minimum(np.cumsum(capacity_kw, axis=0), needed_kw)
    np.put_along_axis(heat_kw, order, np.diff(covered_kw, axis=0, prepend=0), axis=0)
    return heat_kw


def _for_ramps(network: Network, rows: Ints, fine_h: Floats, needed_kw: Floats) -> tuple[Floats, Floats]:
    """Some moments, and the heat that must then move between one plant's sources for their ramps to hold."""
    count = network.time.steps * max(round(network.time.step_s / _RAMP_GRID_S), 1) + 1
    time_h = np.linspace(0, fine_h[-1], count)
    sources = [network.sources[row] for row in rows]
    prices = network.values("sources", "cost_eur_mwh", time_h, sources)
    most_kw = np.minimum(*(network.values("sources", "max_heat_kw", time_h - lag, sources) for lag in (0, 1e-6)))
    first_kw = _cheapest_first(prices, most_kw, np.interp(time_h, fine_h, needed_kw))
    reach_kw = np.array([source.ramp_kw_h for source in sources]) * time_h[1]
    if np.all(np.abs(np.diff(first_kw)) <= reach_kw[:, None]):
        return time_h, np.zeros(first_kw.shape)

    from scipy import optimize, sparse  # slow to import, and many plants have no ramp that binds

    ramped = np.flatnonzero(np.isfinite(reach_kw))
    change = sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
    changes = sparse.kron(sparse.csr_array(np.eye(len(rows))[ramped]), change)
    # A ramp that the heat cannot obey is exceeded, as little as can be. The replay names that breach.
    excess, spare = sparse.eye_array(changes.shape[0]), np.ones(2 * changes.shape[0])
    totals = sparse.hstack([sparse.eye_array(count)] * len(rows))
    matrix = sparse.block_array([[changes, excess, -excess], [totals, None, None]])
    reach, total_kw = reach_kw[ramped].repeat(count - 1), first_kw.sum(axis=0)
    found = optimize.milp(
        np.append(prices, 1000 * (1 + np.abs(prices).max()) * spare),
        constraints=optimize.LinearConstraint(matrix, np.append(-reach, total_kw), np.append(reach, total_kw)),
        bounds=optimize.Bounds(0, np.append(np.maximum(most_kw, first_kw), np.inf * spare)),
    )
    return time_h, found.x[: first_kw.size].reshape(first_kw.shape) - first_kw


def _moved(heat_kw: Floats, moved_kw: Floats) -> Floats:
    """No source gives up more than it has, and the total stays."""
    freed_kw, taken_kw = np.clip(-moved_kw, 0, heat_kw), np.maximum(moved_kw, 0)
    total_kw = taken_kw.sum(axis=0)
    return heat_kw - freed_kw * (total_kw > 0) + freed_kw.sum(axis=0) * taken_kw / np.maximum(total_kw, 1e-300)
