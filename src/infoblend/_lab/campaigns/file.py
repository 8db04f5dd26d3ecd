"""The campaign file: a prior and a list of events, changed only atomically and under a lock."""

import json
import os
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from infoblend._common.documents import Versioned, read_document
from infoblend._common.errors import InputError
from infoblend._common.files import naming, suffix_of, take_lock, write_atomically
from infoblend._common.labels import label_key
from infoblend._lab.campaigns.format_1 import migrated
from infoblend._lab.campaigns.ledger import Event, Ledger
from infoblend._lab.campaigns.replay import Replay
from infoblend._lab.problem_files.reader import problem_from
from infoblend._lab.problem_files.writer import document_of
from infoblend._problem.inputs import LARGEST
from infoblend._problem.problem import Problem, background_of, lacks_a_trend
from infoblend.modelling._formats.linear_reader import SUFFIXES

_KIND = "infoblend campaign"
_LOCK_SECONDS = 120


class _CampaignFile(Versioned):
    NEWEST: ClassVar[int] = 2
    kind: str
    problem: dict[str, Any]
    events: list[Event]


@dataclass(frozen=True, eq=False)
class Opened:
    """`started` is the problem's document as it first was. `prior` has the rules now in force."""

    started: dict[str, Any]
    ledger: Ledger

    @cached_property
    def prior(self) -> Problem:
        if self.ledger.revision is None:
            return problem_from(self.started, None)
        belief = {key: table for key, table in self.started.items() if label_key(key) == "belief"}
        return problem_from(belief | self.ledger.revision, None)

    def revised(self) -> "Opened":
        """The same, with a revision that was added since it was opened in force."""
        return replace(self)

    def replay(self) -> Replay:
        return Replay(self.prior, self.ledger.done)


def is_campaign(document: dict[str, Any]) -> bool:
    return not document.keys().isdisjoint({"kind", "observations", "events"})


def campaign_from(document: dict[str, Any]) -> Opened:
    if not is_campaign(document):
        raise InputError("this is not a campaign. Make one with: infoblend start PROBLEM CAMPAIGN")
    file = _CampaignFile.checked(
        migrated(document) if _CampaignFile.version_of(document) == 1 else document
    )
    if file.kind != _KIND:
        raise InputError(f"kind must be {_KIND!r}, not {file.kind!r}.")
    opened, place = Opened(file.problem, Ledger()), 0
    try:
        for place, event in enumerate(file.events, start=1):  # noqa: B007
            opened.ledger.add(event)
    except InputError as error:
        raise InputError(f"event {place}: {error}") from error
    size = opened.prior.size
    for run in opened.ledger.runs if not lacks_a_trend(opened.prior) else ():
        if run.values and run.noise_variance is None:
            raise InputError(f"run {run.number}: its result has no noise_variance.")
    for event in file.events:
        _check_numbers(event, size)
        with naming(f"run {event.run}"):
            background_of(opened.prior).checked_others(event.others)
    return opened


def _check_numbers(event: Event, size: int) -> None:
    for numbers in (event.u, event.amounts):
        if numbers is not None and not (len(numbers) == size and sum(map(abs, numbers)) < LARGEST):
            raise InputError(f"run {event.run}: its blend must be a list of {size} finite numbers.")
    if event.value is not None and not abs(event.value) < LARGEST:
        raise InputError(f"run {event.run}: its value must be a finite number below {LARGEST:g}.")
    if event.noise_variance is not None and not 0 < event.noise_variance < LARGEST:
        raise InputError(f"run {event.run}: its noise_variance must be finite and greater than 0.")


def open_campaign(path: Path) -> Opened:
    with naming(path):
        return campaign_from(read_document(path))


def create_campaign(path: Path, problem: Problem) -> None:
    if suffix_of(path) in SUFFIXES:
        raise InputError(f"{path} would be taken for a linear program. End the name in .json.")
    opened = campaign_from(
        {"format": 2, "kind": _KIND, "problem": document_of(problem), "events": []}
    )
    with locked(path):
        if os.path.lexists(path):
            raise InputError(f"{path} already exists, and was left as it is. Choose another name.")
        save_campaign(path, opened)


def locked(path: Path) -> AbstractContextManager[object]:
    """Take the campaign's lock, until the `with` block ends."""
    target, busy = path.resolve(), "another command has held it locked for two minutes. Try again."
    with naming(path):
        if not target.parent.is_dir():
            raise InputError("its folder does not exist.")
        return take_lock(target.with_name(f".{target.name}.lock"), _LOCK_SECONDS, busy)


def save_campaign(path: Path, opened: Opened) -> None:
    """One line for each event, so that the file is easy to read and to compare."""
    head = {"format": _CampaignFile.NEWEST, "kind": _KIND, "problem": opened.started}
    lines = [f' "{key}": {json.dumps(value, allow_nan=False)},' for key, value in head.items()]
    events = ",".join(
        f"\n  {json.dumps(event.model_dump(exclude_defaults=True), allow_nan=False)}"
        for event in opened.ledger.events
    )
    with naming(f"{path} was not changed"):
        write_atomically(path, "\n".join(["{", *lines, f' "events": [{events}', " ]", "}\n"]))
