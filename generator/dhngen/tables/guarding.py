"""Keeps a spreadsheet from running an id as a formula."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _needs_guard(text: str) -> bool:
    # Looking past apostrophes gives "'=1" a guard of its own, so that it is not mistaken for a guarded "=1".
    return text.lstrip("'").startswith(_FORMULA_STARTS)


def guard(text: str) -> str:
    """The text as it is written to a CSV cell."""
    return f"'{text}" if _needs_guard(text) else text


def unguard(text: str) -> str:
    """The inverse of `guard`. An apostrophe that guards nothing, as in 's-Hertogenbosch, stays."""
    return text[1:] if text.startswith("'") and _needs_guard(text) else text
