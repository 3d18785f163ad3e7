"""A heating curve: supply temperatures that follow the weather."""

from dataclasses import dataclass, replace

import numpy as np

from dhngen.network.model import VARYING, Floats, Network, Series
from dhngen.network.points import supply_range_c

_OF_A_RAMP = 0.9999  # so that rounding breaks none


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between its outdoor temperatures, which rise, and level beyond them."""

    outdoor_c: Floats
    supply_c: Floats  # a row a plant

    def at(self, network: Network, time_h: Floats) -> Floats:
        outdoor_c = network.values("weather", "outdoor_temperature_c", time_h)[0]
        return np.array([np.interp(outdoor_c, self.outdoor_c, row) for row in self.supply_c])


def followed_c(network: Network, curve: Curve) -> Floats:
    """At the time points: as near to the curve as the state and the plants' ranges and ramps allow."""
    lowest_c, highest_c = supply_range_c(network)
    highest_c = np.minimum(highest_c, network.limits.max_temperature_c)
    course_c = curve.at(network, network.time.points_h).clip(lowest_c, highest_c)
    for row, plant in zip(course_c, network.plants, strict=True):
        if network.state is not None:
            row[0] = network.state.supply_c.get(plant.id, row[0])
        reach_k = _OF_A_RAMP * plant.temperature_ramp_k_h * network.time.step_s / 3600
        for point in range(1, len(row)):
            row[point] = min(max(row[point], row[point - 1] - reach_k), row[point - 1] + reach_k)
    return course_c


def on_curve(network: Network, curve: Curve) -> Network:
    """The curve becomes both ends of each plant's range, so that an instance folder can hold it."""
    course_c, points_h = followed_c(network, curve), network.time.points_h
    series = network.series or Series(points_h, {})
    time_h = np.union1d(points_h, [hour for hour in series.time_h if np.abs(points_h - hour).min() > 1e-6])
    columns = {}
    for key in series.columns:
        held = VARYING[key.partition(".")[0], key.rpartition(".")[2]] == "held"
        columns[key] = series.held(key, time_h + 1e-6) if held else series.linear(key, time_h)
    plants = []
    for plant, row in zip(network.plants, course_c, strict=True):
        keys = (f"plants.{plant.id}.{end}_supply_temperature_c" for end in ("min", "max"))
        columns |= dict.fromkeys(keys, np.interp(time_h, points_h, row))
        plants.append(replace(plant, initial_supply_temperature_c=float(row[0])))
    return replace(network, plants=tuple(plants), series=Series(time_h, columns))
