"""Batches on a real Dask cluster, which each test starts on this machine."""

import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import dhngen
from batch_support import BASE, QUICK, all_end, hanging_processes, hanging_solver, posix_only
from dhngen.batch import pools
from dhngen.engines.solvers.names import find_executable


@pytest.fixture
def cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as started:
        yield started


@pytest.mark.slow
@posix_only
def test_a_worker_killed_mid_run_costs_no_row(cluster, tmp_path, monkeypatch):
    import psutil

    solver = hanging_solver(tmp_path, otherwise=f'exec "{find_executable("pounce")}" "$@"')
    # The workers started elsewhere, so these relative paths mean nothing to them.
    monkeypatch.chdir(tmp_path)
    dhngen.new("network")
    with ThreadPoolExecutor(1) as thread:
        options = {"solvers": [solver, "ipopt"], "scheduler": cluster.scheduler_address, "out": "out"}
        batch = thread.submit(dhngen.compare, "network", **options, **QUICK)
        pids = hanging_processes(tmp_path)
        worker = psutil.Process(pids[-1]).ppid()
        assert worker in [nanny.pid for nanny in cluster.workers.values()]
        os.kill(worker, signal.SIGKILL)
        frame = batch.result(180)
    assert all_end(pids)
    assert frame["status"].tolist() == ["optimal", "optimal"]
    here = dhngen.solve(dhngen.load("network", QUICK["overrides"]), solver="ipopt", refine=False)
    for folder in frame["folder"]:
        assert dhngen.load_result(tmp_path / "out" / folder).cost_eur == pytest.approx(here.cost_eur, rel=1e-5)


@pytest.mark.slow
@posix_only
def test_an_interrupt_ends_the_runs_on_the_workers(cluster, tmp_path):
    def interrupt(text):
        if (tmp_path / "pids").exists():
            raise KeyboardInterrupt

    options = {"solvers": [hanging_solver(tmp_path)], "scheduler": cluster.scheduler_address}
    with pytest.raises(KeyboardInterrupt):
        dhngen.compare(BASE, progress=interrupt, **options, **QUICK)
    assert all_end(hanging_processes(tmp_path))


@pytest.mark.slow
@posix_only
def test_runs_lost_with_the_cluster_are_done_on_resuming(cluster, tmp_path):
    address = cluster.scheduler_address

    def close(text):
        if (tmp_path / "pids").exists():
            cluster.close()

    options = {"solvers": [hanging_solver(tmp_path)], "out": tmp_path / "out", **QUICK}
    assert "The run was lost" in dhngen.compare(BASE, scheduler=address, progress=close, **options)["message"][0]
    assert "left no solution" in dhngen.compare(BASE, **options)["message"][0]


def test_without_dask_the_message_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(dhngen.EngineError, match="pip install distributed"):
        dhngen.compare(BASE, scheduler="unused", out=tmp_path / "out", **QUICK)
    assert not (tmp_path / "out").exists()


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(dhngen.EngineError, match=r"No Dask scheduler answers at tcp://127\.0\.0\.1"):
            dhngen.compare(BASE, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}", **QUICK)
