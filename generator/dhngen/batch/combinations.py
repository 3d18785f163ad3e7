"""From what the user lists to the jobs of a batch. Whatever is wrong with the input shows here, before any run."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dhngen.batch.jobs import MODEL_FILE, Job, instance_files
from dhngen.inputs.reader import read_instance
from dhngen.inputs.rereading import read_with_origin
from dhngen.inputs.writer import write_instance
from dhngen.modeling.variants import VARIANTS
from dhngen.network.model import Network
from dhngen.results.kinds import refuse_results
from dhngen.scratch import temporary_folder
from dhngen.tables.errors import InputError, Problem

Overrides = Mapping[str, object]
Cases = dict[tuple[str, str], Network]  # by the labels of the instance and the scenario

# Past its time limit a run still has to end an iteration, replay its plan and write it.
GRACE_S, GRACE_SHARE = 15.0, 0.1


def read_cases(instances: Sequence[str | Path | Network], scenarios: Sequence[Overrides], common: Overrides) -> Cases:
    labelled = {", ".join(f"{key}={value}" for key, value in s.items()): {**common, **s} for s in scenarios}
    unique = {i if isinstance(i, Network) else Path(i).resolve(): i for i in instances}.values()
    read: list[dict[str, Network]] = []
    problems: list[Problem] = []
    for instance in unique:
        read.append({})
        for label, overrides in labelled.items():
            try:
                read[-1][label] = _read(instance, overrides)
            except InputError as error:
                problems += [_within(instance, p) if len(unique) > 1 else p for p in error.problems]
    if problems:
        raise InputError(dict.fromkeys(problems))

    names = [next(iter(networks.values())).name for networks in read]
    cases: Cases = {}
    for number, (instance, name, networks) in enumerate(zip(unique, names, read, strict=True), 1):
        if names.count(name) > 1:  # a copied folder often keeps its name
            name = f"{name} ({number if isinstance(instance, Network) else instance})"
        cases |= {(name, scenario): network for scenario, network in networks.items()}
    return cases


def _read(instance: str | Path | Network, overrides: Overrides) -> Network:
    if not isinstance(instance, Network):
        refuse_results(Path(instance))
        return read_with_origin(instance, overrides)
    with temporary_folder() as folder:
        write_instance(instance, folder)
        return read_instance(folder, overrides)


def _within(instance: str | Path | Network, problem: Problem) -> Problem:
    name = instance.name if isinstance(instance, Network) else instance
    return Problem(problem.file and f"{name}: {problem.file}", problem.line, problem.column, problem.cause)


def combine(
    cases: Cases,
    variants: Sequence[str],
    solvers: Sequence[str],
    starts: Sequence[str],
    solver_options: Mapping[str, Any],
    options: Mapping[str, Any],
    models: Mapping[str, tuple[str, str]] | None = None,
) -> list[Job]:
    """Grouped by solver within a case, as in the paper's table. The `options` are the same for every run.

    `models` has the variant and the text of each edited model, by its label.
    """
    kill_after_s = options["time_limit"] * (1 + GRACE_SHARE) + GRACE_S
    contenders = {name: (name, "") for name in variants} | dict(models or {})
    jobs = []
    for (instance, scenario), network in cases.items():
        files = instance_files(network)
        for solver, (label, (variant, text)) in itertools.product(solvers, contenders.items()):
            chosen = {**options, "variant": variant, "solver": solver}
            chosen["solver_options"] = _options_for(solver, solvers, solver_options)
            own = files
            if text:
                own, chosen["model"] = files | {MODEL_FILE: text.encode()}, label
            for start in starts if VARIANTS[variant].from_paper else [None]:
                labels = {"instance": instance, "variant": label, "solver": solver}
                labels |= {"start": start or "default", "scenario": scenario}
                jobs.append(Job(labels, own, chosen | ({"start": start} if start else {}), kill_after_s))
    return jobs


def _options_for(solver: str, solvers: Sequence[str], options: Mapping[str, Any]) -> dict[str, Any]:
    """A key such as `uno:preset` is for that solver alone."""
    prefixes = tuple(f"{name}:" for name in solvers)
    common = {key: value for key, value in options.items() if not key.startswith(prefixes)}
    return common | {key.removeprefix(f"{solver}:"): v for key, v in options.items() if key.startswith(f"{solver}:")}
