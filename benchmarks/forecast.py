"""The forecast of the next 24 h on a real utility's log. docs/forecast.md has the figures.

    DHNGEN_DATA=FOLDER python -m benchmarks.forecast [--hours 0 6]

The folder holds billund/log. The method was chosen on April and on October to December 2025.
"""

import argparse
import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from dhngen.api.ahead.forecasting import backtest_of
from dhngen.logs.reader import read_raw

PARTS = {
    "October to April": ("2025-10", "2026-04"),
    "October to December, on which the method was chosen": ("2025-10", "2025-12"),
    "January to April": ("2026-01", "2026-04"),
    "May and June": ("2026-05", "2026-06"),
}
WEATHER = {
    "temperature, wind and sun": ("outdoor_temperature_c", "wind_m_s", "irradiance_w_m2"),
    "temperature": ("outdoor_temperature_c",),
    "none": (),
}


def scores(log: Path, weather: tuple[str, ...], hours_of_day: list[int]) -> dict[str, dict[str, float]]:
    """For each of the `PARTS`, the means over forecasts at these hours of each day."""
    raw = read_raw(log)
    raw = replace(raw, sensors={k: s for k, s in raw.sensors.items() if k.table != "weather" or k.column in weather})
    found: dict[str, list[dict[str, float]]] = {name: [] for name in PARTS}
    for hour in hours_of_day:
        tried, moments = backtest_of(raw, raw.hour_of(datetime(2025, 10, 1, hour)), 24, lambda text: None)
        for name, (first, last) in PARTS.items():
            found[name].append(tried.scores([first <= f"{moment:%Y-%m}" <= last for moment in moments]))
    return {name: {key: np.mean([each[key] for each in rows]) for key in rows[0]} for name, rows in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, nargs="+", default=[0, 6], help="when each day's forecasts are made")
    hours_of_day, log = parser.parse_args().hours, Path(os.environ["DHNGEN_DATA"], "billund", "log")
    print("| months | weather | error [%] | yesterday again [%] | in the band [%] |\n" + "| --- " * 5 + "|")
    for label, weather in WEATHER.items():
        for name, figures in list(scores(log, weather, hours_of_day).items())[: None if len(weather) > 1 else 1]:
            print("| {} | {} | {:.2f} | {:.1f} | {:.0f} |".format(name, label, *figures.values()), flush=True)


if __name__ == "__main__":
    main()
