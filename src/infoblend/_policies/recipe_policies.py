"""The policies for a smooth response or for categories, which search among recipes."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError, listing
from infoblend._problem.problem import Problem, after_runs, belief_of
from infoblend._problem.surfaces import Conditioned
from infoblend._search.recipes.improvement import RecipeCriterion
from infoblend._search.recipes.regions import blend_region

RECIPE_POLICIES = ("ascent", "rand", "thompson", "fixed-decision", "eig")
_CANDIDATES = 400  # blends that the simpler policies choose among
_JITTER = 1e-9  # of the largest variance, so that a joint draw has a Cholesky factor


def recipe_blend(
    criterion: RecipeCriterion,
    policy: str,
    points: int,
    rng: np.random.Generator,
    samples: int | None,
    clock: Clock,
) -> Array:
    if policy not in RECIPE_POLICIES:
        raise InputError(
            f"the policy {policy} needs a linear response with no categories. Use one of "
            f"{listing(RECIPE_POLICIES)}."
        )
    region, surface, decisions = (
        blend_region(criterion.problem),
        criterion.surface,
        criterion.decisions,
    )
    if policy == "ascent":
        return criterion.best_blend(region, points, rng, samples, clock)
    count = (samples or 100) if policy == "rand" else _CANDIDATES
    blends = rng.permutation(region.sample(rng, count))[:count]
    if policy == "fixed-decision" and region.contains(decisions.x[None])[0]:
        blends = np.vstack([decisions.x, blends])
    means, variances = surface.moments(blends)
    if policy == "rand":
        merits = criterion.scores(blends, points, decisions.pool[:_CANDIDATES])
    elif policy == "eig":
        merits = variances
    elif policy == "fixed-decision":
        merits = surface.covariance(decisions.x[None], blends)[0] ** 2 / (
            variances + criterion.noise
        )
    else:
        root = Conditioned(surface, blends, _JITTER * (variances.max() + criterion.noise)).root
        merits = decisions.sign * (means + root @ rng.standard_normal(len(blends)))
    return np.asarray(blends[merits.argmax()])


def recipe_batch(
    criterion: RecipeCriterion, size: int, rng: np.random.Generator, clock: Clock
) -> Array:
    """Each blend is the best if those before it give their predicted results."""
    problem: Problem = criterion.problem
    blends, stage = np.zeros((0, problem.size)), criterion
    for count in range(size):
        clock.report(f"choosing blend {count + 1} of {size}")
        if count:
            left = after_runs(problem, blends, belief_of(problem))
            stage = RecipeCriterion(left, Conditioned(criterion.surface, blends, criterion.noise))
        blend = stage.best_blend(blend_region(stage.problem), 21, rng, None, clock)
        blends = np.vstack([blends, blend])
    return blends
