"""The measured steady state of the meshed network in Verbier."""

import math
import tempfile
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.validation.page import IMAGES, Check, Section, small_figure, table
from dhngen.calibration.fit.stages import Fitted, fit_network
from dhngen.calibration.following import follow
from dhngen.importers import import_network
from dhngen.logs.log import Key, Log, Sensor
from dhngen.logs.reading.quantities import FLOW, HEAT, RETURN, SUPPLY
from dhngen.network.model import Floats, Ground, Network, Series, Time
from dhngen.network.schedule import Schedule
from dhngen.simulation.plug_flow import simulate

TARGET_K = 1.0
PUBLISHED_K = 0.83
GROUND_C = 5.0
# Round textbook values, for the one variant that counts the soil.
SOIL_W_MK, DEPTH_M = 1.5, 0.8
HEADLINE = "measured flows"
FITTED = "measured flows, and losses fitted to the other half"
HELD_H = 96.0


@dataclass(frozen=True, eq=False)
class State:
    supply_c: Floats  # at the substations
    plant_return_c: Floats
    loss_kw: float


@dataclass(frozen=True)
class Comparison:
    measured: State
    hottest_plant_c: float
    flow_kg_s: Floats
    variants: dict[str, State]
    loss_factors: tuple[float, ...] = ()  # that a fit to each half found

    def errors_k(self, variant: str = HEADLINE) -> Floats:
        return self.variants[variant].supply_c - self.measured.supply_c

    def median_error_k(self, variant: str = HEADLINE) -> float:
        return float(np.median(np.abs(self.errors_k(variant))))


def measure(folder: Path, *, fitted: bool = True) -> Comparison:
    flow, power, supply, back = (
        pd.read_csv(folder / "data" / f"{name}.csv", index_col=0).iloc[0]
        for name in ("mass_flow", "power", "supply_temperature", "return_temperature")
    )
    with tempfile.TemporaryDirectory() as scratch:
        imported = import_network("opendhn", folder, Path(scratch) / "verbier").network
    network = replace(imported, time=Time(1 / 60, 60), ground=Ground(GROUND_C))
    plants, substations = [plant.id for plant in network.plants], [consumer.id for consumer in network.consumers]
    shares = flow[plants] / flow[plants].sum()
    schedule = Schedule(np.zeros(1), supply[plants].to_numpy()[:, None], shares.to_numpy()[:, None])

    def state(network: Network) -> State:
        trace = simulate(network, schedule)
        supply_c, return_c = trace.consumer_supply_temperature_c[:, 0], trace.plant_return_temperature_c[:, 0]
        return State(supply_c, return_c, float(trace.loss_kw[0]))

    # A bypass is a prescribed flow. It passes uncooled, so of such a run only the supply side means anything.
    by_flow = replace(
        network,
        consumers=tuple(replace(consumer, bypass_kg_s=flow[consumer.id]) for consumer in network.consumers),
        demand=Series(np.zeros(1), {name: np.zeros(1) for name in substations}),
    )
    lossless = tuple(replace(pipe, heat_transfer_w_m2k=0.0) for pipe in network.pipes)
    variants = {
        HEADLINE: by_flow,
        "measured heat and return temperatures": network,
        "measured flows, ground at 0 °C": replace(by_flow, ground=Ground(0.0)),
        "measured flows, ground at 10 °C": replace(by_flow, ground=Ground(10.0)),
        "measured flows, with the soil's resistance": _buried(by_flow, folder / "network" / "pipes.csv"),
        "measured flows, no heat loss at all": replace(by_flow, pipes=lossless),
    }
    loss_kw = (power[plants].sum() - power[substations].sum()) / 1000
    measured = State(supply[substations].to_numpy(), back[plants].to_numpy(), loss_kw)
    states = {name: state(variant) for name, variant in variants.items()}
    unseen_c, factors = np.empty(len(substations)), []
    for half in (0, 1) if fitted else ():
        readings = {FLOW: flow, HEAT: power / 1000, SUPPLY: supply, RETURN: back}
        fit = _fit(network, readings, substations[half::2])
        unseen_c[1 - half :: 2] = state(replace(by_flow, pipes=fit.network.pipes)).supply_c[1 - half :: 2]
        factors.append(next((value.after for value in fit.values if value.column == "heat_loss_factor"), 1.0))
        states[FITTED] = replace(states[HEADLINE], supply_c=unseen_c)
    return Comparison(measured, supply[plants].max(), flow[substations].to_numpy(), states, tuple(factors))


def _fit(network: Network, readings: dict[str, pd.Series], seen: list[str]) -> Fitted:
    """To a log that holds the one state for some days. Of the other substations it has no temperature."""
    time_h = np.arange(HELD_H + 1.0)
    sensors = {
        Key(table, thing.id, column): Sensor(time_h, np.full(len(time_h), float(values[thing.id])))
        for table in ("plants", "consumers")
        for thing in getattr(network, table)
        for column, values in readings.items()
        if table == "plants" or thing.id in seen or column in (FLOW, HEAT)
    }
    log = Log("verbier", datetime(2000, 1, 1), HELD_H, sensors)
    followed = follow(replace(network, time=Time(HELD_H, 3600)), log, rounds=0)
    return fit_network(followed.network, followed.schedule, log, lambda text: None)


