"""The model in GAMS: the instance's values as data statements, and the templates around them."""

import math
import re
from collections.abc import Mapping, Sequence

from dhngen.modeling.ampl_text import number, wrapped
from dhngen.modeling.gams_labels import assign_labels, label_table, plain
from dhngen.modeling.render import environment
from dhngen.modeling.tables import ModelData, Table

# In GAMS a set's name is its index, so the sets take the names of the AMPL model's dummy indices.
SETS = {"NODES": "n", "PIPES": "p", "CONSUMERS": "c", "PLANTS": "a", "SOURCES": "s", "STORES": "j", "LEVELS": "l"}

_ONE_LINE = 100


def gams_files(data: ModelData, *, complements: bool = False) -> dict[str, str]:
    """The model with its data, and the map from its labels to the user's ids, by file name."""
    labels = assign_labels(member for table in data.tables for member in table.members)
    model = (
        environment()
        .get_template("gams/model.gms.j2")
        .render(
            variant=data.variant,
            complements=complements,
            title=plain(data.name),
            relaxed=data.subsets["RELAXED"],
            entries=data_entries(data, labels),
            coldest_ground=next((s.values.min() for s in data.series if s.name == "ground_temperature"), None),
            statement=_statement,
            equation_names=lambda text: re.findall(r"^Equation (\w+)", text, re.MULTILINE),
        )
    )
    return {"model.gms": model, "labels.csv": label_table(data, labels)}


def data_entries(data: ModelData, labels: Mapping[str, str]) -> dict[str, list[str]]:
    """What stands between the slashes of each set, scalar and parameter."""
    most_cells = max(data.table("PIPES").columns["cells"], default=1)
    entries = {
        "t": _run("t", 0, int(data.scalars["steps"])),
        "k": _run("k", 0 if data.variant.grid == "GRID" else 1, most_cells),
    }
    for name in data.subsets.keys() - {"RELAXED"}:
        entries[name.lower()] = [f"{labels[member]} 1" for member in data.subsets[name]]
    for name, value in data.scalars.items():
        entries[name] = [f"{labels[value]} 1" if isinstance(value, str) else number(value)]
    for table in data.tables:
        entries |= _table_entries(table, labels)
    for name, cells in data.by_cell.items():
        entries[name] = [f"{labels[pipe]}.k{cell} {number(value)}" for pipe, cell, value in cells]
    for series in data.series:
        prefixes = ("".join(f"{labels[str(member)]}." for member in key) for key in series.keys)
        rows = zip(prefixes, series.values.tolist(), strict=True)
        finite = [
            (f"{prefix}t{t}", value) for prefix, row in rows for t, value in enumerate(row) if math.isfinite(value)
        ]
        entries[series.name] = [f"{key} {number(value)}" for key, value in finite]
        entries[f"has_{series.name}"] = [f"{key} 1" for key, _ in finite]
    return entries


def _run(letter: str, first: int, last: int) -> list[str]:
    return [f"{letter}{first}*{letter}{last}" if last > first else f"{letter}{first}"]


def _table_entries(table: Table, labels: Mapping[str, str]) -> dict[str, list[str]]:
    """A column of ids becomes a relation, and each column of numbers has a mask that says where it is finite."""
    members = [labels[member] for member in table.members]
    entries = {SETS[table.name]: members}
    for name, values in table.columns.items():
        pairs = list(zip(members, values, strict=True))
        if any(isinstance(value, str) for value in values):
            entries[name] = [f"{member}.{labels[value]} 1" for member, value in pairs]
        else:
            entries[name] = [f"{member} {number(value)}" for member, value in pairs if math.isfinite(value)]
            entries[f"has_{name}"] = [f"{member} 1" for member, value in pairs if math.isfinite(value)]
    return entries


def _statement(kind: str, symbol: str, text: str, entries: Sequence[str]) -> str:
    # Without members, GAMS cannot tell a set's dimension.
    opening = f'{kind} {symbol}{"(*)" if kind == "Set" and not entries else ""} "{text}" /'
    words = [f"{entry}," for entry in entries[:-1]] + [" ".join([*entries[-1:], "/;"])]
    line = " ".join([opening, *words])
    return line if len(line) <= _ONE_LINE else opening + wrapped(words)
