"""The NLP solvers in CasADi's wheel, on all variables at once."""

import signal
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from dhngen.ampl.model.operators import evaluate
from dhngen.ampl.problem import CONSTANT, Floats, Ints, Kernel, Problem, Term
from dhngen.engines.derivatives import Caller, Pattern, Program, constants_of, fingerprint, gather
from dhngen.engines.interface import STALLED, TIME_LIMIT, Answer, EngineError, Request, option_value
from dhngen.engines.solvers import uno
from dhngen.engines.solvers.options import casadi_options

_KEPT_SOLVERS = 8
_PATIENCE, _STILL = 60, 1e-5  # so many iterations that move the objective by less than this share are a stall


class _Watcher(ca.Callback):
    """Called after every iteration: reports progress, and stops the solver at the deadline or in a stall."""

    def __init__(self) -> None:
        super().__init__()
        self.request, self.iterations = Request(), 0
        self._interrupted = False
        self._objectives = deque[float](maxlen=_PATIENCE)
        self.construct("watcher", {})

    @contextmanager
    def watching(self, request: Request) -> Iterator[None]:
        """Ctrl-C waits for the end of the iteration. Raised inside a solver, it is swallowed or garbled."""
        self.request, self.iterations, self._interrupted = request, 0, False
        self._objectives.clear()
        ours = threading.current_thread() is threading.main_thread() and callable(signal.getsignal(signal.SIGINT))
        earlier = signal.signal(signal.SIGINT, lambda *_: setattr(self, "_interrupted", True)) if ours else None
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, earlier)
            if self._interrupted:
                signal.raise_signal(signal.SIGINT)

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.scalar() if ca.nlpsol_out(index) == "f" else ca.Sparsity(0, 0)

    @property
    def stalled(self) -> bool:
        last = self._objectives
        return len(last) == last.maxlen and max(last) - min(last) <= _STILL * abs(last[-1])

    def eval(self, arguments: Sequence[ca.DM]) -> list[int]:
        if self.request.progress:
            self.request.progress(self.iterations)
        self.iterations += 1
        if self.request.impatient:
            self._objectives.append(float(arguments[ca.nlpsol_out().index("f")]))
        return [int(self._interrupted or self.request.seconds_left <= 0 or self.stalled)]


class CasadiSolvers:
    """Keeps recent solvers, so that a problem which differs from an earlier one only in numbers needs no set-up."""

    def __init__(self) -> None:
        self._kept: dict[bytes, Caller] = {}
        self._watcher = _Watcher()

    def _prepare(self, problem: Problem, request: Request) -> Caller:
        options = casadi_options(request) | {key: option_value(value) for key, value in request.options.items()}
        shape = len(problem.start), problem.objective_row + 1
        key = fingerprint(problem.terms, shape, problem.maximize, request.solver, options)
        solver = self._kept.pop(key, None)
        if solver is None:
            caller = uno.UnoCaller if request.solver == "uno" else Caller
            solver = caller(self._build(Program(problem.terms, *shape), problem.maximize, request.solver, options))
        self._kept = dict([*self._kept.items(), (key, solver)][-_KEPT_SOLVERS:])
        return solver

    def solve(self, problem: Problem, request: Request) -> Answer:
        if request.solver == "ipopt":
            return self._solve(problem, request)
        smaller, free = without_fixed(problem)
        smaller, rows = uno.without_free_rows(smaller)
        answer, x, multipliers = self._solve(smaller, request), problem.lower.copy(), np.zeros(problem.objective_row)
        x[free], multipliers[rows] = answer.x, answer.multipliers
        return replace(answer, x=x, multipliers=multipliers)

    def _solve(self, problem: Problem, request: Request) -> Answer:
        solver = self._prepare(problem, request)
        start = np.clip(problem.start, problem.lower, problem.upper)
        bounds = problem.lower, problem.upper, problem.row_lower, problem.row_upper
        try:
            with self._watcher.watching(request):
                outputs = solver.all_outputs(start, constants_of(problem.terms), *bounds)
            results = dict(zip(ca.nlpsol_out(), outputs, strict=True))
        except RuntimeError as error:
            raise EngineError(f"{request.solver} stopped: {_last_line(error)}") from None
        stats = solver.stats()
        message = str(stats.get("return_status", "no status")).replace("_", " ")
        if request.seconds_left <= 0 and not stats["success"]:
            message = TIME_LIMIT
        elif self._watcher.stalled and not stats["success"]:
            message = STALLED
        iterations = stats.get("iter_count", self._watcher.iterations)
        return Answer(results["x"], results["lam_g"], bool(stats["success"]), message, int(str(iterations)))

    def _build(self, program: Program, maximize: bool, name: str, options: dict[str, Any]) -> ca.Function:
        x, p, sign = program.x, program.p, -1 if maximize else 1
        count, size = program.shape[0] - 1, program.shape[1]
        rows = program.rows(x, p)
        objective, constraints = sign * rows[count], gather(rows, np.arange(count))

        jacobian, pattern = program.jacobian
        entries = jacobian(x, p)
        own, others = np.flatnonzero(pattern.rows == count), np.flatnonzero(pattern.rows < count)
        slope = Pattern((size, 1), pattern.columns[own], np.zeros_like(own)).sparsity()
        gradient = sign * ca.densify(ca.MX(slope, gather(entries, own)))
        matrix = Pattern((count, size), pattern.rows[others], pattern.columns[others]).sparsity()

        hessian, upper = program.hessian
        factor, multipliers = ca.MX.sym("factor"), ca.MX.sym("multipliers", count)
        curvature = ca.MX(upper.sparsity(), hessian(x, p, ca.vertcat(multipliers, sign * factor)))

        settings: dict[str, Any] = {
            name: options,
            "print_time": False,
            "show_eval_warnings": False,
            "error_on_fail": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "iteration_callback": self._watcher,
        }
        if name == "ipopt":
            settings |= {
                "grad_f": ca.Function("grad_f", [x, p], [objective, gradient]),
                "jac_g": ca.Function("jac_g", [x, p], [constraints, ca.MX(matrix, gather(entries, others))]),
                "hess_lag": ca.Function("hess_lag", [x, p, factor, multipliers], [curvature]),
            }
        elif name == "uno":
            settings[name] = uno.typed_options(options)
            constraint_slopes = ca.MX(matrix, gather(entries, others))
            settings |= uno.own_derivatives([x, p, factor, multipliers], gradient, constraint_slopes, curvature)
        try:
            return ca.nlpsol(name, name, {"x": x, "p": p, "f": objective, "g": constraints}, settings)
        except RuntimeError as error:
            raise EngineError(f"{name} could not be set up: {_last_line(error)}") from None


