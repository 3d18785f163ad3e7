"""Every input field's unit, meaning and range. Defaults are those of the types in model.py."""

from dhngen.inputs.field_types import Field, Part, Range
from dhngen.inputs.fields_of_settings import DOWNLOAD, FORMAT, HEADING, SECTIONS, SERIES, Download
from dhngen.inputs.fields_of_tables import DEMAND, PRICE, TABLES, TIME_H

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
