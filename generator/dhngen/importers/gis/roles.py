"""Which layers hold the consumers, the plants and the pipes, by their names or by --map."""

import re
from collections.abc import Mapping

from dhngen.importers.gis.features import Layer
from dhngen.tables.errors import InputError, listing, quoted, suggestion
from dhngen.tables.table import plain

KINDS = ("consumer", "plant")
LAYER_KEYS = {f"{kind}s.layer": kind for kind in (*KINDS, "pipe")}
_WORDS = {
    "consumer": r"(consumer|customer|substation|building|load|sink)s?|\w*(abnehmer|verbraucher|kunden?|kunder)"
    r"|hausanschl\w+|hausstation\w*|(ü|ue)bergabestation\w*|forbruger\w*",
    "plant": r"(plant|producer|source|supplier|generator)s?|\w*(erzeuger|heizwerke?|kraftwerke?|heizzentralen?)"
    r"|\w*værk(er)?",
}


class Roles:
    """`mapped` may name layers, as in consumers.layer=HAST,Schools. Then no other has that role by its name."""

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
