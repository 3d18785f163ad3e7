"""Temporary files and folders. Each is named after its process, so that a later run can clear what a kill left."""

import os
import re
import secrets
import shutil
import socket
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

# Writing takes seconds, so a staged file of this age belongs to no living run, whatever machine it is from.
_ABANDONED_S = 3600
_OWNED = re.compile(r"\.?dhngen-(?P<machine>[0-9a-f]{8})-(?P<process>[0-9]{1,9})-\w+(\.partial)?")
_UNOWNED = re.compile(r"(\.(?P<target>.+))?\.[0-9a-f]{8}\.partial")  # as release 0.1.0 names them


def staging_name() -> str:
    """For a file or folder that is written beside its final place, and then renamed."""
    return f".{_prefix()}{secrets.token_hex(3)}.partial"


def is_staging(path: Path) -> bool:
    return path.suffix == ".partial" and bool(_OWNED.fullmatch(path.name) or _UNOWNED.fullmatch(path.name))


def clear_staging(place: Path, target: str) -> None:
    """Removes from a folder what dead runs had staged there. `target` is the name that is about to be written."""
    for path in filter(is_staging, place.glob(".*.partial")):
        with suppress(OSError):
            unowned = _UNOWNED.fullmatch(path.name)
            superseded = unowned is not None and unowned["target"] in (None, target)
            if superseded or _is_orphan(path) or time.time() - path.lstat().st_mtime > _ABANDONED_S:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """If it cannot be removed, as when a virus scanner has a file open on Windows, a later run does that."""
    _clear_orphans(Path(tempfile.gettempdir()))
    with tempfile.TemporaryDirectory(prefix=_prefix(), ignore_cleanup_errors=True) as name:
        yield Path(name)


@cache
def _clear_orphans(place: Path) -> None:
    for path in filter(_is_orphan, place.glob("dhngen-*")):
        shutil.rmtree(path, ignore_errors=True)


def _is_orphan(path: Path) -> bool:
    owner = _OWNED.fullmatch(path.name)
    if owner is None or owner["machine"] != _machine():
        return False
    import psutil  # which few runs need

    return not psutil.pid_exists(int(owner["process"]))


def _prefix() -> str:
    return f"dhngen-{_machine()}-{os.getpid()}-"


@cache
def _machine() -> str:
    """Stands for the set of processes that we can see. Containers may share a host name, and not their processes."""
    name = socket.gethostname()
    with suppress(OSError):
        name += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(name.encode()):08x}"
