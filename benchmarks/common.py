"""What the benchmarks share. Import it first: it holds every library to one thread."""

import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from infoblend._common.workers import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np

import infoblend
from infoblend._common.machine import hardware, versions


def problem_named(name: str) -> infoblend.Problem:
    """A file in `instances`, or an example. After "dense", that example has a full covariance."""
    if (path := Path(__file__).parent / "instances" / f"{name}.json").exists():
        return infoblend.load(path)
    problem = infoblend.example(name.removeprefix("dense "))
    return problem.replace(covariance=problem.covariance) if name.startswith("dense ") else problem


def quickest(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least time of each call. They take turns, so that a busy spell slows them alike."""
    times = np.zeros((repeats, len(calls)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[index]()
        times[repeat, index] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def heading(*columns: str) -> None:
    print()
    row(columns)
    row(["---"] * len(columns))


def row(cells: Sequence[object]) -> None:
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )


def describe_machine() -> None:
    print(hardware())
    print(", ".join(f"{name} {version}" for name, version in versions().items()))
