"""Finite rules for the expectation of a convex function of a standard normal t."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import whole

USUAL_POINTS = 21  # these are within about 1% of the true criterion, unless the tails matter
MOST_POINTS = 1_000
LIFTED_POINTS, MOST_LIFTED_POINTS = 5, 41  # a relaxation has a semidefinite block for each


@dataclass(frozen=True, eq=False)
class Quantizer:
    """A few outcomes that stand in for a standard normal, from `quantizer`.

    Attributes:
        points: In ascending order.
        probabilities: Of each point.

    Examples:
        >>> import infoblend as ib
        >>> ib.quantizer(3).probabilities.round(3)
        array([0.27 , 0.459, 0.27 ])
    """

    points: Array
    probabilities: Array


@dataclass(frozen=True, eq=False)
class QuadratureRule:
    """A rule Σᵢ maxₓ [weightᵢ·(mean − α·risk) + slopeᵢ·g], in ascending order.

    A point t with probability p has weight p and slope pt. A tail has weight 0, or is left to
    `overshoot`: the mean distance of t beyond the knots, to be charged at the steepest slope.
    """

    weights: Array
    slopes: Array
    overshoot: float = 0.0

    @property
    def symmetric(self) -> bool:
        return np.array_equal(self.slopes, -self.slopes[::-1])

    @property
    def outcomes(self) -> Array:
        """Each t, which is infinite for a tail."""
        with np.errstate(divide="ignore"):
            return np.asarray(self.slopes / self.weights)

    @property
    def importance(self) -> Array:
        """Each weight, or for a tail the size of its slope."""
        return np.where(self.weights > 0, self.weights, np.abs(self.slopes))

    @property
    def knots(self) -> Array:
        return np.asarray(self.outcomes[self.weights > 0])


def density(t: Array) -> Array:
    return np.asarray(np.exp(-0.5 * t * t) / np.sqrt(2 * np.pi))


def cell_moments(edges: Array) -> tuple[Array, Array]:
    """P(cell) and E[t; cell] for the cells between ascending edges."""
    low, high = edges[:-1], edges[1:]
    # Differences of the upper tail keep their digits where those of the cdf lose them.
    mass = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    return mass, density(low) - density(high)


def quantizer(points: int) -> Quantizer:
    """The optimal quadratic quantizer of N(0, 1): each point is the mean of its cell (18).

    Args:
        points: How many; at most 1,000.

    Returns:
        The points and their probabilities.

    Examples:
        >>> import infoblend as ib
        >>> ib.quantizer(2).points.round(4)  # ±√(2/π)
        array([-0.7979,  0.7979])
    """
    return _optimal(whole(points, "points", 1, MOST_POINTS))


@cache
def _optimal(count: int) -> Quantizer:
    # Optimal points are asymptotically distributed as N(0, 3).
    t = np.sqrt(3) * ndtri((np.arange(count) + 1.0) / (count + 1))
    for _ in range(100):
        middles = (t[:-1] + t[1:]) / 2
        mass, moment = cell_moments(np.concatenate([[-np.inf], middles, [np.inf]]))
        residual = t * mass - moment
        if np.abs(residual / mass).max() < 1e-11:
            mass = mass + mass[::-1]  # so that rounding leaves it symmetric
            return Quantizer(frozen((t - t[::-1]) / 2), frozen(mass / mass.sum()))
        coupling = np.diff(t) * density(middles) / 4
        hessian = np.diag(mass - np.append(coupling, 0) - np.append(0, coupling))
        t = t - np.linalg.solve(hessian - np.diag(coupling, 1) - np.diag(coupling, -1), residual)
        t = (t - t[::-1]) / 2
    raise ArithmeticError(f"the {count}-point quantizer did not converge")


def lower_rule(points: int) -> QuadratureRule:
    """The optimal quantizer, which never overstates the expectation, by Jensen (Lemma 5)."""
    rule = quantizer(points)
    return QuadratureRule(rule.probabilities, rule.probabilities * rule.points)


def chord_weights(knots: Array) -> tuple[Array, float, float]:
    """Weights that integrate the chords through the knots, then the mean overshoot of each end."""
    mass, moment = cell_moments(np.concatenate([[-np.inf], knots, [np.inf]]))
    to_right = (moment[1:-1] - knots[:-1] * mass[1:-1]) / np.diff(knots)
    weights = np.append(mass[0], to_right) + np.append(mass[1:-1] - to_right, mass[-1])
    return weights, knots[0] * mass[0] - moment[0], moment[-1] - knots[-1] * mass[-1]


def chord_rule(knots: Array) -> QuadratureRule:
    """The Edmundson–Madansky upper bound (Madansky, 1959) between each two ascending knots.

    A convex function lies below its chords, and beyond the knots it rises at its steepest at most.
    """
    weights, left, right = chord_weights(knots)
    if np.array_equal(knots, -knots[::-1]):
        weights = (weights + weights[::-1]) / 2  # they differ by rounding
    return QuadratureRule(weights, weights * knots, left + right)


def upper_rule(points: int) -> QuadratureRule:
    """Chords between the quantizer's points, with each tail as an outcome of its own."""
    chords = chord_rule(quantizer(points).points)
    tail = chords.overshoot / 2
    return QuadratureRule(
        np.pad(chords.weights, 1), np.concatenate([[-tail], chords.slopes, [tail]])
    )
