"""Stationary flows and pressures of meshed networks, beside pandapipes."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.validation.page import Check, Section, table
from dhngen.network.circuit import Junction
from dhngen.network.model import SIDES, Floats, Network, Time
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.plug_flow import simulate

TARGET_PERCENT = 1.0
PYTHON_VARIABLE = "DHNGEN_PANDAPIPES_PYTHON"
# pandapipes adds the laminar 64/Re to Nikuradse's law. Without viscosity, its law is ours.
VISCOSITY_PA_S = {"nikuradse": 1e-12, "colebrook": 4.7e-4}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Differences in per cent of pandapipes' values."""

    network: str
    friction: str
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
    """The state of time 0 of a level network. Both tools get the same draws, and the main plant's pressures."""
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
            "viscosity": VISCOSITY_PA_S[friction],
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
    return Comparison(network.name, friction, peer["version"], flow_percent, pressure_percent)


def section(networks: list[Network]) -> Section:
    title, subject = "Loops: flows and pressures beside pandapipes", "Meshed flows and pressures"
    target = f"within {TARGET_PERCENT:g} % of pandapipes, same friction law"
    python = pandapipes_python()
    if python is None:
        text = f"Not run, since pandapipes is absent. Install it, or let `{PYTHON_VARIABLE}` name a Python that has it."
        return Section(title, text, (Check(subject, target, "pandapipes is absent", None),))

    comparisons = [measure(network, friction, python) for friction in VISCOSITY_PA_S for network in networks]
    rows = [
        (
            c.network,
            "Nikuradse, as ours" if c.friction == "nikuradse" else "Colebrook",
            *(f"{f(percent):.3f}" for percent in (c.flow_percent, c.pressure_percent) for f in (np.median, np.max)),
        )
        for c in comparisons
    ]
    header = ("network", "pandapipes' friction", "flows, median [%]", "worst", "pressures, median [%]", "worst")
    text = f"""\
The stationary state of time 0, against pandapipes {comparisons[0].version} with the same draws. Each pipe's flow is
compared, and each node's pressure difference from the main plant, on both sides. To match the friction laws,
pandapipes gets water without viscosity, which removes its laminar term.

{table(header, rows)}

The Colebrook rows, for water at 60 °C, show what the law itself costs. Nikuradse's law, which the paper and dhngen use,
is that of fully rough flow. It understates friction in smooth, slow pipes, and with it the pump's power."""
    worst = max(c.worst_percent for c in comparisons if c.friction == "nikuradse")
    unmatched = max(np.median(c.pressure_percent) for c in comparisons if c.friction == "colebrook")
    result = f"{worst:.3f} % at worst; against Colebrook's law, median pressure drops differ by up to {unmatched:.0f} %"
    return Section(title, text, (Check(subject, target, result, worst <= TARGET_PERCENT),))
