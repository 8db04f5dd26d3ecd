"""The belief about the outcome at every recipe, whether the response is linear or smooth."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.belief import Belief
from infoblend._problem.problem import Problem, background_of, belief_of, levels_in, noise_of
from infoblend._problem.regression.smooth import smooth_response


class Surface(Protocol):
    """Jointly Gaussian outcomes, without the noise. Recipes are rows."""

    def moments(self, recipes: Array) -> tuple[Array, Array]:
        """The mean and the variance at each."""

    def covariance(self, first: Array, second: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Plane:
    belief: Belief

    def moments(self, recipes: Array) -> tuple[Array, Array]:
        return recipes @ self.belief.mean, self.belief.covariance.variance(recipes)

    def covariance(self, first: Array, second: Array) -> Array:
        return np.asarray(self.belief.covariance.times(first) @ second.T)


class Conditioned:
    """A surface after measuring some blends. `surprises` are their standardised innovations."""

    def __init__(
        self, before: Surface, blends: Array, noises: Array | float, surprises: Array | None = None
    ) -> None:
        self._before, self._blends = before, blends
        self.surprises = np.zeros(len(blends)) if surprises is None else surprises
        self.root = np.linalg.cholesky(
            before.covariance(blends, blends) + noises * np.eye(len(blends))
        )

    def gains(self, recipes: Array) -> Array:
        """How far each innovation, in a row, moves the mean at each recipe."""
        crossed = self._before.covariance(self._blends, recipes)
        return np.asarray(np.linalg.solve(self.root, crossed))

    def moments(self, recipes: Array) -> tuple[Array, Array]:
        (means, variances), gains = self._before.moments(recipes), self.gains(recipes)
        return means + self.surprises @ gains, np.maximum(variances - (gains**2).sum(axis=0), 0.0)

    def covariance(self, first: Array, second: Array) -> Array:
        known = self.gains(first).T @ self.gains(second)
        return np.asarray(self._before.covariance(first, second) - known)


def surface_of(problem: Problem) -> Surface:
    background = background_of(problem)
    if background.response == "linear" or background.runs is None:
        return Plane(belief_of(problem))
    fitted = smooth_response(background.runs, levels_in(problem))
    if background.awaited is None:
        return fitted
    return Conditioned(fitted, background.awaited, fitted.noise)


def present_noise(problem: Problem) -> float:
    """Of the next measurement. A smooth response estimates it again after each result."""
    background = background_of(problem)
    if background.response == "linear" or background.runs is None:
        return noise_of(problem)
    return smooth_response(background.runs, levels_in(problem)).noise