def _last_line(error: Exception) -> str:
    """CasADi puts the cause after a trace through its own source files."""
    return str(error).strip().splitlines()[-1].split(": ", 1)[-1]


def without_fixed(problem: Problem) -> tuple[Problem, NDArray[np.bool_]]:
    """The problem in its free variables, which have no names any more, and which those are. Rows keep their numbers.

    AMPL and Ipopt do this themselves, and other solvers do not. About half of our variables are fixed: the slacks that
    are switched off, and the state before a time step.
    """
    free = problem.lower < problem.upper
    numbers = np.where(free, np.cumsum(free) - 1, -1)
    terms = tuple(part for term in problem.terms for part in _split(term, numbers, problem.lower))
    # No solver can mend a row without variables, and as an equation it would make the Jacobian singular.
    idle = np.ones(problem.objective_row + 1, dtype=bool)
    for term in terms:
        idle[term.rows] &= not term.variables.size
    smaller = replace(
        problem,
        terms=terms,
        start=problem.start[free],
        lower=problem.lower[free],
        upper=problem.upper[free],
        row_lower=np.where(idle[:-1], -np.inf, problem.row_lower),
        row_upper=np.where(idle[:-1], np.inf, problem.row_upper),
        variables=(),
    )
    return smaller, free


def _split(term: Term, numbers: Ints, values: Floats) -> Iterator[Term]:
    """One term for each pattern of fixed columns, with these turned into constants."""
    if not term.variables.size:
        yield term
        return
    patterns, groups = np.unique(numbers[term.variables] < 0, axis=0, return_inverse=True)
    for group, fixed in enumerate(patterns):
        own = groups.ravel() == group
        rows, variables, constants = term.rows[own], term.variables[own], term.constants[own]
        if fixed.all():
            with np.errstate(all="ignore"):
                parts = evaluate(term.kernel, values[variables.T], constants.T, np)
            yield Term(CONSTANT, rows, variables[:, :0], np.broadcast_to(parts, rows.shape)[:, None])
            continue
        columns = {old: ("x", new) for new, old in enumerate(np.flatnonzero(~fixed).tolist())}
        columns |= {old: ("c", new) for new, old in enumerate(np.flatnonzero(fixed).tolist(), constants.shape[1])}
        constants = np.hstack([constants, values[variables[:, fixed]]])
        yield Term(_renamed(term.kernel, columns), rows, numbers[variables[:, ~fixed]], constants)


def _renamed(kernel: Kernel, columns: Mapping[int, Kernel]) -> Kernel:
    if kernel[0] == "x":
        return columns[kernel[1]]
    if kernel[0] in ("c", "number"):
        return kernel
    return (kernel[0], *(_renamed(operand, columns) for operand in kernel[1:]))
