"""A plan's times as people read them: by the clock where the plan has a date, else as elapsed hours."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dhngen.inputs.stamps import timestamps
from dhngen.network.model import Network


@dataclass(frozen=True)
class Axis:
    label: str
    end: float
    ticks: tuple[tuple[float, str], ...] = ()  # if none, matplotlib chooses


def _stamps(network: Network, time_h: Iterable[float]) -> list[datetime]:
    return [datetime.fromisoformat(stamp) for stamp in timestamps(network, time_h) or ()]


def time_labels(network: Network, time_h: Iterable[float]) -> list[str]:
    hours = list(time_h)
    if stamps := _stamps(network, hours):
        # Where the clock is put back, only the offset tells two times apart.
        changes = len({stamp.utcoffset() for stamp in _stamps(network, [0, network.time.horizon_h])}) > 1
        return [stamp.isoformat(" ", "minutes")[: None if changes else 16] for stamp in stamps]
    return [f"hour {round(hour, 2):g}" for hour in hours]


def time_axis(network: Network) -> Axis:
    horizon_h = network.time.horizon_h
    every_h = next((h for h in (0.25, 0.5, 1, 2, 3, 6, 12) if horizon_h <= 8.5 * h), 24 * np.ceil(horizon_h / 204))
    if network.time.start is None:
        hours = np.arange(0, horizon_h + 1e-9, every_h).tolist()
        return Axis("Time [h]", horizon_h, tuple((hour, f"{hour:g}") for hour in hours))
    [start] = _stamps(network, [0])
    quarters_h = np.arange(-(start.minute / 60 + start.second / 3600) % 0.25, horizon_h + 1e-9, 0.25).tolist()
    ticks: list[tuple[float, str]] = []
    day = None
    for hour, stamp in zip(quarters_h, _stamps(network, quarters_h), strict=True):
        if (24 * (stamp.date() - start.date()).days + stamp.hour + stamp.minute / 60) % every_h == 0:
            ticks.append((hour, f"{stamp:%H:%M}" + (f"\n{stamp.day} {stamp:%b}" if stamp.date() != day else "")))
            day = stamp.date()
    return Axis("", horizon_h, tuple(ticks))
