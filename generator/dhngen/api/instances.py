"""Getting an instance: reading, checking, starting and importing one."""

from collections.abc import Mapping
from pathlib import Path

from dhngen.api.choices import IMPORT_FORMATS, require_choice
from dhngen.inputs.describe import describe
from dhngen.inputs.reader import read_instance
from dhngen.network.model import Network
from dhngen.results.kinds import refuse_results

Instance = str | Path | Network


def load(instance: str | Path = "aroma", overrides: Mapping[str, object] | None = None) -> Network:
    """Read and check an instance folder, or a bundled instance by name.

    `overrides` replace input, as in {"time.horizon_h": 12, "sources.waste.max_heat_kw": "inf"}.
    Raises InputError with every problem found.
    """
    refuse_results(Path(instance))
    return read_instance(instance, overrides)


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


def import_network(format: str, path: str | Path, out: str | Path) -> str:
    """Make an instance folder of pandapipes, dhnx or opendhn files. Returns what was assumed and what is missing."""
    from dhngen.importers import import_network

    require_choice("format", format, IMPORT_FORMATS)
    return str(import_network(format, Path(path), Path(out)))
