"""A plan for the control room: a row for each time, and a column for each set-point."""

import csv
import io
import math

import numpy as np

from dhngen.inputs.stamps import timestamps
from dhngen.network.model import Floats
from dhngen.network.operation import Operation
from dhngen.tables.guarding import guard

FILE = "setpoints.csv"
_IDLE = 1e-4  # of the day's largest flow


def setpoints_text(operation: Operation) -> str:
    circuit, network = operation.circuit, operation.circuit.network
    time_h, flow_kg_s = network.time.points_h, operation.plant_flow_kg_s
    running = flow_kg_s > max(_IDLE * flow_kg_s.sum(axis=0).max(), 1e-7)
    supply_bar, return_bar = (operation.pressure_bar[circuit.plant_junctions(side)] for side in ("supply", "return"))
    columns = {"time_h": [f"{hour:.6g}" for hour in time_h]}
    if (stamps := timestamps(network, time_h)) is not None:
        columns["time"] = stamps
    for row, plant in enumerate(network.plants):
        values = {
            f"{plant.id}_supply_temperature_c": (operation.supply_temperature_c[row], 1),
            f"{plant.id}_lift_bar": (supply_bar[row] - return_bar[row], 2),
            f"{plant.id}_flow_kg_s": (flow_kg_s[row], 2),
        }
        for source, heat_kw in zip(network.sources, operation.source_heat_kw, strict=True):
            if source.plant == plant.id:
                values[f"{source.id}_heat_kw"] = (heat_kw, 0 if operation.source_heat_kw.max() >= 100 else 1)
        columns |= {name: _cells(np.where(running[row], v, np.nan), digits) for name, (v, digits) in values.items()}
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(guard, columns), *zip(*columns.values(), strict=True)])
    return text.getvalue()


def _cells(values: Floats, digits: int) -> list[str]:
    return ["" if math.isnan(value) else f"{value:z.{digits}f}" for value in values.tolist()]
