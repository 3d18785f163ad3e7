"""Layers and their features as they are written, and GeoJSON, whose form of a feature serves for all formats."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dhngen.network.model import Floats
from dhngen.tables.decoding import read_json
from dhngen.tables.errors import Findings, InputError, Place, quoted
from dhngen.tables.table import plain


@dataclass(frozen=True, eq=False)
class Feature:
    """Positions have a row each: x, y, and z or NaN."""

    file: str
    number: int  # from 1, in its file
    id: Any  # the member beside `properties`
    properties: dict[str, Any]
    lines: list[Floats]
    points: list[Floats]
    other_shapes: list[str]
    may_be_cut: bool = False  # the names of its properties may have passed through a shapefile

    @property
    def name(self) -> str:
        """What it is called, if nothing else is mapped to the id."""
        by_name = {plain(name): value for name, value in self.properties.items()}
        return next((text for each in (by_name.get("id"), by_name.get("name"), self.id) if (text := as_text(each))), "")

    @property
    def label(self) -> str:
        return f"feature {self.number}" + (f" {quoted(self.name)}" if self.name else "")

    def refusal(self, cause: str) -> InputError:
        return Place(self.file).refusal(f"{self.label}: {cause}")


@dataclass(frozen=True)
class Layer:
    file: str  # as messages name it
    name: str
    crs: str | None
    features: list[Feature]


def as_text(value: Any) -> str:
    """Empty for what a GIS writes where there is no value."""
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    text = "" if value is None else " ".join(str(value).split())
    return "" if text.lower() in ("null", "<null>") else text


def geojson_layer(path: Path, findings: Findings, advice: str) -> Layer:
    place = Place(path.name)
    content = read_json(path, findings, advice)
    kind = content.get("type") if isinstance(content, dict) else None
    entries = [content] if kind == "Feature" else content.get("features") if kind == "FeatureCollection" else None
    if not isinstance(entries, list):
        raise place.refusal(f"is no FeatureCollection; {advice}")
    features = []
    for number, entry in enumerate(entries, 1):
        with findings.collecting():
            features.append(feature_of(path.name, number, entry))
    return Layer(path.name, path.stem, _crs(content.get("crs"), place), features)


def _crs(member: Any, place: Place) -> str | None:
    if member is None or isinstance(member, str):
        return member
    given = member.get("properties") if isinstance(member, dict) else None
    if isinstance(given, dict) and ("name" in given or "code" in given):
        return str(given.get("name") or f"EPSG:{given.get('code')}")
    return json.dumps(member)  # a link, which is not followed: it fails as a name, unless another is given


def feature_of(file: str, number: int, entry: Any) -> Feature:
    if not isinstance(entry, dict) or not isinstance(entry.get("properties") or {}, dict):
        raise Place(file).refusal(f"feature {number} is no object with a geometry and properties")
    feature = Feature(file, number, entry.get("id"), entry.get("properties") or {}, [], [], [])
    try:
        for kind, coordinates in _shapes(entry.get("geometry")):
            if kind == "LineString":
                feature.lines.append(_positions(coordinates))
            elif kind == "Point":
                feature.points.append(_positions([coordinates]))
            else:
                feature.other_shapes.append(kind)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise feature.refusal("its geometry is not a type with positions of two or three finite numbers") from None
    return feature


def _shapes(geometry: Any) -> Iterator[tuple[str, Any]]:
    if geometry is None:
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _shapes(member)
    else:
        parts = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
        yield from ((kind.removeprefix("Multi"), part) for part in parts if part not in ([], ()))


def _positions(coordinates: Any) -> Floats:
    positions = np.array([[x, y, rest[0] if rest else None] for x, y, *rest in coordinates], dtype=np.float64)
    if not np.isfinite(positions[:, :2]).all() or np.isinf(positions).any():
        raise ValueError
    return positions
