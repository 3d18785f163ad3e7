"""Local pressure losses as roughness. A longer pipe would do as well, but would hold more water and lose more heat."""

import math
from dataclasses import replace

from dhngen.importers.survey import Notes, Survey
from dhngen.network.model import Pipe
from dhngen.tables.errors import listing

_ROUGHEST_SHARE = 0.0999  # of the bore: an instance allows a tenth
_ROUGHEST_MM = 100.0


def with_local_losses(survey: Survey, notes: Notes) -> Survey:
    pipes = []
    rougher: list[str] = []
    capped: list[str] = []
    for pipe in survey.pipes:
        if zeta := survey.loss_coefficients.get(pipe.id):
            roughness_mm = _roughness_mm(pipe, zeta)
            most_mm = min(1000 * _ROUGHEST_SHARE * pipe.diameter_m, _ROUGHEST_MM)
            (capped if roughness_mm > most_mm else rougher).append(pipe.id)
            pipe = replace(pipe, roughness_mm=float(f"{min(roughness_mm, most_mm):.5g}"))
        pipes.append(pipe)
    if rougher:
        notes.assumed.append(f"Local pressure losses became the roughness that loses as much, in {listing(rougher)}.")
    if capped:
        notes.to_fill_in.append(
            f"pipes.csv: no roughness makes up for all the local pressure losses of {listing(capped)}. They have the "
            "largest that is allowed, and lose less pressure than in the source."
        )
    return replace(survey, pipes=pipes, loss_coefficients={})


def _roughness_mm(pipe: Pipe, zeta: float) -> float:
    """Nikuradse's law, forwards and then backwards."""
    bore_mm = 1000 * pipe.diameter_m
    friction = (2 * math.log10(bore_mm / pipe.roughness_mm) + 1.138) ** -2 + zeta * pipe.diameter_m / pipe.length_m
    return bore_mm / 10 ** ((friction**-0.5 - 1.138) / 2)
