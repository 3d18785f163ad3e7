"""The plan to fall back on: the fewest plants, at steady temperatures and shares. It takes no solver to find."""

from collections.abc import Callable
from itertools import product

import numpy as np

from dhngen.network.points import planned_available_kw, planned_demand_kw, supply_range_c
from dhngen.network.schedule import Schedule, constant_schedule
from dhngen.simulation.judging.replay import Replay, replay
from dhngen.simulation.judging.unavoidable import Hottest, hottest_supply_c

_STEP_S = 120.0  # steady set-points send no fronts that would need shorter steps


def simple_replay(hottest: Hottest, progress: Callable[[str], None]) -> Replay | None:
    """Of the first that holds: the main plant alone or else all plants, as warm as usual or else as warm as can be."""
    network = hottest.circuit.network
    time_h, usual = network.time.points_h, constant_schedule(network)
    hottest_c = hottest_supply_c(network)
    usual_c = np.clip(usual.supply_temperature_c, supply_range_c(network)[0], hottest_c)
    alone = np.array([[float(plant is network.main_plant)] for plant in network.plants])
    spare_kw = network.by_plant(planned_available_kw(network)) - planned_demand_kw(network).sum(axis=0)
    shares = [alone] * bool(len(alone) > 1 and spare_kw[alone.argmax()].min() > 0) + [usual.share]
    progress("looking for a simple plan")
    for supply_c, share in product([usual_c, hottest_c][: 1 + (usual_c < hottest_c).any()], shares):
        schedule = Schedule(time_h, supply_c, share.repeat(len(time_h), axis=1))
        if (found := replay(network, schedule, step_s=_STEP_S, hottest=hottest)).holds:
            return found
    return None
