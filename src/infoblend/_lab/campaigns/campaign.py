"""Start a campaign, plan its runs, record and correct their results, and see where it stands."""

import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Unpack

import numpy as np

from infoblend._common.arrays import VectorLike
from infoblend._common.checks import file_path
from infoblend._common.errors import InputError, wrong_kind
from infoblend._common.files import naming
from infoblend._lab.campaigns.file import create_campaign, open_campaign
from infoblend._lab.campaigns.revision import revision
from infoblend._lab.campaigns.runs import Observation, Recorded, Run, named, observations_of, run_of
from infoblend._lab.campaigns.status import CampaignStatus, status_of
from infoblend._lab.campaigns.transaction import side_by_side, transaction_on
from infoblend._problem.problem import Problem, checked_problem
from infoblend._problem.runs import Others, Response
from infoblend._search.deciding import decision_so_far
from infoblend._search.decisions.decision import Decision
from infoblend.modelling._solving.settings import Settings

if TYPE_CHECKING:  # only planning needs the search, which is slow to import
    from infoblend._lab.campaigns.planning import BatchOptions, SuggestOptions
    from infoblend._policies.batches import Batch
from infoblend._policies.suggestion import Suggestion


class Campaign:
    """A file with a prior and a ledger of numbered runs, from which nothing is ever erased.

    Every call reads the file afresh. Every change is locked, and is made whole or not at all.

    Args:
        path: An existing campaign. `Campaign.start` makes a new one.

    Examples:
        >>> import infoblend as ib
        >>> campaign = ib.Campaign.start(ib.example("drug", n=3), "campaign.json")
        >>> run = campaign.suggest().run
        >>> campaign.observe(47, run=run).surprise > 3
        True
        >>> campaign.amend(run, 4.7).surprise > 3
        False
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if isinstance(path, Problem):
            raise wrong_kind("path", "a file's name", path, "Use Campaign.start(problem, path).")
        self.path = file_path(path)

    def __repr__(self) -> str:
        return f"Campaign({str(self.path)!r})"

    @classmethod
    def start(cls, problem: Problem, path: str | os.PathLike[str]) -> "Campaign":
        """Make a new campaign.

        Args:
            problem: Its prior.
            path: The file to write. One that exists is never overwritten.

        Returns:
            The campaign.
        """
        campaign = cls(path)
        decision_so_far(
            checked_problem(problem)
        )  # a prior with no answer would be sealed into the file
        create_campaign(campaign.path, problem)
        return campaign

    @property
    def problem(self) -> Problem:
        """The problem with the belief that all the results lead to."""
        opened = open_campaign(self.path)
        with naming(self.path):
            return opened.replay().problem

    def suggest(
        self,
        *,
        add: bool = False,
        worksheet: str | os.PathLike[str] | None = None,
        **options: Unpack["SuggestOptions"],
    ) -> "Suggestion":
        """Plan one run.

        Args:
            add: Keep the waiting runs, and plan around them. Otherwise they are set aside.
            worksheet: A CSV or xlsx file to write the run to, with an empty column for its result.
            **options: As for `infoblend.suggest`.

        Returns:
            The suggestion, with its `run`.
        """
        from infoblend._lab.campaigns.planning import Planning

        return Planning(self.path, add, worksheet).one(options)

    def suggest_batch(
        self,
        size: int | None = None,
        *,
        add: bool = False,
        worksheet: str | os.PathLike[str] | None = None,
        **options: Unpack["BatchOptions"],
    ) -> "Batch":
        """Plan several runs, to be made side by side.

        Args:
            size: How many. With a `budget` it may be left out.
            add: Keep the waiting runs, and plan around them. Otherwise they are set aside.
            worksheet: A CSV or xlsx file to write them to, with an empty column for the results.
            **options: As for `infoblend.suggest_batch`.

        Returns:
            The batch, with its `runs`.
        """
        from infoblend._lab.campaigns.planning import Planning

        return Planning(self.path, add, worksheet).several(size, options)

    def observe(
        self,
        value: float,
        u: VectorLike | None = None,
        *,
        noise_variance: float | None = None,
        run: int | None = None,
        others: Others | None = None,
    ) -> Observation:
        """Record one result.

        Args:
            value: What was measured.
            u: The blend that was made, if not the one suggested.
            noise_variance: This result's own noise, if not the problem's.
            run: Its number. By default the open run that `u` is, or the first that waits.
            others: By name, its readings of other responses, and the blocks that it was in.

        Returns:
            The observation, with how surprising it was.
        """
        if isinstance(u, Real) and not isinstance(value, Real):
            raise InputError("the arguments look swapped. It is Campaign.observe(value, u).")
        if isinstance(value, list | tuple):
            raise wrong_kind("value", "one number", value, "For several, use observe_many.")
        with transaction_on(self.path) as transaction:
            transaction.observe(value, u, noise_variance, others, run)
            return transaction.observation()

    def observe_many(
        self,
        values: Sequence[float],
        blends: Sequence[VectorLike] | None = None,
        *,
        noise_variances: Sequence[float] | None = None,
        runs: Sequence[int] | None = None,
        others: Sequence[Others] | None = None,
    ) -> Recorded:
        """Record several results: all of them, or none if one is wrong.

        Args:
            values: What was measured. By default they go to the waiting runs, in order.
            blends: For each value, as `u` of `observe`.
            noise_variances: For each value, its own noise.
            runs: For each value, its run's number. Values with one number are replicates, and
                their mean is recorded.
            others: For each value, as `others` of `observe`.

        Returns:
            The observations.
        """
        lists = {"values": values, "blends": blends, "noises": noise_variances}
        with transaction_on(self.path) as transaction:
            transaction.observe_all(list(side_by_side(lists | {"others": others, "runs": runs})))
            return transaction.recorded()

    def observe_worksheet(self, path: str | os.PathLike[str]) -> Recorded:
        """Record the results in a filled-in worksheet: all of them, or none if a row is wrong.

        Args:
            path: A CSV or xlsx file with the columns `run` and `result`. Loading it twice records
                nothing twice. Amounts that were changed a little are recorded as weighed.

        Returns:
            The observations that were new.
        """
        with transaction_on(self.path) as transaction:
            transaction.observe_worksheet(file_path(path))
            return transaction.recorded()

    def amend(
        self,
        run: int,
        value: float | None = None,
        u: VectorLike | None = None,
        *,
        noise_variance: float | None = None,
        others: Others | None = None,
    ) -> Observation:
        """Correct any run. It then counts, even if it was dropped.

        Args:
            run: Its number.
            value: The right result.
            u: The right blend.
            noise_variance: The right noise.
            others: The right entries in some of the other columns.

        Returns:
            The observation as corrected.
        """
        with transaction_on(self.path) as transaction:
            transaction.amend(run, value, u, noise_variance, others)
            return transaction.observation()

    def drop(self, run: int) -> Run:
        """Withdraw a run, whether it is done or not.

        Args:
            run: Its number.

        Returns:
            The run as it now stands.
        """
        with transaction_on(self.path) as transaction:
            entry = transaction.run(run)
            transaction.add("drop", entry.number)
            return run_of(entry, transaction.problem)

    def undo(self) -> Observation:
        """Take back the last result. If its run was waiting, it waits again, ahead of the others.

        Returns:
            The observation that was taken back.
        """
        with transaction_on(self.path) as transaction:
            if not (done := transaction.ledger.done):
                raise InputError("there is no observation to undo.")
            (last,) = observations_of(transaction.opened.replay(), [len(done) - 1])
            transaction.add("undo", last.run)
            return last

    def revise(
        self, problem: Problem | None = None, *, response: Response | None = None
    ) -> Decision:
        """Change the rules or the response, and keep the prior, the noise and every result.

        Args:
            problem: Gives the constraints, the risk and the measurement set. It must have the
                campaign's variables, in any order.
            response: `linear` or `smooth`, from now on. It is fitted to all the runs so far.

        Returns:
            The decision under the new rules.
        """
        with transaction_on(self.path) as transaction:
            source = (
                transaction.problem if problem is None and response else checked_problem(problem)
            )
            document, notes = revision(transaction.problem, source, response)
            transaction.add("revise", problem=document)
            revised = transaction.opened.revised().replay().problem
            decision = decision_so_far(revised)
        allowed = revised.measurements.contains
        if barred := [
            run for run in transaction.ledger.waiting if not allowed(np.array([run.u]))[0]
        ]:
            notes.append(
                f"The new rules do not allow the waiting {named(barred)}. Drop any not made."
            )
        return replace(decision, notes=(*decision.notes, *notes))

    def status(
        self, *, backend: str | None = None, settings: Settings | None = None
    ) -> CampaignStatus:
        """The runs, the belief now, and how the decision and its uncertainty have moved.

        Args:
            backend: Use it for every program that it can solve.
            settings: The choice of backends, and their options.

        Returns:
            The status.
        """
        return status_of(open_campaign(self.path), backend, settings)
