"""Units as tables spell them: in a header, at the end of a name, or in a row of their own."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

CURRENCIES = ("eur", "dkk", "sek", "nok", "gbp", "chf", "pln", "czk", "huf", "ron", "bgn", "usd", "uah")
_DIVISORS = ("mk", "m2k", "kgk")  # as in W/(m K); no units by themselves
_SIZES: dict[str, dict[str, float]] = {
    "length": {"m": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "μm": 1e-6, "um": 1e-6, "ft": 0.3048, "inch": 0.0254},
    "volume": {"m3": 1, "l": 1e-3},
    "mass": {"kg": 1, "t": 1e3},
    "time": {"h": 3600, "hr": 3600, "hour": 3600, "hours": 3600, "min": 60, "s": 1, "sec": 1},
    "power": {"w": 1, "kw": 1e3, "mw": 1e6, "gw": 1e9},
    "energy": {"j": 1, "kj": 1e3, "mj": 1e6, "gj": 1e9, "wh": 3600, "kwh": 3.6e6, "mwh": 3.6e9, "gwh": 3.6e12},
    "pressure": {"bar": 1e5, "mbar": 100, "pa": 1, "kpa": 1e3, "mpa": 1e6, "psi": 6894.757},
    "temperature": {"c": 1, "degc": 1, "celsius": 1, "k": 1, "kelvin": 1, "f": 5 / 9, "degf": 5 / 9},
    "share": {"%": 0.01, "percent": 0.01},
    "eur": {"eur": 1, "euro": 1, "ct": 0.01, "cent": 0.01, "cents": 0.01, "eurct": 0.01},
    **{name: {name: 1} for name in (*CURRENCIES[1:], "øre", "öre", "kr", *_DIVISORS)},
}
_SIMPLE = {name: (quantity, size) for quantity, sizes in _SIZES.items() for name, size in sizes.items()}
_ZERO_C = {"k": -273.15, "kelvin": -273.15, "f": -160 / 9, "degf": -160 / 9}
_SYMBOLS = str.maketrans({"€": "eur", "£": "gbp", "$": "usd", "_": "/"} | dict.fromkeys(" ()[]°º*·⋅^."))
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")

_WORDS = re.compile(r"[^\s_,.:;/()\[\]-]+")
_HUMPS = re.compile(  # where the words of HeatMWhTotal and PriceDKKperMWh meet
    r"(?<=[a-z])(?=kW|[A-Z])(?!(?<=k)W)|(?<=[kKMG][WJ])(?=[A-Z][a-z])|(?<=[A-Z]{3})(?!Wh)(?=[A-Z][a-z]|per|[kMG]W)"
)
_RATING = re.compile(r"\d ?[kMG]Wh?\b", re.IGNORECASE)


class Unit(NamedTuple):
    quantity: str
    size: float
    zero: float = 0.0


class Conversion(NamedTuple):
    factor: float = 1.0
    offset: float = 0.0
    per_hour: bool = False  # an energy becomes a power only once it is divided by the hours of its period


def parse_unit(text: str) -> Unit | None:
    """The unit that "€/MWh", "eur_mwh" or "W/(m² K)" is, if it is a known one."""
    text = unicodedata.normalize("NFKC", text.replace("º", "")).casefold().replace(" per ", "/").translate(_SYMBOLS)
    above, slash, below = text.partition("/")
    above = re.sub(r"(?<=[kmg]w)(h?)(th|el)$", r"\1", above)
    below = re.sub(r"(?<=wh)/?(th|el)$", "", below).replace("/", "")
    if not slash:
        return Unit(*_SIMPLE[above], _ZERO_C.get(above, 0.0)) if above in _SIMPLE and above not in _DIVISORS else None
    above = "ct" if above == "c" and below.endswith("wh") else above
    if above not in _SIMPLE or below not in _SIMPLE:
        return None
    quantity = f"{_SIMPLE[above][0]}/{_SIMPLE[below][0]}"
    return Unit("power" if quantity == "energy/time" else quantity, _SIMPLE[above][1] / _SIMPLE[below][1])


def conversion(stated: str, wanted: str) -> Conversion | None:
    """How a number in one unit becomes one in the other, if it can."""
    source, target = parse_unit(stated), parse_unit(wanted) if wanted else Unit("share", 1)
    if source is None or target is None:
        return Conversion() if stated == wanted else None
    if (source.quantity, target.quantity) == ("energy", "power"):
        return Conversion(_ratio(source.size / 3600, target.size), per_hour=True)
    if source == Unit("eur", 1) and target.quantity == "eur/energy":  # power exchanges leave out "per MWh"
        return conversion("EUR/MWh", wanted)
    if source.quantity != target.quantity:
        return None
    return Conversion(_ratio(source.size, target.size), (source.zero - target.zero) / target.size)


def _ratio(size: float, other: float) -> float:
    return float(f"{size / other:.14g}")  # without the round-off of the sizes


def bracketed(title: str) -> tuple[str, str]:
    """A header's name, and the unit in its brackets. Round ones that hold no unit are a part of the name."""
    found = [(match, match[match.lastindex or 0].strip()) for match in _BRACKETS.finditer(title)]
    known = [(match, unit) for match, unit in found if parse_unit(unit)]
    likely = [(match, unit) for match, unit in found if match[1] is not None or "/" in unit]
    for match, unit in (known or likely)[-1:]:
        return title[: match.start()].strip(), "" if unit == "-" else unit
    return title, ""


