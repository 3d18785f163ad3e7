"""What the plants do over time."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.circuit import usual_shares, usual_supply_temperature_c
from dhngen.network.model import Floats, Network


@dataclass(frozen=True, eq=False)
class Duties:
    """What a plan asks of stores and sources, with a column a time. Without them, tanks rest and no source must run."""

    time_h: Floats
    charge_kw: Floats
    on: Floats  # it counts only for sources that are switched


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

        def linear(rows: Floats) -> Floats:
            return np.array([np.interp(time_h, self.time_h, row) for row in rows])

        flow_kg_s = linear(np.full(self.share.shape, np.nan) if self.flow_kg_s is None else self.flow_kg_s)
        share = np.where(np.isnan(flow_kg_s), np.maximum(linear(self.share), 0), 0)
        share[main_plant, share.sum(axis=0) == 0] = 1
        return linear(self.supply_temperature_c), share / share.sum(axis=0), np.nan_to_num(flow_kg_s)


def constant_schedule(network: Network, supply_temperature_c: float | None = None) -> Schedule:
    """One supply temperature all the time (by default each plant's usual one), and the usual shares."""
    temperatures_c = [
        usual_supply_temperature_c(network, plant) if supply_temperature_c is None else supply_temperature_c
        for plant in network.plants
    ]
    return Schedule(np.zeros(1), np.array(temperatures_c, dtype=np.float64)[:, None], usual_shares(network)[:, None])


def needs_duties(network: Network) -> bool:
    return bool(network.stores) or any(source.switched for source in network.sources)
