"""Shor's relaxation with products of constraints, held as the forms that are multiplied.

A *form* is a linear function of a point v that starts with 1. The *factors* are forms that are
non-negative, and the *vectors* are lists of forms, of which some lie in the second-order cone. With
M standing for E[vvᵀ] ⪰ 0, the mean of a product of two forms is linear in M, and

    factor × factor   is non-negative (RLT: Sherali and Alameddine, 1992)
    factor × cone     lies in the cone (SOC-RLT: Burer and Anstreicher, 2013)
    vector × vector   meets some linear equalities

There are several *groups*, each with a v of its own, and the objective is their sum. A group's v
lies in one of its *pieces*. Each piece has a matrix, and these add up to the group's moments, as in
Balas's convex hull of a disjunction. The groups may share one vector, and so its moments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array

_EPSILON = float(np.finfo(float).eps)


class Equality(NamedTuple):
    """Σ weights · left · right = 0, for these entries of one vector and of one other."""

    left: Array
    right: Array
    weights: Array


class Vectors:
    """The forms that all pieces have in common. Their entries are numbered one after another.

    The first `cones` of them lie in the second-order cone. If `shared`, the groups share the first.
    The first `inequalities` of the sums are only non-negative, and have no entry in common.
    """

    def __init__(
        self,
        order: int,
        vectors: Sequence[Array] = (),
        cones: int = 0,
        equalities: Sequence[Equality] = (),
        *,
        shared: bool = False,
        inequalities: int = 0,
    ) -> None:
        self.inequalities = inequalities
        self.forms = np.vstack([np.zeros((0, order)), *vectors])
        self.spans = [slice(*ends) for ends in pairwise(accumulate(map(len, vectors), initial=0))]
        self.cones, self.equalities = self.spans[:cones], equalities
        self.in_cones = self.forms[: sum(map(len, vectors[:cones]))]
        self.shared = vectors[0] if shared else self.forms[:0]
        self.on_moments = bilinear(self.forms, equalities)


@dataclass(frozen=True, eq=False)
class ProductProgram:
    """Maximise Σ⟨objective, M⟩. Each array has a first axis for the pieces, group after group."""

    vectors: Vectors
    pieces: int  # in each group
    factors: Array  # the first is 1
    objective: Array  # symmetric
    ellipsoid: Array  # positive, with least ≤ Σ ellipsoid·v² ≤ 1 at every real point of the piece
    least: float
    # A guess at how to weigh each factor, and then each vector. Where a cone's is negative, it is
    # the vector's negative that lies in the cone.
    scales: Array

    @property
    def groups(self) -> int:
        return len(self.factors) // self.pieces

    @property
    def cones(self) -> list[slice]:
        """Where each cone stands among the partners."""
        count = self.factors.shape[1]
        return [slice(count + span.start, count + span.stop) for span in self.vectors.cones]

    def partners(self) -> Array:
        """What each factor is multiplied by: the factors, and then the cones' entries."""
        vectors, count = self.vectors, self.factors.shape[1]
        signs = np.sign(self.scales[:, count:, None])
        cones = [signs[:, [j]] * vectors.forms[span] for j, span in enumerate(vectors.cones)]
        return np.concatenate([self.factors, *cones], axis=1)

    def violation(self, piece: int, v: Array) -> float:
        """By how much a point misses what a piece takes to be true of it."""
        values, size = self.partners()[piece] @ v, self.ellipsoid[piece] @ v**2
        cones = [np.linalg.norm(values[cone][1:]) - values[cone.start] for cone in self.cones]
        sums = self.vectors.on_moments @ np.outer(v, v).ravel()
        equalities = np.append(-sums, sums[self.vectors.inequalities :])
        misses = -values[: self.factors.shape[1]], cones, equalities, [size - 1, self.least - size]
        return float(np.concatenate(misses).max())


@dataclass(frozen=True, eq=False)
class Multipliers:
    """A dual point. Whatever its numbers, `safe_bound` makes a bound of it."""

    products: Array  # for each piece, factor and partner, in either order
    equalities: Array  # for each piece
    shared: Array  # for each group, a quadratic of the shared vector to take off its objective
    levels: Array  # for each group, a constant to take off too

    @staticmethod
    def zero(program: ProductProgram) -> "Multipliers":
        vectors, (pieces, count, _) = program.vectors, program.factors.shape
        return Multipliers(
            np.zeros((pieces, count, count + len(vectors.in_cones))),
            np.zeros((pieces, len(vectors.equalities))),
            np.zeros((program.groups, len(vectors.shared), len(vectors.shared))),
            np.zeros(program.groups),
        )


