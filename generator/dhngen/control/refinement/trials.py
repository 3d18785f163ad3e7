"""A plan beside its replay: how far it is from true."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dhngen.control.loaded_model import Values
from dhngen.control.runner import Plan
from dhngen.simulation.dispatch.sharing import Dispatch, dispatch
from dhngen.simulation.judging.replay import TOLERATED_SHORTFALL_K, Replay

# What a refinement aims at. Where several plants' waters meet, the last tenths of a kelvin are too dear.
ONE_PLANT_SHORTFALL_K = 0.1
COST_SHARE = 0.0045  # of the day's turnover
STORED_SHARE = 0.002  # of the day's demand


@dataclass(frozen=True, eq=False)
class Trial:
    plan: Plan
    replay: Replay
    parameters: Values  # the corrections and margins that it was made with
    followed_h: float = math.inf  # if another plan takes over, only what happens until then must be true

    @cached_property
    def turnover_eur(self) -> float:
        """All that is paid or earned. The cost itself may be near zero, where some prices are negative."""
        operation = self.plan.operation
        return operation.over_the_day(np.abs(operation.items_eur_h))

    @cached_property
    def switched(self) -> Dispatch | None:
        """The plan's own heat, shared as the replay would share it; None if its sources have fixed prices and sizes.

        Sources in the replay switch the moment that a price does, and in the plan only from point to point. Nor
        does the replay know what an edit of the model asks of them.
        """
        trace, operation = self.replay.trace, self.plan.operation
        network = operation.circuit.network
        courses = (network.courses("sources", column) for column in ("cost_eur_mwh", "max_heat_kw", "yield_kw"))
        constant = all(np.all(values[1:] == values[0]) for each in courses for _, values in each)
        if constant and not any(source.electric for source in network.sources) and not self.plan.edited:
            return None
        planned = {
            "plant_heat_kw": operation.plant_heat_kw,
            "plant_pump_kw": operation.pump_kw,
            "plant_flow_kg_s": operation.plant_flow_kg_s,
            "plant_return_temperature_c": operation.return_temperature_c,
        }
        lines: dict[str, Any] = {name: trace.along(values) for name, values in planned.items()}
        return dispatch(replace(trace, **lines), self.replay.dispatch.duties)

    @property
    def tolerated_k(self) -> float:
        return ONE_PLANT_SHORTFALL_K if len(self.replay.trace.circuit.network.plants) == 1 else TOLERATED_SHORTFALL_K

    # Each error is in units of what is tolerated.

    @property
    def cold_error(self) -> float:
        followed = self.plan.operation.circuit.network.time.points_h <= self.followed_h
        return float(self.replay.avoidable_k[:, followed].max(initial=0)) / self.tolerated_k

    @property
    def cost_error(self) -> float:
        dearer_eur = self.replay.cost_eur - self.plan.cost_eur
        if dearer_eur < 0 and self.switched is not None:
            dearer_eur = min(max(self.replay.cost_eur - self.switched.cost_eur, dearer_eur), 0)
        return abs(dearer_eur) / max(COST_SHARE * self.turnover_eur, 0.005)

    @property
    def stored_error(self) -> float:
        operation = self.plan.operation
        if operation.circuit.network.time.final_heat == "free":
            return 0.0
        more_kwh = self.replay.stored_change_kwh - (operation.stored_heat_kwh[-1] - operation.stored_heat_kwh[0])
        fuller_kwh = self.replay.stores_change_kwh - (operation.level_kwh[:, -1] - operation.level_kwh[:, 0]).sum()
        more_kwh = max(abs(more_kwh), -fuller_kwh)
        return float(abs(more_kwh)) / max(STORED_SHARE * operation.over_the_day(operation.demand_kw), 0.05)

    @property
    def rank(self) -> tuple[float, float, float]:
        """Less is better: first what the replay breaks, then what the plan promises wrongly, then the replay's cost."""
        breaches = (breach for breach in self.replay.breaches if breach.first_h <= self.followed_h)
        broken = max(self.cold_error - 1, 0) + sum(breach.severity for breach in breaches)
        if math.isfinite(self.followed_h):
            return broken, 0.0, self.replay.cost_eur
        return broken, max(self.cost_error - 1, 0) + max(self.stored_error - 1, 0), self.replay.cost_eur

    @property
    def true(self) -> bool:
        return self.rank[:2] == (0, 0)
