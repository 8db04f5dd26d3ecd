"""An existing Dask cluster. Each of its workers supervises child processes, as we do locally."""

import contextlib
import logging
import shutil
import tempfile
import threading
import time
import uuid
from concurrent.futures import CancelledError
from functools import cache
from pathlib import Path

from infoblend._common.errors import InfoblendError, InputError
from infoblend._common.machine import Machine, this_machine
from infoblend._common.workers.own_modules import Sources, own_sources, write_unless_present
from infoblend._common.workers.supervisor import Supervisor, Task, TaskLostError

_CONNECT_SECONDS = 15
_WATCH_SECONDS = 2.0
_BACKLOG = 256  # tasks beyond its size, so that an adaptive cluster sees a reason to grow
_ABANDONED_SECONDS = 600.0  # a client that was killed never ends its visit


class ClusterError(InputError):
    """The cluster is at fault, not the task. The caller ends the message's last sentence."""


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'Dask is not installed. Install the extra: pip install ".[dask]"'
            ) from None
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
        self._address, self._token = address, uuid.uuid4().hex
        self._machines: list[Machine] = []
        self._sources = cache(own_sources)
        self._closed, self._waiting = threading.Event(), False
        self.size = 1
        self._count_workers()
        self.most_submitted = self.size + _BACKLOG
        threading.Thread(target=self._watch, daemon=True).start()

    def machines(self) -> list[Machine]:
        return list(self._machines)

    def run(self, task: Task, modules: frozenset[str]) -> bytes:
        try:
            machine, outcome = self._client.submit(
                _run_on_worker,
                self._token,
                this_machine(),
                self._sources(modules),
                task,
                pure=False,
            ).result()
        except Exception as error:
            if self._closed.is_set():
                raise CancelledError from None
            raise ClusterError(self._cause(error)) from error
        if machine not in self._machines:
            self._machines.append(machine)
        if isinstance(outcome, TaskLostError):
            raise outcome
        return bytes(outcome)

    def close(self) -> None:
        self._closed.set()
        with contextlib.suppress(Exception):  # the cluster may be gone, and its children with it
            self._client.run(_end_visit, self._token, on_error="ignore", callback_timeout=5)
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = (
            logger.disabled,
            True,
        )  # it would log its failed reconnection
        try:
            self._client.close()
        finally:
            logger.disabled = was_disabled

    def _cause(self, error: Exception) -> str:
        if self._client.status != "running":
            return f"the Dask scheduler at {self._address} stopped answering. Start it again"
        if isinstance(error, InfoblendError | ImportError):
            return (
                f"the Dask cluster failed a task: {error}. Give every worker the same infoblend "
                "and Python as this machine"
            )
        return f"the Dask cluster failed a task: {error!r}. Its logs may say why. Mend it"

    def _count_workers(self) -> None:
        threads = sum(self._client.nthreads().values())
        if not threads and not self._waiting:
            logging.getLogger("infoblend").warning(
                "Waiting for workers: the Dask scheduler at %s has none.", self._address
            )
        self.size, self._waiting = max(threads, 1), not threads

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            with contextlib.suppress(Exception):  # a lost scheduler fails the tasks themselves
                self._count_workers()


class _Visit:
    """What a worker keeps for one client: child processes, and a folder of the user's modules."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="infoblend-"))
        self.supervisor = Supervisor(str(self.folder))
        self.modules: set[str] = set()
        self.busy_until = time.monotonic()

    def close(self) -> None:
        self.supervisor.close()
        shutil.rmtree(self.folder, ignore_errors=True)


_VISITS: dict[str, _Visit | None] = {}  # None once ended, as a task may still be on its way
_VISITS_LOCK = threading.RLock()


def _run_on_worker(
    token: str, client: Machine, modules: dict[str, Sources], task: Task
) -> tuple[Machine, bytes | TaskLostError]:
    machine = this_machine()
    if clash := machine.differences(client, ("infoblend", "python")):
        raise InputError(f"a worker has {clash}")  # so its pickles may mean something else
    with _VISITS_LOCK:
        for other, kept in list(_VISITS.items()):
            if kept is not None and time.monotonic() > kept.busy_until + _ABANDONED_SECONDS:
                kept.close()
                del _VISITS[other]
        if token not in _VISITS:
            _VISITS[token] = _Visit()
        if (visit := _VISITS[token]) is None:
            raise CancelledError
        visit.busy_until = max(visit.busy_until, time.monotonic() + 2 * task.seconds)
        for name in modules.keys() - visit.modules:
            write_unless_present(name, modules[name], visit.folder)
            visit.modules.add(name)
    try:
        return machine, visit.supervisor.run(task)
    except TaskLostError as lost:  # returned, or the worker would log it as its own failure
        return machine, lost


def _end_visit(token: str) -> None:
    with _VISITS_LOCK:
        if visit := _VISITS.get(token):
            visit.close()
        _VISITS[token] = None
