"""Cells for a refined plan, sized by how long the water stays in them.

Upwind cells spread a front over the root of its travel time times its time in one cell. So slow water needs short ones.
"""

from dataclasses import replace

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.model import Ints
from dhngen.network.operation import Operation

_STAY_S = {"supply": 120.0, "return": 900.0}  # the return carries few fronts
_MOST_PARTS = 16  # of one of the instance's cells; water that creeps would ask for any number
_ADDED_CELLS = 1000  # at most, or half as many as there are


def by_residence_time(operation: Operation) -> Circuit:
    """The operation's circuit, with at least the cells that it has."""
    circuit = operation.circuit
    density = circuit.network.water.density_kg_m3
    cells = np.array([line.cells for line in circuit.lines], dtype=np.int64)
    filling_kg_s = np.array([density * n.pipe.area_m2 * n.pipe.length_m / _STAY_S[n.side] for n in circuit.lines])
    wanted = filling_kg_s / np.maximum(np.abs(operation.line_flow_kg_s).mean(axis=1), 1e-9)
    added = np.clip(wanted, cells, _MOST_PARTS * cells) - cells
    added *= min(1, max(_ADDED_CELLS, cells.sum() / 2) / max(added.sum(), 1))
    counts = (cells + np.round(added)).astype(np.int64).tolist()
    return replace(circuit, lines=tuple(replace(line, cells=n) for line, n in zip(circuit.lines, counts, strict=True)))


def holding_cells(coarse: Circuit, fine: Circuit) -> Ints:
    """For each cell of `fine`, the cell of `coarse` in which its middle lies."""
    first, rows = 0, [np.zeros(0, dtype=np.int64)]
    for old, new in zip(coarse.lines, fine.lines, strict=True):
        rows.append(first + ((np.arange(new.cells) + 0.5) * old.cells / new.cells).astype(np.int64))
        first += old.cells
    return np.concatenate(rows)
