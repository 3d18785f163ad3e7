"""Between a state's fillings and the parcels of the simulator."""

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats
from dhngen.network.state import Filling
from dhngen.simulation.transport.parcels import Contents, places_in_rows
from dhngen.simulation.transport.pipework import Pipework


def first_contents(circuit: Circuit, pipework: Pipework) -> Contents | None:
    """What the lines of one side hold at time 0, if a state says so."""
    if (state := circuit.network.state) is None:
        return None
    ground_c, lines = circuit.network.ground_c(np.zeros(1))[0], [circuit.lines[row] for row in pipework.lines]
    cold = Filling(np.arange(2.0), np.full(2, ground_c), (ground_c, ground_c), 0.0, 0.0)
    fillings = [state.pipes.get(line.name, cold) for line in lines]
    parcels = np.array([len(filling.along) for filling in fillings], dtype=np.int64)
    first, row, _ = places_in_rows(parcels)
    along = np.concatenate([np.empty(0), *(filling.along[::-1] for filling in fillings)])
    temperature_c = np.concatenate([np.empty(0), *(filling.temperature_c[::-1] for filling in fillings)])
    inlet_c, outlet_c = np.array([filling.ends_c for filling in fillings]).reshape(-1, 2).T
    label_kg, course = (1 - along) * pipework.stores.plug_kg[row], np.array([line.sign for line in lines], np.int64)
    return Contents(label_kg, temperature_c, first, parcels, inlet_c, outlet_c, course).shifted(-ground_c)


def fillings_of(circuit: Circuit, pipework: Pipework, contents: Contents, flow_kg_s: Floats) -> dict[str, Filling]:
    ground_c, lines = circuit.network.ground_c(np.zeros(1))[0], [circuit.lines[row] for row in pipework.lines]
    signs, stores = np.array([line.sign for line in lines], dtype=np.int64), pipework.stores
    faced = contents.facing(signs).shifted(ground_c)
    along = 1 - faced.label_kg / stores.plug_kg.repeat(faced.parcels)
    columns = (faced.first, faced.first + faced.parcels, faced.inlet_k, faced.outlet_k)
    rows = zip(
        *(each.tolist() for each in (*columns, stores.mixed_kg / stores.whole_kg, signs * flow_kg_s)), strict=True
    )
    return {
        line.name: Filling(along[first:end][::-1], faced.excess_k[first:end][::-1], (inlet_c, outlet_c), share, flow)
        for line, (first, end, inlet_c, outlet_c, share, flow) in zip(lines, rows, strict=True)
    }
