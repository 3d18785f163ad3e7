"""A plan's elapsed hours as people read them: by the clock where it has a date, else as hh:mm from its start."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from dhngen.network.model import Floats, Network

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def moments(network: Network, time_h: Iterable[float]) -> list[datetime] | None:
    """None for a plan without a date. Offsets follow time.zone, or else the series."""
    start = network.time.start
    if start is None:
        return None
    hours = np.array(list(time_h), dtype=np.float64)
    stamps = [start + timedelta(seconds=round(hour * 3600, 3)) for hour in hours.tolist()]
    dated = next(
        (series for series in (network.demand, network.prices, network.series) if series and series.stamps), None
    )
    if network.time.zone is not None:
        zone = _zone(network.time.zone)
        return [stamp.astimezone(zone) for stamp in stamps]
    if start.tzinfo is not None and dated is not None and dated.stamps is not None:
        rows = np.maximum(np.searchsorted(dated.time_h, hours + 1e-9, side="right") - 1, 0)
        return [stamp.astimezone(dated.stamps[row].tzinfo) for stamp, row in zip(stamps, rows, strict=True)]
    return stamps


def _zone(name: str) -> tzinfo:
    """Of a name that the reader has accepted."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?(\d\d))?", name.upper()):
        sign, hours, minutes = offset.groups("0")
        return timezone(int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes)))
    return UTC if name.upper() == "UTC" else ZoneInfo(name)


def wall_times(network: Network, time_h: Iterable[float]) -> list[datetime]:
    """What the clock shows, to the minute. A plan without a date begins at midnight of the day with ordinal 1."""
    hours = list(time_h)
    stamps = moments(network, hours) or [datetime.min + timedelta(hours=max(hour, 0)) for hour in hours]
    return [(stamp + timedelta(seconds=30)).replace(second=0, microsecond=0, tzinfo=None) for stamp in stamps]


def day_name(network: Network, wall: datetime) -> str:
    return f"day {wall.toordinal()}" if network.time.start is None else f"{wall.day} {_MONTHS[wall.month - 1]}"


def spans_days(network: Network) -> bool:
    first, last = wall_times(network, [0, network.time.horizon_h - 1 / 60])
    return first.date() < last.date()


def clock_times(network: Network, time_h: Iterable[float]) -> list[str]:
    """Such as "21:22", or "25 Jan 02:00" in a plan that spans days. A time that comes twice says which it is."""
    hours = np.array(list(time_h), dtype=np.float64)
    with_day = spans_days(network) or hours.max(initial=0) > network.time.horizon_h + 0.01
    [first] = wall_times(network, [0])
    texts = []
    for earlier, wall, later in zip(*(wall_times(network, hours + shift) for shift in (-1, 0, 1)), strict=True):
        if with_day:
            text = f"{day_name(network, wall)} {wall:%H:%M}"
        else:
            text = f"{24 * (wall.date() - first.date()).days + wall.hour:02}:{wall.minute:02}"
        repeated = network.time.start is not None and wall in (earlier, later)
        texts.append(text + (" summer time" if wall == later else " winter time") * repeated)
    return texts


def clock_time(network: Network, time_h: float) -> str:
    return clock_times(network, [time_h])[0]


def duration(hours: float) -> str:
    whole, minutes = divmod(max(round(60 * hours), 1), 60)
    return " ".join([f"{whole} h"] * bool(whole) + [f"{minutes} min"] * bool(minutes))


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
