"""Telling results, comparisons and instances apart, so that a folder of the wrong kind is refused as what it is."""

import json
import os
from pathlib import Path
from typing import Any

from dhngen.inputs.files.instance_toml import FILE
from dhngen.inputs.reader import bundled_instances
from dhngen.results.atomic import finish_replacing, is_vacant
from dhngen.results.comparison.runs import is_comparison
from dhngen.results.journal import JOURNAL, is_journal
from dhngen.tables.errors import Place


def require_result(folder: Path) -> dict[str, Any]:
    """Gives its summary."""
    if (summary := _summary_of(folder)) is not None:
        return summary
    if is_comparison(folder):
        cause = f"it is a comparison, whose results are the folders in {folder / 'runs'}"
    elif is_journal(folder / JOURNAL):
        cause = "it is a run of `dhngen operate` that has not finished; repeat that command to resume it"
    elif (folder / FILE).is_file() or (not folder.exists() and str(folder) in bundled_instances()):
        cause = f"it is an instance; `dhngen solve {folder}` makes a result of it"
    elif folder.is_file() and _summary_of(folder.parent):
        cause = f"it is one file of a result; give the folder {folder.parent}"
    else:
        cause = "it has no summary.json of ours"
    raise Place(str(folder)).refusal(f"is not a dhngen result: {cause}")


def require_replaceable(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or (_summary_of(folder) is None and not is_vacant(folder, is_journal))):
        cause = "exists and is not a dhngen result, so it is left alone; choose a new or empty folder"
        raise Place(str(folder)).refusal(cause)


def refuse_results(folder: Path) -> None:
    """Where an instance is wanted. A result's tables have the same names, and would give an error for each column."""
    if os.path.isfile(folder / FILE):  # noqa: PTH113 (this one never raises, and the reader says what is wrong)
        return
    if is_comparison(folder):
        advice = f"`dhngen report {folder}` shows them, and `dhngen compare` resumes with --out {folder}"
    elif _summary_of(folder):
        advice = f"`dhngen report {folder}` shows them, and their input is {folder / 'instance'}"
    else:
        return
    if str(folder) in bundled_instances():
        advice += f"; they hide the bundled {folder}, so rename their folder to use that"
    raise Place(str(folder)).refusal(f"these are results, and an instance is needed here; {advice}")


def _summary_of(folder: Path) -> dict[str, Any] | None:
    if os.path.isdir(folder):  # noqa: PTH112
        finish_replacing(folder)
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        return summary if "dhngen" in summary["versions"] and isinstance(summary["format"], int) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
