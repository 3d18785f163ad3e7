"""The field that an unknown name may mean. A hint never leads a user to rename numbers into another unit."""

import re

from dhngen.inputs.fields import TABLES, Field, Part
from dhngen.tables.errors import nearest, quoted
from dhngen.tables.units import Conversion, bracketed, conversion, suffixed

# What other tools call things, as patterns for a name in lower case with _ between its words.
_STORES = r"tank|storage|accumulator|speicher|(^|_)(store|buffer|tes)s?($|_)"
_POWER_PRICE = r"electricity|(power|el|elec)_?price|spot|day_?ahead|strom"
_OTHER_NAMES = {
    "sources": {
        r"carnot|lorentz|lorenz": "lorenz_efficiency",
        r"(^|_)s?cop($|_)|coefficient_of_perf": "cop",
        r"back_?pressure|power_?(to_?)?heat|stromkennzahl|^(c_?b|sigma)$": "power_to_heat",
        r"^min(imum)?_(part_)?(load|power|output)|^[pq]_min": "min_heat_kw",
        r"start_?(up)?_?cost": "start_cost_eur",
        r"min(imum)?_(up|run|on)_?time": "min_up_h",
        r"min(imum)?_(down|off)_?time": "min_down_h",
    },
    "stores": {
        r"^(size|volume|energy|e_nom)": "capacity_kwh",
        r"^(initial|start)_|(^|_)soc($|_)": "initial_kwh",
        r"(standing|standby)_loss|loss_rate|self_discharge": "loss_percent_h",
    },
    "plants": {r"^min(imum)?_mass_?flow": "min_flow_kg_s", r"^eta_pump|^pump_eta": "pump_efficiency"},
}


def _words(title: str) -> str:
    return re.sub(r"[\W_]+", "_", title.casefold()).strip("_")


def means_stores(name: str) -> bool:
    return bool(re.search(_STORES, _words(name)))


def home_of(name: str) -> str:
    """The end of a sentence about a table, section or column that is named after something that stands elsewhere."""
    words = _words(name)
    if means_stores(name):
        return "; a tank is a row of the table stores"
    if re.search(_POWER_PRICE, words):
        return "; the price of power is electricity.price_eur_mwh, as a key, in series.csv or through [[series]]"
    if re.search(r"heat_?pump|boiler|(^|_)chps?($|_)", words):
        return "; a heat pump, boiler or CHP unit is a row of the table sources"
    return ""


def other_name(title: str, part: Part) -> str:
    """The end of a sentence about an unknown column that resembles no field of its table."""
    words = _words(title)
    for pattern, name in _OTHER_NAMES.get(part.name, {}).items():
        if re.search(pattern, words):
            return advice(title, part.by_name[name])
    if homes := [name for name, table in TABLES.items() if words in table.by_name]:
        return f"; it is a column of {' and '.join(homes)}"
    return "" if part.name not in ("plants", "sources") else home_of(title)


def stem(field: Field) -> str:
    """Its name without its unit."""
    return next((name for name, unit in suffixed(field.name) if is_in(unit, field)), field.name)


def is_in(unit: str, field: Field) -> bool:
    return conversion(unit, field.unit) == Conversion()


def _unit(title: str) -> str:
    return bracketed(title)[1] or next((unit for _, unit in suffixed(title)), "")


def resembled(title: str, part: Part, cutoff: float = 0.8) -> Field | None:
    """The field that an unknown name may be: misspelt, without its unit, or in another one."""
    words = _words(title)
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
    return other_name(name, part) if field is None else advice(name, field, quoted(prefix + field.name))


def converting(unit: str, field: Field) -> str:
    found = conversion(unit, field.unit)
    simple = found is not None and not found.offset and not found.per_hour
    how = f", by multiplying them by {found.factor:g}" if found and simple else ""
    return f"convert the values from {unit} to {field.unit}{how}"
