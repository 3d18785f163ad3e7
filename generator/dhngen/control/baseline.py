"""The plan to compare a plan with: the best constant supply temperature."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from dhngen.control.planner import Planner
from dhngen.control.refinement.loop import Refinement
from dhngen.control.refinement.trials import Trial
from dhngen.control.settings import Settings
from dhngen.network.circuit import build_circuit
from dhngen.network.model import Network


class _Held(Network):
    """As on a heating curve, the heat in the pipes at the end is not its to choose. That in the tanks still is."""

    @property
    def follows_course(self) -> bool:
        return True


def best_constant(
    network: Network, progress: Callable[[str], None] = lambda text: None, time_limit_s: float = math.inf
) -> Trial:
    """Each plant holds one supply temperature, the best for the whole day. Sources, shares and pumps stay free.

    It is refined like any plan, so that a saving owes nothing to a baseline that is untrue. Its tanks must end as
    full as the plan's, or it would burn their heat in the dearest hours and be charged only the mean price.
    """
    plants = tuple(replace(p, temperature_ramp_k_h=0.0, initial_supply_temperature_c=None) for p in network.plants)
    state = network.state and replace(network.state, supply_c={})
    span = network.time if network.stores else replace(network.time, final_heat="free")
    held = replace(_Held(**vars(network)), plants=plants, state=state, time=span)
    settings = Settings(stationary_start=False, rough=True, deadline=time.monotonic() + time_limit_s, progress=progress)
    with closing(Planner(build_circuit(held), settings)) as planner:
        return Refinement(planner).run()
