"""A plan that also holds if all demand is higher or lower than forecast: it is replayed on those days too."""

from dataclasses import asdict, replace
from typing import Any

from dhngen.control.refinement.corrections import corrected
from dhngen.control.refinement.loop import Refinement
from dhngen.control.refinement.trials import Trial
from dhngen.network.circuit import build_circuit
from dhngen.network.model import Network
from dhngen.network.reserves import with_demand_scaled
from dhngen.simulation.judging.unavoidable import Hottest

_SIGNS = {"high": 1, "low": -1}


def other_days(network: Network, spread: float) -> list[Hottest]:
    scaled = (with_demand_scaled(network, 1 + sign * spread) for sign in _SIGNS.values() if spread)
    return [Hottest(build_circuit(day)) for day in scaled]


def hardened(refinement: Refinement, plain: Trial) -> Trial:
    """Goes on from the best plan for the forecast alone, so that the difference is what the safety costs."""
    planner = refinement.planner
    if not planner.settings.spread:
        return plain
    refinement.other_days = other_days(plain.plan.operation.circuit.network, planner.settings.spread)
    refinement.best = None
    trial = refinement.replayed(plain.plan, plain.parameters, plain.round)
    if plain.round and not trial.true and not planner.runner.time_is_up:
        planner.model.restore(plain.plan.point)
        refinement.search(corrected(replace(trial, round=1)), plain.plan.operation.turnover_eur)
    return refinement.best or trial


def spread_summary(spread: float, plain: Trial, best: Trial) -> dict[str, Any]:
    others = [day.replay for day in best.other_days]
    days = {
        name: {
            "holds": other.holds,
            "cost_eur": other.cost_eur,
            "worst_shortfall_k": other.worst_shortfall_k,
            "breaches": [asdict(breach) for breach in other.breaches],
        }
        for name, other in zip(_SIGNS, others, strict=True)
    }
    extra_eur = best.replay.cost_eur - plain.replay.cost_eur
    holds = all(other.holds for other in others)
    return {"percent": round(100 * spread, 9), "holds": holds, "extra_cost_eur": extra_eur, **days}
