"""Run a task in a child process, which is stopped if it hangs or outgrows its memory."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from dataclasses import dataclass
from typing import Any, TypeAlias

import psutil

from infoblend._common.clock import Clock
from infoblend._common.threads import ONE_THREAD

Row: TypeAlias = dict[str, Any]
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Task:
    """`labels` identify it and start each of its rows. `payload` is a pickled call that gives them.

    A `fresh` task gets a new process, so that its peak memory is its own.
    """

    labels: Row
    payload: bytes
    seconds: float
    gibibytes: float
    fresh: bool = False


class _Child:
    def __init__(self) -> None:
        environment = {**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)}
        self._process = subprocess.Popen(
            [sys.executable, "-m", "infoblend._runner.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # so that Ctrl-C is not recorded as its crash
        )

    def run(self, task: Task, stop: threading.Event) -> list[Row] | tuple[str, str]:
        """The task's rows, or a status and a message."""
        replies: queue.SimpleQueue[list[Row] | tuple[str, str]] = queue.SimpleQueue()
        threading.Thread(target=lambda: replies.put(self._exchange(task)), daemon=True).start()
        clock = Clock(task.seconds)
        while not stop.is_set():
            with contextlib.suppress(queue.Empty):
                return replies.get(timeout=_POLL_SECONDS)
            with contextlib.suppress(psutil.Error):
                if psutil.Process(self._process.pid).memory_info().rss > task.gibibytes * 2**30:
                    return "out_of_memory", f"stopped above {task.gibibytes:g} GiB"
            if clock.expired:
                return "hung", f"stopped after {task.seconds:g} s"
        raise InterruptedError

    def _exchange(self, task: Task) -> Any:
        process = self._process
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            pickle.dump(task.payload, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return "crashed", f"the process ended with code {process.wait()}"

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:
            pass


class Supervisor:
    """Keeps idle children for reuse. It can be called from several threads."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[_Child] = queue.SimpleQueue()
        self.stop = threading.Event()

    def run(self, task: Task) -> list[Row]:
        reply = self._attempt(task)
        if isinstance(reply, tuple) and reply[0] == "crashed":
            reply = self._attempt(task)  # the first death may have come from outside
        rows = [{"status": reply[0], "message": reply[1]}] if isinstance(reply, tuple) else reply
        return [task.labels | row for row in rows]

    def close(self) -> None:
        with contextlib.suppress(queue.Empty):
            while True:
                self._idle.get_nowait().close()

    def _attempt(self, task: Task) -> list[Row] | tuple[str, str]:
        try:
            child = _Child() if task.fresh else self._idle.get_nowait()
        except queue.Empty:
            child = _Child()
        reusable = False
        try:
            reply = child.run(task, self.stop)
            reusable = not task.fresh and (isinstance(reply, list) or reply[0] == "error")
            return reply
        finally:
            if reusable:
                self._idle.put(child)
            else:
                child.close()


_ON_THIS_WORKER = Supervisor()


def run_on_dask_worker(task: Task) -> list[Row]:
    return _ON_THIS_WORKER.run(task)
