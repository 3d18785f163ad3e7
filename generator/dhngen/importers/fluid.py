"""The water and the friction law that a source computes with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dhngen.network.model import Floats, Water

Property = Callable[[float], float]  # of the temperature in °C
FRICTION_LAWS = ("nikuradse", "colebrook", "swamee-jain")
_LEAST_TURBULENT_REYNOLDS = 100.0  # keeps the turbulent laws finite in still pipes


def constant(value: float) -> Property:
    return lambda _: value


@dataclass(frozen=True)
class Fluid:
    density_kg_m3: Property = constant(Water().density_kg_m3)  # noqa: RUF009
    heat_capacity_j_kgk: Property = constant(Water().heat_capacity_j_kgk)  # noqa: RUF009
    viscosity_pa_s: Property = constant(1e-12)  # noqa: RUF009  # next to none, which leaves the law of rough flow
    friction: str = "nikuradse"

    def water(self, temperature_c: float) -> Water:
        return Water(round(self.density_kg_m3(temperature_c), 2), round(self.heat_capacity_j_kgk(temperature_c), 1))

    def friction_factor(self, reynolds: Floats, relative_roughness: Floats) -> Floats:
        """Darcy's factor. As in pandapipes, Nikuradse's law has the laminar term added."""
        rough = relative_roughness / 3.71
        if self.friction == "nikuradse":
            return 64 / reynolds + (2 * np.log10(rough)) ** -2.0
        reynolds = np.maximum(reynolds, _LEAST_TURBULENT_REYNOLDS)
        root = -2 * np.log10(relative_roughness / 3.7 + 5.74 / reynolds**0.9)
        for _ in range(8 if self.friction == "colebrook" else 0):
            root = -2 * np.log10(rough + 2.51 * root / reynolds)
        return root**-2.0
