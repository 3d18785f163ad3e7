"""A plan beside its replay: how far it is from true."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dhngen.control.loaded import Values
from dhngen.control.runner import Plan
from dhngen.network.points import at_points
from dhngen.simulation.dispatch import Dispatch, dispatch
from dhngen.simulation.replay import TOLERATED_SHORTFALL_K, Replay

# What a refinement aims at. Where several plants' waters meet, the last tenths of a kelvin are too dear.
ONE_PLANT_SHORTFALL_K = 0.1
COST_SHARE = 0.0045  # of the day's turnover
STORED_SHARE = 0.002  # of the day's demand


@dataclass(frozen=True, eq=False)
class Trial:
    plan: Plan
    replay: Replay
    point: Values  # the model's variables
    parameters: Values  # the corrections and margins that it was made with

    @cached_property
    def turnover_eur(self) -> float:
        """All that is paid or earned. The cost itself may be near zero, where some prices are negative."""
        operation = self.plan.operation
        network = operation.circuit.network
        heat = np.abs(at_points(network, "sources", "cost_eur_mwh")) * operation.source_heat_kw
        pumping = np.abs(at_points(network, "plants", "pump_cost_eur_mwh")) * operation.pump_kw
        return (operation.over_the_day(heat) + operation.over_the_day(pumping)) / 1000

    @cached_property
    def switched(self) -> Dispatch | None:
        """The plan's own heat, shared as the replay would share it; None if no price or size of a source changes.

        Sources in the replay switch the moment that a price does, and in the plan only from point to point.
        """
        trace, operation = self.replay.trace, self.plan.operation
        courses = (trace.circuit.network.courses("sources", column) for column in ("cost_eur_mwh", "max_heat_kw"))
        if all(np.all(values == values[0]) for each in courses for _, values in each):
            return None
        heat_kw, pump_kw = trace.along(operation.plant_heat_kw), trace.along(operation.pump_kw)
        return dispatch(replace(trace, plant_heat_kw=heat_kw, plant_pump_kw=pump_kw))

    @property
    def tolerated_k(self) -> float:
        return ONE_PLANT_SHORTFALL_K if len(self.replay.trace.circuit.network.plants) == 1 else TOLERATED_SHORTFALL_K

    # Each error is in units of what is tolerated.

    @property
    def cold_error(self) -> float:
        return self.replay.avoidable_shortfall_k / self.tolerated_k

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
        return float(abs(more_kwh)) / max(STORED_SHARE * operation.over_the_day(operation.demand_kw), 0.05)

    @property
    def rank(self) -> tuple[float, float, float]:
        """Less is better: first what the replay breaks, then what the plan promises wrongly, then the replay's cost."""
        broken = max(self.cold_error - 1, 0) + sum(breach.severity for breach in self.replay.breaches)
        return broken, max(self.cost_error - 1, 0) + max(self.stored_error - 1, 0), self.replay.cost_eur

    @property
    def true(self) -> bool:
        return self.rank[:2] == (0, 0)
