"""Coordinates in which a bounded polytope has an interior and lies in the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from infoblend._common.arrays import Array, largest
from infoblend._model.polytope import Polytope

# The ranges come from linear programs solved to a tolerance, so limits based on them get room.
MARGIN = 1.001


@dataclass(frozen=True, eq=False)
class Chart:
    """X = {embed·[1, z] : rows·[1, z] ≥ 0}, where each zⱼ and each row ranges over [0, 1].

    The z are some of the original variables, rescaled, so bounds stay sparse rows.
    """

    embed: Array
    rows: Array
    chosen: Array  # which variables the z stand for
    lowest: Array
    highest: Array
    mass: float  # the largest sum of the z

    @property
    def dimension(self) -> int:
        return len(self.chosen)

    def coordinates(self, x: Array) -> Array:
        low, high = self.lowest[self.chosen], self.highest[self.chosen]
        return np.asarray((x[..., self.chosen] - low) / (high - low))

    def longest(self, matrix: Array) -> float:
        """A bound on ‖matrix·[1, z]‖ over the polytope."""
        lengths = np.linalg.norm(matrix, axis=0)
        return MARGIN * float(lengths[0] + min(self.mass * largest(lengths[1:]), lengths[1:].sum()))


def chart(polytope: Polytope, maximisers: Callable[[Array], Array], accuracy: float) -> Chart:
    """`maximisers` gives a best point of the polytope for each row of objectives.

    A constraint whose slack varies by less than their relative `accuracy` is an equality.
    """
    size = polytope.size
    normals, limits = polytope.halfspaces.matrix.toarray(), polytope.halfspaces.rhs
    general = normals[: len(polytope.inequalities)]
    points = maximisers(np.vstack([np.eye(size), -np.eye(size), general, -general]))
    lowest, highest = points.min(axis=0), points.max(axis=0)
    centre, magnitude = points.mean(axis=0), np.abs(points).max(axis=0)
    moving = highest - lowest > accuracy * np.maximum(magnitude, 1e-3 * largest(magnitude))
    spans = np.where(moving, highest - lowest, 0.0)

    slacks = limits - points @ normals.T
    least, most = slacks.min(axis=0), slacks.max(axis=0)
    varies = (most - least > accuracy * (np.abs(normals) @ magnitude)) & (
        np.abs(normals) @ spans > 0
    )
    flat = np.vstack([polytope.equalities.matrix.toarray(), normals[~varies]])
    chosen, directions = _null_basis(flat * spans, np.flatnonzero(moving), accuracy)
    directions *= spans[:, None]
    origin = centre - directions @ ((centre - lowest)[chosen] / spans[chosen])
    origin[chosen] = lowest[chosen]
    embed = np.column_stack([origin, directions])

    # An inequality that is never tight follows from the others, and so do its products.
    binding = varies & (least <= 1e-5 * most)
    rows = -normals[binding] @ embed
    rows[:, 0] += limits[binding]
    rows /= most[binding, None]
    rows[np.abs(rows) < 1e-14] = 0.0
    weights = np.zeros(size)
    weights[chosen] = 1 / spans[chosen]
    mass = float(weights @ (maximisers(weights[None])[0] - lowest))
    return Chart(embed, np.unique(rows, axis=0), chosen, lowest, highest, mass)


def _null_basis(matrix: Array, moving: Array, accuracy: float) -> tuple[Array, Array]:
    """Some moving variables, and the null vectors that are the identity on them."""
    size = matrix.shape[1]
    peaks = np.abs(matrix).max(axis=1, initial=0.0)
    matrix = (matrix[peaks > 0] / peaks[peaks > 0, None])[:, moving]
    rank, order, triangle = 0, np.arange(len(moving)), matrix
    if matrix.size:
        triangle, order = qr(matrix, mode="r", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > 10 * accuracy).sum())
    basis = np.zeros((size, len(moving) - rank))
    basis[moving[order[rank:]]] = np.eye(len(moving) - rank)
    basis[moving[order[:rank]]] = -np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:])
    return moving[order[rank:]], basis
