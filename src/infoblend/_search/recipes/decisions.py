"""The recipe with the best robust value: sample the region and the runs, and polish the best."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import log_ndtr, ndtr

from infoblend._common.arrays import Array
from infoblend._common.errors import listing
from infoblend._problem.limits import Limit
from infoblend._problem.problem import Problem, background_of, sign_of
from infoblend._problem.surfaces import Surface, limit_surfaces, surface_of
from infoblend._search.decisions.decision import Decision, decision_at
from infoblend._search.decisions.log import ENUMERATION
from infoblend._search.recipes.regions import RecipeSet, decision_region
from infoblend._search.recipes.sections import Objective

_SAMPLES = 1_000
_STARTS = 8
_STEPS = 60
_APART = 0.15  # starts nearer than this share of the range climb to the same peak
_LOCAL = "This recipe is the best that a search from many starts found. It is not proved the best."


class RecipeDecisions:
    """Finds a `pool` of recipes in `region` that are sure to meet the limits, with the best first.

    If there is none, the pool has only the nearest, and `shortfall` says which limit stops it.
    Means are signed so that more is better. The search is seeded, so every command agrees.
    """

    def __init__(self, problem: Problem, surface: Surface | None = None) -> None:
        self._problem, self.alpha, self.sign = problem, problem.alpha, sign_of(problem)
        self.surface, self.region = surface or surface_of(problem), decision_region(problem)
        self.limits, self.is_exact = limit_surfaces(problem), self.region.listed is not None
        self._margins = partial(self._room, list(self.limits)) if self.limits else None
        pool = self.region.sample(np.random.default_rng(0), _SAMPLES)
        runs = background_of(problem).runs
        if runs is not None and not self.is_exact:
            pool = np.vstack([pool, runs.blends[self.region.contains(runs.blends)]])
        pool, self.shortfall = self._within_limits(pool)
        if not self.is_exact and not self.shortfall:
            pool = self._with_peaks(pool, self.objective(self.surface), self._margins)
        means, variances = self.surface.moments(pool)
        values = self.sign * means - self.alpha * np.sqrt(variances)
        order = np.argsort(-values, kind="stable")
        self.pool, self.means, self.variances = (
            pool[order],
            self.sign * means[order],
            variances[order],
        )
        self.x, self.value = self.pool[0], float(values[order[0]])
        self.backend = ENUMERATION if self.is_exact else "local search"

    def decision(self) -> Decision:
        """Report the best recipe, and say so if it is only a local optimum or only the nearest."""
        decision = decision_at(self._problem, self.x, self.backend)
        caveats = self.shortfall or (() if self.is_exact else (_LOCAL,))
        return replace(decision, notes=(*decision.notes, *caveats))

    def objective(self, surface: Surface) -> Objective:
        def robust_values(recipes: Array) -> Array:
            means, variances = surface.moments(recipes)
            return np.asarray(self.sign * means - self.alpha * np.sqrt(variances))

        return robust_values

    def allows(self, recipes: Array) -> Array:
        """Mark the recipes that could be the decision, with the limits as they are known now."""
        is_sure = (self._room(list(self.limits), recipes) >= 0).all(axis=0)
        return np.asarray(self.region.contains(recipes) & is_sure)

    def polish(self, surface: Surface, start: Array, steps: int) -> Array:
        """Climb to the best decision nearby, under another belief about the outcome."""
        return self.region.polish(self.objective(surface), start, steps, self._margins)

    def log_chances(self, recipes: Array) -> Array:
        """The log of the probability that every limit holds, if the responses are independent."""
        return np.asarray(log_ndtr(self._room(list(self.limits), recipes) + self.alpha).sum(axis=0))

    def _room(self, limits: list[Limit], recipes: Array) -> Array:
        """For each of these limits, how much surer than it need be each recipe is."""
        rows = [limit.margins(*self.limits[limit].moments(recipes)) for limit in limits]
        return np.asarray(np.reshape(rows, (len(limits), len(recipes))) - self.alpha)

    def _slack(self, limit: Limit, recipes: Array) -> Array:
        """The room in the response's own units. In deviations, the least known would seem near."""
        means, variances = self.limits[limit].moments(recipes)
        inside = np.minimum(means - limit.lower, limit.upper - means)
        return np.asarray(inside - self.alpha * np.sqrt(variances))

    def _within_limits(self, pool: Array) -> tuple[Array, tuple[str, ...]]:
        """Impose the limits in turn, the easiest first, until one cannot be met."""
        met: list[Limit] = []
        for limit in sorted(self.limits, key=lambda one: -self._room([one], pool).max()):

            def room(recipes: Array, limit: Limit = limit) -> Array:
                return np.asarray(self._room([limit], recipes)[0])

            margins = partial(self._room, met) if met else None
            slack = partial(self._slack, limit)
            for objective, enough in () if self.is_exact else ((room, _STARTS), (slack, 1)):
                if (room(pool) >= 0).sum() < enough:
                    pool = self._with_peaks(pool, objective, margins)
            if (rooms := room(pool)).max() < 0:
                beside = f", together with {listing(map(str, met))}" if met else ""
                return pool[[slack(pool).argmax()]], (
                    f"Warning: no recipe was found that is {100 * ndtr(self.alpha):.4g}% sure of "
                    f"{limit}{beside}. This one comes nearest. Loosen it, or make more runs.",
                )
            pool, met = pool[rooms >= 0], [*met, limit]
        return pool, ()

    def _with_peaks(self, pool: Array, objective: Objective, margins: Objective | None) -> Array:
        peaks = local_maxima(
            self.region, objective, pool, objective(pool), _STARTS, _STEPS, margins
        )
        return np.vstack([peaks, pool])


def local_maxima(
    region: RecipeSet,
    objective: Objective,
    pool: Array,
    values: Array,
    count: int,
    steps: int,
    margins: Objective | None = None,
) -> Array:
    """Local maxima from the best few recipes of the pool that are not near one another."""
    scaled = pool / np.where(np.ptp(pool, axis=0) > 0, np.ptp(pool, axis=0), 1.0)
    peaks, open_values = list[Array](), values.astype(float)
    while len(peaks) < count and np.isfinite(open_values).any():
        best = int(open_values.argmax())
        peaks.append(region.polish(objective, pool[best], steps, margins))
        open_values[np.abs(scaled - scaled[best]).max(axis=1) < _APART] = -np.inf
    return np.array(peaks)
