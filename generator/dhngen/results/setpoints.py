"""A plan for the control room: a row for each time, and a column for each set-point."""

import csv
import io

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
        idle = ~running[row]
        columns |= {name: _cells(each, digits, idle) for name, (each, digits) in values.items()}
        # Sources may fill a tank while no water leaves the plant.
        sources, stores = (
            np.flatnonzero(network.plant_rows(each) == row) for each in (network.sources, network.stores)
        )
        idle &= ~operation.on[sources].any(axis=0)
        digits = 0 if operation.source_heat_kw.max() >= 100 else 1
        for at in sources:
            source = network.sources[at]
            columns[f"{source.id}_heat_kw"] = _cells(operation.source_heat_kw[at], digits, idle)
            if source.switched:
                columns[f"{source.id}_on"] = _cells(operation.on[at], 0, idle)
        columns |= {
            f"{network.stores[at].id}_charge_kw": _cells(operation.charge_kw[at], digits, idle) for at in stores
        }
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(guard, columns), *zip(*columns.values(), strict=True)])
    return text.getvalue()


def _cells(values: Floats, digits: int, idle: np.ndarray) -> list[str]:
    return ["" if empty else f"{value:z.{digits}f}" for value, empty in zip(values.tolist(), idle, strict=True)]
