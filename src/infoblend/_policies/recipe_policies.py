"""The policies for a smooth response or for categories, which search among recipes."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, listing
from infoblend._policies.policies import Request
from infoblend._problem.surfaces import Conditioned
from infoblend._search.interface import Search
from infoblend._search.recipes.regions import blend_region
from infoblend._search.recipes.search import RecipeSearch

RECIPE_POLICIES = ("ascent", "rand", "thompson", "fixed-decision", "eig")
_CANDIDATES = 400  # blends that the simpler policies choose among
_JITTER = 1e-9  # of the largest variance, so that a joint draw has a Cholesky factor


def recipe_blend(search: Search, policy: str, request: Request) -> Array:
    """Choose a blend by the named policy. All but `ascent` take the best of a sample."""
    if not isinstance(
        search, RecipeSearch
    ):  # no policy has anything to go on before a first design
        return np.asarray(search.best_batch(1, request.rng, by_trace=False)[0])
    if policy not in RECIPE_POLICIES:
        raise InputError(
            f"the policy {policy} needs a linear response with no categories. Use one of "
            f"{listing(RECIPE_POLICIES)}."
        )
    points, rng, samples = request.points, request.rng, request.samples
    if policy == "ascent":
        return search.best_blend(points, rng, samples)
    region = blend_region(search.problem)
    surface, decisions = search.surface, search.decisions
    count = (samples or 100) if policy == "rand" else _CANDIDATES
    blends = rng.permutation(search.promising(region.sample(rng, count)))[:count]
    if policy == "fixed-decision" and region.contains(decisions.x[None])[0]:
        blends = np.vstack([decisions.x, blends])
    means, variances = surface.moments(blends)
    if policy == "rand":
        merits = search.scores(blends, points, decisions.pool[:_CANDIDATES])
    elif policy == "eig":
        merits = variances
    elif policy == "fixed-decision":
        merits = surface.covariance(decisions.x[None], blends)[0] ** 2 / (variances + search.noise)
    else:
        root = Conditioned(surface, blends, _JITTER * (variances.max() + search.noise)).root
        merits = decisions.sign * (means + root @ rng.standard_normal(len(blends)))
    return np.asarray(blends[merits.argmax()])
