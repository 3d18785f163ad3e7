"""The laws of pipe friction, as the simulator and the starting values use them. The model's are in its templates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dhngen.network.model import Floats, Ints, Pipe, Water

_TRANSITION_REYNOLDS = 3000.0
_LEAST_REYNOLDS = 100.0  # keeps the turbulent terms finite in still water, where they have no weight


def resistance_bar(pipe: Pipe, water: Water) -> float:
    """Pressure loss per squared mass flow, after Darcy and Nikuradse [bar s²/kg²]."""
    friction = (2 * math.log10(pipe.diameter_m / (pipe.roughness_mm / 1000)) + 1.138) ** -2
    return friction * pipe.length_m / (2 * pipe.diameter_m * water.density_kg_m3 * pipe.area_m2**2) / 1e5


def times_laminar(reynolds: Floats, relative_roughness: Floats) -> Floats:
    """The smooth law's friction, as a multiple of Hagen-Poiseuille's at the same flow."""
    reynolds = np.sqrt(reynolds**2 + _LEAST_REYNOLDS**2)
    wall = relative_roughness / 3.7
    # One step of Colebrook's iteration, from Swamee and Jain's estimate.
    turbulent = 0.25 / np.log10(wall - 5.02 / reynolds * np.log10(wall + 5.74 / reynolds**0.9)) ** 2
    laminar_share = np.exp(-((reynolds / _TRANSITION_REYNOLDS) ** 6))
    return laminar_share + (1 - laminar_share) * turbulent * reynolds / 64


@dataclass(frozen=True, eq=False)
class Nikuradse:
    """Fully rough flow. In both laws, flows have a row a pipe, and may have a column a time."""

    resistance: Floats  # [bar s²/kg²]

    def among(self, pipes: Ints) -> Self:
        return type(self)(self.resistance[pipes])

    def in_series(self, firsts: Ints) -> Self:
        """The pipes from each of these to the next, as one."""
        return type(self)(np.add.reduceat(self.resistance, firsts))

    def loss_bar(self, flow_kg_s: Floats) -> Floats:
        return (self.resistance * (flow_kg_s * np.abs(flow_kg_s)).T).T

    def linearised(self, size_kg_s: Floats) -> tuple[Floats, Floats]:
        """At positive flows: the loss over the flow, and the loss's derivative."""
        secant = (self.resistance * size_kg_s.T).T
        return secant, 2 * secant


@dataclass(frozen=True, eq=False)
class Colebrook:
    """From laminar to rough flow."""

    resistance: Floats  # in fully rough flow [bar s²/kg²]
    laminar_resistance: Floats  # [bar s/kg]
    reynolds_per_flow: Floats  # [s/kg]
    relative_roughness: Floats

    def among(self, pipes: Ints) -> Self:
        return type(self)(*(column[pipes] for column in vars(self).values()))

    def in_series(self, firsts: Ints) -> "InSeries":
        return InSeries(np.add.reduceat(self.resistance, firsts), self, firsts)

    def _secant(self, flow_kg_s: Floats) -> Floats:
        reynolds = self.reynolds_per_flow * flow_kg_s.T
        return (self.laminar_resistance * times_laminar(reynolds, self.relative_roughness)).T

    def loss_bar(self, flow_kg_s: Floats) -> Floats:
        return self._secant(flow_kg_s) * flow_kg_s

    def linearised(self, size_kg_s: Floats) -> tuple[Floats, Floats]:
        """The derivative is a difference quotient, which is good enough to steer Newton's method."""
        secant = self._secant(size_kg_s)
        return secant, secant + (self._secant(size_kg_s * (1 + 1e-7)) - secant) / 1e-7


@dataclass(frozen=True, eq=False)
class InSeries:
    """Rows of pipes with one flow each, under a law whose resistances do not simply add up."""

    resistance: Floats
    pipes: Colebrook
    firsts: Ints

    def linearised(self, size_kg_s: Floats) -> tuple[Floats, Floats]:
        lengths = np.diff(self.firsts, append=len(self.pipes.resistance))
        secant, slope = self.pipes.linearised(size_kg_s.repeat(lengths, axis=0))
        return np.add.reduceat(secant, self.firsts), np.add.reduceat(slope, self.firsts)


Friction = Nikuradse | Colebrook


def friction_of(pipes: Sequence[Pipe], water: Water) -> Friction:
    resistance = np.array([resistance_bar(pipe, water) for pipe in pipes])
    if water.friction == "nikuradse":
        return Nikuradse(resistance)
    length_m, bore_m, area_m2, roughness_mm = (
        np.array([getattr(pipe, name) for pipe in pipes])
        for name in ("length_m", "diameter_m", "area_m2", "roughness_mm")
    )
    laminar = 32 * water.viscosity_pa_s * length_m / (water.density_kg_m3 * area_m2 * bore_m**2) / 1e5
    return Colebrook(resistance, laminar, bore_m / (area_m2 * water.viscosity_pa_s), roughness_mm / 1000 / bore_m)
