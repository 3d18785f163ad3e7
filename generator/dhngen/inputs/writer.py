"""Writes a Network as a clean instance folder, which reads back to the same."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from dhngen.inputs.fields import DEMAND, FORMAT, PRICE, SECTIONS, TABLES
from dhngen.inputs.settings import FILE
from dhngen.network.model import Network, Series
from dhngen.tables.errors import InputError
from dhngen.tables.guarding import guard, unguard

__all__ = ["guard", "require_vacant", "unguard", "write_instance"]


def write_instance(network: Network, folder: str | Path) -> None:
    """Creates the folder if need be, and replaces the instance files in it."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / FILE).write_text(_settings(network), encoding="utf-8", newline="\n")
    for name, part in TABLES.items():
        rows = ([getattr(item, field.attribute) for field in part.stored] for item in getattr(network, name))
        _write_table(folder / f"{name}.csv", [field.name for field in part.stored], rows)
    _write_series(folder / f"{DEMAND.name}.csv", network.demand)
    if network.prices is None:
        (folder / f"{PRICE.name}.csv").unlink(missing_ok=True)
    else:
        _write_series(folder / f"{PRICE.name}.csv", network.prices)


def require_vacant(folder: Path) -> None:
    """Refuses a path at which a new instance would overwrite something."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder; choose another name")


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


def _write_series(path: Path, series: Series) -> None:
    title, times = ("time_h", series.time_h.tolist()) if series.stamps is None else ("time", series.stamps)
    columns = (values.tolist() for values in series.columns.values())
    _write_table(path, [title, *series.columns], zip(times, *columns, strict=True))


def _toml(value: object) -> str:
    if isinstance(value, str):
        # TOML's strings are JSON's, but for DEL.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return value.isoformat() if isinstance(value, datetime) else _number(value)


def _settings(network: Network) -> str:
    lines = [f"format = {FORMAT}", f"name = {_toml(network.name)}", f"description = {_toml(network.description)}"]
    for name, part in SECTIONS.items():
        values = {field.name: getattr(getattr(network, name), field.attribute) for field in part.fields}
        if keys := [f"{key} = {_toml(value)}" for key, value in values.items() if value is not None]:
            lines += ["", f"[{name}]", *keys]
    return "\n".join(lines) + "\n"
