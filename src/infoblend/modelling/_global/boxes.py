"""A quadratic program on one box: narrow the box, and bound the gain by a relaxation.

Within a box, x = centre + half·u with |u| ≤ 1. `_verifier/programs/tree.py` checks each step.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array
from infoblend.modelling._exact.box import shifted
from infoblend.modelling._exact.statement import Statement
from infoblend.modelling._exact.terms import Terms, degree
from infoblend.modelling._global.packing import PackedProof
from infoblend.modelling._global.products import (
    Equality,
    Multipliers,
    ProductProgram,
    Vectors,
    safe_bound,
)

_LEAST_NORM = 1e-9  # of a form's terms before they cancel; the checker scales forms alike
_LEAST_SINGULAR = 1e-7
# Where the solver's scales start. With quadratic constraints the multipliers have farther to go.
_ROW_SCALE, _VECTOR_SCALE, _CURVED_EMPHASIS = 1.4, 2.0, 7.0


@dataclass(frozen=True, eq=False)
class DenseProgram:
    """Maximise the gain. Each polynomial is a matrix, or a form, of [1, x − origin].

    A bound on a single variable is left to the box.
    """

    origin: Array
    whole: Array
    gain: Array
    linear: Array
    linear_equal: Array  # which are = 0, and not just ≥ 0
    curved: Array
    curved_equal: Array
    cones: list[Array]
    at_ends: Array  # whether the gain is convex in a variable that no constraint has

    @staticmethod
    def of(statement: Statement, box: Array) -> "DenseProgram":
        variables, centre = statement.variables, np.zeros(max(statement.variables, default=0) + 1)
        centre[variables] = np.clip(0.0, *box)
        numbers, order = {j: k + 1 for k, j in enumerate(variables)}, len(variables) + 1

        def dense(polynomials: list[Terms], axes: int) -> Array:
            arrays = np.zeros((len(polynomials), *[order] * axes))
            for array, terms in zip(arrays, polynomials, strict=True):
                for monomial, weight in shifted(terms, centre).items():
                    array[(0, 0, *(numbers[j] for j in monomial))[-axes:]] = float(weight)
            return arrays if axes == 1 else (arrays + arrays.mT) / 2

        curved = [one for one in statement.relations if degree(one.terms) > 1]
        linear = [
            one
            for one in statement.relations
            if degree(one.terms) < 2 and sum(map(len, one.terms)) != 1
        ]
        cones = [statement.rows[span] for span in statement.cones]
        rows = [one.terms for one in linear + curved] + [row for cone in cones for row in cone]
        constrained = {j for terms in rows for monomial in terms for j in monomial}
        return DenseProgram(
            centre[variables],
            np.isin(variables, statement.integers),
            dense([statement.gain], 2)[0],
            dense([one.terms for one in linear], 1),
            np.array([one.equality for one in linear], bool),
            dense([one.terms for one in curved], 2),
            np.array([one.equality for one in curved], bool),
            [dense(cone, 1) for cone in cones],
            np.array(
                [j not in constrained and statement.gain.get((j, j), 0) >= 0 for j in variables]
            ),
        )

    def chart(self, box: Array) -> Array:
        """[1, x − origin] = chart·[1, u]. A variable that is fixed has no u."""
        chart = np.diag(np.append(1.0, (box[1] - box[0]) / 2))
        chart[1:, 0] = (box - self.origin).mean(axis=0)
        return chart[:, np.append(True, box[0] < box[1])]

    def narrowed(self, box: Array, cutoff: float) -> Array | None:
        """One pass of bound propagation, which errs on the wide side. None means no point.

        A point that gains less than the cutoff does not count.
        """
        quadratics, equal = self.curved, np.append(self.linear_equal, self.curved_equal)
        if cutoff > -math.inf:
            quadratics, equal = (
                np.concatenate([quadratics, self.gain[None]]),
                np.append(equal, False),
            )
            quadratics[-1, 0, 0] -= cutoff - ROUNDING * (abs(cutoff) + abs(self.gain[0, 0]))
        chart = self.chart(box)
        terms, count = np.abs(chart).sum(axis=1), chart.shape[1] - 1
        linear, curved = self.linear @ chart, chart.T @ quadratics @ chart
        sizes = np.append(np.abs(self.linear) @ terms, np.abs(quadratics) @ terms @ terms)
        forms = np.vstack([linear, curved[:, 0] * np.append(1.0, np.full(count, 2.0))])
        squares = np.zeros((len(forms), count))
        squares[len(linear) :] = curved.diagonal(0, 1, 2)[:, 1:]
        room = (
            4 * (len(terms) + 2) ** 2 * ROUNDING * sizes + np.abs(forms[:, 1:]).sum(axis=1) + 1e-140
        )
        room[len(linear) :] += np.abs(curved[:, 1:, 1:]).sum(axis=(1, 2))
        forms, squares = (np.vstack([one, -one[equal]]) for one in (forms, squares))
        most = forms[:, 0] + np.append(room, room[equal]) + squares.clip(None, 0).sum(axis=1)
        if (most < 0).any():
            return None
        with np.errstate(divide="ignore", over="ignore"):
            reach = most[:, None] / np.abs(forms[:, 1:]) - 1
        low = -reach.min(axis=0, initial=1.0, where=forms[:, 1:] > 0)
        high = reach.min(axis=0, initial=1.0, where=forms[:, 1:] < 0)
        margin = (len(terms) + 2) * ROUNDING * terms[1:] + ROUNDING * np.abs(self.origin)
        lower = np.maximum(box[0], self.origin + chart[1:] @ np.append(1.0, low) - margin)
        upper = np.minimum(box[1], self.origin + chart[1:] @ np.append(1.0, high) + margin)
        found = np.where(self.whole, [np.ceil(lower), np.floor(upper)], [lower, upper])
        return None if (found[0] > found[1]).any() else found


class Proof(NamedTuple):
    """A bound on one box, and the multipliers that give it."""

    bound: float
    unit: float  # of the gain
    program: ProductProgram  # whose objective has taken in all but the products
    multipliers: Multipliers
    others: dict[str, Array]

    def written(self, loss: float) -> dict[str, Any]:
        """As a certificate holds it, with about `loss` lost to rounding."""
        order = self.program.objective.shape[1]
        identity = PackedProof(self.program, self.multipliers, loss).identity(0, (1, order - 1))
        return identity | {name: one.tolist() for name, one in self.others.items()}


class BoxRelaxation:
    """Shor's relaxation with the product of every two linear constraints.

    The solver works in the plane of the linear equalities, and on quadratics of unit size.
    """

    def __init__(self, dense: DenseProgram, box: Array) -> None:
        self.dense, self.free, self.chart = dense, box[0] < box[1], dense.chart(box)
        chart, order = self.chart, self.chart.shape[1]
        terms, identity = np.abs(chart).sum(axis=1), np.eye(order)
        linear, linear_errors = _normalised(dense.linear @ chart, np.abs(dense.linear) @ terms)
        cones = [
            _normalised((c @ chart)[None], (np.abs(c) @ terms).sum()[None]) for c in dense.cones
        ]
        sides = np.vstack([identity[0], identity[0] + identity[1:], identity[0] - identity[1:]])
        self._factors = np.vstack([sides, linear[~dense.linear_equal]])
        self._equalities, self._cones = linear[dense.linear_equal], [one[0] for one, _ in cones]
        self._vectors = Vectors(order, self._cones, len(cones))
        # How large each term was before any cancellation, which is what rounding is a share of.
        self._partner_terms = np.concatenate(
            [np.full(len(sides), 2.0), linear_errors[~dense.linear_equal]]
            + [np.repeat(error, one.shape[1]) for one, error in cones]
        )
        self._equality_terms = linear_errors[dense.linear_equal]
        self._gain_terms = terms @ np.abs(dense.gain) @ terms

        self.gain = chart.T @ dense.gain @ chart
        self.binary = (dense.whole & (box[1] - box[0] == 1))[self.free]
        squares = np.zeros((self.binary.sum(), order, order))  # u² − 1
        squares[:, 0, 0], places = -1.0, 1 + np.flatnonzero(self.binary)
        squares[range(len(places)), places, places] = 1.0
        self.quadratics = np.concatenate([chart.T @ dense.curved @ chart, squares])
        self._quadratic_terms = np.append(
            np.abs(dense.curved) @ terms @ terms, np.full(len(places), 2)
        )
        self.equal = np.append(dense.curved_equal, np.ones(len(places), bool))

        self.plane = _plane(self._equalities)
        self.program = self._relaxed()

    def proof(self, found: Multipliers) -> Proof:
        """From the solver's multipliers, whatever they are."""
        order, unit, count = len(self.gain), self.unit, len(self._factors)
        weights = np.zeros(len(self.quadratics))
        weights[self._order] = unit * found.equalities[0] / self._norms[self._order]
        weights = np.where(self.equal, weights, weights.clip(0))
        level, products = unit * found.levels + self.gain[0, 0], unit * found.products.astype(float)
        objective = self.gain + np.tensordot(weights, self.quadratics, 1)
        on_equalities = np.zeros((len(self._equalities), order))
        if len(on_equalities):  # they can cancel whatever is left off their plane
            partners = np.vstack([self._factors, *self._cones])
            left = objective + self._factors.T @ products[0] @ partners
            left[0, 0] -= level[0]
            inverse = np.linalg.pinv(self._equalities, _LEAST_SINGULAR)
            across = inverse @ self._equalities
            on_equalities = -inverse.T @ (left + left.T) @ (np.eye(order) - across / 2)
            if across[0, 0] > 1 - 1e-9:  # they imply that 1 = 0
                depth = (len(self.gain) + 2) * self.spread + unit
                products, objective, weights = 0 * products, self.gain.copy(), 0 * weights
                on_equalities = np.outer(inverse[0], np.eye(order)[0]) * -depth
                level = self.gain[:1, 0] - depth
            objective = objective + self._equalities.T @ on_equalities
        program = _on_unit_box(self._vectors, self._factors, (objective + objective.T) / 2)
        given = replace(Multipliers.zero(program), products=products, levels=level)
        safe = safe_bound(program, given)
        terms = self._gain_terms + np.abs(weights) @ self._quadratic_terms
        terms += np.abs(on_equalities).sum(axis=1) @ self._equality_terms
        terms += (
            self._partner_terms[:count] @ np.abs(safe.multipliers.products[0]) @ self._partner_terms
        )
        bound = (
            safe.value + ROUNDING * (len(self.chart) + len(weights) + len(on_equalities)) * terms
        )
        stated = len(self.dense.curved)
        others = {
            "quadratics": weights[:stated],
            "binaries": weights[stated:],
            "equalities": on_equalities,
        }
        # No point of the box gains less than `least`, so a bound well below that leaves none.
        is_empty = bound < self.least - 0.1 * unit - 1e-9 * self._gain_terms
        bound = -math.inf if is_empty else bound if bound == bound else math.inf
        return Proof(bound, unit, program, safe.multipliers, others)

    @property
    def spread(self) -> float:
        """How far the gain can be from its value at the centre."""
        return float(np.abs(self.gain).ravel()[1:].sum())

    @property
    def least(self) -> float:
        return float(self.gain[0, 0] - self.spread)

    def _relaxed(self) -> ProductProgram:
        plane, varying = self.plane, self.gain.copy()
        varying[0, 0] = 0.0
        objective = plane.T @ varying @ plane
        size = np.linalg.norm(objective) + _LEAST_NORM * (self._gain_terms + self.spread)
        self.unit = (
            float(size or 1.0) / len(objective) / (_CURVED_EMPHASIS if len(self.quadratics) else 1)
        )
        quadratics = plane.T @ self.quadratics @ plane
        norms = np.linalg.norm(quadratics, axis=(1, 2)) + _LEAST_NORM * self._quadratic_terms
        self._norms, self._order = (
            np.where(norms > 0, norms, 1.0),
            np.argsort(self.equal, stable=True),
        )

        # Each quadratic is a difference of squares of forms of its own, so that none overlap.
        vectors = [cone @ plane for cone in self._cones]
        sums, start = [], sum(map(len, vectors))
        for k in self._order:
            values, axes = np.linalg.eigh(quadratics[k] / self._norms[k])
            kept = np.abs(values) >= 1e-9 * np.abs(values).max()
            vectors.append((axes * np.sqrt(np.abs(values))).T[kept])
            places = start + np.arange(kept.sum())
            sums.append(Equality(places, places, np.where(values[kept] < 0, -1.0, 1.0)))
            start += len(places)
        unequal = int((~self.equal).sum())
        forms = Vectors(len(objective), vectors, len(self._cones), sums, inequalities=unequal)
        program = _on_unit_box(forms, self._factors @ plane, objective / self.unit)
        count = len(self._factors)
        program.scales[0, 0] = len(objective) ** 0.5
        rows = slice(2 * len(self.gain) - 1, count)
        program.scales[0, rows] = _ROW_SCALE / (
            np.linalg.norm(program.factors[0, rows], axis=1) + 1e-3
        )
        program.scales[0, count:] = _VECTOR_SCALE
        return replace(
            program, ellipsoid=np.full((1, len(objective)), 1 / len(self.gain)), least=0.0
        )


