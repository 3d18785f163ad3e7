"""The layers in a file, a folder or a zip archive, whatever their format."""

import zipfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from dhngen.importers.gis.features import Layer, geojson_layer
from dhngen.importers.gis.gdal_files import geopackage_layers, shapefile_layer
from dhngen.scratch import temporary_folder
from dhngen.tables.decoding import MAX_FILE_MB
from dhngen.tables.errors import Findings, InputError, Place

SUFFIXES = {"geojson": (".geojson", ".json"), "shapefile": (".shp", ".zip"), "geopackage": (".gpkg",)}
_ALL = tuple(suffix for suffixes in SUFFIXES.values() for suffix in suffixes)
_SAVE = "export the layers as GeoJSON, shapefiles or a GeoPackage"


def layer_files(path: Path, format: str) -> tuple[list[Path], list[Path]]:
    """The file, or those of a folder: first those of the `format`, and then the others."""
    if not path.is_dir():
        return [path], []
    files = _readable(path.iterdir())
    if not files:
        raise InputError(f"{path} holds no file that ends in {', '.join(_ALL)}; {_SAVE}")
    own = [file for file in files if file.suffix.lower() in SUFFIXES[format]]
    return own, [file for file in files if file not in own]


def read_layers(files: list[Path], findings: Findings) -> list[Layer]:
    layers = []
    for file in files:
        with findings.collecting():
            layers += _layers(file, findings)
    return layers


def _readable(paths: Iterable[Path]) -> list[Path]:
    # macOS keeps a file's attributes in another, whose name begins with a dot.
    return sorted(path for path in paths if path.suffix.lower() in _ALL and not path.name.startswith("."))


def _layers(path: Path, findings: Findings) -> list[Layer]:
    suffix = path.suffix.lower()
    if suffix == ".zip":
        return _zipped(path, findings)
    if suffix == ".gpkg":
        return geopackage_layers(path)
    if suffix == ".shp":
        return [shapefile_layer(path, findings)]
    if suffix in (".dbf", ".shx", ".prj", ".cpg"):
        raise Place(path.name).refusal("is a part of a shapefile; name the folder that holds all layers")
    if suffix in (".kml", ".kmz", ".dxf", ".dwg", ".gml"):
        raise Place(path.name).refusal(f"is in a format that cannot be imported; {_SAVE}")
    return [geojson_layer(path, findings, _SAVE)]


def _zipped(path: Path, findings: Findings) -> list[Layer]:
    place = Place(path.name)
    with temporary_folder() as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > 5 * MAX_FILE_MB * 1e6:
                    raise place.refusal(f"unpacks to more than {5 * MAX_FILE_MB} MB, which is the limit")
                archive.extractall(folder)
        except InputError:
            raise
        except Exception as error:  # each way of packing has errors of its own
            raise place.refusal(f"cannot be unpacked ({error}); unpack it, and name the folder") from None
        files = [file for file in _readable(folder.rglob("*")) if file.suffix.lower() != ".zip"]
        if not files:
            raise place.refusal(f"holds no layers; {_SAVE}")
        return [replace(layer, file=f"{layer.file} in {path.name}") for layer in read_layers(files, findings)]
