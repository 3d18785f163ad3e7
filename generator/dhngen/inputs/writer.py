"""Writes an instance folder: a Network as clean files, which read back to the same, or the example to start from."""

import csv
import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from importlib import resources
from pathlib import Path

from dhngen.inputs.fields import DEMAND, FORMAT, PRICE, SECTIONS, SERIES, TABLES, Field, Part
from dhngen.inputs.files.instance_toml import FILE
from dhngen.inputs.files.state_file import STATE_FILE, state_text
from dhngen.inputs.series.spacing import seems_incomplete
from dhngen.inputs.series.wide_tables import toml_text
from dhngen.network.model import Network, Series
from dhngen.tables.errors import InputError
from dhngen.tables.guarding import guard

# What one instance may have and the next may lack.
OPTIONAL_FILES = (
    *(f"{name}.csv" for name in (PRICE.name, SERIES, *(n for n in TABLES if TABLES[n].optional))),
    STATE_FILE,
)


def write_instance(network: Network, folder: str | Path) -> None:
    """Creates the folder if need be, and replaces the instance files in it."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for file in OPTIONAL_FILES:
        (folder / file).unlink(missing_ok=True)
    (folder / FILE).write_text(_settings(network), encoding="utf-8", newline="\n")
    for name, part in TABLES.items():
        if getattr(network, name) or not part.optional:
            write_part(network, name, folder)
    for name, series in ((DEMAND.name, network.demand), (PRICE.name, network.prices), (SERIES, network.series)):
        if series is not None:
            _write_series(folder / f"{name}.csv", series, network.time.horizon_h)
    if network.state is not None:
        (folder / STATE_FILE).write_text(state_text(network.state), encoding="utf-8", newline="\n")


def write_part(network: Network, name: str, folder: Path) -> None:
    """One of `TABLES`."""
    part, items = TABLES[name], getattr(network, name)
    columns = [field for field in part.stored if not all(_is_default(part, field, item) for item in items)]
    rows = [[getattr(item, field.attribute) for field in columns] for item in items]
    _write_table(folder / f"{name}.csv", [field.name for field in (columns if items else part.stored)], rows)


def require_vacant(folder: Path) -> None:
    """Refuses a path at which a new instance would overwrite something."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder; choose another name")


def _is_default(part: Part, field: Field, item: object) -> bool:
    return field.name in part.defaults and getattr(item, field.attribute) == part.defaults[field.name]


def _cell(value: object) -> str:
    if isinstance(value, str):
        return guard(value)
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None or value == math.inf else _number(value)


def _number(value: object) -> str:
    return repr(float(value)).removesuffix(".0")  # type: ignore[arg-type]


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(guard, header))
        writer.writerows(map(_cell, row) for row in rows)


def _write_series(path: Path, series: Series, horizon_h: float) -> None:
    time_h, stamps = series.time_h.tolist(), series.stamps
    times: dict[str, Sequence[object]] = {"time_h": time_h} if stamps is None else {"time": stamps}
    if seems_incomplete(series.time_h, horizon_h, dated=stamps is not None):
        # Rows that name their periods show that none is missing, however they are spaced.
        left_h = horizon_h - time_h[-1]
        if stamps is None:
            times["end_h"] = [*time_h[1:], horizon_h if left_h > 0 else None]
        else:
            times["end"] = [*stamps[1:], stamps[-1] + timedelta(hours=left_h) if left_h > 0 else None]
    columns = (
        ["inf" if value == math.inf else value for value in values.tolist()] for values in series.columns.values()
    )
    _write_table(path, [*times, *series.columns], zip(*times.values(), *columns, strict=True))


def _toml(value: object) -> str:
    if isinstance(value, str):
        return toml_text(value)
    return value.isoformat() if isinstance(value, datetime) else _number(value)


def _settings(network: Network) -> str:
    lines = [f"format = {FORMAT}", f"name = {_toml(network.name)}", f"description = {_toml(network.description)}"]
    for name, part in SECTIONS.items():
        section = getattr(network, name)
        stated = [field for field in part.fields if not (field.advanced and _is_default(part, field, section))]
        values = {field.name: getattr(section, field.attribute) for field in stated}
        if keys := [f"{key} = {_toml(value)}" for key, value in values.items() if value is not None]:
            lines += ["", f"[{name}]", *keys]
    return "\n".join(lines) + "\n"


def write_example(folder: str | Path) -> None:
    """The commented example, in a new or empty folder. It overwrites nothing."""
    folder = Path(folder)
    require_vacant(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in (resources.files("dhngen.inputs") / "example_instance").iterdir():
            (folder / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}") from None
