"""How the sources share the heat that a simulated plant needs, and what that costs."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.model import Floats, Ints, Network
from dhngen.simulation.trace import Trace, between

# Ramps hold over any stretch as long as the plan's step. They are looked at in parts of that step of about this length.
_RAMP_GRID_S = 300.0
_MOST_PARTS = 12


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
    for plant, needed_kw in zip(network.plants, np.maximum(between(trace.plant_heat_kw), 0), strict=True):
        rows = np.flatnonzero([source.plant == plant.id for source in network.sources])
        heat_kw[rows] = _cheapest_first(prices[rows], most_kw[rows], needed_kw)
        if len(rows) > 1:
            heat_kw[rows] = _within_ramps(network, rows, trace.time_h, heat_kw[rows], prices[rows], most_kw[rows])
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


def _within_ramps(
    network: Network, rows: Ints, time_h: Floats, heat_kw: Floats, prices: Floats, most_kw: Floats
) -> Floats:
    """Moves heat between one plant's sources as cheaply as their ramps ask for, by a linear program."""
    parts = min(max(round(network.time.step_s / _RAMP_GRID_S), 1), _MOST_PARTS)
    hours = np.diff(time_h)
    part_of = np.unique((between(time_h) * 3600 / network.time.step_s * parts).astype(np.int64), return_inverse=True)[1]

    def mean(values: Floats) -> Floats:
        return np.array([np.bincount(part_of, row * hours) for row in values]) / np.bincount(part_of, hours)

    reach_kw = np.array([network.sources[row].ramp_kw_h for row in rows]) * network.time.step_s / 3600
    first_kw = mean(heat_kw)
    if np.all(reach_kw >= np.abs(first_kw[:, parts:] - first_kw[:, :-parts]).T):
        return heat_kw

    from scipy import optimize, sparse  # slow to import, and many plants have no ramp that binds

    sources, count = first_kw.shape
    ramped = np.flatnonzero(np.isfinite(reach_kw))
    change = sparse.eye_array(count - parts, count, k=parts) - sparse.eye_array(count - parts, count)
    changes = sparse.kron(sparse.csr_array(np.eye(sources)[ramped]), change)
    # A ramp that the heat cannot obey is exceeded, as little as can be. The replay names that breach.
    excess = sparse.eye_array(changes.shape[0])
    matrix = sparse.block_array(
        [[changes, excess, -excess], [sparse.hstack([sparse.eye_array(count)] * sources), None, None]]
    )
    reach, total_kw = reach_kw[ramped].repeat(count - parts), first_kw.sum(axis=0)
    spare = np.ones(2 * changes.shape[0])
    found = optimize.milp(
        np.append(mean(prices), 1000 * (1 + np.abs(prices).max()) * spare),
        constraints=optimize.LinearConstraint(matrix, np.append(-reach, total_kw), np.append(reach, total_kw)),
        bounds=optimize.Bounds(0, np.append(np.maximum(mean(most_kw), first_kw), np.inf * spare)),
    )
    moved_kw = found.x[: sources * count].reshape(sources, count) - first_kw
    # A source gives up the same share of its heat all through a part, and the others take that.
    given = np.divide(-moved_kw, first_kw, out=np.zeros(first_kw.shape), where=(moved_kw < 0) & (first_kw > 0))
    taken = np.maximum(moved_kw, 0) / np.maximum(np.maximum(moved_kw, 0).sum(axis=0), 1e-300)
    freed_kw = heat_kw * given[:, part_of]
    return heat_kw - freed_kw + freed_kw.sum(axis=0) * taken[:, part_of]
