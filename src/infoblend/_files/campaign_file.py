"""The campaign file: a prior and every observation, changed only atomically and under a lock."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from infoblend._common.errors import InputError
from infoblend._files.documents import Section, Versioned, read_document
from infoblend._files.problems import problem_from
from infoblend._files.text import naming, write_atomically
from infoblend._model.problem import Problem, blend_of

KIND = "infoblend campaign"
_LOCK_SECONDS = 120


class StoredObservation(Section):
    u: list[float]
    value: float
    noise_variance: float
    time: str
    suggested: bool = False


class CampaignFile(Versioned):
    """`pending` holds suggested blends that await a result, and `undone` what was taken back."""

    kind: str
    problem: dict[str, Any]
    observations: list[StoredObservation]
    pending: list[list[float]]
    undone: list[StoredObservation]


@dataclass(frozen=True, eq=False)
class Opened:
    file: CampaignFile
    prior: Problem

    def beliefs(self) -> Iterator[Problem]:
        """The problem before any observation, and after each one."""
        problem = self.prior
        yield problem
        for number, seen in enumerate(self.file.observations, start=1):
            with naming(f"observation {number}"):
                problem = problem.observe(seen.u, seen.value, noise_variance=seen.noise_variance)
            yield problem

    def latest(self) -> Problem:
        for problem in self.beliefs():  # noqa: B007
            pass
        return problem


def is_campaign(document: dict[str, Any]) -> bool:
    return "kind" in document or "observations" in document


def campaign_from(document: dict[str, Any]) -> Opened:
    if not is_campaign(document):
        raise InputError("this is not a campaign. Make one with: infoblend start PROBLEM CAMPAIGN")
    file = CampaignFile.checked(document)
    if file.kind != KIND:
        raise InputError(f"kind must be {KIND!r}, not {file.kind!r}.")
    opened = Opened(file, problem_from(file.problem, None))
    for blend in file.pending:
        blend_of(opened.prior, blend)
    return opened


def open_campaign(path: Path) -> Opened:
    with naming(path):
        return campaign_from(read_document(path))


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The operating system frees the lock if its holder dies."""
    from filelock import FileLock, Timeout

    target = path.resolve()
    with naming(path):
        if not target.parent.is_dir():
            raise InputError("its folder does not exist.")
        lock = FileLock(target.with_name(f".{target.name}.lock"))
        try:
            lock.acquire(timeout=_LOCK_SECONDS)
        except Timeout:
            raise InputError(
                "another command has held it locked for two minutes. Try again."
            ) from None
    try:
        yield
    finally:
        lock.release()


def save_campaign(path: Path, file: CampaignFile) -> None:
    """One line for each observation, so that the file is easy to read and to compare."""
    parts = []
    for key, value in file.model_dump().items():
        if isinstance(value, list) and value:
            text = (
                "[\n"
                + ",\n".join(f"  {json.dumps(item, allow_nan=False)}" for item in value)
                + "\n ]"
            )
        else:
            text = json.dumps(value, allow_nan=False)
        parts.append(f' "{key}": {text}')
    with naming(f"{path} was not changed"):
        write_atomically(path, "{\n" + ",\n".join(parts) + "\n}\n")
