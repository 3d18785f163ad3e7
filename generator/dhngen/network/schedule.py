"""What the plants do over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dhngen.network.circuit import usual_shares, usual_supply_temperature_c
from dhngen.network.model import Floats, Network
from dhngen.network.points import resampled

_AT_ONCE_H = 1e-4


@dataclass(frozen=True, eq=False)
class Duties:
    """What a plan asks of stores and sources, with a column a time. Without them, tanks rest."""

    time_h: Floats
    charge_kw: Floats
    on: Floats  # it counts only for sources that are switched
    heat_kw: Floats | None = None  # as planned; a run that ends early must leave each source within its ramp of that
    level_kwh: Floats | None = None  # as logged, or NaN; a tank that had to leave such a course returns to it


@dataclass(frozen=True, eq=False)
class Schedule:
    """A row a plant, in the order of `network.plants`, and a column a time. Linear between times, held outside them.

    A plant whose row of `flow_kg_s` is not NaN carries that flow, as far as the consumers draw it. The others
    divide the rest by their shares.
    """

    time_h: Floats
    supply_temperature_c: Floats
    share: Floats
    flow_kg_s: Floats | None = None
    duties: Duties | None = None

    def at(self, time_h: Floats, main_plant: int) -> tuple[Floats, Floats, Floats]:
        """Supply temperatures, shares of the flow that is not fixed, and fixed flows (0 where there is none)."""
        fixed_kg_s = np.full(self.share.shape, np.nan) if self.flow_kg_s is None else self.flow_kg_s
        supply_c, share, flow_kg_s = (
            resampled(rows, self.time_h, time_h) for rows in (self.supply_temperature_c, self.share, fixed_kg_s)
        )
        share = np.where(np.isnan(flow_kg_s), np.maximum(share, 0), 0)
        share[main_plant, share.sum(axis=0) == 0] = 1
        return supply_c, share / share.sum(axis=0), np.nan_to_num(flow_kg_s)

    def later(self, hours: float, time_h: Floats) -> "Schedule":
        """A plan's schedule, at times that count from so many hours into it. Beyond its end the tanks rest.

        The duties reach one step further, to show what comes next.
        """
        then_h, duties = (hours + time_h).round(9), self.duties
        if duties is not None:
            further_h = np.append(time_h, 2 * time_h[-1] - time_h[-2])
            known_h, at_h = duties.time_h.round(9), (hours + further_h).round(9)
            duties = Duties(
                further_h,
                resampled(duties.charge_kw, known_h, at_h, 0),
                resampled(duties.on, known_h, at_h),
                None if duties.heat_kw is None else resampled(duties.heat_kw, known_h, at_h),
            )
        supply_c, share = (resampled(rows, self.time_h, then_h) for rows in (self.supply_temperature_c, self.share))
        return Schedule(time_h, supply_c, share, duties=duties)

    def plain(self) -> dict[str, Any]:
        """Ready for JSON."""
        return _plain(self)

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> "Schedule":
        return cls(**_arrays(plain), duties=plain["duties"] and Duties(**_arrays(plain["duties"])))


def _plain(each: Duties | Schedule) -> dict[str, Any]:
    def listed(values: Any) -> object:
        if isinstance(values, np.ndarray):
            return np.where(np.isnan(values), np.full(values.shape, None), values).tolist()
        return values and _plain(values)

    return {name: listed(values) for name, values in vars(each).items()}


def _arrays(plain: Mapping[str, Any]) -> dict[str, Any]:
    times = len(plain["time_h"])
    return {
        name: np.array(values, dtype=np.float64).reshape((times,) if name == "time_h" else (len(values), times))
        for name, values in plain.items()
        if isinstance(values, list)
    }


def in_a_row(parts: Sequence[Schedule]) -> Schedule:
    """Schedules as `later` gives them, each taking over at once where the last one ends."""
    firsts_h = np.cumsum([0, *(part.time_h[-1] for part in parts[:-1])])
    time_h = np.concatenate([first_h + part.time_h for first_h, part in zip(firsts_h, parts, strict=True)])
    time_h[1:] += _AT_ONCE_H * (np.diff(time_h) < _AT_ONCE_H)
    duties = None
    if each := [(part.duties, len(part.time_h)) for part in parts if part.duties]:
        names = ["charge_kw", "on", *["heat_kw"] * all(d.heat_kw is not None for d, _ in each)]
        duties = Duties(time_h, *(np.hstack([getattr(d, name)[:, :count] for d, count in each]) for name in names))
    supply_c, share = np.hstack([part.supply_temperature_c for part in parts]), np.hstack([p.share for p in parts])
    return Schedule(time_h, supply_c, share, duties=duties)


def constant_schedule(network: Network, supply_temperature_c: float | None = None) -> Schedule:
    """One supply temperature all the time (by default each plant's usual one), and the usual shares."""
    temperatures_c = [
        usual_supply_temperature_c(network, plant) if supply_temperature_c is None else supply_temperature_c
        for plant in network.plants
    ]
    return Schedule(np.zeros(1), np.array(temperatures_c, dtype=np.float64)[:, None], usual_shares(network)[:, None])


def needs_duties(network: Network) -> bool:
    return bool(network.stores) or any(source.switched for source in network.sources)
