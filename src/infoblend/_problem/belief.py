"""The Gaussian belief about the objective's coefficients, and its update."""

from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array, RowWise, frozen, row_dots
from infoblend._problem.covariance import Covariance


@dataclass(frozen=True, eq=False)
class Effects(RowWise):
    """What measuring each of several blends u does, whatever the outcome.

    With d = u / √(uᵀΣu + σ²) and t the standardised outcome, the mean moves by t·gain, where
    gain = Σd, and the root L becomes (I − weight·eeᵀ)L, where e = Ld is the direction.
    """

    gains: Array
    directions: Array
    weights: Array
    outcome_deviations: Array

    def contract(self, root_x: Array) -> Array:
        """Apply each blend's I − weight·eeᵀ to the matching row."""
        along = self.weights * row_dots(root_x, self.directions)
        contracted = -along[:, None] * self.directions
        contracted += root_x
        return np.asarray(contracted)


def measurement_effects(covariance: Covariance, blends: Array, noise_variance: float) -> Effects:
    root_x = covariance.root(blends)
    deviations = np.sqrt(row_dots(root_x, root_x) + noise_variance)
    directions = root_x / deviations[:, None]
    # (I − βeeᵀ)² = I − eeᵀ, and 1 − ‖e‖² is σ²/deviation² with no cancellation.
    weights = 1 / (1 + np.sqrt(noise_variance) / deviations)
    return Effects(covariance.root_transposed(directions), directions, weights, deviations)


@dataclass(frozen=True, eq=False)
class Belief:
    """c ~ N(mean, covariance)."""

    mean: Array
    covariance: Covariance

    def predict(self, blend: Array, noise_variance: float) -> tuple[float, float]:
        """The mean and standard deviation of a measurement's outcome."""
        variance = float(self.covariance.variance(blend)) + noise_variance
        return float(self.mean @ blend), variance**0.5

    def updated(self, blend: Array, outcome: float, noise_variance: float) -> "Belief":
        """Equations (5) and (6) of the paper, in Potter's square-root form."""
        effects = measurement_effects(self.covariance, blend[None], noise_variance)
        surprise = (outcome - self.mean @ blend) / effects.outcome_deviations[0]
        return Belief(
            frozen(self.mean + surprise * effects.gains[0]),
            self.covariance.contracted(effects.directions[0], effects.weights[0]),
        )

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        draws = rng.standard_normal((count, self.covariance.root_rows))
        return np.asarray(self.mean + self.covariance.root_transposed(draws))
