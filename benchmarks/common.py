"""What the benchmarks share. Import it first: it holds every library to one thread."""

import argparse
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from infoblend._common.threads import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np

import infoblend
from infoblend._common.machine import hardware, versions

# Seeded problems of the same shape stand in when there is no folder of instances.
_STAND_INS = {
    "drug-a0": "drug,alpha=0",
    "drug-a05": "drug,alpha=0.5",
    "drug-a1": "drug",
    "drug12": "drug,n=12",
    "mdp4": "mdp,n=8",
    "mdp10": "mdp",
    "mdp10b": "mdp,seed=1",
    "polytope20": "polytope",
}


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--instances", type=Path, help="a folder of NAME.json problem files")
    return made


def problem_named(name: str, folder: Path | None) -> infoblend.Problem:
    if folder is not None:
        return infoblend.load(folder / f"{name}.json")
    if name == "port5":
        factored = infoblend.example("portfolio", n=225)
        return infoblend.Problem(
            factored.mean,
            factored.covariance,
            noise_variance=4,
            alpha=1.645,
            A_eq=np.ones(225),
            b_eq=1,
        )
    return infoblend.example(_STAND_INS[name])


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
