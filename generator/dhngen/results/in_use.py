"""Files that another program has open. Windows neither renames, replaces nor deletes one, nor a folder above it."""

import itertools
import shutil
import time
from collections.abc import Callable, Mapping
from pathlib import Path

# A virus scanner or the search index holds a new file for a moment. A spreadsheet holds it for good.
_PAUSES_S = (0.02, 0.08, 0.3)


class KeptBeside(OSError):
    """New content could not take the place of the old, and was stored under another name."""

    def __init__(self, places: Mapping[Path, Path], cause: str) -> None:
        self.places, self.cause = dict(places), cause
        super().__init__(
            f"{', '.join(map(str, places))} could not be replaced ({cause}). What was to go there is kept as"
            f" {', '.join(map(str, places.values()))}. If a file is open in another program, such as Excel, close it."
        )

    def __reduce__(self) -> tuple[type["KeptBeside"], tuple[dict[Path, Path], str]]:
        return type(self), (self.places, self.cause)


def patiently(action: Callable[..., object], *paths: Path) -> None:
    for pause_s in _PAUSES_S:
        try:
            action(*paths)
            return
        except PermissionError:
            time.sleep(pause_s)
    action(*paths)


def require_closed(path: Path) -> None:
    """Raises PermissionError for a file in use. Giving it the name that it has asks the system, and changes nothing."""
    if path.is_file():
        patiently(Path.rename, path, path)


def keep_beside(staging: Path, target: Path) -> Path:
    """Gives staged content a name that shows: plan.new1 for a folder, and comparison.new1.csv for a file."""
    stem, suffix = (target.name, "") if staging.is_dir() else (target.stem, target.suffix)
    places = (staging.with_name(f"{stem}.new{number}{suffix}") for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    try:
        patiently(Path.rename, staging, place)
    except PermissionError:  # the new content is held as well, but can still be read
        shutil.copytree(staging, place) if staging.is_dir() else shutil.copyfile(staging, place)
    return place
