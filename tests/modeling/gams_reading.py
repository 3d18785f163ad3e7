"""Emitted GAMS files as discopt reads them, under the keys of the AMPL form."""

import csv
import operator
import re
import warnings
from dataclasses import dataclass

import numpy as np
import pytest

from dhngen.modeling.gams import SETS
from dhngen.tables.guarding import unguard

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
_FUNCTIONS = {"neg": operator.neg, "abs": abs, "sqrt": lambda x: x**0.5, "max": np.maximum, "min": np.minimum}
_FUNCTIONS |= {"exp": np.exp, "log10": np.log10}
_INFINITY = 1e30


@dataclass(frozen=True)
class Reading:
    objective: object
    rows: dict  # key -> (expression, how it compares with 0)
    members: dict  # variable -> for each of its subscripts, the members in order

    def evaluate(self, node, lookup):
        """The value of one of discopt's expressions. `lookup` gives a variable's value by key."""
        # Long sums lean to the left, deeper than Python recurses.
        steps = []
        while type(node).__name__ == "BinaryOp":
            steps.append(node)
            node = node.left
        total = self._operand(node, lookup)
        for step in reversed(steps):
            total = _OPERATORS[step.op](total, self.evaluate(step.right, lookup))
        return total

    def _operand(self, node, lookup):
        match type(node).__name__:
            case "Constant":
                return float(node.value)
            case "Variable":
                return lookup((node.name,))
            case "IndexExpression":
                places = zip(self.members[node.base.name], np.atleast_1d(node.index), strict=True)
                return lookup((node.base.name, *(members[place] for members, place in places)))
            case "UnaryOp":
                return _FUNCTIONS[node.op](self.evaluate(node.operand, lookup))
        return _FUNCTIONS[node.func_name](*(self.evaluate(argument, lookup) for argument in node.args))


def read_gams(path):
    """Reads the file as it stands, and allows discopt to pass over one statement only."""
    modeling = pytest.importorskip("discopt.modeling", reason="needs the gams-check extra")
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        model = modeling.from_gams(str(path))
    text = path.read_text()
    lines = text.splitlines()
    for warning in heard:
        number = int(re.search(r"at line (\d+)", str(warning.message))[1])
        assert lines[number - 1].endswith("= supply_temperature.l(a,t);"), warning.message

    members, sets = _members(path.with_name("labels.csv"), text)
    rows = {}
    for constraint in model._constraints:
        name, *labels = re.findall(r"\w+", constraint.name)
        rows[name, *(members[label] for label in labels)] = constraint.body, constraint.sense
    declared = re.findall(r"Variable (\w+)\((.*?)\)", text)
    domains = {name: [sets[index] for index in domain.split(",")] for name, domain in declared}
    return Reading(model._objective.expression, rows, domains)


def _members(label_file, text):
    """The AMPL member behind each label, and the members of each set."""
    members, sets = {}, {index: [] for index in SETS.values()}
    with label_file.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            members[row["label"]] = unguard(row["id"]) + (f"/{row['side']}" if row["side"] else "")
            sets[SETS[row["kind"].upper() + "S"]].append(members[row["label"]])
    for index in "tk":
        ends = re.findall(r"\d+", re.search(rf'^Set {index} ".*" /(.*)/;', text, re.MULTILINE)[1])
        sets[index] = list(range(int(ends[0]), int(ends[-1]) + 1))
        members |= {f"{index}{number}": number for number in sets[index]}
    return members, sets


def read_attributes(path):
    """Lower bound, upper bound and starting value of each indexed variable, by key, before the first solve.

    discopt drops an assignment to `x.lo(i)` that depends on i, but works out the same assignment to a parameter. So a
    copy assigns to parameters `x_lo` and so on, and shows each through an equation.
    """
    text = path.read_text().partition("\nModel ")[0]
    text = re.sub(r"^(\w+)\.fx(.*;)$", r"\1.lo\2\n\1.up\2\n\1.l\2", text, flags=re.MULTILINE)
    text = re.sub(r"^(\w+)\.(lo|up|l)\(", r"\1_\2(", text, flags=re.MULTILINE)
    text = re.sub(r"^(?!\*)[^;\n]*\.\.[^;]*;", "", text, flags=re.MULTILINE)

    def declare(found):
        positive, name, domain = found.groups()
        defaults = {"lo": 0 if positive else -_INFINITY, "up": 1 if positive == "Binary " else _INFINITY, "l": 0}
        return "\n".join(
            f"Parameter {name}_{kind}{domain}; {name}_{kind}{domain} = {default};\n"
            f"show_{name}_{kind}{domain}.. total_cost =e= {name}_{kind}{domain};"
            for kind, default in defaults.items()
        )

    text = re.sub(r"^(Positive |Binary )?Variable (\w+)(\(.*?\)).*;$", declare, text, flags=re.MULTILINE)
    copy = path.with_name("attributes.gms")
    copy.write_text(f"{text}\nModel shown / all /;\nSolve shown using nlp minimizing total_cost;\n")
    reading, attributes = read_gams(copy), {}
    for (row, *subscripts), (body, _) in reading.rows.items():
        name, _, kind = row.removeprefix("show_").rpartition("_")
        shown = -reading.evaluate(body, lambda key: 0.0)
        attributes.setdefault((name, *subscripts), {})[kind] = shown * np.inf if abs(shown) == _INFINITY else shown
    return {key: (found["lo"], found["up"], found["l"]) for key, found in attributes.items()}
