"""The engines and solvers by name."""

from dataclasses import dataclass
from typing import Any

from dhngen.engines.interface import Engine
from dhngen.engines.solvers.names import CASADI_SOLVERS, NOT_OFFERED, OWN_SOLVERS, find_executable, require_executable

_POUNCE = "interior point; pip install pounce-solver"
# The solvers for smooth nonlinear problems that AMPL distributes. Any other name is tried as well.
_AMPL_SOLVERS = ("ipopt", "knitro", "conopt", "snopt", "minos", "loqo")


@dataclass(frozen=True)
class Solver:
    name: str
    engine: str
    available: bool
    note: str


def open_engine(name: str, compiled: dict[bytes, Any] | None = None) -> Engine:
    """`compiled` keeps the reduced solver's functions from one engine to the next."""
    if name == "ampl":
        from dhngen.engines.amplpy.engine import AmplEngine

        return AmplEngine()
    from dhngen.engines.embedded import EmbeddedEngine

    return EmbeddedEngine(compiled)


def require_solver(engine: str, solver: str) -> None:
    """Raises EngineError at once for a missing engine or solver, which a guided start would meet only late."""
    if engine == "ampl":
        from dhngen.engines.amplpy.engine import require_ampl

        require_ampl(solver)
    elif solver not in OWN_SOLVERS and solver not in CASADI_SOLVERS:
        require_executable(solver)


def list_solvers() -> list[Solver]:
    import casadi

    # Importing amplpy also puts the installed AMPL modules on PATH.
    from dhngen.engines.amplpy.engine import ampl_starts

    listed = [Solver(name, "embedded", True, note) for name, note in OWN_SOLVERS.items()]
    listed += [Solver(name, "embedded", casadi.has_nlpsol(name), note) for name, note in CASADI_SOLVERS.items()]
    listed.append(Solver("pounce", "embedded", find_executable("pounce") is not None, _POUNCE))
    listed += [Solver(name, "embedded", False, f"not offered: {why}") for name, why in NOT_OFFERED.items()]
    starts = ampl_starts()
    for name in _AMPL_SOLVERS:
        path = find_executable(name)
        note = "AMPL does not start; `--engine ampl` says how to get it" if not starts else "not installed"
        if starts and path:
            note = f"{path}, as far as the licence allows"
        listed.append(Solver(name, "ampl", starts and path is not None, note))
    return listed
