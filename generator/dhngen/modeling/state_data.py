"""A state to start from, as the model's data."""

import math
from dataclasses import replace

import numpy as np

from dhngen.modeling.tables import ModelData
from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats, Source
from dhngen.network.old_water import cell_temperatures_c, old_water_points
from dhngen.network.points import at_points, planned_available_kw
from dhngen.network.state import State

_ROUNDING_RISE = 0.1  # of a step's ramp, where another source can close the first point's balance


def with_state(data: ModelData, circuit: Circuit, state: State) -> ModelData:
    network = circuit.network
    lowest_c = min(network.limits.min_temperature_c, at_points(network, "ground", "temperature_c").min())
    cells = [
        (line.name, cell, value)
        for line, values in zip(circuit.lines, cell_temperatures_c(circuit), strict=True)
        for cell, value in enumerate(values.clip(lowest_c, network.limits.max_temperature_c).tolist(), 1)
    ]
    data = replace(data, by_cell={"initial_pipe_temperature": cells})
    data = data.with_columns("CONSUMERS", old_water=old_water_points(circuit).tolist())
    if not data.variant.has("course"):
        data = replace(data, scalars={**data.scalars, "end_heat": state.end_heat_kwh / 1000})
    if data.variant.from_paper:
        flows = [n.sign * state.pipes[n.name].flow_kg_s if n.name in state.pipes else 0.0 for n in circuit.lines]
        data = data.with_columns("PIPES", initial_flow=flows)
    if network.stores:
        ends_kwh = [state.end_level_kwh.get(store.id, network.first_level_kwh(store)) for store in network.stores]
        data = data.with_columns("STORES", end_level=[kwh / 1000 for kwh in ends_kwh])

    most_kw, step_h = planned_available_kw(network), network.time.step_s / 3600
    starts = (_start(s, state, row, step_h) for s, row in zip(network.sources, most_kw, strict=True))
    heat, running, held = zip(*starts, strict=True)
    nimble = {source.plant for source in network.sources if math.isinf(source.ramp_kw_h) and not source.switched}
    rises = [_ROUNDING_RISE if source.plant in nimble else 1.0 for source in network.sources]
    data = data.with_columns("SOURCES", initial_heat=heat, first_rise=rises)
    if data.variant.has("switching"):
        data = data.with_columns("SOURCES", initial_running=running, points_held=held)
    return data


def _start(source: Source, state: State, most_kw: Floats, step_h: float) -> tuple[float, int, int]:
    """Its heat in MW, whether it is on, and the last point up to which it stays so. An outage ends a least time up."""
    available = np.append((most_kw > 0) & (most_kw >= source.min_heat_kw), False)
    on = bool(state.on.get(source.id, False) and available[0])
    left_h = (source.min_up_h if on else source.min_down_h) - state.since_h.get(source.id, math.inf)
    held = max(math.ceil(round(max(left_h, 0) / step_h, 6)) - 1, 0)
    heat_kw = min(max(state.heat_kw.get(source.id, 0.0), source.min_heat_kw) * on, most_kw[:2].min())
    return float(heat_kw / 1000), int(on), min(held, int(available.argmin()) - 1) if on else held
