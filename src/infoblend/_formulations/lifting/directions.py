"""A measurement set as part of a unit sphere.

For a blend u put τ = 1/√(uᵀΣu + σ²) and d = τu, so that ‖Ld‖² + σ²τ² = 1. On the sphere τ = ‖d‖,
and on a polytope of blends (d, τ) lies in the cone over it; for mixtures τ = Σd. Either way the
left side is the square of a norm.
"""

from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array, unit_rows
from infoblend._common.errors import InputError
from infoblend._common.linear_algebra import DEPENDENT, pivoted_qr
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import MeasurementSet, Mixtures

# That norm can be singular. Trading this share of τ² for less than it only understates the noise.
_RIDGE = 1e-4
_NEARLY_SINGULAR = 1e-5  # the least singular value of a metric whose columns have length 1


@dataclass(frozen=True, eq=False)
class Directions:
    """Every blend is some d = to_blend·f with ‖metric·f‖ = 1 and cone·f ≥ 0, or no better than one.

    If they are `real`, each such d is that of a blend too.
    """

    metric: Array  # upper triangular
    to_blend: Array
    from_blend: Array  # f is along from_blend·[u, 1]
    cone: Array  # no rows when blends may have any sign
    limits: Array  # ‖f / limits‖ ≤ 1
    basis: Array  # orthonormal rows; its first columns give B = basisᵀL
    real: bool = True
    confinable: bool = False

    @property
    def e_to_blend(self) -> Array:
        """d = e_to_blend·e."""
        return np.asarray(np.linalg.solve(self.metric.T, self.to_blend.T).T)

    def of(self, blend: Array) -> Array:
        """The f of a blend, after projecting it on the directions that matter."""
        f = self.from_blend @ np.append(blend, 1.0)
        length = np.linalg.norm(self.metric @ f)
        return np.asarray(f / length if length else np.eye(len(f))[0] / self.metric[0, 0])

    def confined(self, axes: Array) -> "Directions":
        """Only the span of these orthonormal columns of e."""
        size = axes.shape[1]
        return replace(
            self,
            metric=np.eye(size),
            to_blend=self.to_blend @ np.linalg.solve(self.metric, axes),
            from_blend=axes.T @ self.metric @ self.from_blend,
            cone=np.zeros((0, size)),
            limits=np.ones(size),
        )


def directions(
    root: Array, noise: float, blends: MeasurementSet, *, exact: bool = False
) -> Directions:
    """A limit on the number of parts is left out, which only adds blends.

    An `exact` proof knows only a box around the blends, so any ridge must hold on that too.
    """
    room = 2.0 * root.shape[1] if exact else 1.0
    size, whole = root.shape[1], blends.without_max_parts()
    identity, ones = np.eye(size), np.ones(size)
    if whole.unit_length:
        found = _with_noise(root, noise, identity, _Span(identity, np.arange(size), identity, ones))
        if whole.signed:  # a projected blend has more parts, so a user's family may fail there
            return replace(found, cone=found.cone[:0], confinable=whole is blends)
        return found
    if isinstance(whole, Mixtures):
        span = _Span(identity, np.arange(size), np.vstack([identity, whole.limit_rows()]), ones)
        return _with_ridge_if_singular(root, noise, ones, span, room)
    if not isinstance(whole, Polyhedral):
        raise InputError(
            "relaxations and the QCQP do not apply to blends of length 1 with an intercept, as "
            "those are no convex set. Give the blends as a mixture or a polytope."
        )
    return _of_polytope(root, noise, whole, room)


@dataclass(frozen=True, eq=False)
class _Span:
    """d = to_blend·g and cone·g ≥ 0, for these `entries` g of (d, τ), and ‖g / radii‖ ≤ τ."""

    to_blend: Array
    entries: Array
    cone: Array
    radii: Array


def _of_polytope(root: Array, noise: float, blends: Polyhedral, room: float) -> Directions:
    """(d, τ) lies in the cone over the polytope. Its equalities give some entries from the rest."""
    size = root.shape[1]
    magnitudes = np.append(np.maximum(np.abs(blends.lower), np.abs(blends.upper)), 1.0)
    cone, units = blends.cone(np.arange(size)), np.append(blends.units, 1.0)
    _, triangle, order = pivoted_qr(unit_rows(cone.equalities * units))
    rank = len(triangle)
    entries, basis = order[rank:], np.zeros((size + 1, size + 1 - rank))
    basis[entries] = np.eye(len(entries))
    basis[order[:rank]] = -np.linalg.solve(triangle[:, :rank], triangle[:, rank:])
    basis[np.abs(basis) < DEPENDENT] = 0.0
    basis = units[:, None] * basis / units[entries]
    signs = cone.halfspaces @ basis
    signs[np.abs(signs) < DEPENDENT * (np.abs(cone.halfspaces) @ np.abs(basis))] = 0.0
    radii = np.maximum(magnitudes, units)[entries] * len(entries) ** 0.5
    return _with_ridge_if_singular(
        root, noise, basis[-1], _Span(basis[:-1], entries, signs, radii), room
    )


def _with_ridge_if_singular(
    root: Array, noise: float, total: Array, span: _Span, room: float
) -> Directions:
    """Where τ = total·g."""
    ridge = np.diag(1 / (room * span.radii))
    exact = _with_noise(root, noise, np.vstack([0 * ridge, total]), span)
    if np.linalg.svd(exact.metric, compute_uv=False)[-1] > _NEARLY_SINGULAR:
        return exact
    length = np.vstack([_RIDGE**0.5 * ridge, (1 - _RIDGE) ** 0.5 * total])
    return replace(_with_noise(root, noise, length, span), real=False)


def _with_noise(root: Array, noise: float, length: Array, span: _Span) -> Directions:
    """Where τ = ‖length·g‖. Programs hold g itself, rescaled, so that its signs stay sparse."""
    stacked = np.vstack([root @ span.to_blend, noise**0.5 * length])
    basis, triangle = np.linalg.qr(stacked, mode="complete")
    triangle = triangle[: stacked.shape[1]]
    lengths = np.linalg.norm(triangle, axis=0)
    lengths[lengths == 0] = 1.0
    cone = span.cone[span.cone.any(axis=1)] / lengths
    return Directions(
        triangle / lengths,
        span.to_blend / lengths,
        lengths[:, None] * np.eye(root.shape[1] + 1)[span.entries],
        cone / np.abs(cone).max(axis=1, keepdims=True),
        lengths * span.radii / (noise * (1 - _RIDGE)) ** 0.5,
        basis[: len(root)],
    )
