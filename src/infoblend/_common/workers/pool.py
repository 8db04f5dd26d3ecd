"""One way to run calls side by side, on local cores or on a Dask cluster."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol, TypeVar, cast

from infoblend._common.errors import InputError
from infoblend._common.machine import Machine, cores, this_machine
from infoblend._common.workers.own_modules import pickled
from infoblend._common.workers.resources import Resources
from infoblend._common.workers.supervisor import Supervisor, Task, TaskLostError

T = TypeVar("T")


class _Place(Protocol):
    size: int
    """How many tasks can run at once."""
    most_submitted: int
    """How many to hand over at once."""

    def machines(self) -> list[Machine]:
        """Those that have run a task."""

    def run(self, task: Task, modules: frozenset[str]) -> bytes:
        """Wait for the outcome of a task that refers to these modules."""

    def close(self) -> None:
        """Stop every task."""


class _LocalCores:
    def __init__(self, workers: int) -> None:
        self.size = self.most_submitted = workers
        self._supervisor = Supervisor()

    def machines(self) -> list[Machine]:
        return [this_machine()]

    def run(self, task: Task, modules: frozenset[str]) -> bytes:
        return self._supervisor.run(task)

    def close(self) -> None:
        self._supervisor.close()


class Pool:
    """Runs calls in supervised processes that last from one task to the next."""

    def __init__(self, place: _Place, threads: ThreadPoolExecutor, memory_limit: float) -> None:
        self._place, self._threads, self._memory_limit = place, threads, memory_limit

    @property
    def size(self) -> int:
        """How many tasks can run at once. On a cluster it changes as workers come and go."""
        return self._place.size

    def machines(self) -> list[Machine]:
        """The hardware and versions that tasks have run on."""
        return self._place.machines()

    def submit(self, call: Callable[[], T], seconds: float, *, fresh: bool = False) -> Future[T]:
        """Run a call, which is taken for hung `seconds` after it starts, imports included.

        The future raises what the call raises, or `TaskLostError` if it hung, ran out of memory or
        crashed twice. A `fresh` call gets a process of its own.
        """
        try:
            payload, modules = pickled(call)
        except Exception as error:
            raise InputError(f"a task cannot be sent to a worker: {error}.") from error
        task = Task(payload, seconds, self._memory_limit, fresh)
        return cast(Future[T], self._threads.submit(self._result, task, modules))

    def _result(self, task: Task, modules: frozenset[str]) -> object:
        result, error, cause = pickle.loads(self._place.run(task, modules))
        if isinstance(error, MemoryError):
            raise TaskLostError("out_of_memory", "an allocation failed")
        if error is not None:
            raise error from cause
        return result


@contextmanager
def open_pool(resources: Resources) -> Iterator[Pool]:
    """Open a pool. Leaving the block, by Ctrl-C too, cancels what waits and stops what runs."""
    place: _Place
    if resources.dask:
        from infoblend._common.workers.cluster import Cluster

        place = Cluster(resources.dask)
    else:
        place = _LocalCores(resources.workers or cores())
    threads = ThreadPoolExecutor(place.most_submitted)
    try:
        yield Pool(place, threads, resources.memory_limit)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        place.close()
        threads.shutdown()
