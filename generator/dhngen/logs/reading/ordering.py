"""From the rows of one thing, as they stood in the files, to a series for each of its sensors."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from dhngen.logs.reading.gathering import Origin
from dhngen.network.model import Floats

_YEAR_S = 365 * 86400
_STRAY_SHARE = 0.01


class Readings(NamedTuple):
    """Of one sensor, in seconds since 1970 and in its quantity's unit."""

    time_s: Floats
    end_s: Floats | None
    values: Floats
    factor: float  # one of the file's units, in which a register rolls over


def readings_of(rows: Mapping[Origin, list[np.ndarray]], counts: Counter[str]) -> dict[str, Readings]:
    """By column. `counts` get what was mended; a row counts once, however many readings it has."""
    parts: dict[str, list[Readings]] = defaultdict(list)
    for origin, pieces in rows.items():
        for column, readings in _of_file(origin, np.concatenate(pieces), counts):
            parts[column].append(readings)
    most: Counter[str] = Counter()
    found = {}
    for column, each in parts.items():
        own: Counter[str] = Counter()
        found[column] = _joined(each, own)
        most |= own
    counts.update(most)
    return found


def _of_file(origin: Origin, rows: np.ndarray, counts: Counter[str]) -> Iterator[tuple[str, Readings]]:
    stamps = origin.stamps
    skipped = np.isnan(stamps.start_s[rows["hour"], 0])
    counts["rows at a time that the clock skips"] += int(skipped.sum())
    rows = rows[~skipped]
    if np.sign(np.diff(stamps.start_s[rows["hour"], 0] + rows["seconds"])).sum() < 0:
        rows = rows[::-1]  # the newest comes first
    second = _second_pass(stamps.start_s[rows["hour"]], rows)
    time_s = stamps.start_s[rows["hour"], second] + rows["seconds"].astype(np.float64).round(3)
    end_s = stamps.end_s[rows["hour"], second]
    counts["rows out of order"] += int((np.diff(time_s) < 0).sum())
    is_period = end_s > time_s
    for pick, values in zip(origin.selection.picks, rows["values"].T, strict=True):
        factor, offset, per_hour = pick.conversion
        values, present = values * factor + offset, ~np.isnan(values)
        if per_hour:
            if (present & ~is_period).any():
                cause = "is an energy, but not every row names a period; if it is a register, name it energy_kwh"
                raise origin.head.place(column=pick.at).refusal(cause)
            values = values * 3600 / np.where(is_period, end_s - time_s, 1)
        if not present.any():
            continue
        ends = np.where(is_period, end_s, time_s)[present] if is_period.any() else None
        yield pick.column, Readings(time_s[present], ends, values[present], factor)


def _second_pass(start_s: Floats, rows: np.ndarray) -> np.ndarray:
    """1 for the rows of a repeated hour from the first whose time does not rise, unless that only repeats a row."""
    second = np.zeros(len(rows), dtype=np.int64)
    twice = np.flatnonzero(start_s[:, 0] != start_s[:, 1])
    for hour_s in np.unique(start_s[twice, 0]):
        own = twice[start_s[twice, 0] == hour_s]
        step_s, values = np.diff(rows["seconds"][own]), np.nan_to_num(rows["values"][own])
        same = (step_s == 0) & (values[1:] == values[:-1]).all(axis=1)
        for turning in (step_s < 0, (step_s == 0) & ~same, same & (step_s == 0).all()):
            if turning.any():
                second[own[turning.argmax() + 1 :]] = 1
                break
    return second


def _joined(parts: list[Readings], counts: Counter[str]) -> Readings:
    """In order of time. Of repeated rows the last counts, since a later export corrects an earlier one."""
    time_s, values = np.concatenate([p.time_s for p in parts]), np.concatenate([p.values for p in parts])
    end_s = np.concatenate([part.time_s if part.end_s is None else part.end_s for part in parts])
    if not (np.diff(time_s) > 0).all():
        order = np.argsort(time_s, kind="stable")
        repeated = np.diff(time_s[order]) == 0
        counts["repeated rows"] = int(repeated.sum())
        counts["repeated rows that differ"] = int((repeated & (np.diff(values[order]) != 0)).sum())
        order = order[np.append(~repeated, True)]
        time_s, end_s, values = time_s[order], end_s[order], values[order]
    kept = _without_strays(time_s)
    counts["rows a year or more from all others"] = len(time_s) - len(time_s[kept])
    time_s, end_s, values = time_s[kept], end_s[kept], values[kept]
    is_period = end_s > time_s
    if not is_period.any():
        return Readings(time_s, None, values, parts[-1].factor)
    # A row without an end lasts as long as the others do, and no period goes on after the next has begun.
    end_s = np.where(is_period, end_s, time_s + np.median((end_s - time_s)[is_period]))
    return Readings(time_s, np.minimum(end_s, np.append(time_s[1:], np.inf)), values, parts[-1].factor)


def _without_strays(time_s: Floats) -> slice:
    """A controller that has lost its clock writes a few rows of 1970, or of 2000."""
    few = max(_STRAY_SHARE * len(time_s), 3 * (len(time_s) > 20))
    cuts = np.flatnonzero(np.diff(time_s) > _YEAR_S) + 1
    return slice(cuts[cuts <= few].max(initial=0), cuts[cuts >= len(time_s) - few].min(initial=len(time_s)))
