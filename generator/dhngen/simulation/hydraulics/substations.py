"""How consumers answer the water that reaches them. Arrays have a row for each of the circuit's consumers."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats
from dhngen.network.valves import LEAST_COOLING_K, widest_kg_s


@dataclass(frozen=True, eq=False)
class Substations:
    """`need` is demand over heat capacity [kg K/s], and `cooling_k` the arriving less the agreed return temperature."""

    bypass_kg_s: Floats
    widest_kg_s: Floats

    def heating_kg_s(self, need: Floats, cooling_k: Floats) -> Floats:
        return np.minimum(need / np.maximum(cooling_k, LEAST_COOLING_K), self.widest_kg_s)

    def cooled_k(self, heating_kg_s: Floats, cooling_k: Floats) -> Floats:
        """By how much the water leaves colder than it came, with the bypass mixed in."""
        total_kg_s = heating_kg_s + self.bypass_kg_s
        cooled = np.divide(heating_kg_s, total_kg_s, out=np.ones_like(total_kg_s), where=total_kg_s > 0)
        return cooled * np.maximum(cooling_k, 0.0)


def substations_of(circuit: Circuit) -> Substations:
    bypass_kg_s = np.array([consumer.bypass_kg_s for consumer in circuit.consumers], dtype=np.float64)
    return Substations(bypass_kg_s[:, None], widest_kg_s(circuit)[:, None])
