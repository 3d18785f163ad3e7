"""Timestamps in their common spellings."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta, timezone

from dhngen.tables.errors import quoted

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:n]: number for number, name in enumerate(_MONTHS.split(), 1) for n in range(3, len(name) + 1)}
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_ZONES_H |= {"wet": 0, "west": 1}
_ORDERS = ("dmy", "mdy", "ymd")
_OFFSET = r"(?:utc|gmt)?(?P<sign>[+-])(?P<offset_h>\d\d?)(?::?(?P<offset_min>[0-5]\d))?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? )?"
    r"(?P<date>(?:\d{1,4}|[a-z]{3,9})[-/. ]+(?:\d{1,2}(?:st|nd|rd|th)?|[a-z]{3,9})[-/., ]+\d{1,4})\.?"
    r"(?:(?:t|,? (?:at )?)(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    rf" ?(?P<half>[ap]\.?m\.?)? ?(?:\(?(?P<zone>{'|'.join(_ZONES_H)})\)?|{_OFFSET})?)?",
    re.ASCII,
)


def fixed_offset(text: str) -> timezone | None:
    """The clock that a text such as "+01:00" names."""
    match = re.fullmatch(_OFFSET, text.lower())
    return _offset(match) if match and int(match["offset_h"]) < 24 else None


def _offset(match: re.Match[str]) -> timezone:
    offset = timedelta(hours=int(match["offset_h"]), minutes=int(match["offset_min"] or 0))
    return timezone(offset if match["sign"] == "+" else -offset)


def _match(text: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(" ".join(text.lower().split()))


def is_timestamp(text: str) -> bool:
    return _iso(text) is not None or _match(text) is not None


def is_time_of_day(text: str) -> bool:
    """Whether it is a time without a date, such as 6:00, or a period of such, as in 06 - 07."""
    return re.match(r"\d\d?(:\d\d|(\.\d\d)?\s*[-–]\s*\d\d?(\.\d\d)?$|\.\d\d$| ?[AaPp][Mm])", text) is not None


def _day(text: str, order: str) -> date | None:
    """The date that `text` is in that order, if it can be one."""
    parts = dict(zip(order, re.split(r"[-/., ]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)), strict=True))
    day, month, year = parts["d"], parts["m"], parts["y"]
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), _MONTH_NUMBERS.get(month) or int(month), int(day))
    except ValueError:
        return None


def _orders(text: str, stated: str | None) -> Sequence[str]:
    """The orders in which people write a date of this shape."""
    if re.match(r"\d{4}", text):
        return ["ymd"]
    if re.match("[a-z]", text):
        return ["mdy"]
    if re.search("[a-z]{3}", text):
        return ["dmy"]
    return [stated] if stated else ["dmy"] if "." in text else _ORDERS


class Calendar:
    """Reads the timestamps of one column, in the order of day and month that fits them all, or all but a few."""

    def __init__(self, texts: Iterable[str], stated_order: str | None = None) -> None:
        self._stated = stated_order
        rows = Counter(match["date"] for text in texts if _iso(text) is None and (match := _match(text)))
        days = {day for day in rows if len(_orders(day, stated_order)) > 1 and any(_day(day, o) for o in _ORDERS)}
        misfits = {order: sum(rows[day] for day in days if not _day(day, order)) for order in _ORDERS}
        few = sum(rows[day] for day in days) / 20 if all(misfits.values()) else 0
        self._fitting = [order for order in _ORDERS if misfits[order] <= few]

    def timestamp(self, text: str) -> datetime:
        """Raises ValueError with the cause."""
        stamp = _iso(text) or self._spelt(text)
        if not 1900 <= stamp.year <= 2200:
            raise ValueError(f"{quoted(text)} is not between the years 1900 and 2200")
        return stamp

    def _spelt(self, text: str) -> datetime:
        match = _match(text)
        if match is None:
            hint = "; for hours since the start, name the column time_h" if re.fullmatch(r"[\d:.,]+", text) else ""
            raise ValueError(f"{quoted(text)} is not a date and time such as 2024-01-24 06:00{hint}")
        day = self._date(match["date"])
        hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
        second = float((match["second"] or "0").replace(",", "."))
        if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0) or (match["half"] and hour > 12):
            raise ValueError(f"{quoted(text)} has no such time of day")
        if match["half"]:
            hour = hour % 12 + (12 if match["half"].startswith("p") else 0)
        zone = timezone(timedelta(hours=_ZONES_H[match["zone"]])) if match["zone"] else None
        if match["sign"]:
            if int(match["offset_h"]) > 23:
                raise ValueError(f"{quoted(text)} has no such offset")
            zone = _offset(match)
        midnight = datetime.combine(min(day, date(9998, 1, 1)), time(), zone)
        return midnight + timedelta(hours=hour, minutes=minute, seconds=second)

    def _date(self, text: str) -> date:
        orders = _orders(text, self._stated)
        if len(orders) > 1:
            if not self._fitting:
                raise ValueError("the dates of this column are not all in one order of day, month and year")
            orders = self._fitting
        readings = {day: order for order in orders if (day := _day(text, order))}
        if not readings:
            raise ValueError(f"{quoted(text)} is no date" + (f" in the order {orders[0]}" if len(orders) == 1 else ""))
        if len(readings) > 1:
            options = " or ".join(f'"{order}" ({day})' for day, order in readings.items())
            raise ValueError(f"{quoted(text)} is ambiguous; in instance.toml, set files.date_order to {options}")
        return next(iter(readings))


def _iso(text: str) -> datetime | None:
    # fromisoformat takes any letter between date and time, and would read "2024-01-24+01:00" as one o'clock.
    if not re.match(r"\d{4}-?\d\d-?\d\d($|[T ])", text) or re.search(r"[T ]\d\d[.,]", text):
        return None
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None
