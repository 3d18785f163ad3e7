"""What a simulation records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dhngen.network.circuit import Circuit
from dhngen.network.model import Consumer, Floats, Ints, Network, Time
from dhngen.network.points import resampled, weighted_mean
from dhngen.network.state import Filling

NOTABLE_DEMAND_KW = 1e-9  # less is rounding, in a demand that ends


@dataclass(frozen=True, eq=False)
class Trace:
    """A row a thing and a column a time. Consumers and plants are all those of the network, in file order."""

    circuit: Circuit
    time_h: Floats
    points: Ints  # where the plan's time points lie in `time_h`
    fillings: Mapping[str, Filling]  # of the lines, at the end

    consumer_supply_temperature_c: Floats
    consumer_return_temperature_c: Floats  # with the bypass mixed in
    consumer_flow_kg_s: Floats  # with the bypass
    consumer_heat_kw: Floats  # delivered
    consumer_demand_kw: Floats

    plant_supply_temperature_c: Floats
    plant_return_temperature_c: Floats
    plant_flow_kg_s: Floats
    plant_heat_kw: Floats
    plant_pump_kw: Floats

    loss_kw: Floats
    stored_heat_kwh: Floats  # in water and walls, above the ground's temperature

    # At the plan's time points only, in the order of `circuit.junctions` and `circuit.lines`.
    junction_temperature_c: Floats
    junction_pressure_bar: Floats
    junction_pressure_range_bar: Floats  # the lowest and the highest, within half a step of each point
    line_flow_kg_s: Floats  # from tail to head

    def energy_kwh(self, power_kw: Floats) -> float:
        """A power on the fine time grid, summed over its rows and over the horizon."""
        return float(self.energies_kwh(power_kw).sum())

    def energies_kwh(self, power_kw: Floats) -> Floats:
        """Of each row, by the trapezoidal rule."""
        return power_kw @ between(np.diff(self.time_h, prepend=self.time_h[0], append=self.time_h[-1]))

    @cached_property
    def shortfall_k(self) -> Floats:
        """Each consumer's minimum less its arriving temperature; -inf while it draws no heat."""
        short_k = needed_c(self.circuit.network, self.circuit.network.consumers, self.time_h)
        return np.subtract(short_k, self.consumer_supply_temperature_c, out=short_k)

    def worst_near_points(self, values: Floats, steps: float) -> Floats:
        """The largest value within so many of the plan's steps of each time point."""
        spans = spans_near_points(self.circuit.network.time, self.time_h, steps)
        return np.array([values[:, span].max(axis=1) for span in spans]).T

    def along(self, at_points: Floats) -> Floats:
        """Values at the plan's time points, as lines over all times."""
        return resampled(at_points, self.time_h[self.points], self.time_h)

    def mean_near_points(self, means: Floats) -> Floats:
        """Of a value for each interval, under each time point's hat. The trapezoidal sum of these is the integral."""
        return np.array([weighted_mean(self.time_h[self.points], self.time_h[:-1], row) for row in means])


def needed_c(network: Network, consumers: Sequence[Consumer], time_h: Floats) -> Floats:
    """The consumers' minimum supply temperatures; -inf while they draw no heat."""
    least_c = network.values("consumers", "min_supply_temperature_c", time_h, consumers)
    for row, consumer in zip(least_c, consumers, strict=True):
        row[network.demand_kw(time_h, [consumer])[0] <= NOTABLE_DEMAND_KW] = -np.inf
    return least_c


def spans_near_points(time: Time, time_h: Floats, steps: float) -> list[slice]:
    """For each of the plan's time points, those of these times that lie within so many of its steps."""
    reach_h = steps * time.step_s / 3600 + 1e-9
    return list(map(slice, *time_h.searchsorted([time.points_h - reach_h, time.points_h + reach_h]).tolist()))


def between(values: Floats) -> Floats:
    """The mean over each interval, of values that are linear between times."""
    return (values[..., 1:] + values[..., :-1]) / 2
