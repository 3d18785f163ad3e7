"""From a log's folder or workbook to a Log. It only ever reads."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from dhngen.logs.deriving import merged, with_heat
from dhngen.logs.faults.screening import screened
from dhngen.logs.log import Key, Log, Sensor
from dhngen.logs.reading.finding import find_sources, require_log
from dhngen.logs.reading.gathering import Gathering, Thing, TooLargeError
from dhngen.logs.reading.ordering import Readings, readings_of
from dhngen.logs.reading.quantities import ENERGY, FLOW, HEAT, LAYOUTS, VOLUME
from dhngen.logs.reading.settings import FILE, Settings, read_settings
from dhngen.logs.registers import is_register, rates
from dhngen.logs.weather.downloads import read_downloads, with_downloads
from dhngen.network.model import Floats, Network, Water
from dhngen.tables.errors import Findings, InputError, Place, listing, suggestion


def read_log(log: str | Path, network: Network | None = None) -> Log:
    """The log, with faulty sensors left out or corrected, and with the heat that follows from flows and temperatures.

    The network gives the ids that count, the water, and the clock unless log.toml names one. Raises InputError.
    """
    return cleaned(read_raw(log, network), network)


def cleaned(raw: Log, network: Network | None = None) -> Log:
    """It looks at all of `raw`. So to know no more than was known at some time, clean `raw.during(...)`."""
    kj_kg_k = (network.water if network else Water()).heat_capacity_j_kgk / 1000
    log = screened(raw, kj_kg_k)
    log = replace(log, sensors=with_heat(log.sensors, kj_kg_k, network))
    if not log.column("plants", HEAT):
        needed = f"{HEAT}, {ENERGY}, or a flow with both temperatures"
        raise InputError(
            "\n".join(
                [
                    f"{log.name} does not give the heat of any plant: it needs {needed}",
                    *(fault.text for fault in log.faults),
                    *log.warnings,
                ]
            )
        )
    return log


def read_raw(log: str | Path, network: Network | None = None) -> Log:
    """The readings as they were logged, in order and in our units. Registers have become rates."""
    path, findings = Path(log), Findings()
    water = network.water if network else Water()
    tables = [name for name, layout in LAYOUTS.items() if layout.labels]
    ids = {name: [thing.id for thing in getattr(network, name)] for name in tables} if network else None
    try:
        require_log(path)
        settings = read_settings(path, Settings(network.time.zone, network.files) if network else Settings(), findings)
        sources, files = find_sources(path, settings.tags, findings)
        downloads = read_downloads(files, findings)
        findings.raise_errors()
        gathering = Gathering(settings, ids, water.density_kg_m3, findings)
        gathering.take(sources)
    except OSError as error:
        raise InputError(f"{error.filename or log} cannot be read: {error.strerror}") from None
    except TooLargeError as error:
        raise error.args[0] from None
    _require_one_clock(gathering, findings)
    findings.raise_errors()

    counts: Counter[str] = Counter()
    for table, rows in gathering.unknown.items():
        counts["rows of ids that the instance lacks"] += rows.total()
        hint = suggestion(next(iter(rows)), ids[table]) if ids and len(rows) == 1 else ""
        cause = f"{rows.total():,} rows are of {table} that the instance lacks, and are left out: {listing(list(rows))}"
        findings.warn(Place(str(log)), cause + hint, kind=table)
    for tag in settings.tags:
        if Thing(tag.key.table, tag.key.id, tag.key.side) not in gathering.rows and not gathering.unknown:
            findings.warn(tag.entry.record.place("key"), f"no row has a reading of {tag.key}")
    plants = {thing: readings_of(gathering.rows.pop(thing), counts) for thing in _things(gathering, "plants")}
    timed = [readings for each in plants.values() for readings in each.values()]
    if not timed:
        cause = f"{log} has no readings of a plant: it needs a table plants, or entries for one in {FILE}"
        raise InputError("\n".join([cause, *findings.warnings]))
    first_s = min(float(readings.time_s[0]) for readings in timed)
    last_s = max(float((each.time_s if each.end_s is None else each.end_s)[-1]) for each in timed)

    sensors: dict[Key, Sensor] = {}
    for thing in [*plants, *(thing for table in LAYOUTS for thing in _things(gathering, table))]:
        # Each thing's rows go as its sensors come, so that the log is never in memory twice.
        columns = plants.pop(thing, None) or readings_of(gathering.rows.pop(thing, {}), counts)
        sensors |= _sensors(thing, columns, first_s, water, counts, findings)
    read = Log(
        str(log),
        _moment(first_s, gathering),
        (last_s - first_s) / 3600,
        sensors,
        settings.zone,
        settings.holidays,
        counts=dict(+counts),
        warnings=findings.warnings,
    )
    return with_downloads(read, downloads, findings)


def _things(gathering: Gathering, table: str) -> list[Thing]:
    return [thing for thing in gathering.rows if thing.table == table]


def _require_one_clock(gathering: Gathering, findings: Findings) -> None:
    bare, placed = (
        next(filter(None, (stamps.first_place(with_offset=given) for stamps in gathering.stamps.values())), None)
        for given in (False, True)
    )
    if bare and placed:
        advice = f'name its clock in {FILE}, such as zone = "Europe/Berlin"'
        findings.error(bare, f"has no offset, but {placed.file}, line {placed.line} has one; {advice}")


def _moment(seconds: float, gathering: Gathering) -> datetime:
    """With the offset that the log shows then, if any."""
    known = [stamps for stamps in gathering.stamps.values() if not np.isnan(stamps.start_s).all()]
    apart_s = [np.abs(stamps.start_s[:, 0] - seconds) for stamps in known]
    nearest = int(np.argmin([np.nanmin(each) for each in apart_s]))
    offset = known[nearest].offsets[int(np.nanargmin(apart_s[nearest]))]
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(seconds, 3))
    return moment.replace(tzinfo=None) if offset is None else moment.astimezone(offset)


def _sensors(
    thing: Thing,
    columns: Mapping[str, Readings],
    first_s: float,
    water: Water,
    counts: Counter[str],
    findings: Findings,
) -> dict[Key, Sensor]:
    found = dict(_with_shared_times(columns, first_s))
    for register, column, factor in ((ENERGY, HEAT, 1.0), (VOLUME, FLOW, water.density_kg_m3 / 3600)):
        if (logged := found.pop(register, None)) is None:
            continue
        if is_register(logged.values):
            rate = rates(logged.until_h, logged.values, abs(columns[register].factor), counts)
        elif logged.end_h is not None:
            rate = replace(logged, values=logged.values / (logged.end_h - logged.time_h))
        else:
            cause = "keeps falling, so it is no register, and is left out; an amount per row needs the row's period"
            findings.warn(Place(""), f"{Key(thing.table, thing.id, register)} {cause}", kind="registers")
            continue
        if rate is not None:
            rate = replace(rate, values=rate.values * factor)
            found[column] = _better(rate, found[column]) if column in found else rate
    return {Key(thing.table, thing.id, column, thing.side): sensor for column, sensor in found.items()}


def _with_shared_times(columns: Mapping[str, Readings], first_s: float) -> Iterator[tuple[str, Sensor]]:
    known: list[Floats] = []

    def hours(time_s: Floats) -> Floats:
        time_h = (time_s - first_s) / 3600
        known.append(next((each for each in known if np.array_equal(each, time_h)), time_h))
        return known[-1]

    for column, (time_s, end_s, values, _) in columns.items():
        yield column, Sensor(hours(time_s), values, None if end_s is None else hours(end_s))


def _better(rate: Sensor, direct: Sensor) -> Sensor:
    """A register misses nothing between its readings, so it counts unless the others come more often than hourly."""
    first, other = (direct, rate) if direct.step_h < max(rate.step_h, 1) - 0.01 else (rate, direct)
    rest = other.where(~first.covers(other.middle_h))
    return first if rest is None else merged(first, rest)
