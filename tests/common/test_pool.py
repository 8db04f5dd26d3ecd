import os
import sys
import threading
import time
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
import pytest

import infoblend as ib
from infoblend._common.machine import this_machine
from infoblend._common.workers.pool import open_pool
from infoblend._common.workers.supervisor import TaskLostError
from infoblend.studies import Resources
from infoblend.studies._shared.runner import Job, run
from support import needs


@pytest.fixture
def cluster():
    """Its workers are threads of this process, so a test can change what they see."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as started:
        yield started


@pytest.fixture(params=["local", pytest.param("dask", marks=needs("distributed"))])
def resources(request):
    if request.param == "local":
        return Resources(workers=2)
    return Resources(dask=request.getfixturevalue("cluster").scheduler_address)


def test_a_pool_gives_results_and_errors_and_stops_what_is_left(resources, tmp_path):
    class AwkwardError(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def fail(kind, *arguments):
        raise kind(*arguments)

    def linger():
        (tmp_path / "part").write_text(str(os.getpid()))
        (tmp_path / "part").rename(tmp_path / "pid")
        time.sleep(600)

    with open_pool(resources) as pool:
        assert pool.size == 2
        first = pool.submit(os.getpid, 60).result()
        assert pool.submit(lambda: np.arange(3), 60).result().tolist() == [0, 1, 2]
        with pytest.raises(ib.InfeasibleError, match="mine"):
            pool.submit(partial(fail, ib.InfeasibleError, "mine"), 60).result()
        with pytest.raises(RuntimeError, match="AwkwardError: 1 and 2"):
            pool.submit(partial(fail, AwkwardError, 1, 2), 60).result()
        assert pool.submit(os.getpid, 60).result() == first != os.getpid()
        assert pool.submit(partial(time.sleep, 600), 0.1).exception().status == "hung"
        with pytest.raises(TaskLostError, match="crashed"):
            pool.submit(partial(os._exit, 7), 60).result()
        with pytest.raises(ib.InputError, match="cannot be sent"):
            pool.submit(threading.Lock().acquire, 60)
        running = pool.submit(linger, 600)
        while not (tmp_path / "pid").exists():
            time.sleep(0.02)
        lingering = psutil.Process(int((tmp_path / "pid").read_text()))
    with pytest.raises(CancelledError):
        running.result()
    assert not psutil.wait_procs([lingering], timeout=30)[1]


def test_a_module_in_the_working_folder_does_not_hide_the_standard_library(tmp_path, monkeypatch):
    for name in ("random", "pickle"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    with open_pool(Resources(workers=1)) as pool:
        assert pool.submit(lambda: __import__("random").randrange(1), 60).result() == 0


def test_a_task_that_lacked_an_import_runs_again(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    jobs = [
        Job({"job": 0}, lambda: [{"status": __import__("late").STATUS}], 60),
        Job({"job": 1}, lambda: [{"status": "error", "message": str(os.getpid())}], 60),
    ]
    before = run("test", {}, jobs, tmp_path / "out", Resources(workers=1)).rows()
    assert "No module named 'late'" in before[0]["message"]
    (tmp_path / "late.py").write_text("STATUS = 'ok'")
    after = run("test", {}, jobs, tmp_path / "out", Resources(workers=1)).rows()
    assert after == [{"job": 0, "status": "ok"}, before[1]]


@needs("distributed")
def test_a_users_modules_reach_workers_that_lack_them(cluster, tmp_path, monkeypatch):
    from infoblend._common.workers import cluster as module

    (tmp_path / "kit").mkdir()
    (tmp_path / "kit" / "parts.py").write_text("VALUE = 42")
    (tmp_path / "carried.py").write_text(
        "def answer():\n    from kit.parts import VALUE\n    return VALUE"
    )
    monkeypatch.syspath_prepend(tmp_path)
    answer, collect = __import__("carried").answer, module.own_sources

    def collect_then_remove(names):
        sources = collect(names)
        (tmp_path / "carried.py").write_text("answer = lambda: 'stale'")
        (tmp_path / "kit" / "parts.py").unlink()
        return sources

    monkeypatch.setattr(module, "own_sources", collect_then_remove)
    with open_pool(Resources(dask=cluster.scheduler_address)) as pool:
        assert pool.submit(answer, 60).result() == 42


@needs("distributed")
def test_workers_are_awaited_aloud_recorded_and_checked(cluster, tmp_path, monkeypatch, caplog):
    def pretend(**versions):
        here = this_machine()
        there = replace(here, hardware="elsewhere", versions=here.versions | versions)
        monkeypatch.setattr(
            "infoblend._common.workers.cluster.this_machine",
            lambda: there if "Dask" in threading.current_thread().name else here,
        )

    resources = Resources(dask=cluster.scheduler_address)
    jobs = [Job({"job": 0}, lambda: [{"status": "ok"}], 60)]
    pretend(numpy="2.0.99")
    (worker,) = run("test", {}, jobs, tmp_path, resources).manifest().workers
    assert (worker["hardware"], worker["versions"]["numpy"]) == ("elsewhere", "2.0.99")
    jobs.append(replace(jobs[0], labels={"job": 1}))
    with pytest.raises(ib.InputError, match=r"a worker has numpy .*, not 2\.0\.99"):
        run("test", {}, jobs, tmp_path, None)
    pretend(infoblend="0.0.1")
    with pytest.raises(ib.InputError, match=r"a worker has infoblend 0\.0\.1"):
        run("test", {}, jobs, tmp_path, resources)
    found = ib.bound(ib.example("mdp", n=4), relaxation="best", points=2, dask=resources.dask)
    assert found.improvement < found.bound < np.inf
    assert "ended early, as the Dask cluster failed a task: a worker has" in " ".join(found.notes)
    cluster.scale(0)
    while cluster.scheduler.workers:
        time.sleep(0.02)
    with open_pool(resources):
        assert "Waiting for workers" in caplog.text


@needs("distributed")
def test_a_lost_scheduler_is_named_as_the_cause(cluster):
    with open_pool(Resources(dask=cluster.scheduler_address)) as pool:
        pool._place._client.close()  # as the client does itself, once it has failed to reconnect
        with pytest.raises(ib.InputError, match=r"scheduler at .* stopped answering"):
            pool.submit(os.getpid, 60).result()
