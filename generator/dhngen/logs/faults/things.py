"""What the tests of sensors share: the sensors of one thing side by side, and the character of a signal."""

from collections.abc import Mapping

import numpy as np

from dhngen.logs.log import Key, Sensor
from dhngen.logs.reading.quantities import FLOW, HEAT
from dhngen.network.model import Floats

Sensors = Mapping[Key, Sensor]
_STANDING = 0.03  # of a high flow


def sibling(sensors: Sensors, key: Key, column: str) -> Sensor | None:
    return sensors.get(key._replace(column=column))


def high(values: Floats) -> float:
    """A high one among those that are not 0, whatever a few wild readings say."""
    sizes = np.abs(values[values != 0])
    return float(np.quantile(sizes, 0.95, method="lower")) if len(sizes) else 0.0


def flowing(sensors: Sensors, key: Key) -> np.ndarray:
    """Whether water passed at each of this sensor's readings. A meter that cannot tell counts as passed."""
    sensor = sensors[key]
    meter = sibling(sensors, key, FLOW) or sibling(sensors, key, HEAT)
    if meter is None:
        return np.ones(len(sensor), dtype=bool)
    if meter.end_h is not None and sensor.end_h is None:
        # A reading belongs to the period that it ends, or else to the first.
        sizes = meter.values[np.minimum(meter.end_h.searchsorted(sensor.time_h - 1e-6), len(meter) - 1)]
    else:
        sizes = sensor.beside(meter)
    return ~(np.abs(sizes) <= _STANDING * high(meter.values))


def while_running(sensors: Sensors, column: str) -> list[Sensor]:
    """That temperature of each plant, while it runs."""
    keys = [key for key in sensors if (key.table, key.column) == ("plants", column)]
    return [running for key in keys if (running := sensors[key].where(flowing(sensors, key)))]


def runs(chosen: np.ndarray) -> list[tuple[int, int]]:
    """The first row of each stretch of chosen ones, and the row after its last."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
