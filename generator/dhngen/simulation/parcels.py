"""Water parcels in one pipe.

A parcel is labelled by the mass that must flow before it leaves, and keeps its temperature but for exponential
cooling. Parcels pass from pipe to pipe as they are, at their own times, so no front is ever smeared onto a grid.
Temperatures are in kelvins above the ground.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dhngen.network.model import Floats, Pipe, Water

# The film between water and wall is taken at 0.5 m/s and 60 °C. Its effect goes with the tenth root of the speed.
FILM_SPEED_M_S = 0.5
VISCOSITY_PA_S = 4.7e-4
CONDUCTIVITY_W_MK = 0.65


class Signal(NamedTuple):
    """The temperature of the parcels that pass a place, linear between them."""

    time_s: Floats
    excess_k: Floats

    def at(self, time_s: Floats) -> Floats:
        return np.interp(time_s, self.time_s, self.excess_k)


@dataclass(frozen=True)
class Store:
    """A pipe's heat capacity, as masses of water: a plug between two equal mixed volumes, all cooling at one rate."""

    plug_kg: float
    mixed_kg: float
    cooling_per_s: float


class Content(NamedTuple):
    """What a pipe holds, from the outlet back to the inlet."""

    label_kg: Floats
    excess_k: Floats
    inlet_k: float  # the mixed volumes, where the wall makes some
    outlet_k: float
    forwards: bool

    def shifted(self, by_k: float) -> "Content":
        if not by_k:
            return self
        return self._replace(excess_k=self.excess_k + by_k, inlet_k=self.inlet_k + by_k, outlet_k=self.outlet_k + by_k)

    def facing(self, forwards: bool) -> "Content":
        if forwards == self.forwards:
            return self
        label_kg = self.label_kg[-1] - self.label_kg[::-1]
        return Content(label_kg, self.excess_k[::-1], self.outlet_k, self.inlet_k, forwards)


def store_of(pipe: Pipe, water: Water) -> Store:
    """The wall delays a front by its heat capacity, and spreads it because heat needs time to cross the film.

    The exact response (Anzelius, Schumann) has the variance 2 * wall mass * mass that flows in the film's time
    constant. The mixed volumes take as much of the wall as gives that variance; the rest lengthens the plug.
    """
    water_kg = water.density_kg_m3 * pipe.area_m2 * pipe.length_m
    wall_kg = pipe.wall_heat_capacity_j_mk * pipe.length_m / water.heat_capacity_j_kgk
    reynolds = water.density_kg_m3 * FILM_SPEED_M_S * pipe.diameter_m / VISCOSITY_PA_S
    prandtl = VISCOSITY_PA_S * water.heat_capacity_j_kgk / CONDUCTIVITY_W_MK
    film_w_mk = 0.023 * reynolds**0.8 * prandtl**0.4 * CONDUCTIVITY_W_MK * math.pi  # Dittus and Boelter
    passing_kg = water.density_kg_m3 * pipe.area_m2 * FILM_SPEED_M_S * pipe.wall_heat_capacity_j_mk / film_w_mk
    mixed_kg = min(math.sqrt(wall_kg * passing_kg), wall_kg / 2)
    cooling_per_s = pipe.heat_loss_w_mk * pipe.length_m / (water.heat_capacity_j_kgk * (water_kg + wall_kg))
    return Store(water_kg + wall_kg - 2 * mixed_kg, mixed_kg, cooling_per_s)


def steady_fraction(store: Store, flow_kg_s: float) -> float:
    """How much of the inlet's excess over the ground reaches the outlet at a constant flow above zero."""
    per_kg = store.cooling_per_s / flow_kg_s
    return math.exp(-per_kg * store.plug_kg) / (1 + per_kg * store.mixed_kg) ** 2


def steady_content(store: Store, flow_kg_s: float, inlet_k: float) -> Content:
    """A pipe after a long time at one flow. Still water has cooled to the ground, unless it loses nothing."""
    if flow_kg_s == 0:
        still_k = 0.0 if store.cooling_per_s > 0 else inlet_k
        return Content(np.array([0.0, store.plug_kg]), np.full(2, still_k), still_k, still_k, True)
    per_kg = store.cooling_per_s / abs(flow_kg_s)
    label_kg = np.linspace(0, store.plug_kg, 4 + int(min(500 * per_kg * store.plug_kg, 2000)))
    mixing = 1 + per_kg * store.mixed_kg
    excess_k = inlet_k / mixing * np.exp(per_kg * (label_kg - store.plug_kg))
    return Content(label_kg, excess_k, inlet_k / mixing, excess_k[0] / mixing, flow_kg_s > 0)


