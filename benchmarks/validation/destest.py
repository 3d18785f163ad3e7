"""A week of sixteen houses, beside the simulators of IBPSA's DESTEST."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.validation.page import IMAGES, Check, Section, small_figure, table
from dhngen.network.model import Consumer, Floats, Ground, Network, Node, Pipe, Plant, Series, Source, Time
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.plug_flow import DEFAULT_STEP_S, simulate

TARGET_PERCENT = 2.0
SUPPLY_C, RETURN_C, GROUND_C = 50.0, 30.0, 12.0
BYPASS_KG_S = 0.0005
OTHER_BYPASSES_KG_S = (0.0, 0.002)
SIMULATORS = {
    "AixLib": "AixLib_Plug_Flow",
    "Buildings": "Buildings_Library_Dynamic_Pipe",
    "IBPSA": "IBPSA_Library_Plug_Flow",
    "DIMOSIM": "DIMOSIM_Dynamic_Pipe",
}


@dataclass(frozen=True, eq=False)
class Week:
    time_h: Floats
    injected_kw: Floats
    lost_kw: Floats

    @property
    def injected_kwh(self) -> float:
        return float(np.trapezoid(self.injected_kw, self.time_h))

    @property
    def lost_kwh(self) -> float:
        return float(np.trapezoid(self.lost_kw, self.time_h))


@dataclass(frozen=True)
class Comparison:
    ours: Week
    theirs: dict[str, Week]

    def without(self, simulator: str) -> "Comparison":
        return Comparison(self.ours, {name: week for name, week in self.theirs.items() if name != simulator})

    def outside_percent(self, quantity: str) -> float:
        """How far our total lies above (+) or below (-) the range of theirs; 0 inside it."""
        ours, theirs = getattr(self.ours, quantity), [getattr(week, quantity) for week in self.theirs.values()]
        return float(100 * (ours / np.clip(ours, min(theirs), max(theirs)) - 1))


def measure(folder: Path) -> Comparison:
    theirs = {}
    for name, stem in SIMULATORS.items():
        time_s, injected_w, lost_w = pd.read_csv(folder / "Results" / f"{stem}_Network_1.csv").to_numpy(float).T[:3]
        theirs[name] = Week(time_s / 3600, injected_w / 1000, lost_w / 1000)
    return Comparison(simulated_week(folder, BYPASS_KG_S), theirs)


def houses_network(folder: Path, bypass_kg_s: float) -> Network:
    pipes = []
    for start, end, length_m, bore_m, insulation_m, _, _, conductivity_w_mk in pd.read_csv(
        folder / "input_data" / "Pipe_data.csv"
    ).to_numpy():
        transfer_w_m2k = 2 * conductivity_w_mk / (bore_m * math.log(1 + 2 * insulation_m / bore_m))
        pipes.append(Pipe(f"{end}-{start}", end, start, length_m, bore_m, 0.025, transfer_w_m2k))
    nodes = sorted({node for pipe in pipes for node in (pipe.from_node, pipe.to_node)})
    houses = [node for node in nodes if node.startswith("SimpleDistrict")]
    profile = pd.read_csv(folder / "input_data" / "heat_profile_1_building_SFH_Network_1.csv")
    time_s, demand_w = profile.to_numpy(float).T
    return Network(
        "destest",
        tuple(map(Node, nodes)),
        tuple(pipes),
        tuple(Consumer(house, house, RETURN_C + 15, RETURN_C, bypass_kg_s=bypass_kg_s) for house in houses),
        (Plant("plant", "i", SUPPLY_C, SUPPLY_C, 0, stagnation_pressure_bar=2),),
        (Source("boiler", "plant", 0),),
        Series(time_s / 3600, dict.fromkeys(houses, demand_w / 1000)),
        time=Time(168, 900),
        ground=Ground(GROUND_C),
    )


def simulated_week(folder: Path, bypass_kg_s: float) -> Week:
    network = houses_network(folder, bypass_kg_s)
    trace = simulate(network, constant_schedule(network, SUPPLY_C))
    return Week(trace.time_h, trace.plant_heat_kw[0], trace.loss_kw)


def section(comparison: Comparison, folder: Path) -> Section:
    ours = comparison.ours
    figure = small_figure()
    injected, lost = figure.subplots(1, 2)
    for name, week in {**comparison.theirs, "dhngen": ours}.items():
        shown = (week.time_h >= 24) & (week.time_h <= 72)
        color = "black" if week is ours else None
        injected.plot(week.time_h[shown], week.injected_kw[shown], color=color, linewidth=1)
        lost.plot(week.time_h[shown], week.lost_kw[shown], color=color, linewidth=1, label=name)
    injected.set(xlabel="time [h]", ylabel="heat injected [kW]")
    lost.set(xlabel="time [h]", ylabel="heat lost [kW]")
    figure.legend(loc="outside right center")

    weeks = {"**dhngen**": ours, **comparison.theirs}
    weeks |= {f"dhngen, bypass of {kg_s:g} kg/s": simulated_week(folder, kg_s) for kg_s in OTHER_BYPASSES_KG_S}
    rows = [(name, f"{week.injected_kwh:,.0f}", f"{week.lost_kwh:.0f}") for name, week in weeks.items()]
    injected_percent, lost_percent = map(comparison.outside_percent, ("injected_kwh", "lost_kwh"))
    closer = comparison.without("DIMOSIM")
    text = f"""\
A synthetic district with {SUPPLY_C:g} °C supply and {GROUND_C:g} °C ground. The houses stand still for long
spells, so branches cool and are flushed. This compares simulators; nothing here was measured.

{table(("simulator", "heat injected [kWh]", "heat lost [kWh]"), rows)}

![Heat injected and lost on the second and third day]({IMAGES}/destest.png)

Our heat injected lies {_place(injected_percent)}, and our loss {_place(lost_percent)}. That range is wide because of
DIMOSIM, which injects less than the houses' demand. Against the other three alone, our heat injected lies
{_place(closer.outside_percent("injected_kwh"))}, and our loss {_place(closer.outside_percent("lost_kwh"))}.

- The exercise cools the water by 20 K in each house; dhngen cools it to a fixed {RETURN_C:g} °C. The two differ
  after a standstill.
- Our spikes are the flushing of cold branches, recorded every {DEFAULT_STEP_S:g} s. The others record every 900 s.
- The exercise's bypass is only known to be small. We assume {BYPASS_KG_S:g} kg/s a house; the last two rows show
  its effect.
- The column "U-value [W/mK]" is read as the insulation's conductivity. The files give no pipe wall, so there is none.
- A fifth result file (AAU) is another case, at 70 °C, and is left out.

Data: IBPSA Project 1 DESTEST, network exercise 1, by IBPSA and contributors."""
    check = Check(
        "DESTEST, one week: heat injected",
        f"within {TARGET_PERCENT:g} % of four simulators' range",
        f"{_place(injected_percent)}; the loss lies {_place(lost_percent)}",
        abs(injected_percent) <= TARGET_PERCENT,
    )
    return Section("DESTEST: a week beside other simulators", text, (check,), ("destest.png", figure))


def _place(percent: float) -> str:
    if percent == 0:
        return "inside their range"
    return f"{abs(percent):.1f} % {'above' if percent > 0 else 'below'} their range"
