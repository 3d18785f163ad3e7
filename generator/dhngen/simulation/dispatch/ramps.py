"""Moves heat between a plant's sources as cheaply as their ramps ask for, by a linear program."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dhngen.network.model import Floats
from dhngen.network.schedule import Duties
from dhngen.simulation.dispatch.availability import Offers, cheapest_first
from dhngen.simulation.trace import Trace, between

_GRID_S = 300.0  # ramps hold between moments about this far apart
_AT_ONCE = 0.05  # of the ramp between two such moments; a state has the mean heat over its last seconds


def within_ramps(
    trace: Trace, duties: Duties | None, plant: int, offers: Offers, offers_at: Callable[[Floats], Offers]
) -> Floats:
    """The heat of the plant's sources in each interval of the trace, for which the `offers` stand."""
    network = trace.circuit.network
    own, needed_kw = network.plant_rows(network.sources) == plant, offers.needed_kw[plant]
    ramps_kw_h = np.array([source.ramp_kw_h for source in network.sources])[own]
    if len(ramps_kw_h) < 2 or np.isinf(ramps_kw_h).all():
        return cheapest_first(offers, own, needed_kw)
    time_h = np.linspace(0, trace.time_h[-1], network.time.steps * max(round(network.time.step_s / _GRID_S), 1) + 1)
    coarse, reach_kw = offers_at(time_h), ramps_kw_h * time_h[1]
    grid_kw = cheapest_first(coarse, own, coarse.needed_kw[plant])[own]
    # A row a source, and a column for the first moment, each change and the last moment.
    aim_kw, play_kw = np.zeros((len(grid_kw), len(time_h) + 1)), np.outer(reach_kw, np.ones(len(time_h) + 1))
    play_kw[:, [0, -1]] = np.inf
    ramped = np.isfinite(ramps_kw_h)
    if network.state is not None:
        aim_kw[:, 0] = np.array([network.state.heat_kw.get(source.id, 0.0) for source in network.sources])[own]
        play_kw[ramped, 0] = 0
    if duties is not None and duties.heat_kw is not None and (later := duties.time_h > time_h[-1] + 1e-6).any():
        # The run ends before its plan does, which may already be ramping towards what comes next.
        aim_kw[:, -1] = duties.heat_kw[own, later.argmax()]
        play_kw[:, -1] = ramps_kw_h * (duties.time_h[later.argmax()] - time_h[-1])
    missed_kw = np.abs(np.append(np.diff(grid_kw, prepend=0), grid_kw[:, -1:], axis=1) - aim_kw)
    if not np.any(missed_kw > np.maximum(play_kw, _AT_ONCE * reach_kw[:, None])):
        return cheapest_first(offers, own, needed_kw)

    grid_kw = _ramped(coarse, own, grid_kw, aim_kw - play_kw, aim_kw + play_kw)
    least_kw, most_kw = offers.least_kw.copy(), offers.most_kw.copy()
    corridor_kw = _corridor(grid_kw, reach_kw, between(trace.time_h) / time_h[1])
    least_kw[own], most_kw[own] = (edge.clip(least_kw[own], most_kw[own]) for edge in corridor_kw)
    heat_kw = cheapest_first(replace(offers, least_kw=least_kw, most_kw=most_kw), own, needed_kw)
    # A ripple that does not fit into the corridors goes beyond them.
    short = heat_kw.sum(axis=0) < needed_kw
    least_kw, most_kw = np.where(short, heat_kw, offers.least_kw), np.where(short, offers.most_kw, heat_kw)
    return cheapest_first(replace(offers, least_kw=least_kw, most_kw=most_kw), own, needed_kw)


def _corridor(grid_kw: Floats, reach_kw: Floats, places: Floats) -> tuple[Floats, Floats]:
    """The least and the most heat from which a source gets to its heat at the moments before and after a place."""
    step, along = places.astype(np.int64), places % 1
    early_kw, late_kw = grid_kw[:, step], grid_kw[:, step + 1]
    span_kw = np.maximum(reach_kw[:, None], np.abs(late_kw - early_kw))
    since_kw, until_kw = span_kw * along.clip(1e-9), span_kw * (1 - along)
    return np.maximum(early_kw - since_kw, late_kw - until_kw), np.minimum(early_kw + since_kw, late_kw + until_kw)


def _ramped(offers: Offers, own: np.ndarray, first_kw: Floats, lowest_kw: Floats, highest_kw: Floats) -> Floats:
    """The cheapest heat whose first value, changes and last value lie between these."""
    # Many plants have no ramp that binds. SciPy has HiGHS too, but importing it takes longer than most replays.
    import casadi

    sources, count = first_kw.shape
    limited, moments = np.isfinite(highest_kw), casadi.DM.eye(count)
    change = casadi.vertcat(moments - casadi.vertcat(casadi.DM(1, count), moments[:-1, :]), moments[-1, :])
    changes = casadi.kron(casadi.DM.eye(sources), change)[np.flatnonzero(limited).tolist(), :]
    groups = np.array([own, *(members for members, _ in offers.ceilings)], dtype=np.float64)[:, own]
    sums = casadi.kron(casadi.sparsify(casadi.DM(groups)), moments)
    # A ramp that the heat cannot obey is exceeded, as little as can be.
    # What comes after the last moment counts for less.
    weights = np.broadcast_to(np.append(np.ones(count), 0.1), limited.shape)[limited]
    excess, spare = casadi.DM.eye(changes.shape[0]), np.tile(weights, 2)
    sums_kw, prices = groups @ first_kw, offers.prices[own]
    ceilings_kw = np.maximum(sums_kw, [sums_kw[0], *(ceiling_kw for _, ceiling_kw in offers.ceilings)])
    matrix = casadi.blockcat(changes, casadi.horzcat(excess, -excess), sums, casadi.DM(sums.shape[0], len(spare)))
    found = casadi.conic("ramps", "highs", {"a": matrix.sparsity()}, {"highs": {"output_flag": False}})(
        g=np.append(prices, 1000 * (1 + np.abs(prices).max()) * spare),
        a=matrix,
        lba=np.concatenate([lowest_kw[limited], sums_kw[0], np.zeros(sums_kw[1:].size)]),
        uba=np.append(highest_kw[limited], ceilings_kw),
        lbx=np.append(offers.least_kw[own], 0 * spare),
        ubx=np.append(offers.most_kw[own], np.inf * spare),
    )
    return found["x"].full()[: first_kw.size].reshape(first_kw.shape)
