"""Solving AMPL files as they stand."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dhngen.api.choices import ENGINES, require_choice
from dhngen.engines.catalogue import open_engine
from dhngen.engines.interface import Request
from dhngen.tables.errors import InputError, Problem

# The penalty of an emitted model, in EUR, above which it is slack and not round-off.
_NOTABLE_PENALTY = 1e-3


@dataclass(frozen=True)
class Run:
    status: str  # optimal, feasible, infeasible or failed
    objective: float
    variables: int
    constraints: int
    message: str
    output: str  # what the files' own display and print commands wrote


def run(
    model: str | Path,
    *data: str | Path,
    engine: str = "embedded",
    solver: str = "auto",
    solver_options: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Run:
    """Solve a model with its data files, or carry out a script such as an emitted solve.run.

    Raises AmplError, with file and line, for text that the engine refuses.
    """
    require_choice("engine", engine, ENGINES)
    paths = [Path(path) for path in (model, *data)]
    if missing := [Problem(str(path), None, None, "is not a file") for path in paths if not path.is_file()]:
        raise InputError(missing)
    counter = None if progress is None else lambda count: progress(f"iteration {count}")
    with closing(open_engine(engine)) as opened:
        outcome, output = opened.run(paths[0], paths[1:], Request(solver, solver_options or {}, progress=counter))
        penalty = float(opened.get("penalty")) if all(map(opened.declares, ("RELAXED", "penalty"))) else 0.0
    point, message = outcome.point, f"{outcome.solver}: {outcome.message}"
    if not point.feasible:
        status = "infeasible" if outcome.converged or "infeasib" in outcome.message.lower() else "failed"
        message += f"; {point.worst or 'the objective'} is off by {point.violation:.3g}"
    elif penalty > _NOTABLE_PENALTY:
        status = "infeasible"
        message += f"; slacks remain, at a penalty of {penalty:.6g}"
    else:
        status = "optimal" if outcome.optimal else "feasible"
    return Run(status, point.objective, point.variables, point.constraints, message, output)
