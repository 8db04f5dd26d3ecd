"""Where work runs."""

from dataclasses import dataclass

from infoblend._common.checks import real, whole
from infoblend._common.clock import Progress
from infoblend._common.errors import wrong_kind


@dataclass(frozen=True)
class Resources:
    """Where a study's tasks run. The numbers do not depend on it, apart from timings.

    Args:
        workers: The number of local processes. All cores by default.
        dask: The address of a Dask scheduler whose workers have infoblend, to use instead.
        memory_limit: A task that holds more GiB than this is stopped.
        progress: A function that is called with a line of text as the work goes on.

    Raises:
        InputError: If an argument is of the wrong kind, or out of range.

    Examples:
        >>> from infoblend.studies import Resources
        >>> Resources(workers=2, progress=print).memory_limit
        4.0
    """

    workers: int | None = None
    dask: str | None = None
    memory_limit: float = 4.0
    progress: Progress | None = None

    def __post_init__(self) -> None:
        real(self.memory_limit, "memory_limit", positive=True)
        if self.workers is not None:
            whole(self.workers, "workers", 1, 1024)
        if not isinstance(self.dask, str | None):
            raise wrong_kind("dask", "an address", self.dask, "Pass cluster.scheduler_address.")
        if self.progress is not None and not callable(self.progress):
            raise wrong_kind("progress", "a function such as print", self.progress)
