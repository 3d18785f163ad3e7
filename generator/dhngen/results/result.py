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
from dhngen.results.csv_files import read_table, write_table
from dhngen.results.edits import signed
from dhngen.results.folder import MODEL_FILES, other_files, storing
from dhngen.results.kinds import require_replaceable, require_result
from dhngen.results.tables import FIT_COLUMNS, VARIABLE_COLUMNS, Columns
from dhngen.tables.errors import Place

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
# The numbers that every stored table of format 1 has. Later releases may write more, but cannot ask for more.
_STORED = {
    "plants": ("supply_temperature_c", "return_temperature_c", "mass_flow_kg_s", "pump_kw", "heat_kw"),
    "sources": ("heat_kw",),
    "stores": ("charge_kw", "level_kwh"),  # only for an instance that has some
    "consumers": ("heat_kw", "mass_flow_kg_s", "supply_temperature_c", "return_temperature_c"),
    "pipes": ("mass_flow_kg_s",),
    "nodes": ("pressure_bar", "temperature_c"),
    "totals": ("demand_kw", "production_kw", "loss_kw", "stored_heat_kwh", "cost_eur_h"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A plan or a simulation: the summary, and long tables with a row for each time point and thing."""

    network: Network
    summary: dict[str, Any]
    _tables: Mapping[str, Columns]
    # Text is new from a solve, and gets its checksum. Bytes were read from a folder, and may hold a user's edits.
    _model_files: Mapping[str, str | bytes] = field(default_factory=dict)
    _other_files: Mapping[str, str | bytes] = field(default_factory=dict)  # beside the tables, by name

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
    def stores(self) -> "pd.DataFrame":
        return self._frame("stores")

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

    @property
    def variables(self) -> "pd.DataFrame":
        """Those that an edited model adds."""
        return self._frame("variables")

    @property
    def fit(self) -> "pd.DataFrame":
        """Of a simulation that followed a log."""
        return self._frame("fit")

    def _frame(self, name: str) -> "pd.DataFrame":
        # Imported here, since the command line needs no pandas and starts faster without.
        import pandas as pd

        columns = {"variables": VARIABLE_COLUMNS, "fit": FIT_COLUMNS}.get(name, ("time_h", "store", *_STORED["stores"]))
        return pd.DataFrame(self._tables.get(name, {column: [] for column in columns}))

    def write(self, folder: str | Path) -> Path:
        """Store the result, all at once. The folder must be new, empty, or an earlier result."""
        folder = Path(folder)
        require_replaceable(folder)
        with storing(folder) as staging:
            for name, table in self._tables.items():
                write_table(staging / f"{name}.csv", table)
            write_instance(self.network, staging / "instance")
            (staging / "model").mkdir()
            summary = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
            files = {"summary.json": summary, **self._other_files}
            for name, content in self._model_files.items():
                files[f"model/{name}"] = signed(name, content) if isinstance(content, str) else content
            for name, content in files.items():
                (staging / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder


def by_thing(result: Result, table: str, column: str) -> Floats:
    """A column with a row a thing, in the table's order, and a column a time point."""
    return result._tables[table][column].reshape(result.network.time.steps + 1, -1).T


def load_result(folder: str | Path) -> Result:
    """Open a stored result folder."""
    folder = Path(folder)
    summary = require_result(folder)
    if summary["format"] > FORMAT:
        cause = f"has format {summary['format']}, and this dhngen reads up to {FORMAT}; install a newer one"
        raise Place(str(folder / "summary.json")).refusal(cause)
    network = read_instance(folder / "instance")
    tables = {
        name: _stored_table(folder / f"{name}.csv", network) for name in _STORED if name != "stores" or network.stores
    }
    if (summary.get("model") or {}).get("variables"):
        tables["variables"] = read_table(folder / "variables.csv")
    if "log" in summary and (folder / "fit.csv").is_file():
        tables["fit"] = read_table(folder / "fit.csv")
    paths = (folder / "model" / name for name in MODEL_FILES)
    files = {path.name: path.read_bytes() for path in paths if path.is_file()}
    return Result(network, summary, tables, files, other_files(folder, [f"{name}.csv" for name in tables]))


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
    raise Place(str(path)).refusal(f"{cause}; restore the file")
