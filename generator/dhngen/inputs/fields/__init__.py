"""Every input field's unit, meaning and range. Defaults are those of the types in model.py."""

from dhngen.inputs.fields.settings import DOWNLOAD, FORMAT, HEADING, SECTIONS, SERIES, Download
from dhngen.inputs.fields.tables import DEMAND, PRICE, TABLES, TIME_H
from dhngen.inputs.fields.types import Field, Part, Range

__all__ = [
    "DEMAND",
    "DOWNLOAD",
    "FORMAT",
    "HEADING",
    "MAX_STATES",
    "MAX_STEPS",
    "PRICE",
    "SECTIONS",
    "SERIES",
    "TABLES",
    "TIME_H",
    "Download",
    "Field",
    "Part",
    "Range",
]

MAX_STATES = 5_000_000
MAX_STEPS = 100_000
