"""Pressures and pump power for known flows."""

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.model import SIDES, Floats


class Pumping:
    """The main plant holds its return side at the stagnation pressure.

    It lifts its supply side as little as consumers, other plants and high places allow.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._network, main = circuit.network, circuit.network.main_plant
        assert main.stagnation_pressure_bar is not None
        column_bar = np.array([circuit.column_bar(main.node, junction.node) for junction in circuit.junctions])
        self._still_bar = (main.stagnation_pressure_bar - column_bar)[:, None]
        self._plants = [circuit.plant_junctions(side) for side in SIDES]
        self._consumers = [circuit.consumer_junctions(side) for side in SIDES]
        self._wanted_bar = np.array([consumer.min_pressure_drop_bar for consumer in circuit.consumers])[:, None]
        self._supply_side = np.array([[junction.side == "supply"] for junction in circuit.junctions])

    def pressures_and_power(self, friction_bar: Floats, plant_kg_s: Floats) -> tuple[Floats, Floats]:
        """The junctions' pressures [bar], and the plants' pump power [kW].

        `friction_bar` is lost between the main plant and each junction, and has a column a time. It is used up.
        """
        network, pressure_bar = self._network, np.subtract(self._still_bar, friction_bar, out=friction_bar)
        plant_bar, consumer_bar = (
            pressure_bar[to] - pressure_bar[back] for to, back in (self._plants, self._consumers)
        )
        lowest_bar = pressure_bar.min(axis=0, keepdims=True, where=self._supply_side, initial=np.inf)
        needs_bar = (
            self._wanted_bar - consumer_bar,
            np.where(plant_kg_s > 0, -plant_bar, 0),
            network.limits.min_pressure_bar - lowest_bar,
        )
        lift_bar = np.max([need.max(axis=0, initial=0) for need in needs_bar], axis=0)
        power_kw = (plant_bar + lift_bar) * 1e5 * plant_kg_s / network.water.density_kg_m3 / 1000
        return np.add(pressure_bar, lift_bar, out=pressure_bar, where=self._supply_side), power_kw
