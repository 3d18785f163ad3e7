"""Times whole processes side by side: beside an earlier release, beside Ipopt, and as networks and horizons grow.

    python -m benchmarks.speed [--release PYTHON]

PYTHON is the interpreter of an environment that has the earlier release. The town needs DHNGEN_DATA to lead to a
folder that holds verbier-day. It takes about 30 minutes, on Linux or macOS.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import dhngen
from benchmarks.networks import copies_of
from benchmarks.tables import machine, markdown
from dhngen.inputs.writer import write_instance
from dhngen.network.model import Network, Series

TURNS = 5
BARE = "--no-verify"
HARD_DAYS = Path(__file__).parents[1] / "tests" / "faults" / "several-plants"

Command = tuple[Any, ...]  # an interpreter, and the words after `dhngen`


@dataclass(frozen=True)
class Timed:
    seconds: float
    peak_mb: float
    folder: Path

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))

    @property
    def cells(self) -> list[str]:
        return [f"{self.seconds:.1f}", f"{self.peak_mb:.0f}"]

    @property
    def cost(self) -> str:
        return f"{self.summary['cost_eur']:.2f}" + ("" if self.summary["status"] == "optimal" else ", not optimal")


def _once(command: Command, folder: Path) -> Timed:
    python, *words = map(str, (*command, "--out", folder) if command[1] == "solve" else command)
    # As after an installation, Python's own modules are compiled already.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    quiet = subprocess.DEVNULL
    began = time.perf_counter()
    process = subprocess.Popen([python, "-m", "dhngen", *words], stdout=quiet, stderr=quiet, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    seconds = time.perf_counter() - began
    if process.returncode:
        raise SystemExit(f"dhngen {' '.join(words)} ended with {process.returncode}")
    return Timed(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), folder)


def in_turns(work: Path, commands: list[Command]) -> list[Timed]:
    """The median of each. They take turns, since the machine's speed drifts."""
    for _, *words in commands:
        print("dhngen", *words, file=sys.stderr)
    folders = [Path(tempfile.mkdtemp(dir=work)) for _ in commands]
    runs: list[list[Timed]] = [[] for _ in commands]
    for _ in range(TURNS):
        for command, folder, done in zip(commands, folders, runs, strict=True):
            done.append(_once(command, folder))
    return [replace(done[0], seconds=statistics.median(run.seconds for run in done)) for done in runs]


def week_of(network: Network) -> Network:
    time_h = np.arange(7 * 48 + 1) / 2
    demand = Series(time_h, {name: network.demand.linear(name, time_h % 24) for name in network.demand.columns})
    return replace(network, demand=demand, time=replace(network.time, horizon_h=7 * 24))


def by_default(runs: dict[str, list[Timed]]) -> str:
    rows = [
        [name, *run.cells, run.summary["refine"]["rounds"], run.cost, f"{replay['cost_eur']:.2f}", replay["holds"]]
        for name, (run, *_) in runs.items()
        for replay in [run.summary["replay"]]
    ]
    return markdown(["day", "s", "MB", "further solves", "planned EUR", "EUR when followed", "holds"], rows)


def beside(other: str, pairs: dict[str, list[Timed]]) -> str:
    def cells(run: Timed) -> list[str]:
        return [*run.cells, run.cost if any(run.folder.iterdir()) else ""]

    rows = [[name, *cells(one), *cells(two), f"{two.seconds / one.seconds:.1f}"] for name, (one, two) in pairs.items()]
    return markdown(["run", "s", "MB", "EUR", f"{other}: s", "MB", "EUR", "times as fast"], rows)


def growth(work: Path, town: Path | None) -> str:
    def bare(network: Network) -> Command:
        write_instance(network, folder := Path(tempfile.mkdtemp(dir=work), "instance"))
        return sys.executable, "solve", folder, BARE

    aroma = dhngen.load("aroma")
    finer = dhngen.load("aroma", {"time.step_s": 300})
    families = [{"aroma": aroma, "aroma, 300 s steps": finer, "aroma, a week": week_of(aroma)}]
    if town:
        families.append({name: copies_of(dhngen.load(town), n) for name, n in (("one town", 1), ("ten towns", 10))})
    rows = []
    for family in families:
        runs = in_turns(work, [bare(network) for network in family.values()])
        for name, run in zip(family, runs, strict=True):
            ratios = run.summary["variables"] / runs[0].summary["variables"], run.seconds / runs[0].seconds
            rows.append([name, f"{run.summary['variables']:,}", *run.cells, *(f"{ratio:.1f}" for ratio in ratios)])
    return markdown(["day", "variables", "s", "MB", "times the variables", "times the time"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", metavar="PYTHON")
    pythons = [sys.executable, *filter(None, [parser.parse_args().release])]
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)

        def each(*words: object) -> list[Timed]:
            return in_turns(work, [(python, *words) for python in pythons])

        _once((sys.executable, "solve", "aroma"), work / "first")  # which may have to compile
        town = path if (path := Path(os.environ.get("DHNGEN_DATA", folder), "verbier-day")).exists() else None
        days = {"aroma": "aroma", "street": "street"} | ({"verbier-day": str(town)} if town else {})
        default = {name: each("solve", day) for name, day in days.items()}
        bare = {name: each("solve", day, BARE) for name, day in days.items()}
        bare["aroma, 300 s steps"] = each("solve", "aroma", "--step", 300, BARE)
        pairs = {f"`solve` {name}": runs for name, runs in default.items()}
        pairs |= {f"`solve {BARE}` {name}": runs for name, runs in bare.items()}
        if town:
            pairs["`verify` verbier-day"] = each("verify", bare["verbier-day"][-1].folder)
        ipopt = {
            name: in_turns(work, [(sys.executable, "solve", name, BARE, *more) for more in ((), ("--solver", "ipopt"))])
            for name in ("aroma", "street")
        }
        towns = {f"{n} town{'s' * (n > 1)}": n for n in (1, 10) if town}
        for name, count in towns.items():
            write_instance(copies_of(dhngen.load(town), count), work / name)
            default[name] = [_once((sys.executable, "solve", work / name), work / f"plan of {name}")]
        hard = {f"several-plants/{name}": (sys.executable, "solve", HARD_DAYS / name) for name in "abcd"}
        default |= {name: [run] for name, run in zip(hard, in_turns(work, list(hard.values())), strict=True)}
        released = [beside("release", pairs)] if len(pythons) > 1 else []
        print(machine(), by_default(default), *released, growth(work, town), beside("Ipopt", ipopt), sep="\n")


if __name__ == "__main__":
    main()
