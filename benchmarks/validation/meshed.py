"""Stationary flows and pressures of meshed networks, beside pandapipes."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np

from benchmarks.validation.page import Check, Section, table
from dhngen.network.circuit import Junction
from dhngen.network.model import SIDES, Floats, Network, Time
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.plug_flow import simulate

TARGET_PERCENT = 1.0
MEDIAN_TARGET_PERCENT = 2.0
PYTHON_VARIABLE = "DHNGEN_PANDAPIPES_PYTHON"
Law = Literal["nikuradse", "colebrook"]
# Ours and pandapipes'.
LAWS: tuple[tuple[Law, Law], ...] = (("nikuradse", "nikuradse"), ("colebrook", "colebrook"), ("nikuradse", "colebrook"))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Differences in per cent of pandapipes' values."""

    network: str
    version: str
    flow_percent: Floats  # of each pipe's own flow
    pressure_percent: Floats  # of each junction's pressure difference from the main plant

    @property
    def worst_percent(self) -> float:
        return float(max(self.flow_percent.max(), self.pressure_percent.max()))


def pandapipes_python() -> str | None:
    """An interpreter that has pandapipes, which is no dependency of dhngen."""
    return os.environ.get(PYTHON_VARIABLE) or (sys.executable if find_spec("pandapipes") else None)


def measure(network: Network, friction: str, python: str) -> Comparison:
    """The state of time 0 of a level network. Both tools get the same draws, and the main plant's pressures.

    `friction` is pandapipes' law; ours is the network's.
    """
    trace = simulate(replace(network, time=Time(1 / 60, 60)), constant_schedule(network))
    circuit, flow_kg_s, pressure_bar = trace.circuit, trace.line_flow_kg_s[:, 0], trace.junction_pressure_bar[:, 0]
    drawing = [consumer in circuit.consumers for consumer in network.consumers]
    roots = {side: circuit.number[Junction(network.main_plant.node, side)] for side in SIDES}
    pipes = [line.pipe for line in circuit.lines]
    problem = {
        "friction": friction,
        "water": {
            "density": network.water.density_kg_m3,
            "heat_capacity": network.water.heat_capacity_j_kgk,
            # pandapipes adds the laminar 64/Re to Nikuradse's law. Without viscosity, its law is ours.
            "viscosity": 1e-12 if friction == "nikuradse" else network.water.viscosity_pa_s,
        },
        "pipes": {
            "from_junctions": circuit.tails.tolist(),
            "to_junctions": circuit.heads.tolist(),
            "length_km": [pipe.length_m / 1000 for pipe in pipes],
            "inner_diameter_mm": [pipe.diameter_m * 1000 for pipe in pipes],
            "k_mm": [pipe.roughness_mm for pipe in pipes],
        },
        "draw_kg_s": circuit.draws(trace.consumer_flow_kg_s[drawing, 0], trace.plant_flow_kg_s[:, 0]).tolist(),
        "held_bar": [(root, pressure_bar[root]) for root in roots.values()],
    }
    command = [python, str(Path(__file__).with_name("pandapipes_peer.py"))]
    printed = subprocess.run(command, input=json.dumps(problem), stdout=subprocess.PIPE, text=True, check=True).stdout
    peer = json.loads(printed.splitlines()[-1])

    # Absolute pressures would agree for the stagnation pressure's sake, so differences from the plant are compared.
    root_bar = pressure_bar[[roots[junction.side] for junction in circuit.junctions]]
    ours_bar, theirs_bar = (
        np.delete(bar - root_bar, list(roots.values())) for bar in (pressure_bar, peer["pressure_bar"])
    )
    flow_percent, pressure_percent = (
        100 * np.abs(ours / theirs - 1) for ours, theirs in ((flow_kg_s, peer["flow_kg_s"]), (ours_bar, theirs_bar))
    )
    return Comparison(network.name, peer["version"], flow_percent, pressure_percent)


def section(networks: list[Network]) -> Section:
    title = "Loops: flows and pressures beside pandapipes"
    rough = "Meshed flows and pressures, `nikuradse`", f"within {TARGET_PERCENT:g} % of pandapipes, same friction law"
    smooth = "Pressure drops, `colebrook`", f"within {MEDIAN_TARGET_PERCENT:g} % of pandapipes' Colebrook in the median"
    python = pandapipes_python()
    if python is None:
        text = f"Not run, since pandapipes is absent. Install it, or let `{PYTHON_VARIABLE}` name a Python that has it."
        return Section(title, text, tuple(Check(*check, "pandapipes is absent", None) for check in (rough, smooth)))

    found = {
        (ours, theirs): [measure(replace(n, water=replace(n.water, friction=ours)), theirs, python) for n in networks]
        for ours, theirs in LAWS
    }
    rows = [
        (
            c.network,
            *(f"`{law}`" for law in laws),
            *(f"{f(percent):.3f}" for percent in (c.flow_percent, c.pressure_percent) for f in (np.median, np.max)),
        )
        for laws, comparisons in found.items()
        for c in comparisons
    ]
    header = ("network", "our law", "pandapipes'", "flows, median [%]", "worst", "pressures, median [%]", "worst")
    both_rough, both_smooth, _ = found.values()
    text = f"""\
The stationary state of time 0, against pandapipes {both_rough[0].version} with the same draws. Each pipe's flow is
compared, and each node's pressure difference from the main plant, on both sides. For `nikuradse`, pandapipes gets water
without viscosity, which removes its laminar term. For `colebrook`, both have the viscosity of water at 60 °C.

{table(header, rows)}

pandapipes keeps Colebrook's law in laminar flow, where [ours](model.md#friction) turns into Hagen-Poiseuille's. That is
the cause of the worst differences under `colebrook`.

The last rows show what the choice of law costs. Nikuradse's law, which the paper uses, is that of fully rough flow. It
understates friction in smooth, slow pipes, and with it the pump's power."""
    worst = max(c.worst_percent for c in both_rough)
    medians = {c.network: float(np.median(c.pressure_percent)) for c in both_smooth}
    result = ", ".join(f"{percent:.3f} % on {name}" for name, percent in medians.items())
    checks = (
        Check(*rough, f"{worst:.3f} % at worst", worst <= TARGET_PERCENT),
        Check(*smooth, result, max(medians.values()) <= MEDIAN_TARGET_PERCENT),
    )
    return Section(title, text, checks)
