"""Feasibility and first-order optimality of AMPL's present point, from AMPL's own evaluation of the model."""

import numpy as np

from dhngen.ampl.problem import Floats, spell
from dhngen.engines.amplpy.session import Session
from dhngen.engines.conditions import excess
from dhngen.engines.interface import FEASIBILITY_TOLERANCE, Evaluation

# AMPL refuses a dummy index that is also a name in the model.
_INDEX = "dhngen_index"
# By .astatus. Left out are dropped constraints, unused variables, and defined variables with their equations.
_IN_FORCE = "@.astatus in {'in', 'pre', 'fix'}"


def _members(session: Session, kind: str, condition: str, *expressions: str) -> list[tuple]:
    """AMPL's generic _var, _con, _ccon or _obj, for which @ stands. Each row begins with the member's number."""
    indexing = f"{_INDEX} in 1.._n{kind}s" + (f": {condition}" if condition else "")
    return session.table(*(text.replace("@", f"_{kind}[{_INDEX}]") for text in (indexing, *expressions)))


def _columns(session: Session, kind: str, condition: str, *expressions: str) -> Floats:
    rows = _members(session, kind, condition, *expressions)
    return np.array(rows, dtype=np.float64).reshape(len(rows), len(expressions) + 1).T


def _objective(session: Session) -> tuple[float, float]:
    """Its value, and 1 if it is minimised or -1 if maximised."""
    for _, value, sense in _members(session, "obj", "@.astatus <> 'drop'", "@.val", "@.sense"):
        return float(value), -1.0 if sense == "maximize" else 1.0
    return 0.0, 1.0


def move_inside_bounds(session: Session) -> None:
    """Ipopt may end a hair outside a bound. Taken as a parameter, such a value would fail the model's checks."""
    inside = "max(@.lb0, min(@.val, @.ub0))"
    outside = _members(session, "var", f"@.astatus = 'in' and @.val <> {inside}", f"_varname[{_INDEX}]", inside)
    session.execute([f"let {name} := {spell(float(value))};" for _, name, value in outside])


def _complementarity(session: Session) -> tuple[Floats, Floats]:
    """The number of each pair, and how far it is from holding."""
    if not session.value("_nccons"):
        return np.zeros(0), np.zeros(0)
    pairs, gap = _columns(session, "ccon", _IN_FORCE, "@.slack")
    if np.all(np.abs(gap) <= FEASIBILITY_TOLERANCE):
        return pairs, np.abs(gap)
    # For `low <= x <= high complements push`, .slack is the whole push unless x is exactly on a bound (the book, A.11).
    suffixes = [f"@.{side}{suffix}" for side in "LR" for suffix in ("body", "lslack", "uslack")]
    pairs, gap, *sides = _columns(session, "ccon", _IN_FORCE, "@.slack", *suffixes)
    for (push, *room), (_, below, above) in ((sides[:3], sides[3:]), (sides[3:], sides[:3])):
        gap = np.where(np.isinf(room).all(axis=0), np.clip(push, -above, below), gap)
    return pairs, np.abs(gap)


def evaluate_point(session: Session) -> Evaluation:
    # The declared bounds, since .lb and .ub are those that presolve has tightened.
    variables, x, lower, upper, fixed = _columns(
        session, "var", _IN_FORCE, "@.val", "@.lb0", "@.ub0", "if @.astatus = 'fix' then 1"
    )
    rows, slack = _columns(session, "con", _IN_FORCE, "@.slack")
    pairs, gap = _complementarity(session)
    violation, worst = 0.0, ""
    for kind, numbers, misses in (
        ("con", rows, np.nan_to_num(-slack, nan=np.inf)),
        ("ccon", pairs, np.nan_to_num(gap, nan=np.inf)),
        ("var", variables, excess(x, lower, upper)),
    ):
        if misses.max(initial=0) > violation:
            violation, worst = float(misses.max()), session.value(f"_{kind}name[{int(numbers[misses.argmax()])}]")
    return Evaluation(_objective(session)[0], violation, worst, int(np.sum((lower < upper) & (fixed == 0))), len(rows))


def stationarity(session: Session) -> float:
    """A reduced cost or a dual value is an error as far as there is room to follow it.

    AMPL does not tell the size of the terms that cancel in a reduced cost, so this is stricter than conditions.py.
    """
    sign, errors = _objective(session)[1], [0.0]
    # The two sides of a complementarity are listed as rows, but their duals follow no rule of sign.
    names = _members(session, "con", _IN_FORCE, f"_conname[{_INDEX}]") if session.value("_nccons") else []
    sides = [number for number, name in names if name.endswith((".L", ".R"))]
    for kind, suffix, exempt in (("var", "@.rc", []), ("con", "@.dual", sides)):
        numbers, slope, below, above = _columns(session, kind, "@.astatus = 'in'", suffix, "@.lslack", "@.uslack")
        room = np.clip(np.where(sign * slope > 0, below, above), 0, 1) * ~np.isin(numbers, exempt)
        errors.append(np.nan_to_num(np.abs(slope) / (1 + np.abs(slope)) * room, nan=np.inf).max(initial=0))
    return float(max(errors))