class Passage:
    """A stretch of time in which a pipe's flow keeps its direction. `moved_kg` counts it from 0 along `time_s`.

    Inside, temperatures are those at the start of the stretch: a parcel that enters later is counted as much
    warmer as it would have cooled by then. In these terms nothing cools, and transport is a shift of labels.
    """

    def __init__(
        self, store: Store, content: Content, time_s: Floats, moved_kg: Floats, inlet: Signal, step_s: float
    ) -> None:
        self._store, self._time_s, self._moved_kg, self._forwards = store, time_s, moved_kg, content.forwards
        entered_kg = np.interp(inlet.time_s, time_s, moved_kg)
        entered_k = inlet.excess_k * np.exp((inlet.time_s - time_s[0]) * store.cooling_per_s)
        if store.mixed_kg:
            entered_k = _mixed(entered_kg / store.mixed_kg, entered_k, content.inlet_k)
        self._label_kg = np.concatenate((content.label_kg, entered_kg + store.plug_kg))
        self._excess_k = np.concatenate((content.excess_k, entered_k))
        self._gone = max(int(self._label_kg.searchsorted(moved_kg[-1])), 1)

        left_s, left_kg, left_k = self._leavers(step_s)
        self._cut_k = left_k[-1]
        if store.mixed_kg:
            left_k = _mixed(left_kg / store.mixed_kg, left_k, content.outlet_k)
        self._ends = (Signal(inlet.time_s, entered_k), Signal(left_s, left_k))
        self.outlet = thinned(Signal(left_s, left_k * np.exp((time_s[0] - left_s) * store.cooling_per_s)), time_s)

    def _leavers(self, step_s: float) -> tuple[Floats, Floats, Floats]:
        """The times, labels and temperatures of the parcels that reach the end of the plug."""
        time_s, moved_kg, gone = self._time_s, self._moved_kg, self._gone
        left_kg, left_k = self._label_kg[: gone + 1].copy(), self._excess_k[: gone + 1].copy()
        width_kg = left_kg[-1] - left_kg[-2]
        if width_kg > 0:
            left_k[-1] -= (left_k[-1] - left_k[-2]) * (left_kg[-1] - moved_kg[-1]) / width_kg
        left_kg[-1] = moved_kg[-1]
        left_s = np.interp(left_kg, moved_kg, time_s)
        left_s[0], left_s[-1] = time_s[0], time_s[-1]

        # Where the flow has slowed, parcels leave too seldom to draw the cooling between them: split them.
        gap_s = left_s[1:] - left_s[:-1]
        if gap_s.max() <= 2 * step_s:
            return left_s, left_kg, left_k
        added = 1 + np.flatnonzero(gap_s[left_s.searchsorted(time_s[1:-1]) - 1] > 2 * step_s)
        all_s = np.concatenate((left_s, time_s[added]))
        order = all_s.argsort(kind="stable")
        all_k = np.concatenate((left_k, np.interp(moved_kg[added], left_kg, left_k)))
        return all_s[order], np.concatenate((left_kg, moved_kg[added]))[order], all_k[order]

    def content(self) -> Content:
        """What the pipe holds at the end."""
        label_kg = self._label_kg[self._gone - 1 :] - self._moved_kg[-1]
        excess_k = self._excess_k[self._gone - 1 :].copy()
        label_kg[0], excess_k[0] = 0.0, self._cut_k
        label_kg[-1] = self._store.plug_kg
        np.minimum(label_kg, self._store.plug_kg, out=label_kg)
        # Still water gathers parcels without mass, of which the first and the last say everything.
        keep = np.ones(len(label_kg), dtype=bool)
        keep[1:-1] = label_kg[2:] > label_kg[:-2]
        left = math.exp((self._time_s[0] - self._time_s[-1]) * self._store.cooling_per_s)
        inlet_k, outlet_k = (end.excess_k[-1] * left for end in self._ends)
        return Content(label_kg[keep], excess_k[keep] * left, inlet_k, outlet_k, self._forwards)

    def stored_kg_k(self) -> Floats:
        """Mass times temperature of all that the pipe holds, at each time."""
        label_kg, excess_k, store = self._label_kg, self._excess_k, self._store
        total = np.zeros(len(label_kg))
        np.cumsum((label_kg[1:] - label_kg[:-1]) * (excess_k[1:] + excess_k[:-1]) / 2, out=total[1:])
        stored = np.interp(self._moved_kg + store.plug_kg, label_kg, total) - np.interp(self._moved_kg, label_kg, total)
        if store.mixed_kg:
            stored += store.mixed_kg * sum(end.at(self._time_s) for end in self._ends)
        return stored * np.exp((self._time_s[0] - self._time_s) * store.cooling_per_s)


def thinned(signal: Signal, time_s: Floats) -> Signal:
    """Where parcels crowd, keep the first and the last of each time step, so that work stays bounded."""
    if len(signal.time_s) <= 3 * len(time_s) + 100:
        return signal
    step = time_s.searchsorted(signal.time_s)
    keep = np.ones(len(step), dtype=bool)
    keep[1:-1] = step[2:] != step[:-2]
    return Signal(signal.time_s[keep], signal.excess_k[keep])


def _mixed(turnovers: Floats, inflow_k: Floats, start_k: float) -> Floats:
    """The temperature of a mixed volume, exact for an inflow that is linear between the given turnovers."""
    change = np.maximum(turnovers[1:] - turnovers[:-1], 1e-300)
    lag_k = np.empty(len(inflow_k))
    lag_k[0] = start_k - inflow_k[0]
    lag_k[1:] = (inflow_k[1:] - inflow_k[:-1]) * np.expm1(-change) / change
    # lag[i] += memory[i] * lag[i - 1], by doubling the reach until the past is forgotten.
    memory, reach = np.exp(-change), 1
    while len(memory) and memory.max() > 1e-12:
        lag_k[reach:] += memory * lag_k[:-reach]
        memory, reach = memory[reach:] * memory[:-reach], 2 * reach
    return inflow_k + lag_k
