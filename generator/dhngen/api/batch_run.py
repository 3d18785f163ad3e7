"""The program that does one run of a batch: `python -m dhngen.api.batch_run FOLDER PARENT`. See batch/process.py."""

import json
import os
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from dhngen.batch.descendants import kill_descendants
from dhngen.memory import REMEDY, is_out_of_memory

_LOOK_S = 0.2


def main(folder: Path, parent: int) -> None:
    _die_with_parent(folder, parent)
    # Imported only now, since the fork must come before any library starts a thread.
    from dhngen.api.operating import operate
    from dhngen.api.solving import solve
    from dhngen.batch.jobs import MODEL_FILE, failure
    from dhngen.engines.interface import STALLED, TIME_OUT, EngineError, Stalled, Unavailable
    from dhngen.results.comparison.runs import row_of
    from dhngen.results.in_use import patiently
    from dhngen.tables.errors import InputError

    options = json.loads((folder / "options.json").read_text(encoding="utf-8"))
    began, final = time.monotonic(), True

    def log(text: str) -> None:
        print(f"[{time.monotonic() - began:7.2f} s] {text}", flush=True)

    try:
        instance, out = folder / "instance", folder / "result"
        if "operate" in options:
            chosen = options["operate"] | {name: instance / file for name, file in options["files"].items()}
            result = operate(instance, out=out, progress=log, solver=options["solver"], **chosen)
        else:
            label = options.pop("model", None)
            model = None if label is None else instance / MODEL_FILE
            result = solve(instance, progress=log, refine=False, model=model, **options)
            if label is not None:
                result.summary["model"]["file"] = label
            result.write(out)
        row = row_of(result.summary)
        shutil.make_archive(str(folder / "result"), "zip", folder / "result")
    except Exception as error:
        starved = is_out_of_memory(error)
        if not starved and not isinstance(error, EngineError | InputError | OSError):
            raise
        seconds = time.monotonic() - began
        late = "operate" not in options and seconds >= options["time_limit"]
        ending = TIME_OUT if late else STALLED if isinstance(error, Stalled) else None
        row = failure(f"Out of memory. {REMEDY}" if starved else str(error), seconds, ending)
        final = not starved and not isinstance(error, Unavailable | OSError)
        log(row["message"])
    (folder / "answer.partial").write_text(json.dumps({"row": row, "final": final}), encoding="utf-8")
    patiently(Path.replace, folder / "answer.partial", folder / "answer.json")


def _die_with_parent(folder: Path, parent: int) -> None:
    if sys.platform == "win32":
        threading.Thread(target=_watch_process, args=(folder, parent), daemon=True).start()
    elif os.fork() == 0:  # a thread would not get its turn while a solver holds the interpreter
        # The parent holds our standard input open. However it dies, that pipe ends.
        os.read(0, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os.killpg(0, signal.SIGKILL)


def _watch_process(folder: Path, parent: int) -> None:
    """On Windows, a thread that waits on standard input can stall the loading of NumPy's libraries for good."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running():
            time.sleep(_LOOK_S)
    kill_descendants(os.getpid())
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
