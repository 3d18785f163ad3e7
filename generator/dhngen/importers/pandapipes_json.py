"""The tables in a pandapipes JSON file. Nothing that the file names is imported or run."""

import json
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dhngen.tables.decoding import decode, read_bytes
from dhngen.tables.errors import Findings, InputError, Place, quoted


@dataclass(frozen=True)
class Element:
    """A row of a table. Columns have been renamed between versions, so each can be asked for under several names."""

    file: str
    table: str
    index: int
    cells: dict[str, Any]

    @property
    def name(self) -> str:
        name = self.cells.get("name")
        return "" if name is None or name != name else " ".join(str(name).split())  # pandas may hold NaN for no name

    @property
    def label(self) -> str:
        return f"{self.table} {self.index}" + (f" {quoted(self.name)}" if self.name else "")

    def refusal(self, cause: str) -> InputError:
        return Place(self.file).refusal(f"{self.label}: {cause}")

    def flag(self, column: str) -> bool:
        return bool(self.cells.get(column, True))

    def optional(self, *columns: str) -> float | None:
        for column in columns:
            value = self.cells.get(column)
            if value is not None and not isinstance(value, int | float):
                raise self.refusal(f"{column} is {quoted(value)}, not a number")
            if value is not None and math.isfinite(value):
                return float(value)
        return None

    def number(self, *columns: str) -> float:
        value = self.optional(*columns)
        if value is None:
            raise self.refusal(f"has no {columns[0]}")
        return value


@dataclass(frozen=True)
class Net:
    tables: dict[str, list[Element]]
    is_gas: bool
    ambient_temperature_k: float | None


def read_net(path: Path, findings: Findings) -> Net:
    place = Place(path.name)
    try:
        content = json.loads(decode(read_bytes(path), path.name, None, findings))
    except json.JSONDecodeError as error:
        raise Place(path.name, error.lineno).refusal(f"is not JSON ({error.msg}); save the net with to_json") from None
    except (ValueError, RecursionError):
        raise place.refusal("is not JSON that can be read; save the net with to_json") from None
    try:
        net = _unwrapped(content)
        tables = {
            name: _elements(path.name, name, entry)
            for name, entry in net.items()
            if isinstance(entry, dict) and entry.get("_class") == "DataFrame" and not name.startswith(("res_", "_"))
        }
        is_gas = bool(_unwrapped(net.get("fluid") or {}).get("is_gas"))
        ambient_k = _unwrapped((net.get("user_pf_options") or {}).get("ambient_temperature"))
    except (ValueError, TypeError, KeyError, AttributeError):
        tables = {}
    if "junction" not in tables:
        raise place.refusal("is no pandapipes net as to_json writes one")
    return Net(tables, is_gas, ambient_k if isinstance(ambient_k, int | float) else None)


def _unwrapped(entry: Any) -> Any:
    content = entry["_object"] if isinstance(entry, dict) and "_object" in entry else entry
    return json.loads(content) if isinstance(content, str) else content


def _elements(file: str, table: str, entry: dict[str, Any]) -> list[Element]:
    frame = _unwrapped(entry)
    if entry.get("orient", "split") != "split" or not all(isinstance(index, int) for index in frame["index"]):
        return []  # a user's own table: every component's is numbered
    rows = zip(frame["index"], frame["data"], strict=True)
    return [Element(file, table, index, dict(zip(frame["columns"], row, strict=True))) for index, row in rows]


def unique_ids(elements: list[Element]) -> list[str]:
    """The name where it is unique. Else the index is added, as it is all that pandapipes keeps apart."""
    counts = Counter(element.name for element in elements)
    ids = [e.name if e.name and counts[e.name] == 1 else f"{e.name or e.table}_{e.index}" for e in elements]
    return ids if len(set(ids)) == len(ids) else [f"{element.table}_{element.index}" for element in elements]
