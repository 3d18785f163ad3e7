"""What users' scripts can rely on, as the installed dhngen shows it: a fact under each name.

A list may gain members, and keeps the order of those that it has. Any other value stays as it is.
This runs under every release, so it uses only the public API and the group of commands.
"""

import csv
import inspect
import json
import re
from contextlib import chdir
from pathlib import Path
from unittest import mock

import click
from click.testing import CliRunner

import dhngen
from dhngen.cli import main

CASES = Path(__file__).resolve().parent.parent / "cases"
PLANTS = CASES.with_name("plants")
BASE, SHORT = CASES / "base", ("--set", "time.horizon_h=2")
PLAN, SIMULATION = "output/base-smooth-upwind", "output/too-little-heat-simulation"
# In this order, in an empty folder.
COMMANDS = {
    "solve": ("solve", BASE, *SHORT),
    "solve --safe": ("solve", BASE, *SHORT, "--safe", "--set", "time.start=2024-01-24", "--out", "safe"),
    "solve a paper variant": ("solve", BASE, *SHORT, "--variant", "nlp-euler", "--no-verify"),
    "solve an impossible day": ("solve", CASES / "too-little-heat", *SHORT),
    "solve bad input": ("solve", CASES / "misspelt-node"),
    "solve with a bad option": ("solve", "--no-such-option"),
    "solve with a missing solver": ("solve", BASE, "--solver", "no-such-solver"),
    "simulate": ("simulate", CASES / "too-little-heat", *SHORT),
    "verify --json": ("verify", PLAN, "--json"),
    "verify --json with a breach": ("verify", SIMULATION, "--json"),
    "verify --strict": ("verify", "safe", "--strict"),
    "verify --strict with a breach": ("verify", SIMULATION, "--strict"),
    "report": ("report", PLAN, "--no-baseline", "--no-verify"),
    "emit": ("emit",),
    "emit gams": ("emit", BASE, "--format", "gams", "--variant", "mpcc-central"),
    "emit nl": ("emit", BASE, *SHORT, "--format", "nl"),
    "run --json": ("run", f"{PLAN}/model/solve.run", "--json"),
    "run bad text": ("run", f"{PLAN}/summary.json"),
    "compare": ("compare", BASE, *SHORT, "--variant", "smooth-upwind"),
    "check": ("check",),
    "new": ("new", "new"),
    "solve with a tank and power": ("solve", "new", *SHORT, "--out", "output/equipped"),
    "solve --from": ("solve", "new", *SHORT, "--from", "output/equipped", "--at", 1, "--out", "output/next"),
    "solve --no-refine": ("solve", BASE, *SHORT, "--no-refine", "--out", "output/bare"),
    "solve --model": ("solve", BASE, *SHORT, "--model", f"{PLAN}/model/model.mod", "--out", "output/edited"),
    "report --against": ("report", "output/bare", "--against", PLAN, "--no-verify"),
    "operate": ("operate", "new", "--hours", 2, "--every", 1, "--horizon", 4),
    "import": ("import", "dhnx", CASES.with_name("importers") / "dhnx-loss-unit", "--out", "output/imported"),
    "solvers": ("solvers",),
    "version": ("--version",),
    "help": ("-h",),
}
TABLES = ("plants", "sources", "stores", "consumers", "pipes", "nodes", "totals", "variables")
PARTS = (
    *("nodes", "pipes", "consumers", "plants", "sources", "stores"),
    *("time", "space", "water", "ground", "electricity", "weather", "limits", "setpoints"),
)


