"""What measuring a recipe is worth, over a pool of decisions.

After the blend w gives the standardised result t, the recipe x is worth

    m(x) + t·g − α√(k(x, x) − g²),  where g = k(x, w) / √(k(w, w) + σ²).

That is a line in t, so the pool scores any blend with no solve. The blend itself joins the pool
if it could be chosen. A pool leaves decisions out, so it can only understate a score.
"""

import numpy as np

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._problem.problem import Problem
from infoblend._problem.quantizer import quantizer
from infoblend._problem.surfaces import Conditioned, Surface, present_noise
from infoblend._search.recipes.decisions import RecipeDecisions, climbed
from infoblend._search.recipes.regions import Region

_CONTENDERS = 60  # decisions that a search scores against, by each of two measures
_FINAL_CONTENDERS = 1_000
_SHORTLIST = 120  # blends that are scored, of a longer list
_SAMPLES, _STARTS, _STEPS = 600, 3, 12
_HOPE = 3.0  # standard deviations that a result can plausibly add
_REFINED_OUTCOMES = (-1.5, 0.0, 0.8, 1.6, 2.5)
_ENTRIES = 2_000_000
_ESTIMATED = "The improvement is an estimate, as the recipe after each result is found by search."


class RecipeCriterion:
    def __init__(self, problem: Problem, surface: Surface | None = None) -> None:
        self.problem, self.decisions = problem, RecipeDecisions(problem, surface)
        self.surface, self.noise = self.decisions.surface, present_noise(problem)
        decisions = self.decisions
        self.resolution = CHAIN_ROUNDING * float(np.sqrt(decisions.variances.max()))
        self.backend = "enumeration" if decisions.is_exact else "local search"
        self.notes = () if decisions.is_exact else (_ESTIMATED,)

    def best_blend(
        self,
        region: Region,
        points: int,
        rng: np.random.Generator,
        samples: int | None,
        clock: Clock,
    ) -> Array:
        blends = region.sample(rng, samples or _SAMPLES)
        if region.listed is None:
            leaders = self.decisions.pool[:_STARTS]
            blends = np.vstack([leaders[region.contains(leaders)], blends])
        blends, pool = self._shortlist(blends), self._contenders(_CONTENDERS)
        scores = self.scores(blends, points, pool)
        if scores.max() <= self.resolution:  # only rarer results could matter, so learn the most
            return np.asarray(blends[self._hopes(*self.surface.moments(blends)).argmax()])
        if region.listed is None and not clock.expired:
            clock.report(f"climbing from the best of {len(blends)} blends")

            def objective(trials: Array) -> Array:
                # A finite difference may step outside, and must not lose the blend's own line.
                return self.scores(trials, points, pool, together=True)

            blends = climbed(region, objective, blends, scores, _STARTS, _STEPS)
            scores = self.scores(blends, points, pool)
        return np.asarray(blends[scores.argmax()])

    def improvement(self, blend: Array, points: int) -> float:
        """With decisions that are polished for a few of this blend's results."""
        pool = self._widened(blend[None], np.array(_REFINED_OUTCOMES)[:, None])
        found = float(self.scores(blend[None], points, pool)[0])
        return found if found > self.resolution else 0.0

    def joint_improvements(self, blends: Array, draws: Array) -> Array:
        """For each row of standardised results of the blends, less the move of the present mean."""
        decisions, after = self.decisions, Conditioned(self.surface, blends, self.noise)
        pool = self._widened(blends, draws[: len(_REFINED_OUTCOMES)])
        pool = np.vstack([pool, blends[decisions.region.contains(blends)]])
        values, gains = decisions.objective(after)(pool), after.gains(pool)
        moves, rows = gains - gains[:, :1], max(1, _ENTRIES // len(pool))
        parts = (draws[i : i + rows] @ moves + values for i in range(0, len(draws), rows))
        return np.concatenate([part.max(axis=1) - decisions.value for part in parts])

    def scores(self, blends: Array, points: int, pool: Array, *, together: bool = False) -> Array:
        """The pool must begin with the present decision. `together` takes the blends to be
        feasible decisions if the first one is."""
        decisions, rule = self.decisions, quantizer(points)
        both = np.vstack([pool, blends])
        means, variances = self.surface.moments(both)
        means, count = decisions.sign * means, len(pool)
        deviations = np.sqrt(variances[count:] + self.noise)
        # A column for each blend. A row for each decision, and a last one for the blend itself.
        gains = np.vstack([self.surface.covariance(pool, blends), variances[count:]]) / deviations
        before = np.vstack([np.tile(variances[:count, None], len(blends)), variances[count:]])
        values = np.vstack([np.tile(means[:count, None], len(blends)), means[count:]])
        values -= decisions.alpha * np.sqrt(np.maximum(before - gains**2, 0.0))
        feasible = decisions.region.contains(blends[:1] if together else blends)
        values[-1] = np.where(feasible, values[-1], -np.inf)
        slopes = gains - gains[0]  # t has mean 0, and this leaves no large terms to cancel
        best = np.array([(values + t * slopes).max(axis=0) for t in rule.points])
        return np.asarray(rule.probabilities @ (best - decisions.value))

    def _hopes(self, means: Array, variances: Array) -> Array:
        return np.asarray(self.decisions.sign * means + _HOPE * np.sqrt(variances))

    def _contenders(self, count: int) -> Array:
        """The decisions that are best now, and those that a good result could lift the most."""
        decisions = self.decisions
        hopes = self._hopes(decisions.sign * decisions.means, decisions.variances)
        best_now = np.arange(min(count // 3, len(hopes)))
        return np.asarray(decisions.pool[np.union1d(best_now, np.argsort(-hopes)[:count])])

    def _shortlist(self, blends: Array) -> Array:
        """A blend is of use if it could be good itself, or if it is little known."""
        if len(blends) <= _SHORTLIST:
            return blends
        means, variances = self.surface.moments(blends)
        hopeful = np.argsort(-self._hopes(means, variances))[: _SHORTLIST * 2 // 3]
        return np.asarray(blends[np.union1d(hopeful, np.argsort(-variances)[: _SHORTLIST // 3])])

    def _widened(self, blends: Array, outcomes: Array) -> Array:
        """The contenders, and the best decision found for each row of results."""
        decisions, pool = self.decisions, self._contenders(_FINAL_CONTENDERS)
        if decisions.is_exact:
            return decisions.pool
        starts = np.vstack([pool, blends[decisions.region.contains(blends)]])
        after = Conditioned(self.surface, blends, self.noise)
        values, gains, found = decisions.objective(after)(starts), after.gains(starts), [pool]
        for outcome in outcomes:
            after.surprises = decisions.sign * outcome
            start = starts[(values + outcome @ gains).argmax()]
            found.append(decisions.region.polished(decisions.objective(after), start, _STEPS)[None])
        return np.vstack(found)
