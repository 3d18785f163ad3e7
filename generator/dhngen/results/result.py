"""A result, and the folder that stores it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dhngen.inputs.reader import read_instance
from dhngen.inputs.writer import write_instance
from dhngen.network.model import SIDES, Floats, Network
from dhngen.results.atomic import finish_replacing, is_vacant, replacing
from dhngen.results.csv_files import read_table, write_table
from dhngen.results.report_files import report_files
from dhngen.results.tables import Columns
from dhngen.tables.errors import InputError, Problem

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
# The numbers that every stored table of format 1 has. Later releases may write more, but cannot ask for more.
_STORED = {
    "plants": ("supply_temperature_c", "return_temperature_c", "mass_flow_kg_s", "pump_kw", "heat_kw"),
    "sources": ("heat_kw",),
    "consumers": ("heat_kw", "mass_flow_kg_s", "supply_temperature_c", "return_temperature_c"),
    "pipes": ("mass_flow_kg_s",),
    "nodes": ("pressure_bar", "temperature_c"),
    "totals": ("demand_kw", "production_kw", "loss_kw", "stored_heat_kwh", "cost_eur_h"),
}
_MODEL_FILES = ("model.mod", "data.dat", "start.dat", "solve.run")
# What one result may have and the next may lack.
_OPTIONAL = ("instance/prices.csv", *(f"model/{name}" for name in _MODEL_FILES))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A plan or a simulation: the summary, and long tables with a row for each time point and thing."""

    network: Network
    summary: dict[str, Any]
    _tables: Mapping[str, Columns]
    _model_files: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Result of {self.network.name}: {self.status}, {self.cost_eur:.2f} EUR>"

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def cost_eur(self) -> float:
        return float(self.summary["cost_eur"])

    @property
    def plants(self) -> "pd.DataFrame":
        return self._frame("plants")

    @property
    def sources(self) -> "pd.DataFrame":
        return self._frame("sources")

    @property
    def consumers(self) -> "pd.DataFrame":
        return self._frame("consumers")

    @property
    def pipes(self) -> "pd.DataFrame":
        return self._frame("pipes")

    @property
    def nodes(self) -> "pd.DataFrame":
        return self._frame("nodes")

    @property
    def totals(self) -> "pd.DataFrame":
        return self._frame("totals")

    def _frame(self, name: str) -> "pd.DataFrame":
        # Imported here, since the command line needs no pandas and starts faster without.
        import pandas as pd

        return pd.DataFrame(self._tables[name])

    def write(self, folder: str | Path) -> Path:
        """Store the result, all at once. The folder must be new, empty, or an earlier result."""
        folder = Path(folder)
        require_replaceable(folder)
        with replacing(folder, [*_OPTIONAL, *report_files(folder)]) as staging:
            for name, table in self._tables.items():
                write_table(staging / f"{name}.csv", table)
            write_instance(self.network, staging / "instance")
            (staging / "model").mkdir()
            for name, text in self._model_files.items():
                (staging / "model" / name).write_text(text, encoding="utf-8")
            text = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
            (staging / "summary.json").write_text(text + "\n", encoding="utf-8")
        return folder


def by_thing(result: Result, table: str, column: str) -> Floats:
    """A column with a row a thing, in the table's order, and a column a time point."""
    return result._tables[table][column].reshape(result.network.time.steps + 1, -1).T


def _summary_of(folder: Path) -> dict[str, Any] | None:
    finish_replacing(folder)
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        return summary if "dhngen" in summary["versions"] and isinstance(summary["format"], int) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def require_replaceable(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or (_summary_of(folder) is None and not is_vacant(folder))):
        cause = "exists and is not a dhngen result, so it is left alone; choose a new or empty folder"
        raise InputError(Problem(str(folder), None, None, cause))


def load_result(folder: str | Path) -> Result:
    """Open a stored result folder."""
    folder = Path(folder)
    summary = _summary_of(folder)
    if summary is None:
        raise InputError(Problem(str(folder), None, None, "is not a dhngen result: it has no summary.json of ours"))
    if summary["format"] > FORMAT:
        cause = f"has format {summary['format']}, and this dhngen reads up to {FORMAT}; install a newer one"
        raise InputError(Problem(str(folder / "summary.json"), None, None, cause))
    network = read_instance(folder / "instance")
    tables = {name: _stored_table(folder / f"{name}.csv", network) for name in _STORED}
    paths = (folder / "model" / name for name in _MODEL_FILES)
    files = {path.name: path.read_text(encoding="utf-8", errors="replace") for path in paths if path.is_file()}
    return Result(network, summary, tables, files)


def _stored_table(path: Path, network: Network) -> Columns:
    """Refuses a table that was cut, sorted or emptied, as happens in a spreadsheet."""
    table, name, points = read_table(path), path.stem, network.time.steps + 1
    labels = () if name == "totals" else (name.removesuffix("s"),)
    ids = [
        thing.id
        for thing in getattr(network, name, ())
        for _ in (thing.sides if name == "pipes" else SIDES if name == "nodes" else [thing])
    ]
    if missing := [column for column in ("time_h", *labels, *_STORED[name]) if column not in table]:
        cause = f"lacks the column {', '.join(missing)}"
    elif (
        any(table[label].tolist() != ids * points for label in labels)
        or len(table["time_h"]) != (len(ids) if labels else 1) * points
        or np.any(np.diff(table["time_h"]) < 0)
    ):
        cause = "does not have a row for each time point and id of instance/, in order"
    elif name == "plants" and not all(np.isfinite(table[column]).all() for column in _STORED[name]):
        cause = "has an empty cell"
    else:
        return table
    raise InputError(Problem(str(path), None, None, f"{cause}; restore the file"))
