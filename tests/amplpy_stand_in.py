"""A stand-in for `amplpy.AMPL`, with our own reader and CasADi's Ipopt behind it.

Each call must fit the signature of the real method, and each statement and query must be AMPL that our reader accepts.
What the reader lacks (generic names such as _var, suffixes, presolve) is imitated after the AMPL book, A.11 and A.19.4.
It lists a complementarity as chapter 19 does, and as "knitro" solves it on the branch nearest to the start.
"""

import inspect
import re
import shlex
from dataclasses import replace
from functools import wraps
from types import SimpleNamespace

import amplpy
import numpy as np

from dhngen.ampl.errors import AmplError
from dhngen.ampl.interpreter import Interpreter
from dhngen.ampl.parsing.lexer import QUOTED, unquote
from dhngen.ampl.problem import row_names, variable_names
from dhngen.engines.conditions import row_values
from dhngen.engines.derivatives import term_gradients
from dhngen.engines.interface import EngineError, Request
from dhngen.engines.solvers.casadi_solvers import CasadiSolvers
from dhngen.engines.solvers.options import short_name

REAL = amplpy.AMPL
# Members that are out of force but far from feasible, as AMPL lists them among the others.
DECOYS = {
    "var": [("unused", {"val": 0, "lb0": 5, "ub0": 9}), ("sub", {"val": 7, "lb0": 0, "ub0": 0})],
    "con": [("drop", {"slack": -50}), ("sub", {"slack": -3})],
    "ccon": [("drop", {"slack": -8})],
    "obj": [("drop", {"val": 1e9, "sense": "maximize"})],
}
PRESOLVE_WARNINGS = 5  # the default of the option of that name


def as_in_amplpy(method):
    """Checks the call as autospec would, which does not read the signatures of compiled methods."""
    signature = inspect.signature(getattr(REAL, method.__name__))

    @wraps(method)
    def checked(self, *arguments, **keywords):
        signature.bind(self, *arguments, **keywords)
        assert not self.closed
        try:
            return method(self, *arguments, **keywords)
        except AmplError as error:
            exception = amplpy.AMPLException(error.file, error.line, error.column, error.cause)
            if method.__name__.startswith("get_"):
                raise exception from None
            return self.errors.error(exception)

    return checked


def variant(value):
    """amplpy gives whole numbers as int."""
    return value if isinstance(value, str) else int(value) if float(value).is_integer() else float(value)


