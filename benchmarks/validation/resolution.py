"""How much the simulator's own time step matters."""

import numpy as np

from benchmarks.validation.page import Section, table
from dhngen.network.model import Network
from dhngen.network.schedule import Schedule, constant_schedule
from dhngen.simulation.judging.replay import replay
from dhngen.simulation.plug_flow import DEFAULT_STEP_S

STEPS_S = (180.0, 60.0, DEFAULT_STEP_S)
FINEST_S = 5.0


def zigzag(network: Network) -> Schedule:
    """The usual supply temperature, moved up and down by 10 K an hour."""
    usual, time_h = constant_schedule(network), network.time.points_h
    swing_k = 10 * np.abs(time_h % 2 - 1) - 5
    return Schedule(time_h, usual.supply_temperature_c + swing_k, usual.share.repeat(len(time_h), axis=1))


def section(networks: list[Network]) -> Section:
    rows = []
    for network in networks:
        finest = replay(network, zigzag(network), step_s=FINEST_S)
        for step_s in STEPS_S:
            coarse = replay(network, zigzag(network), step_s=step_s)
            reference_c = finest.trace.consumer_supply_temperature_c[:, :: round(step_s / FINEST_S)]
            errors_k = np.abs(coarse.trace.consumer_supply_temperature_c - reference_c)
            margin_k = abs(coarse.shortfall_k.max() - finest.shortfall_k.max())
            sizes_k = (errors_k.mean(), np.quantile(errors_k, 0.999), errors_k.max(), margin_k)
            rows.append((network.name, f"{step_s:g}", *(f"{size:.4f}" for size in sizes_k)))
    header = ("network", "step [s]", "mean [K]", "99.9th percentile", "largest", "coldest moment")
    text = f"""\
The supply temperature zigzags by 10 K an hour for a day. The table gives the consumers' temperatures against a run at
{FINEST_S:g} s; the last column is the change in the closest approach to a minimum, on which a plan is judged.

{table(header, rows)}

The default step is {DEFAULT_STEP_S:g} s. A large single difference comes from a sharp front, which a reversing
flow makes, arriving just before or just after a recorded time. A slug of cold water that passes within one step can
go unrecorded."""
    return Section("The simulator's own step", text)
