"""Run a task in a child process, which is stopped if it hangs or outgrows its memory."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Literal

import psutil

from infoblend._common.clock import Clock
from infoblend._common.errors import SolverError
from infoblend._common.workers import ONE_THREAD

_POLL_SECONDS = 0.05


class TaskLostError(SolverError):
    """A task's process ended, or was stopped, before it gave an answer."""

    def __init__(self, status: Literal["crashed", "hung", "out_of_memory"], message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message

    def __str__(self) -> str:
        return f"a worker was lost ({self.status}): {self.message}"


@dataclass(frozen=True)
class Task:
    """A pickled call and its limits. A `fresh` one gets a new process, to measure its memory."""

    payload: bytes
    seconds: float
    gibibytes: float
    fresh: bool = False


class _Child:
    def __init__(self, path: Sequence[str]) -> None:
        self._process = subprocess.Popen(
            # -P keeps the working folder from hiding the standard library.
            [sys.executable, "-P", "-m", "infoblend._common.workers.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(path)},
            start_new_session=True,  # so that Ctrl-C is not recorded as its crash
        )

    def run(self, task: Task, stop: threading.Event) -> bytes:
        replies: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=lambda: replies.put(self._exchange(task)), daemon=True).start()
        clock = Clock(task.seconds)
        while not stop.is_set():
            with contextlib.suppress(queue.Empty):
                if reply := replies.get(timeout=_POLL_SECONDS):
                    return reply
                raise TaskLostError(
                    "crashed", f"the process ended with code {self._process.wait()}"
                )
            with contextlib.suppress(psutil.Error):
                if psutil.Process(self._process.pid).memory_info().rss > task.gibibytes * 2**30:
                    raise TaskLostError("out_of_memory", f"stopped above {task.gibibytes:g} GiB")
            if clock.expired:
                raise TaskLostError("hung", f"stopped after {task.seconds:g} s")
        raise CancelledError

    def _exchange(self, task: Task) -> bytes | None:
        process = self._process
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            pickle.dump(task.payload, process.stdin)
            process.stdin.flush()
            return bytes(pickle.load(process.stdout))
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            process.kill()  # in case it only closed its pipe
            return None

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:
            pass


class Supervisor:
    """Keeps idle children for reuse. It can be called from several threads.

    Children look for modules in `first_on_path`, and then where this process does.
    """

    def __init__(self, *first_on_path: str) -> None:
        self._first_on_path = first_on_path
        self._idle: queue.SimpleQueue[_Child] = queue.SimpleQueue()
        self._stop = threading.Event()

    def run(self, task: Task) -> bytes:
        """The task's pickled outcome."""
        try:
            return self._attempt(task, fresh=task.fresh)
        except TaskLostError as lost:
            if lost.status != "crashed":
                raise
        return self._attempt(task, fresh=True)  # the first death may have come from outside

    def close(self) -> None:
        """End the idle children now, and the busy ones at their next poll."""
        self._stop.set()
        with contextlib.suppress(queue.Empty):
            while True:
                self._idle.get_nowait().close()

    def _attempt(self, task: Task, *, fresh: bool) -> bytes:
        child = None
        with contextlib.suppress(queue.Empty):
            child = None if fresh else self._idle.get_nowait()
        child = child or _Child([*self._first_on_path, *sys.path])
        try:
            reply = child.run(task, self._stop)
        except BaseException:
            child.close()
            raise
        if fresh:
            child.close()
        else:
            self._idle.put(child)
        if self._stop.is_set():  # it was closed while this child was busy
            self.close()
        return reply
