"""A plan's elapsed hours as timestamps."""

from collections.abc import Iterable
from datetime import timedelta

import numpy as np

from dhngen.network.model import Network
from dhngen.tables.clock import time_zone


def timestamps(network: Network, time_h: Iterable[float]) -> list[str] | None:
    """Elapsed hours in ISO 8601, or None for a plan without a date. Offsets follow time.zone, or else the series."""
    start = network.time.start
    if start is None:
        return None
    hours = np.array(list(time_h), dtype=np.float64)
    stamps = [start + timedelta(seconds=round(hour * 3600, 3)) for hour in hours.tolist()]
    dated = next(
        (series for series in (network.demand, network.prices, network.series) if series and series.stamps), None
    )
    if network.time.zone is not None:
        stamps = [stamp.astimezone(time_zone(network.time.zone)) for stamp in stamps]
    elif start.tzinfo is not None and dated is not None and dated.stamps is not None:
        rows = np.maximum(np.searchsorted(dated.time_h, hours + 1e-9, side="right") - 1, 0)
        stamps = [stamp.astimezone(dated.stamps[row].tzinfo) for stamp, row in zip(stamps, rows, strict=True)]
    return [stamp.isoformat() for stamp in stamps]
