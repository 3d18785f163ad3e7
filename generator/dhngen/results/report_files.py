"""Which files in a folder a report wrote, so that they can go once they are untrue, and no others with them."""

import json
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from dhngen.results.atomic import replace_files

PAGE, FIGURES = "report.html", "figures"
_CHECKSUMS = ".dhngen-figures.json"


def write_figures(folder: Path, figures: Mapping[str, bytes]) -> None:
    """Into figures/ under the folder, with a record of their checksums."""
    if figures:
        (folder / FIGURES).mkdir(exist_ok=True)
        checksums = _recorded(folder) | {name: zlib.crc32(content) for name, content in figures.items()}
        files = {_CHECKSUMS: json.dumps(checksums).encode(), **figures}
        replace_files({folder / FIGURES / name: content for name, content in files.items()})


def report_files(folder: Path) -> list[str]:
    """Paths from the folder. A figure that was edited since is the user's."""
    checksums = _recorded(folder)
    figures = [
        path.name
        for path in (folder / FIGURES).glob("*")
        if path.name in checksums and path.is_file() and zlib.crc32(path.read_bytes()) == checksums[path.name]
    ]
    return [PAGE, *(f"{FIGURES}/{name}" for name in [*figures, _CHECKSUMS] if checksums)]


def _recorded(folder: Path) -> dict[str, int]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / FIGURES / _CHECKSUMS).read_bytes()))
    return {}
