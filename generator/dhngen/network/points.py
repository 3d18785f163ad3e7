"""Inputs at the time points of a plan, whatever the spacing of their rows. Arrays have a row a thing.

A plan's powers are linear between its points, so that each point stands for a hat function that reaches to its
neighbours. Sampling a series at the points would lose what lies between them.
"""

from collections.abc import Sequence

import numpy as np

from dhngen.network.model import VARYING, Consumer, Floats, Ints, Network, Things, held

_ROUNDING_H = 1e-6  # a row this close to a time point lies on it


class _Pieces:
    """The horizon, cut at the time points and at a series' rows."""

    def __init__(self, points_h: Floats, rows_h: Floats) -> None:
        self.step_h = points_h[1] - points_h[0]
        inside = rows_h[(rows_h > 0) & (rows_h < points_h[-1])]
        self.edges_h = np.union1d(
            points_h, inside[np.abs(inside - np.round(inside / self.step_h) * self.step_h) > _ROUNDING_H]
        )
        self.firsts: Ints = self.edges_h.searchsorted(points_h[:-1])  # the first piece of each step
        self.on_points = len(self.edges_h) == len(points_h)
        self.middles_h = (self.edges_h[1:] + self.edges_h[:-1]) / 2
        self.along = self.middles_h / self.step_h % 1  # how far into its step each piece lies

    def by_step(self, values: Floats) -> Floats:
        """The mean over each step, of a value for each piece."""
        return np.add.reduceat(values * np.diff(self.edges_h), self.firsts) / self.step_h


def _joined(early: Floats, late: Floats) -> Floats:
    """At each point, the mean of what the steps beside it give their early and their late end."""
    return (np.append(early, late[-1]) + np.append(early[0], late)) / 2


def _beside(choose: np.ufunc, by_step: Floats) -> Floats:
    return choose(np.append(by_step, by_step[-1]), np.append(by_step[0], by_step))


def resampled(rows: Floats, known_h: Floats, time_h: Floats, beyond: float | None = None) -> Floats:
    """Rows that are linear between the known times, at others."""
    return np.array([np.interp(time_h, known_h, row, right=beyond) for row in rows]).reshape(len(rows), len(time_h))


def weighted_mean(points_h: Floats, rows_h: Floats, values: Floats) -> Floats:
    """Of a held series under each hat. Its trapezoidal sum with a linear power is the exact integral."""
    pieces = _Pieces(points_h, rows_h)
    level = held(pieces.middles_h, rows_h, values)
    # Differences from the first value keep a constant exact.
    early, late = (2 * pieces.by_step((level - level[0]) * hat) for hat in (1 - pieces.along, pieces.along))
    return level[0] + _joined(early, late)


def least_beside(points_h: Floats, rows_h: Floats, values: Floats) -> Floats:
    """Of a held limit, over the two steps beside each point."""
    pieces = _Pieces(points_h, rows_h)
    return _beside(np.minimum, np.minimum.reduceat(held(pieces.middles_h, rows_h, values), pieces.firsts))


def same_integral(points_h: Floats, rows_h: Floats, values: Floats) -> Floats:
    """A linear series at the points, with what the straight lines between them would gain or lose put right.

    A step that holds more than its line gives the rest to its ends, the nearer one getting more. One that holds less
    lowers both in proportion, so that no value falls below the series' least.
    """
    pieces, sampled = _Pieces(points_h, rows_h), np.interp(points_h, rows_h, values)
    if pieces.on_points:
        return sampled
    floor = np.interp(pieces.edges_h, rows_h, values).min()
    above = np.interp(pieces.middles_h, rows_h, values) - np.interp(pieces.middles_h, points_h, sampled)
    extra, peak = pieces.by_step(above), np.maximum(above, 0)
    early, late = sampled[:-1] - floor, sampled[1:] - floor
    part, whole = np.where(extra > 0, [pieces.by_step(peak * pieces.along), pieces.by_step(peak)], [late, early + late])
    lateness = np.divide(part, whole, out=np.full(len(extra), 0.5), where=whole > 0)
    extra[np.abs(extra) < 1e-12 * np.abs(values).max()] = 0  # round-off must not make a demand of none
    return np.maximum(sampled + _joined(2 * extra * (1 - lateness), 2 * extra * lateness), floor)


def never_below(points_h: Floats, rows_h: Floats, values: Floats) -> Floats:
    """A linear lower limit, raised so that a line between the points clears its corners too."""
    pieces, sampled = _Pieces(points_h, rows_h), np.interp(points_h, rows_h, values)
    above = np.interp(pieces.edges_h, rows_h, values) - np.interp(pieces.edges_h, points_h, sampled)
    return sampled + _beside(np.maximum, np.maximum.reduceat(above[:-1], pieces.firsts))


def never_above(points_h: Floats, rows_h: Floats, values: Floats) -> Floats:
    return -never_below(points_h, rows_h, -values)


def at_points(network: Network, part: str, column: str, things: Things | None = None) -> Floats:
    """One of the values that may change over time, as a plan takes it."""
    if VARYING[part, column] == "held":
        rule = least_beside if column.startswith("max_") else weighted_mean
    else:
        rule = {"min": never_below, "max": never_above}.get(column.partition("_")[0], same_integral)
    points_h = network.time.points_h
    rows = [
        rule(points_h, rows_h, values) if len(values) > 1 else values.repeat(len(points_h))
        for rows_h, values in network.courses(part, column, things)
    ]
    return np.array(rows).reshape(len(rows), len(points_h))


def planned_available_kw(network: Network) -> Floats:
    """`Network.available_kw`, as a plan takes it."""
    return np.fmin(at_points(network, "sources", "max_heat_kw"), at_points(network, "sources", "yield_kw"))


def supply_range_c(network: Network) -> tuple[Floats, Floats]:
    """Each plant's lowest and highest supply temperature. Where clearing their corners makes them cross, they meet."""
    lowest, highest = (at_points(network, "plants", f"{end}_supply_temperature_c") for end in ("min", "max"))
    middle = (lowest + highest) / 2
    return np.minimum(lowest, middle), np.maximum(highest, middle)


def planned_demand_kw(network: Network, consumers: Sequence[Consumer] | None = None) -> Floats:
    points_h, demand = network.time.points_h, network.demand
    chosen = network.consumers if consumers is None else consumers
    rows = [same_integral(points_h, demand.time_h, demand.columns[consumer.id]) for consumer in chosen]
    return np.array(rows).reshape(len(rows), len(points_h))


def corners_h(network: Network) -> Floats:
    """The time points, and the rows between them. Every input is linear or constant from one of these to the next."""
    return _Pieces(network.time.points_h, network.rows_h).edges_h
