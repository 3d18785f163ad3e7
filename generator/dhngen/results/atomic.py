"""Replacing a file or folder at once, so that an interrupt, a kill or a full disk leaves the earlier one whole.

Where the earlier one cannot be replaced, the new one is kept beside it, and KeptBeside is raised.
"""

import ctypes
import glob
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dhngen.results.in_use import KeptBeside, keep_beside, patiently, require_closed
from dhngen.scratch import clear_staging, is_staging, staging_name

# Inside a folder that cannot be moved: the complete new content, and in it a mark for each file that is to go.
_READY, _GONE = ".dhngen-ready", ".gone"


def replace_file(path: Path, content: str | bytes) -> None:
    replace_files({path: content})


def replace_files(files: Mapping[Path, str | bytes]) -> None:
    """One that is in use does not hold up the others."""
    kept, cause = {}, ""
    for path, content in files.items():
        clear_staging(path.parent, path.name)
        staging = path.with_name(staging_name())
        try:
            staging.write_bytes(content.encode() if isinstance(content, str) else content)
            try:
                patiently(Path.replace, staging, path)
            except PermissionError as error:
                kept[path], cause = keep_beside(staging, path), _cause(error)
        finally:
            with suppress(OSError):
                staging.unlink()
    if kept:
        raise KeptBeside(kept, cause)


def remove_files(folder: Path, names: Iterable[str]) -> None:
    """And each subfolder that this leaves empty."""
    for path in (folder / name for name in names):
        with suppress(FileNotFoundError):
            patiently(Path.unlink, path)
        if path.parent != folder:
            with suppress(OSError):
                path.parent.rmdir()


@contextmanager
def replacing(folder: Path, outdated: Collection[str], rescue: Callable[[Path], None]) -> Iterator[Path]:
    """Gives an empty folder to fill, and then puts it in the place of `folder`.

    Whatever else the old folder holds, at any depth, is carried over, unless its path is among the `outdated`.
    Before that, `rescue` may copy into the filled folder what is about to go.
    """
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    for place in (folder.parent, folder):
        clear_staging(place, folder.name)
    # A mount point cannot be moved, and moving the working directory would strand the user's shell.
    pinned = folder.is_dir() and (
        os.path.ismount(folder) or Path.cwd().resolve().is_relative_to(folder) or not os.access(folder.parent, os.W_OK)
    )
    staging = (folder if pinned else folder.parent) / staging_name()
    staging.mkdir()
    try:
        yield staging
        _flush(staging)
        own = set(staging.rglob("*"))
        try:
            rescue(staging)
            (_make_ready if pinned else _exchange_whole)(staging, folder, outdated)
        except OSError as error:
            for path in sorted(set(staging.rglob("*")) - own, reverse=True):
                with suppress(OSError):
                    path.rmdir() if path.is_dir() and not path.is_symlink() else path.unlink()
            raise KeptBeside({folder: keep_beside(staging, folder)}, _cause(error)) from error
        finish_replacing(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        finish_replacing(folder)


def finish_replacing(folder: Path) -> None:
    """A folder that cannot be moved gets its new files one by one. If that was cut short, this moves in the rest."""
    ready = folder / _READY
    if ready.is_dir() and not ready.is_symlink():
        for path in sorted(ready.rglob("*")):
            name = str(path.relative_to(ready))
            if path.is_dir():
                (folder / name).mkdir(exist_ok=True)
            elif path.suffix == _GONE:
                remove_files(folder, [name.removesuffix(_GONE)])
            else:
                patiently(Path.replace, path, folder / name)
        shutil.rmtree(ready)


def restore_earlier(folder: Path) -> None:
    """Puts back a folder that a kill caught between the two steps of a swap."""
    for aside in folder.parent.glob(f"{glob.escape(folder.name)}.{'[0-9a-f]' * 8}.earlier"):
        if not folder.exists():
            aside.rename(folder)


def is_vacant(folder: Path, is_ours: Callable[[Path], bool] = lambda path: False) -> bool:
    """Whether the folder is empty, but for what a killed run left in it."""
    return all(is_staging(path) or is_ours(path) for path in folder.iterdir())


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).rstrip(".")


def _make_ready(staging: Path, folder: Path, outdated: Collection[str]) -> None:
    # Asked beforehand, since a file in use would stop the move half way.
    for name in [*outdated, *(str(path.relative_to(staging)) for path in staging.rglob("*"))]:
        require_closed(folder / name)
    for name in outdated:
        if (folder / name).is_file() and not (staging / name).exists():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / f"{name}{_GONE}").touch()
    patiently(Path.rename, staging, folder / _READY)


def _exchange_whole(staging: Path, folder: Path, outdated: Collection[str]) -> None:
    if folder.exists():
        _carry_over(folder, staging, {folder / name for name in outdated})
    _swap(staging, folder)


def _flush(folder: Path) -> None:
    """A full disk may show only now."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _carry_over(old: Path, new: Path, outdated: Collection[Path]) -> None:
    for entry in old.iterdir():
        if is_staging(entry):
            continue
        target = new / entry.name
        if entry.is_dir() and not entry.is_symlink():
            added = not target.exists()
            target.mkdir(exist_ok=True)
            _carry_over(entry, target, outdated)
            if added and any(entry.iterdir()) and not any(target.iterdir()):
                target.rmdir()
        elif entry not in outdated and not target.exists():
            try:
                # A link takes no room, and a file that is open, such as this run's log, goes on being written.
                os.link(entry, target, follow_symlinks=False)
            except (OSError, NotImplementedError):
                shutil.copy2(entry, target, follow_symlinks=False)
    shutil.copymode(old, new)


def _swap(new: Path, target: Path) -> None:
    """Afterwards `target` holds the new content, and `new` the old content or nothing."""
    if not target.is_dir():
        patiently(Path.replace, new, target)
    elif not _exchange(new, target):
        # A kill between these two steps leaves the earlier folder whole, under this name.
        aside = target.with_name(f"{target.name}.{secrets.token_hex(4)}.earlier")
        patiently(Path.rename, target, aside)
        try:
            patiently(Path.rename, new, target)
        except BaseException:
            patiently(Path.rename, aside, target)
            raise
        with suppress(OSError):
            patiently(Path.rename, aside, new)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can. Python has no call for this."""
    if sys.platform not in ("linux", "darwin"):
        return False
    library, working_directory, swap = ctypes.CDLL(None), -100, 2
    if hasattr(library, "renameat2"):
        return library.renameat2(working_directory, bytes(one), working_directory, bytes(other), swap) == 0
    return hasattr(library, "renamex_np") and library.renamex_np(bytes(one), bytes(other), swap) == 0
