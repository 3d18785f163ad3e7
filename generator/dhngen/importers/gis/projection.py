"""From a layer's coordinates to true metres east and north of the middle of the network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dhngen.importers.gis.features import Layer
from dhngen.importers.survey import Notes
from dhngen.network.model import Floats
from dhngen.tables.errors import Place, quoted

_DEGREES = "OGC:CRS84"
_METRES = "metres"  # of a drawing that lies nowhere in particular
_WIDEST_DEGREES = 3.0  # no network is wider, so such figures are a drawing's metres
_NAME_IT = "name the right one with --crs, such as EPSG:25832"


@dataclass(frozen=True)
class _System:
    to_degrees: Any  # None for a plane that lies nowhere in particular
    unit_m: float
    height_unit_m: float


def in_metres(layers: list[Layer], shapes: list[list[Floats]], crs: str | None, notes: Notes) -> list[Floats]:
    """`shapes` are the positions of each layer's lines and points. They come back in one list."""
    import pyproj

    used = [(layer, np.concatenate(own)) for layer, own in zip(layers, shapes, strict=True) if own]
    unnamed = [(layer, own) for layer, own in zip(layers, shapes, strict=True) if own and not (crs or layer.crs)]
    guess = _guessed(unnamed[0][0], [shape for _, own in unnamed for shape in own], notes) if unnamed else ""
    systems = [_system(layer, positions, crs or layer.crs or guess, notes) for layer, positions in used]
    parts = []
    for (layer, positions), system in zip(used, systems, strict=True):
        if (system.to_degrees is None) != (systems[0].to_degrees is None):
            raise Place(layer.file).refusal(
                f"only one of this and {used[0][0].file} has a reference system; give --crs"
            )
        x, y, z = positions.T
        if system.to_degrees is None:
            x, y = x * system.unit_m, y * system.unit_m
        else:
            x, y = (np.array(axis) for axis in system.to_degrees.transform(x.tolist(), y.tolist()))
            if (outside := ~((np.abs(x) <= 360) & (np.abs(y) <= 90))).any():
                cause = f"{position_text(positions[outside.argmax()])} is no position in its reference system"
                raise Place(layer.file).refusal(f"{cause}; {_NAME_IT}")
        parts.append(np.column_stack([x, y, z * system.height_unit_m]))
    points = np.concatenate(parts)
    if systems[0].to_degrees is not None:
        # Within 50 km of its centre, this projection keeps lengths to a hundred-thousandth.
        centre = points[np.argsort(points[:, 1])[len(points) // 2]]
        plane = pyproj.Proj(proj="aeqd", lon_0=float(centre[0]), lat_0=float(centre[1]), ellps="WGS84")
        points[:, 0], points[:, 1] = plane(points[:, 0].tolist(), points[:, 1].tolist())
    points[:, :2] -= np.median(points[:, :2], axis=0)
    return np.split(points, np.cumsum([len(shape) for own in shapes for shape in own])[:-1])


def position_text(position: Floats) -> str:
    return f"({position[0]:.10g}, {position[1]:.10g})"


def _system(layer: Layer, positions: Floats, name: str, notes: Notes) -> _System:
    import pyproj

    if name == _METRES:
        return _System(None, 1.0, 1.0)
    try:
        system = pyproj.CRS.from_user_input(name)
        if system.is_geocentric or len(system.axis_info) < 2:
            raise Place(layer.file).refusal(f"the crs {quoted(name)} is none of a map; {_NAME_IT}")
        to_degrees = None if system.is_engineering else pyproj.Transformer.from_crs(system, _DEGREES, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise Place(layer.file).refusal(f"the crs {quoted(name)} is not known; {_NAME_IT}") from None
    if system.is_projected and _near_degrees(positions).all():
        cause = f"the crs is {system.name}, but the coordinates look like longitudes and latitudes"
        raise Place(layer.file).refusal(f"{cause}; if they are, give --crs EPSG:4326")
    across, up = system.axis_info[0], system.axis_info[-1]
    has_height_unit = len(system.axis_info) > 2 or not system.is_geographic
    note = f"{layer.file} is in {system.name} ({across.unit_name}). Lengths are the true ones on the ground"
    if not np.isnan(positions[:, 2]).all():
        note += (
            f", slopes included; the third coordinate is the height in {up.unit_name if has_height_unit else 'metre'}"
        )
    notes.assumed.append(f"{note}.")
    return _System(to_degrees, across.unit_conversion_factor, up.unit_conversion_factor if has_height_unit else 1.0)


def _near_degrees(positions: Floats) -> NDArray[np.bool_]:
    """Which lie as near the middle as a network's longitudes and latitudes would. None, if one is out of range."""
    x, y = positions[:, 0], positions[:, 1]
    middle = positions[np.argsort(y)[len(y) // 2]]
    apart = np.maximum(np.abs((x - middle[0] + 180) % 360 - 180), np.abs(y - middle[1]))
    return (apart <= _WIDEST_DEGREES) & bool((np.abs(x) <= 180).all() and (np.abs(y) <= 90).all())


def _guessed(layer: Layer, shapes: list[Floats], notes: Notes) -> str:
    """For a layer that names no system. Lines decide, since a point that was never placed often lies at (0, 0)."""
    positions = np.concatenate([shape for shape in shapes if len(shape) > 1] or shapes)
    if (near := _near_degrees(positions)).all():
        return _DEGREES
    if near.mean() > 0.75:
        cause = f"it names no crs, and {position_text(positions[near.argmin()])} lies far from the rest"
        raise Place(layer.file).refusal(f"{cause}; mend that, or give --crs EPSG:4326 or --crs {_METRES}")
    notes.to_fill_in.append(
        f"{layer.file} names no crs, and its coordinates are no longitudes and latitudes. They were taken as true "
        f"metres. If they are feet or Web Mercator's, the lengths are wrong: {_NAME_IT}."
    )
    return _METRES
