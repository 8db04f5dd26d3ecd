"""Deadlines and progress reports for long work."""

import math
import time
from collections.abc import Callable
from typing import TypeAlias

from infoblend._common.errors import wrong_kind

Progress: TypeAlias = Callable[[str], None]


class Clock:
    """Time spent on one job, the time left, and where to report what it is doing."""

    def __init__(self, limit: float | None = None, progress: Progress | None = None) -> None:
        if progress is not None and not callable(progress):
            raise wrong_kind(
                "progress", "a function that takes a line of text, such as print", progress
            )
        self._start = time.perf_counter()
        self._limit = math.inf if limit is None else limit
        self._progress = progress

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return self._limit - self.elapsed

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def share(self, fraction: float) -> "Clock":
        """A clock for one stage, which may use this fraction of the time left."""
        return Clock(fraction * self.remaining, self._progress)

    def limit(self) -> float | None:
        """The time left in the form that solvers take: positive, or None for no limit."""
        return None if math.isinf(self._limit) else max(self.remaining, 1e-3)

    def report(self, message: str) -> None:
        if self._progress is not None:
            self._progress(message)