@dataclass(frozen=True, eq=False)
class SafeBound:
    """The levels, plus a charge for what the multipliers leave of the objective."""

    values: Array  # for each group; each is a bound by itself if nothing is shared
    multipliers: Multipliers  # in their cones
    shifts: Array  # for each piece, what is left is at most shift · Σ ellipsoid·v²

    @property
    def value(self) -> float:
        return float(self.values.sum())

    @property
    def estimate(self) -> float:
        """Of the relaxation's optimum. It is no bound."""
        return float(self.multipliers.levels.sum())


def safe_bound(program: ProductProgram, given: Multipliers) -> SafeBound:
    """Bound the objective at every real point, in double precision with a margin for rounding.

    At a real point the products are non-negative, the equalities vanish, and the shared quadratics
    cancel. So the objective is at most the levels plus what is left once those terms are added.
    """
    vectors, multipliers = program.vectors, _dual_feasible(program, given)
    factors, partners, on_moments = program.factors, program.partners(), vectors.on_moments
    left = program.objective + factors.mT @ (multipliers.products @ partners)
    left += (on_moments.T @ multipliers.equalities.T).T.reshape(left.shape)
    taken = vectors.shared.T @ multipliers.shared @ vectors.shared
    taken[:, 0, 0] += multipliers.levels
    taken = np.repeat(taken, program.pieces, axis=0)
    left -= taken

    radii = program.ellipsoid[:, :, None] ** -0.5
    sizes = radii.mT @ (np.abs(program.objective) + np.abs(taken)) @ radii
    sizes += (np.abs(factors) @ radii).mT @ np.abs(multipliers.products) @ np.abs(partners) @ radii
    widest = radii.max(axis=0)
    in_equalities = np.abs(multipliers.equalities) @ (abs(on_moments) @ (widest * widest.T).ravel())
    terms = 2 * partners.shape[1] + len(vectors.equalities) + len(widest) ** 2 + program.groups
    shifts = _EPSILON * terms * (sizes.ravel() + in_equalities)
    if not np.isfinite(shifts).all():
        return SafeBound(np.full(program.groups, np.inf), multipliers, shifts)
    shifts += np.linalg.eigvalsh((left + left.mT) * (radii * radii.mT))[:, -1] / 2
    charges = np.maximum(shifts, program.least * shifts).reshape(-1, program.pieces).max(axis=1)
    return SafeBound(multipliers.levels + charges, multipliers, shifts)


def _dual_feasible(program: ProductProgram, given: Multipliers) -> Multipliers:
    """The products' multipliers in their cones, and the shared quadratics adding up to zero."""
    products, shared = given.products.astype(float), given.shared.astype(float)
    plain = products[:, :, : products.shape[1]]
    np.maximum(plain, 0.0, out=plain)
    for cone in program.cones:
        head, tail = products[:, :, cone.start], products[:, :, cone.start + 1 : cone.stop]
        np.maximum(head, np.sqrt(np.einsum("bij,bij->bi", tail, tail)), out=head)
    shared[len(shared) // 2] -= shared.sum(axis=0)
    sums, signed = given.equalities.astype(float), program.vectors.inequalities
    sums[:, :signed] = sums[:, :signed].clip(0)
    return Multipliers(products, sums, shared, given.levels.astype(float))


def bilinear(forms: Array, sums: Sequence[Equality]) -> sparse.csr_array:
    """Each sum's coefficients on the entries of vvᵀ, as a row."""
    order = forms.shape[1]
    places, values = [np.zeros(0, int)], [np.zeros(0)]
    for one in sums:
        left, right = forms[one.left], forms[one.right]
        rows, columns = np.flatnonzero(left.any(axis=0)), np.flatnonzero(right.any(axis=0))
        block = (left[:, rows].T * one.weights) @ right[:, columns]
        places.append((order * rows[:, None] + columns)[block != 0])
        values.append(block[block != 0])
    entries = np.concatenate(values), np.concatenate(places), np.cumsum(list(map(len, places)))
    return sparse.csr_array(entries, shape=(len(sums), order**2))
