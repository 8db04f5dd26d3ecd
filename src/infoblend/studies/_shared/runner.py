"""Run a study's tasks in a pool, saving each as it finishes."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from infoblend._common.checks import whole
from infoblend._common.files import naming, take_lock
from infoblend._common.workers.cluster import ClusterError
from infoblend._common.workers.pool import Pool, open_pool
from infoblend._common.workers.resources import Resources
from infoblend._common.workers.supervisor import TaskLostError
from infoblend.studies._shared.store import Row, Store, key_of

MOST_TASKS = 100_000
_AHEAD = 64  # tasks pickled and waiting, beyond those that run


@dataclass(frozen=True)
class Job:
    """A call that returns rows, the labels for those rows, and when to take it for hung.

    One with `only_if` waits for those without, and runs only if their rows, by key, call for it.
    """

    labels: Row
    call: Callable[[], list[Row]]
    seconds: float
    fresh: bool = False
    only_if: Callable[[Mapping[str, list[Row]]], bool] | None = None


def run(
    study: str,
    settings: dict[str, Any],
    jobs: Sequence[Job],
    out: str | os.PathLike[str],
    resources: Resources | None,
    notes: Sequence[str] = (),
    free: Collection[str] = (),
) -> Store:
    """Run the jobs that the folder has no results of. `free` settings may differ from its own."""
    resources, store = resources or Resources(), Store(Path(out))
    by_key = {key_of(job.labels): job for job in jobs}
    whole(len(by_key), "the number of tasks in the study", 1, MOST_TASKS)
    with naming(store.folder):
        store.folder.mkdir(parents=True, exist_ok=True)
        lock = take_lock(store.folder / ".lock", 0, "another study is running in this folder.")
    with lock:
        settings = settings | {"memory_limit": resources.memory_limit}
        store.begin(study, settings, list(by_key), list(notes), free)
        store.drop_torn_line()
        for later in (False, True):
            if not (pending := _pending(store, by_key, later=later)):
                continue
            count = len((store.settled() & by_key.keys()) - {key_of(job.labels) for job in pending})
            with open_pool(resources) as pool:
                for job, rows in _results(pool, pending):
                    store.admit(pool.machines())
                    store.record(key_of(job.labels), [job.labels | row for row in rows])
                    count += 1
                    if resources.progress is not None:
                        resources.progress(f"{study}: {count:,} of {len(by_key):,} tasks done")
    return store


def _pending(store: Store, by_key: dict[str, Job], *, later: bool) -> list[Job]:
    """List the jobs to run. One that is not called for is recorded as empty, until next time."""
    finished, settled, pending = store.finished(), store.settled(), []
    for key, job in by_key.items():
        if (job.only_if is not None) != later or (key in settled and finished[key]):
            continue
        if job.only_if is None or job.only_if(finished):
            pending.append(job)
        elif key not in finished:
            store.record(key, [])
    return pending


def _results(pool: Pool, jobs: Sequence[Job]) -> Iterator[tuple[Job, list[Row]]]:
    waiting = iter(jobs)
    submitted: dict[Future[list[Row]], Job] = {}
    while True:
        for job in islice(waiting, max(pool.size + _AHEAD - len(submitted), 0)):
            submitted[pool.submit(job.call, job.seconds, fresh=job.fresh)] = job
        if not submitted:
            return
        for future in wait(submitted, return_when=FIRST_COMPLETED).done:
            yield submitted.pop(future), _rows(future)


def _rows(future: Future[list[Row]]) -> list[Row]:
    try:
        return future.result()
    except ClusterError as error:
        raise ClusterError(f"{error}, then run the same command again.") from error
    except TaskLostError as lost:
        return [{"status": lost.status, "message": lost.message}]
    except Exception as error:
        # A backend or a family that cannot be imported is bad input, caused by an ImportError.
        cause = error.__cause__ if isinstance(error.__cause__, ImportError) else error
        return [{"status": "error", "message": f"{type(cause).__name__}: {error}"}]