def _buried(network: Network, pipes_csv: Path) -> Network:
    """The network with the resistance of the soil added to that of its buried pipes."""
    layers = pd.read_csv(pipes_csv, index_col="pipe_id")
    pipes = []
    for pipe in network.pipes:
        row = layers.loc[f"{pipe.id}s"]
        outside_m = row.d_int / 2 + row.t_int + row.t_ins + row.t_ext
        added = 0 if row.is_aerial else math.acosh(DEPTH_M / outside_m) / SOIL_W_MK
        share = 1 / (1 + pipe.heat_loss_w_mk * added / (2 * math.pi))
        pipes.append(replace(pipe, heat_transfer_w_m2k=pipe.heat_transfer_w_m2k * share))
    return replace(network, pipes=tuple(pipes))


def section(comparison: Comparison) -> Section:
    measured, errors_k = comparison.measured, comparison.errors_k()
    figure = small_figure()
    against, by_flow = figure.subplots(1, 2)
    against.scatter(measured.supply_c, measured.supply_c + errors_k, s=10)
    against.axline((75, 75), slope=1, color="black", linewidth=0.8)
    against.set(xlabel="measured supply temperature [°C]", ylabel="simulated [°C]")
    by_flow.scatter(comparison.flow_kg_s, errors_k, s=10)
    by_flow.axhline(0, color="black", linewidth=0.8)
    by_flow.set(xscale="log", xlabel="substation's flow [kg/s]", ylabel="simulated less measured [K]")

    rows = []
    for name in comparison.variants:
        errors = comparison.errors_k(name)
        sizes = (*np.quantile(np.abs(errors), [0.5, 0.9, 1]), np.sqrt(np.mean(errors**2)))
        rows.append(
            (f"**{name}**" if name == HEADLINE else name, *(f"{k:.2f}" for k in sizes), f"{errors.mean():+.2f}")
        )
    header = ("substations are given", "median error [K]", "90th percentile", "largest", "RMS", "mean, signed")
    by_heat = comparison.variants["measured heat and return temperatures"]
    returns_c = [" and ".join(f"{c:.1f}" for c in state.plant_return_c) for state in (by_heat, measured)]
    median_k = comparison.median_error_k()
    fitted_k, factors = comparison.median_error_k(FITTED), " and ".join(f"{f:.2f}" for f in comparison.loss_factors)
    rms_k = [np.sqrt(np.mean(comparison.errors_k(name) ** 2)) for name in (HEADLINE, FITTED)]
    far_off = np.abs(errors_k) > 5
    too_hot = (measured.supply_c > comparison.hottest_plant_c).sum()
    text = f"""\
Two plants, {len(errors_k)} substations, 12 km of pipe and six loops a side, in one averaged state, read with
`dhngen import opendhn`. The plants are given their measured supply temperatures and shares of the flow. Pipes lose
heat through wall, insulation and casing to ground at {GROUND_C:g} °C. The first row is the test, with nothing
fitted. The next show what its assumptions are worth, and the last what a calibration adds.

{table(header, rows)}

![Simulated against measured supply temperatures]({IMAGES}/verbier.png)

- A published pandapipes run (markisbell/rtheatflow, also with {GROUND_C:g} °C ground) has a median error of
  {PUBLISHED_K} K. Ours, {median_k:.2f} K, {"beats" if median_k < PUBLISHED_K else "does not beat"} it.
- {far_off.sum()} substations are more than 5 K off, all with flows of at most
  {comparison.flow_kg_s[far_off].max(initial=0):.3f} kg/s. {too_hot} read hotter than either plant, which no model
  can give.
- For the last row, the [calibration](calibration.md) saw the temperatures of every second substation, and is judged on
  the others; then the halves changed places. It had the flow and heat of all, and the one state stood for a log of four
  days. It found {factors} times the recorded losses. The median error goes from {median_k:.2f} to {fitted_k:.2f} K, and
  the RMS from {rms_k[0]:.2f} to {rms_k[1]:.2f} K. One state cannot tell a pipe's loss from a meter's offset, and shows
  nothing of walls, slopes or roughness. The fit was corrected once after a first run on these data, which gave 0.81 K
  and let some pipes warm their water.
- With measured heat and return temperatures, the pipes lose {by_heat.loss_kw:.0f} kW, while the meters leave
  {measured.loss_kw:.0f} kW between plants and substations. Water returns to the plants at {returns_c[0]} °C, against
  {returns_c[1]} °C measured.
- The data have no ground temperature, no pressures and no time series, and the measured flows are 0.7 % out of
  balance. The 55 pipes above ground get the ground's temperature. The soil, where it counts, is assumed at
  {SOIL_W_MK} W/(m K) and {DEPTH_M} m of depth.
- **The files are a transcription** of a copy, not the original download, with return pipes mirrored from supply pipes.
  A wrong digit in a length would go unseen. This holds for every figure on Verbier.

Data: OpenDHN, by Roberto Boghetti and Jérôme Kämpf (Idiap, EPFL), with data from Altis; CC-BY-4.0;
doi 10.5281/zenodo.10793816."""
    aim = Check(
        "Verbier: the same", f"below a published run's {PUBLISHED_K} K", f"{median_k:.2f} K", median_k < PUBLISHED_K
    )
    check = Check(
        "Verbier: substations' supply temperature",
        f"median error at most {TARGET_K:g} K, nothing fitted",
        f"{median_k:.2f} K, but {np.abs(errors_k).max():.0f} K at worst (transcribed data)",
        median_k <= TARGET_K,
    )
    unseen = Check(
        "Verbier: the same, fitted to the other half",
        "lower median and RMS errors than unfitted",
        f"{fitted_k:.2f} K, with an RMS of {rms_k[1]:.2f} K against {rms_k[0]:.2f}",
        fitted_k < median_k and rms_k[1] < rms_k[0],
    )
    return Section("Verbier: a measured steady state", text, (check, aim, unseen), ("verbier.png", figure))
