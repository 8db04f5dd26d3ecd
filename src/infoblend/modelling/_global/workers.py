"""Where cells are solved: in this process at first, and in a pool once that has started."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from infoblend._common.clock import Clock
from infoblend._common.machine import cores
from infoblend._common.workers.resources import Resources

if TYPE_CHECKING:
    from infoblend._common.workers.pool import Pool

T = TypeVar("T")

_PATIENCE = 0.3  # seconds; a search that ends sooner starts no process
_GRACE = 60.0  # seconds past its own time limit before a task is taken for hung


class Workers:
    """The pool closes with the `stack`."""

    def __init__(self, resources: Resources, stack: ExitStack, *, heavy: bool) -> None:
        self._resources, self._stack = resources, stack
        self._clock = Clock(0 if heavy else _PATIENCE)
        self._alone = resources.dask is None and (resources.workers or cores()) == 1
        self._pool = self._opened() if resources.dask else None
        self._starting: list[Future[None]] = []

    @property
    def capacity(self) -> int:
        """How many calls can run at once now."""
        return max(self._pool.size, 1) if self._pool is not None and self._is_ready else 1

    def submit(self, call: Callable[[], T], seconds: float) -> Future[T]:
        if self._pool is None and not self._alone and self._clock.expired:
            self._pool = self._opened()
            # Receiving a call makes a worker import what it needs, while this process works on.
            loading = partial(_receive, call)
            self._starting = [self._pool.submit(loading, _GRACE) for _ in range(self._pool.size)]
        if self._pool is not None and self._is_ready:
            return self._pool.submit(call, 2 * seconds + _GRACE)
        done: Future[T] = Future()
        done.set_result(call())
        return done

    @property
    def _is_ready(self) -> bool:
        return not self._starting or any(future.done() for future in self._starting)

    def _opened(self) -> "Pool":
        from infoblend._common.workers.pool import open_pool

        return self._stack.enter_context(open_pool(self._resources))


def _receive(call: object) -> None:
    """Nothing is left to do once the call is unpickled."""
