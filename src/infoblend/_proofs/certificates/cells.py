"""From one cell's multipliers to its part of a certificate.

With the multipliers fixed, the least quadratic q(e) that bounds an outcome is a Schur complement,
and the greatest sum of them over the sphere is a trust-region subproblem. A rough dual point leaves
the decision's block indefinite, which a multiple of Σzⱼ(1 − zⱼ) ≥ 0 repairs.
"""

import itertools
import math
from typing import Any

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._formulations.sdp import Relaxation
from infoblend._problem.quantizer import chord_weights
from infoblend._proofs.certificates.model import ProposedModel
from infoblend._proofs.certificates.multipliers import Multipliers, read_multipliers
from infoblend.modelling._checks.dual_repair import repaired
from infoblend.modelling._program.cones import into_dual_cone

_DIGITS = 8  # of an array's largest entry, or of a smaller scale; this keeps the file small
_INSIDE = 1 - 1e-6  # a wedge is kept this far within its cone, so that rounding leaves it there
_SHIFTS = np.geomspace(1, 1e-12, 13)  # of a block's size, beyond what makes it semidefinite
_FACTORS = (1 / 3, 3, 1 / 1.5, 1.5, 1 / 1.15, 1.15)
_BISECTIONS = 25
_TINY = 1e-100  # the size given to a quadratic that is zero, as it is with only one decision


def cell_document(
    model: ProposedModel, relaxation: Relaxation, dual: Array, aim: float, *, true: bool
) -> dict[str, Any]:
    """One leaf of the certificate. No effort is spent on a level below `aim`."""
    program, rule, cuts = relaxation.program, relaxation.rule, relaxation.region.cuts
    dual = repaired(program, into_dual_cone(program.cones, dual))
    found = read_multipliers(model, relaxation, dual)
    weights, slopes = rule.weights, rule.slopes
    if rule.overshoot:
        (left, right), weights = chord_weights(rule.knots)[1:], np.pad(weights, 1)
        slopes = np.concatenate([[-left], slopes, [right]])
        found = [_tail(model, len(cuts), -left), *found, _tail(model, len(cuts), right)]
    factors = _factors(model, cuts)
    alpha = relaxation.whitened.alpha
    outcomes = [
        _Outcome(model, factors, alpha, *each) for each in zip(weights, slopes, found, strict=True)
    ]
    shifts = _best_shifts(outcomes, aim)
    listed = [one.document(shift) for one, shift in zip(outcomes, shifts, strict=True)]
    level, sphere = _most_on_sphere(np.sum([one["quadratic"] for one in listed], axis=0))
    knots = {"knots": rule.knots.tolist()} if true else {}
    return {
        **knots,
        "weights": weights.tolist(),
        "level": level,
        "sphere": sphere,
        "outcomes": listed,
    }


def cut_over_e(model: ProposedModel, cuts: Array) -> Array:
    return np.column_stack([cuts[:, 0], model.of_e(cuts[:, 1:])])


def _factors(model: ProposedModel, cuts: Array) -> Array:
    k, r = len(model.mean), len(model.removable)
    of_y = np.vstack([np.eye(1, k), model.slacks])
    of_e = np.vstack([np.pad(model.signs, ((0, 0), (1, 0))), cut_over_e(model, cuts)])
    return np.vstack([np.pad(of_y, ((0, 0), (0, r))), np.insert(of_e, [1] * (k - 1), 0.0, axis=1)])


def _tail(model: ProposedModel, cuts: int, slope: float) -> Multipliers:
    """The multipliers of a tail, in which each yⱼ ≥ 0 gains at most the length of its column."""
    found, columns = Multipliers.none(model, cuts), -slope * model.gain.T
    found.balls[1 + model.above_zero, 1:] = columns[1:]  # rounding gives each its head
    return found


