"""What each solver is told unless the user says otherwise."""

import math
import os
import re
from pathlib import Path
from typing import Any

from dhngen.engines.interface import Request

# Tolerances on the rows are a tenth of FEASIBILITY_TOLERANCE, so that a converged point passes our own check.
_LIKE_IPOPT = {
    "tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-10,  # moving the point back inside its bounds must not break a row
    "mu_strategy": "adaptive",
    "max_iter": 1000,
}
# Left to itself, Ipopt scales the objective down by the largest penalty weight. The costs then drown in round-off,
# and aroma takes from 40 to over 150 iterations, by the luck of the pivots, instead of 24.
_SCALED_LIKE_IPOPT = {"nlp_scaling_method": "none", "obj_scaling_factor": 100.0}
# With MUMPS's own ordering an iteration takes several times as long as with METIS, which CasADi's build has.
_CASADI_IPOPT = {"print_level": 0, "sb": "yes", "honor_original_bounds": "no", "mumps_pivot_order": 5}
_WARM_LIKE_IPOPT = {"mu_strategy": "monotone", "mu_init": 1e-4, "bound_push": 1e-6, "bound_frac": 1e-6}

_DEFAULTS: dict[str, dict[str, Any]] = {
    "ipopt": _LIKE_IPOPT,
    "pounce": _LIKE_IPOPT,
    # Uno's MUMPS gives up on the whole horizon. It relaxes bounds by the primal tolerance, times their size.
    "uno": {
        "preset": "ipopt",
        "linear_solver": "SSIDS",
        "primal_tolerance": 1e-9,
        "loose_primal_tolerance": 1e-7,
        "max_iterations": 1000,
        "logger": "SILENT",
    },
}
# A start near the solution is wasted if the barrier first pushes it far inside the bounds.
_WARM: dict[str, dict[str, Any]] = {
    "ipopt": _WARM_LIKE_IPOPT,
    "pounce": _WARM_LIKE_IPOPT,
    "uno": {
        "barrier_initial_parameter": 1e-4,
        "barrier_push_variable_to_interior_k1": 1e-6,
        "barrier_push_variable_to_interior_k2": 1e-6,
    },
}
# The option that takes a time limit in seconds. SNOPT has none, and the solvers in CasADi are stopped by a callback.
_TIME_LIMITS = {
    "baron": "maxtime",
    "bonmin": "bonmin.time_limit",
    "conopt": "maxftime",
    "couenne": "bonmin.time_limit",
    "gurobi": "timelim",
    "ipopt": "max_cpu_time",
    "knitro": "maxtime",  # since version 14.2
    "lgo": "timelim",
    "lindoglobal": "maxtime",
    "loqo": "timlim",
    "minos": "timelim",
    "pounce": "max_wall_time",
}
# A solver looks for its options under its own name, whatever its vendor calls the executable.
_VENDORS_NAMES = {"cplexamp": "cplex", "gurobi_ampl": "gurobi", "knitroampl": "knitro"}
_KNOWN = {*_TIME_LIMITS, *_VENDORS_NAMES, "cplex", "snopt", "xpress"}
# As in ipopt-3.14, conopt4, or AMPL's older driver gurobiasl.
_EDITION = re.compile(r"(asl)?([-_]?\d[\d.]*)?(\.exe)?$")


def short_name(solver: str) -> str:
    """An executable may be given by its path."""
    return Path(solver).stem


def _family(solver: str) -> str:
    """Which solver an executable is. An unknown one goes by the name of its file."""
    name = _EDITION.sub("", Path(solver).name.lower())
    return _VENDORS_NAMES.get(name, name) if name in _KNOWN else short_name(solver)


def takes_time_limit(solver: str) -> bool:
    return _family(solver) in _TIME_LIMITS


def _tuning(request: Request) -> dict[str, Any]:
    name = _family(request.solver)
    scaling = _SCALED_LIKE_IPOPT if request.scaled and name in ("ipopt", "pounce") else {}
    return _DEFAULTS.get(name, {}) | scaling | (_WARM.get(name, {}) if request.warm else {})


def casadi_options(request: Request) -> dict[str, Any]:
    """Without a time limit, so that one solver serves every step of instantaneous control."""
    return _tuning(request) | (_CASADI_IPOPT if request.solver == "ipopt" else {})


def default_options(request: Request) -> dict[str, Any]:
    name, options = _family(request.solver), _tuning(request)
    if math.isfinite(request.deadline) and name in _TIME_LIMITS:
        # Some take whole numbers only.
        options[_TIME_LIMITS[name]] = max(math.ceil(request.seconds_left), 1)
    return options


def options_variable(request: Request, present: str | None = None) -> tuple[str, str]:
    """The name and the text of the variable in which AMPL's protocol passes options.

    Later words win: the request's beat those `present`, by default in the environment, and these beat our defaults.
    """
    variable = f"{_family(request.solver)}_options"
    present = os.environ.get(variable, "") if present is None else present
    defaults, own = (
        [f"{key}={_word(value)}" for key, value in options.items()]
        for options in (default_options(request), request.options)
    )
    return variable, " ".join(filter(None, [*defaults, present, *own]))


def _word(value: object) -> str:
    return f'"{value}"' if " " in str(value) else str(value)
