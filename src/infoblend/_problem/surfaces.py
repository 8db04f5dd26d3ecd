"""The belief about the outcome at every recipe, whether the response is linear or smooth."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend._problem.belief import Belief
from infoblend._problem.limits import Limit, parsed_limits
from infoblend._problem.problem import (
    Problem,
    background_of,
    belief_of,
    lacks_runs,
    largest_noise,
    levels_in,
)
from infoblend._problem.regression.smooth import smooth_response
from infoblend._problem.runs import FEWEST_RUNS, TOO_FEW_RUNS, Runs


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
    """A surface after measuring some blends. `surprises` are their standardised innovations.

    Beside their own noises, the results may have one `shared` effect, with that variance.
    """

    def __init__(
        self,
        before: Surface,
        blends: Array,
        noises: Array | float,
        surprises: Array | None = None,
        shared: float = 0.0,
    ) -> None:
        self._before, self._blends = before, blends
        self.surprises = np.zeros(len(blends)) if surprises is None else surprises
        self.root = np.linalg.cholesky(
            before.covariance(blends, blends) + noises * np.eye(len(blends)) + shared
        )
        self._shared_gains = np.linalg.solve(self.root, np.full(len(blends), shared))
        self.shared_learnt = float(self._shared_gains @ self._shared_gains)

    def with_shared(self, recipes: Array) -> Array:
        """The covariance of each recipe with the shared effect, which the results confound."""
        return np.asarray(-self._shared_gains @ self.gains(recipes))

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
    if lacks_runs(problem):
        raise InputError(TOO_FEW_RUNS)
    return _smooth_surface(problem, background.runs)


def limits_in(problem: Problem) -> tuple[Limit, ...]:
    """Match each limit with a response that the runs have measured."""
    runs = background_of(problem).runs
    if problem.limits and not (runs is not None and runs.responses):
        raise InputError(
            f"the limit {problem.limits[0]} needs readings of that response, from runs that a "
            "smooth one could be fitted to. Give belief.experiments, or others to regression_prior."
        )
    return parsed_limits(problem.limits, () if runs is None else tuple(runs.responses))


def limit_surfaces(problem: Problem) -> dict[Limit, Surface]:
    """Fit a smooth response for each limit that has enough readings."""
    runs = background_of(problem).runs
    measured = {limit: _runs_of(runs, limit.response) for limit in limits_in(problem)}
    return {
        limit: _smooth_surface(problem, own)
        for limit, own in measured.items()
        if len(own) >= FEWEST_RUNS
    }


_runs_of = lru_cache(maxsize=8)(Runs.of_response)  # so that their fit is found in its cache


def _smooth_surface(problem: Problem, runs: Runs) -> Surface:
    fitted, awaited = smooth_response(runs, levels_in(problem)), background_of(problem).awaited
    return fitted if awaited is None else Conditioned(fitted, awaited, fitted.noise)


def present_noise(problem: Problem) -> float:
    """Of the next measurement. A smooth response estimates it again after each result."""
    background = background_of(problem)
    if background.response == "linear" or background.runs is None:
        return largest_noise(problem)
    return smooth_response(background.runs, levels_in(problem)).noise


def shared_noise(problem: Problem) -> float:
    """The part of the present noise that runs share if they are made in one new block."""
    runs = background_of(problem).runs
    if runs is None or runs.noise or not runs.block_levels:
        return 0.0
    fit = smooth_response(runs, levels_in(problem)) if problem.response == "smooth" else runs
    return fit.between * len(runs.block_levels)
