"""The runs in a comparison's folder. Each is stored as it finishes, so that an interrupted batch can resume."""

import io
import itertools
import json
import os
import re
import shutil
import warnings
import zipfile
from pathlib import Path
from typing import Any

from dhngen.batch.jobs import Finished, Job
from dhngen.results.atomic import is_vacant, remove_files, replace_file
from dhngen.results.comparison.files import derived_files
from dhngen.results.comparison.runs import FORMAT, MARKER, TABLE, is_comparison
from dhngen.results.folder import storing
from dhngen.results.in_use import KeptBeside, patiently
from dhngen.results.kinds import require_replaceable
from dhngen.tables.errors import Place
from dhngen.version import VERSION

RUNS = "runs"


def require_usable(folder: Path, jobs: list[Job]) -> None:
    if folder.exists() and (not folder.is_dir() or not (is_vacant(folder) or is_comparison(folder))):
        cause = "exists and is not a dhngen comparison, so it is left alone; choose a new or empty folder"
        raise Place(str(folder)).refusal(cause)
    for job in jobs:
        require_replaceable(folder / RUNS / job.name)


def claim(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if is_comparison(folder):
        version = json.loads((folder / MARKER).read_bytes())["versions"]["dhngen"]
        if version != VERSION and any(folder.glob(f"{RUNS}/*")):
            place = _set_aside(folder, re.sub(r"[^\w.+-]", "_", str(version)))
            warnings.warn(
                f"dhngen {version} made the runs in {folder}, so they are not reused. They are kept in {place}.",
                stacklevel=4,
            )
    replace_file(folder / MARKER, json.dumps({"format": FORMAT, "versions": {"dhngen": VERSION}}) + "\n")
    (folder / RUNS).mkdir(exist_ok=True)


def _set_aside(folder: Path, version: str) -> Path:
    """Moves a comparison into a subfolder, which is then a comparison of its own."""
    names = (f"dhngen-{version}" + f"-{number}" * (number > 1) for number in itertools.count(1))
    # One without runs is from an attempt that was cut short.
    places = (folder / name for name in names)
    place = next(p for p in places if not p.exists() or (is_comparison(p) and not (p / RUNS).exists()))
    place.mkdir(exist_ok=True)
    # The runs move last and at once. Until then, the folder is as it was.
    for name in (MARKER, TABLE, *derived_files(folder)):
        if (folder / name).is_file():
            (place / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(folder / name, place / name)
    patiently(Path.rename, folder / RUNS, place / RUNS)
    return place


def recall(folder: Path, job: Job) -> dict[str, Any] | None:
    """The row of an earlier run with the same input and options, if its result is still there."""
    try:
        record = json.loads((folder / RUNS / f"{job.name}.json").read_text(encoding="utf-8"))
        row = dict(record["row"])
        whole = not row.get("folder") or (folder / row["folder"] / "summary.json").is_file()
        return row if whole and record["fingerprint"] == job.fingerprint else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def keep(folder: Path, job: Job, finished: Finished) -> dict[str, Any]:
    """Store a run, and give its row."""
    row, record = {**job.labels, **finished.row}, folder / RUNS / f"{job.name}.json"
    # Gone first and written last, so that it never vouches for another run's result.
    remove_files(record.parent, [record.name])
    if finished.archive:
        row["folder"] = f"{RUNS}/{job.name}"
        try:
            with storing(folder / row["folder"]) as staging, zipfile.ZipFile(io.BytesIO(finished.archive)) as archive:
                archive.extractall(staging)
        except KeptBeside as error:
            [place] = error.places.values()
            row["folder"] = Path(os.path.relpath(place, folder.resolve())).as_posix()
            warnings.warn(str(error), stacklevel=4)
    try:
        replace_file(record.with_suffix(".log"), finished.log)
    except KeptBeside as error:
        warnings.warn(str(error), stacklevel=4)
    if finished.final:
        replace_file(record, json.dumps({"fingerprint": job.fingerprint, "row": row}, indent=2) + "\n")
    return row
