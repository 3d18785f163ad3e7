"""Getting an instance: reading, checking, starting and importing one."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from dhngen.api.choices import IMPORT_FORMATS, require_choice
from dhngen.inputs.describe import describe
from dhngen.inputs.reader import read_instance
from dhngen.network.model import Network
from dhngen.results.kinds import refuse_results

if TYPE_CHECKING:
    import pandas as pd

Instance = str | Path | Network


class _Unnamed(str):
    """The default instance, as opposed to the same one asked for by name."""


_AROMA = _Unnamed("aroma")


def load(
    instance: str | Path | None = _AROMA,
    overrides: Mapping[str, object] | None = None,
    *,
    tables: "Mapping[str, pd.DataFrame] | None" = None,
) -> Network:
    """Read and check an instance folder, a workbook, or a bundled instance by name.

    `overrides` replace input, as in {"time.horizon_h": 12, "sources.waste.max_heat_kw": "inf"}.
    `tables` replace or supply tables, as in {"demand": frame}. If no instance is named, they are all there is.
    Raises InputError with every problem found.
    """
    if instance is None or (tables and instance is _AROMA):
        return read_instance(None, overrides, tables)
    refuse_results(Path(instance))
    return read_instance(instance, overrides, tables)


def network_of(instance: Instance) -> Network:
    return instance if isinstance(instance, Network) else load(instance)


def check(instance: Instance = "aroma") -> str:
    """What dhngen understands of an instance, in a few lines."""
    return describe(network_of(instance))


def new(folder: str | Path) -> Path:
    """Write a small commented example to start from. The folder must be new or empty."""
    from dhngen.inputs.example import write_example

    write_example(Path(folder))
    return Path(folder)


def import_network(
    format: str,
    path: str | Path,
    out: str | Path,
    *,
    map: Mapping[str, str] | None = None,
    tolerance: float | None = None,
    crs: str | None = None,
) -> str:
    """Make an instance folder of pandapipes, dhnx, opendhn or geojson files.

    Returns what was assumed and what is missing. For geojson, `map` names the property that holds a column, as in
    {"dn": "NENNWEITE"}; ends within `tolerance` metres (1) are joined; and `crs` replaces the file's reference system.
    """
    from dhngen.importers import import_network

    require_choice("format", format, IMPORT_FORMATS)
    return str(import_network(format, Path(path), Path(out), map=map, tolerance=tolerance, crs=crs))
