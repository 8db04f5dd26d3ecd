import json
import os
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest

import infoblend as ib
from infoblend.studies import Resources, simulate
from infoblend.studies._shared.runner import Job, run
from support import needs

SMALL = {"policies": ["eig", "thompson"], "paths": 6, "steps": 2}


def numbers(study):
    return study.table.drop(columns="seconds")


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def finished(folder):
    journal = folder / "journal.jsonl"
    return journal.read_text().split("\n")[:-1] if journal.exists() else []


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return simulate(
        "example:mdp,n=4",
        out=tmp_path_factory.mktemp("local"),
        resources=Resources(workers=1),
        **SMALL,
    )


def test_the_number_of_workers_changes_nothing(tmp_path, local):
    study = simulate("example:mdp,n=4", out=tmp_path, resources=Resources(workers=3), **SMALL)
    pd.testing.assert_frame_equal(numbers(study), numbers(local), check_exact=True)


def test_a_crash_a_hang_and_a_memory_hog_are_recorded_and_the_rest_goes_on(tmp_path):
    def hog():
        held = np.ones(2**26)
        time.sleep(60 * held[0])

    calls = [
        (os.abort, 60),
        (partial(time.sleep, 600), 1),
        (hog, 60),
        (lambda: 1 / 0, 60),
        (lambda: [{"status": os.environ["OPENBLAS_NUM_THREADS"]}], 60),
    ]
    store = run(
        "test",
        {},
        [Job({"job": i}, *call) for i, call in enumerate(calls)],
        tmp_path,
        Resources(memory_limit=0.3),
    )
    assert [row["status"] for row in store.rows()] == [
        "crashed",
        "hung",
        "out_of_memory",
        "error",
        "1",
    ]


def test_a_worker_killed_from_outside_loses_nothing(tmp_path):
    def first_time_dies(marker):
        if not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        return [{"status": "ok"}]

    store = run(
        "test",
        {},
        [Job({"job": 0}, partial(first_time_dies, tmp_path / "marker"), 60)],
        tmp_path / "out",
        None,
    )
    assert store.rows() == [{"job": 0, "status": "ok"}]


def test_a_killed_study_resumes_without_losing_or_repeating_work(tmp_path):
    (tmp_path / "own.py").write_text(
        "import os, pathlib, time\n"
        "def gated(problem, rng):\n"
        "    with open('calls', 'a') as calls: calls.write('.')\n"
        "    while os.path.getsize('calls') > 3 and not os.path.exists('open'): time.sleep(0.05)\n"
        "    return [1, 0, 0, 0]\n"
    )
    command = [
        sys.executable,
        "-m",
        "infoblend",
        "simulate",
        "example:mdp,n=4",
        "--policies",
        "own:gated",
        "--paths",
        "6",
        "--steps",
        "1",
        "--workers",
        "1",
        "--out",
        "out",
    ]
    process = subprocess.Popen(command, cwd=tmp_path)
    wait_for(
        lambda: len(finished(tmp_path / "out")) == 3 and (tmp_path / "calls").stat().st_size == 4
    )
    assert (
        "another study is running"
        in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    )
    (worker,) = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    before = finished(tmp_path / "out")
    with (tmp_path / "out" / "journal.jsonl").open("a") as journal:
        journal.write('{"task": "cut sh')
    (tmp_path / "open").touch()
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    after = finished(tmp_path / "out")
    assert after[:3] == before
    assert len({json.loads(line)["task"] for line in after}) == len(after) == 6
    assert (tmp_path / "calls").stat().st_size == 7  # only the path under way ran twice


@pytest.mark.parametrize(
    ("source", "change", "named"),
    [
        ("example:mdp,n=4", {"steps": 3}, "steps"),
        ({"mdp,n=4": "example:mdp,n=4,noise=2"}, {}, "instances"),
    ],
)
def test_different_settings_are_never_mixed(local, source, change, named):
    before = finished(local.folder)
    with pytest.raises(ib.InputError, match=f"different settings .{named}"):
        simulate(source, out=local.folder, **SMALL | change)
    assert finished(local.folder) == before


def test_a_folder_of_other_results_is_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(ib.InputError, match="already holds"):
        simulate(out=tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


@needs("distributed")
@pytest.mark.parametrize("kill", [False, True])
def test_dask_gives_the_local_numbers_even_if_a_worker_dies(tmp_path, local, kill):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        pids = list(client.run(os.getpid).values())
        once = threading.Lock()

        def progress(_):
            if kill and once.acquire(blocking=False):
                os.kill(pids[0], 9)

        study = simulate(
            "example:mdp,n=4",
            out=tmp_path,
            resources=Resources(dask=cluster.scheduler_address, progress=progress),
            **SMALL,
        )
    assert len(set(pids) - {os.getpid()}) == 2
    pd.testing.assert_frame_equal(numbers(study), numbers(local), check_exact=True)
