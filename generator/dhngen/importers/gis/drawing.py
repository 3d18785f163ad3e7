"""The lines, consumers and plants among the features, with their columns, in true metres."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dhngen.importers.gis.features import Feature, Layer
from dhngen.importers.gis.files import layer_files, read_layers
from dhngen.importers.gis.projection import in_metres
from dhngen.importers.gis.properties import KINDS, LAYER_KEYS, Properties, Roles, nominal_size
from dhngen.importers.nominal_sizes import SIZES, STEEL_ROUGHNESS_MM, usual_loss_w_mk
from dhngen.importers.survey import Notes
from dhngen.network.model import Floats
from dhngen.tables.errors import Findings, InputError, Place, listing, quoted, some

_LEAST_HILL_M = 30.0  # among heights all further than this from 0, a 0 stands for none


@dataclass(frozen=True, eq=False)
class Drawn:
    """A point, or one part of a line."""

    feature: Feature
    id: str
    label: str
    row: dict[str, Any]
    written: Floats  # as in the file
    positions: Floats


@dataclass(frozen=True)
class Drawing:
    lines: list[Drawn]
    points: list[Drawn]


def read_drawing(path: Path, format: str, mapped: Mapping[str, str], crs: str | None, notes: Notes) -> Drawing:
    findings = Findings()
    layers = _layers(path, format, mapped, findings, notes)
    roles, properties = _meanings(mapped, layers)
    told: dict[str, list[str]] = defaultdict(list)  # the labels under each sentence of the report
    by_layer: list[list[Drawn]] = [[] for _ in layers]
    for layer, own in zip(layers, by_layer, strict=True):
        if not roles.has_pipes(layer) and any(feature.lines for feature in layer.features):
            told["Lines were left out of the layers that pipes.layer does not name"].append(layer.file)
            layer = replace(layer, features=[replace(f, lines=[]) for f in layer.features if f.points or not f.lines])
        with findings.collecting():
            kinds = _kinds(layer, roles, properties, told)
            for feature, kind in zip(layer.features, kinds, strict=True):
                with findings.collecting():
                    own += _drawn(feature, kind, properties, f" of {layer.file}" if len(layers) > 1 else "", told)
    drawn = [each for own in by_layer for each in own]
    if not findings.errors:
        _require_all_kinds(drawn, list(told), Place(path.name), findings)
    if findings.errors and properties.unused:
        findings.error(
            Place(path.name), f"--map COLUMN=PROPERTY can name these: {listing(properties.unused, 30)}", kind="-"
        )
    if findings.errors and sum(any(f.lines for f in layer.features) for layer in layers if roles.has_pipes(layer)) > 1:
        findings.error(
            Place(path.name), "if only some layers hold pipes, name them with --map pipes.layer=A,B", kind="-"
        )
    findings.raise_errors()
    if cut := [f"{name} as {column}" for name, column in properties.completed.items()]:
        notes.assumed.append(f"A shapefile cuts names to ten letters. These were read so: {some(cut, 60)}.")
    for sentence, labels in told.items():
        (notes.to_fill_in if sentence.startswith("pipes.csv") else notes.assumed).append(f"{sentence}: {some(labels)}.")
    if properties.unused:
        notes.assumed.append(
            f"Properties that were not read, unless --map names them: {listing(properties.unused, 60)}."
        )
    notes.to_fill_in.extend(findings.warnings)

    shapes = _without_false_heights(
        in_metres(layers, [[each.written for each in own] for own in by_layer], crs, notes), notes
    )
    drawn = [replace(each, positions=positions) for each, positions in zip(drawn, shapes, strict=True)]
    return Drawing([each for each in drawn if "kind" not in each.row], [each for each in drawn if "kind" in each.row])


def _layers(path: Path, format: str, mapped: Mapping[str, str], findings: Findings, notes: Notes) -> list[Layer]:
    """A folder's files of other formats are read only if those of this one are not the whole network."""
    own, others = layer_files(path, format)
    layers = read_layers(own, findings)
    findings.raise_errors()
    if others and _is_whole(layers, mapped):
        notes.assumed.append(f"Files of other formats were not read: {some([file.name for file in others])}.")
    else:
        layers += read_layers(others, findings)
        findings.raise_errors()
    distinct: dict[object, Layer] = {}
    for layer in layers:
        shapes = (shape for feature in layer.features for shape in (*feature.lines, *feature.points))
        key = layer.name.lower(), b"".join(shape[:, :2].round(6).tobytes() for shape in shapes)
        if (first := distinct.setdefault(key, layer)) is not layer:
            notes.assumed.append(f"{layer.file} was left out, since it repeats {first.file}.")
    return list(distinct.values())


def _meanings(mapped: Mapping[str, str], layers: list[Layer]) -> tuple[Roles, Properties]:
    columns = {key: name for key, name in mapped.items() if key not in LAYER_KEYS}
    return Roles(mapped, layers), Properties(columns, [feature for layer in layers for feature in layer.features])


def _is_whole(layers: list[Layer], mapped: Mapping[str, str]) -> bool:
    try:
        roles, properties = _meanings(mapped, layers)
        kinds = {kind for layer in layers for kind in _kinds(layer, roles, properties, defaultdict(list))}
    except InputError:  # what is mapped may be in the other files
        return False
    return kinds.issuperset(KINDS) and any(feature.lines for layer in layers for feature in layer.features)


