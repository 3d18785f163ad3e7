"""Writes a problem as a text .nl file, the form in which AMPL hands problems to solvers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from dhngen.ampl.model.operators import OPERATORS
from dhngen.ampl.model.tables import NO_ROWS, Mask
from dhngen.ampl.problem import CONSTANT, LINEAR, Floats, Ints, Kernel, Problem, Term, row_names, variable_names

_SUM = 54  # the opcode of a sum of three or more terms


@dataclass(frozen=True, eq=False)
class Ordering:
    """The format wants nonlinear variables and rows first. These are the problem's numbers, in the file's order."""

    variables: Ints
    rows: Ints


def write_nl(problem: Problem, path: str | PathLike[str]) -> Ordering:
    """Writes the .nl file, and the names in .row and .col files beside it."""
    path = Path(path)
    count = problem.objective_row
    in_rows, in_objective, curved = _nonlinear(problem)
    # Nonlinear in both, in constraints only, in the objective only, in neither; and binary.
    classes = 3 - 2 * in_rows - in_objective + problem.binary
    ordering = Ordering(classes.argsort(kind="stable"), (~curved[:count]).argsort(kind="stable"))
    variable_at, row_at = ordering.variables.argsort(), np.append(ordering.rows.argsort(), count)
    rows, columns, coefficients = _jacobian(problem, row_at, variable_at)
    in_constraints = int(np.count_nonzero(rows < count))

    # A line break in a member would shift all later names.
    all_columns, all_rows = variable_names(problem), row_names(problem)
    column_labels = [all_columns[number].replace("\n", "\\n") for number in ordering.variables.tolist()]
    row_labels = [all_rows[number].replace("\n", "\\n") for number in ordering.rows.tolist()] + ["objective"]

    both, constraints_only, objective_only, _, binary = np.bincount(classes, minlength=5).tolist()
    lower, upper = problem.row_lower, problem.row_upper
    ranges = np.count_nonzero(np.isfinite(lower) & np.isfinite(upper) & (lower != upper))
    longest = [max((len(label.encode()) for label in labels), default=0) for labels in (row_labels, column_labels)]
    lines = [
        f"g3 1 1 0\t# problem {path.stem}",
        f" {len(classes)} {count} 1 {ranges} {np.count_nonzero(lower == upper)}"
        "\t# vars, constraints, objectives, ranges, eqns",
        f" {curved[:count].sum()} {int(curved[count])}{_complement_counts(problem, curved)}",
        " 0 0\t# network constraints: nonlinear, linear",
        f" {both + constraints_only} {both + constraints_only + objective_only if objective_only else both} {both}"
        "\t# nonlinear vars in constraints, objectives, both",
        " 0 0 0 1\t# linear network variables; functions; arith, flags",
        f" {binary} 0 0 0 0\t# discrete variables: binary, integer, nonlinear (b,c,o)",
        f" {in_constraints} {len(rows) - in_constraints}\t# nonzeros in Jacobian, gradients",
        f" {longest[0]} {longest[1]}\t# max name lengths: constraints, variables",
        " 0 0 0 0 0\t# common exprs: b,c,o,c1,o1",
    ]
    *bodies, objective = _expressions(problem, row_at, variable_at)
    lines += [f"C{row}\n{body}" for row, body in enumerate(bodies)]
    lines += [f"O0 {int(problem.maximize)}\n{objective}", f"x{len(classes)}"]
    lines += [f"{column} {start!r}" for column, start in enumerate(problem.start[ordering.variables].tolist())]
    if count:
        lines += ["r", *_row_bounds(problem, ordering, row_at, variable_at)]
    lines += ["b", *_bounds(problem.lower[ordering.variables], problem.upper[ordering.variables])]
    if len(classes):
        totals = np.bincount(columns[:in_constraints], minlength=len(classes)).cumsum()
        lines += [f"k{len(classes) - 1}", *map(str, totals[:-1].tolist())]
    lines += _gradients(rows, columns, coefficients, count)

    for target, content in (
        (path, lines),
        (path.with_suffix(".row"), row_labels),
        (path.with_suffix(".col"), column_labels),
    ):
        target.write_text("\n".join([*content, ""]), encoding="utf-8", newline="\n")
    return ordering


def _nonlinear(problem: Problem) -> tuple[Mask, Mask, Mask]:
    """The variables that are nonlinear in constraints, those that are in the objective, and the nonlinear rows."""
    in_rows, in_objective = np.zeros((2, len(problem.start)), bool)
    curved = np.zeros(problem.objective_row + 1, bool)
    for term in problem.terms:
        if term.kernel not in (LINEAR, CONSTANT):
            curved[term.rows] = True
            in_rows[term.variables[term.rows < problem.objective_row]] = True
            in_objective[term.variables[term.rows == problem.objective_row]] = True
    return in_rows, in_objective, curved


def _complement_counts(problem: Problem, curved: Mask) -> str:
    if not len(problem.complements):
        return "\t# nonlinear constraints, objectives"
    rows, variables = problem.complements.T
    lower, upper = problem.lower[variables], problem.upper[variables]
    counts = ~curved[rows], curved[rows], np.isfinite(lower) & np.isfinite(upper), np.isfinite(lower) & (lower != 0)
    numbers = "".join(f" {np.count_nonzero(mask)}" for mask in counts)
    return f"{numbers}\t# nonlinear constraints, objectives; ccons: lin, nonlin, nd, nzlb"


def _jacobian(problem: Problem, row_at: Ints, variable_at: Ints) -> tuple[Ints, Ints, Floats]:
    """Every pair of a row and a variable in it, sorted, with its linear coefficient."""
    width = max(len(variable_at), 1)
    codes, weights = [NO_ROWS], [np.zeros(0)]
    for term in problem.terms:
        codes.append((row_at[term.rows, None] * width + variable_at[term.variables]).ravel())
        weights.append(term.constants.ravel() if term.kernel == LINEAR else np.zeros(len(codes[-1])))
    pairs, which = np.unique(np.concatenate(codes), return_inverse=True)
    return pairs // width, pairs % width, np.bincount(which, np.concatenate(weights), len(pairs)).astype(float)


def _gradients(rows: Ints, columns: Ints, coefficients: Floats, count: int) -> list[str]:
    entries = [f"{column} {value!r}" for column, value in zip(columns.tolist(), coefficients.tolist(), strict=True)]
    present, starts, lengths = np.unique(rows, return_index=True, return_counts=True)
    for row, start, length in zip(present.tolist(), starts.tolist(), lengths.tolist(), strict=True):
        entries[start] = f"{'G0' if row == count else f'J{row}'} {length}\n{entries[start]}"
    return entries


def _expressions(problem: Problem, row_at: Ints, variable_at: Ints) -> Iterator[str]:
    """The nonlinear and constant part of each row, in prefix notation."""
    parts: list[list[str]] = [[] for _ in row_at]
    for term in problem.terms:
        if term.kernel != LINEAR:
            for row, text in zip(row_at[term.rows].tolist(), _elements(term, variable_at), strict=True):
                if text != "n0.0":
                    parts[row].append(text)
    for texts in parts:
        head = [f"o{_SUM}", str(len(texts))] if len(texts) > 2 else [["n0"], [], ["o0"]][len(texts)]
        yield "\n".join(head + texts).replace("inf", "Infinity")


def _elements(term: Term, variable_at: Ints) -> Iterator[str]:
    template = "\n".join(_prefix(term.kernel, term.variables.shape[1]))
    return map(template.format, *variable_at[term.variables].T.tolist(), *term.constants.T.tolist())


def _prefix(kernel: Kernel, variables: int) -> Iterator[str]:
    """The lines of a format string whose fields are the variable columns and then the constant columns."""
    head = kernel[0]
    if head == "x":
        yield f"v{{{kernel[1]}}}"
    elif head == "c":
        yield f"n{{{variables + kernel[1]}!r}}"
    elif head == "number":
        yield f"n{float(kernel[1])!r}"
    else:
        yield f"o{OPERATORS[head].opcode}"
        if head in ("min", "max"):
            yield "2"  # these take a list
        for operand in kernel[1:]:
            yield from _prefix(operand, variables)


def _bounds(lower: Floats, upper: Floats) -> list[str]:
    def line(low: float, high: float) -> str:
        if low == high:
            return f"4 {low!r}"
        if low == -np.inf:
            return "3" if high == np.inf else f"1 {high!r}"
        return f"2 {low!r}" if high == np.inf else f"0 {low!r} {high!r}"

    return list(map(line, lower.tolist(), upper.tolist()))


def _row_bounds(problem: Problem, ordering: Ordering, row_at: Ints, variable_at: Ints) -> Sequence[str]:
    lines = _bounds(problem.row_lower[ordering.rows], problem.row_upper[ordering.rows])
    for row, variable in problem.complements.tolist():
        finite = int(np.isfinite(problem.lower[variable])) + 2 * int(np.isfinite(problem.upper[variable]))
        lines[row_at[row]] = f"5 {finite} {variable_at[variable] + 1}"
    return lines
