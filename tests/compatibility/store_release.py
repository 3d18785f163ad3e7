"""Stores what a release writes, and its public surface, under releases/VERSION.

Run it once, with the Python in which that release is installed, and name the release's own docs:

    python tests/compatibility/store_release.py docs

Never make a stored release anew: it stands for the folders that users have.
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from surface import BASE, CASES, PLANTS, command, documented, surface

import dhngen

SHORT = ("--set", "time.horizon_h=4")
COMMANDS = {
    "results/plain": ("solve", CASES / "awkward-names", *SHORT),
    "results/safe": ("solve", BASE, *SHORT, "--set", "time.final_heat=free", "--safe"),
    "results/paper-variant": ("solve", CASES / "reversing-link", "--set", "time.horizon_h=2", "--variant=mpcc-euler"),
    "results/simulation": ("simulate", BASE, *SHORT, "--supply-temperature", 95),
    "results/timestamps-and-prices": ("solve", "dated", *SHORT, "--set", "time.zone=Europe/Berlin"),
    "results/bare": ("solve", BASE, *SHORT, "--no-refine"),
    "results/tank": ("solve", PLANTS / "tank", "--set", "time.horizon_h=8"),
    "results/on-off": ("solve", PLANTS / "on-off", "--set", "time.horizon_h=8"),
    "results/power-plant": ("solve", "town", *SHORT),
    "results/from-a-state": ("solve", "town", *SHORT, "--from", "release/results/power-plant", "--at", 2),
    "results/closed-loop": ("operate", "town", "--hours", 4, "--every", 2, "--horizon", 6),
    "comparison": ("compare", BASE, "--set", "time.horizon_h=2", "--variant", "smooth-upwind"),
    **{f"emitted/{form}": ("emit", BASE, "--set=time.horizon_h=2", "--format", form) for form in ("ampl", "gams")},
}


def write_dated_instance(folder):
    """Two plants, in the night in which the clock skips an hour."""
    shutil.copytree(CASES / "two-plants", folder)
    hours = [f"2024-03-31 {hour:02}:00" for hour in (0, 1, 3, 4, 5)]
    demand = [f"{hour},{85 + 5 * row},{100 - 4 * row}" for row, hour in enumerate(hours)]
    prices = [f"{hour},{price}" for hour, price in zip(hours, (15, 15, 60, -5, 20), strict=True)]
    (folder / "demand.csv").write_text("\n".join(["time,school,flats", *demand, ""]), encoding="utf-8")
    (folder / "prices.csv").write_text("\n".join(["time,heatpump", *prices, ""]), encoding="utf-8")


def store(docs, target):
    with tempfile.TemporaryDirectory() as temporary, chdir(temporary):
        write_dated_instance(Path("dated"))
        dhngen.new("town")
        for name, words in COMMANDS.items():
            done = command(*words, "--out", f"release/{name}")
            assert done.exit_code == 0, done.output
        Path("work").mkdir()
        facts = documented(surface("work"), docs)
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in facts.items())
        Path("release/surface.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
        shutil.copytree("release", target)


if __name__ == "__main__":
    store(Path(sys.argv[1]).resolve(), Path(__file__).resolve().with_name("releases") / dhngen.__version__)
