"""The recipe with the best robust value: sample the region and the runs, and polish the best."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.problem import Problem, background_of, sign_of
from infoblend._problem.surfaces import Surface, surface_of
from infoblend._search.decisions.decision import Decision, decision_at
from infoblend._search.decisions.log import ENUMERATION
from infoblend._search.recipes.regions import Objective, RecipeSet, decision_region

_SAMPLES = 1_000
_STARTS = 8
_STEPS = 60
_APART = 0.15  # starts nearer than this share of the range climb to the same peak
_LOCAL = "This recipe is the best that a search from many starts found. It is not proved the best."


class RecipeDecisions:
    """Finds a `pool` of feasible recipes, with the best first.

    Means are signed so that more is better. The search is seeded, so every command agrees.
    """

    def __init__(self, problem: Problem, surface: Surface | None = None) -> None:
        self._problem, self.alpha, self.sign = problem, problem.alpha, sign_of(problem)
        self.surface, self.region = surface or surface_of(problem), decision_region(problem)
        pool = self.region.sample(np.random.default_rng(0), _SAMPLES)
        runs = background_of(problem).runs
        if runs is not None and self.region.listed is None:
            pool = np.vstack([pool, runs.blends[self.region.contains(runs.blends)]])
        objective = self.objective(self.surface)
        if self.region.listed is None:
            pool = np.vstack(
                [local_maxima(self.region, objective, pool, objective(pool), _STARTS, _STEPS), pool]
            )
        means, variances = self.surface.moments(pool)
        values = self.sign * means - self.alpha * np.sqrt(variances)
        order = np.argsort(-values, kind="stable")
        self.pool, self.means, self.variances = (
            pool[order],
            self.sign * means[order],
            variances[order],
        )
        self.x, self.value = self.pool[0], float(values[order[0]])
        self.is_exact = self.region.listed is not None
        self.backend = ENUMERATION if self.is_exact else "local search"

    def decision(self) -> Decision:
        """Report the best recipe, and say so if it is only a local optimum."""
        decision = decision_at(self._problem, self.x, self.backend)
        return decision if self.is_exact else replace(decision, notes=(*decision.notes, _LOCAL))

    def objective(self, surface: Surface) -> Objective:
        def robust_values(recipes: Array) -> Array:
            means, variances = surface.moments(recipes)
            return np.asarray(self.sign * means - self.alpha * np.sqrt(variances))

        return robust_values


def local_maxima(
    region: RecipeSet, objective: Objective, pool: Array, values: Array, count: int, steps: int
) -> Array:
    """Local maxima from the best few recipes of the pool that are not near one another."""
    scaled = pool / np.where(np.ptp(pool, axis=0) > 0, np.ptp(pool, axis=0), 1.0)
    peaks, open_values = list[Array](), values.astype(float)
    while len(peaks) < count and np.isfinite(open_values).any():
        best = int(open_values.argmax())
        peaks.append(region.polish(objective, pool[best], steps))
        open_values[np.abs(scaled - scaled[best]).max(axis=1) < _APART] = -np.inf
    return np.array(peaks)