class _Outcome:
    """The quadratic in (y, e) that is left of −worth − products, as the checker will form it."""

    def __init__(
        self,
        model: ProposedModel,
        factors: Array,
        alpha: float,
        weight: float,
        slope: float,
        given: Multipliers,
    ) -> None:
        self._model, self._given, k = model, given, len(model.mean)
        self._products = _rounded(given.products.clip(0), model.unit / largest(factors) ** 2)
        self._balls, self._floors = _in_cone(given.balls), _in_cone(given.floors)
        risk = alpha * weight - sum(of_risk for _, _, of_risk in given.assumed.values())
        spent = np.linalg.norm(given.wedge) / 2**0.5
        self._wedge = _rounded(given.wedge * min(1.0, _INSIDE * max(risk, 0.0) / (spent or 1.0)))

        direction = np.append(0, np.arange(k, factors.shape[1]))
        partners = self._products @ factors
        partners[:, direction] += self._balls[:-1]
        partners[:, :k] += self._floors[:, 1:] @ model.floor
        left = -factors.T @ partners - sum(moments for moments, _, _ in given.assumed.values())
        left[0, :k] -= weight * model.mean
        left[k:, :k] += self._wedge @ model.removable - slope * model.gain
        if not given.has_moments:
            left[0, :k] -= self._absorbed(-(left + left.T)[0, 1:k]) @ factors[:, :k]
        left = (left + left.T) / 2
        self._corner = left[np.ix_(direction, direction)]
        self._values, vectors = np.linalg.eigh(left[1:k, 1:k])
        self._cross, self._ones = vectors.T @ left[1:k, direction], vectors.sum(axis=0)
        self._size = largest(left[1:k])

    def quadratic(self, share: float) -> Array:
        if not (self._given.has_moments and self._size):
            return np.asarray(-self._corner)
        shift, cross = self._shift(share), self._cross.copy()
        cross[:, 0] -= shift / 2 * self._ones
        return np.asarray(cross.T @ (cross / (self._values + shift)[:, None]) - self._corner)

    def document(self, share: float) -> dict[str, Any]:
        model, products = self._model, self._products.copy()
        if self._given.has_moments and self._size:
            products[1 + model.above_zero, 1 + model.below_one] += self._shift(share)
        listed = {
            "quadratic": _rounded(self.quadratic(share), self._model.unit).tolist(),
            "products": [[i, j, products[i, j].item()] for i, j in np.argwhere(products).tolist()],
            "balls": _with_indices(self._balls),
            "floors": _with_indices(self._floors),
            "wedge": self._wedge[np.triu_indices(len(self._wedge), 1)].tolist()
            if self._wedge.any()
            else [],
            "assumed": [
                [name, m.tolist(), *rest] for name, (m, *rest) in self._given.assumed.items()
            ],
        }
        return {key: value for key, value in listed.items() if value}

    def _shift(self, share: float) -> float:
        return max(share * self._size - float(self._values[0]), 0.0)

    def _absorbed(self, gains: Array) -> Array:
        """Multipliers that cancel gains·z, at the least cost over 0 ≤ z ≤ 1 and Σz ≤ mass."""
        model, added = self._model, np.zeros(len(self._products))
        prices = np.append(0.0, gains.clip(0))
        costs = prices * model.slacks[model.mass[0], 0] + (gains - prices[:, None]).clip(0).sum(
            axis=1
        )
        price = prices[costs.argmin()]
        np.add.at(added, 1 + model.mass, price)
        np.add.at(added, 1 + model.below_one, (gains - price).clip(0))
        np.add.at(added, 1 + model.above_zero, (price - gains).clip(0))
        self._products[0] += added
        return added


def _best_shifts(outcomes: list[_Outcome], aim: float) -> list[float]:
    """The diagonal shifts of the lowest level: one for all, and then by coordinate descent."""
    level = math.inf
    for share in _SHIFTS:
        trial = [one.quadratic(share) for one in outcomes]
        if (lower := _most_on_sphere(np.sum(trial, axis=0))[0]) < level:
            level, shares, quadratics = lower, [float(share)] * len(outcomes), trial
        if level <= aim:
            break
    total = np.sum(quadratics, axis=0)
    for factor, (i, one) in itertools.product(_FACTORS, enumerate(outcomes)):
        while level > aim and _SHIFTS[-1] <= factor * shares[i] <= _SHIFTS[0]:
            other = one.quadratic(factor * shares[i])
            if (lower := _most_on_sphere(total - quadratics[i] + other)[0]) >= level:
                break
            total += other - quadratics[i]
            level, shares[i], quadratics[i] = lower, factor * shares[i], other
    return shares


def _most_on_sphere(quadratic: Array) -> tuple[float, float]:
    """The greatest value over (1, e) with ‖e‖ = 1, and the multiplier of that constraint."""
    values, vectors = np.linalg.eigh(quadratic[1:, 1:])
    squares, gaps = (quadratic[0, 1:] @ vectors) ** 2, values[-1] - values
    high = math.sqrt(squares.sum()) + np.spacing(largest(quadratic) or _TINY)
    low = high * 1e-12
    for _ in range(_BISECTIONS):  # on the secular equation, in logarithms
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if squares @ (gaps + middle) ** -2.0 > 1 else (low, middle)
    multiplier = float(values[-1] + high)
    return float(quadratic[0, 0] + multiplier + squares @ (1 / (gaps + high))), multiplier


def _places(values: Array, scale: float = math.inf) -> int:
    return min(_DIGITS - math.ceil(math.log10(min(largest(values) or 1.0, scale))), 300)


def _rounded(values: Array, scale: float = math.inf) -> Array:
    return np.asarray(np.round(values, _places(values, scale)) + 0.0)


def _in_cone(points: Array) -> Array:
    """Round points of the second-order cone, and keep each head above its tail's length."""
    places, points = _places(points), _rounded(points)
    lengths = np.linalg.norm(points[:, 1:], axis=1)
    least = np.where(lengths > 0, np.round(lengths + 10.0**-places, places), 0.0)
    return np.column_stack([np.maximum(points[:, 0], least), points[:, 1:]])


def _with_indices(points: Array) -> list[list[float]]:
    return [[i, *points[i].tolist()] for i in np.flatnonzero(points[:, 0]).tolist()]
