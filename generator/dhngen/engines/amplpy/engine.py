"""The engine for users with an AMPL licence. It has been tested against a stand-in for amplpy, never against AMPL."""

from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import amplpy
import numpy as np
from numpy.typing import ArrayLike

from dhngen.ampl.interpreter import Interpreter
from dhngen.ampl.outline import Outline
from dhngen.ampl.problem import Floats, Member, spell, subscripted
from dhngen.engines.amplpy.conditions import evaluate_point, move_inside_bounds, stationarity
from dhngen.engines.amplpy.session import Session
from dhngen.engines.interface import Evaluation, NotApplicable, Outcome, Request, Subscripts, Unavailable
from dhngen.engines.solvers.executables import failure_of, iterations_in
from dhngen.engines.solvers.names import find_executable
from dhngen.engines.solvers.options import options_variable, short_name

Key = tuple[Member, ...]

_INFEASIBLE_BY_PRESOLVE = 299


def ampl_starts() -> bool:
    try:
        with closing(Session()):
            return True
    except Unavailable:
        return False


def require_ampl(solver: str) -> None:
    with closing(Session()):
        _executable(solver)


def _executable(solver: str) -> Path:
    if solver == "reduced":
        raise NotApplicable("The reduced solver runs on the embedded engine only.")
    name = "ipopt" if solver == "auto" else solver
    if (path := find_executable(name)) is None:
        raise Unavailable(
            f'AMPL has no solver "{name}" here. `python -m amplpy.modules install coin` brings Ipopt, and'
            " `dhngen solvers` lists what is available."
        )
    return path


def _key(members: Iterable[Any]) -> Key:
    """amplpy gives whole numbers as int."""
    return tuple(member if isinstance(member, str) else float(member) for member in members)


def _keys(subscripts: Subscripts) -> tuple[list[Key], tuple[int, ...]]:
    if not subscripts:
        return [()], ()
    columns = np.broadcast_arrays(*subscripts)
    return list(map(_key, zip(*(column.ravel().tolist() for column in columns), strict=True))), columns[0].shape


def _listed(key: Iterable[Member]) -> str:
    return ",".join(map(spell, key))


def _indexing(keys: Sequence[Key], dummies: Sequence[str]) -> str:
    """Over just these keys. Things times time points are spelt as a product, which is much shorter."""
    things, points = dict.fromkeys(key[:-1] for key in keys), dict.fromkeys(key[-1:] for key in keys)
    factors = [(dummies, dict.fromkeys(keys))]
    if len(dummies) > 1 and len(things) * len(points) == len(factors[0][1]):
        factors = [(dummies[:-1], things), (dummies[-1:], points)]
    parts = []
    for names, members in factors:
        one = "({})" if len(names) > 1 else "{}"
        parts.append(f"{one.format(','.join(names))} in {{{', '.join(one.format(_listed(m)) for m in members)}}}")
    return ", ".join(parts)


