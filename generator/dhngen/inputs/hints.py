"""The field that an unknown name may mean. A hint never leads a user to rename numbers into another unit."""

import re

from dhngen.inputs.fields import Field, Part
from dhngen.tables.errors import nearest, quoted
from dhngen.tables.units import Conversion, bracketed, conversion, suffixed


def stem(field: Field) -> str:
    """Its name without its unit."""
    return next((name for name, unit in suffixed(field.name) if is_in(unit, field)), field.name)


def is_in(unit: str, field: Field) -> bool:
    return conversion(unit, field.unit) == Conversion()


def _unit(title: str) -> str:
    return bracketed(title)[1] or next((unit for _, unit in suffixed(title)), "")


def resembled(title: str, part: Part, cutoff: float = 0.8) -> Field | None:
    """The field that an unknown name may be: misspelt, without its unit, or in another one."""
    words = re.sub(r"[\W_]+", "_", title.casefold()).strip("_")
    stems = {name: stem(field) for name, field in part.by_name.items() if stem(field) != name}
    alike = (name for name in stems if re.fullmatch(rf"{stems[name]}(_[^_]{{1,3}}){{0,3}}", words))
    name = next(alike, None) or nearest(words, part.by_name, cutoff)
    name = name or next((name for name in stems if _unit(title) and words.startswith(f"{stems[name]}_")), None)
    return None if name is None else in_same_unit(_unit(title), part, part.by_name[name])


def in_same_unit(unit: str, part: Part, field: Field) -> Field:
    """The spelling of a field that has this unit, if it has one."""
    return next((part.by_name[name] for name in part.spellings[field.name] if is_in(unit, part.by_name[name])), field)


def advice(title: str, field: Field, shown: str = "") -> str:
    """The end of a sentence about an unknown name that resembles this field."""
    unit = _unit(title) if field.unit else ""
    asked = f"; did you mean {shown or field.name}{f', in {field.unit}' if field.unit else ''}?"
    return asked if not unit or is_in(unit, field) else f"{asked} A new name is not enough: {converting(unit, field)}"


def key_advice(name: str, part: Part, prefix: str = "") -> str:
    """As `advice`, for the last word of a key."""
    field = resembled(name, part, cutoff=0.6)
    return "" if field is None else advice(name, field, quoted(prefix + field.name))


def converting(unit: str, field: Field) -> str:
    found = conversion(unit, field.unit)
    simple = found is not None and not found.offset and not found.per_hour
    how = f", by multiplying them by {found.factor:g}" if found and simple else ""
    return f"convert the values from {unit} to {field.unit}{how}"
