"""The runs in a comparison's folder. Each is stored as it finishes, so that an interrupted batch can resume."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

from dhngen.batch.jobs import Finished, Job
from dhngen.results.atomic import replace_file, replacing
from dhngen.results.comparison import FORMAT, MARKER, is_comparison
from dhngen.results.result import require_replaceable
from dhngen.tables.errors import InputError, Problem
from dhngen.version import VERSION

RUNS = "runs"


def require_usable(folder: Path, jobs: list[Job]) -> None:
    if folder.exists() and (not folder.is_dir() or (any(folder.iterdir()) and not is_comparison(folder))):
        cause = "exists and is not a dhngen comparison, so it is left alone; choose a new or empty folder"
        raise InputError(Problem(str(folder), None, None, cause))
    for job in jobs:
        require_replaceable(folder / RUNS / job.name)


def claim(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    replace_file(folder / MARKER, json.dumps({"format": FORMAT, "versions": {"dhngen": VERSION}}) + "\n")
    (folder / RUNS).mkdir(exist_ok=True)


def recall(folder: Path, job: Job) -> dict[str, Any] | None:
    """The row of an earlier run with the same input and options, if its result is still there."""
    try:
        record = json.loads((folder / RUNS / f"{job.name}.json").read_text(encoding="utf-8"))
        row = dict(record["row"])
        whole = row["status"] == "failed" or (folder / row["folder"] / "summary.json").is_file()
        return row if whole and record["fingerprint"] == job.fingerprint else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def keep(folder: Path, job: Job, finished: Finished) -> dict[str, Any]:
    """Store a run, and give its row."""
    row, record = {**job.labels, **finished.row}, folder / RUNS / f"{job.name}.json"
    # Gone first and written last, so that it never vouches for another run's result.
    record.unlink(missing_ok=True)
    if finished.archive:
        row["folder"] = f"{RUNS}/{job.name}"
        with (
            replacing(folder / row["folder"], ["report.html"]) as staging,
            zipfile.ZipFile(io.BytesIO(finished.archive)) as archive,
        ):
            archive.extractall(staging)
    replace_file(record.with_suffix(".log"), finished.log)
    if finished.final:
        replace_file(record, json.dumps({"fingerprint": job.fingerprint, "row": row}, indent=2) + "\n")
    return row
