"""The search for a smooth response or categories, which scores blends over a pool of recipes.

After the blend w gives the standardised result t, the recipe x is worth

    m(x) + t·g − α√(k(x, x) − g²),  where g = k(x, w) / √(k(w, w) + σ²).

That is a line in t, so the pool scores any blend with no solve. The blend itself joins the pool
if it could be chosen. A pool leaves decisions out, so it can only understate a score.

Under limits, a blend is chosen for its score times the probability that they hold there (Gardner
and others, 2014), or for that probability alone while no recipe is sure enough.
"""

from functools import partial

import numpy as np

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError
from infoblend._problem.blends.sets import TYPED_TOLERANCE
from infoblend._problem.levels import check_levels
from infoblend._problem.problem import Problem, after_runs, belief_of, levels_in, recipe_of
from infoblend._problem.quantizer import USUAL_POINTS, quantizer
from infoblend._problem.surfaces import Conditioned, Surface, present_noise, shared_noise
from infoblend._search.decisions.decision import NO_WORST_CASE, Decision
from infoblend._search.decisions.log import Log
from infoblend._search.interface import Score, Search
from infoblend._search.recipes.decisions import RecipeDecisions, local_maxima
from infoblend._search.recipes.regions import blend_region
from infoblend.modelling._solving.settings import Settings

_CONTENDERS = 60  # decisions that a search scores against, by each of two measures
_FINAL_CONTENDERS = 1_000
_SHORTLIST = 120  # blends that are scored, of a longer list
_SAMPLES, _STARTS, _STEPS = 600, 3, 12
_HOPE = 3.0  # standard deviations that a result can plausibly add
_REFINED_OUTCOMES = (-1.5, 0.0, 0.8, 1.6, 2.5)
_ENTRIES = 2_000_000
_UNLIKELY = 0.1  # of the best chance to meet the limits; a blend with less is not considered
_LIMITS_AS_KNOWN = "The improvement leaves out what the run will teach about the limits."
_ESTIMATED = "The improvement is an estimate, as the recipe after each result is found by search."


