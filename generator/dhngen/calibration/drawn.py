"""What the consumers drew, and from that what they will draw.

The plants' heat would not do, since it has the losses in it and what the pipes stored. Once plans heat ahead, a
forecast of it would learn yesterday's plan.
"""

from dataclasses import dataclass

import numpy as np

from dhngen.calibration.following import Followed, first_hour
from dhngen.forecasting.conditions import DAY
from dhngen.forecasting.forecaster import Forecaster, Outlook
from dhngen.forecasting.shares import shares_ahead
from dhngen.logs.hourly import conditions_of, plants_heat_kw
from dhngen.logs.log import ROUNDING_H, Log, line_means
from dhngen.network.model import Floats, Series

HISTORY_H = 42.0 * DAY  # of the log, so that the work does not grow with it


@dataclass(frozen=True, eq=False)
class Drawn:
    time_h: Floats  # of the log
    heat_kw: dict[str, Floats]
    known: np.ndarray  # whether the meters or the plants' heat tell it then; else it is only bridged

    @classmethod
    def of(cls, followed: Followed, log: Log) -> "Drawn":
        demand = followed.network.demand
        time_h = first_hour(followed.network, log) + demand.time_h
        known = followed.metered.all(axis=0) | np.isfinite(plants_heat_kw(log, time_h))
        return cls(time_h, dict(demand.columns), known)

    def where(self, rows: np.ndarray) -> "Drawn":
        return Drawn(self.time_h[rows], {name: kw[rows] for name, kw in self.heat_kw.items()}, self.known[rows])

    def then(self, later: "Drawn") -> "Drawn":
        """Nothing of its own changes."""
        later = later.where(later.time_h > self.time_h[-1] + ROUNDING_H)
        heat_kw = {name: np.append(kw, later.heat_kw[name]) for name, kw in self.heat_kw.items()}
        return Drawn(np.append(self.time_h, later.time_h), heat_kw, np.append(self.known, later.known))


def demand_ahead(drawn: Drawn, log: Log, now_h: float, hours: int) -> tuple[Series, Outlook] | None:
    """From what was drawn until then, with its hour 0 then; and the forecast of its sum. None if that is too little."""
    drawn = drawn.where(drawn.time_h <= now_h + ROUNDING_H)
    past = int(min(now_h - drawn.time_h[0] + ROUNDING_H, HISTORY_H))
    time_h = now_h + np.arange(-past, hours + 1, dtype=np.float64)
    past_h = time_h[: past + 1]
    ends_h = np.maximum(past_h - 0.5, drawn.time_h[0]), np.minimum(past_h + 0.5, now_h)
    heat_kw = np.array([line_means(drawn.time_h, kw, *ends_h) for kw in drawn.heat_kw.values()]).clip(0)
    known_kw = np.where(np.interp(past_h, drawn.time_h, drawn.known) > 0.5, heat_kw, np.nan)
    forecaster = Forecaster(known_kw.sum(axis=0), conditions_of(log, time_h))
    if not forecaster.can_start(past):
        return None
    outlook = forecaster.outlook(past, hours)
    ahead_kw = np.hstack([heat_kw[:, -1:], shares_ahead(known_kw, forecaster.conditions) * outlook.load])
    return Series(np.arange(hours + 1.0), dict(zip(drawn.heat_kw, ahead_kw.round(3), strict=True))), outlook
