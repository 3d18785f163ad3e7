"""The main job: from an instance to a checked plan."""

import math
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dhngen.api.choices import ENGINES, METHODS, PENALTY_ROUNDS, STARTS, VARIANT, require_choice
from dhngen.api.emitting import choose_variant, relaxed_conditions
from dhngen.api.instances import Instance, network_of
from dhngen.api.replaying import verdict_of
from dhngen.api.summary import operation_summary
from dhngen.control.chain import Planner
from dhngen.control.diagnosis import explain
from dhngen.control.runner import Plan
from dhngen.control.safety import make_safe
from dhngen.control.settings import Settings
from dhngen.network.circuit import build_circuit
from dhngen.results.result import Result, require_replaceable
from dhngen.results.tables import plan_tables
from dhngen.simulation.following import replay_operation
from dhngen.tables.errors import InputError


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
    settings = Settings(
        variant=choose_variant(variant, relax, complements),
        engine=engine,
        solver=solver,
        solver_options=dict(solver_options or {}),
        method=method,
        start=start,
        relax=relax,
        penalty_rounds=penalty_rounds,
        complements=complements,
        deadline=began + (time_limit or math.inf),
        progress=progress or (lambda text: None),
    )
    network = network_of(instance)
    if out is not None:
        require_replaceable(Path(out))

    with closing(Planner(build_circuit(network, fix_directions=presolve), settings)) as planner:
        plan, replay, safety = planner.plan(), None, None
        planned, replay_seconds = time.monotonic(), 0.0
        if safe and plan.status != "infeasible":
            plan, replay, safety, replay_seconds = make_safe(planner, plan)
        elif verify:
            replay = replay_operation(plan.operation, settings.progress)
            replay_seconds = time.monotonic() - planned
        summary = _summary(planner, plan)
    summary["seconds"] |= {"replay": replay_seconds, "total": time.monotonic() - began}
    summary |= {"replay": replay and verdict_of(replay).summary(), "safe": safety}
    result = Result(network, summary, plan_tables(plan.operation), plan.files())
    if out is not None:
        settings.progress("writing the result")
        result.write(out)
    return result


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
        "engine": settings.engine,
        "solver": outcome.solver,
        "method": settings.method,
        "start": "guided" if settings.guided else "instantaneous" if steps else "simulation",
        "objective": outcome.point.objective,
        "max_slack": plan.attempt.max_slack,
        "max_residual": outcome.point.violation,
        "stationarity": outcome.stationarity if outcome.converged and math.isfinite(outcome.stationarity) else None,
        "solver_message": outcome.message,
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
