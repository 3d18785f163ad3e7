"""What a calibration has found, as plain data for its files and its page."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from dhngen.calibration.fit.outcome import Value
from dhngen.logs.log import Key, Log
from dhngen.network.model import Floats, Network
from dhngen.network.operation import Operation
from dhngen.version import VERSION

Kind = Literal[
    "leaky_pipe", "throttled_pipe", "poor_cooling", "bypass", "stuck_sensor", "swapped_sensors", "sensor_offset"
]
FINDING_COLUMNS = ("kind", "id", "amount", "unit", "eur_year", "text")


@dataclass(frozen=True)
class Finding:
    kind: Kind
    table: str  # in which `id` stands
    id: str
    amount: float
    unit: str
    eur_year: float
    text: str


@dataclass(frozen=True, eq=False)
class Course:
    """A sensor's readings over the whole log, and what the simulator has for each with the records and with the fit."""

    time_h: Floats  # of the log
    measured: Floats  # as logged
    before: Floats
    after: Floats
    offset: float  # by how much it was found to read too high


@dataclass(frozen=True, eq=False)
class Calibrated:
    recorded: Network
    network: Network  # the same with fitted pipes and consumers
    log: Log
    first_h: float  # of the log: the fit runs from here to `split_h`, and is judged from there to the end
    split_h: float
    courses: Mapping[Key, Course]
    fit: Mapping[str, np.ndarray]  # the columns of fit.csv
    errors: Mapping[str, tuple[float, float]]  # the main figures of that table, before and after
    values: tuple[Value, ...]
    undetermined: tuple[str, ...]
    notes: tuple[str, ...]
    findings: tuple[Finding, ...]  # the dearest first
    mean_loss_kw: tuple[float, float]  # before and after
    operation: Operation  # of the fitted network, over the log

    def findings_table(self) -> dict[str, np.ndarray]:
        numbers = ("amount", "eur_year")
        return {
            name: np.array([getattr(each, name) for each in self.findings], np.float64 if name in numbers else object)
            for name in FINDING_COLUMNS
        }

    def summary(self) -> dict[str, Any]:
        """As it stands in calibration.json."""
        first, split, last = (self.log.moment(h).isoformat() for h in (self.first_h, self.split_h, self.log.now_h))
        return {
            "instance": self.network.name,
            "versions": {"dhngen": VERSION},
            "fitted": {"from": first, "to": split},
            "judged": {"from": split, "to": last},
            "mean_loss_kw": self.mean_loss_kw[1],
            "mean_loss_before_kw": self.mean_loss_kw[0],
            "errors": {name: {"before": before, "after": after} for name, (before, after) in self.errors.items()},
            "undetermined": list(self.undetermined),
            "notes": list(self.notes),
            "values": [asdict(value) for value in self.values],
        }
