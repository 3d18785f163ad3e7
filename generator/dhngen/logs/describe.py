"""What was read of a log, in lines that a user can hold against their files."""

from collections import defaultdict

import numpy as np

from dhngen.logs.log import Key, Log, Sensor
from dhngen.logs.reading.quantities import HEAT
from dhngen.network.clock import duration
from dhngen.network.model import Network
from dhngen.tables.errors import some


def describe_log(log: Log, network: Network) -> str:
    """A line for the sensors of each thing that have the same span and gaps. It leaves out `log.warnings`."""
    clock = log.zone or log.start.tzname() or "a clock without a zone"
    metered = log.column("consumers", HEAT)
    lacking = [consumer.id for consumer in network.consumers if consumer.id not in metered]
    rows = [
        ("Time", f"{log.label(0)} to {log.label(log.now_h)} ({clock}), {_length(log.now_h)}"),
        (
            "Meters",
            f"{len(metered):,} of {len(network.consumers):,} consumers have one"
            + (f"; the others share what is left of the plants' heat: {some(lacking)}" if lacking else ""),
        ),
    ]
    rows += _titled("Mended", [f"{what}: {count:,}" for what, count in log.counts.items()])
    rows += _titled("Faults", [fault.text for fault in log.faults] or ["no sensor looks wrong"])
    groups: dict[tuple[Key, str], list[str]] = defaultdict(list)
    for key, sensor in log.sensors.items():
        groups[key._replace(column=""), _extent(log, sensor)].append(key.column + " (derived)" * sensor.derived)
    rows += _titled("Sensors", [f"{key} {', '.join(columns)}: {extent}" for (key, extent), columns in groups.items()])
    return "\n".join([f"Log {log.name}", *(f"  {title:<10} {text}" for title, text in rows)])


def _titled(title: str, lines: list[str]) -> list[tuple[str, str]]:
    return [("" if number else title, line) for number, line in enumerate(lines)]


def _extent(log: Log, sensor: Sensor) -> str:
    kind = "reading" if sensor.end_h is None else "mean"
    if len(sensor) == 1:
        return f"1 {kind}, at {log.label(sensor.time_h[0])}"
    step = duration(sensor.step_h) if sensor.step_h >= 1 / 61 else f"{sensor.step_h * 3600:.3g} s"
    text = f"{len(sensor):,} {kind}s, every {step}, {log.label(sensor.time_h[0])} to {log.label(sensor.until_h[-1])}"
    first_h, last_h = sensor.gaps_h()
    if not len(first_h):
        return f"{text}, no gaps"
    longest = int(np.argmax(last_h - first_h))
    which = f"{_length(last_h[longest] - first_h[longest])} from {log.label(first_h[longest])}"
    return f"{text}, 1 gap of {which}" if len(first_h) == 1 else f"{text}, {len(first_h):,} gaps, the longest {which}"


def _length(hours: float) -> str:
    return duration(hours) if hours < 72 else f"{hours / 24:.1f} days"
