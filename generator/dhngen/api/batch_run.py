"""The program that does one run of a batch: `python -m dhngen.api.batch_run FOLDER`. See batch/process.py."""

import json
import os
import shutil
import signal
import sys
import threading
import time
from pathlib import Path


def main(folder: Path) -> None:
    _die_with_parent(folder)
    # Imported only now, since the fork must come before any library starts a thread.
    from dhngen.api.solving import solve
    from dhngen.batch.jobs import failure
    from dhngen.engines.interface import EngineError, Unavailable
    from dhngen.results.comparison import row_of
    from dhngen.tables.errors import InputError

    options = json.loads((folder / "options.json").read_text(encoding="utf-8"))
    began, final = time.monotonic(), True

    def log(text: str) -> None:
        print(f"[{time.monotonic() - began:7.2f} s] {text}", flush=True)

    try:
        row = row_of(solve(folder / "instance", out=folder / "result", progress=log, **options).summary)
        shutil.make_archive(str(folder / "result"), "zip", folder / "result")
    except (EngineError, InputError, MemoryError, OSError) as error:
        row = failure(str(error) or "Out of memory.", time.monotonic() - began)
        final = not isinstance(error, Unavailable | OSError)
        log(row["message"])
    (folder / "answer.partial").write_text(json.dumps({"row": row, "final": final}), encoding="utf-8")
    (folder / "answer.partial").replace(folder / "answer.json")


def _die_with_parent(folder: Path) -> None:
    """The parent holds our standard input open. However it dies, that pipe ends, and then so do we."""

    def watch() -> None:
        os.read(0, 1)
        shutil.rmtree(folder, ignore_errors=True)
        if sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        os._exit(1)

    if sys.platform == "win32":
        threading.Thread(target=watch, daemon=True).start()
    elif os.fork() == 0:  # a thread would not get its turn while a solver holds the interpreter
        watch()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
