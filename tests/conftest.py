import gc
import os
import subprocess
import sys

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # searching all that pytest holds for cycles would take a good part of the time
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers have a core each


def pytest_configure(config):
    """Compiles the kernels before any worker starts, so that no test hears of it or spends its time limit on it."""
    if not hasattr(config, "workerinput") and "NUMBA_BOUNDSCHECK" not in os.environ:
        start = "import dhngen; day = dhngen.load('aroma', {'time.horizon_h': 8}); dhngen."
        calls = "solve(day, verify=False)", "simulate(day)"
        for process in [subprocess.Popen([sys.executable, "-c", start + call]) for call in calls]:
            process.wait()
