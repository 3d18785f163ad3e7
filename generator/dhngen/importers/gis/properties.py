"""What names mean, unless --map says otherwise: a layer's tells its role, and a property's the column that it fills."""

import re
from collections.abc import Mapping
from typing import Any

from dhngen.importers.gis.features import Feature, Layer, as_text
from dhngen.importers.nominal_sizes import SIZES
from dhngen.inputs.fields import DEMAND, TABLES, Field
from dhngen.inputs.fields.records import checked_number
from dhngen.tables.errors import InputError, listing, quoted, suggestion
from dhngen.tables.notation import parse_number
from dhngen.tables.table import plain

KINDS = ("consumer", "plant")
LAYER_KEYS = {f"{kind}s.layer": kind for kind in (*KINDS, "pipe")}
_WORDS = {
    "consumer": r"(consumer|customer|substation|building|load|sink)s?|\w*(abnehmer|verbraucher|kunden?|kunder)"
    r"|hausanschl\w+|hausstation\w*|(ü|ue)bergabestation\w*|forbruger\w*",
    "plant": r"(plant|producer|source|supplier|generator)s?|\w*(erzeuger|heizwerke?|kraftwerke?|heizzentralen?)"
    r"|\w*værk(er)?",
}
_DN = Field("dn", "", "The nominal size.", kind="text")
_KIND = Field("kind", "", "What a point is.", kind="text")
_CUT = 10  # the letters that a shapefile keeps of a name
_NOMINAL = re.compile(r"(?:DN)?[\s_-]*(\d+)(?:[.,]0*)?(?:\s*/\s*\d+)?", re.IGNORECASE)  # after a slash, the casing


def _own(table: str) -> list[Field]:
    """The fields that the geometry does not settle."""
    return [field for field in TABLES[table].fields if not field.refers_to]


_POINT = [_KIND, TABLES["nodes"].by_name["height_m"]]
COLUMNS = {
    table: {field.name: field for field in fields}
    for table, fields in {
        "pipes": [*_own("pipes"), _DN],
        "consumers": [*_own("consumers"), *_POINT, Field("demand_kw", "kW", "Its demand.", DEMAND.allowed)],
        "plants": [*_own("plants"), *_own("sources"), *_POINT],
    }.items()
}


def _cut_name(table: str, column: str) -> str | None:
    """What a shapefile leaves of a column's name, if that still tells it from the others and from a common word."""
    alike = [other for other in COLUMNS[table] if other[:_CUT] == column[:_CUT]]
    return column[:_CUT] if len(column) > _CUT and len(alike) == 1 and column[:_CUT] != "temperatur" else None