class AmplEngine:
    def __init__(self) -> None:
        self._session = Session()
        self._ampl = self._session.ampl
        # Fixed values come from earlier solves, and miss presolve's exact checks by round-off.
        self._ampl.set_option("presolve_eps", 1e-7)
        self._loaded: list[tuple[Path, Sequence[Path]]] = []

    def load(self, model: Path, data: Sequence[Path]) -> None:
        for read, path in [(self._ampl.read, model), *((self._ampl.read_data, path) for path in data)]:
            with self._session.checked(path):
                read(str(path.resolve()))
        self._loaded.append((model, data))

    def outline(self) -> Outline:
        """By our own reader, so that both engines are spoken to alike."""
        reader = Interpreter()
        for model, data in self._loaded:
            reader.read(model)
            for path in data:
                reader.read_data(path)
        return reader.outline

    def run(self, model: Path, data: Sequence[Path], request: Request) -> tuple[Outcome, str]:
        """AMPL obeys a script's own options. If the caller chose otherwise, the last problem is then solved again."""
        with self._session.checked():
            self._ampl.cd(str(model.resolve().parent))
        first = replace(request, solver="ipopt") if request.solver == "auto" else request
        # A script may name a solver of its own, and then needs no Ipopt.
        self._choose(first, first.solver if request.solver == "auto" else _executable(first.solver))
        self.load(model, data)
        printed, scripted = "".join(self._session.output.printed), str(self._ampl.get_option("solver"))
        request = replace(request, solver=scripted) if request.solver == "auto" else request
        as_asked = short_name(scripted) == short_name(request.solver) and not request.options
        if as_asked and self._result() not in (-1, _INFEASIBLE_BY_PRESOLVE):
            return self._outcome(request.solver), printed
        present = self._ampl.get_option(options_variable(request)[0])
        return self._solve(request, str(present or "")), printed

    def declares(self, name: str) -> bool:
        return bool(self._session.value(f"if {spell(name)} in (_SETS union _PARS union _VARS) then 1 else 0"))

    def get(self, name: str, subscripts: Subscripts = ()) -> Floats:
        if not subscripts:
            return np.array(self._session.value(name), dtype=np.float64)
        keys, shape = _keys(subscripts)
        dummies = [f"dhngen_{position}" for position in range(len(subscripts))]
        rows = self._session.table(_indexing(keys, dummies), f"{name}[{','.join(dummies)}]") if keys else []
        values = {_key(row[:-1]): row[-1] for row in rows}
        return np.array([values[key] for key in keys], dtype=np.float64).reshape(shape)

    def let(self, name: str, subscripts: Subscripts, values: ArrayLike) -> None:
        keys, shape = _keys(subscripts)
        numbers = np.broadcast_to(np.asarray(values, dtype=np.float64), shape).ravel().tolist()
        pairs = zip(keys, numbers, strict=True)
        self._session.execute([f"let {subscripted(name, key)} := {spell(number)};" for key, number in pairs])

    def assign_set(self, name: str, members: Sequence[str]) -> None:
        self._session.execute([f"let {name} := {{{_listed(members)}}};"])

    def fix(self, name: str, subscripts: Subscripts) -> None:
        self._session.execute([f"fix {subscripted(name, key)};" for key in _keys(subscripts)[0]])

    def unfix(self, name: str) -> None:
        self._session.execute([f"unfix {name};"])

    def solve(self, request: Request) -> Outcome:
        return self._solve(request, None)

    def _solve(self, request: Request, present_options: str | None) -> Outcome:
        self._choose(request, _executable(request.solver), present_options)
        if self._call_solver() != _INFEASIBLE_BY_PRESOLVE:
            return self._outcome(request.solver)
        # Presolve leaves no point. The solver's attempt shows what cannot be met, and by how much.
        with self._session.without_presolve():
            self._call_solver()
            return self._outcome(request.solver)

    def _choose(self, request: Request, program: str | Path, present_options: str | None = None) -> None:
        self._ampl.set_option("solver", str(program))
        # As text, since amplpy would turn a switch into 1 or 0 where Ipopt wants yes or no.
        self._ampl.set_option(*options_variable(request, present_options))

    def _call_solver(self) -> int:
        self._session.output.log.clear()
        with self._session.checked(), suppress(amplpy.InfeasibilityException, amplpy.PresolveException):
            self._ampl.solve()
        return self._result()

    def _result(self) -> int:
        return int(self._session.value("solve_result_num"))

    def _outcome(self, solver: str) -> Outcome:
        code, name, log = self._result(), short_name(solver), "".join(self._session.output.log)
        if code < 0:
            raise failure_of(name, "AMPL got no answer", log)
        message = " ".join(str(self._session.value("solve_message")).split()) or f"solve_result_num {code}"
        error = stationarity(self._session)
        move_inside_bounds(self._session)
        return Outcome(name, message, iterations_in(log), code < 100, error, evaluate_point(self._session))

    def evaluate(self) -> Evaluation:
        # Presolve would move the variables whose values it can deduce.
        with self._session.without_presolve():
            return evaluate_point(self._session)

    def versions(self) -> dict[str, str]:
        return {"amplpy": amplpy.__version__, "ampl": str(self._ampl.get_option("version")).splitlines()[0]}

    def close(self) -> None:
        self._session.close()
