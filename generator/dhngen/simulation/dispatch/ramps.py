"""Moves heat between a plant's sources as cheaply as their ramps ask for, by a linear program."""

import numpy as np

from dhngen.network.model import Floats
from dhngen.network.schedule import Duties
from dhngen.simulation.dispatch.availability import Offers, cheapest_first, offers_at
from dhngen.simulation.trace import Trace, between

_GRID_S = 300.0  # ramps hold between moments about this far apart


def within_ramps(trace: Trace, duties: Duties | None, plant: int, heat_kw: Floats) -> Floats:
    """`heat_kw` is the plant's cheapest sharing in each interval of the trace, ramps aside. Its totals stay."""
    network = trace.circuit.network
    own = network.plant_rows(network.sources) == plant
    ramps_kw_h = np.array([source.ramp_kw_h for source in network.sources])[own]
    if len(ramps_kw_h) < 2 or np.isinf(ramps_kw_h).all():
        return heat_kw
    time_h = np.linspace(0, trace.time_h[-1], network.time.steps * max(round(network.time.step_s / _GRID_S), 1) + 1)
    offers, reach_kw = offers_at(trace, duties, time_h), ramps_kw_h * time_h[1]
    first_kw = cheapest_first(offers, own, offers.needed_kw[plant])[own]
    # The first moment is one more step, from the state if there is one.
    before_kw = np.full((len(ramps_kw_h), 1), np.nan)
    if network.state is not None:
        before_kw[:, 0] = np.array([network.state.heat_kw.get(source.id, 0.0) for source in network.sources])[own]
    if not np.any(np.abs(np.diff(first_kw, prepend=before_kw)) > reach_kw[:, None]):
        return heat_kw
    moved_kw = np.zeros(heat_kw.shape)
    moved_kw[own] = [
        np.interp(between(trace.time_h), time_h, row)
        for row in _ramped(offers, own, first_kw, reach_kw, before_kw) - first_kw
    ]
    freed_kw, taken_kw = np.clip(-moved_kw, 0, heat_kw), moved_kw.clip(0)
    total_kw = taken_kw.sum(axis=0)
    return heat_kw - freed_kw * (total_kw > 0) + freed_kw.sum(axis=0) * taken_kw / np.maximum(total_kw, 1e-300)


def _ramped(offers: Offers, own: np.ndarray, first_kw: Floats, reach_kw: Floats, before_kw: Floats) -> Floats:
    # Many plants have no ramp that binds. SciPy has HiGHS too, but importing it takes longer than most replays.
    import casadi

    sources, count = first_kw.shape
    ramped, moments = np.isfinite(reach_kw), casadi.DM.eye(count)
    free = int(np.isnan(before_kw).any())
    change = (moments - casadi.vertcat(casadi.DM(1, count), moments[:-1, :]))[free:, :]
    given = np.pad(before_kw[ramped], ((0, 0), (0, count - 1)))[:, free:].ravel()
    changes = casadi.kron(casadi.sparsify(casadi.DM(np.eye(sources)[ramped])), change)
    groups = np.array([own, *(members for members, _ in offers.ceilings)], dtype=np.float64)[:, own]
    sums = casadi.kron(casadi.sparsify(casadi.DM(groups)), moments)
    # A ramp that the heat cannot obey is exceeded, as little as can be. The replay names that breach.
    excess, spare = casadi.DM.eye(changes.shape[0]), np.ones(2 * changes.shape[0])
    reach, sums_kw, prices = reach_kw[ramped].repeat(count - free), groups @ first_kw, offers.prices[own]
    highest_kw = np.maximum(sums_kw, [sums_kw[0], *(ceiling_kw for _, ceiling_kw in offers.ceilings)])
    matrix = casadi.blockcat(changes, casadi.horzcat(excess, -excess), sums, casadi.DM(sums.shape[0], len(spare)))
    found = casadi.conic("ramps", "highs", {"a": matrix.sparsity()}, {"highs": {"output_flag": False}})(
        g=np.append(prices, 1000 * (1 + np.abs(prices).max()) * spare),
        a=matrix,
        lba=np.concatenate([given - reach, sums_kw[0], np.zeros(sums_kw[1:].size)]),
        uba=np.append(given + reach, highest_kw),
        lbx=np.append(offers.least_kw[own], 0 * spare),
        ubx=np.append(offers.most_kw[own], np.inf * spare),
    )
    return found["x"].full()[: first_kw.size].reshape(first_kw.shape)
