"""Where cells are solved: in this process at first, and in a pool once that pays."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from typing import TYPE_CHECKING, TypeVar

from infoblend._common.clock import Clock
from infoblend._common.machine import cores
from infoblend._common.workers.resources import Resources

if TYPE_CHECKING:
    from infoblend._common.workers.pool import Pool

T = TypeVar("T")

_START_UP = 1.0  # seconds; about what a worker needs for its imports
_GRACE = 60.0  # seconds past its own time limit before a task is taken for hung


class Workers:
    """`heavy` calls are worth a pool from the first. The pool closes with the `stack`."""

    def __init__(self, resources: Resources, stack: ExitStack, *, heavy: bool) -> None:
        self._resources, self._stack = resources, stack
        self._clock = Clock(0 if heavy else _START_UP)
        self._alone = resources.dask is None and (resources.workers or cores()) == 1
        self._pool: Pool | None = None

    def capacity(self) -> int:
        """How many calls can run at once now. Asking opens the pool, once it is due."""
        if self._pool is None and not self._alone and (self._resources.dask or self._clock.expired):
            from infoblend._common.workers.pool import open_pool

            self._pool = self._stack.enter_context(open_pool(self._resources))
        return 1 if self._pool is None else max(self._pool.size, 1)

    def submit(self, call: Callable[[], T], seconds: float) -> Future[T]:
        if self._pool is not None:
            return self._pool.submit(call, 2 * seconds + _GRACE)
        done: Future[T] = Future()
        done.set_result(call())
        return done
