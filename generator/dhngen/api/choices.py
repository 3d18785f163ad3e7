"""The values that options may take. This module is light, so that `--help` is quick."""

from collections.abc import Collection

from dhngen.modeling.variants import DEFAULT_VARIANT
from dhngen.modeling.variants import VARIANTS as _VARIANTS

VARIANTS = tuple(_VARIANTS)
VARIANT = DEFAULT_VARIANT.name
ENGINES = ("embedded", "ampl")
METHODS = ("full", "instantaneous")
STARTS = ("guided", "instantaneous", "paper")
COMPARED_STARTS = STARTS[:2]
FORMATS = ("ampl", "gams", "nl")
IMPORT_FORMATS = ("pandapipes", "dhnx", "opendhn", "geojson", "shapefile", "geopackage")
PENALTY_ROUNDS = 4
EVERY_H = 6.0
FORECAST_H = 48
CONFIDENCE = 0.9
RUN_TIME_LIMIT_S = 900.0  # of each run in a comparison


def require_choice(option: str, value: str, known: Collection[str]) -> None:
    from dhngen.tables.errors import InputError, quoted, suggestion

    if value not in known:
        raise InputError(f"{option} is one of {', '.join(known)}, not {quoted(value)}{suggestion(value, known)}")


def spread_share(percent: float | None) -> float:
    from dhngen.tables.errors import InputError

    if percent is not None and not 0 <= percent < 100:
        raise InputError(f"the spread is a percentage from 0 to below 100, not {percent:g}")
    return (percent or 0) / 100