def suffixed(title: str) -> Iterable[tuple[str, str]]:
    """Each way to read the end of a header as a known unit, the longest first: gas_eur_mwh, SpotPriceDKK."""
    for cut in re.finditer(r"[\s_,]+(?:in[\s_])?|(?<=[a-z])(?=[A-Z]{3}$|[MG]Wh?$)", title):
        if cut.start() and parse_unit(title[cut.end() :]):
            yield title[: cut.start()], title[cut.end() :]


def placed(title: str) -> Iterator[tuple[str, str]]:
    """Each known unit among a header's words, after the header without it: heat_mw_delivered, PriceDKKWest."""
    words = _WORDS.findall(_HUMPS.sub(" ", title))
    at = 0
    while at < len(words):
        runs = (words[at:end] for end in range(min(at + 3, len(words)), at, -1))
        run = next((run for run in runs if parse_unit(_spelt(run))), [])
        if run:
            yield " ".join(words[:at] + words[at + len(run) :]), _spelt(run)
        at += len(run) or 1


def _spelt(words: list[str]) -> str:
    return re.sub("/(per|pro)/", "/", "/".join(words), flags=re.IGNORECASE)


def unit_of(title: str) -> str:
    """The unit of a header whose name is free, where an ending such as that of house_w or load_min proves nothing."""
    endings = (unit for _, unit in suffixed(title) if len(unit) > 1 and not conversion(unit, "h"))
    return bracketed(title)[1] or next(endings, "")


def units_of(title: str, wanted: str) -> list[str]:
    """All that a header whose name is free may say of the unit of a column that should be in `wanted`.

    A word inside it may belong to the name, as in bar_street or Kr.sand. So it counts only if it fits, or is a
    currency or a ratio. Beside a unit in brackets, one that follows a number is a rating: "Boiler 5 MW [kW]".
    """
    units = [unit_of(title)]
    name = _RATING.sub("", title) if bracketed(title)[1] else title
    parts = [part.strip() for part in re.split(r"[][()]", name)]
    for _, unit in (found for part in parts for found in ([("", part)] if parse_unit(part) else placed(part))):
        is_money = unit.lower() in CURRENCIES and wanted.startswith("EUR")
        if re.search(r"\w\w", unit) and (conversion(unit, wanted) or is_money or "/" in unit):
            units.append(unit)
    distinct = {parse_unit(unit) or unit: unit for unit in reversed(units) if unit}
    return list(reversed(distinct.values()))
