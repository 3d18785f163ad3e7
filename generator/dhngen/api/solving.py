"""The main job: from an instance to a checked plan."""

import math
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dhngen.api.choices import (
    CONFIDENCE,
    ENGINES,
    METHODS,
    PENALTY_ROUNDS,
    STARTS,
    VARIANT,
    VARIANTS,
    require_choice,
    spread_share,
)
from dhngen.api.emitting import choose_variant, relaxed_conditions
from dhngen.api.instances import Instance, network_of
from dhngen.api.replaying import verdict_of
from dhngen.api.schedules import curve_for
from dhngen.api.summary import operation_summary
from dhngen.control.diagnosis import explain
from dhngen.control.planner import Planner
from dhngen.control.refinement.loop import Refinement
from dhngen.control.refinement.notes import notes_on
from dhngen.control.refinement.trials import Trial
from dhngen.control.runner import Plan
from dhngen.control.settings import Settings
from dhngen.control.spread import hardened, spread_summary
from dhngen.editing.changes import edit_of
from dhngen.editing.model_file import read_model, variant_of
from dhngen.network.circuit import build_circuit
from dhngen.network.curves import on_curve
from dhngen.results.kinds import require_replaceable
from dhngen.results.result import Result
from dhngen.results.setpoints import FILE, setpoints_text
from dhngen.results.tables import plan_tables, variable_table
from dhngen.tables.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def solve(
    instance: Instance = "aroma",
    *,
    out: str | Path | None = None,
    variant: str = VARIANT,
    engine: str = "embedded",
    solver: str = "auto",
    solver_options: Mapping[str, Any] | None = None,
    method: str = "full",
    start: str = "guided",
    presolve: bool = True,
    relax: Sequence[str] | None = None,
    penalty_rounds: int = PENALTY_ROUNDS,
    complements: bool = False,
    time_limit: float | None = None,
    verify: bool = True,
    safe: bool = False,
    progress: Callable[[str], None] | None = None,
    refine: bool = True,
    from_result: Result | str | Path | None = None,
    at: float | None = None,
    curve: "str | Path | pd.DataFrame | None" = None,
    model: str | Path | None = None,
    spread: float | None = None,
    log: str | Path | None = None,
    confidence: float = CONFIDENCE,
) -> Result:
    """Plan the day, and store the result in the folder `out` if one is given.

    The result's status is optimal, feasible or infeasible. Raises InputError for bad input, and EngineError if the
    engine or solver is missing or no usable point was found. The arguments are the options of `dhngen solve`.
    """
    began = time.monotonic()
    for option, value, known in (("engine", engine, ENGINES), ("method", method, METHODS), ("start", start, STARTS)):
        require_choice(option, value, known)
    if penalty_rounds < 1 or (time_limit is not None and not time_limit > 0):
        raise InputError("the penalty rounds and the time limit must be above zero")
    relax = relaxed_conditions(relax)
    require_choice("variant", variant, VARIANTS)
    source = None if model is None else read_model(model)
    if source is not None:
        variant, complements = variant_of(source, variant, complements)
    chosen = choose_variant(variant, relax, complements)
    now = None
    if log is not None:
        from dhngen.api.ahead.morning import morning

        now = morning(instance, log, out, {"--from": from_result, "--at": at}, confidence, progress)
    network = network_of(instance, from_result, at) if now is None else now.network
    if curve is not None:
        network = on_curve(network, curve_for(curve, network))
    if out is not None:
        require_replaceable(Path(out))
    circuit = build_circuit(network, fix_directions=presolve)
    edit = None if source is None else edit_of(source, circuit, chosen, complements)
    refinable = refine and verify and method == "full" and not chosen.from_paper
    foreign = edit.unknown_to_replay if edit else ()
    refined = (refine and safe) or (refinable and not foreign)
    if spread is None and now is not None and refined:
        spread = now.spread
    if spread and not refined:
        raise InputError("a spread is met by refining the plan, so leave out what turns that off, or give --safe")
    settings = Settings(
        variant=chosen,
        rough=refined and not chosen.from_paper,
        engine=engine,
        solver=solver,
        solver_options=dict(solver_options or {}),
        method=method,
        start=start,
        relax=relax,
        penalty_rounds=penalty_rounds,
        complements=complements,
        edit=edit,
        spread=spread_share(spread),
        deadline=began + (time_limit or math.inf),
        progress=progress or (lambda text: None),
    )

    with closing(Planner(circuit, settings)) as planner:
        if refinable and not refined:
            planner.notes.append(
                f"The plan was not refined: the replay does not know the edit of {', '.join(foreign)}, and correcting"
                " the model against it would undo that. --safe refines all the same."
            )
        refinement = Refinement(planner, safe)
        plain = refinement.run() if refined else None
        best = plain and hardened(refinement, plain)
        plan = planner.plan() if best is None else best.plan
        planner.notes += notes_on(refinement, best) if best else []
        checked: dict[str, Any] = {"replay": None, "refine": None, "safe": None}
        if verify or safe:
            best = best or refinement.replayed(plan, {})
            if safe and not all(day.replay.holds for day in (best, *best.other_days)):
                plan = replace(plan, status="infeasible")
            gain = _gain(refinement, best) if refinement.rounds or safe else None
            checked = {"replay": verdict_of(best.replay).summary(), "refine": gain, "safe": gain if safe else None}
        checked["spread"] = spread_summary(settings.spread, plain, best) if plain and best and best.other_days else None
        summary = _summary(planner, plan)
    summary["seconds"] |= {"replay": refinement.replay_seconds, "total": time.monotonic() - began}
    summary |= checked
    summary = summary if now is None else now.told(summary)
    tables = plan_tables(plan.operation)
    if plan.own_variables:
        tables["variables"] = variable_table(network, plan.own_variables)
    result = Result(network, summary, tables, plan.files(), {FILE: setpoints_text(plan.operation)})
    if out is not None:
        settings.progress("writing the result")
        result.write(out)
    return result


