"""Blends as a cone, on which the best blend for a linear function of d is a projection.

With τ = 1/√(uᵀΣu + σ²) and d = τu, the point (d, τ) lies in the cone over the set of blends, on the
ellipsoid dᵀΣd + σ²τ² = 1. So ∇ᵀd is greatest along the projection of ∇ on that cone, in the metric
diag(Σ, σ²). For blends of length 1, τ = ‖d‖, so the noise weighs on d itself.
"""

from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array, unit_rows

_RIDGE = 1e-10  # makes a singular metric definite, and acts like that share of extra noise
_RANK = 1e-11  # a singular value of unit rows below this is rounding error
_VANISHED = 1e-10  # a projection this much shorter than its target is the cone's tip
_SETTLED = 1e-12  # the angle by which a point may miss a tight half-space
_BOUNDING_PASSES = 4
_SETTLING_PASSES = 2
_EXCHANGES = 12  # pivoting can cycle
_TRACE = 1e-9  # an entry below this share of its unit is rounding error


@dataclass(frozen=True, eq=False)
class Cone:
    """{w = (d, τ) : equalities·w = 0 and halfspaces·w ≥ 0}.

    `units` is about how large each entry of a blend can be. With none, blends have length 1.
    """

    equalities: Array
    halfspaces: Array
    units: Array | None = None

    def metric(self, covariance: Array, noise: float) -> Array:
        """The metric on (d, τ), made definite."""
        shares = np.ones(len(covariance)) if self.units is None else _RIDGE / self.units**2
        metric = np.diag(noise * np.append(shares, 1.0))
        metric[:-1, :-1] += covariance + _RIDGE * np.diag(np.diag(covariance))
        return metric


class Projection:
    """A cone in coordinates y that meet its equalities, and in which the metric is ‖y‖."""

    def __init__(self, cone: Cone, covariance: Array, noise: float) -> None:
        metric = cone.metric(covariance, noise)
        scale = np.diag(metric) ** -0.5
        basis, self._rows = _spanned(cone.equalities * scale, unit_rows(cone.halfspaces * scale))
        basis = scale[:, None] * basis
        self._units, self._basis = cone.units, basis
        self._unwhiten = np.linalg.inv(np.linalg.cholesky(basis.T @ metric @ basis)).T
        self._embed = basis @ self._unwhiten
        self._normals = np.ascontiguousarray(unit_rows(self._rows @ self._unwhiten).T)

    def upper_bounds(self, targets: Array) -> Array:
        """On each value of `best`, by weak duality: any multipliers of the normals give one."""
        points, each = targets @ self._embed, np.arange(len(targets))
        for _ in range(_BOUNDING_PASSES if self._normals.size else 0):
            slacks = points @ self._normals
            worst = slacks.argmin(axis=1)
            points -= np.minimum(slacks[each, worst], 0.0)[:, None] * self._normals.T[worst]
        return np.asarray(np.linalg.norm(points, axis=1))

    def best(self, targets: Array) -> tuple[Array, Array]:
        """The blend that maximises each row's product with (d, τ), and that maximum.

        Where no blend makes it positive, the value is 0 and the blend means nothing.
        """
        whitened = targets @ self._embed
        points, tight = project_on_cone(self._normals, whitened)
        values = np.linalg.norm(points, axis=1)
        found = values > _VANISHED * np.linalg.norm(whitened, axis=1)
        lifted = self._settled(points @ self._unwhiten.T * found[:, None], tight) @ self._basis.T
        lengths = np.linalg.norm(lifted[:, :-1], axis=1) if self._units is None else lifted[:, -1]
        found &= lengths > 0
        blends = lifted[:, :-1] / np.where(found, lengths, np.inf)[:, None]
        blends[np.abs(blends) < _TRACE * (1.0 if self._units is None else self._units)] = 0.0
        return blends, values * found

    def _settled(self, points: Array, tight: Array) -> Array:
        """Points moved on to their tight half-spaces, which a singular Σ leaves them only near."""
        for _ in range(_SETTLING_PASSES):
            slacks = unit_rows(points) @ self._rows.T
            tight = tight | (slacks < -_SETTLED)
            for row in np.flatnonzero((tight & (np.abs(slacks) > _SETTLED)).any(axis=1)):
                along = null_space(self._rows[tight[row]])
                points[row] = along @ (points[row] @ along)
        return points


def _spanned(equalities: Array, halfspaces: Array) -> tuple[Array, Array]:
    """Orthonormal columns that span a cone, and its half-spaces in those coordinates."""
    basis = null_space(equalities)
    rows = halfspaces @ basis
    # A row that the equalities already settle is left with nothing but rounding error.
    rows = unit_rows(rows[np.linalg.norm(rows, axis=1) > _RANK])
    # Two opposite rows are an equality. Left as they are, rounding could make them contradict.
    first, second = np.nonzero(rows @ rows.T < _RANK - 1)
    opposite = first[np.linalg.norm(rows[first] + rows[second], axis=1) <= _RANK]
    if not len(opposite):
        return basis, rows
    within, rows = _spanned(rows[opposite], rows)
    return basis @ within, rows


def project_on_cone(normals: Array, points: Array) -> tuple[Array, Array]:
    """The nearest y to each row that has y·normal ≥ 0 for every column, and which of them bind."""
    from scipy.optimize import nnls  # slow to import, and most problems never need it

    multipliers = np.zeros((len(points), normals.shape[1]))
    for row in np.flatnonzero((points @ normals < 0).any(axis=1)):
        length = np.linalg.norm(points[row])
        found = nnls(normals, points[row] / -length, maxiter=30 * sum(normals.shape))[0]
        multipliers[row] = length * found
    return points + multipliers @ normals.T, multipliers > 0


def project_on_orthant(metric: Array, gradients: Array) -> tuple[Array, Array]:
    """argmin ½dᵀPd − ∇ᵀd over d ≥ 0, by block principal pivoting, and which rows settled.

    It takes all rows at once, which pays: see `projection` in benchmarks/speed.py.
    """
    found, support = np.zeros(gradients.shape), gradients > 0
    rows = np.arange(len(gradients))
    for _ in range(_EXCHANGES):
        # Each support is listed first, and padded with variables that are pinned to zero.
        active, aims, each = support[rows], gradients[rows], np.arange(len(rows))[:, None]
        listed = np.argsort(~active, axis=1, kind="stable")[:, : max(active.sum(axis=1).max(), 1)]
        inside = active[each, listed]
        systems = metric.take(listed[:, :, None] * len(metric) + listed[:, None, :])
        systems *= inside[:, :, None] & inside[:, None, :]
        systems.reshape(len(rows), -1)[:, :: listed.shape[1] + 1] += ~inside
        sides, points = aims[each, listed] * inside, np.zeros(aims.shape)
        points[each, listed] = np.linalg.solve(systems, sides[:, :, None])[:, :, 0]
        found[rows] = points
        wrong = np.where(active, points < 0, aims - points @ metric > _SETTLED)
        support[rows] ^= wrong
        rows = rows[wrong.any(axis=1)]
        if not len(rows):
            break
    return found, np.bincount(rows, minlength=len(found)) == 0


def null_space(rows: Array) -> Array:
    """Orthonormal columns that span all that the rows send to zero."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, singular, axes = np.linalg.svd(unit_rows(rows))
    return np.asarray(axes[(singular > _RANK).sum() :].T)


def homogenised(gradients: Array) -> Array:
    """Linear functions of d as functions of (d, τ)."""
    return np.concatenate([gradients, np.zeros((*gradients.shape[:-1], 1))], axis=-1)
