"""What a network holds and does at one moment, so that a plan or a simulation can go on from there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Filling:
    """One side of a pipe, in the direction in which the result tables count its flow.

    Water and wall share their temperature. A part of the wall counts as a mixed volume at either end.
    """

    along: NDArray[np.float64]  # from 0 to 1, between those volumes
    temperature_c: NDArray[np.float64]  # linear between these places
    ends_c: tuple[float, float]
    end_share: float  # of the heat capacity, in each end
    flow_kg_s: float

    def means_c(self, cells: int) -> NDArray[np.float64]:
        """Over equal parts. Together they hold the same heat, however many they are."""
        places = np.concatenate(([0, self.end_share], self.end_share + self.along * (1 - 2 * self.end_share)))
        places = np.append(places, [1 - self.end_share, 1])
        values = np.concatenate(([self.ends_c[0]] * 2, self.temperature_c, [self.ends_c[1]] * 2))
        sums = np.append(0, np.cumsum(np.diff(places) * (values[1:] + values[:-1]) / 2))
        edges = np.linspace(0, 1, cells + 1)[1:-1]
        last = places.searchsorted(edges, "right") - 1
        part = (edges - places[last]) * (values[last] + np.interp(edges, places, values)) / 2
        return np.diff(np.concatenate(([0], sums[last] + part, sums[-1:]))) * cells


@dataclass(frozen=True, eq=False)
class State:
    """By id. A pipe that is absent has the ground's temperature."""

    pipes: Mapping[str, Filling]  # under "id/side"
    consumers: tuple[str, ...]  # whose pipes hold water that counts, even if they draw none now
    supply_c: Mapping[str, float]
    plant_kg_s: Mapping[str, float]
    heat_kw: Mapping[str, float]
    on: Mapping[str, bool]
    since_h: Mapping[str, float]  # of the sources that are known to have switched
    level_kwh: Mapping[str, float]
    # What a plan from here must leave behind, if its final heat is kept.
    end_heat_kwh: float = 0.0
    end_supply_c: Mapping[str, float] = field(default_factory=dict)  # at least, for water that arrives after the end
    end_level_kwh: Mapping[str, float] = field(default_factory=dict)

    def plain(self) -> dict[str, Any]:
        """Ready for JSON."""
        pipes = {
            name: {key: np.asarray(value).tolist() for key, value in vars(filling).items()}
            for name, filling in self.pipes.items()
        }
        return vars(self) | {"pipes": pipes}

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> "State":
        """Raises ValueError, KeyError, TypeError or AttributeError for what `plain` cannot have given."""
        numbers: dict[str, Any] = {
            each.name: {name: _number(value) for name, value in plain[each.name].items()}
            for each in fields(cls)
            if each.name not in ("pipes", "consumers", "on", "end_heat_kwh")
        }
        return cls(
            pipes={name: _filling(**filling) for name, filling in plain["pipes"].items()},
            consumers=tuple(plain["consumers"]),
            on={name: bool(value) for name, value in plain["on"].items()},
            end_heat_kwh=_number(plain["end_heat_kwh"]),
            **numbers,
        )


def _number(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is no finite number")
    return float(value)


def _filling(
    along: list[float], temperature_c: list[float], ends_c: list[float], end_share: float, flow_kg_s: float
) -> Filling:
    places, values = np.array([[*map(_number, each)] for each in (along, temperature_c)])
    first_c, last_c = map(_number, ends_c)
    if len(places) < 2 or (places[0], places[-1]) != (0, 1) or np.any(np.diff(places) < 0) or not 0 <= end_share < 0.5:
        raise ValueError("the places along a pipe do not rise from 0 to 1")
    return Filling(places, values, (first_c, last_c), end_share, _number(flow_kg_s))
