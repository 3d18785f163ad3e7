"""Turns other tools' files into an instance folder."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from dhngen.importers import dhnx, opendhn
from dhngen.importers.assembly.network import assemble
from dhngen.importers.gis import reader as gis
from dhngen.importers.gis.files import SUFFIXES
from dhngen.importers.pandapipes import reader as pandapipes
from dhngen.importers.survey import ImportReport, Notes, Survey
from dhngen.inputs.reader import read_instance
from dhngen.inputs.writer import require_vacant, write_instance
from dhngen.network.model import Network
from dhngen.scratch import temporary_folder
from dhngen.tables.errors import InputError

__all__ = ["REPORT_FILE", "ImportReport", "import_network"]

_READERS: dict[str, Callable[..., Survey]] = {
    "pandapipes": pandapipes.read_survey,
    "dhnx": dhnx.read_survey,
    "opendhn": opendhn.read_survey,
    **{format: partial(gis.read_survey, format) for format in SUFFIXES},
}
REPORT_FILE = "import-report.txt"


def import_network(
    format: str,
    path: str | Path,
    out: str | Path,
    *,
    map: Mapping[str, str] | None = None,
    tolerance: float | None = None,
    crs: str | None = None,
) -> ImportReport:
    """Writes a new instance folder `out` that passes the checks, or raises InputError and writes nothing."""
    path, out = Path(path), Path(out)
    options = {"map": map or None, "tolerance": tolerance, "crs": crs}
    options = {name: value for name, value in options.items() if value is not None}
    if options and format not in SUFFIXES:
        raise InputError(f"{format} takes no {' or '.join(options)}; only {', '.join(SUFFIXES)} do")
    if not path.exists():
        raise InputError(f"{path} does not exist")
    require_vacant(out)
    notes = Notes()
    survey = _READERS[format](path, notes, **options)
    description = f"Imported from the {format} data {path.resolve().name}. {REPORT_FILE} lists what was assumed."
    network = _checked(assemble(survey, out.resolve().name, description, notes))
    report = ImportReport(
        format,
        path,
        out,
        network,
        tuple(notes.assumed),
        (*notes.to_fill_in, *network.warnings),
        tuple(notes.unconnected),
    )
    try:
        write_instance(network, out)
        (out / REPORT_FILE).write_text(f"{report}\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}") from None
    return report


def _checked(network: Network) -> Network:
    with temporary_folder() as trial:
        write_instance(network, trial)
        try:
            return read_instance(trial)
        except InputError as error:
            # The files and lines are those of the trial folder, which the user never sees.
            causes = (
                f"cannot import ({problem.column or problem.file}): {problem.cause}" for problem in error.problems
            )
            raise InputError("\n".join(causes)) from None
