"""Start a campaign, record results, take them back, and see where it stands."""

import os
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from infoblend._campaigns.status import CampaignStatus, Observation, observation_of, status_of
from infoblend._common.arrays import Array, largest
from infoblend._common.errors import InputError
from infoblend._decisions.deciding import decide
from infoblend._files.campaign_file import (
    KIND,
    CampaignFile,
    Opened,
    StoredObservation,
    campaign_from,
    locked,
    open_campaign,
    save_campaign,
)
from infoblend._files.linear_programs import SUFFIXES
from infoblend._files.problem_writer import document_of
from infoblend._files.text import naming, suffix_of
from infoblend._model.problem import Problem, blend_of, noise_of
from infoblend._policies.batches import suggest_batch
from infoblend._policies.suggesting import suggest
from infoblend._policies.suggestion import Batch, Suggestion
from infoblend._solving.settings import Settings

_ROUNDING = 0.03


class Campaign:
    """A campaign file. Every call reads it afresh, and every change is atomic and locked."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def __repr__(self) -> str:
        return f"Campaign({str(self.path)!r})"

    @classmethod
    def start(cls, problem: Problem, path: str | os.PathLike[str]) -> "Campaign":
        """Make a new campaign with this problem as its prior. It never overwrites a file."""
        campaign = cls(path)
        if suffix_of(campaign.path) in SUFFIXES:
            raise InputError(f"{path} would be taken for a linear program. End the name in .json.")
        decide(problem)  # a prior with no answer would be sealed into the file
        document = {
            "kind": KIND,
            "problem": document_of(problem),
            "observations": [],
            "pending": [],
            "undone": [],
        }
        file = campaign_from(document).file
        with locked(campaign.path):
            if os.path.lexists(campaign.path):
                raise InputError(
                    f"{path} already exists, and was left as it is. Choose another name."
                )
            save_campaign(campaign.path, file)
        return campaign

    @property
    def problem(self) -> Problem:
        """The problem with the belief that all the observations lead to."""
        return self._open()[1]

    def suggest(self, **options: Any) -> Suggestion:
        """As `infoblend.suggest`, and the blend is remembered for `observe`."""
        opened, problem = self._open()
        suggestion = suggest(problem, **{"step": len(opened.file.observations), **options})
        self._remember(suggestion.u[None])
        return suggestion

    def suggest_batch(self, size: int, **options: Any) -> Batch:
        """As `infoblend.suggest_batch`. `observe` then takes the results in the blends' order."""
        batch = suggest_batch(self.problem, size, **options)
        self._remember(batch.blends)
        return batch

    def observe(
        self, value: float, u: Any = None, *, noise_variance: float | None = None
    ) -> Observation:
        """Record the result of the remembered blend, or of `u`."""
        with locked(self.path):
            opened, problem = self._open()
            pending = opened.file.pending
            if u is None and not pending:
                raise InputError(
                    "no suggested blend awaits a result. Run suggest first, or give the "
                    "blend (--measure)."
                )
            blend = blend_of(problem, pending[0] if u is None else u)
            if not blend.any():
                raise InputError("the blend is all zeros, so it measured nothing.")
            problem.observe(blend, value, noise_variance=noise_variance)  # refuses a bad value
            answered = _answered(pending, blend)
            seen = StoredObservation(
                u=blend.tolist(),
                value=float(value),
                noise_variance=float(noise_variance or noise_of(problem)),
                time=datetime.now(UTC).isoformat(timespec="seconds"),
                suggested=bool(answered),
            )
            remaining = [item for i, item in enumerate(pending) if i not in answered]
            self._save(
                opened.file, observations=[*opened.file.observations, seen], pending=remaining
            )
        result = observation_of(seen, len(opened.file.observations) + 1, problem)
        if pending and not answered:
            note = "This is not a suggested blend, so the suggestions still await their results."
            return replace(result, notes=(*result.notes, note))
        return result

    def undo(self) -> Observation:
        """Take back the last observation. The file keeps it, under `undone`."""
        with locked(self.path):
            file = (opened := self._open()[0]).file
            if not file.observations:
                raise InputError("there is no observation to undo.")
            *kept, last = file.observations
            pending = [last.u, *file.pending] if last.suggested else file.pending
            file = self._save(file, observations=kept, pending=pending, undone=[*file.undone, last])
        return observation_of(last, len(kept) + 1, Opened(file, opened.prior).latest())

    def status(
        self, *, backend: str | None = None, settings: Settings | None = None
    ) -> CampaignStatus:
        """The belief now, and how the decision and its uncertainty have moved."""
        return status_of(self._open()[0], backend, settings)

    def _open(self) -> tuple[Opened, Problem]:
        opened = open_campaign(self.path)
        with naming(self.path):
            return opened, opened.latest()

    def _remember(self, blends: Array) -> None:
        with locked(self.path):
            self._save(self._open()[0].file, pending=blends.tolist())

    def _save(self, file: CampaignFile, **changes: Any) -> CampaignFile:
        changed = file.model_copy(update=changes)
        save_campaign(self.path, changed)
        return changed


def _answered(pending: list[list[float]], blend: Array) -> list[int]:
    """The waiting blend that this one is, if any. The lab's version of it may be rounded."""
    distances = [largest(blend - item) for item in pending]
    close = distances and min(distances) <= _ROUNDING * largest(blend)
    return [int(np.argmin(distances))] if close else []
