"""Time and memory of reading a year of hourly readings, from more and more meters.

python -m benchmarks.log_reading [METERS ...]

Each log is written to a temporary folder, which takes 1 GB for 2,000 meters, and is read in a process of its own.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tables import machine, markdown

HOURS = 8760
METERS = (250, 500, 1000, 2000)
_READ = """
import json, resource, sys, time
from dhngen.logs.reader import read_log
began = time.process_time()
log = read_log(sys.argv[1])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([time.process_time() - began, peak, sum(map(len, log.sensors.values())), len(log.faults)]))
"""


def write_log(folder: Path, meters: int) -> int:
    """Two registers and two temperatures by the local clock, with one row in a hundred missing. Gives the rows."""
    random = np.random.default_rng(meters)
    times = pd.date_range("2025-01-01", periods=HOURS, freq="h", tz="Europe/Berlin").strftime("%Y-%m-%d %H:%M")
    load = 1 + 0.6 * np.cos(np.arange(HOURS) * 2 * np.pi / HOURS) + 0.2 * np.sin(np.arange(HOURS) * 2 * np.pi / 24)
    supply_c = 70 + 10 * load + random.normal(0, 0.1, HOURS)
    plant = {"time": times, "plant": "works", "supply_temperature_c": supply_c, "heat_kw": 110.0 * meters * load}
    pd.DataFrame(plant).round(2).to_csv(folder / "plants.csv", index=False)
    (folder / "log.toml").write_text('zone = "Europe/Berlin"\n', encoding="utf-8")
    size_kw, count_kwh, rows = random.uniform(20, 180, meters), random.uniform(0, 1e6, meters), 0
    with (folder / "consumers.csv").open("w", encoding="utf-8") as file:
        file.write("time,consumer,energy_kwh,volume_m3,supply_temperature_c,return_temperature_c\n")
        for time, share, sent_c in zip(times, load, supply_c, strict=True):
            count_kwh += size_kw * share * random.uniform(0.9, 1.1, meters)
            heard = np.flatnonzero(random.random(meters) > 0.01)
            columns = (heard, count_kwh[heard], *random.normal([[sent_c - 3], [40]], 0.3, (2, len(heard))))
            file.writelines(
                f"{time},c{meter},{kwh:.0f},{kwh / 45:.2f},{arriving_c:.1f},{leaving_c:.1f}\n"
                for meter, kwh, arriving_c, leaving_c in zip(*(column.tolist() for column in columns), strict=True)
            )
            rows += len(heard)
    return rows


def measured(meters: int) -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        rows = write_log(Path(name), meters)
        megabytes = (Path(name) / "consumers.csv").stat().st_size / 1e6
        done = subprocess.run([sys.executable, "-c", _READ, name], capture_output=True, text=True, check=True)
    seconds, peak, readings, faults = json.loads(done.stdout)
    sizes = (f"{each:,.0f}" for each in (meters, rows, megabytes, readings, faults))
    return [*sizes, f"{seconds:.1f}", f"{1e6 * seconds / rows:.2f}", f"{peak / 1e6:,.0f}"]


def main() -> None:
    header = ["meters", "rows", "file [MB]", "readings", "faults", "CPU [s]", "per row [µs]", "peak memory [MB]"]
    print(machine())
    print(markdown(header, [measured(meters) for meters in [*map(int, sys.argv[1:])] or METERS]))


if __name__ == "__main__":
    main()
