"""The reduced solver as the embedded engine calls it: a problem in, an answer in all its variables out."""

import numpy as np

from dhngen.ampl.problem import Problem
from dhngen.engines.interface import Answer, NotApplicable, Request, option_value
from dhngen.engines.reduced.horizon import Horizon
from dhngen.engines.reduced.splitting import split
from dhngen.engines.reduced.sqp import CONVERGED, Search
from dhngen.engines.reduced.states.pivots import Singular
from dhngen.engines.reduced.states.stepping import Stepper

# Memory grows with the square of the controls, and the work with the cube of those that last.
MOST_CONTROLS, MOST_LASTING = 4000, 2000
_OPTIONS = {"max_iter": 300, "tol": 5e-5}


def solve_reduced(problem: Problem, request: Request, compiled: dict[bytes, Stepper]) -> Answer:
    if request.stages is None:
        raise NotApplicable("The reduced solver takes the smooth-upwind variant of `dhngen solve` only.")
    options = _OPTIONS | {key: option_value(value) for key, value in request.options.items()}
    for key, value in options.items():
        if key not in _OPTIONS or not isinstance(value, int | float):
            raise NotApplicable(f"The reduced solver takes numbers for {' and '.join(_OPTIONS)}, not {key}={value}.")
    parts = split(problem, request.stages)
    for count, most, what in (
        (len(parts.controls), MOST_CONTROLS, "controls"),
        (parts.lasting.sum(), MOST_LASTING, "controls of the water's temperature and flow"),
    ):
        if count > most:
            raise NotApplicable(f"The reduced solver takes up to {most} {what}, not {count}.")
    start = np.clip(problem.start, problem.lower, problem.upper)[parts.order]
    horizon = Horizon(parts, start, compiled)
    parts, point = horizon.split, horizon.simulate(start)
    if point is None:
        raise NotApplicable("The reduced solver could not simulate the starting controls.")
    try:
        search = Search(horizon, point, request)
        point, message = search.run(int(options["max_iter"]), options["tol"])
    except Singular:
        raise NotApplicable("The reduced solver met a singular time step.") from None

    x = np.zeros(len(problem.start))
    x[parts.order] = point.x
    variable, limit, coefficient = parts.slacks
    x[variable] = np.maximum(-parts.limits.miss(point.values)[limit] / coefficient, 0)
    multipliers = np.zeros(problem.objective_row)
    multipliers[parts.limits.rows] = search.multipliers[: len(parts.limits.rows)]
    adjoints = search.derivatives.adjoints(np.append(search.multipliers, 1.0))
    for stage, adjoint in zip(parts.stages, adjoints, strict=True):
        multipliers[stage.equations] = adjoint
    return Answer(x, multipliers, message == CONVERGED, message, search.iterations)
