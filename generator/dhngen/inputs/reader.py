"""From an instance's files to a checked Network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from dhngen.inputs.checks.consistency import Settings, check_grid, check_tables, check_water, ids_of
from dhngen.inputs.checks.over_time import OverTime
from dhngen.inputs.checks.plants import check_plants
from dhngen.inputs.checks.plausibility import check_units
from dhngen.inputs.checks.ranges import check_pressures, check_temperatures
from dhngen.inputs.checks.sources import check_sources, unusable_keys
from dhngen.inputs.fields import SECTIONS, TABLES, Part
from dhngen.inputs.fields.hints import stem
from dhngen.inputs.fields.records import Record, table_records
from dhngen.inputs.files.catalog import Catalog
from dhngen.inputs.files.instance_toml import FILE, Overrides, read_settings, sort_overrides
from dhngen.inputs.files.state_file import STATE_FILE, with_stored_state
from dhngen.inputs.series.columns import ColumnFinder, demand_key, price_key
from dhngen.inputs.series.downloads import read_entries
from dhngen.inputs.series.stand_ins import courses_or_means, yearly_demand
from dhngen.inputs.series.values import Course, Reading, joined, read_courses
from dhngen.network.model import Files, Network, Series, Time
from dhngen.tables.clock import ZONE_FIX, instants, only_instant
from dhngen.tables.errors import Findings, InputError, Place, quoted, suggestion
from dhngen.tables.table import read_table


def read_instance(
    instance: str | Path | None = "aroma",
    overrides: Mapping[str, object] | None = None,
    frames: Mapping[str, object] | None = None,
    *,
    with_log: bool = False,
) -> Network:
    """The network in a folder or workbook, or the bundled one of that name. Raises InputError with all that is wrong.

    `overrides` replace input before it is checked: {"time.horizon_h": 12, "sources.waste.max_heat_kw": "inf"}.
    `frames` are DataFrames that replace or supply tables, by name.
    `with_log`, a consumer needs no demand, no series dates the plan, and one that is too short is held at its mean.
    """
    try:
        findings = Findings()
        catalog = Catalog(None if instance is None else find_instance(instance), frames or {}, findings)
        return _read(catalog, sort_overrides(overrides or {}, findings), findings, with_log)
    except OSError as error:
        raise InputError(f"{instance} cannot be read: {error.strerror}") from None


def bundled_instances() -> dict[str, Path]:
    root = Path(str(resources.files("dhngen.instances")))
    return {path.parent.name: path.parent for path in sorted(root.glob(f"*/{FILE}"))}


def find_instance(instance: str | Path) -> Path:
    """The folder or workbook of that name if there is one, and else the folder of the bundled instance."""
    path = Path(instance)
    if path.is_dir() or (path.suffix.lower() == ".xlsx" and path.is_file()):
        return path
    bundled = bundled_instances()
    if str(instance) in bundled:
        return bundled[str(instance)]
    if path.exists():
        raise InputError(
            f"{path} is a file, but an instance is a folder with {FILE} and its tables, or an .xlsx workbook"
        )
    beside = [str(file.parent) for file in path.parent.glob(f"*/{FILE}")]
    hint = suggestion(str(instance), [*bundled, *beside])
    raise InputError(f"{quoted(instance)} is neither a folder nor a bundled instance ({', '.join(bundled)}){hint}")


def _read(catalog: Catalog, overrides: Overrides, findings: Findings, with_log: bool) -> Network:
    settings, sections = read_settings(catalog.folder, overrides, findings, required=catalog.is_folder)
    entries = read_entries(sections, findings)
    catalog.find_tables([str(keys["file"].value) for _, keys in sections if "file" in keys])
    files = Files(**settings["files"].values)
    tables = {name: _records(part, catalog, overrides, files, findings) for name, part in TABLES.items()}
    check_tables(tables, findings)
    check_pressures(tables, settings, findings)
    check_water(settings["water"], findings)
    if not check_grid(tables, settings, findings):
        findings.raise_errors()  # before the series, which for such a horizon may take long to read

    ids = {name: ids_of(records) or ([] if TABLES[name].optional else None) for name, records in tables.items()}
    finder = ColumnFinder(catalog, ids, unusable_keys(tables["sources"]), files.encoding, findings)
    readings = finder.readings(entries, overrides.places, whole=len(entries) == len(sections), with_log=with_log)
    time, courses = _courses(readings, _time(settings, readings, findings), files, findings, with_log)
    offered = {key for reading in readings for key in reading.columns}
    values = OverTime(courses, settings["time"].values.get("horizon_h", 0), offered, finder.whole)
    for check in (check_temperatures, check_sources, check_plants):
        check(tables, settings, values, findings)
    findings.raise_errors()
    assert time is not None
    if with_log:
        courses = yearly_demand(tables["consumers"], time) | courses

    def taken(keys: Mapping[str, str]) -> Series | None:
        return joined({name: courses.pop(key) for name, key in keys.items()}, time.horizon_h) if keys else None

    demand_keys = {name: demand_key(name) for name in ids["consumers"] or ()}
    demand_places = {name: courses[key].origin for name, key in demand_keys.items()}
    parts: dict[str, Any] = {name: settings[name].build() for name in SECTIONS}
    parts |= {name: tuple(record.build() for record in records) for name, records in tables.items()}
    parts["demand"] = taken(demand_keys)
    parts["prices"] = taken({n: price_key(n) for n in ids["sources"] or () if price_key(n) in finder.price_keys})
    parts["series"] = taken({key: key for key in courses})
    parts |= {"time": time, "description": settings[""]["description"]}
    network = Network(name=settings[""]["name"] or catalog.name, **parts)
    check_units(network, tables, demand_places, findings)
    findings.raise_errors()
    catalog.warn_of_unread()
    network = replace(network, warnings=findings.warnings)
    return with_stored_state(network, catalog.folder / STATE_FILE) if catalog.folder and catalog.is_folder else network


def _records(part: Part, catalog: Catalog, overrides: Overrides, files: Files, findings: Findings) -> list[Record]:
    records: list[Record] = []
    errors = findings.errors
    changes = overrides.cells.get(part.name, {})
    if (source := catalog.table(part.name, required=not part.optional)) is not None:
        with findings.collecting():
            table = read_table(
                source, list(part.by_name), findings, files.encoding, possible=list(map(stem, part.fields))
            )
            catalog.note_read(source, table)
            records = table_records(part, table, changes, files.decimal, findings)
    ids = ids_of(records) or ([] if part.optional and findings.errors == errors else None)
    for name, columns in changes.items():
        if ids is not None and name not in ids:
            place = next(iter(columns.values())).place
            findings.error(place, f"there is no {part.singular} {quoted(name)}", near=(name, ids))
    return records


def _time(settings: Settings, readings: Sequence[Reading], findings: Findings) -> Time | None:
    record = settings["time"]
    if not record.complete:
        return None
    time: Time = record.build()
    # A file that names its local clock tells that of a plan without one. Files are in UTC wherever they come from.
    clocks = [zone for reading in readings if (zone := reading.time.zone) and not zone.upper().startswith("UTC")]
    time = replace(time, zone=time.zone or next(iter(clocks), None))
    try:
        return replace(time, start=time.start and only_instant(instants(time.start, time.zone)))
    except ValueError as error:
        findings.error(record.place("start"), str(error))
        return None


def _courses(
    readings: Sequence[Reading], time: Time | None, files: Files, findings: Findings, with_log: bool
) -> tuple[Time | None, dict[str, Course]]:
    """The course of each key, and the time with the start that they settle."""
    courses: dict[str, Course] = {}
    for reading in readings:
        # The demand might have given the start, were it not faulty.
        if time is None or (time.start is None and findings.errors and not courses and not reading.dates_the_plan):
            break
        with findings.collecting():
            if with_log:
                courses |= courses_or_means(reading, time, files, findings)
                continue
            found, start = read_courses(reading, time, files, findings)
            courses |= found
            time = replace(time, start=start)
    by_offset = {c.stamps[0].tzinfo is not None: c.origin.file for c in reversed(courses.values()) if c.stamps}
    if len(by_offset) > 1:
        findings.error(Place(by_offset[False]), f"has no offsets, but {by_offset[True]} has; {ZONE_FIX}")
    return time, courses
