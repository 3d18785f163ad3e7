"""What drives a simulation. Temperatures are in kelvins above the ground's at time 0."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats, Ints
from dhngen.network.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Drive:
    """A column a time. A plant has either a flow (else 0) or a share of the rest."""

    time_s: Floats
    need: Floats  # demand over heat capacity [kg K/s]
    return_k: Floats  # for water that arrives at 0
    return_slope: Floats
    coldest_k: Floats  # no consumer cools further
    ground_k: Floats
    supply_k: Floats
    share: Floats
    fixed_kg_s: Floats

    def during(self, span: slice | Ints) -> "Drive":
        return Drive(**{name: values[..., span] for name, values in vars(self).items()})

    def cooling_k(self, arriving_k: Floats) -> Floats:
        return arriving_k - np.maximum(self.return_k + self.return_slope * arriving_k, self.coldest_k)

    def plant_kg_s(self, consumer_kg_s: Floats) -> Floats:
        total, fixed = consumer_kg_s.sum(axis=0), self.fixed_kg_s.sum(axis=0)
        granted = np.divide(total, fixed, out=np.ones_like(total), where=fixed > total)
        return self.fixed_kg_s * granted + self.share * np.maximum(total - fixed, 0)


def drive_of(circuit: Circuit, schedule: Schedule, time_h: Floats) -> Drive:
    network, consumers = circuit.network, circuit.consumers
    supply_c, share, fixed_kg_s = schedule.at(time_h, network.plants.index(network.main_plant))
    ground_c = network.ground_c(time_h)
    slope = np.array([consumer.return_slope for consumer in consumers]).reshape(-1, 1)
    return_k = network.values("consumers", "return_temperature_c", time_h, consumers)
    return_k -= ground_c[0]
    if slope.any():
        return_k -= slope * (network.values("consumers", "min_supply_temperature_c", time_h, consumers) - ground_c[0])
    return Drive(
        time_h * 3600,
        need=network.demand_kw(time_h, consumers) * 1000 / network.water.heat_capacity_j_kgk,
        return_k=return_k,
        return_slope=np.broadcast_to(slope, return_k.shape),
        coldest_k=np.full(len(time_h), min(network.limits.min_temperature_c, ground_c.min()) - ground_c[0]),
        ground_k=ground_c - ground_c[0],
        supply_k=supply_c - ground_c[0],
        share=share,
        fixed_kg_s=fixed_kg_s,
    )
