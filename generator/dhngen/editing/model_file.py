"""Reads an edited model.mod, and tells which variant it is."""

import re
from pathlib import Path

from dhngen.ampl.edits import statements
from dhngen.ampl.parsing.lexer import Source
from dhngen.modeling.variants import DEFAULT_VARIANT, VARIANTS
from dhngen.results.edits import unsigned
from dhngen.tables.decoding import decode, read_bytes
from dhngen.tables.errors import Findings, Place

_HEADING = re.compile(r"^# Cheapest operation of a district heating network, variant ([\w-]+):", re.MULTILINE)


def read_model(path: str | Path) -> Source:
    if not Path(path).is_file():
        raise Place(str(path)).refusal("is not a file; --model takes an edited model.mod, as `dhngen emit` writes it")
    text = decode(read_bytes(Path(path)), str(path), "latin-1", Findings())
    return Source(str(path), unsigned("model.mod", text))


def variant_of(source: Source, asked: str = DEFAULT_VARIANT.name, complements: bool = False) -> tuple[str, bool]:
    """The variant that the file's heading names, or else the one asked for; and whether it has `complements`."""
    heading = _HEADING.search(source.text)
    named = heading[1] if heading and heading[1] in VARIANTS else asked
    if asked not in (DEFAULT_VARIANT.name, named):
        raise Place(source.name).refusal(f"is an edit of {named}, by its first line, and not of {asked}")
    pair = statements(source.text).get("one_direction")
    paired = pair is not None and "complements" in pair.tokens and VARIANTS[named].mixing == "mpcc"
    if complements and not paired:
        raise Place(source.name).refusal("was not emitted with --complements, and it is this text that is solved")
    return named, paired
