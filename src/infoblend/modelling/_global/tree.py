"""Best-first branch and bound, for a maximum.

The cells of a tree cover the whole region, and each has a bound: its own, or an ancestor's. So the
largest of them bounds the whole at any moment, after a time limit or Ctrl-C too.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from typing import Generic, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from infoblend._common.clock import Clock
from infoblend._common.workers.resources import Resources
from infoblend.modelling._global.workers import Workers

_WAKE = 0.5  # seconds between reports while cells are out


class Bounded(Protocol):
    @property
    def bound(self) -> float: ...


C = TypeVar("C", bound=Bounded)
R = TypeVar("R")


class Tree(Generic[C]):
    """The leaves, with the largest bound first."""

    def __init__(self, roots: Iterable[C]) -> None:
        self._heap: list[tuple[float, int, C]] = []
        self._order = itertools.count()
        self._out: list[C] = []
        self._add(roots)

    @property
    def bound(self) -> float:
        """A cell that is out being solved still counts."""
        return max([self.waiting_bound, *(cell.bound for cell in self._out)])

    @property
    def waiting_bound(self) -> float:
        return -self._heap[0][0] if self._heap else -math.inf

    @property
    def cells(self) -> list[C]:
        return [*self._out, *(entry[2] for entry in self._heap)]

    def __len__(self) -> int:
        return len(self._heap) + len(self._out)

    def take(self) -> C:
        """The waiting cell with the largest bound. It counts until it is replaced."""
        self._out.append(self._heap[0][2])
        heapq.heappop(self._heap)  # in this order, so that Ctrl-C between the two loses no cell
        return self._out[-1]

    def replace(self, cell: C, successors: Iterable[C]) -> None:
        """The successors must cover the cell that was taken."""
        self._add(successors)
        self._out = [other for other in self._out if other is not cell]

    def _add(self, cells: Iterable[C]) -> None:
        for cell in cells:
            heapq.heappush(self._heap, (-cell.bound, next(self._order), cell))


class Search(Protocol[C, R]):
    """What branch and bound needs to know of a problem."""

    @property
    def enough(self) -> float:
        """A cell whose bound is as low as this needs no more work."""

    def task(self, cell: C, seconds: float) -> Callable[[], R] | None:
        """The call that solves a cell in so much time, which may go to another process.

        None ends the search, once the cells that are out have come back.
        """

    def successors(self, result: R) -> Iterable[C]:
        """Learn from a solved cell, and give cells that cover it: itself, or its children."""

    def report(self) -> None:
        """Called whenever the tree's bound may have changed, and twice a second at least."""


def branch_and_bound(
    tree: Tree[C], search: Search[C, R], resources: Resources, clock: Clock, *, heavy: bool = False
) -> None:
    """Grow the tree until its bound is low enough, or the time is up and it has some bound.

    Workers start at once if the cells are `heavy`, and otherwise after a moment.
    It raises `TaskLostError` or `ClusterError` if a worker is lost. The tree's bound still holds.
    """
    running: dict[Future[R], C] = {}
    ending = False
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))  # threads only slow such small matrices
        workers = Workers(resources, stack, heavy=heavy)
        while tree.bound > search.enough and (tree.bound == math.inf or not clock.expired):
            while len(running) < workers.capacity and tree.waiting_bound > search.enough:
                if ending or (clock.expired and tree.waiting_bound < math.inf):
                    break
                cell, seconds = tree.take(), max(clock.remaining, 0.0)
                if (call := search.task(cell, seconds)) is None:
                    tree.replace(cell, [cell])
                    ending = True
                else:
                    running[workers.submit(call, seconds)] = cell
            if not running:
                break
            timeout = clock.remaining if 0 < clock.remaining < _WAKE else _WAKE
            for future in wait(running, timeout, FIRST_COMPLETED).done:
                tree.replace(running.pop(future), search.successors(future.result()))
            search.report()
