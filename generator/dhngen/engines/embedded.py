"""The engine that needs no licence: our AMPL reader, with solvers from CasADi's wheel or any that reads .nl files."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from numpy.typing import ArrayLike

from dhngen.ampl.interpreter import Interpreter
from dhngen.ampl.outline import Outline
from dhngen.ampl.problem import DEFINITION, Floats, Problem
from dhngen.engines.conditions import JudgedAnswer, evaluate_point, stationarity
from dhngen.engines.interface import Answer, EngineError, Evaluation, Outcome, Request, Solver, Subscripts
from dhngen.engines.presolve import presolve_objections
from dhngen.engines.solvers.casadi_solvers import CasadiSolvers
from dhngen.engines.solvers.names import CASADI_SOLVERS, find_executable
from dhngen.engines.solvers.options import short_name

# These get `complements` as it stands, and all others a series of smooth problems.
_TAKE_COMPLEMENTS = ("knitro", "knitroampl", "path", "pathampl")

_OUT_OF_DIGITS, _EXACT = ("Error In Step Computation", "Search Direction Becomes Too Small"), 1e-7


class EmbeddedEngine:
    def __init__(self, compiled: dict[bytes, Any] | None = None) -> None:
        self._printed: list[str] = []
        self._request, self._outcomes = Request(), list[Outcome]()
        self.interpreter = Interpreter(lambda _: self._solve_command(), self._printed.append)
        self._casadi = CasadiSolvers()
        self._steppers = {} if compiled is None else compiled

    def load(self, model: Path, data: Sequence[Path]) -> None:
        self.interpreter.read(model)
        for path in data:
            self.interpreter.read_data(path)

    def run(self, model: Path, data: Sequence[Path], request: Request) -> tuple[Outcome, str]:
        self._request = request
        self.load(model, data)
        if not self._outcomes:
            self._solve_command()
        return self._outcomes[-1], "".join(self._printed)

    def _solve_command(self) -> None:
        """Follows the script's `option solver` and the solver's options, unless the caller has chosen otherwise."""
        request, options = self._request, self.interpreter.options
        solver = self._scripted_solver() if request.solver == "auto" else request.solver
        words = options.get(f"{Path(solver).stem}_options", "").replace("=", " ").split()
        scripted = dict(zip(words[::2], words[1::2], strict=False))
        problem = self.interpreter.problem()
        for objection in presolve_objections(self.interpreter, problem):
            warnings.warn(objection, stacklevel=1)
        outcome = self._solve(problem, replace(request, solver=solver, options=scripted | dict(request.options)))
        self._outcomes.append(outcome)
        code = 0 if outcome.optimal else 100 if outcome.point.feasible else 200 if outcome.converged else 500
        self.interpreter.set_solve_result(code, outcome.message)

    def _scripted_solver(self) -> str:
        """Ipopt stands in where a script names a solver for what the engine does itself."""
        solver = self.interpreter.options.get("solver", "ipopt")
        for_complements = solver in _TAKE_COMPLEMENTS and self.interpreter.declares_complements
        return "ipopt" if solver == "bonmin" or (for_complements and find_executable(solver) is None) else solver

    def outline(self) -> Outline:
        return self.interpreter.outline

    def declares(self, name: str) -> bool:
        return self.interpreter.declares(name)

    def get(self, name: str, subscripts: Subscripts = ()) -> Floats:
        return np.asarray(self.interpreter.get(name, subscripts), dtype=np.float64)

    def let(self, name: str, subscripts: Subscripts, values: ArrayLike) -> None:
        self.interpreter.let(name, subscripts, np.asarray(values, dtype=np.float64))

    def assign_set(self, name: str, members: Sequence[str]) -> None:
        self.interpreter.assign_set(name, list(members))

    def fix(self, name: str, subscripts: Subscripts) -> None:
        self.interpreter.fix(name, subscripts)

    def unfix(self, name: str) -> None:
        self.interpreter.unfix(name)

    def solve(self, request: Request) -> Outcome:
        return self._solve(self.interpreter.problem(), request)

    def _solve(self, problem: Problem, request: Request) -> Outcome:
        if problem.binary.any():
            from dhngen.engines.discrete.commitment import solve_by_turns

            smooth, answer = solve_by_turns(problem, request, self._answer)
        else:
            smooth, answer = problem, self._answer(problem, request)
        if not np.isfinite(answer.x).all():
            raise EngineError(f"{request.solver} returned no point: {answer.message}.")
        x = np.clip(answer.x, problem.lower, problem.upper)
        self.interpreter.store(problem, x)
        error = answer.stationarity if isinstance(answer, JudgedAnswer) else stationarity(smooth, x, answer.multipliers)
        # A solver meets the definitions of shared variables only within its tolerance, and nesting can magnify that.
        shared = any(block.name.endswith(DEFINITION) for block in problem.constraints)
        point = self.evaluate() if shared else evaluate_point(problem, x)
        # So close to a solution, Ipopt's matrix can be singular to round-off. The recomputed conditions then decide.
        converged = answer.converged or (answer.message in _OUT_OF_DIGITS and point.feasible and error <= _EXACT)
        return Outcome(request.solver, answer.message, answer.iterations, converged, error, point)

    def evaluate(self) -> Evaluation:
        problem = self.interpreter.problem()
        return evaluate_point(problem, problem.start)

    def versions(self) -> dict[str, str]:
        return {"casadi": casadi.__version__}

    def close(self) -> None:
        """There is no process to end."""

    def _answer(self, problem: Problem, request: Request) -> Answer:
        if not len(problem.complements) or request.solver == "reduced":
            return self._solver(problem, request)(problem, request)
        from dhngen.engines.discrete.complementarity import judged, solve_with_complements

        if short_name(request.solver) in _TAKE_COMPLEMENTS:
            return judged(problem, request, self._solver(problem, request)(problem, request))
        return solve_with_complements(problem, request, self._answer)

    def _solver(self, problem: Problem, request: Request) -> Solver:
        if np.all(problem.lower >= problem.upper) or np.any(problem.lower > problem.upper):
            return _nothing_to_choose
        if request.solver == "reduced":
            from dhngen.engines.reduced.solver import solve_reduced

            return lambda problem, request: solve_reduced(problem, request, self._steppers)
        if request.solver in CASADI_SOLVERS:
            return self._casadi.solve
        from dhngen.engines.solvers.executables import solve_with_executable

        return solve_with_executable


def _nothing_to_choose(problem: Problem, request: Request) -> Answer:
    return Answer(problem.lower, np.zeros(problem.objective_row), True, "the bounds leave no choice", 0)
