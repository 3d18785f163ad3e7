"""What a field is, and the ranges that tables and settings share."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`, and what to tell a user who is outside them."""

    low: float = -math.inf
    high: float = math.inf
    if_low: str = ""
    if_high: str = ""
    low_excluded: bool = False

    def complaint(self, value: float) -> str | None:
        if value < self.low or (self.low_excluded and value == self.low):
            cause, hint = f"is {'not above' if self.low_excluded else 'below'} {self.low:.10g}", self.if_low
        elif value > self.high:
            cause, hint = f"is above {self.high:.10g}", self.if_high
        else:
            return None
        return f"{value:.10g} {cause}" + (f"; {hint}" if hint else "")


@dataclass(frozen=True)
class Field:
    name: str
    unit: str
    meaning: str
    allowed: Range = Range()  # outside it, an error
    usual: Range = Range()  # outside it, a warning
    kind: Literal["number", "id", "label", "text", "choice", "timestamp", "zone", "encoding"] = "number"
    choices: tuple[str, ...] = ()
    refers_to: str = ""  # the table whose id this is
    instead_of: str = ""  # the field that this one gives in another unit
    if_empty: str = ""  # what an empty field means, where the default is no plain value
    stored_as: str = ""
    advanced: bool = False  # a key that a written instance has only where it is not the default

    @property
    def attribute(self) -> str:
        return self.stored_as or self.name


@dataclass(frozen=True)
class Part:
    """A table, or a section of instance.toml."""

    name: str
    type: type
    fields: tuple[Field, ...]
    optional: bool = False  # a table that an instance need not have

    @cached_property
    def by_name(self) -> dict[str, Field]:
        return {field.name: field for field in self.fields}

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """By field name. A field without a default is required."""
        given = {f.name: f.default for f in dataclasses.fields(self.type) if f.default is not dataclasses.MISSING}
        return {field.name: given[field.attribute] for field in self.fields if field.attribute in given}

    @cached_property
    def stored(self) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if not field.instead_of)

    @cached_property
    def spellings(self) -> dict[str, tuple[str, ...]]:
        """For each field, the names under which its quantity can be given."""
        return {
            field.name: tuple(
                f.name for f in self.fields if (f.instead_of or f.name) == (field.instead_of or field.name)
            )
            for field in self.fields
        }

    @property
    def singular(self) -> str:
        return self.name.removesuffix("s")


TEMPERATURE_RANGE = Range(0, 250, if_high="is it in kelvin? Give °C")
PRESSURE_RANGE = Range(0, 100, if_high="is it in Pa or kPa? Give bar")
PRICE_RANGE = Range(-1e5, 1e5)