class StandIn:
    def __init__(self):
        self.closed, self.fetched, self.solves = False, 0, []
        self.reader = Interpreter(lambda _: self._solve(), lambda text: self.output.output(amplpy.Kind.DISPLAY, text))
        self.reader.options |= {"presolve": "10", "solver": "minos", "version": "Stand-in 1\nLicensed to no one"}
        self._casadi, self._multipliers, self._generic = CasadiSolvers(), None, None

    @as_in_amplpy
    def set_output_handler(self, output_handler):
        assert isinstance(output_handler, amplpy.OutputHandler)
        self.output = output_handler

    @as_in_amplpy
    def set_error_handler(self, error_handler):
        assert isinstance(error_handler, amplpy.ErrorHandler)
        self.errors = error_handler

    @as_in_amplpy
    def set_option(self, name, value):
        if not isinstance(value, int | float | str):
            raise TypeError
        self.reader.options[name] = str(value)

    @as_in_amplpy
    def get_option(self, name):
        value = self.reader.options.get(name)
        return int(value) if value and value.isdecimal() else value

    @as_in_amplpy
    def cd(self, path=None):
        return path.encode().decode()  # amplpy takes no Path here

    @as_in_amplpy
    def read(self, filename):
        self.reader.read(filename)

    @as_in_amplpy
    def read_data(self, filename):
        self.reader.read_data(filename)

    @as_in_amplpy
    def eval(self, statements):
        self._generic = None
        self.reader.execute(statements, "-")

    @as_in_amplpy
    def solve(self):
        self._solve()

    @as_in_amplpy
    def close(self):
        self.closed = True

    @as_in_amplpy
    def get_value(self, scalar_expression):
        if scalar_expression == "_nccons":
            return len(self.reader.problem().complements)
        if named := re.fullmatch(r"_(var|con|ccon)name\[(\d+)\]", scalar_expression):
            return self._members(named[1])[int(named[2]) - 1]["name"]
        if asked := re.fullmatch(r"if ('\w+') in \(_SETS union _PARS union _VARS\) then 1 else 0", scalar_expression):
            return int(self.reader.declares(unquote(asked[1])))
        return self._printed("", [scalar_expression])[0][0]

    @as_in_amplpy
    def get_data(self, statement):
        indexing, expressions = re.fullmatch(r"\{(.*)\} \((.*)\)", statement, re.DOTALL).groups()
        if generic := re.fullmatch(r"(\w+) in 1\.\._n(var|con|ccon|obj)s: (.*)", indexing):
            rows = self._generic_rows(*generic.groups(), expressions)
        else:
            heads = re.findall(r"([\w,]+)\)? in \{", re.sub(QUOTED, "", indexing))
            rows = self._printed(f"{{{indexing}}}", [*",".join(heads).split(","), expressions])
            self.fetched += len(rows)
        return SimpleNamespace(to_list=lambda: rows[::-1] if not generic else rows)  # a set promises no order

    def _printed(self, indexing, expressions):
        texts, output = [], self.reader.output
        self.reader.output = texts.append
        try:
            self.reader.execute(f"printf {indexing} '{'%Q ' * len(expressions)}', {', '.join(expressions)};", "-")
        finally:
            self.reader.output = output
        words = re.findall(rf"{QUOTED}|\S+", "".join(texts))
        values = [unquote(word) if word[0] == "'" else variant(float(word)) for word in words]
        return [tuple(values[at : at + len(expressions)]) for at in range(0, len(values), len(expressions))]

    def _generic_rows(self, dummy, kind, condition, expressions):
        def in_python(text):
            text = re.sub(rf"_{kind}\[{dummy}\]\.(\w+)", r"one['\1']", text)
            text = text.replace(f"_{kind}name[{dummy}]", "one['name']").replace(" = ", " == ").replace("<>", "!=")
            return compile(re.sub(r"if (.*) then 1", r"int(\1)", text), "-", "eval")

        chosen, row = in_python(condition), in_python(f"[{expressions}]")
        members = enumerate(({"one": one} for one in self._members(kind)), 1)
        return [(number, *map(variant, eval(row, names))) for number, names in members if eval(chosen, names)]

    def _members(self, kind):
        self._generic = self._generic or self._suffixes()
        columns = self._generic[kind]
        decoys = [{"astatus": status, "name": "decoy", **suffixes} for status, suffixes in DECOYS[kind]]
        return decoys + [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _suffixes(self):
        problem = self.reader.problem()
        x, sign, values = problem.start, -1 if problem.maximize else 1, row_values(problem, problem.start)
        known = self._multipliers is not None and len(self._multipliers) == problem.objective_row
        duals = -sign * self._multipliers if known else np.zeros(problem.objective_row)
        weights, costs = np.append(-duals, 1), np.zeros(len(x))
        for term in problem.terms:
            if term.variables.size:
                np.add.at(costs, term.variables, weights[term.rows, None] * term_gradients(term, x))
        below, above = values[:-1] - problem.row_lower, problem.row_upper - values[:-1]
        names = variable_names(problem)
        statuses = np.where(problem.lower == problem.upper, "fix", "in")
        return {
            "ccon": _pairs(problem, values, below, above),
            "obj": {"astatus": ["in"], "val": values[-1:], "sense": ["maximize" if problem.maximize else "minimize"]},
            "var": {
                "name": names,
                "astatus": np.where([name.endswith(".value") for name in names], "unused", statuses),
                **{"val": x, "lb0": problem.lower, "ub0": problem.upper, "rc": costs},
                **{"lslack": x - problem.lower, "uslack": problem.upper - x},
            },
            "con": {
                "name": row_names(problem),
                "astatus": ["in"] * len(duals),
                **{"dual": duals, "lslack": below, "uslack": above, "slack": np.minimum(below, above)},
            },
        }

    def _solve(self):
        problem, options = self.reader.problem(), self.reader.options
        self._generic = None
        self.reader.set_solve_result(-1)
        if options["presolve"] != "0" and (broken := _cannot_hold(problem)):
            messages = [f"presolve: constraint {name} cannot hold:" for name in broken[:PRESOLVE_WARNINGS]]
            if len(broken) > PRESOLVE_WARNINGS:
                messages.append(f"{len(broken) - PRESOLVE_WARNINGS} presolve messages suppressed.")
            for message in messages:
                self.errors.warning(amplpy.AMPLException("-", 1, 0, message))
            return self.reader.set_solve_result(299)
        name = short_name(options["solver"])
        given = dict(word.split("=") for word in shlex.split(options.get(f"{name.removesuffix('ampl')}_options", "")))
        self.solves.append((name, given))
        if len(problem.complements) and name == "ipopt":
            return self.output.output(amplpy.Kind.SOLVE, "Ipopt does not support complementarity constraints.\n")
        try:
            answer = self._casadi.solve(_nearest_branch(problem), Request("ipopt", given if name == "ipopt" else {}))
        except EngineError as error:
            return self.output.output(amplpy.Kind.SOLVE, f"Unknown keyword: {error}\n")
        self.reader.store(problem, answer.x)
        self._multipliers = answer.multipliers
        self.output.output(amplpy.Kind.SOLVE, f"Number of Iterations....: {answer.iterations}\n")
        return self.reader.set_solve_result(0 if answer.converged else 200, f"Ipopt: {answer.message}")


def _cannot_hold(problem):
    """The rows that are broken although their variables are all fixed, the simplest thing that presolve finds."""
    movable = np.zeros(problem.objective_row + 1, dtype=bool)
    for term in problem.terms:
        movable[term.rows[(problem.lower < problem.upper)[term.variables].any(axis=1)]] = True
    values = row_values(problem, problem.start)[:-1]
    broken = ~movable[:-1] & ((values < problem.row_lower - 1e-7) | (values > problem.row_upper + 1e-7))
    return np.array(row_names(problem))[broken].tolist()


def _nearest_branch(problem):
    """Each complementarity as ordinary rows: the side that is nearer to holding tight is made to."""
    rows, variables = problem.complements.T
    bounds = {name: getattr(problem, name).copy() for name in ("lower", "upper", "row_lower", "row_upper")}
    lower, upper = problem.lower[variables], problem.upper[variables]
    pushed = problem.start[variables] - row_values(problem, problem.start)[rows]
    bounds["lower"][variables] = np.where(pushed >= upper, upper, lower)
    bounds["upper"][variables] = np.where(pushed <= lower, lower, upper)
    bounds["row_lower"][rows] = np.where(pushed >= upper, -np.inf, 0)
    bounds["row_upper"][rows] = np.where(pushed <= lower, np.inf, 0)
    return replace(problem, complements=problem.complements[:0], **bounds)


def _pairs(problem, values, below, above):
    """The suffixes of each complementarity. The room `below` and `above` its two rows is put right too."""
    names, (right, variables) = row_names(problem), problem.complements.T
    left = [names.index(names[row].removesuffix("R") + "L") for row in right]
    # Our reader equates the bounded side with a variable of its own.
    body, push = problem.start[variables] + below[left], values[right]
    low, high = body - problem.lower[variables], problem.upper[variables] - body
    other = np.select([np.isinf(high), np.isinf(low)], [push, -push], np.inf)
    boxed = np.select([low <= 0, high <= 0], [np.minimum(low, push), np.minimum(high, -push)], -np.abs(push))
    below[left], above[left], below[right], above[right] = low, high, other, np.inf
    return {
        "name": [names[row].removesuffix(".R") for row in right],
        "astatus": ["in"] * len(right),
        "slack": np.where(np.isinf(other), boxed, np.minimum(np.minimum(low, high), other)),
        **{"Lbody": body, "Llslack": low, "Luslack": high},
        **{"Rbody": push, "Rlslack": other, "Ruslack": above[right]},
    }
