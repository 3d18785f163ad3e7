"""What an edit has changed in a model, and whether the planner can still use it."""

from collections.abc import Iterator

import numpy as np

from dhngen.ampl.edits import Statements, carried_over, changed, statements
from dhngen.ampl.errors import AmplError
from dhngen.ampl.interpreter import Interpreter
from dhngen.ampl.parsing.lexer import Source
from dhngen.modeling.data import model_data
from dhngen.modeling.edited import ABBREVIATIONS_READ, Edit
from dhngen.modeling.render import data_text, model_text
from dhngen.modeling.variants import Variant
from dhngen.network.circuit import Circuit
from dhngen.tables.errors import InputError, Place, Problem, some

_NAMED = 8


def edit_of(source: Source, circuit: Circuit, variant: Variant, complements: bool) -> Edit:
    """Raises InputError or AmplError, with the file's own lines, for a text that the chain cannot take."""
    data, own = model_data(circuit, variant, variant.conditions), statements(source.text)
    bare, refined = (
        statements(model_text(data.variant.using(frozenset(parts)), complements=complements))
        for parts in ((), {"refined"})
    )
    # The file in a result's model/ is the refined one.
    of_refined = "arrival_margin" in own
    base = refined if of_refined else bare
    edits = changed(base, own)
    added, removed = [name for name in own if name not in base], [name for name in base if name not in own]
    if problems := list(_problems(source, base, own, [*added, *edits], bare, refined)):
        raise InputError(problems)

    reader, original = Interpreter(), Interpreter()
    reader.execute(source.text, source.name)
    original.execute("".join(statement.text for statement in base.values()))
    for name in edits:
        if _is_needed(base, name) and reader.outline.arity(name) != original.outline.arity(name):
            cause = f"dhngen reads {name} with {original.outline.arity(name)} subscripts; keep its index sets"
            raise source.place(own[name].offset).error(cause)
    try:
        reader.execute("data;\n" + data_text(data), "data.dat")
    except AmplError as error:
        raise Place(source.name).refusal(f"does not take this instance's data: {error.cause}") from None
    reader.problem()

    def named(names: list[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name.isidentifier())

    variables = tuple(name for name in added if own[name].kind == "var")
    return Edit(
        source.name,
        carried_over(base, own, bare) if of_refined else source.text,
        carried_over(base, own, refined),
        named(added),
        named(edits),
        named(removed),
        variables,
        _timed(reader, variables, circuit.network.time.steps + 1),
        named([name for name in (*edits, *removed) if not _suits_the_replay(base, name)]),
    )


def _is_needed(base: Statements, name: str) -> bool:
    statement = base[name]
    return name in ABBREVIATIONS_READ or (statement.kind in ("set", "param", "var") and not statement.is_computed)


def _suits_the_replay(base: Statements, name: str) -> bool:
    """Bounds and aims only choose among plans. The replay has its own equations and limits."""
    statement = base[name]
    aim = statement.kind == "aim" or name in ("operating_cost", "penalty") or name.endswith("_weight")
    return aim or (statement.kind == "var" and not statement.is_computed)


def _problems(
    source: Source, base: Statements, own: Statements, touched: list[str], bare: Statements, refined: Statements
) -> Iterator[Problem]:
    def at(name: str, cause: str) -> Problem:
        return Problem(source.name, source.place(own[name].offset).line, None, cause)

    commands = [name for name in own if own[name].is_command]
    for name in commands[:1]:
        yield at(name, f"`{own[name].kind}` is a command, and --model takes declarations; `dhngen run` takes scripts")
    lacking = [
        name for name in base if _is_needed(base, name) and (name not in own or own[name].kind != base[name].kind)
    ]
    if lacking and not commands:
        names = some(lacking, _NAMED)
        cause = (
            f"does not declare {names}, which dhngen needs to give the model its data and to read the plan. Keep these"
            " names. If you did not remove them, `dhngen emit` this instance and variant, and edit that file"
        )
        yield Problem(source.name, None, None, cause)
    for name in touched:
        if name in refined and name not in base:
            yield at(name, f"the refined model uses the name {name}; choose another")
        known = base[name].tokens if name in base else []
        if base is refined and (late := [t for t in own[name].tokens if t in refined and t not in (*bare, *known)]):
            yield at(name, f"only the refined model has {late[0]}; edit the file that `dhngen emit` writes")
    if len(aims := [name for name in own if own[name].kind == "aim"]) != 1 and not (lacking or commands):
        yield Problem(source.name, None, None, f"has {len(aims)} objectives, and needs exactly one")


def _timed(reader: Interpreter, variables: tuple[str, ...], points: int) -> frozenset[str]:
    """Those indexed over POINTS. One over TIMES loses its members with the window."""
    reader.let("last_point", (), 0)
    lasts = {name: members[-1] for name in variables if (members := reader.outline.members(name))}
    return frozenset(
        name
        for name, last in lasts.items()
        if len(last) and np.array_equal(last, np.tile(np.arange(points), len(last) // points))
    )
