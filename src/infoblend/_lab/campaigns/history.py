"""The decision after each of a campaign's results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

from infoblend._common.arrays import Array
from infoblend._lab.campaigns.replay import Replay
from infoblend._problem.problem import Problem, belief_of, lacks_runs
from infoblend._search.deciding import decision_so_far
from infoblend._search.decisions.decision import Decision
from infoblend.modelling._solving.settings import Settings


@dataclass(frozen=True, eq=False)
class Stage:
    """The decision after some observations, as `CampaignStatus.history` holds it.

    Attributes:
        x: The robust decision.
        value: Its robust value.
        expected_value: Its value at the believed mean.
        standard_deviation: Of that value.
        trace: The total variance that is left in the belief.

    Examples:
        >>> import infoblend as ib
        >>> campaign = ib.Campaign.start(ib.Problem([1, 2], std=3, upper=1), "campaign.json")
        >>> campaign.status().history[0].trace
        18.0
    """

    x: Array
    value: float
    expected_value: float
    standard_deviation: float
    trace: float


class History(Sequence[Stage]):
    """Stage k follows k results. Each is worked out when it is first asked for."""

    def __init__(self, replay: Replay, backend: str | None, settings: Settings | None) -> None:
        self._replay, self._backend, self._settings = replay, backend, settings
        self._stages: dict[int, Stage] = {}
        self.decision: Decision = decision_so_far(
            replay.problem, backend=backend, settings=settings
        )
        self._stages[len(self) - 1] = _stage(self.decision, replay.problem)

    def __len__(self) -> int:
        return len(self._replay.runs) + 1

    @overload
    def __getitem__(self, index: int) -> Stage: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Stage, ...]: ...
    def __getitem__(self, index: int | slice) -> Stage | tuple[Stage, ...]:
        if isinstance(index, slice):
            return tuple(self[k] for k in range(len(self))[index])
        k = range(len(self))[index]
        if k not in self._stages:
            problem = self._replay.stage(k)
            decision = decision_so_far(problem, backend=self._backend, settings=self._settings)
            self._stages[k] = _stage(decision, problem)
        return self._stages[k]


def _stage(decision: Decision, problem: Problem) -> Stage:
    trace = (
        math.nan if lacks_runs(problem) else float(belief_of(problem).covariance.diagonal().sum())
    )
    return Stage(
        decision.x, decision.value, decision.expected_value, decision.standard_deviation, trace
    )
