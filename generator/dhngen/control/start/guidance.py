"""The guided start: a paper variant begins at the smooth-upwind optimum."""

import numpy as np

from dhngen.control.loaded_model import LoadedModel, Values
from dhngen.control.runner import complete_helpers


def start_from(model: LoadedModel, smooth: Values) -> None:
    """Copy a smooth-upwind point. A grid point takes the temperature of the cell or node just upstream of it."""
    circuit = model.circuit
    cells = np.array(model.data.table("PIPES").columns["cells"], dtype=np.int64)
    ends = np.cumsum(cells)
    from_tail = np.insert(smooth["pipe_temperature"], ends - cells, smooth["temperature"][circuit.tails], axis=0)
    from_head = np.insert(smooth["pipe_temperature"], ends, smooth["temperature"][circuit.heads], axis=0)
    forward = np.repeat(smooth["flow"] >= 0, cells + 1, axis=0)
    shared = {name: values for name, values in smooth.items() if name in model.outline}
    model.restore(shared | {"pipe_temperature": np.where(forward, from_tail, from_head)})
    complete_helpers(model)
