"""Suggestions in a campaign: around the runs that still wait, and onto a worksheet."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypedDict, TypeVar

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.checks import file_path, known_keys
from infoblend._common.clock import Progress
from infoblend._common.errors import InputError, Interrupted
from infoblend._common.files import naming
from infoblend._lab.campaigns.amounts import Amounts
from infoblend._lab.campaigns.file import Opened, open_campaign
from infoblend._lab.campaigns.ledger import Entry
from infoblend._lab.campaigns.runs import named
from infoblend._lab.campaigns.transaction import transaction_on
from infoblend._lab.campaigns.worksheets import (
    Row,
    check_worksheet_path,
    read_worksheet,
    write_worksheet,
)
from infoblend._policies.batches import Batch, Design, suggest_batch
from infoblend._policies.catalogue import OwnPolicy, PolicyName
from infoblend._policies.suggestion import STEP_IS_NO_INCREMENT, Suggestion, suggest
from infoblend._problem.blends.sets import TYPED_TOLERANCE, item_name
from infoblend._problem.cautions import cautions
from infoblend._problem.problem import ingredients_of, lacks_runs, largest_noise
from infoblend._problem.weighing import Steps
from infoblend._search.deciding import decision_so_far
from infoblend._search.improvement.joint import as_if_measured
from infoblend.modelling._solving.settings import Settings

_Plan = TypeVar("_Plan", bound=Suggestion | Batch)


class _Options(TypedDict, total=False):
    seed: int
    cost: float | None
    total: float | None
    increment: Steps | None
    time_limit: float | None
    backend: str | None
    settings: Settings | None
    progress: Progress | None


class SuggestOptions(_Options, total=False):
    """The keyword arguments of `suggest`."""

    policy: PolicyName | OwnPolicy
    perfect_information: bool
    points: int | None
    samples: int | None
    relaxation_points: int | None
    interleave: int | None
    step: int
    certify: bool
    certificate: str | os.PathLike[str] | None
    true: bool
    gap: float
    workers: int | None
    dask: str | None


class BatchOptions(_Options, total=False):
    """The keyword arguments of `suggest_batch`."""

    design: Design
    budget: float | None
    samples: int


class Planning:
    """The search runs with the campaign unlocked. Its blends are then recorded as runs."""

    def __init__(self, path: Path, add: bool, worksheet: str | os.PathLike[str] | None) -> None:
        self._path, self._add, opened = path, add, open_campaign(path)
        with naming(path):
            self._problem = self._present = opened.replay().problem
        self._kept = opened.ledger.waiting if add else []
        self._step = len(opened.ledger.done) + len(self._kept)
        if self._kept:
            blends, noises = np.array([run.u for run in self._kept]), []
            if self._present.measurements.noises is not None:
                noises = [run.noise_variance or largest_noise(self._present) for run in self._kept]
            self._problem = as_if_measured(self._present, blends, noises)
        self._worksheet = None if worksheet is None else file_path(worksheet, "worksheet")
        if self._worksheet is not None:
            with naming(self._worksheet):
                _check_free(self._worksheet, opened)

    def one(self, options: SuggestOptions) -> Suggestion:
        known_keys(options, SuggestOptions.__annotations__)
        counted_here = "step" not in options
        options.setdefault("step", self._step)
        try:
            found = suggest(self._problem, **options)
        except Interrupted as stop:
            notes = (*stop.result.notes, "The campaign is as it was: this blend is not a run.")
            raise Interrupted(replace(stop.result, notes=notes)) from None
        if counted_here:
            found = replace(found, notes=tuple(n for n in found.notes if n != STEP_IS_NO_INCREMENT))
        amounts = None if found.amounts is None else found.amounts[None]
        found, (run,) = self._record(found, found.u[None], amounts, [found.noise_variance])
        return replace(found, run=run)

    def several(self, size: int | None, options: BatchOptions) -> Batch:
        known_keys(options, BatchOptions.__annotations__)
        found = suggest_batch(self._problem, size, **options)
        found, runs = self._record(found, found.blends, found.amounts, found.noise_variances or ())
        return replace(found, runs=runs)

    def _record(
        self, plan: _Plan, blends: Array, amounts: Array | None, noises: Sequence[float | None]
    ) -> tuple[_Plan, tuple[int, ...]]:
        with transaction_on(self._path) as transaction:
            numbers = transaction.plan(blends, amounts, noises, add=self._add)
        present = self._present
        notes = [*plan.notes, *transaction.notes]
        if self._kept:  # the decision that is shown must not count on results still to come
            decision = decision_so_far(present)
            assumed = () if lacks_runs(present) else cautions(self._problem, plan.decision.x)
            notes = [*decision.notes, *(note for note in notes if note not in assumed)]
            plan = replace(plan, decision=decision)
            notes.append(
                f"Planned around {named(self._kept)}, still waiting. The improvement is what this "
                "adds if they turn out as predicted."
            )
        if self._worksheet is not None:
            runs = [transaction.ledger.run(number) for number in numbers]
            items = [
                item_name(present.measurements, np.array(run.u), run.noise_variance) for run in runs
            ]
            with naming(
                f"the campaign has {named(runs)} waiting, but no worksheet: {self._worksheet}"
            ):
                write_worksheet(self._worksheet, present, runs, items)
            notes.append(f"Wrote {self._worksheet}. Fill in its results, then use observe --from.")
        return replace(plan, notes=tuple(dict.fromkeys(notes))), numbers


def _check_free(path: Path, opened: Opened) -> None:
    """Refuse to replace a file, unless the campaign already has all that it holds."""
    check_worksheet_path(path, ingredients_of(opened.prior))
    if not os.path.lexists(path):
        return
    try:
        sheet = read_worksheet(path, opened.prior)
        amounts = Amounts(opened.prior)
        spent = not sheet.annotated and all(
            _is_recorded(row, opened.ledger.run(row.run), amounts) for row in sheet.rows
        )
    except InputError:
        spent = False
    if not spent:
        raise InputError(
            "it exists, and holds something that the campaign does not. It was left as it is. "
            "Choose another name."
        )


def _is_recorded(row: Row, run: Entry, amounts: Amounts) -> bool:
    if not row.others.items() <= run.others.items():
        return False
    if row.value is None:
        return run.state == "dropped"
    return row.value in run.values and amounts.weighed(row.amounts, run)[1] <= TYPED_TOLERANCE
