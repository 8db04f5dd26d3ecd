"""One change to a campaign: which run each result belongs to, and the events that say so."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError, listing, wrong_kind
from infoblend._common.files import naming
from infoblend._lab.campaigns.amounts import Amounts, stated_entries
from infoblend._lab.campaigns.file import Opened, locked, open_campaign, save_campaign
from infoblend._lab.campaigns.ledger import Action, Entry, Event
from infoblend._lab.campaigns.runs import Observation, Recorded, named, observations_of
from infoblend._lab.campaigns.worksheets import Row, pooled_others, read_worksheet
from infoblend._problem.blends.sets import TYPED_TOLERANCE, WEIGHED_TOLERANCE
from infoblend._problem.levels import check_levels
from infoblend._problem.problem import (
    background_of,
    blend_of,
    item_noise,
    levels_in,
    recipe_of,
    usual_noise,
)

# Amounts that differ from the plan by more than this share of the largest are not a slip of the
# hand: the row is mistyped, or belongs to another run or campaign.
_MISWEIGHED = 0.1


class Transaction:
    """Adds events to an open campaign."""

    def __init__(self, opened: Opened) -> None:
        self.opened, self.ledger, self.problem = opened, opened.ledger, opened.prior
        self.notes: list[str] = []
        self._amounts, self._background = Amounts(self.problem), background_of(self.problem)
        self._recorded: list[Entry] = []
        self._time = datetime.now(UTC).isoformat(timespec="seconds")

    def add(self, action: Action, run: int | None = None, **details: Any) -> None:
        self.ledger.add(Event(action=action, run=run, time=self._time, **details))

    def run(self, number: Any) -> Entry:
        return self.ledger.run(whole(number, "run", 1, 10**9))

    def plan(
        self, blends: Array, amounts: Array | None, noises: Sequence[float | None], *, add: bool
    ) -> tuple[int, ...]:
        if not add and (waiting := self.ledger.waiting):
            for run in waiting:
                self.add("set aside", run.number)
            self.notes.append(
                f"Set aside {named(waiting)}, which had no result yet. Give one with observe "
                "--run N. To keep runs waiting, use suggest --add."
            )
        first = self.ledger.next_number
        for i, blend in enumerate(blends):
            noise = noises[i] if noises else None
            weighed = None if amounts is None else amounts[i].tolist()
            self.add("suggest", first + i, u=blend.tolist(), amounts=weighed, noise_variance=noise)
        return tuple(range(first, self.ledger.next_number))

    def observe(self, value: Any, u: Any, noise_variance: Any, others: Any, number: Any) -> None:
        value, ledger = real(value, "value"), self.ledger
        run = None if number is None else self.run(number)
        blend = None if u is None else self._read_blend(self._fill_from_plan(u, run), run)
        if run is None and blend is None:
            run = self._next_waiting()
        elif run is None and blend is not None:
            own = item_noise(self.problem, u, blend) if isinstance(u, str) else None
            run = self._matching_run(blend, own)
            if run is None and ledger.waiting:
                self.notes.append(
                    "This is not a suggested blend, so the suggestions still await their results."
                )
        self._add_result("observe", run, value, blend, self._noise(noise_variance, run, u), others)

    def observe_all(self, results: list[tuple[Any, ...]]) -> None:
        """Record each tuple of `observe`'s arguments. Those of one run are replicates."""
        groups: dict[object, list[tuple[Any, ...]]] = {}
        for result in results:
            number = result[-1]
            groups.setdefault(
                object() if number is None else whole(number, "run", 1, 10**9), []
            ).append(result)
        for (value, u, noise, others, number), *repeats in groups.values():
            if repeats:
                if u is not None:
                    raise InputError(
                        f"run {number} has replicates, so give no blend. Amend it later."
                    )
                values = [real(one[0], "value") for one in ((value,), *repeats)]
                stated = (noise, *(one[2] for one in repeats))
                noises = np.array([self._noise(n, self.run(number)) for n in stated])
                value = float(np.average(values, weights=1 / noises if noises.all() else None))
                noise = 1 / (1 / noises).sum() if noises.all() else None
                self.notes.append(f"Run {number} has the mean of {len(values)} readings.")
                entries = (others, *(one[3] for one in repeats))
                others = pooled_others([self._background.checked_others(one) for one in entries])
            self.observe(value, u, noise, others, number)

    def amend(self, number: Any, value: Any, u: Any, noise_variance: Any, others: Any) -> None:
        run = self.run(number)
        if value is None and u is None and noise_variance is None and not others:
            raise InputError(
                "say what to amend: the value, the blend, the noise or another column."
            )
        was = f"{run.state}, with the result {run.values[-1]:.8g}" if run.values else run.state
        self.notes.append(f"Run {run.number} was {was}. The file keeps that.")
        noise = self._noise(run.noise_variance if noise_variance is None else noise_variance, run)
        value = None if value is None else real(value, "value")
        blend = None if u is None else self._read_blend(self._fill_from_plan(u, run), run)
        self._add_result("amend", run, value, blend, noise, others)

    def observe_worksheet(self, path: Path) -> None:
        with naming(path):
            sheet = read_worksheet(path, self.problem)
            fates: dict[str, list[Entry]] = {}
            for row in sheet.rows:
                with naming(f"row {row.line}"):
                    run = self.ledger.run(row.run)
                    fates.setdefault(self._observe_row(row, run), []).append(run)
        self.notes += [f"{fate}: {named(runs)}." for fate, runs in fates.items() if fate]
        if sheet.unread:
            self.notes.append(f"Only results are read, not the numbers in {listing(sheet.unread)}.")

    def recorded(self) -> Recorded:
        """Report the results that were added, with how surprising each was."""
        replay = self.opened.replay()
        places = {run: k for k, run in enumerate(replay.runs)}
        seen = observations_of(replay, (places[run] for run in self._recorded))
        doubts = replay.doubts
        for name in self._background.other_columns:
            if lacking := [run for run in self._recorded if name not in run.others]:
                doubts += (
                    f"No {name} is recorded for {named(lacking)}. Add it with amend --also.",
                )
        notes = [*(note for one in seen for note in one.notes), *doubts, *self.notes]
        return Recorded(
            variables=self.problem.variables,
            notes=tuple(dict.fromkeys(notes)),
            blends=frozen([one.u for one in seen]).reshape(len(seen), self.problem.size),
            observations=tuple(seen),
        )

    def observation(self) -> Observation:
        recorded = self.recorded()
        return replace(recorded.observations[0], notes=recorded.notes)

    def _observe_row(self, row: Row, run: Entry) -> str:
        """Record the row's result if it is new, and say what the user should know of it."""
        if row.value is None:
            if row.others and run.state != "dropped":
                return f"No result, so {listing(row.others)} was not recorded"
            return "No result yet" if run.state in ("waiting", "set aside") else ""
        if run.state == "dropped":
            return "Dropped before, and left so"
        amounts, distance = self._amounts.weighed(row.amounts, run)
        if run.state == "done":
            if row.value not in run.values:
                raise InputError(
                    f"run {run.number} has the result {run.values[-1]:.10g} already, not "
                    f"{row.value:.10g}. Use amend to change it."
                )
            if late := {name: cell for name, cell in row.others.items() if name not in run.others}:
                self.add("amend", run.number, others=late)
            for name in (name for name, cell in row.others.items() if cell != run.others[name]):
                raise InputError(
                    f"run {run.number} has {name} {run.others[name]} already, not "
                    f"{row.others[name]}. Use amend to change it."
                )
            if late:
                return f"Recorded before, and now with {listing(late)}"
            if distance > TYPED_TOLERANCE:
                return "Recorded before, with other amounts, which amend can change"
            return "Recorded before"
        if distance > _MISWEIGHED:
            raise InputError(
                f"these are not the amounts of run {run.number}. Correct them; or, if they are "
                f"what was made, use observe --run {run.number} --measure."
            )
        noise = row.variance or self._noise(None, run) / row.count
        if distance <= TYPED_TOLERANCE and self._amounts.has_each_part(
            amounts, run.amounts or run.u
        ):
            self._add_result("observe", run, row.value, None, noise, row.others)
            return "Recorded as the mean of its readings" if row.count > 1 else ""
        blend = self._amounts.blend(amounts, run)
        self._add_result("observe", run, row.value, blend, noise, row.others, amounts.tolist())
        return "Recorded as weighed, not as planned"

    def _add_result(
        self,
        action: Action,
        run: Entry | None,
        value: float | None,
        blend: Array | None,
        noise: float,
        others: Any,
        amounts: list[float] | None = None,
    ) -> None:
        number = self.ledger.next_number if run is None else run.number
        u = None if blend is None else blend.tolist()
        if blend is not None:
            check_levels(blend, levels_in(self.problem), self.problem.variables)
        if run is not None and blend is not None and amounts is None:
            amounts = self._amounts.kept(blend, run)
        others = self._background.checked_others(others) or None
        self.add(
            action,
            number,
            u=u,
            amounts=amounts,
            value=value,
            noise_variance=noise or None,
            others=others,
        )
        self._recorded.append(self.ledger.run(number))

    def _next_waiting(self) -> Entry:
        aside = self.ledger.set_aside
        hint = f" For {named(aside)}, set aside, give the number (--run)." if aside else ""
        if not self.ledger.waiting:
            count = len(self._recorded)
            raise InputError(
                f"there are more values than the {count} that were awaited. None was recorded."
                if count
                else "no suggested blend awaits a result. Run suggest first, or give the blend "
                f"(--measure).{hint}"
            )
        run = self.ledger.waiting[0]
        if aside and not self._recorded:
            self.notes.append(f"This went to run {run.number}, the first that waits.{hint}")
        return run

    def _matching_run(self, blend: Array, noise: float | None = None) -> Entry | None:
        """Find the open run that has this blend, if any, allowing for the lab's rounding."""
        for runs in (self.ledger.waiting, self.ledger.set_aside):
            runs = [run for run in runs if self._amounts.has_each_part(blend, run.u)]
            runs = [run for run in runs if noise in (None, run.noise_variance or noise)]
            distances = [self._amounts.distance(blend, run.u) for run in runs]
            if distances and min(distances) <= WEIGHED_TOLERANCE:
                return runs[int(np.argmin(distances))]
        return None

    def _fill_from_plan(self, u: Any, run: Entry | None) -> Any:
        """Fill in what a blend by name leaves out, from its run or from the run that it matches."""
        amounts, stated = self._amounts, stated_entries(self.problem, u)
        if stated is None or not (missing := amounts.left_to_the_plan(stated)).any():
            return u
        for plan in [run] if run else [*self.ledger.waiting, *self.ledger.set_aside]:
            filled, notes = np.where(missing, plan.u, np.nan_to_num(stated)), list(self.notes)
            is_its_run = run or self._matching_run(self._read_blend(filled, None)) is plan
            self.notes = notes
            if is_its_run:
                names = listing(
                    self.problem.variables[j] for j in np.flatnonzero(missing & (filled != 0))
                )
                self.notes += [f"Kept as in run {plan.number}: {names}."] if names else []
                return filled
        if needed := [
            self.problem.variables[j] for j in np.flatnonzero(missing & amounts.never_none)
        ]:
            raise InputError(
                f"the blend leaves out {listing(needed)}. Give it, or the run's number."
            )
        return u

    def _read_blend(self, u: Any, run: Entry | None) -> Array:
        """Read a user's blend, converting it to the model's units if it is a run's amounts."""
        typed = blend_of(self.problem, u)
        if not typed.any():
            raise InputError("the blend is all zeros, so it measured nothing.")
        blend, notes = recipe_of(self.problem, typed)
        if not notes and (plan := self._run_with_units_of(typed, run)):
            blend = self._amounts.blend(typed, plan)
            notes = (f"The amounts were read in the units of run {plan.number}.",)
        self.notes += notes
        return blend

    def _run_with_units_of(self, typed: Array, run: Entry | None) -> Entry | None:
        """Find the run in whose units these amounts are: by its amounts, or else by its total."""
        amounts, ledger = self._amounts, self.ledger
        near = _MISWEIGHED if run else WEIGHED_TOLERANCE
        for plan in [run] if run else [*ledger.waiting, *ledger.set_aside]:
            scaled = plan.amounts if plan.amounts != plan.u else None
            if scaled and amounts.distance(typed, scaled) <= near:
                return plan
        plans = ([run] if run else []) + (ledger.runs[::-1] if amounts.fixed_total else [])
        return next((p for p in plans if p.amounts and amounts.are_scaled_like(typed, p)), None)

    def _noise(self, given: Any, run: Entry | None, u: Any = None) -> float:
        """As given; or else that of the item that was named, planned or measured; or the usual."""
        if given is not None:
            return real(given, "noise_variance", positive=True)
        if self.problem.measurements.noises is None:
            return usual_noise(self.problem)
        if run is not None and run.noise_variance and not isinstance(u, str):
            return run.noise_variance
        blend = recipe_of(self.problem, run.u if run and u is None else u)[0]
        return item_noise(self.problem, u, blend) or usual_noise(self.problem)


@contextmanager
def transaction_on(path: Path) -> Iterator[Transaction]:
    """Lock and open a campaign, and save the events that are added unless there is an error."""
    with locked(path):
        opened = open_campaign(path)
        count = len(opened.ledger.events)
        yield Transaction(opened)
        if len(opened.ledger.events) > count:
            save_campaign(path, opened)


def side_by_side(lists: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """Zip lists of one length. Any but the first may be None, which gives None each time."""
    columns: list[list[Any]] = []
    for name, given in lists.items():
        if given is None and columns:
            given = [None] * len(columns[0])
        if isinstance(given, str | Mapping) or not isinstance(given, Collection):
            raise wrong_kind(name, "a list", given)
        columns.append(
            [row for _, row in given.iterrows()] if hasattr(given, "iterrows") else list(given)
        )
        if len(given) != len(columns[0]):
            raise InputError(
                f"give as many {name} as values ({len(columns[0])}), not {len(given)}."
            )
    return zip(*columns, strict=True)
