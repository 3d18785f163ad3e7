"""The optimisation model beside the simulator, on its own optimal plans."""

from dataclasses import dataclass

import numpy as np

import dhngen
from benchmarks.validation.page import Section, table
from dhngen.api.replaying import replay_result
from dhngen.network.model import Network
from dhngen.results.result import by_thing
from dhngen.simulation.judging.replay import Replay


@dataclass(frozen=True)
class Comparison:
    network: Network
    stationary_k: float  # the largest difference in a consumer's temperature at time 0
    stationary_percent: float  # the difference in the plants' heat at time 0
    replay: Replay


def measure(network: Network, solver: str = "auto") -> Comparison:
    result = dhngen.solve(network, solver=solver, verify=False)
    replay = replay_result(result)
    difference_k = by_thing(result, "consumers", "supply_temperature_c")[:, 0]
    difference_k = difference_k - replay.trace.consumer_supply_temperature_c[:, 0]
    heat_ratio = by_thing(result, "plants", "heat_kw")[:, 0].sum() / replay.trace.plant_heat_kw[:, 0].sum()
    return Comparison(network, float(np.abs(difference_k).max()), float(100 * (heat_ratio - 1)), replay)


def section(comparisons: list[Comparison]) -> Section:
    rows = [
        (
            c.network.name,
            f"{c.network.time.step_s:g} s, {c.network.space.cell_m:g} m",
            f"{c.stationary_k:.3f}",
            f"{c.stationary_percent:+.3f}",
            f"{c.replay.worst_shortfall_k:.2f}",
            f"{c.replay.heat_error_percent:+.2f}",
        )
        for c in comparisons
    ]
    stationary = ("time 0: consumers, largest difference [K]", "time 0: plant's heat [%]")
    header = ("network", "grid", *stationary, "day: worst shortfall [K]", "day: heat error [%]")
    text = f"""\
The bare optimum of `smooth-upwind` is replayed in the simulator. Time 0 compares the two stationary states.

{table(header, rows)}

Over the day, the model's grid smears temperature fronts and the optimiser exploits that, so consumers get colder water
than planned. That is why `dhngen solve` [refines](operating.md#refinement) the plan."""
    return Section("The optimisation model beside the simulator", text)
