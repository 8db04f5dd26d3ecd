"""Decisions that must be one of a list, under a linear response. Each is simply valued."""

from dataclasses import dataclass

import numpy as np

from infoblend._common.accurate import SAFETY_MARGIN
from infoblend._common.arrays import Array, largest
from infoblend._problem.belief import Effects
from infoblend._problem.covariance import Covariance
from infoblend._problem.problem import Problem, belief_of, rewards_of
from infoblend._search.decisions.interface import Decisions, Optima, WarmStarts

_ENTRIES = 2_000_000  # outcomes times choices at once, which bounds the memory


@dataclass(eq=False)
class ListedOptima:
    points: Array
    values: Array
    deviations: Array
    warm_starts: WarmStarts | None = None

    @property
    def lower_bounds(self) -> Array:
        return self.values


class ListedDecisions(Decisions):
    def __init__(self, problem: Problem, choices: Array) -> None:
        self.alpha, self.rewards, self._choices = problem.alpha, rewards_of(problem), choices
        self._variances = belief_of(problem).covariance.variance(choices)
        deviations = np.sqrt(self._variances)
        self.origin = choices[(choices @ self.rewards - self.alpha * deviations).argmax()]
        self._moves = choices - self.origin
        scale = largest(np.abs(self._moves) @ np.abs(self.rewards)) + (1 + self.alpha) * largest(
            deviations
        )
        self.resolution = self.tolerance = SAFETY_MARGIN * scale
        self.present = self.solve(np.zeros((1, problem.size)))

    def solve(
        self,
        shifts: Array,
        posterior: Effects | Covariance | None = None,
        warm: WarmStarts | None = None,
        *,
        keep_rays: bool = False,
    ) -> ListedOptima:
        common = (
            posterior.variance(self._choices)
            if isinstance(posterior, Covariance)
            else self._variances
        )
        best, values, deviations = np.zeros(len(shifts), int), *np.zeros((2, len(shifts)))
        count = max(1, _ENTRIES // len(self._moves))
        for first in range(0, len(shifts), count):
            rows = slice(first, first + count)
            means = (self.rewards + shifts[rows]) @ self._moves.T
            learnt = (
                (posterior.gains[rows] @ self._choices.T) ** 2
                if isinstance(posterior, Effects)
                else 0.0
            )
            left = np.broadcast_to(np.sqrt(np.maximum(common - learnt, 0.0)), means.shape)
            best[rows] = (means - self.alpha * left).argmax(axis=1)
            chosen = np.arange(len(means)), best[rows]
            values[rows], deviations[rows] = means[chosen] - self.alpha * left[chosen], left[chosen]
        return ListedOptima(self._moves[best], values, deviations)

    def upper_bounds(self, optima: Optima) -> Array:
        return optima.values + self.resolution

    def support(self, directions: Array) -> Array:
        return np.asarray((directions @ self._moves.T).max(axis=1))

    def marginal_costs(self) -> tuple[Array, Array]:
        return np.zeros(len(self.origin)), np.ptp(self._moves, axis=0)[None]
