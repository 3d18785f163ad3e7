"""What a long run has done so far, stored piece by piece inside the folder of its result."""

import json
import shutil
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from dhngen.results.atomic import replace_file

JOURNAL = "unfinished"
_HEAD = "journal.json"


def is_journal(path: Path) -> bool:
    return path.name == JOURNAL and path.is_dir() and ((path / _HEAD).is_file() or not any(path.glob("[!.]*")))


class Journal:
    """The head is written last and at once. It counts the pieces, so one that a kill cut short is written again."""

    def __init__(self, result: Path, fingerprint: str) -> None:
        self._folder, self._fingerprint, self._count = result / JOURNAL, fingerprint, 0

    def open(self) -> Any:
        """The position of a run with the same fingerprint, if one was begun here; else None."""
        if (self._folder / _HEAD).exists():
            with suppress(OSError, ValueError, KeyError, TypeError):
                head = json.loads((self._folder / _HEAD).read_bytes())
                if head["fingerprint"] == self._fingerprint and all(
                    self._path(n).is_file() for n in range(head["count"])
                ):
                    self._count = head["count"]
                    return head["position"]
            warnings.warn(
                f"{self._folder} is of a run with other input or options, so this one begins anew", stacklevel=3
            )
        self._folder.mkdir(parents=True, exist_ok=True)
        self._write_head(None)
        return None

    def __len__(self) -> int:
        return self._count

    def piece(self, number: int) -> Any:
        return json.loads(self._path(number).read_bytes())

    def add(self, piece: object, position: object) -> None:
        replace_file(self._path(self._count), json.dumps(piece))
        self._count += 1
        self._write_head(position)

    def remove(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _write_head(self, position: object) -> None:
        head = {"fingerprint": self._fingerprint, "count": self._count, "position": position}
        replace_file(self._folder / _HEAD, json.dumps(head))

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:06}.json"