def _on_unit_box(vectors: Vectors, factors: Array, objective: Array) -> ProductProgram:
    order, scales = len(objective), np.ones((1, len(factors) + len(vectors.spans)))
    ellipsoid = np.full((1, order), 1 / order)
    return ProductProgram(vectors, 1, factors[None], objective[None], ellipsoid, 1 / order, scales)


def _normalised(arrays: Array, terms: Array) -> tuple[Array, Array]:
    """Each of size 1, and how large its terms then are."""
    axes = tuple(range(1, arrays.ndim))
    norms = np.abs(arrays).sum(axis=axes) + _LEAST_NORM * terms
    norms = np.where(norms > 0, norms, 1.0)
    return arrays / np.expand_dims(norms, axes), terms / norms


def _plane(equalities: Array) -> Array:
    """[1, u] = plane·[1, w] meets the equalities, and ‖w‖ ≤ ‖u‖."""
    if not len(equalities) or equalities.shape[1] == 1:
        return np.eye(equalities.shape[1])
    left, values, right = np.linalg.svd(equalities[:, 1:])
    rank = int((values > _LEAST_SINGULAR * np.linalg.norm(equalities, 2)).sum())
    plane = np.zeros((equalities.shape[1], equalities.shape[1] - rank))
    plane[0, 0], plane[1:, 1:] = 1.0, right[rank:].T
    plane[1:, 0] = -(equalities[:, 0] @ left[:, :rank] / values[:rank]) @ right[:rank]
    return plane
