"""How good the forecast would have been: each day is forecast from its past, and held against what came."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dhngen.forecasting.conditions import DAY, Conditions, Floats
from dhngen.forecasting.forecaster import Forecaster

_LEAST_SHARE = 0.01  # of the mean load; an hour with less has no percentage error


@dataclass(frozen=True, eq=False)
class Backtest:
    """A row a forecast, and a column an hour ahead."""

    origins: NDArray[np.int64]
    came: Floats  # NaN where it is not known
    load: Floats
    low: Floats
    high: Floats
    yesterday: Floats  # at the same hour of the last day that was known
    notes: tuple[str, ...]

    def scores(self, chosen: object = slice(None)) -> dict[str, float]:
        """Over the cells that this index chooses, as far as both they and their yesterday are known."""
        counts = np.zeros(self.came.shape, dtype=bool)
        counts[chosen] = True  # type: ignore[call-overload]
        counts &= (self.came > _LEAST_SHARE * np.nanmean(self.came)) & np.isfinite(self.yesterday)
        came = self.came[counts]
        shares = {
            "error_percent": np.abs(self.load[counts] / came - 1),
            "yesterday_error_percent": np.abs(self.yesterday[counts] / came - 1),
            "in_band_percent": (self.low[counts] <= came * (1 + 1e-9)) & (came <= self.high[counts] * (1 + 1e-9)),
        }
        return {name: 100 * float(each.mean()) if len(came) else np.nan for name, each in shares.items()}


def backtest(
    load: Floats, conditions: Conditions, origins: range, hours: int, progress: Callable[[str], None]
) -> Backtest | None:
    """From those of the `origins` that have enough load before them, and some after. None if there is none."""
    forecaster, padded = Forecaster(load, conditions), np.append(load, np.full(hours, np.nan))
    ahead = np.arange(1, hours + 1)
    chosen = [each for each in origins if forecaster.can_start(each) and (padded[each + ahead] > 0).any()]
    if not chosen:
        return None
    rows = []
    notes: dict[str, None] = {}
    for number, origin in enumerate(chosen):
        progress(f"day {number + 1} of {len(chosen)}")
        outlook = forecaster.outlook(origin, hours)
        rows.append((padded[origin + ahead], outlook.load, *outlook.band(), padded[origin - (-ahead % DAY)]))
        notes |= dict.fromkeys(outlook.notes)
    came, made, low, high, yesterday = np.array(rows).transpose(1, 0, 2)
    return Backtest(np.array(chosen), came, made, low, high, yesterday, tuple(notes))
