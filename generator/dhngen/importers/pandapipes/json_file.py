"""The tables in a pandapipes JSON file. Nothing that the file names is imported or run."""

import json
import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dhngen.importers.fluid import FRICTION_LAWS, Fluid, Property, constant
from dhngen.importers.survey import Course
from dhngen.inputs.fields import Range
from dhngen.network.model import Floats
from dhngen.tables.decoding import read_json
from dhngen.tables.errors import Findings, InputError, Place, quoted

KELVIN = 273.15
_ANY = Range()
_PROPERTIES = {"density": "density_kg_m3", "heat_capacity": "heat_capacity_j_kgk", "viscosity": "viscosity_pa_s"}
MALFORMED = (ValueError, TypeError, KeyError, AttributeError, IndexError)


@dataclass(frozen=True, eq=False)
class Element:
    """A row of a table. Columns have been renamed between versions, so each can be asked for under several names."""

    file: str
    table: str
    index: int
    cells: dict[str, Any]
    profiles: dict[str, Floats] = field(default_factory=dict)  # by column, what a controller writes into it

    @property
    def name(self) -> str:
        name = self.cells.get("name")
        return "" if name is None or name != name else " ".join(str(name).split())  # pandas may hold NaN for no name

    @property
    def label(self) -> str:
        return (
            self.table + (f" {self.index}" if self.index >= 0 else "") + (f" {quoted(self.name)}" if self.name else "")
        )

    def refusal(self, cause: str) -> InputError:
        return Place(self.file).refusal(f"{self.label}: {cause}")

    def flag(self, column: str) -> bool:
        return bool(self.cells.get(column, True))

    def optional(self, *columns: str, allowed: Range = _ANY) -> float | None:
        for column in columns:
            value = self.cells.get(column)
            if value is not None and not isinstance(value, int | float):
                raise self.refusal(f"{column} is {quoted(value)}, not a number")
            if value is not None and math.isfinite(value):
                if complaint := allowed.complaint(value):
                    raise self.refusal(f"{column} = {complaint}")
                return float(value)
        return None

    def number(self, *columns: str, allowed: Range = _ANY) -> float:
        value = self.optional(*columns, allowed=allowed)
        if value is None:
            raise self.refusal(f"has no {columns[0]}")
        return value

    def course(self, column: str) -> Course | None:
        return self.profiles[column] if column in self.profiles else self.optional(column)

    def celsius(self, *columns: str, low_c: float = 0.0, high_c: float = 250.0) -> float | None:
        for column in columns:
            if (kelvin := self.optional(column)) is not None:
                if not low_c <= (celsius := round(kelvin - KELVIN, 9)) <= high_c:
                    hint = f"; is it in °C? pandapipes takes kelvin: {kelvin + KELVIN:g}" if kelvin < 200 else ""
                    span = f"outside {low_c:g} to {high_c:g} °C"
                    raise self.refusal(f"{column} = {kelvin:g} is {celsius:g} °C, {span}{hint}")
                return celsius
        return None

    def given(self, *columns: str) -> list[str]:
        """Those of the columns that are filled, as they stand in the source."""
        return [
            f"a profile of {column}" if column in self.profiles else f"{column} = {self.number(column):.10g}"
            for column in columns
            if self.course(column) is not None
        ]


@dataclass(frozen=True)
class Net:
    tables: dict[str, list[Element]]
    fluid: dict[str, Any]
    options: Element  # user_pf_options
    has_results: bool


def read_net(path: Path, findings: Findings) -> Net:
    place = Place(path.name)
    content = read_json(path, findings, "save the net with to_json")
    try:
        net = unwrapped(content)
        tables = {
            name: _elements(path.name, name, entry)
            for name, entry in net.items()
            if isinstance(entry, dict) and entry.get("_class") == "DataFrame" and not name.startswith(("res_", "_"))
        }
        fluid = dict(unwrapped(net.get("fluid") or {}))
        options = {name: _option(value) for name, value in (net.get("user_pf_options") or {}).items()}
    except MALFORMED:
        tables = {}
    if "junction" not in tables:
        raise place.refusal("is no pandapipes net as to_json writes one")
    return Net(tables, fluid, Element(path.name, "user_pf_options", -1, options), "res_junction" in net)


def unwrapped(entry: Any) -> Any:
    content = entry["_object"] if isinstance(entry, dict) and "_object" in entry else entry
    return json.loads(content) if isinstance(content, str) else content


def _option(entry: Any) -> Any:
    return unwrapped(entry) if isinstance(entry, dict) else entry


def numbers(entry: Any) -> Floats:
    """An array, whose items may be wrapped one by one."""
    return np.array([unwrapped(item) for item in unwrapped(entry)], dtype=np.float64)


def read_fluid(net: Net) -> tuple[Fluid, list[str]]:
    """The fluid, and those of its properties that are in a form which cannot be read."""
    friction = net.options.cells.get("friction_model", "nikuradse")
    if friction not in FRICTION_LAWS:
        raise net.options.refusal(f"friction_model {quoted(friction)} is none of {', '.join(FRICTION_LAWS)}")
    properties, unread = {}, []
    for name, ours in _PROPERTIES.items():
        try:
            properties[ours] = _property(unwrapped(net.fluid["all_properties"][name]))
        except MALFORMED:
            unread.append(name)
    return Fluid(**properties, friction=friction), unread


def _property(content: dict[str, Any]) -> Property:
    if "value" in content:
        return constant(float(unwrapped(content["value"])))
    if "slope" in content:
        slope, offset = (float(unwrapped(content[name])) for name in ("slope", "offset"))
        return lambda celsius: offset + slope * (celsius + KELVIN)
    kelvins, values = numbers(content["x"]), numbers(content["y"])
    slope = (values[-1] - values[-2]) / (kelvins[-1] - kelvins[-2])

    def at(celsius: float) -> float:
        # pandapipes prolongs its tables in a straight line, which in the end takes a viscosity below 0.
        beyond = slope * max(celsius + KELVIN - kelvins[-1], 0)
        return float(max(np.interp(celsius + KELVIN, kelvins, values) + beyond, values.min() / 10))

    return at


def _elements(file: str, table: str, entry: dict[str, Any]) -> list[Element]:
    frame = unwrapped(entry)
    if entry.get("orient", "split") != "split" or not all(isinstance(index, int) for index in frame["index"]):
        return []  # a user's own table: every component's is numbered
    rows = zip(frame["index"], frame["data"], strict=True)
    return [Element(file, table, index, dict(zip(frame["columns"], row, strict=True))) for index, row in rows]


def unique_ids(elements: list[Element]) -> list[str]:
    """The name where it is unique. Else the index is added, as it is all that pandapipes keeps apart."""
    counts = Counter(element.name for element in elements)
    ids = [e.name if e.name and counts[e.name] == 1 else f"{e.name or e.table}_{e.index}" for e in elements]
    return ids if len(set(ids)) == len(ids) else [f"{element.table}_{element.index}" for element in elements]
