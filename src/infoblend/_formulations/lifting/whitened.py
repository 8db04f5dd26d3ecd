"""The measurement problem in whitened coordinates, where the direction is a unit vector.

Every direction has dᵀPd = 1, where P = Σ + σ²I for blends of length 1 (`directions` has the other
sets). Put B = P^(−1/2)Σ and e = P^(1/2)d. Then xᵀΣd = eᵀBx, and Σ = BᵀB + FᵀF for some F. So the
variance that a measurement leaves is ‖Fx‖² + ‖Bx‖² − (eᵀBx)², and outcome i of a rule is worth

    weightᵢ·(mean·y − α√(‖floor·y‖² + ‖(I − eeᵀ)·removable·y‖²)) + slopeᵢ·eᵀ·gain·y.

floor·y is Fx, removable·y is Bx, and gain·y is B(x − x₀): t has mean zero, so x₀ adds nothing.
`mean` has the prior's value taken off, so the sum over outcomes is the improvement itself. What
these coordinates omit is at most `error` in a deviation or a gain, and `charge` adds it back.
"""

from dataclasses import dataclass

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, largest, triangular_root
from infoblend._formulations.lifting.directions import Directions
from infoblend._formulations.lifting.reduced_polytope import ReducedPolytope
from infoblend._problem.problem import Problem, belief_of
from infoblend._problem.quantizer import QuadratureRule
from infoblend._search.decisions.centred import CentredProblem

_NEGLIGIBLE = 1e-12  # of the unit; a direction of less variance is left out, and charged for


@dataclass(frozen=True, eq=False)
class WhitenedProblem:
    """All in units of `unit`. Programs hold the direction as f, with e = metric·f."""

    problem: Problem
    reduced: ReducedPolytope
    decision: Array  # x = decision·y
    unit: float
    mean: Array
    rooted: Array  # Lx = rooted·y
    removable: Array
    gain: Array
    floor: Array
    directions: Directions
    error: float
    contraction: float  # the largest share of any variance that one measurement removes

    @property
    def alpha(self) -> float:
        return self.problem.alpha

    @property
    def metric(self) -> Array:
        return self.directions.metric

    @property
    def signed(self) -> bool:
        """Whether e may point any way, as no rule of the blends limits a sign."""
        return len(self.directions.cone) == 0

    @property
    def prior_root(self) -> Array:
        """A root of the prior covariance in these coordinates."""
        return np.vstack([self.floor, self.removable])

    @property
    def steepest(self) -> float:
        """A bound on how fast any decision gains on the prior one as the outcome changes."""
        return self.reduced.longest(self.gain) + 2 * self.error

    def charge(self, rule: QuadratureRule) -> float:
        """What to add to a relaxation's objective for all that was left out."""
        omitted = self.error * float(self.alpha * rule.weights.sum() + np.abs(rule.slopes).sum())
        return omitted + self.steepest * rule.overshoot


def whiten(
    problem: Problem,
    centred: CentredProblem,
    reduced: ReducedPolytope,
    prior_lower_bound: float,
    directions: Directions,
) -> WhitenedProblem:
    """`prior_lower_bound` is on the prior's value, as the centred problem counts it."""
    covariance, moves = belief_of(problem).covariance, reduced.embed[: centred.size]
    root, origin = covariance.root_matrix(), centred.origin * (problem.alpha > 0)
    rooted = root @ moves
    rooted[:, 0] += root @ origin
    # The basis splits Lx into what a measurement can and cannot remove.
    split, size = directions.basis.T @ rooted, len(directions.metric)
    removable, floor = split[:size], triangular_root(split[size:])
    mean = centred.rewards @ reduced.embed
    mean[0] += reduced.reward_error - prior_lower_bound
    unit = largest(np.linalg.norm(split, axis=0)) or largest(mean) or 1.0
    error = covariance.deviations @ (reduced.error[: centred.size] + ROUNDING * np.abs(origin))
    contraction = float(np.linalg.norm(directions.basis[:, :size], 2) ** 2)

    if directions.confinable:
        # The criterion is convex in e, so its maximum is among the unit vectors that B can reach.
        axes, strengths, _ = np.linalg.svd(removable, full_matrices=False)
        axes = axes[:, : max(1, int((strengths > _NEGLIGIBLE * unit).sum()))]
        error += reduced.longest(removable - axes @ (axes.T @ removable))
        removable, directions = axes.T @ removable, directions.confined(axes)
    gain = removable.copy()
    gain[:, 0] = -removable[:, 1:] @ reduced.coordinates(np.zeros(len(centred.lower)))[1:]
    decision = moves.copy()
    decision[:, 0] += centred.origin
    return WhitenedProblem(
        problem,
        reduced,
        decision,
        unit,
        mean / unit,
        rooted / unit,
        removable / unit,
        gain / unit,
        floor[np.linalg.norm(floor, axis=1) > _NEGLIGIBLE * unit] / unit,  # which only lowers risk
        directions,
        float(error) / unit,
        contraction,
    )
