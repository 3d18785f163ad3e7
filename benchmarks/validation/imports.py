"""`python -m benchmarks.validation.imports`: random closed nets, imported and simulated, beside pandapipes."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.validation import pandapipes_nets
from benchmarks.validation.meshed import PYTHON_VARIABLE, pandapipes_python
from benchmarks.validation.page import table
from dhngen.importers import import_network
from dhngen.network.model import Time
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.plug_flow import simulate

NETS = 20
TARGET_PERCENT = 1.0
TARGET_K = 0.3
# The first is the water of dhngen's model, and so tests the import. The others show what the model leaves out.
WATERS = {"plain": "one density, one viscosity", "even": "one density", "water": "pandapipes' own water"}


@dataclass(frozen=True)
class Agreement:
    """The largest differences in one net."""

    has_loops: bool
    device_percent: float  # flows of consumers and plants
    device_k: float  # their inlets and outlets
    pipe_percent: float  # of each pipe's own flow
    junction_k: float

    @property
    def devices_met(self) -> bool:
        return self.device_percent <= TARGET_PERCENT and self.device_k <= TARGET_K

    @property
    def met(self) -> bool:
        return self.devices_met and self.pipe_percent <= TARGET_PERCENT and self.junction_k <= TARGET_K


def compare(path: Path, peer: dict[str, Any]) -> Agreement:
    """The instance as it is imported, under the schedule that `dhngen simulate` takes by default."""
    network = import_network("pandapipes", path, path.with_suffix("")).network
    trace = simulate(replace(network, time=Time(1 / 60, 60)), constant_schedule(network))
    consumers = trace.consumer_flow_kg_s, trace.consumer_supply_temperature_c, trace.consumer_return_temperature_c
    plants = trace.plant_flow_kg_s, trace.plant_return_temperature_c, trace.plant_supply_temperature_c
    ours = np.concatenate([np.array(rows)[:, :, 0].T for rows in (consumers, plants)])
    theirs = np.array([peer[part][each.id] for part in ("consumers", "plants") for each in getattr(network, part)])
    assert len(theirs) == len(peer["consumers"]) + len(peer["plants"])

    circuit, flow_kg_s, pipes = trace.circuit, trace.line_flow_kg_s[:, 0], peer["pipes"]
    assert len(circuit.lines) == len(pipes)
    # Twins have lost the letter of their side.
    pipe_kg_s, inlet_c, _ = np.array(
        [pipes.get(x.pipe.id) or pipes[f"{x.pipe.id}_{x.side[0]}"] for x in circuit.lines]
    ).T
    inlets = np.where(flow_kg_s > 0, circuit.tails, circuit.heads)
    return Agreement(
        any(name.startswith("loop") for name in peer["pipes"]),
        100 * np.abs(ours[:, 0] / theirs[:, 0] - 1).max(),
        np.abs(ours - theirs)[:, 1:].max(),
        100 * np.abs(np.abs(flow_kg_s) / pipe_kg_s - 1).max(),
        np.abs(trace.junction_temperature_c[inlets, 0] - inlet_c).max(),
    )


def measure(python: str, water: str, nets: int = NETS) -> tuple[list[Agreement], list[dict[str, Any]]]:
    with tempfile.TemporaryDirectory() as folder:
        command = [python, pandapipes_nets.__file__, folder, str(nets), water]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        peers = json.loads(printed.splitlines()[-1])
        return [compare(Path(folder) / f"{seed}.json", peer) for seed, peer in enumerate(peers)], peers


def main() -> int:
    if (python := pandapipes_python()) is None:
        print(f"Install pandapipes, or let {PYTHON_VARIABLE} name a Python that has it", file=sys.stderr)
        return 2
    rows, met = [], {}
    for water, title in WATERS.items():
        agreements, peers = measure(python, water)
        met[water] = all(each.met for each in agreements)
        print(f"{title}: {sum(peer['redrawn'] for peer in peers)} nets that pandapipes cannot solve were drawn again")
        for shape, has_loops in (("trees", False), ("with loops", True)):
            own = [each for each in agreements if each.has_loops == has_loops]
            columns = ("device_percent", "device_k", "pipe_percent", "junction_k")
            worst = (f"{max(getattr(each, column) for each in own):.3f}" for column in columns)
            counts = (f"{sum(getattr(each, name) for each in own)} of {len(own)}" for name in ("met", "devices_met"))
            rows.append((title, shape, *counts, *worst))
    header = (
        "fluid",
        "nets",
        "all within",
        "consumers and plants within",
        "consumers and plants [%]",
        "[K]",
        "pipes [%]",
        "junctions [K]",
    )
    kinds = sorted({kind for peer in peers for kind in peer["kinds"]})
    print(f"pandapipes {peers[0]['version']}, with: {'; '.join(kinds)}\n\n{table(header, rows)}")
    return 0 if met["plain"] else 1


if __name__ == "__main__":
    sys.exit(main())
