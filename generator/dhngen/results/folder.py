"""Putting a result in the place of an earlier one: what goes, what stays, and what is kept as a copy."""

import json
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dhngen.inputs.reader import read_instance
from dhngen.inputs.writer import OPTIONAL_FILES, write_instance
from dhngen.results.atomic import replacing, restore_earlier
from dhngen.results.edits import checksum, is_model_text, is_unedited, keep_copy
from dhngen.results.report_files import report_files
from dhngen.scratch import temporary_folder
from dhngen.tables.errors import InputError

MODEL_FILES = ("model.mod", "data.dat", "start.dat", "solve.run")
CHECKSUMS = "checksums.json"
# Release 0.1.0 lists no checksums. Its tables and summary count as unedited, and its input and model may be edited.
_FIRST_OUTPUT = ("summary.json", "plants.csv", "sources.csv", "consumers.csv", "pipes.csv", "nodes.csv", "totals.csv")
# Left from an earlier result, these would pass for part of the next, whoever put them there.
_MISLEADING = (
    *(f"instance/{name}" for name in OPTIONAL_FILES),
    *(f"model/{name}" for name in MODEL_FILES),
)


@contextmanager
def storing(folder: Path) -> Iterator[Path]:
    """Gives an empty folder to fill with a result, which then replaces the one in `folder`.

    Every file that the earlier result wrote goes, so a result may have any files beyond the usual ones.
    """
    restore_earlier(folder)
    recorded = _recorded(folder)
    outdated = [*recorded, *_MISLEADING]
    sums: dict[str, str] = {}
    copies: list[Path] = []

    def keep_edits(staging: Path) -> None:
        at_risk = {name: path for name, path in _files(folder).items() if name in (*outdated, *sums, CHECKSUMS)}
        for name in _edited(folder, at_risk, recorded, sums):
            copies.append(keep_copy(folder / name, (staging / name).parent).relative_to(staging))

    with replacing(folder, [*outdated, *report_files(folder)], keep_edits) as staging:
        yield staging
        sums |= {name: checksum(path.read_bytes()) for name, path in _files(staging).items() if name != CHECKSUMS}
        (staging / CHECKSUMS).write_bytes(json.dumps({"crc32": sums}, indent=2).encode() + b"\n")
    if copies:
        doubt = "were edited" if recorded else "may have been edited (it has no checksums to tell)"
        places = ", ".join(str(folder / copy) for copy in copies)
        warnings.warn(f"Files of the earlier result that {doubt} are kept as {places}", stacklevel=4)


def other_files(folder: Path, tables: Collection[str]) -> dict[str, bytes]:
    """What a result wrote beside its summary and these tables, as far as it is unedited."""
    recorded = _recorded(folder)
    names = [name for name in recorded if "/" not in name and name not in ("summary.json", *tables)]
    return {name: content for name in names if checksum(content := (folder / name).read_bytes()) == recorded[name]}


def _files(folder: Path) -> dict[str, Path]:
    paths = sorted(path for place in ("", "instance", "model") for path in (folder / place).glob("*"))
    return {path.relative_to(folder).as_posix(): path for path in paths if path.is_file()}


def _recorded(folder: Path) -> dict[str, str]:
    """The checksum of each file that the result wrote and still has."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        sums = dict(json.loads((folder / CHECKSUMS).read_bytes())["crc32"])
        return {name: sums[name] for name in _files(folder) if name in sums}
    return {}


def _edited(folder: Path, files: Mapping[str, Path], recorded: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Those of the earlier files that hold, or may hold, something of the user's that the new result lacks."""

    def is_safe(name: str, path: Path) -> bool:
        present = checksum(path.read_bytes())
        if "/" in name and present == new.get(name):
            return True
        if is_model_text(path):
            return is_unedited(path)
        return (name == CHECKSUMS or present == recorded.get(name)) if recorded else name in _FIRST_OUTPUT

    edited = [name for name, path in files.items() if not is_safe(name, path)]
    if any(name.startswith("instance/") for name in edited):
        taken = _taken_over(folder / "instance", new)
        return [name for name in edited if name not in taken]
    return edited


def _taken_over(instance: Path, new: Mapping[str, str]) -> list[str]:
    """If the earlier instance is the new result's input, those of its files of which nothing was passed over."""
    try:
        network = read_instance(instance)
    except InputError:
        return []
    with temporary_folder() as trial:
        write_instance(network, trial / "instance")
        sums = {name: checksum(path.read_bytes()) for name, path in _files(trial).items()}
    if sums != {name: value for name, value in new.items() if name.startswith("instance/")}:
        return []

    def has_more(path: Path) -> bool:
        commented = path.suffix == ".toml" and b"#" in path.read_bytes()
        return commented or any(warning.startswith(path.name) for warning in network.warnings)

    return [name for name in sums if (path := instance.parent / name).is_file() and not has_more(path)]