class Properties:
    """Reads features, and remembers which of their properties it has used."""

    def __init__(self, mapped: Mapping[str, str], features: list[Feature]) -> None:
        self._names = {plain(name): name for feature in features for name in feature.properties}
        self._mapped: dict[tuple[str, str], str] = {}
        self._used = {"name", "id"}
        self.completed: dict[str, str] = {}  # the columns that cut names were taken for
        # What is said of one table goes before what is said of all.
        for key, name in sorted(mapped.items(), key=lambda pair: pair[0].partition(".")[0] in COLUMNS):
            table, _, column = key.partition(".") if key.partition(".")[0] in COLUMNS else ("", "", key)
            known = [(each, field) for each in COLUMNS if table in ("", each) for field in COLUMNS[each]]
            if not (targets := [pair for pair in known if plain(pair[1]) == plain(column)]):
                hint = suggestion(column, [field for _, field in known]) or "; docs/formats.md lists them"
                raise InputError(f"--map {key}={name}: {quoted(column)} is no column that a feature can give{hint}")
            if plain(name) not in self._names and name[:_CUT].lower() in map(str.lower, self._names.values()):
                name = name[:_CUT]
            if plain(name) not in self._names:
                hint = suggestion(name, self._names.values()) or f"; there are {listing([*self._names.values()], 30)}"
                raise InputError(f"--map {key}={name}: no feature has the property {quoted(name)}{hint}")
            self._mapped |= dict.fromkeys(targets, name)

    def _find(self, feature: Feature, table: str, column: str) -> tuple[str, Any] | None:
        """The property that holds a column, and its value."""
        taken = {plain(name) for (each, other), name in self._mapped.items() if each == table and other != column}
        wanted = [self._mapped.get((table, column)), None if plain(column) in taken else column]
        for name in filter(None, wanted):
            found = [(key, value) for key, value in feature.properties.items() if plain(key) == plain(name)]
            found = [pair for pair in found if pair[0] == name] or found
            self._used.add(plain(name))
            if len({as_text(value) for _, value in found} - {""}) > 1:
                raise feature.refusal(f"{listing([key for key, _ in found])} are both {column}; choose with --map")
            if filled := [(key, value) for key, value in found if as_text(value)]:
                return filled[0]
        if feature.may_be_cut and (cut := _cut_name(table, column)) and plain(cut) not in taken:
            for key, value in feature.properties.items():
                if key.lower() == cut:
                    self._used.add(plain(key))
                    self.completed[key] = column
                    return (key, value) if as_text(value) else None
        return None

    def kind(self, feature: Feature) -> str:
        found = self._find(feature, "consumers", "kind") or self._find(feature, "plants", "kind")
        return as_text(found[1]).lower() if found else ""

    def row(self, feature: Feature, table: str) -> dict[str, Any]:
        """The columns that it fills."""
        row: dict[str, Any] = {}
        faults = []
        for column, field in COLUMNS[table].items():
            if found := self._find(feature, table, column):
                name, value = found
                if column.startswith("diameter") and as_text(value).upper().startswith("DN"):
                    column, field = _DN.name, _DN
                elif feature.may_be_cut and name.lower() == column == "diameter_m" and _is_in_mm(value):
                    column, field = "diameter_mm", COLUMNS[table]["diameter_mm"]
                    self.completed[name] = column
                try:
                    row[column] = _value(field, value)
                except ValueError as error:
                    faults.append(f"property {name}{'' if name == column else f' (for {column})'}: {error}")
        for names in dict.fromkeys(TABLES[table].spellings.values()):
            if len(both := [name for name in names if name in row]) > 1:
                faults.append(f"give only one of {' and '.join(both)}")
        if faults:
            raise InputError([problem for fault in faults for problem in feature.refusal(fault).problems])
        return row

    @property
    def unused(self) -> list[str]:
        return [name for key, name in self._names.items() if key not in self._used]


def _is_in_mm(diameter: Any) -> bool:
    """A shapefile cuts diameter_mm to diameter_m. The ranges of the two tell them apart."""
    try:
        return bool(parse_number(as_text(diameter)) > COLUMNS["pipes"]["diameter_m"].allowed.high)
    except ValueError:
        return False


def _value(field: Field, value: Any) -> Any:
    text = as_text(value)
    if field.kind == "number":
        if isinstance(value, bool | list | dict):
            raise ValueError(f"{quoted(text)} is not a number")
        number = value if isinstance(value, float) else parse_number(text)
        return checked_number(field, number, is_limit=field.if_empty == "no limit")
    if field.kind == "choice":
        if text.lower() not in field.choices:
            raise ValueError(f"{quoted(text)} is none of {', '.join(field.choices)}")
        return text.lower()
    return text


def nominal_size(text: str) -> int | None:
    """50 for "DN 50", "50" and "DN50/125". None if it is no size that is made."""
    match = _NOMINAL.fullmatch(text)
    return int(match[1]) if match and int(match[1]) in SIZES else None


class Roles:
    """Which layers hold the consumers, the plants and the pipes, by a word in their names.

    `mapped` may name layers, as in consumers.layer=HAST,Schools. Then no other has that role by its name.
    """

    def __init__(self, mapped: Mapping[str, str], layers: list[Layer]) -> None:
        self._named: dict[str, set[str]] = {}
        known = {plain(layer.name): layer.name for layer in layers}
        for key in LAYER_KEYS.keys() & mapped.keys():
            names = [mapped[key]] if plain(mapped[key]) in known else mapped[key].split(",")
            for name in names:
                if plain(name) not in known:
                    hint = suggestion(name, known.values()) or f"; there are {listing([*known.values()], 30)}"
                    raise InputError(f"--map {key}={mapped[key]}: no layer is called {quoted(name)}{hint}")
            self._named[LAYER_KEYS[key]] = set(map(plain, names))

    def kind(self, layer: Layer) -> str:
        """Of its points; empty if its name tells of neither kind, or of both."""
        kinds = [kind for kind in KINDS if plain(layer.name) in self._named.get(kind, ())]
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", layer.name).lower())
        kinds = kinds or [k for k in KINDS if k not in self._named and any(re.fullmatch(_WORDS[k], w) for w in words)]
        return kinds[0] if len(kinds) == 1 else ""

    def has_pipes(self, layer: Layer) -> bool:
        return "pipe" not in self._named or plain(layer.name) in self._named["pipe"]
