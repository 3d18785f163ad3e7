"""A Network holds the series of its own horizon only. Its origin lets it be read again for other hours."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from dhngen.inputs.reader import find_instance, read_instance
from dhngen.network.model import Network, Series
from dhngen.network.spans import during
from dhngen.tables.errors import InputError


@dataclass(frozen=True, eq=False)
class _Origin:
    instance: Path | None
    overrides: Mapping[str, object]
    frames: Mapping[str, object] | None
    series: tuple[Series | None, ...]  # as they were read


def _series(network: Network) -> tuple[Series | None, ...]:
    return network.demand, network.prices, network.series


def read_with_origin(
    instance: str | Path | None,
    overrides: Mapping[str, object] | None,
    frames: Mapping[str, object] | None = None,
    *,
    with_log: bool = False,
) -> Network:
    network = read_instance(instance, overrides, frames, with_log=with_log)
    path = None if instance is None else find_instance(instance).resolve()
    origin = _Origin(path, dict(overrides or {}), frames, _series(network))
    return replace(network, demand=replace(network.demand, origin=origin))


def source_of(network: Network) -> Path | None:
    """The folder or workbook that holds its series, if nothing replaced any input."""
    origin = network.demand.origin
    if isinstance(origin, _Origin) and origin.series == _series(network) and not (origin.overrides or origin.frames):
        return origin.instance
    return None


def over(network: Network, start: datetime | None, hours: float, *, with_log: bool = False) -> Network:
    """For so many hours from that moment, or from its own start. Series without timestamps begin then.

    `with_log`, the demand need not cover them.
    """
    own, origin = network.time, network.demand.origin
    first_h: float | None = 0.0
    if start is not None and any(series and series.stamps for series in _series(network)):
        first_h = None
        with suppress(TypeError):  # only one of the two has an offset
            first_h = (start - own.start).total_seconds() / 3600 if own.start else None
    known = isinstance(origin, _Origin) and origin.series == _series(network)
    if with_log and known:
        first_h = None  # a series may be held at its mean only for lack of a date
    if first_h is not None and first_h >= 0 and first_h + hours <= own.horizon_h + 1e-9:
        part = network if (first_h, hours) == (0, own.horizon_h) else during(network, first_h, hours)
        return replace(part, time=replace(part.time, start=start or own.start))
    start = start or own.start
    if with_log and not known and network.prices is None and network.series is None:
        means_kw = network.demand_kw(own.points_h).mean(axis=1)
        level = {consumer.id: np.full(2, kw) for consumer, kw in zip(network.consumers, means_kw, strict=True)}
        time = replace(own, start=start, horizon_h=hours)
        return replace(network, demand=Series(np.array([0, hours]), level), time=time)
    if not (known and isinstance(origin, _Origin)):
        needed = f"{hours:g} h" + (f" from {start.isoformat()}" if start else "")
        held = f"{own.horizon_h:g} h" + (f" from {own.start.isoformat()}" if own.start else "")
        raise InputError(f"{needed} are needed, but the Network holds series for {held}; load it for those hours")
    overrides = {**origin.overrides, "time.horizon_h": hours, "time.step_s": own.step_s}
    overrides |= {"time.start": start.isoformat()} if start else {}
    overrides |= {"time.zone": own.zone} if with_log and own.zone else {}
    read = read_instance(origin.instance, overrides, origin.frames, with_log=with_log)
    return replace(
        network,
        demand=replace(read.demand, origin=replace(origin, series=_series(read))),
        prices=read.prices,
        series=read.series,
        time=replace(own, horizon_h=hours, start=read.time.start),
        warnings=tuple(dict.fromkeys([*network.warnings, *read.warnings])),
    )


def as_far_as_known(
    network: Network, least_h: float, most_h: float, read: Callable[[float], Network] | None = None
) -> Network:
    """Over `most_h` or, if its series end before, over as many steps as they cover. Less than `least_h` is an error.

    `read` gives it over so many hours, if not from its own start.
    """
    read = read or (lambda hours: over(network, None, hours))
    with suppress(InputError):
        return read(most_h)
    known, step_h = read(least_h), network.time.step_s / 3600
    beyond = round(most_h / step_h)
    while (steps := (known.time.steps + beyond) // 2) > known.time.steps:
        try:
            known = read(steps * network.time.step_s / 3600)
        except InputError:
            beyond = steps
    return known
