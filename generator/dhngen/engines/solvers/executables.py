"""Any solver that speaks AMPL's protocol: it reads a .nl file and answers with a .sol file."""

import math
import os
import re
import subprocess
from pathlib import Path

import numpy as np

from dhngen.ampl.errors import AmplError
from dhngen.ampl.nl import write_nl
from dhngen.ampl.problem import Problem
from dhngen.ampl.sol import read_sol
from dhngen.engines.interface import Answer, EngineError, NotApplicable, Request, Unavailable
from dhngen.engines.solvers.names import require_executable
from dhngen.engines.solvers.options import options_variable, short_name, takes_time_limit
from dhngen.scratch import temporary_folder

# How long after its own time limit a solver may take to end its iteration and write the point.
_GRACE_S = 5.0
_ITERATIONS = re.compile(r"Number of Iterations\.*: *(\d+)|(\d+) iterations")
_BAD_OPTION = re.compile(r"(read option:|unknown keyword|unknown option|bad value|invalid value).*", re.IGNORECASE)


def solve_with_executable(problem: Problem, request: Request) -> Answer:
    executable, name = require_executable(request.solver), short_name(request.solver)
    with temporary_folder() as folder:
        ordering = write_nl(problem, Path(folder, "model.nl"))
        done = _call(executable, folder, request)
        try:
            solution = read_sol(Path(folder, "model.sol"), ordering)
        except AmplError as error:
            cause = f"exit code {done.returncode}; {error.cause}"
            raise failure_of(name, cause, done.stdout + done.stderr) from None
    message = " ".join(solution.message.split())
    if solution.x is None:
        raise EngineError(f"{name} returned no point: {message}")
    duals = np.zeros(problem.objective_row) if solution.duals is None else solution.duals
    iterations = iterations_in(done.stdout + message)
    converged = 0 <= solution.solve_result_num < 100
    return Answer(solution.x, duals if problem.maximize else -duals, converged, message, iterations)


def iterations_in(log: str) -> int:
    """The protocol has no place for the count, but most solvers print it in one of two ways."""
    return sum(int(one or other) for one, other in _ITERATIONS.findall(log)[-1:])


def failure_of(name: str, cause: str, log: str) -> EngineError:
    """For a solver that left no solution. After a refused option, no further solve is worth trying."""
    if refusal := _BAD_OPTION.search(log):
        return NotApplicable(f"{name} refused an option: {refusal[0].strip()[:300]}")
    return EngineError(f"{name} left no solution ({cause}). {' '.join(log.split())[-300:]}")


def _call(executable: Path, folder: Path, request: Request) -> subprocess.CompletedProcess[str]:
    name = short_name(request.solver)
    seconds = max(request.seconds_left, 0) + _GRACE_S * takes_time_limit(name)
    try:
        return subprocess.run(
            [executable, "model.nl", "-AMPL"],
            cwd=folder,
            env=os.environ | dict([options_variable(request)]),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=seconds if math.isfinite(seconds) else None,
        )
    except subprocess.TimeoutExpired:
        raise EngineError(f"{name} was stopped at the time limit.") from None
    except OSError as error:
        raise Unavailable(f"{executable} could not be started: {error.strerror}.") from None