def command(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def surface(folder):
    """`folder` is an empty one to work in."""
    with chdir(folder):
        facts = [*_names(), *_options(), *_behaviour(), *_files(), *_attributes()]
    return json.loads(json.dumps(dict(facts)))


def broken(promised, present):
    """A sentence for each promised fact that holds no longer."""
    return [
        f"{name}: was {value!r}, and is {present.get(name, 'gone')!r}"
        for name, value in promised.items()
        if name not in present or not _keeps(value, present[name])
    ]


def _keeps(old, new):
    if isinstance(old, list) and isinstance(new, list):
        return [member for member in new if member in old] == old
    return old == new


def _names():
    yield "names", sorted([*dhngen.__all__, *({"__version__"} & set(dir(dhngen)))])
    for name in dhngen.__all__:
        thing = getattr(dhngen, name)
        if inspect.isclass(thing):
            yield f"{name} is a", [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]
        else:
            yield from signature(name, thing)
    yield from signature("Result.write", dhngen.Result.write)
    yield from signature("Verdict.summary", dhngen.Verdict.summary)


def signature(name, function):
    parameters = list(inspect.signature(function).parameters.values())
    yield f"{name}()", [p.name for p in parameters]
    needed = [p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name}() needs", " ".join(needed)
    for position, p in enumerate(parameters):
        place = "" if p.kind is p.KEYWORD_ONLY else f" {position}"
        yield f"{name}({p.name})", p.kind.description + place + ("" if p.default is p.empty else f" = {p.default!r}")


def _options():
    for name, each in main.commands.items():
        needed = [parameter for parameter in each.params if parameter.required]
        arguments = [parameter for parameter in each.params if isinstance(parameter, click.Argument)]
        labels = {p: f"argument {arguments.index(p)}" if p in arguments else p.opts[0] for p in each.params}
        yield f"dhngen {name} needs", " ".join(labels[parameter] for parameter in needed)
        least = []
        for parameter in needed:
            least += [*parameter.opts[: parameter not in arguments], getattr(parameter.type, "choices", ["1"])[0]]
        # As the command receives them, which is more telling than how they are declared.
        defaults = each.make_context(name, list(least)).params
        for parameter, label in labels.items():
            fact = f"dhngen {name} {label}"
            if getattr(parameter, "is_flag", False):
                takes = f"nothing, and gives {each.make_context(name, [*least, label]).params[parameter.name]}"
            else:
                kinds = {click.types.FloatParamType: "number", click.types.IntParamType: "whole number"}
                takes = next((word for kind, word in kinds.items() if isinstance(parameter.type, kind)), "text")
            yield f"{fact} takes", takes + ", many times" * (parameter.multiple or parameter.nargs < 0)
            if parameter not in arguments:
                yield f"{fact} is spelt", sorted([*parameter.opts, *parameter.secondary_opts])
            if not parameter.required:
                yield f"{fact} default", repr(defaults[parameter.name])
            if isinstance(parameter.type, click.Choice):
                yield f"{fact} choices", sorted(parameter.type.choices)


def _behaviour():
    for label, words in COMMANDS.items():
        done = command(*words)
        yield f"exit code of {label}", done.exit_code
        if "--json" in words:
            yield from _keys(label, "printed " + words[0], json.loads(done.stdout))
    with mock.patch.object(dhngen, "load", side_effect=KeyboardInterrupt):
        yield "exit code of an interrupt", command("solve").exit_code


def _files():
    """The default folders, and all that is in them."""
    for folder in sorted([*Path("output").iterdir(), Path("safe")]):
        paths = sorted(path for path in folder.rglob("*") if path.is_file())
        yield f"files in {folder.as_posix()}", sorted(path.relative_to(folder).as_posix() for path in paths)
        for path in sorted(folder.glob("*.csv")):
            with path.open(encoding="utf-8", newline="") as file:
                yield f"columns of {path.as_posix()}", next(csv.reader(file))
        for path in sorted(folder.glob("*.json")):
            if path.name in ("summary.json", "comparison.json"):
                yield from _keys(path.as_posix(), path.name, json.loads(path.read_bytes()))


def _keys(label, kind, content):
    """Whether a value is null may depend on the solver, so types are noted for the kind of file, wherever seen."""
    values = list(_values(content))
    yield f"keys of {label}", sorted({key for key, _ in values})
    for key, value in values:
        if value is not None:
            yield f"type of {key} in {kind}", "number" if type(value) in (int, float) else type(value).__name__


def _values(content, path=""):
    if path:
        yield path, content
    if isinstance(content, dict):
        for key, value in content.items():
            yield from _values(value, f"{path}.{key}".lstrip("."))
    elif isinstance(content, list):
        for member in content:
            if isinstance(member, dict):
                yield from _values(member, f"{path}[]")


def _attributes():
    result = dhngen.load_result("safe")
    refusal = _raised(dhngen.InputError, dhngen.load, CASES / "misspelt-node")
    samples = {
        "Network": result.network,
        "Result": result,
        "Verdict": dhngen.verify(result),
        "Run": dhngen.run("safe/model/solve.run"),
        "InputError": refusal,
        "InputError.problems": refusal.problems[0],
        "AmplError": _raised(dhngen.AmplError, dhngen.run, "safe/summary.json"),
    }
    equipped = dhngen.load("new")
    for name in PARTS:
        part = getattr(equipped, name)
        samples[f"Network.{name}"] = part[0] if isinstance(part, tuple) else part
    for name, sample in samples.items():
        yield f"attributes of {name}", [attribute for attribute in dir(sample) if not attribute.startswith("_")]
    for name in TABLES:
        yield f"columns of Result.{name}", list(getattr(result, name))
    yield "columns of solvers()", list(dhngen.solvers())


def _raised(kind, function, argument):
    try:
        function(argument)
    except kind as error:
        return error
    raise AssertionError(f"{function.__name__} took {argument}")


def documented(facts, docs):
    """Without the attributes that the pages in `docs` do not name, since those are not public."""
    api, formats = ((docs / page).read_text(encoding="utf-8") for page in ("api.md", "formats.md"))
    public = dict(facts)
    for fact, attributes in facts.items():
        if fact.startswith("attributes of "):
            owner, _, part = fact.removeprefix("attributes of ").partition(".")
            text = _section(api, owner)
            if owner == "Network" and part:
                text += _section(formats, f"{part}.csv") or " ".join(re.findall(rf"`{part}(\.\w+`)", formats))
            named = set(re.findall(r"[`.](\w+)[`(]", text))
            public[fact] = [attribute for attribute in attributes if attribute in named]
    return public


def _section(page, heading):
    return "".join(re.findall(rf"^#+ {re.escape(heading)}\n(.*?)(?=^#|\Z)", page, re.MULTILINE | re.DOTALL))
