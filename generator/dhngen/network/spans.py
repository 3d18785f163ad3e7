"""A network over another span of time."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from dhngen.network.model import Network, Series

_ROUNDING_H = 1e-9


def during(network: Network, first_h: float, hours: float) -> Network:
    """A part of its horizon, with hour 0 at `first_h`. The state is the caller's to replace."""

    def part(series: Series | None) -> Series | None:
        if series is None:
            return None
        time_h = series.time_h - first_h
        begin = max(int(time_h.searchsorted(_ROUNDING_H)) - 1, 0)
        rows = slice(begin, int(time_h.searchsorted(hours - _ROUNDING_H)) + 1)
        columns = {name: values[rows] for name, values in series.columns.items()}
        return Series(np.round(time_h[rows], 12), columns, series.stamps and series.stamps[rows])

    time, demand = network.time, part(network.demand)
    assert demand is not None
    time = replace(time, horizon_h=hours, start=time.start and time.start + timedelta(hours=first_h))
    return replace(network, time=time, demand=demand, prices=part(network.prices), series=part(network.series))
