"""A plan's elapsed hours as timestamps."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from dhngen.network.clock import moments
from dhngen.network.model import Floats, Network


def timestamps(network: Network, time_h: Iterable[float]) -> list[str] | None:
    """Elapsed hours in ISO 8601, or None for a plan without a date."""
    stamps = moments(network, time_h)
    return None if stamps is None else [stamp.isoformat() for stamp in stamps]


def as_in_table(time_h: float, rows_h: Floats, stamps: Sequence[datetime] | None) -> str:
    """A time for a message about a table, so that its row can be found: on the table's own clock, if it has one."""
    if not stamps:
        return f"{time_h:.10g} h"
    row = max(int(rows_h.searchsorted(time_h, side="right")) - 1, 0)
    return (stamps[row] + timedelta(seconds=round(3600 * (time_h - rows_h[row])))).isoformat(" ", "minutes")
