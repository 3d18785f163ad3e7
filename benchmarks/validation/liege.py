"""Temperature fronts through one steel pipe, measured at the University of Liège."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.validation.page import IMAGES, Check, Section, small_figure, table
from dhngen.network.model import Consumer, Floats, Ground, Network, Node, Pipe, Plant, Series, Time
from dhngen.network.schedule import Schedule
from dhngen.simulation.plug_flow import simulate

TARGET_K = 1.0
LENGTH_M, BORE_M, OUTSIDE_M = 39.0, 0.05248, 0.0603
WALL_J_MK = 7800 * 480 * math.pi * (OUTSIDE_M**2 - BORE_M**2) / 4
LOSS_W_MK, ROOM_C = 0.462, 18.0


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    flow_kg_s: float
    time_s: Floats
    inlet_c: Floats
    measured_c: Floats
    with_wall_c: Floats
    water_only_c: Floats

    def rms_k(self, simulated_c: Floats) -> float:
        return float(np.sqrt(np.mean((simulated_c - self.measured_c) ** 2)))


def measure(folder: Path) -> list[Run]:
    runs = []
    for path in sorted(folder.glob("PipeDataULg*.mos")):
        time_s, flow_kg_s, _, outlet_c, _, inlet_c = np.loadtxt(path, delimiter=",", skiprows=2).T
        flow = float(flow_kg_s.mean())  # the same in every row
        with_wall_c, water_only_c = (_outlet_c(time_s, flow, inlet_c, outlet_c[0], wall) for wall in (WALL_J_MK, 0.0))
        runs.append(
            Run(path.stem.removeprefix("PipeDataULg"), flow, time_s, inlet_c, outlet_c, with_wall_c, water_only_c)
        )
    return runs


def _outlet_c(time_s: Floats, flow_kg_s: float, inlet_c: Floats, start_c: float, wall_j_mk: float) -> Floats:
    end_s = math.ceil(time_s[-1])
    pipe = Pipe("bench", "in", "out", LENGTH_M, BORE_M, 0.05, LOSS_W_MK / (math.pi * BORE_M), "both", wall_j_mk)
    network = Network(
        "liege",
        (Node("in"), Node("out")),
        (pipe,),
        (Consumer("drain", "out", 0, 0, bypass_kg_s=flow_kg_s),),
        (Plant("boiler", "in", 0, 100, 0, stagnation_pressure_bar=2),),
        (),
        Series(np.zeros(1), {"drain": np.zeros(1)}),
        time=Time(end_s / 3600, end_s),
        ground=Ground(ROOM_C),
    )
    # The pipe starts full of the water that the outlet's sensor first reads; the measured inlet follows at once.
    schedule_s, supply_c = np.concatenate(([0, 1e-3], time_s[1:])), np.concatenate(([start_c], inlet_c))
    trace = simulate(network, Schedule(schedule_s / 3600, supply_c[None], np.ones((1, len(supply_c)))), step_s=1)
    return np.interp(time_s / 3600, trace.time_h, trace.consumer_supply_temperature_c[0])


def section(runs: list[Run]) -> Section:
    figure = small_figure(4.8)
    for axes, run in zip(figure.subplots(2, 2).flat, runs, strict=True):
        axes.plot(run.time_s, run.inlet_c, color="0.8", label="inlet")
        axes.plot(run.time_s, run.measured_c, color="black", linewidth=2.5, label="outlet, measured")
        axes.plot(run.time_s, run.water_only_c, "--", color="tab:blue", linewidth=1, label="water only")
        axes.plot(run.time_s, run.with_wall_c, color="tab:orange", linewidth=1.2, label="with the wall")
        axes.set(title=f"{run.name}, {run.flow_kg_s:.3g} kg/s", xlabel="time [s]", ylabel="temperature [°C]")
    figure.axes[1].legend()
    rows = [
        (
            run.name,
            f"{run.flow_kg_s:.3g}",
            f"{run.rms_k(run.with_wall_c):.2f}",
            f"{np.abs(run.with_wall_c - run.measured_c).max():.1f}",
            f"{run.rms_k(run.water_only_c):.2f}",
        )
        for run in runs
    ]
    text = f"""\
A steel pipe of {LENGTH_M:g} m and {BORE_M * 1000:.1f} mm bore, fed with steps and ramps of temperature at a constant
flow. The simulator gets the measured inlet and the bench's published figures: a wall of {WALL_J_MK:.0f} J/(m K), a loss
of {LOSS_W_MK} W/(m K) and a room at {ROOM_C:g} °C. The pipe starts at the first measured outlet temperature. Nothing
is fitted.

{table(("run", "flow [kg/s]", "RMS error [K]", "largest error [K]", "RMS error, water only [K]"), rows)}

![Measured and simulated outlet temperatures]({IMAGES}/liege.png)

Without the wall, fronts arrive too early and too steep. `wall_heat_capacity_j_mk` is 0 unless pipes.csv gives it.

Data: University of Liège test bench, as tables in the Modelica IBPSA Library, first implemented by Kevin Sartor
(revised 3-clause BSD licence with an added paragraph)."""
    worst_k = max(run.rms_k(run.with_wall_c) for run in runs)
    check = Check(
        "Liège pipe: outlet temperature",
        f"RMS error at most {TARGET_K:g} K on each run",
        f"{worst_k:.2f} K on the worst of {len(runs)} runs",
        worst_k <= TARGET_K,
    )
    return Section("The Liège pipe: measured fronts", text, (check,), ("liege.png", figure))
