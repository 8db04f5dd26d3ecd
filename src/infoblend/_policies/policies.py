"""Policies: each chooses one blend from the measurement set."""

from dataclasses import dataclass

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
    """`points` is for scoring; `samples` is how many draws or starts, if not the policy's own."""

    criterion: Criterion
    rng: np.random.Generator
    points: int
    samples: int | None = None
    relaxation_points: int = 5
    true: bool = False  # whether a search may go by the true criterion

    def permitted(self, direction: Array, what: str) -> Array:
        """The blend along a direction, moved into the measurement set if it is not there."""
        blends = self.criterion.blends
        blend = blends.nearest(direction[None])[0]
        if abs(unit_rows(blend) @ unit_rows(direction)) < 1 - 1e-6:
            self.criterion.log.note(
                f"{what} is not in the set {blends.name}; the nearest blend that is was used."
            )
        return np.asarray(blend)


def ascent(request: Request) -> Array:
    criterion, points = request.criterion, request.points
    return search(criterion, points, request.rng, request.samples, true=request.true)[0]


def eig(request: Request) -> Array:
    """The direction of most variance (§5)."""
    criterion = request.criterion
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


def unit(request: Request) -> Array:
    """The best single coefficient to measure."""
    criterion, size = request.criterion, request.criterion.covariance.size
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


def rand(request: Request) -> Array:
    """The best of some random blends; the paper's §8 draws 100."""
    criterion = request.criterion
    blends = criterion.blends.sample(request.rng, request.samples or 100, criterion.covariance.size)
    return best_of(criterion, blends, request.points)[0]


def thompson(request: Request) -> Array:
    """Along the robust decision for one draw of the coefficients."""
    criterion, problem = request.criterion, request.criterion.problem
    shock = sign_of(problem) * (belief_of(problem).sample(request.rng, 1) - problem.mean)
    optimum = criterion.decisions.solve(shock, keep_rays=True)
    direction = optimum.points[0, : problem.size]  # a ray, if the draw is unbounded
    if optimum.values[0] < np.inf:
        direction = direction + criterion.decisions.origin
    return request.permitted(direction, "The sampled decision's direction")


def fixed_decision(request: Request) -> Array:
    """The blend that most reduces the variance of the present decision (Proposition 10)."""
    return _informing(request.criterion, request.criterion.decisions.x)


def one_point(request: Request) -> Array:
    """The optimum at one quantizer point, by Proposition 4."""
    criterion = request.criterion
    if not isinstance(criterion.blends, Sphere):
        criterion.log.note(
            f"Proposition 4 lets blends have any sign. This is the best blend in the set "
            f"{criterion.blends.name} for its decision, which need not be the one-point optimum."
        )
    point = one_point_decision(criterion.problem, criterion.polytope)
    return _informing(criterion, criterion.polytope.centred.decisions(point[None]))


def _informing(criterion: Criterion, decision: Array) -> Array:
    return np.asarray(criterion.oracle.either_sign(criterion.covariance.times(decision))[0])
