"""Shapefiles and GeoPackages, read by GDAL through pyogrio."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import shapely

from dhngen.importers.gis.features import Layer, feature_of
from dhngen.tables.errors import Findings, Place, quoted

_SHAPEFILE, _GEOPACKAGE = b"\0\0\x27\x0a", b"SQLite format 3"  # how they begin
_BYTES = "ISO-8859-1"  # gives each byte as one letter, so that a text can be decoded later
_UNSTATED = (0, 87)  # a table's marks for no code page, and for that of whichever machine wrote it


def shapefile_layer(path: Path, findings: Findings) -> Layer:
    place = Place(path.name)
    parts = {file.suffix.lower(): file for file in path.parent.iterdir() if file.stem == path.stem}
    if missing := [path.stem + suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise place.refusal(f"needs {' and '.join(missing)} beside it; a shapefile is several files of one name")
    guessed: list[str] = []

    def decoded(text: str) -> str:
        data = text.encode(_BYTES)
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            guessed.append(data.decode("cp1252", "replace"))
            return guessed[-1]

    with _gdal(path, _SHAPEFILE, "shapefile") as pyogrio:
        with path.open("rb") as shapes, parts[".dbf"].open("rb") as table:
            # GDAL would give the lost shapes as features without a geometry.
            if 2 * int.from_bytes(shapes.read(28)[24:]) > path.stat().st_size:
                raise place.refusal("is shorter than it says, so shapes are lost; export it again")
            stated = ".cpg" in parts or table.read(30).ljust(30, b"\0")[29] not in _UNSTATED
        try:
            layer = _layer(pyogrio, path, None) if stated else None
        except UnicodeDecodeError:  # it is not in the code page that it states
            layer = None
        layer = layer or _layer(pyogrio, path, None, decoded)
    if guessed:
        findings.warn(
            place,
            f"its texts are not UTF-8 and were read as cp1252, which gives {quoted(guessed[0])}; if that is wrong, "
            f"write the code page, such as 1250, into {path.stem}.cpg",
        )
    return layer


def geopackage_layers(path: Path) -> list[Layer]:
    """Those with a geometry. The others are tables, such as that of a GIS's styles."""
    with _gdal(path, _GEOPACKAGE, "GeoPackage") as pyogrio:
        return [_layer(pyogrio, path, name) for name, shape in pyogrio.list_layers(path.resolve()) if shape]


@contextmanager
def _gdal(path: Path, beginning: bytes, format: str) -> Iterator[Any]:
    place = Place(path.name)
    try:
        import pyogrio.errors
        import pyogrio.raw
    except ImportError:
        advice = 'install the extra gis: pip install "dhngen[gis]", or pip install ".[gis]" in a clone'
        raise place.refusal(f"reading a {format} needs pyogrio; {advice}") from None
    try:
        # GDAL goes by the content, and would follow a file of another format to wherever that points.
        with path.open("rb") as file:
            if file.read(len(beginning)) != beginning:
                raise place.refusal(f"is no {format}; export it again")
        with warnings.catch_warnings(action="ignore"):  # about measures along lines, and versions of the format
            yield pyogrio
    except OSError as error:
        raise place.refusal(f"cannot be read: {error.strerror}") from None
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeDecodeError) as error:
        raise place.refusal(f"is a {format} that cannot be read ({error}); export it again") from None


def _layer(pyogrio: Any, path: Path, name: str | None, decoded: Callable[[str], str] | None = None) -> Layer:
    """The layer of that `name`, or a shapefile's only one."""
    source, file = path.resolve(), path.name if name is None else f"{path.name}, layer {name}"
    about, keys, shapes, columns = pyogrio.raw.read(source, name, _BYTES if decoded else None, return_fids=True)
    if shapes is None:
        raise Place(file).refusal("has no geometry; export it again")
    values = {title: column.tolist() for title, column in zip(about["fields"], columns, strict=True)}
    if decoded:
        values = {
            decoded(title): [decoded(cell) if isinstance(cell, str) else cell for cell in cells]
            for title, cells in values.items()
        }
    if name is not None and (key := pyogrio.read_info(source, name)["fid_column"]) not in ("", "fid"):
        values[key] = keys.tolist()  # a column such as id may serve as the table's key
    features = []
    for at, shape in enumerate(shapely.from_wkb(shapes, on_invalid="ignore")):
        geometry = None if shape is None or shape.is_empty else shape.__geo_interface__
        entry = {"geometry": geometry, "properties": {title: cells[at] for title, cells in values.items()}}
        features.append(replace(feature_of(file, at + 1, entry), may_be_cut=True))
    crs = None if "Undefined" in (about["crs"] or "")[:40] else about["crs"]
    return Layer(file, name or path.stem, crs, features)
