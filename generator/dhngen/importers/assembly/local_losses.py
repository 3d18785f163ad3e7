"""Local pressure losses as roughness. A longer pipe would do as well, but would hold more water and lose more heat."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from dhngen.importers.survey import Notes, Survey
from dhngen.network.flow.friction import times_laminar
from dhngen.network.model import Pipe, Water
from dhngen.tables.errors import listing

_ROUGHEST_SHARE = 0.0999  # of the bore: an instance allows a tenth
_ROUGHEST_MM = 100.0
_LEAST_REYNOLDS = 4000.0  # laminar flow does not feel the roughness


def with_local_losses(survey: Survey, water: Water, notes: Notes) -> Survey:
    pipes = []
    rougher: list[str] = []
    capped: list[str] = []
    for pipe in survey.pipes:
        if zeta := survey.loss_coefficients.get(pipe.id):
            roughness_mm = _roughness_mm(pipe, zeta, survey.pipe_flows_kg_s[pipe.id], water)
            most_mm = min(1000 * _ROUGHEST_SHARE * pipe.diameter_m, _ROUGHEST_MM)
            (capped if roughness_mm > most_mm else rougher).append(pipe.id)
            pipe = replace(pipe, roughness_mm=float(f"{min(roughness_mm, most_mm):.5g}"))
        pipes.append(pipe)
    if rougher:
        notes.assumed.append(
            f"Local pressure losses became the roughness that loses as much at the mean demand, in {listing(rougher)}."
        )
    if capped:
        notes.to_fill_in.append(
            f"pipes.csv: no roughness makes up for all the local pressure losses of {listing(capped)}. They have the "
            "largest that is allowed, and lose less pressure than in the source."
        )
    return replace(survey, pipes=pipes, loss_coefficients={})


def _roughness_mm(pipe: Pipe, zeta: float, flow_kg_s: float, water: Water) -> float:
    """The instance's law of friction at this flow, forwards and then backwards. At most the bore."""
    reynolds = max(flow_kg_s * pipe.diameter_m / (pipe.area_m2 * water.viscosity_pa_s), _LEAST_REYNOLDS)
    bore_mm = 1000 * pipe.diameter_m

    def friction(roughness_mm: float) -> float:
        return 64 / reynolds * float(times_laminar(np.array(reynolds), np.array(roughness_mm / bore_mm)))

    wanted = friction(pipe.roughness_mm) + zeta * pipe.diameter_m / pipe.length_m
    wanted = min(max(wanted, friction(pipe.roughness_mm / 1000)), friction(bore_mm))
    return float(brentq(lambda roughness_mm: friction(roughness_mm) - wanted, pipe.roughness_mm / 1000, bore_mm))
