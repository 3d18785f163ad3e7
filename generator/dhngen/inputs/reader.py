"""From an instance folder to a checked Network."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from dhngen.inputs.checks import Settings, Tables, check_grid, check_tables, ids_of
from dhngen.inputs.fields import DEMAND, PRICE, SECTIONS, TABLES, Part
from dhngen.inputs.plausibility import check_units
from dhngen.inputs.records import Record, table_records
from dhngen.inputs.series import Layout, load_series
from dhngen.inputs.settings import FILE, Overrides, read_settings, sort_overrides
from dhngen.network.model import Files, Network, Series, Time
from dhngen.tables.clock import ZONE_FIX, instants, only_instant
from dhngen.tables.errors import Findings, InputError, Place, nearest, quoted, suggestion
from dhngen.tables.table import SUFFIXES, find_table, read_table

_TABLE_NAMES = (*TABLES, DEMAND.name, PRICE.name)


def read_instance(instance: str | Path = "aroma", overrides: Mapping[str, object] | None = None) -> Network:
    """The network in a folder, or the bundled one of that name. Raises InputError with all that is wrong.

    `overrides` replace input before it is checked: {"time.horizon_h": 12, "sources.waste.max_heat_kw": "inf"}.
    """
    try:
        return _read_folder(find_instance(instance), overrides or {})
    except OSError as error:
        raise InputError(f"{instance} cannot be read: {error.strerror}") from None


def bundled_instances() -> dict[str, Path]:
    root = Path(str(resources.files("dhngen.instances")))
    return {path.parent.name: path.parent for path in sorted(root.glob(f"*/{FILE}"))}


def find_instance(instance: str | Path) -> Path:
    """The folder of that name if there is one, and else that of the bundled instance."""
    path = Path(instance)
    if path.is_dir():
        return path
    bundled = bundled_instances()
    if str(instance) in bundled:
        return bundled[str(instance)]
    if path.exists():
        raise InputError(f"{path} is a file, but an instance is a folder with {FILE} and its tables")
    beside = [str(file.parent) for file in path.parent.glob(f"*/{FILE}")]
    hint = suggestion(str(instance), [*bundled, *beside])
    raise InputError(f"{quoted(instance)} is neither a folder nor a bundled instance ({', '.join(bundled)}){hint}")


def _read_folder(folder: Path, pairs: Mapping[str, object]) -> Network:
    findings = Findings()
    paths = _table_paths(folder, findings)
    overrides = sort_overrides(pairs, findings)
    settings = read_settings(folder, overrides, findings)
    files = Files(**settings["files"].values)
    tables = {name: _records(part, paths.get(name), overrides, files, findings) for name, part in TABLES.items()}
    check_tables(tables, settings, findings)
    check_grid(tables, settings, findings)
    time, series = _series(paths, tables, _time(settings, findings), files, findings)
    findings.raise_errors()

    parts: dict[str, Any] = {name: settings[name].build() for name in SECTIONS}
    parts |= {name: tuple(record.build() for record in records) for name, records in tables.items()}
    parts |= series | {"time": time, "description": settings[""]["description"]}
    network = Network(name=settings[""]["name"] or folder.resolve().name, **parts)
    check_units(network, tables, paths[DEMAND.name].name, findings)
    findings.raise_errors()
    return replace(network, warnings=findings.warnings)


def _table_paths(folder: Path, findings: Findings) -> dict[str, Path]:
    others = {path.name: path.name.split(".")[0].lower() for path in sorted(folder.iterdir()) if path.is_file()}
    others = {file: stem for file, stem in others.items() if not file.endswith(".bak")}  # kept copies of edits
    if not {*_TABLE_NAMES, "instance"} & set(others.values()):
        hint = "; did you mean its folder instance/?" if (folder / "instance" / FILE).is_file() else ""
        raise InputError(f"{folder} is no instance: it holds neither {FILE} nor tables such as pipes.csv{hint}")
    paths = {}
    for name in _TABLE_NAMES:
        with findings.collecting():
            if path := find_table(folder, name):
                paths[name] = path
                continue
            alike = [file for file, stem in others.items() if name in stem or nearest(stem, [name], cutoff=0.8)]
            alike = [file for file in alike if others[file] not in set(_TABLE_NAMES) - {name}]
            readable = " or ".join(name + suffix for suffix in SUFFIXES)
            if name != PRICE.name:
                hint = f"; if {alike[0]} is meant, save it as {readable}" if alike else ""
                findings.error(Place(f"{name}.csv"), f"is missing from {folder}{hint}")
            elif alike:
                findings.warn(Place(alike[0]), f"is ignored; to use its prices, save it as {readable}")
    return paths


def _records(part: Part, path: Path | None, overrides: Overrides, files: Files, findings: Findings) -> list[Record]:
    records: list[Record] = []
    changes = overrides.cells.get(part.name, {})
    if path is not None:
        with findings.collecting():
            table = read_table(path, list(part.by_name), findings, files.encoding)
            records = table_records(part, table, changes, files.decimal, findings)
    ids = ids_of(records)
    for name, columns in changes.items():
        if ids is not None and name not in ids:
            place = next(iter(columns.values())).place
            findings.error(place, f"there is no {part.singular} {quoted(name)}", near=(name, ids))
    return records


def _time(settings: Settings, findings: Findings) -> Time | None:
    record = settings["time"]
    if not record.complete:
        return None
    time: Time = record.build()
    try:
        return replace(time, start=time.start and only_instant(instants(time.start, time.zone)))
    except ValueError as error:
        findings.error(record.place("start"), str(error))
        return None


def _series(
    paths: Mapping[str, Path], tables: Tables, time: Time | None, files: Files, findings: Findings
) -> tuple[Time | None, dict[str, Series | None]]:
    """Demand and prices, and the time with the start that they settle."""
    layouts = (
        Layout(ids_of(tables["consumers"]) or (), DEMAND, dates_the_plan=True),
        Layout(ids_of(tables["sources"]) or (), PRICE, required=False, held=True),
    )
    series: dict[str, Series | None] = {}
    for layout in layouts:
        name, start = layout.field.name, None
        if name in paths and layout.ids:
            with findings.collecting():
                series[name], start = load_series(paths[name], layout, time, files, findings)
        if time is not None and start is not None:
            time = replace(time, start=start)
        elif time is not None and time.start is None and series.get(DEMAND.name) is None:
            time = None  # the faulty demand might have given the start
    offsets = {name: values.stamps[0].tzinfo is not None for name, values in series.items() if values and values.stamps}
    if len(set(offsets.values())) > 1:
        cause = f"has no offsets, but {paths[PRICE.name].name} has; {ZONE_FIX}"
        findings.error(Place(paths[DEMAND.name].name), cause)
    return time, series
