"""The way that a batch takes on Windows: no fork, no process groups, and no thread that reads standard input."""

import subprocess
import sys

import pytest

from batch_support import BASE, QUICK, all_end, hanging_processes, hanging_solver, posix_only

RUN = """
import os, sys, types
from dhngen.api import batch_run
batch_run.sys = types.SimpleNamespace(platform="win32")
del os.fork, os.killpg
batch_run.main(batch_run.Path(sys.argv[1]), int(sys.argv[2]))
"""
BATCH = f"""
import os, signal, subprocess, sys, types
import dhngen
from dhngen.batch import process

class Popen(subprocess.Popen):
    def __init__(self, command, *, creationflags, stdin, **options):
        assert (creationflags, stdin) == (512, subprocess.DEVNULL)
        super().__init__([command[0], "-c", {RUN!r}, *command[-2:]], stdin=stdin, start_new_session=True, **options)

process.sys = types.SimpleNamespace(platform="win32", executable=sys.executable, path=sys.path)
process.subprocess = types.SimpleNamespace(**vars(subprocess) | dict(Popen=Popen, CREATE_NEW_PROCESS_GROUP=512))
del os.killpg
signal.signal(signal.SIGTERM, signal.default_int_handler)
print(*dhngen.compare({str(BASE)!r}, solvers=sys.argv[1:], **{QUICK!r}).status)
"""


@pytest.mark.slow
def test_a_run_ends_with_its_result():
    assert subprocess.run([sys.executable, "-c", BATCH, "auto"], capture_output=True).stdout.split() == [b"optimal"]


@posix_only
@pytest.mark.parametrize("end", ["kill", pytest.param("terminate", marks=pytest.mark.slow)])
def test_a_run_and_its_solver_end_with_the_batch(end, tmp_path):
    with subprocess.Popen([sys.executable, "-c", BATCH, hanging_solver(tmp_path)]) as batch:
        try:
            pids = hanging_processes(tmp_path)
        finally:
            getattr(batch, end)()
    assert all_end(pids)
