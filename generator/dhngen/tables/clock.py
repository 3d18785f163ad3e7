"""Between wall-clock time and elapsed hours, across changes of the clock."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from dhngen.tables.dates import fixed_offset
from dhngen.tables.errors import quoted, suggestion

ZONE_FIX = 'name the clock in instance.toml, such as time.zone = "Europe/Berlin"'


class SkippedTimeError(ValueError):
    """A time in the hour that spring leaves out."""


def time_zone(name: str) -> tzinfo:
    """Raises ValueError with the cause."""
    if name.upper() == "UTC":
        return UTC
    try:
        return fixed_offset(name) or ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones()))
        raise ValueError(f'{quoted(name)} is no time zone such as "Europe/Berlin" or "+01:00"{hint}') from None


def instants(stamp: datetime, zone: str | None) -> list[datetime]:
    """What a timestamp can mean, in rising order: two instants in the hour that the clock repeats.

    They have fixed offsets, since Python subtracts times of one zone as if its clock never changed.
    """
    if zone is None or stamp.tzinfo is not None:
        return [stamp]
    clock = time_zone(zone)
    before, after = (stamp.replace(tzinfo=clock, fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    if before < after:
        raise SkippedTimeError(
            f"{stamp:%Y-%m-%d %H:%M} does not exist in {zone}, where the clock skips it; "
            'for times that ignore summer time, set time.zone to an offset such as "+01:00"'
        )
    return [stamp.replace(tzinfo=timezone(offset)) for offset in dict.fromkeys([before, after])]


def only_instant(candidates: Sequence[datetime]) -> datetime:
    if len(candidates) > 1:
        options = " or ".join(candidate.isoformat() for candidate in candidates)
        raise ValueError(f"this time comes twice, as the clock is put back; write {options}")
    return candidates[0]


def on_clock_of(start: datetime, stamps: Sequence[datetime]) -> datetime:
    """A start without an offset, read on the clock that a series with offsets shows at that time."""
    same = sorted({stamp for stamp in stamps if stamp.replace(tzinfo=None) == start})
    if same:
        return only_instant(same)
    earlier = [stamp for stamp in stamps if stamp.replace(tzinfo=None) < start]
    return start.replace(tzinfo=(max(earlier) if earlier else min(stamps)).tzinfo)