def _kinds(layer: Layer, roles: Roles, properties: Properties, told: dict[str, list[str]]) -> list[str]:
    """Of each feature's points. Where none is called a consumer or plant, a kind such as "school" is only a remark."""
    own = [properties.kind(feature) if feature.points else "" for feature in layer.features]
    named, is_remark = roles.kind(layer), set(own).isdisjoint(KINDS)
    kinds = [
        named if named and feature.points and (is_remark or not kind) else kind
        for feature, kind in zip(layer.features, own, strict=True)
    ]
    if kinds != own:
        told[f"Points were taken as {named}s by the name of their layer"].append(layer.file)
    return kinds


def _drawn(
    feature: Feature, kind: str, properties: Properties, of_file: str, told: dict[str, list[str]]
) -> list[Drawn]:
    def made(row: dict[str, Any], noun: str, shapes: list[Floats]) -> list[Drawn]:
        name = row.get("id") or feature.name
        label = f"{quoted(name)} (feature {feature.number}{of_file})" if name else f"feature {feature.number}{of_file}"
        return [Drawn(feature, name or f"{noun}_{feature.number}", label, row, shape, shape) for shape in shapes]

    drawn, label = [], feature.label + of_file
    lines = [line[np.append(True, np.diff(line[:, :2], axis=0).any(axis=1))] for line in feature.lines]
    if any(len(line) < 2 for line in lines):
        told["Lines without a length were left out"].append(label)
    if lines := [line for line in lines if len(line) > 1]:
        drawn += made(_pipe_row(feature, properties.row(feature, "pipes"), label, told), "pipe", lines)
    if feature.points and kind in KINDS:
        if len(feature.points) > 1:
            raise feature.refusal(f"a {kind} is one point, and this has {len(feature.points)}")
        drawn += made(properties.row(feature, f"{kind}s") | {"kind": kind}, kind, feature.points)
    elif feature.points:
        told[f"Points {f'of the kind {quoted(kind)}' if kind else 'without a kind'} were left out"].append(label)
    for shape in dict.fromkeys(feature.other_shapes):
        told[f"Only lines and points are read, and no {shape}"].append(label)
    if not (feature.lines or feature.points or feature.other_shapes):
        told["Features without a geometry were left out"].append(label)
    return drawn


def _pipe_row(feature: Feature, row: dict[str, Any], label: str, told: dict[str, list[str]]) -> dict[str, Any]:
    """With every column that a pipe needs, in the units in which it is stored."""
    if "diameter_mm" in row:
        row["diameter_m"] = row["diameter_mm"] / 1000
    if "diameter_m" not in row:
        if "dn" not in row:
            raise feature.refusal("has no diameter_mm, diameter_m or dn")
        if (size := nominal_size(row["dn"])) is None:
            sizes = ", ".join(map(str, SIZES))
            raise feature.refusal(f"{quoted(row['dn'])} is none of the nominal sizes {sizes}; give diameter_mm")
        row["diameter_m"] = round(SIZES[size].bore_mm / 1000, 6)
        told["A nominal size (DN) became the bore of that steel pipe"].append(label)
    if "roughness_mm" not in row:
        row["roughness_mm"] = STEEL_ROUGHNESS_MM
        told[f"pipes.csv: the roughness of steel, {STEEL_ROUGHNESS_MM:g} mm, is a placeholder"].append(label)
    if "heat_transfer_w_m2k" not in row:
        if "heat_loss_w_mk" not in row:
            row["heat_loss_w_mk"] = usual_loss_w_mk(row["diameter_m"])
            told["pipes.csv: the heat loss of a pre-insulated pipe of that size is a placeholder"].append(label)
        row["heat_transfer_w_m2k"] = row["heat_loss_w_mk"] / (math.pi * row["diameter_m"])
    return {"side": "both"} | row


def _require_all_kinds(drawn: list[Drawn], sentences: list[str], place: Place, findings: Findings) -> None:
    kinds = {each.row.get("kind") for each in drawn}
    if None not in kinds:
        findings.error(place, "has no LineString or MultiLineString; lines and points may be files in one folder")
    if place.file.lower().endswith(".shp"):
        raise place.refusal("is one layer, but lines and points are needed; name the folder that holds all layers")
    others = "".join(f". {sentence}" for sentence in sentences if sentence.startswith(("Points", "Only")))
    for kind in KINDS:
        if kind not in kinds:
            layer = f"and no layer of points called {kind}s; --map {kind}s.layer=NAME names another"
            findings.error(place, f'has no Point whose property kind is "{kind}", {layer}{others}')


def _without_false_heights(shapes: list[Floats], notes: Notes) -> list[Floats]:
    """A GIS writes 0 where a position of a layer with heights has none."""
    heights_m = np.concatenate([shape[:, 2] for shape in shapes])
    real_m = heights_m[np.abs(heights_m) > 0]
    if not (heights_m == 0).any() or not len(real_m):
        return shapes
    steep = [
        (np.abs(np.diff(z_m)) > np.hypot(*np.diff(shape[:, :2], axis=0).T))[z_m[:-1] * z_m[1:] == 0].any()
        for shape in shapes
        for z_m in [shape[:, 2]]
    ]
    level = [len(shape) > 1 and not shape[:, 2].any() for shape in shapes]
    if np.abs(real_m).min() < _LEAST_HILL_M or not (any(steep) or any(level)):
        return shapes
    notes.assumed.append(f"A height of 0 was read as none, since the others are {np.abs(real_m).min():.0f} m or more.")
    return [np.column_stack([shape[:, :2], np.where(shape[:, 2] == 0, np.nan, shape[:, 2])]) for shape in shapes]
