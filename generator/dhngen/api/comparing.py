"""Comparing variants, solvers, starts and scenarios."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dhngen.api import choices
from dhngen.api.choices import RUN_TIME_LIMIT_S
from dhngen.api.instances import Instance
from dhngen.batch import store
from dhngen.batch.combinations import Cases, Overrides, combine, read_cases
from dhngen.batch.jobs import Job, failure
from dhngen.batch.pools import Submit, completed, dask_pool, local_pool
from dhngen.engines.catalogue import list_solvers, require_solver
from dhngen.engines.interface import EngineError
from dhngen.results.comparison.files import write_rows, write_views
from dhngen.results.comparison.runs import Row, frame_of
from dhngen.scratch import temporary_folder
from dhngen.tables.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def compare(
    *instances: Instance,
    out: str | Path | None = None,
    variants: Sequence[str] = choices.VARIANTS,
    solvers: Sequence[str] = ("auto",),
    starts: Sequence[str] = choices.COMPARED_STARTS,
    scenarios: Sequence[Overrides] = (),
    overrides: Overrides | None = None,
    engine: str = "embedded",
    solver_options: Mapping[str, Any] | None = None,
    time_limit: float = RUN_TIME_LIMIT_S,
    verify: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
    hours: float | None = None,
    every: float = choices.EVERY_H,
    reserve: float = 0.0,
    actual: str | Path | None = None,
    curve: str | Path | None = None,
    models: Sequence[str | Path] = (),
) -> "pd.DataFrame":
    """Solve every combination, each in its own process and within its own time limit, and return a row for each.

    A scenario is a mapping of overrides, as `load` takes them; `overrides` hold in all scenarios. `jobs` runs are
    under way at once: by default one, or all that the workers of the Dask `scheduler` can take. In the folder `out`,
    runs that have finished with the same input and options are not repeated. With `hours`, each run is one of
    `operate`, with that and the four arguments after it. `models` are edited model files, which count as further
    variants.

    A run that fails is a row with the status "failed". Before any run, this raises InputError for bad input, and
    EngineError if none of the solvers is there.
    """
    variants, solvers, starts = _listed("variant", variants), _listed("solver", solvers), _listed("start", starts)
    for option, values, known in (
        ("variant", variants, choices.VARIANTS),
        ("start", starts, choices.STARTS),
        ("engine", [engine], choices.ENGINES),
    ):
        for value in values:
            choices.require_choice(option, value, known)
    if not time_limit > 0 or (jobs is not None and jobs < 1):
        raise InputError("the time limit and the number of jobs must be above zero")
    if not all(file is None or isinstance(file, str | PathLike) for file in (actual, curve)):
        raise InputError("a comparison takes `actual` and `curve` as files; save the DataFrame with to_csv")
    scenarios = [scenarios] if isinstance(scenarios, Mapping) else scenarios
    cases = read_cases(instances or ["aroma"], scenarios or [{}], overrides or {})
    options = {"engine": engine, "time_limit": float(time_limit), "verify": verify}
    if hours is None:
        if (every, reserve, actual, curve) != (choices.EVERY_H, 0, None, None):
            raise InputError("--every, --reserve, --actual and --curve are for runs of operate; give --hours too")
        edited = _edited_models(cases, [models] if isinstance(models, str | Path) else models)
        planned = combine(cases, variants, solvers, starts, solver_options or {}, options, edited)
    elif (
        models or variants not in ([choices.VARIANT], list(choices.VARIANTS)) or engine != "embedded" or solver_options
    ):
        raise InputError(
            f"operate plans with {choices.VARIANT} on the embedded engine, and takes no solver options or models"
        )
    else:
        planned = _operating_jobs(cases, solvers, options, hours, every, reserve, actual, curve)

    with ExitStack() as stack:
        folder = stack.enter_context(temporary_folder()) if out is None else Path(out)
        store.require_usable(folder, planned)
        # A cluster may have solvers that this machine lacks.
        missing = {} if scheduler else _missing(engine, solvers)
        doubts = [f"{name}: {warning}" for (name, _), network in cases.items() for warning in network.warnings]
        for warning in dict.fromkeys([*doubts, *missing.values()]):
            warnings.warn(warning, stacklevel=2)
        submit = stack.enter_context(dask_pool(scheduler) if scheduler else local_pool(jobs or 1))
        at_once = jobs or (len(planned) if scheduler else 1)
        rows = _complete(folder, planned, missing, submit, at_once, progress or (lambda text: None))
    if out is None:
        return frame_of({**row, "folder": ""} for row in rows)
    write_views(folder, rows)
    return frame_of(rows)


def solvers() -> "pd.DataFrame":
    """The solvers that dhngen knows, with the columns name, engine, available and note."""
    import pandas as pd

    return pd.DataFrame(map(asdict, list_solvers()))


def _edited_models(cases: Cases, paths: Sequence[str | Path]) -> dict[str, tuple[str, str]]:
    """The variant and the text of each, once it is known to fit every case."""
    from dhngen.editing.changes import edit_of
    from dhngen.editing.model_file import read_model, variant_of
    from dhngen.modeling.variants import VARIANTS
    from dhngen.network.circuit import build_circuit

    models = {}
    for source in map(read_model, paths):
        variant, complements = variant_of(source)
        for network in cases.values():
            edit_of(source, build_circuit(network), VARIANTS[variant], complements)
        models[f"./{source.name}" if source.name in VARIANTS else source.name] = variant, source.text
    return models


def _operating_jobs(
    cases: Cases,
    solvers: Sequence[str],
    options: Mapping[str, Any],
    hours: float,
    every: float,
    reserve: float,
    actual: str | Path | None,
    curve: str | Path | None,
) -> list[Job]:
    """Each takes along the series for all its hours, and these two files."""
    from dhngen.api.operating import prepared

    given = {name: Path(path) for name, path in (("actual", actual), ("curve", curve)) if path is not None}
    names = {name: name + path.suffix for name, path in given.items()}
    jobs = []
    for labels, network in cases.items():
        forecast, _, rules = prepared(network, hours, every, None, actual, reserve, curve)
        files = {names[name]: path.read_bytes() for name, path in given.items()}
        operating = {"hours": hours, "every": every, "horizon": rules.horizon_h, "reserve": reserve}
        jobs += [
            replace(
                job, instance={**job.instance, **files}, options={**job.options, "operate": operating, "files": names}
            )
            for job in combine({labels: forecast}, [choices.VARIANT], solvers, [], {}, options)
        ]
    return jobs


def _listed(what: str, names: Sequence[str]) -> list[str]:
    if not names:
        raise InputError(f"a comparison needs at least one {what}")
    return [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names)))


def _missing(engine: str, names: Sequence[str]) -> dict[str, str]:
    """The solvers that cannot run here, each with the reason."""
    missing = {}
    for name in names:
        try:
            require_solver(engine, name)
        except EngineError as error:
            missing[name] = str(error)
    if len(missing) == len(names):
        raise EngineError("\n".join(dict.fromkeys(missing.values())))
    return missing


def _complete(
    folder: Path,
    jobs: Sequence[Job],
    missing: Mapping[str, str],
    submit: Submit,
    at_once: int,
    progress: Callable[[str], None],
) -> list[Row]:
    """Do the runs that the folder lacks, and keep its table current."""
    store.claim(folder)
    rows = {job: store.recall(folder, job) for job in jobs}
    for job in jobs:
        if rows[job] is None and job.labels["solver"] in missing:
            rows[job] = {**job.labels, **failure(missing[job.labels["solver"]])}

    def done() -> list[Row]:
        return [row for row in rows.values() if row is not None]

    def tick(running: Sequence[Job]) -> None:
        failed = sum(row["status"] == "failed" for row in done())
        others = f" and {len(running) - 1} more" if len(running) > 1 else ""
        progress(f"{len(done())} of {len(jobs)} runs done, {failed} failed; under way: {running[0].name}{others}")

    write_rows(folder, done())
    for job, finished in completed([job for job in jobs if rows[job] is None], submit, at_once, tick):
        rows[job] = store.keep(folder, job, finished)
        write_rows(folder, done())
    return done()
