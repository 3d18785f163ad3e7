"""Water parcels in pipes.

A parcel is labelled by the mass that must flow before it leaves, and keeps its temperature but for exponential
cooling. Parcels pass from pipe to pipe as they are, at their own times, so no front is ever smeared onto a grid.
Temperatures are in kelvins above the ground.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dhngen.network.model import Floats, Ints, Pipe, Water

# The film between water and wall is taken at 0.5 m/s and 60 °C. Its effect goes with the tenth root of the speed.
FILM_SPEED_M_S = 0.5
VISCOSITY_PA_S = 4.7e-4
CONDUCTIVITY_W_MK = 0.65


class Stores(NamedTuple):
    """Each pipe's heat capacity, as masses of water: a plug between two equal mixed volumes, cooling at one rate."""

    plug_kg: Floats
    mixed_kg: Floats
    cooling_per_s: Floats

    @property
    def whole_kg(self) -> Floats:
        return self.plug_kg + 2 * self.mixed_kg


class Contents(NamedTuple):
    """What the lines hold. A line's parcels stand together, from its outlet back to its inlet."""

    label_kg: Floats
    excess_k: Floats
    first: Ints  # of each line's parcels
    parcels: Ints
    inlet_k: Floats  # the mixed volumes, where the wall makes some
    outlet_k: Floats
    course: Ints  # 1 if the outlet is at the line's head, and else -1

    def shifted(self, by_k: float) -> "Contents":
        if not by_k:
            return self
        return self._replace(excess_k=self.excess_k + by_k, inlet_k=self.inlet_k + by_k, outlet_k=self.outlet_k + by_k)

    def facing(self, course: Ints) -> "Contents":
        """With the outlets at these ends, and no gaps between the lines."""
        first, line, place = places_in_rows(self.parcels)
        turned, last = course != self.course, self.first + self.parcels - 1
        taken = np.where(turned[line], last[line] - place, self.first[line] + place)
        label_kg = np.where(turned[line], self.label_kg[last][line] - self.label_kg[taken], self.label_kg[taken])
        ends_k = np.where(turned, self.outlet_k, self.inlet_k), np.where(turned, self.inlet_k, self.outlet_k)
        return Contents(label_kg, self.excess_k[taken], first, self.parcels.copy(), *ends_k, course.copy())


def places_in_rows(lengths: Ints) -> tuple[Ints, Ints, Ints]:
    """For rows that stand one after the other: where each begins, and each item's row and its place in that."""
    first, row = np.cumsum(lengths) - lengths, np.arange(len(lengths)).repeat(lengths)
    return first, row, np.arange(len(row)) - first[row]


def stores_of(pipes: Sequence[Pipe], water: Water) -> Stores:
    return Stores(*np.array([_store_of(pipe, water) for pipe in pipes]).reshape(-1, 3).T.copy())


def _store_of(pipe: Pipe, water: Water) -> tuple[float, float, float]:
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
    return water_kg + wall_kg - 2 * mixed_kg, mixed_kg, cooling_per_s


def steady_fractions(stores: Stores, flow_kg_s: Floats) -> Floats:
    """How much of the inlet's excess over the ground reaches the outlet at a constant flow other than zero."""
    per_kg = _cooling_per_kg(stores, flow_kg_s)
    return np.exp(-per_kg * stores.plug_kg) / (1 + per_kg * stores.mixed_kg) ** 2


def steady_parcels(stores: Stores, flow_kg_s: Floats, inlet_k: Floats) -> Contents:
    """The pipes after a long time at one flow. Still water has cooled to the ground, unless it loses nothing."""
    still, per_kg = flow_kg_s == 0, _cooling_per_kg(stores, flow_kg_s)
    parcels = np.where(still, 2, 4 + np.minimum(500 * per_kg * stores.plug_kg, 2000).astype(np.int64))
    first, line, place = places_in_rows(parcels)
    label_kg = place / (parcels - 1)[line] * stores.plug_kg[line]
    mixing = 1 + per_kg * stores.mixed_kg
    entered_k = np.where(still & (stores.cooling_per_s > 0), 0.0, inlet_k / mixing)
    excess_k = entered_k[line] * np.exp(per_kg[line] * (label_kg - stores.plug_kg[line]))
    course = np.where(flow_kg_s >= 0, 1, -1)
    return Contents(label_kg, excess_k, first, parcels, entered_k, excess_k[first] / mixing, course)


def _cooling_per_kg(stores: Stores, flow_kg_s: Floats) -> Floats:
    return np.divide(stores.cooling_per_s, np.abs(flow_kg_s), out=np.zeros(len(flow_kg_s)), where=flow_kg_s != 0)
