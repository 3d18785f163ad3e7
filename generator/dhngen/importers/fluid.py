"""The water and the friction law that a source computes with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dhngen.network.model import Floats, Water

Property = Callable[[float], float]  # of the temperature in °C
FRICTION_LAWS = ("nikuradse", "colebrook", "swamee-jain")
_LEAST_VISCOSITY_PA_S = 1e-5  # that an instance allows
_LEAST_TURBULENT_REYNOLDS = 100.0  # keeps the turbulent laws finite in still pipes


def constant(value: float) -> Property:
    return lambda _: value


@dataclass(frozen=True)
class Fluid:
    density_kg_m3: Property = constant(Water().density_kg_m3)  # noqa: RUF009
    heat_capacity_j_kgk: Property = constant(Water().heat_capacity_j_kgk)  # noqa: RUF009
    viscosity_pa_s: Property = constant(Water().viscosity_pa_s)  # noqa: RUF009
    friction: str = "colebrook"

    def water(self, temperature_c: float) -> Water:
        """The instance's. It has the law that is nearest to real pipes, whichever the source computes with."""
        viscosity_pa_s = float(f"{max(self.viscosity_pa_s(temperature_c), _LEAST_VISCOSITY_PA_S):.4g}")
        density, capacity = self.density_kg_m3(temperature_c), self.heat_capacity_j_kgk(temperature_c)
        return Water(round(density, 2), round(capacity, 1), "colebrook", viscosity_pa_s)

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
