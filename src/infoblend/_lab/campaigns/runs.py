"""A campaign's runs and their results, as answers."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.errors import numbered
from infoblend._common.results import Result
from infoblend._common.text import columns
from infoblend._lab.campaigns.ledger import Entry, State
from infoblend._lab.campaigns.replay import UNLIKELY, Replay
from infoblend._problem.blends.sets import TYPED_TOLERANCE, item_name
from infoblend._problem.problem import Problem
from infoblend._problem.runs import Others


@dataclass(frozen=True, eq=False)
class Run:
    """One line of a campaign's ledger.

    Attributes:
        run: Its number, which is never given to another.
        state: Only a run that is `done` counts in the belief. One that is `waiting` takes the
            next result, and one that is `set aside` takes a result only by its number.
        u: The blend.
        amounts: What to weigh out, if a total or a step was given.
        item: The blend's name, if it is on the menu.
        value: Its latest result, if it ever had one.
        earlier_values: The results that it had before.
        time: When it last changed.
        others: Its entries in the columns beside the outcome.

    Examples:
        >>> import infoblend as ib
        >>> campaign = ib.Campaign.start(ib.example("drug", n=3), "campaign.json")
        >>> campaign.drop(campaign.suggest().run).state
        'dropped'
    """

    run: int
    state: State
    u: Array
    amounts: Array | None
    item: str | None
    value: float | None
    earlier_values: tuple[float, ...]
    time: str
    others: Others = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Observation(Result):
    """One result of a campaign.

    Attributes:
        number: Its place among the results that count.
        u: The blend.
        value: What was measured.
        noise_variance: Of that measurement.
        time: When it was recorded, or last amended.
        predicted: What the results before it led one to expect; NaN if they were too few.
        surprise: Its distance from that, in standard deviations.
        run: The number of its run.

    Examples:
        >>> import infoblend as ib
        >>> problem = ib.Problem([10], std=3, noise_variance=16, upper=1)
        >>> seen = ib.Campaign.start(problem, "campaign.json").observe(20, [1])
        >>> seen.run, seen.predicted, seen.surprise
        (1, 10.0, 2.0)
    """

    number: int
    u: Array
    value: float
    noise_variance: float
    time: str
    predicted: float
    surprise: float
    run: int

    def _body(self) -> list[str]:
        said = f"Run {self.run}: {self.value:.8g}"
        if not np.isnan(self.predicted):
            said += f", where {self.predicted:.6g} was expected"
            said += f" ({self.surprise:+.1f} standard deviations)"
        return [f"{said}, for the blend", self._table(self.u)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recorded(Result):
    """Several results that were recorded together. The notes tell of any that were passed over.

    Attributes:
        blends: The blend of each, in rows.
        observations: Those that were new.

    Examples:
        >>> import infoblend as ib
        >>> campaign = ib.Campaign.start(ib.example("drug", n=3), "campaign.json")
        >>> runs = campaign.suggest_batch(2, samples=50).runs
        >>> [seen.run for seen in campaign.observe_many([4.1, 3.9], runs=[2, 1]).observations]
        [2, 1]
    """

    blends: Array
    observations: tuple[Observation, ...]

    def _row_labels(self, field: str) -> list[int]:
        return [seen.run for seen in self.observations]

    def _body(self) -> list[str]:
        rows = [
            [
                f"run {seen.run}",
                f"{seen.value:.8g}",
                "" if np.isnan(seen.predicted) else f"expected {seen.predicted:.6g}",
                "" if np.isnan(seen.predicted) else f"{seen.surprise:+.1f} standard deviations",
            ]
            for seen in self.observations
        ]
        heading = f"Recorded {len(rows) or 'no'} new result{'' if len(rows) == 1 else 's'}."
        return [heading, columns(rows)] if rows else [heading]


def run_of(entry: Entry, problem: Problem) -> Run:
    blend = frozen(entry.u)
    return Run(
        entry.number,
        entry.state,
        blend,
        None if entry.amounts is None else frozen(entry.amounts),
        item_name(problem.measurements, blend, entry.noise_variance),
        entry.values[-1] if entry.values else None,
        tuple(entry.values[:-1]),
        entry.time,
        dict(entry.others),
    )


def observations_of(replay: Replay, places: Iterable[int]) -> list[Observation]:
    """The results at these places among those that count."""
    places, blends = np.array(list(places), int), replay.prior.measurements
    found = []
    for k, inside in zip(
        places.tolist(), blends.contains(replay.blends[places], TYPED_TOLERANCE), strict=True
    ):
        run, surprise = replay.runs[k], float(replay.surprises[k])
        notes = [replay.warning(k)] if abs(surprise) > UNLIKELY else []
        if not inside:
            notes.append(
                f"The blend of run {run.number} is outside the set {blends.name}, and was taken "
                "as given."
            )
        found.append(
            Observation(
                variables=replay.prior.variables,
                notes=tuple(notes),
                number=k + 1,
                u=replay.blends[k],
                value=run.values[-1],
                noise_variance=float(replay.noises[k]),
                time=run.time,
                predicted=float(replay.predicted[k]),
                surprise=surprise,
                run=run.number,
            )
        )
    return found


def named(runs: list[Entry]) -> str:
    return numbered("run", [run.number for run in runs])