class RecipeSearch(Search):
    """`surface` stands in for the problem's own."""

    estimates = True
    _earlier: Conditioned | None  # the surface after the earlier blends of a batch in one block

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        clock: Clock,
        *,
        precise: bool = False,
        surface: Surface | None = None,
    ) -> None:
        self.problem, self.settings, self.clock, self.log = problem, settings, clock, Log()
        self.decisions = decisions = RecipeDecisions(problem, surface)
        self.surface, self.noise = decisions.surface, present_noise(problem)
        self._shared, self._earlier = shared_noise(problem), None
        self.resolution = CHAIN_ROUNDING * float(np.sqrt(decisions.variances.max()))
        self._caveats: tuple[str, ...] = () if decisions.is_exact else (_ESTIMATED,)
        self._caveats += (_LIMITS_AS_KNOWN,) if decisions.limits else ()
        self.log.note(*problem.notes)
        self.log.counts[decisions.backend] += 1

    @staticmethod
    def decide(problem: Problem, settings: Settings, *, worst_case: bool) -> Decision:
        if worst_case:
            raise InputError(NO_WORST_CASE)
        return RecipeDecisions(problem).decision()

    @staticmethod
    def best_value(problem: Problem, truth: Surface) -> float:
        if problem.limits:
            raise InputError("a simulation draws no truth for the limits. Leave them out.")
        x = RecipeDecisions(problem.replace(alpha=0.0), truth).x
        return float(truth.moments(x[None])[0][0]) + problem.offset

    def decision(self) -> Decision:
        return self.decisions.decision()

    def evaluate(self, blend: Array, points: int, width: float | None) -> Score:
        if width is not None:
            raise InputError(
                "a bracket needs a linear response with no categories. Leave out width."
            )
        problem, blends = self.problem, self.problem.measurements
        blend, notes = recipe_of(problem, blend)
        check_levels(blend, levels_in(problem), problem.variables)
        if not blends.contains(blend[None], TYPED_TOLERANCE)[0]:
            notes += (f"This blend is not in the set {blends.name}. It was scored as given.",)
        self.log.note(*notes, *self._caveats)
        return Score(blend, self.improvement(blend, points))

    def note_cautions(self, blends: Array) -> None:
        self.log.note(*self.decision().notes, *self._caveats)

    def best_batch(self, size: int, rng: np.random.Generator, *, by_trace: bool) -> Array:
        """Choose each blend as the best if those before it give their predicted results."""
        blends, stage = np.zeros((0, self.problem.size)), self
        for count in range(size):
            self.clock.report(f"choosing blend {count + 1} of {size}")
            if count:
                left = after_runs(self.problem, blends, belief_of(self.problem))
                surface = self._after(blends)
                stage = RecipeSearch(left, self.settings, self.clock, surface=surface)
                stage.noise -= surface.shared_learnt
                stage._earlier = surface if self._shared else None
            blends = np.vstack([blends, stage.best_blend(USUAL_POINTS, rng, None)])
        return blends

    def best_blend(self, points: int, rng: np.random.Generator, samples: int | None) -> Array:
        """Sample the set of blends, and climb from the best few."""
        region, clock, decisions = blend_region(self.problem), self.clock, self.decisions
        blends = region.sample(rng, samples or _SAMPLES)
        if region.listed is None:
            leaders = decisions.pool[:_STARTS]
            blends = np.vstack([leaders[region.contains(leaders)], blends])
        if decisions.shortfall:
            chances = decisions.log_chances
            blends = local_maxima(region, chances, blends, chances(blends), _STARTS, _STEPS)
            return np.asarray(blends[chances(blends).argmax()])
        blends, pool = self._shortlist(self.promising(blends)), self._contenders(_CONTENDERS)

        def merits(trials: Array, *, together: bool = False) -> Array:
            # A finite difference may step outside, and must not lose the blend's own line.
            feasible = decisions.region.contains(trials[:1] if together else trials)
            scores = self.scores(trials, points, pool, feasible)
            return np.asarray(scores * np.exp(decisions.log_chances(trials)))

        scores = merits(blends)
        if scores.max() <= self.resolution:  # only rarer results could matter, so learn the most
            return np.asarray(
                blends[self._optimistic_values(*self.surface.moments(blends)).argmax()]
            )
        if region.listed is None and not clock.expired:
            clock.report(f"climbing from the best of {len(blends)} blends")
            objective = partial(merits, together=True)
            blends = local_maxima(region, objective, blends, scores, _STARTS, _STEPS)
            scores = merits(blends)
        return np.asarray(blends[scores.argmax()])

    def promising(self, blends: Array) -> Array:
        """Keep the blends at which the limits may hold."""
        chances = self.decisions.log_chances(blends)
        return np.asarray(blends[chances >= chances.max() + np.log(_UNLIKELY)])

    def improvement(self, blend: Array, points: int) -> float:
        """Score a blend, with decisions that are polished for a few of its results."""
        pool = self._widen_pool(blend[None], np.array(_REFINED_OUTCOMES)[:, None])
        found = float(self.scores(blend[None], points, pool)[0])
        return found if found > self.resolution else 0.0

    def simulate(
        self, blends: Array, pairs: int, rng: np.random.Generator
    ) -> tuple[float, float, int]:
        draws = rng.standard_normal((pairs, len(blends)))
        values = self._joint_improvements(blends, np.vstack([draws, -draws]))
        means = values.reshape(2, -1).mean(axis=0)
        return float(means.mean()), float(means.std(ddof=1)), pairs

    def decisions_after(self, blends: Array, draws: Array) -> Array:
        return self._widen_pool(blends, draws[: len(_REFINED_OUTCOMES)])

    def _joint_improvements(self, blends: Array, draws: Array) -> Array:
        """Score each row of the blends' standardised results, less the move of the present mean."""
        decisions, after = self.decisions, self._after(blends)
        pool = self.decisions_after(blends, draws)
        pool = np.vstack([pool, blends[decisions.allows(blends)]])
        values, gains = decisions.objective(after)(pool), after.gains(pool)
        moves, rows = gains - gains[:, :1], max(1, _ENTRIES // len(pool))
        parts = (draws[i : i + rows] @ moves + values for i in range(0, len(draws), rows))
        return np.concatenate([part.max(axis=1) - decisions.value for part in parts])

    def scores(
        self, blends: Array, points: int, pool: Array, feasible: Array | None = None
    ) -> Array:
        """Score each blend over a pool, which must begin with the present decision.

        `feasible` marks the blends to take for decisions, if not those that are so now.
        """
        decisions, rule = self.decisions, quantizer(points)
        both = np.vstack([pool, blends])
        means, variances = self.surface.moments(both)
        means, count = decisions.sign * means, len(pool)
        tied = np.zeros(len(both)) if self._earlier is None else self._earlier.with_shared(both)
        deviations = np.sqrt(variances[count:] + 2 * tied[count:] + self.noise)
        # A column for each blend. A row for each decision, and a last one for the blend itself.
        crossed = self.surface.covariance(pool, blends) + tied[:count, None]
        gains = np.vstack([crossed, (variances + tied)[count:]]) / deviations
        before = np.vstack([np.tile(variances[:count, None], len(blends)), variances[count:]])
        values = np.vstack([np.tile(means[:count, None], len(blends)), means[count:]])
        values -= decisions.alpha * np.sqrt(np.maximum(before - gains**2, 0.0))
        feasible = decisions.allows(blends) if feasible is None else feasible
        values[-1] = np.where(feasible, values[-1], -np.inf)
        slopes = gains - gains[0]  # t has mean 0, and this leaves no large terms to cancel
        best = np.array([(values + t * slopes).max(axis=0) for t in rule.points])
        return np.asarray(rule.probabilities @ (best - decisions.value))

    def _after(self, blends: Array) -> Conditioned:
        """Condition on blends that are measured side by side, and so in one block."""
        return Conditioned(self.surface, blends, self.noise - self._shared, shared=self._shared)

    def _optimistic_values(self, means: Array, variances: Array) -> Array:
        return np.asarray(self.decisions.sign * means + _HOPE * np.sqrt(variances))

    def _contenders(self, count: int) -> Array:
        """The decisions that are best now, and those that a good result could lift the most."""
        decisions = self.decisions
        hopes = self._optimistic_values(decisions.sign * decisions.means, decisions.variances)
        best_now = np.arange(min(count // 3, len(hopes)))
        return np.asarray(decisions.pool[np.union1d(best_now, np.argsort(-hopes)[:count])])

    def _shortlist(self, blends: Array) -> Array:
        """Keep the blends that could be good themselves, and those that are least known."""
        if len(blends) <= _SHORTLIST:
            return blends
        means, variances = self.surface.moments(blends)
        hopeful = np.argsort(-self._optimistic_values(means, variances))[: _SHORTLIST * 2 // 3]
        return np.asarray(blends[np.union1d(hopeful, np.argsort(-variances)[: _SHORTLIST // 3])])

    def _widen_pool(self, blends: Array, outcomes: Array) -> Array:
        """The contenders, and the best decision found for each row of results."""
        decisions, pool = self.decisions, self._contenders(_FINAL_CONTENDERS)
        if decisions.is_exact or decisions.shortfall:
            return decisions.pool
        starts = np.vstack([pool, blends[decisions.allows(blends)]])
        after = self._after(blends)
        values, gains, found = decisions.objective(after)(starts), after.gains(starts), [pool]
        for outcome in outcomes:
            after.surprises = decisions.sign * outcome
            start = starts[(values + outcome @ gains).argmax()]
            found.append(decisions.polish(after, start, _STEPS)[None])
        return np.vstack(found)
