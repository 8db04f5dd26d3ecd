"""The policies for a linear response: each chooses one blend from the measurement set."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from infoblend._common.arrays import Array, unit_rows
from infoblend._common.errors import InputError
from infoblend._formulations.one_point import one_point_decision
from infoblend._problem.blends.sets import Sphere
from infoblend._problem.problem import belief_of, sign_of
from infoblend._search.improvement.ascent import best_of, search
from infoblend._search.improvement.criterion import Criterion

_MOST_UNIT_VECTORS = 5_000


@dataclass(frozen=True, eq=False)
class Request:
    """A policy's options. `samples` is how many draws or starts, if not the policy's own."""

    rng: np.random.Generator
    points: int
    samples: int | None = None
    relaxation_points: int = 5
    true: bool = False  # whether a search may go by the true criterion


Policy: TypeAlias = Callable[[Criterion, Request], Array]


def nearest_blend(criterion: Criterion, direction: Array, what: str) -> Array:
    """Find the blend along a direction, or else the nearest in the measurement set."""
    blend = criterion.blends.nearest(direction[None])[0]
    if abs(unit_rows(blend) @ unit_rows(direction)) < 1 - 1e-6:
        criterion.log.note(
            f"{what} is not in the set {criterion.blends.name}; the nearest blend that is was used."
        )
    return np.asarray(blend)


def ascent(criterion: Criterion, request: Request) -> Array:
    """The best of many local searches."""
    return search(criterion, request.points, request.rng, request.samples, true=request.true)[0]


def eig(criterion: Criterion, request: Request) -> Array:
    """The direction of most variance (§5)."""
    direction = criterion.covariance.leading(1)[1]
    blend = criterion.blends.nearest(direction)[0]
    if (
        criterion.covariance.variance(unit_rows(blend))
        < (1 - 1e-9) * criterion.covariance.variance(direction)[0]
    ):
        raise InputError(
            f"policy eig cannot respect the measurement set {criterion.blends.name}: the top "
            "eigenvector of the covariance is not in it. Use the policy ascent."
        )
    return np.asarray(blend)


def unit(criterion: Criterion, request: Request) -> Array:
    """The best single coefficient to measure."""
    size = criterion.covariance.size
    if size > _MOST_UNIT_VECTORS:
        raise InputError(f"policy unit is limited to {_MOST_UNIT_VECTORS:,} variables. Use ascent.")
    singles = np.eye(size)
    singles = singles[criterion.blends.contains(singles)]
    if not len(singles):
        raise InputError(
            f"policy unit cannot respect the measurement set {criterion.blends.name}: it holds no "
            "unit vector. Use the policy ascent."
        )
    return best_of(criterion, singles, request.points)[0]


def rand(criterion: Criterion, request: Request) -> Array:
    """The best of some random blends; the paper's §8 draws 100."""
    blends = criterion.blends.sample(request.rng, request.samples or 100, criterion.covariance.size)
    return best_of(criterion, blends, request.points)[0]


def thompson(criterion: Criterion, request: Request) -> Array:
    """Along the robust decision for one draw of the coefficients."""
    problem = criterion.problem
    shock = sign_of(problem) * (belief_of(problem).sample(request.rng, 1) - problem.mean)
    optimum = criterion.decisions.solve(shock, keep_rays=True)
    direction = optimum.points[0, : problem.size]  # a ray, if the draw is unbounded
    if optimum.values[0] < np.inf:
        direction = direction + criterion.decisions.origin
    return nearest_blend(criterion, direction, "The sampled decision's direction")


def fixed_decision(criterion: Criterion, request: Request) -> Array:
    """The blend that most reduces the variance of the present decision (Proposition 10)."""
    return _most_informative(criterion, criterion.decisions.x)


def one_point(criterion: Criterion, request: Request) -> Array:
    """The optimum at one quantizer point, by Proposition 4."""
    if not isinstance(criterion.blends, Sphere):
        criterion.log.note(
            f"Proposition 4 lets blends have any sign. This is the best blend in the set "
            f"{criterion.blends.name} for its decision, which need not be the one-point optimum."
        )
    point = one_point_decision(criterion.problem, criterion.polytope)
    return _most_informative(criterion, criterion.polytope.centred.decisions(point[None]))


def _most_informative(criterion: Criterion, decision: Array) -> Array:
    return np.asarray(criterion.oracle.either_sign(criterion.covariance.times(decision))[0])


POLICIES: dict[str, Policy] = {
    "ascent": ascent,
    "one-point": one_point,
    "eig": eig,
    "unit": unit,
    "rand": rand,
    "thompson": thompson,
    "fixed-decision": fixed_decision,
}
