"""The reference tables of docs/formats.md. `python -m dhngen.inputs.reference_tables docs/formats.md` renews them."""

import math
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from dhngen.inputs import fields
from dhngen.inputs.fields import Field, Part
from dhngen.inputs.series.keys import patterns
from dhngen.tables.decoding import MAX_FILE_MB
from dhngen.tables.workbook import MAX_WORKBOOK_CELLS

_ENTRY = {"download": fields.DOWNLOAD}


def renewed(page: str) -> str:
    """The page with the right table between each `<!-- table: NAME -->` and `<!-- end -->`."""
    return re.sub(
        r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", lambda m: m[1] + _table(m[2]) + m[3], page, flags=re.DOTALL
    )


def _table(name: str) -> str:
    if name == "sizes":
        return _markdown(
            ["what", "at most"],
            [
                ["states: (cells + nodes + pipes, on both sides) × time points", f"{fields.MAX_STATES:,}"],
                ["time steps", f"{fields.MAX_STEPS:,}"],
                ["one file", f"{MAX_FILE_MB} MB"],
                ["cells in a workbook", f"{MAX_WORKBOOK_CELLS:,}"],
            ],
        )
    if name == "series":
        rows = [
            [f"{field.name}.csv", whose, field.unit, _values(field), field.meaning]
            for field, whose in ((fields.DEMAND, "every consumer"), (fields.PRICE, "any source"))
        ]
        return _markdown(["file", "a column for", "unit", "values", "meaning"], rows)
    if name == "varying":
        rows = [
            [f"`{key}`", target.field.unit, "holds" if target.held else "linear"] for key, target in patterns().items()
        ]
        return _markdown(["key", "unit", "between rows"], rows)
    settings = name == "settings"
    parts = [fields.HEADING, *fields.SECTIONS.values()] if settings else [(fields.TABLES | _ENTRY)[name]]
    rows = [
        [f"`{part.name}.{f.name}`" if settings and part.name else f"`{f.name}`", f.unit, *_facts(part, f), f.meaning]
        for part in parts
        for f in part.fields
    ]
    return _markdown(["column" if name in fields.TABLES else "key", "unit", "values", "if absent", "meaning"], rows)


def _facts(part: Part, field: Field) -> tuple[str, str]:
    if others := [name for name in part.spellings[field.name] if name != field.name]:
        return _values(field), f"give `{others[0]}`"
    if field.name not in part.defaults:
        return _values(field), "required"
    default = part.defaults[field.name]
    values = _values(field) + (", or `inf`" if default == math.inf > field.allowed.high else "")
    return values, field.if_empty or (f"`{default}`" if isinstance(default, str) else f"{default:g}")


def _values(field: Field) -> str:
    if field.refers_to:
        return f"an id in {field.refers_to}.csv"
    if field.kind != "number":
        return ", ".join(f"`{choice}`" for choice in field.choices) or "text"
    allowed = field.allowed
    low, high = (f"{bound:,.6f}".rstrip("0").rstrip(".") for bound in (allowed.low, allowed.high))
    if allowed.high == math.inf:
        return f"{low} to `inf`"
    return low if low == high else f"{'above ' if allowed.low_excluded else ''}{low} to {high}"


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(renewed(path.read_text(encoding="utf-8")), encoding="utf-8")
