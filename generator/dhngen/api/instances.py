"""Getting an instance: reading, checking, starting and importing one."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from dhngen.api.choices import IMPORT_FORMATS, require_choice
from dhngen.inputs.describe import describe
from dhngen.inputs.rereading import over, read_with_origin
from dhngen.network.model import Network
from dhngen.results.kinds import refuse_results
from dhngen.tables.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from dhngen.api.starting import Start
    from dhngen.logs.log import Log
    from dhngen.results.result import Result

Instance = str | Path | Network


class _Unnamed(str):
    """The default instance, as opposed to the same one asked for by name."""


_AROMA = _Unnamed("aroma")


def load(
    instance: str | Path | None = _AROMA,
    overrides: Mapping[str, object] | None = None,
    *,
    tables: "Mapping[str, pd.DataFrame] | None" = None,
    from_result: "Result | str | Path | None" = None,
    at: float | None = None,
    with_log: bool = False,
) -> Network:
    """Read and check an instance folder, a workbook, or a bundled instance by name.

    `overrides` replace input, as in {"time.horizon_h": 12, "sources.waste.max_heat_kw": "inf"}.
    `tables` replace or supply tables, as in {"demand": frame}. If no instance is named, they are all there is.
    With `from_result`, the network starts from the state which that result reaches, at its end or `at` that hour.
    `with_log` loads it for a function that takes `log`: it then needs no demand, and its series need not last.
    Raises InputError with every problem found.
    """
    start, overrides = _start(from_result, at), dict(overrides or {})
    if start is not None and start.moment is not None:
        if "time.start" in overrides:
            raise InputError(f"the plan begins where {start.name} leaves off, so leave out time.start")
        overrides["time.start"] = start.moment.isoformat()
    source = None if tables and instance is _AROMA else instance
    if source is not None:
        refuse_results(Path(source))
    network = read_with_origin(source, overrides, tables, with_log=with_log)
    return network if start is None else start.given_to(network, overrides)


def network_of(
    instance: Instance,
    from_result: "Result | str | Path | None" = None,
    at: float | None = None,
    *,
    with_log: bool = False,
) -> Network:
    if not isinstance(instance, Network):
        return load(instance, from_result=from_result, at=at, with_log=with_log)
    start = _start(from_result, at)
    if start is None:
        return instance
    return start.given_to(over(instance, start.moment, instance.time.horizon_h, with_log=with_log))


def load_with_log(
    instance: Instance, log: str | Path, from_result: "Result | str | Path | None" = None, at: float | None = None
) -> "tuple[Network, Log]":
    """The network keeps its own horizon, and needs no demand.csv. Warns of what is doubtful in the log."""
    from dhngen.logs.reader import read_log

    network = network_of(instance, from_result, at, with_log=True)
    read = read_log(log, network)
    for warning in read.warnings:
        warnings.warn(warning, stacklevel=3)
    return network, read


def _start(result: "Result | str | Path | None", at: float | None) -> "Start | None":
    if result is None:
        if at is not None:
            raise InputError("--at is an hour of the result that --from names, and none is named")
        return None
    from dhngen.api.starting import Start  # it brings the simulator, which `check` and `emit` seldom need

    return Start.of(result, at)


def check(instance: Instance = "aroma", *, log: str | Path | None = None) -> str:
    """What dhngen understands of an instance, in a few lines, and of each sensor in its `log`."""
    if log is None:
        return describe(network_of(instance))
    from dhngen.logs.describe import describe_log  # a log brings pandas

    network, read = load_with_log(instance, log)
    return f"{describe(network, with_log=True)}\n{describe_log(read, network)}"


def new(folder: str | Path) -> Path:
    """Write a small commented example to start from. The folder must be new or empty."""
    from dhngen.inputs.writer import write_example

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
    """Make an instance folder of pandapipes, dhnx, opendhn, geojson, shapefile or geopackage files.

    Returns what was assumed and what is missing. For the last three, `map` names the property that holds a column, as
    in {"dn": "NENNWEITE"}; ends within `tolerance` metres (1) are joined; and `crs` replaces the files' own system.
    """
    from dhngen.importers import import_network

    require_choice("format", format, IMPORT_FORMATS)
    return str(import_network(format, Path(path), Path(out), map=map, tolerance=tolerance, crs=crs))
