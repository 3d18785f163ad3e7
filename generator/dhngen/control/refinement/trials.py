"""A plan beside its replay: how far it is from true."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dhngen.control.loaded_model import Values
from dhngen.control.refinement import tuning
from dhngen.control.runner import Plan
from dhngen.network.model import Floats
from dhngen.network.old_water import old_water_points
from dhngen.simulation.dispatch.sharing import Dispatch
from dhngen.simulation.judging.backtracking import Origin, worst_spells
from dhngen.simulation.judging.plans import as_dispatched, sources_vary
from dhngen.simulation.judging.replay import TOLERATED_SHORTFALL_K, Replay
from dhngen.simulation.trace import between

_SET_BY_THE_FLOW = ("max_pressure_bar", "max_pump_kw")


@dataclass(frozen=True, eq=False)
class Trial:
    plan: Plan
    replay: Replay
    parameters: Values  # the corrections and margins that it was made with
    round: int = 0  # of its search
    followed_h: float = math.inf  # if another plan takes over, only what happens until then must be true
    other_days: tuple["Trial", ...] = ()  # the same plan under other demand, in which it is to hold too

    @cached_property
    def switched(self) -> Dispatch | None:
        """The plan's own heat as the replay would share it, wherever that may well differ from the plan's sharing."""
        operation = self.plan.operation
        differs = self.plan.edited or sources_vary(operation.circuit.network)
        return as_dispatched(operation, self.replay) if differs else None

    @property
    def tolerated_k(self) -> float:
        several = len(self.replay.trace.circuit.network.plants) > 1
        return TOLERATED_SHORTFALL_K if several else tuning.ONE_PLANT_SHORTFALL_K

    @cached_property
    def heat_kw(self) -> Floats:
        """Of the plants: values at the time points whose lines have the replay's integral near each point."""
        trace, planned_kw = self.replay.trace, self.plan.operation.plant_heat_kw
        return planned_kw + trace.mean_near_points(between(trace.plant_heat_kw - trace.along(planned_kw)))

    @cached_property
    def short_k(self) -> Floats:
        """Each consumer's worst shortfall near each time point; -inf where it is not this plan's to mend.

        The first point after a state's old water answers for the time before it.
        """
        circuit, short_k = self.plan.operation.circuit, self.replay.avoidable_k.copy()
        for row, last in zip(circuit.consumer_rows, old_water_points(circuit), strict=True):
            if last >= 0:
                short_k[row, last + 1 : last + 2] = short_k[row, last : last + 2].max()
                short_k[row, : last + 1] = -np.inf
        return short_k

    @cached_property
    def cold_spells(self) -> list[tuple[float, list[Origin]]]:
        """The worst shortfalls that margins alone will not mend, each with where its water came from."""
        least_k = tuning.SLUG_K if self.round < tuning.STUBBORN_ROUNDS else self.tolerated_k
        return worst_spells(self.replay.trace, np.where(self.short_k > least_k, self.short_k, 0))

    @cached_property
    def given_h(self) -> float:
        """While a state's old water arrives, no plan has a say in the flows, nor in the pressures that they take."""
        old = old_water_points(circuit := self.plan.operation.circuit)
        return circuit.network.time.points_h[int(np.median(old))] if old.max(initial=-1) >= 0 else -1

    @cached_property
    def broken(self) -> float:
        time_h, given_h = self.plan.operation.circuit.network.time.points_h, self.given_h
        breaches = (
            each.severity
            for each in self.replay.breaches
            if each.first_h <= self.followed_h and (each.last_h > given_h or each.limit not in _SET_BY_THE_FLOW)
        )
        return max(self.short_k[:, time_h <= self.followed_h].max(initial=0) / self.tolerated_k - 1, 0) + sum(breaches)

    @cached_property
    def untrue(self) -> float:
        """By how much its cost and its final heat are further from the replay's than is tolerated, in those units."""
        plan, replay = self.plan.operation, self.replay
        dearer_eur = replay.cost_eur - self.plan.cost_eur
        if dearer_eur < 0 and self.switched is not None:
            dearer_eur = min(max(replay.cost_eur - self.switched.cost_eur, dearer_eur), 0)
        more_kwh = replay.stored_change_kwh - (plan.stored_heat_kwh[-1] - plan.stored_heat_kwh[0])
        fuller_kwh = replay.stores_change_kwh - (plan.level_kwh[:, -1] - plan.level_kwh[:, 0]).sum()
        off_kwh = max(abs(more_kwh), -fuller_kwh) * (plan.circuit.network.time.final_heat == "kept")
        cost = abs(dearer_eur) / max(tuning.COST_SHARE * plan.turnover_eur, 0.005)
        stored = off_kwh / max(tuning.STORED_SHARE * plan.over_the_day(plan.demand_kw), 0.05)
        return float(max(cost - 1, 0) + max(stored - 1, 0))

    @property
    def rank(self) -> tuple[float, float, float, float]:
        """Less is better: what the replay breaks, and on other days; what the plan promises wrongly; the cost."""
        untrue = 0 if math.isfinite(self.followed_h) else self.untrue
        return self.broken, sum(day.broken for day in self.other_days), untrue, self.replay.cost_eur

    @property
    def true(self) -> bool:
        return not any(self.rank[:-1])

    def beats(self, simple: Replay) -> bool:
        """Heat that the simple plan takes from the pipes counts at its mean price. An edited model has its own aim."""
        drained = -simple.stored_change_kwh / max(simple.trace.energy_kwh(simple.trace.plant_heat_kw), 1e-9)
        simple_eur = simple.cost_eur + abs(simple.cost_eur) * max(drained, 0)
        holds = (self.replay.holds or not self.broken) and not self.plan.violations
        return holds and (self.plan.edited or self.replay.cost_eur <= simple_eur)
