"""Windows as its documentation and Python's describe it. No test here has run on Windows itself."""

import errno
import os
from pathlib import Path

from dhngen.results import atomic, in_use


def imitate_files(monkeypatch):
    """Gives the set of files that other programs have open, which the test fills.

    Such a file is not renamed, replaced, deleted or written, and no folder above it is renamed.
    """
    opened = set()

    def refuse(path):
        if any(file.is_relative_to(Path(path).resolve()) for file in opened):
            raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))

    def guard(name, count):
        function = getattr(os, name)

        def guarded(*paths, **options):
            for path in paths[:count] if options.get("dir_fd") is None else ():
                refuse(path)
            if name in ("rename", "replace") and Path(paths[1]).exists() and paths[0] != paths[1]:
                assert name == "replace" and not Path(paths[1]).is_dir(), "Windows renames over no file or folder"
            return function(*paths, **options)

        monkeypatch.setattr(os, name, guarded)

    def open_file(path, mode="r", *arguments, _open=Path.open, **options):
        if set(mode) & set("wa+"):
            refuse(path)
        return _open(path, mode, *arguments, **options)

    def unsupported(*arguments, **options):
        raise NotImplementedError

    for name, count in (("rename", 2), ("replace", 2), ("unlink", 1), ("remove", 1)):
        guard(name, count)
    monkeypatch.setattr(Path, "open", open_file)
    monkeypatch.setattr(Path, "is_mount", unsupported)  # until Python 3.12
    monkeypatch.setattr(os, "link", unsupported)  # with follow_symlinks=False
    monkeypatch.setattr(atomic, "_exchange", lambda one, other: False)
    monkeypatch.setattr(in_use, "_PAUSES_S", (0, 0))
    return opened
