"""What several blends are worth together."""

from collections.abc import Sequence

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.belief import Belief, measurement_effects
from infoblend._problem.covariance import Covariance
from infoblend._problem.problem import Problem, after_runs, belief_of, lacks_runs, noise_of
from infoblend._search.decisions.diagnosis import RayFoundError
from infoblend._search.improvement.criterion import Criterion, subgradient
from infoblend._search.improvement.unbounded import unbounded_outcome


def after_blends(
    covariance: Covariance, blends: Array, noise: float | Array
) -> tuple[Covariance, Array]:
    """The covariance after all the blends, and how each one's innovation moves the mean."""
    gains = np.zeros(blends.shape)
    for index, own in enumerate(np.broadcast_to(noise, len(blends))):
        effects = measurement_effects(covariance, blends[index, None], own)
        gains[index] = effects.gains[0]
        covariance = covariance.contracted(effects.directions[0], effects.weights[0])
    return covariance, gains


class Joint:
    """The improvement that follows each row of standardised outcomes of the blends.

    It leaves out the change in the prior decision's mean, which is zero on average.
    """

    def __init__(self, criterion: Criterion, blends: Array, draws: Array) -> None:
        self._draws, self._decisions = draws, criterion.decisions
        posterior, self._gains = after_blends(criterion.covariance, blends, criterion.noise)
        try:
            self._optima = criterion.decisions.estimate(draws @ self._gains, posterior)
        except RayFoundError as found:
            raise unbounded_outcome(criterion.problem, blends, draws[found.row], found) from None
        self.values = self._optima.values - criterion.decisions.value

    def subgradient(self) -> Array:
        """m such that Σm is a subgradient in the last blend's d, with Σ from the other blends."""
        outcomes = self._draws[:, -1]
        chances = np.full(len(outcomes), 1 / len(outcomes))
        return subgradient(self._decisions, self._optima, self._gains[-1:], outcomes, chances)


def as_if_measured(problem: Problem, blends: Array, noises: Sequence[float] = ()) -> Problem:
    """The problem if each blend gave its predicted result: only the covariance moves."""
    belief = belief_of(problem)
    if lacks_runs(problem):
        return after_runs(problem, blends, belief)
    noise = np.array(noises) if noises else noise_of(problem)
    covariance = after_blends(belief.covariance, blends, noise)[0]
    return after_runs(problem, blends, Belief(belief.mean, covariance), noises=noises)
