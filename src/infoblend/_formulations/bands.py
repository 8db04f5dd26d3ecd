"""The disjunctive relaxation, as the forms that it multiplies. docs/derivations.md derives it.

Each outcome has the variables (1, z, e, g, s, w). With y = (1, z) and v = removable·y, the last
three are g = eᵀv, the deviation s that a measurement leaves, and the part w = v − g·e that it
misses. Three vectors then lie on the boundary of the second-order cone, the last up to g's sign:

    ball   (1, e)
    risk   (s, floor·y, w)
    seen   (g, v − w), which is g·(1, e)

An outcome has a matrix of moments for each *band*, which is a sign of g and a range of s. The upper
edge times the risk cone charges the variance of what is missed, and not only its mean. Without
risk, there is one band, and only (1, z, e) and the ball are left.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infoblend._common.arrays import Array, unit_rows
from infoblend._formulations.lifting.reduced_polytope import MARGIN
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._global.packing import PackedProof
from infoblend.modelling._global.products import Equality, ProductProgram, Vectors
from infoblend.modelling._global.splitting import rounds

_EDGE = 1.4  # times the expected deviation
_LOWEST_EDGE, _HIGHEST_EDGE = 0.01, 0.98  # of the largest deviation
_FIXED_SHARE = 0.5  # of the ellipsoid, for (1, e), whose length is known exactly
_ONE_SCALE, _BALL_SCALE = 2.0, 1.5
_STEEPNESS, _STEEPEST = 1.3, 2.0  # of g over s, for scaling: times removable_ratio, and at most
_RADIUS_ROUNDS, _RADIUS_GAP, _LEAST_RADIUS = 3, 0.05, 1e-6


class Radii(NamedTuple):
    """Bounds over the polytope on the lengths of z, removable·y, prior_root·y and gain·y."""

    z: float
    g: float
    s: float
    gain: float


@dataclass(frozen=True, eq=False)
class Bands:
    """For each outcome and band, the sign of g and the least and the most s."""

    sides: Array
    lows: Array
    highs: Array
    is_whole: Array  # whether it is the only one with its sign


class BandedForms:
    """What the disjunctive relaxations of one problem share. All is in the whitened unit."""

    def __init__(self, whitened: WhitenedProblem) -> None:
        k, r = len(whitened.mean), len(whitened.metric)
        self.risky, self.unit = whitened.alpha > 0, whitened.unit
        self.sizes = (1, k - 1, r, 1, 1, r) if self.risky else (1, k - 1, r)
        identity = np.eye(sum(self.sizes))
        self.one, self.y, self.e = one, y, e = identity[0], identity[:k], identity[k : k + r]
        self.ball, self.slacks = np.vstack([one, e]), whitened.reduced.rows
        self.signs = unit_rows(np.linalg.solve(whitened.metric.T, whitened.directions.cone.T).T)
        self.removable, self.to_blend = whitened.removable, whitened.directions.e_to_blend
        self.box = np.vstack([y[1:, :k], y[0, :k] - y[1:, :k]])
        maps = [y[1:, :k], whitened.removable, whitened.prior_root, whitened.gain]
        self.radii, self.radii_proof = _radii(np.vstack([self.slacks, self.box]), maps)
        self._error, self._alpha = whitened.error, whitened.alpha

        # An outcome is worth weight·level + slope·rate, which are quadratics of the variables.
        self.level, self.rate = np.outer(one, whitened.mean @ y), e.T @ whitened.gain @ y
        # How much of the risk a measurement can remove, over what it cannot.
        floor = max(float(np.linalg.norm(whitened.floor)), _LEAST_RADIUS)
        self.removable_ratio = float(np.linalg.norm(whitened.removable)) / floor
        vectors, self.g, self.s = [self.ball], 0 * one, 0 * one
        if self.risky:
            self.g, self.s, w = identity[k + r], identity[k + r + 1], identity[k + r + 2 :]
            self.seen = np.vstack([self.g, whitened.removable @ y - w])
            vectors += [np.vstack([self.s, whitened.floor @ y, w]), self.seen]
            self.level -= whitened.alpha * np.outer(one, self.s)
            self.rate = np.outer(one, self.g + (whitened.gain - whitened.removable)[:, 0] @ e)
        self.vectors = Vectors(len(one), vectors, len(vectors), _identities(vectors), shared=True)

    @property
    def entries(self) -> int:
        """About how many numbers an outcome takes in the splitting solver."""
        factors = len(self.slacks) + len(self.signs)
        return (3 if self.risky else 1) * (factors + len(self.one)) ** 2

    def bands(self, deviations: Array, gains: Array, *, edged: bool = True) -> Bands:
        """A band for each sign of g. If `edged`, that of the expected g is divided at an edge a
        little above the expected s. Any others would be as valid."""
        top, likely = self.radii.s, np.where(gains < 0, -1.0, 1.0)
        zero, ones = np.zeros(len(gains)), np.ones(len(gains))
        edge = np.clip(_EDGE * deviations, _LOWEST_EDGE * top, _HIGHEST_EDGE * top)
        if not self.risky:
            each = [(ones, zero, top * ones, ones)]
        elif edged:
            each = [(likely, zero, edge, zero), (likely, edge, top * ones, zero)]
            each.append((-likely, zero, top * ones, ones))
        else:
            each = [(side, zero, top * ones, ones) for side in (likely, -likely)]
        sides, lows, highs, is_whole = np.transpose(each, (1, 2, 0))
        return Bands(sides, lows, highs, is_whole > 0)

    def band_of(self, point: Array, bands: Bands, outcome: int) -> int:
        """The first of an outcome's bands that holds a lifted point."""
        holds = (bands.sides[outcome] * (self.g @ point) >= 0) & (
            self.s @ point <= bands.highs[outcome]
        )
        return int(holds.argmax())

    def charge(self, rule: QuadratureRule) -> float:
        """For what the whitened problem omits, and for the outcomes beyond the knots."""
        omitted = self._error * float(self._alpha * rule.weights.sum() + np.abs(rule.slopes).sum())
        return omitted + float(rule.overshoot) * (self.radii.gain + 2 * self._error)

    def program(self, rule: QuadratureRule, cuts: Array, bands: Bands) -> ProductProgram:
        """For the directions at which the `cuts`, which are forms of (1, e), are non-negative.

        The factors are 1, the band's two edges, the slacks, the signs, and then each cut followed
        by that cut times |g|.
        """
        pieces = bands.sides.shape[1]
        sides, lows, highs = (a.reshape(-1, 1) for a in (bands.sides, bands.lows, bands.highs))
        own = cuts @ self.ball
        if self.risky:
            own = np.stack([own, cuts @ self.seen], axis=1).reshape(-1, len(self.one))
        first = np.tile(self.one, (3 if self.risky else 1, 1))
        factors = np.vstack([first, self.slacks @ self.y, self.signs @ self.e, own])
        count, factors = len(factors), np.tile(factors, (len(sides), 1, 1))

        # Scale so that moments and multipliers are alike in size, whatever an outcome weighs.
        scales = np.outer(
            np.repeat((rule.importance / 2) ** 0.25, pieces),
            np.ones(count + len(self.vectors.spans)),
        )
        scales[:, 0] *= _ONE_SCALE
        scales[:, count] *= _BALL_SCALE
        squares = np.ones((len(sides), len(self.sizes)))
        squares[:, 1] = self.radii.z**2
        if self.risky:
            times_g = slice(count - len(own) + 1, count, 2)
            factors[:, 1], factors[:, 2] = self.s - lows * self.one, highs * self.one - self.s
            factors[:, times_g] *= sides[:, :, None]
            steepness = np.clip(_STEEPNESS * self.removable_ratio, 1 / _STEEPEST, _STEEPEST)
            typical = np.where(lows > 0, np.minimum(highs, 2 * lows), highs)
            scales[:, [1, count + 1]] /= typical
            scales[:, [2]] /= highs
            scales[:, times_g] /= typical * steepness
            scales[:, [count + 2]] /= sides * typical * steepness
            squares[:, 3], squares[:, 4:] = self.radii.g**2, highs**2
        shares = np.full(len(self.sizes), (1 - _FIXED_SHARE) / (len(self.sizes) - 2) / MARGIN)
        shares[[0, 2]] = _FIXED_SHARE / 2
        ellipsoid = np.repeat(shares / squares, self.sizes, axis=1)

        worth = np.multiply.outer(rule.weights, self.level) + np.multiply.outer(
            rule.slopes, self.rate
        )
        worth = np.repeat((worth + worth.mT) / 2, pieces, axis=0)
        return ProductProgram(self.vectors, pieces, factors, worth, ellipsoid, _FIXED_SHARE, scales)

    def lifted(self, y: Array, e: Array) -> Array:
        """The variables at a real decision and direction."""
        if not self.risky:
            return np.append(y, e)
        v = self.removable @ y
        point = np.concatenate([y, e, [e @ v, 0.0], v - (e @ v) * e])
        risk = self.vectors.forms[self.vectors.spans[1]] @ point
        return np.asarray(point + np.linalg.norm(risk) * self.s)


