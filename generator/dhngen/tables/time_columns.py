"""Which columns of a table give the time, and on which clock."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from dhngen.tables.dates import is_time_of_day, is_timestamp
from dhngen.tables.errors import quoted
from dhngen.tables.table import Table, loosely, plain
from dhngen.tables.units import bracketed, conversion, suffixed

TIME_NAMES = ("time_h", "time", "timestamp", "datetime", "date")
_OWN = tuple(map(plain, TIME_NAMES))
_DAYS = "date datum day deliverydate deliveryday startdate datumvon"
_STARTS = (
    "time timestamp datetime mtu period interval deliveryperiod deliverystart periodstart start starttime from "
    "validfrom begin timeofday zeit zeitstempel uhrzeit von anfang beginn"
)
_ENDS = "end endh enddate endtime deliveryend periodend to until validto bis ende datumbis"
_ROLES = {
    name: role
    for role, names in (("day", _DAYS), ("start", _STARTS), ("end", _ENDS), ("hour", "hour hours"))
    for name in names.split()
}
OTHER_TIME_NAMES = (*_ROLES, "hourutc", "hourdk", "timeutc", "timedk")
# Exchanges write CET for the clock that also has summer time.
_CLOCKS = {"utc": "UTC", "gmt": "UTC", "dk": "Europe/Copenhagen", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}
_CLOCKS |= dict.fromkeys(("cet", "mez"), "Europe/Berlin")
_CLOCK = re.compile(rf"(.*?)[\s_(\[]*({'|'.join(_CLOCKS)})([+-]\d\d?(?::\d\d)?)?(?: ?/ ?[a-z]{{4}})?[)\]]?")
_NORD_POOL_HOUR = re.compile(r"\d\d\xa0[-–]\xa0\d\d")
_SMARD = re.compile(r"\] ?(Original|Berechnete |Calculated )(auflösungen| ?resolutions)$", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    start: tuple[int, ...]  # one column, or one with dates and one with times of day
    end: int | None = None
    hours: float | None = None  # how many one unit is, in a column that counts from the start of the plan
    zone: str | None = None  # the clock that the header names
    date_order: str | None = None
    utc: int | None = None  # the same times again in UTC, which settles the hour that autumn repeats
    others: frozenset[int] = frozenset()  # more columns about time

    @property
    def all(self) -> frozenset[int]:
        return self.others.union(self.start)


def _role(title: str) -> tuple[str, str | None]:
    """What a header says of its column ("day", "start", "end", "hour" or nothing), and the clock that it names."""
    if (match := _CLOCK.fullmatch(title.casefold())) and (role := _ROLES.get(plain(match[1]))):
        return "start" if role == "hour" else role, f"UTC{match[3]}" if match[3] else _CLOCKS[match[2]]
    return _ROLES.get(plain(title), ""), None


def names_time(title: str) -> bool:
    return _role(title)[0] in ("day", "start")


def find_time_columns(table: Table, ids: Iterable[str] = (), chosen: int | None = None) -> TimeColumns:
    """`ids` are headers that mean something else. `chosen` is the column that the user has named."""
    titles = table.header.cells
    taken = set(ids)
    alike, last = set(map(loosely, taken)), {loosely(title): at for at, title in enumerate(titles)}
    own: dict[str, int] = {}
    roles: dict[int, tuple[str, str | None]] = {}
    counters: dict[int, float] = {}
    for at, title in enumerate(titles):
        # A consumer may be called "time": its column is then the last of that name.
        if plain(title) in _OWN:
            if title in taken and title not in titles[at + 1 :]:
                continue
            own.setdefault(plain(title), at)
        elif loosely(title) in alike and last[loosely(title)] == at:
            continue
        if hours := _hours(table, at, chosen):
            counters[at] = hours
        elif (role := _role(f"{title} {table.unit(at)}"))[0] or (role := _role(title))[0]:
            roles[at] = role

    first = own.get("timeh") if chosen is None else chosen
    if first is None:
        starts = [at for at, (role, _) in roles.items() if role in ("day", "start")]
        local = [at for at in starts if roles[at][1] != "UTC"]
        unnamed = [] if titles[0] else [0]  # pandas leaves its index unnamed
        dated = [at for at in unnamed if re.search(r"\d[-./]\d+[-./]\d", _sample(table, at))]
        first = next(iter([*sorted(own.values()), *dated, *counters, *local, *starts, *unnamed]), None)
    if first is None:
        cause = "no column gives the time; name it time_h for hours or time for timestamps"
        raise table.place().refusal(f"{cause} (the first is {quoted(titles[0])})")
    others = frozenset([*roles, *counters, *own.values()])
    if first in counters:
        end = next((at for at in roles if plain(titles[at]) == "endh"), None) if counters[first] == 1 else None
        return TimeColumns((first,), end, counters[first], others=others)

    start = _with_partner(table, first, roles)
    if chosen is None and {"date", "time"} <= own.keys() and len(start) == 1:
        start = (own["date"], own["time"])
    zone = next((clock for at in start if (clock := roles.get(at, ("", None))[1])), None)
    ends = [at for at, (role, clock) in roles.items() if role == "end" and clock in (zone, None)]
    end = max(ends, key=lambda at: ":" in _sample(table, at), default=None)
    utc = next((at for at, role in roles.items() if role == ("start", "UTC") and at not in start), None)
    # ENTSO-E and Nord Pool put the day first, which a file of one day cannot show.
    nord_pool = table.title.startswith("Elspot Prices") or bool(_NORD_POOL_HOUR.fullmatch(_sample(table, start[-1])))
    by_hours = plain(titles[start[-1]]) == "hours" and (nord_pool or not titles[start[0]])
    day_first = plain(titles[first]).startswith("mtu") or by_hours
    exported = nord_pool or any(map(_SMARD.search, titles))
    if zone is None and exported and plain(titles[first]) != "time":
        zone = _CLOCKS["cet"]
    return TimeColumns(start, end, None, zone, "dmy" if day_first else None, utc, others)


def _hours(table: Table, column: int, chosen: int | None) -> float | None:
    """The hours in one unit of a column such as time_h or "Time [min]"."""
    title = table.header.cells[column]
    name, unit = next(iter(suffixed(title)), None) or bracketed(title)
    if plain(title) == "timeh":
        name, unit = "time", "h"
    if plain(name) != "time" and column != chosen:
        return None
    named, below = conversion(unit, "h"), conversion(table.unit(column), "h")
    if named and below and named != below:
        raise table.place(column=column).refusal(f"is in {unit} by its name, but in {table.unit(column)} below it")
    found = named or below
    return found.factor if found else None


def _sample(table: Table, column: int) -> str:
    return table.rows[(len(table.rows) - 1) // 2].cells[column] if table.rows else ""


def _with_partner(table: Table, first: int, roles: dict[int, tuple[str, str | None]]) -> tuple[int, ...]:
    """A column of dates with that of the times of day, or the other way round."""
    if is_time_of_day(_sample(table, first)):
        days = [at for at, (role, _) in roles.items() if role == "day"]
        days = days or ([0] if not table.header.cells[0] or is_timestamp(_sample(table, 0)) else [])
        return (*[at for at in days if at != first][:1], first)
    if ":" in _sample(table, first).removesuffix("T00:00:00"):
        return (first,)
    times = [at for at, (role, _) in roles.items() if role in ("start", "hour") and is_time_of_day(_sample(table, at))]
    return (first, *times[:1])
