"""The one runner behind every study: local cores or a Dask cluster, saving as it goes."""

import os
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
from filelock import FileLock, Timeout

from infoblend._common.checks import real, whole
from infoblend._common.clock import Progress
from infoblend._common.errors import InputError
from infoblend._common.machine import cores
from infoblend._files.text import naming
from infoblend._runner.store import Store, key_of
from infoblend._runner.supervisor import Row, Supervisor, Task, run_on_dask_worker

MOST_TASKS = 100_000


@dataclass(frozen=True)
class Resources:
    """Where a study runs: on `workers` local processes (all cores by default), or through the
    Dask scheduler at the address `dask`. Each task may hold `memory_limit` GiB.
    """

    workers: int | None = None
    dask: str | None = None
    memory_limit: float = 4.0
    progress: Progress | None = None

    def __post_init__(self) -> None:
        real(self.memory_limit, "memory_limit", positive=True)
        if self.workers is not None:
            whole(self.workers, "workers", 1, 1024)


@dataclass(frozen=True)
class Job:
    """A call that returns rows, the labels for those rows, and when to take it for hung."""

    labels: Row
    call: Callable[[], list[Row]]
    seconds: float
    fresh: bool = False


def run(
    study: str,
    settings: dict[str, Any],
    jobs: Sequence[Job],
    out: str | os.PathLike[str],
    resources: Resources | None,
) -> Store:
    resources, store = resources or Resources(), Store(Path(out))
    by_key = {key_of(job.labels): job for job in jobs}
    whole(len(by_key), "the number of tasks in the study", 1, MOST_TASKS)
    with naming(store.folder):
        store.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(store.folder / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError("another study is running in this folder.") from None
    try:
        store.begin(study, settings | {"memory_limit": resources.memory_limit}, list(by_key))
        store.drop_torn_line()
        done = store.finished().keys()
        pending = [job for key, job in by_key.items() if key not in done]
        execute = _on_dask if resources.dask and pending else _on_local_cores
        with closing(execute(pending, resources)) as results:
            for count, (job, rows) in enumerate(results, start=len(done) + 1):
                store.record(key_of(job.labels), rows)
                if resources.progress is not None:
                    resources.progress(f"{study}: {count:,} of {len(by_key):,} tasks done")
    finally:
        lock.release()
    return store


def _task(job: Job, resources: Resources) -> Task:
    try:
        payload = cloudpickle.dumps(job.call)
    except Exception as error:
        raise InputError(f"a task cannot be sent to a worker: {error}.") from error
    return Task(job.labels, payload, job.seconds, resources.memory_limit, job.fresh)


def _on_local_cores(
    jobs: Sequence[Job], resources: Resources
) -> Generator[tuple[Job, list[Row]], None, None]:
    supervisor, pool = Supervisor(), ThreadPoolExecutor(resources.workers or cores())
    try:
        futures = {
            pool.submit(lambda job: supervisor.run(_task(job, resources)), job): job for job in jobs
        }
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        supervisor.stop.set()
        pool.shutdown(cancel_futures=True)
        supervisor.close()


def _on_dask(
    jobs: Sequence[Job], resources: Resources
) -> Generator[tuple[Job, list[Row]], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'Dask is not installed. Install the extra: pip install ".[dask]"'
        ) from None
    try:
        client = distributed.Client(resources.dask, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {resources.dask}: {error}") from error
    with client:
        futures = {
            client.submit(run_on_dask_worker, _task(job, resources), pure=False): job
            for job in jobs
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:
                raise InputError(
                    f"the Dask cluster failed a task ({error!r}). Check that its workers have "
                    "infoblend, then run the same command to resume."
                ) from error