def _identities(vectors: list[Array]) -> list[Equality]:
    """Each vector is on the cone's boundary. With risk, seen is g·ball, and eᵀw is 0."""
    ends = np.cumsum(list(map(len, vectors)))
    places = np.split(np.arange(ends[-1]), ends[:-1])
    found = [Equality(one, one, _lorentz(len(one))) for one in places]
    if len(vectors) > 1:
        ball, risk, seen = places
        w = risk[len(risk) - len(ball) + 1 :]
        found.append(Equality(ball, seen, _lorentz(len(ball))))
        found += [Equality(one[1:], w, np.ones(len(w))) for one in (ball, seen)]
        for i, j in itertools.combinations(range(len(ball)), 2):
            found.append(Equality(ball[[i, j]], seen[[j, i]], _lorentz(2)))
    return found


def _lorentz(length: int) -> Array:
    return np.append(1.0, -np.ones(length - 1))


def _radii(slacks: Array, maps: list[Array]) -> tuple[Radii, PackedProof]:
    """Bound each ‖map·y‖² by the products of the slacks, with a group for each map."""
    order = slacks.shape[1]
    factors = np.array([np.vstack([np.eye(1, order), slacks])] * len(maps))
    objective = np.array([one.T @ one for one in maps])
    ellipsoid = np.full((len(maps), order), 0.5 / max(order - 1, 1) / MARGIN**2)
    ellipsoid[:, 0] = 0.5
    sizes = np.linalg.norm(objective, axis=(1, 2)) + _LEAST_RADIUS**2
    scales = np.outer(sizes**0.25, np.ones(factors.shape[1]))
    program = ProductProgram(Vectors(order), 1, factors, objective, ellipsoid, 0.5, scales)
    bounds = []
    for bound, _ in itertools.islice(rounds(program), _RADIUS_ROUNDS):
        bounds.append(bound)
        doubts = np.abs(bound.values - bound.multipliers.levels)
        if (doubts < _RADIUS_GAP * bound.values + _LEAST_RADIUS).all():
            break
    best = min(bounds, key=lambda one: (one.values / sizes).sum())
    proof = PackedProof(program, best.multipliers, 0.0)
    radii = MARGIN * np.sqrt(np.maximum(proof.bound.values, _LEAST_RADIUS**2))
    radii[~objective.any(axis=(1, 2))] = 1.0  # any will do, and this one keeps rows well scaled
    return Radii(*radii.tolist()), proof
