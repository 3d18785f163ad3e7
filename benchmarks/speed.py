"""Times whole processes side by side, and prints ratios, peak memory, and growth with pipes and with time steps.

    python -m benchmarks.speed

The town needs DHNGEN_DATA to lead to a folder that holds verbier-day. It takes about ten minutes, on Linux or macOS.
"""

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
from benchmarks.networks import tree_network
from benchmarks.tables import machine, markdown
from dhngen.engines.casadi_solvers import CasadiSolvers
from dhngen.engines.embedded import EmbeddedEngine
from dhngen.engines.interface import Request
from dhngen.inputs.writer import write_instance
from dhngen.modeling.variants import VARIANTS
from dhngen.network.model import Network, Series

SHORT_S = 10  # a shorter run is repeated, and the median of three counts


@dataclass(frozen=True)
class Timed:
    seconds: float
    peak_mb: float
    summary: dict[str, Any]
    folder: Path

    @property
    def cost(self) -> str:
        return f"{self.summary['cost_eur']:.2f}"


def _once(arguments: list[str], out: Path) -> Timed:
    began = time.perf_counter()
    command = [sys.executable, "-m", "dhngen", "solve", *arguments, "--out", str(out)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    seconds = time.perf_counter() - began
    if process.returncode:
        raise SystemExit(f"dhngen solve {' '.join(arguments)} ended with {process.returncode}")
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Timed(seconds, peak_mb, json.loads((out / "summary.json").read_text(encoding="utf-8")), out)


def timed(work: Path, *arguments: object, bare: bool = True) -> Timed:
    words, out = [str(argument) for argument in arguments] + ["--no-verify"] * bare, Path(tempfile.mkdtemp(dir=work))
    print("dhngen solve", *words, file=sys.stderr)
    first = _once(words, out)
    if first.seconds >= SHORT_S:
        return first
    return replace(first, seconds=statistics.median([first.seconds, *(_once(words, out).seconds for _ in range(2))]))


def week_of(network: Network) -> Network:
    time_h = np.arange(7 * 48 + 1) / 2
    demand = Series(time_h, {name: network.demand.linear(name, time_h % 24) for name in network.demand.columns})
    return replace(network, demand=demand, time=replace(network.time, horizon_h=7 * 24))


def set_up_seconds(work: Path) -> float:
    """From street's emitted text to an Ipopt that is ready to start, with all derivatives."""
    model, data, _ = dhngen.emit("street", out=work / "emitted")
    began = time.perf_counter()
    engine = EmbeddedEngine()
    engine.load(model, [data])
    CasadiSolvers().prepare(engine.interpreter.problem(), Request(scaled=True))
    return time.perf_counter() - began


def replay_seconds(run: Timed) -> float:
    result = dhngen.load_result(run.folder)
    began = time.perf_counter()
    dhngen.verify(result)
    return time.perf_counter() - began


def by_default(default: dict[str, Timed], auto: dict[str, Timed]) -> str:
    header = ["day", "s", "MB", "further solves", "planned EUR", "replayed EUR", "shortfall K", "over `--no-verify`"]
    rows = [
        [
            name,
            f"{run.seconds:.1f}",
            f"{run.peak_mb:.0f}",
            run.summary["refine"]["rounds"],
            run.cost,
            *(f"{run.summary['replay'][key]:.2f}" for key in ("cost_eur", "worst_shortfall_k")),
            f"{run.seconds / auto[name].seconds:.1f}",
        ]
        for name, run in default.items()
    ]
    return markdown(header, rows)


def against_ipopt(auto: dict[str, Timed], ipopt: dict[str, Timed]) -> str:
    header = ["day", "variables", "auto: s", "MB", "status", "EUR", "Ipopt: s", "MB", "status", "EUR", "Ipopt / auto"]

    def cells(run: Timed | None) -> list[str]:
        return [f"{run.seconds:.1f}", f"{run.peak_mb:.0f}", run.summary["status"], run.cost] if run else [""] * 4

    rows = [
        [
            name,
            f"{run.summary['variables']:,}",
            *cells(run),
            *cells(other),
            f"{other.seconds / run.seconds:.1f}" if other else "",
        ]
        for name, run in auto.items()
        for other in [ipopt.get(name)]
    ]
    return markdown(header, rows)


def growth(auto: dict[str, Timed]) -> str:
    pairs = [
        ("tree, 600 pipes", "tree, 60 pipes"),
        ("verbier-day", "street"),
        ("aroma, 300 s", "aroma"),
        ("aroma, a week", "aroma"),
    ]
    rows = [
        [
            f"{large} / {small}",
            f"{auto[large].summary['variables'] / auto[small].summary['variables']:.1f}",
            f"{auto[large].seconds / auto[small].seconds:.1f}",
            f"{auto[large].peak_mb / auto[small].peak_mb:.1f}",
        ]
        for large, small in pairs
        if large in auto
    ]
    return markdown(["growth", "variables", "time", "memory"], rows)


def paper_variants(work: Path, ipopt: dict[str, Timed]) -> str:
    rows = []
    for name in ("aroma", "street"):
        smooth = ipopt[name]
        for variant in (variant.name for variant in VARIANTS.values() if variant.from_paper):
            run = timed(work, name, "--variant", variant)
            dearer = run.summary["cost_eur"] / smooth.summary["cost_eur"] - 1
            outcome = [run.summary["status"], f"{run.summary['max_slack']:.0e}", run.cost, f"{dearer:+.2%}"]
            rows.append([name, variant, *outcome, f"{run.seconds:.1f}", f"{run.seconds / smooth.seconds:.1f}"])
    return markdown(
        ["day", "guided", "status", "slack", "EUR", "against smooth-upwind", "s", "over its time on Ipopt"], rows
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        made = {"week": week_of(dhngen.load("aroma")), "small": tree_network(60), "large": tree_network(600)}
        for name, network in made.items():
            write_instance(network, work / name)
        compared: dict[str, tuple[object, ...]] = {
            "aroma": ("aroma",),
            "street": ("street",),
            "aroma, 300 s": ("aroma", "--step", 300),
            "aroma, a week": (work / "week",),
        }
        auto, ipopt = {}, {}
        for name, arguments in compared.items():
            auto[name], ipopt[name] = timed(work, *arguments), timed(work, *arguments, "--solver", "ipopt")
        auto |= {"tree, 60 pipes": timed(work, work / "small"), "tree, 600 pipes": timed(work, work / "large")}
        default = {name: timed(work, name, bare=False) for name in ("aroma", "street")}
        if (town := Path(os.environ.get("DHNGEN_DATA", folder), "verbier-day")).exists():
            auto["verbier-day"], default["verbier-day"] = timed(work, town), timed(work, town, bare=False)

        parts = [
            (
                "street: from text to a ready Ipopt / Ipopt's solve",
                set_up_seconds(work),
                ipopt["street"].summary["seconds"]["horizon"],
            )
        ]
        parts += [
            (f"{name}: replay / solve", replay_seconds(auto[name]), auto[name].summary["seconds"]["total"])
            for name in default
        ]
        rows = [[name, f"{part:.2f}", f"{whole:.2f}", f"{part / whole:.3f}"] for name, part, whole in parts]
        tables = against_ipopt(auto, ipopt), growth(auto), markdown(["part / whole", "s", "s", "ratio"], rows)
        print(machine(), by_default(default, auto), *tables, paper_variants(work, ipopt), sep="\n")


if __name__ == "__main__":
    main()