def _gain(refinement: Refinement, best: Trial) -> dict[str, Any]:
    """Without a bare plan, for which the time may not have sufficed, its figures are None."""
    (bare, replayed_eur, shortfall_k), simple = refinement.bare or (None, None, None), refinement.simple
    return {
        "rounds": refinement.rounds,
        "shortfall_before_k": shortfall_k,
        "cost_before_eur": bare and bare.cost_eur,
        "replayed_cost_before_eur": replayed_eur,
        "extra_cost_eur": bare and best.plan.cost_eur - bare.cost_eur,
        "above_bare_eur": bare and best.replay.cost_eur - bare.cost_eur,
        "bare_ending": refinement.planner.ending(bare) if bare else None,
        "simple_cost_eur": simple and simple.cost_eur,
        "simple": refinement.fell_back,
    }


def _summary(planner: Planner, plan: Plan) -> dict[str, Any]:
    settings, outcome, phases = planner.settings, plan.attempt.outcome, planner.runner.phases
    summary = operation_summary(plan.operation, plan.status)
    summary["versions"] |= planner.engine.versions()
    steps = phases["instantaneous"].seconds
    measures: dict[str, Callable[[list[float]], float]] = {
        "mean": statistics.fmean,
        "median": statistics.median,
        "min": min,
        "max": max,
    }
    return summary | {
        "variant": settings.variant.name,
        "model": settings.edit and settings.edit.summary(),
        "engine": settings.engine,
        "solver": outcome.solver,
        "method": settings.method,
        "start": settings.start if settings.chooses_start else "instantaneous" if steps else "simulation",
        "objective": outcome.point.objective,
        "max_slack": plan.attempt.max_slack,
        "max_residual": outcome.point.violation,
        "stationarity": outcome.stationarity if outcome.converged and math.isfinite(outcome.stationarity) else None,
        "solver_message": outcome.message,
        "ending": planner.ending(plan),
        "variables": outcome.point.variables,
        "constraints": outcome.point.constraints,
        "fixed_pipes": plan.operation.circuit.fixed_pipes,
        "fixed_directions": plan.fixed_directions,
        "seconds": {name: math.fsum(phase.seconds) for name, phase in phases.items()},
        "solves": {name: len(phase.seconds) for name, phase in phases.items()},
        "iterations": {name: phase.iterations for name, phase in phases.items()},
        "instantaneous_seconds": {name: measure(steps) if steps else None for name, measure in measures.items()},
        "violations": [asdict(violation) for violation in plan.violations],
        "diagnosis": explain(plan.violations),
        "notes": planner.notes,
    }
