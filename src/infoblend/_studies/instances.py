"""The problems of a study, with names and fingerprints, and checks of its lists of settings."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from infoblend._common.arrays import largest
from infoblend._common.checks import whole
from infoblend._common.errors import InputError, unknown
from infoblend._files.loading import load
from infoblend._files.problem_writer import document_of
from infoblend._model.examples import PREFIX, split_example
from infoblend._model.problem import Problem

Source: TypeAlias = str | os.PathLike[str] | Problem
Sources: TypeAlias = Source | Sequence[Source] | Mapping[str, Source]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Instance:
    name: str
    problem: Problem
    example: str | None  # how to make it again at another size


def named_sources(sources: Sources, seeds: int = 1) -> dict[str, Source]:
    """A random family stands for `seeds` of its members, unless it names its own seed."""
    whole(seeds, "seeds", 1, 10_000)
    if isinstance(sources, Mapping):
        return {str(name): source for name, source in sources.items()}
    named: dict[str, Source] = {}
    for number, source in enumerate(
        [sources] if isinstance(sources, str | os.PathLike | Problem) else sources
    ):
        if isinstance(source, Problem):
            named[f"problem {number + 1}"] = source
        elif not isinstance(source, str | os.PathLike):
            raise InputError(
                f"an instance must be a file, an example's name or a Problem, not {source!r}."
            )
        elif str(source).startswith(PREFIX):
            family, parameters = split_example(str(source))
            random = seeds > 1 and family != "drug" and "seed" not in parameters
            for name in (
                [f"{source},seed={seed}" for seed in range(seeds)] if random else [str(source)]
            ):
                named[name.removeprefix(PREFIX)] = name
        else:
            name = Path(source).stem
            named[str(source) if name in named else name] = source
    return named


def instance(name: str, source: Source) -> Instance:
    if isinstance(source, Problem):
        return Instance(name, source, None)
    return Instance(name, load(source), str(source) if str(source).startswith(PREFIX) else None)


def instances_of(sources: Sources, seeds: int = 1) -> list[Instance]:
    return [instance(name, source) for name, source in named_sources(sources, seeds).items()]


def fingerprint(problem: Problem) -> str:
    """Changes with the data, but not with the rounding error of recomputing the covariance."""
    document = document_of(problem)
    if "covariance" in document["belief"]:
        covariance = np.array(document["belief"]["covariance"])
        scale = largest(covariance) or 1.0
        document["belief"]["covariance"] = [
            f"{scale:.7g}",
            (np.round(covariance / scale, 7) + 0.0).tolist(),
        ]
    return digest(json.dumps(document).encode())


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def each(values: Any, field: str, check: Callable[[Any, str], T]) -> list[T]:
    """One value or a list of them, checked, with no repeats."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(dict.fromkeys(check(value, field) for value in (values if several else [values])))


def one_of(choices: Iterable[str]) -> Callable[[Any, str], str]:
    def check(value: Any, field: str) -> str:
        if not isinstance(value, str) or value not in choices:
            raise unknown(f"entry of {field}", value, choices)
        return value

    return check
