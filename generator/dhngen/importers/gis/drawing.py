"""The lines, consumers and plants among the features, with their columns, in true metres."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dhngen.importers.gis.features import Feature, read_layers
from dhngen.importers.gis.projection import in_metres
from dhngen.importers.gis.properties import Properties, nominal_size
from dhngen.importers.nominal_sizes import SIZES, STEEL_ROUGHNESS_MM, usual_loss_w_mk
from dhngen.importers.survey import Notes
from dhngen.network.model import Floats
from dhngen.tables.errors import Findings, Place, listing, quoted, some

_KINDS = ("consumer", "plant")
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


def read_drawing(path: Path, mapped: Mapping[str, str], crs: str | None, notes: Notes) -> Drawing:
    findings = Findings()
    layers = read_layers(path, findings)
    properties = Properties(mapped, [feature for layer in layers for feature in layer.features])
    told: dict[str, list[str]] = defaultdict(list)  # the labels under each sentence of the report
    by_layer: list[list[Drawn]] = [[] for _ in layers]
    for layer, own in zip(layers, by_layer, strict=True):
        for feature in layer.features:
            with findings.collecting():
                own += _drawn(feature, properties, f" of {layer.file}" if len(layers) > 1 else "", told)
    drawn = [each for own in by_layer for each in own]
    if not findings.errors:
        _require_all_kinds(drawn, list(told), Place(path.name), findings)
    if findings.errors and properties.unused:
        findings.error(
            Place(path.name), f"--map COLUMN=PROPERTY can name these: {listing(properties.unused, 30)}", kind="-"
        )
    findings.raise_errors()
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


def _drawn(feature: Feature, properties: Properties, of_file: str, told: dict[str, list[str]]) -> list[Drawn]:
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
    if feature.points and (kind := properties.kind(feature)) in _KINDS:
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
    others = "".join(f". {sentence}" for sentence in sentences if sentence.startswith(("Points", "Only")))
    for kind in _KINDS:
        if kind not in kinds:
            findings.error(place, f'has no Point whose property kind is "{kind}"{others}')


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
