"""The forecast of the next 24 h on a real utility's log. docs/forecast.md has the figures.

    DHNGEN_DATA=FOLDER python -m benchmarks.forecast

The folder holds billund/log.
"""

import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from dhngen.api.ahead.forecasting import backtest_of
from dhngen.logs.reader import read_raw

HOURS = (0, 6, 12, 18)
PARTS = {
    "October to April": ("2025-10", "2026-04"),
    "October to December": ("2025-10", "2025-12"),
    "January to April": ("2026-01", "2026-04"),
    "May and June": ("2026-05", "2026-06"),
}
WEATHER = {
    "temperature, wind and sun": ("outdoor_temperature_c", "wind_m_s", "irradiance_w_m2"),
    "temperature": ("outdoor_temperature_c",),
    "none": (),
}


def scores(log: Path, weather: tuple[str, ...], hour: int) -> dict[str, dict[str, float]]:
    """For each of the `PARTS`, of forecasts that are made at this hour of each day."""
    raw = read_raw(log)
    raw = replace(raw, sensors={k: s for k, s in raw.sensors.items() if k.table != "weather" or k.column in weather})
    tried, moments = backtest_of(raw, raw.hour_of(datetime(2025, 10, 1, hour)), 24, lambda text: None)
    return {
        name: tried.scores([first <= f"{moment:%Y-%m}" <= last for moment in moments])
        for name, (first, last) in PARTS.items()
    }


def row(months: str, weather: str, hours: str, figures: list[dict[str, float]]) -> str:
    error, yesterday, inside = np.mean([list(each.values()) for each in figures], axis=0)
    return f"| {months} | {weather} | {hours} | {error:.2f} | {yesterday:.1f} | {inside:.0f} |"


def main() -> None:
    log, (whole, *poorer), winter = Path(os.environ["DHNGEN_DATA"], "billund", "log"), WEATHER, next(iter(PARTS))
    print("| months | weather | made at [UTC] | error [%] | yesterday again [%] | in the band [%] |")
    print("| --- " * 6 + "|")
    found = {hour: scores(log, WEATHER[whole], hour) for hour in HOURS}
    for months in PARTS:
        print(row(months, whole, "all four", [each[months] for each in found.values()]))
    for hour, each in found.items():
        print(row(winter, whole, f"{hour:02}:00", [each[winter]]))
    for weather in poorer:
        print(row(winter, weather, f"{HOURS[0]:02}:00", [scores(log, WEATHER[weather], HOURS[0])[winter]]))


if __name__ == "__main__":
    main()
