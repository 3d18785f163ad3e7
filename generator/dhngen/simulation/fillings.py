"""Between a state's fillings and the parcels of the simulator."""

from collections.abc import Sequence

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats
from dhngen.network.state import Filling
from dhngen.simulation.parcels import Content
from dhngen.simulation.pipework import Pipework


def first_contents(circuit: Circuit, pipework: Pipework) -> list[Content] | None:
    """What the lines of one side hold at time 0, if a state says so."""
    if (state := circuit.network.state) is None:
        return None
    ground_c, contents = circuit.network.ground_c(np.zeros(1))[0], []
    cold = Filling(np.arange(2.0), np.full(2, ground_c), (ground_c, ground_c), 0.0, 0.0)
    for row, store in zip(pipework.lines, pipework.stores, strict=True):
        line = circuit.lines[row]
        filling = state.pipes.get(line.name, cold)
        label_kg = (1 - filling.along[::-1]) * store.plug_kg
        contents.append(Content(label_kg, filling.temperature_c[::-1], *filling.ends_c, line.sign > 0))
    return [content.shifted(-ground_c) for content in contents]


def fillings_of(
    circuit: Circuit, pipework: Pipework, contents: Sequence[Content], flow_kg_s: Floats
) -> dict[str, Filling]:
    ground_c, fillings = circuit.network.ground_c(np.zeros(1))[0], {}
    for row, store, content, flow in zip(pipework.lines, pipework.stores, contents, flow_kg_s, strict=True):
        line = circuit.lines[row]
        faced = content.facing(line.sign > 0).shifted(ground_c)
        fillings[line.name] = Filling(
            1 - np.maximum.accumulate(faced.label_kg)[::-1] / faced.label_kg[-1],
            faced.excess_k[::-1],
            (float(faced.inlet_k), float(faced.outlet_k)),
            store.mixed_kg / (store.plug_kg + 2 * store.mixed_kg),
            float(line.sign * flow),
        )
    return fillings
