"""What several blends are worth together."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._decisions.engine import Engine
from infoblend._improvement.criterion import Criterion
from infoblend._model.belief import measurement_effects
from infoblend._model.covariance import Covariance
from infoblend._model.problem import rewards_of


def after_blends(covariance: Covariance, blends: Array, noise: float) -> tuple[Covariance, Array]:
    """The covariance after all the blends, and how each one's innovation moves the mean."""
    gains = np.zeros(blends.shape)
    for index, blend in enumerate(blends):
        effects = measurement_effects(covariance, blend[None], noise)
        gains[index] = effects.gains[0]
        covariance = covariance.contracted(effects.directions[0], effects.weights[0])
    return covariance, gains


class Joint:
    """The improvement that follows each row of standardised outcomes of the blends."""

    def __init__(self, criterion: Criterion, blends: Array, draws: Array) -> None:
        problem, self.draws, self.blends = criterion.problem, draws, blends
        posterior, self.gains = after_blends(criterion.covariance, blends, criterion.noise)
        engine = Engine(
            problem.constraints, posterior, problem.alpha, criterion.engine.settings, criterion.log
        )
        self.optima = engine.solve(
            rewards_of(problem) + draws @ self.gains, warm=criterion.prior_faces(len(draws))
        )
        self.values = self.optima.values - criterion.prior.values[0]

    def pull(self, alpha: float) -> Array:
        """m such that Σm is a subgradient in the last blend's d, with Σ from the other blends."""
        deviations = np.where(self.optima.deviations > 0, self.optima.deviations, np.inf)
        slopes = self.draws[:, -1] + alpha * (self.optima.x @ self.gains[-1]) / deviations
        return np.asarray(slopes @ self.optima.x / len(slopes))
