"""Coordinates in which a bounded polytope has an interior and lies in the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, largest
from infoblend._common.linear_algebra import pivoted_qr
from infoblend._search.decisions.centred import CentredProblem, Ranges

# Limits on a program's variables get this much room, for the rounding in working them out.
MARGIN = 1.001
# A range is not kept if it is this share of the moves that matter, or no larger than its error.
_FLAT = 1e-8
_SLACK_PREFERENCE = 30.0  # the coordinates are x's own entries unless a slack is far better
_NEVER_TIGHT = 1e-5  # of its range; a limit that stays this far off follows from the others


@dataclass(frozen=True, eq=False)
class ReducedPolytope:
    """Each point of the polytope is within `error` of embed·y, where y = [1, z] and rows·y ≥ 0.

    Each zⱼ and each row lies in [0, 1]. The z are entries of a centred point, rescaled, so bounds
    stay sparse rows. `error` covers rounding, and the directions too thin to keep.
    """

    embed: Array
    rows: Array
    error: Array
    reward_error: float  # the most that a point's reward can exceed its image's
    mass: float  # the largest sum of the z
    chosen: Array  # which entries of a point give its coordinates, through `reading`
    reading: Array
    equations: Array  # equations·y = 0, if there are more coordinates than dimensions

    @property
    def dimension(self) -> int:
        return int(self.embed.shape[1]) - 1

    def coordinates(self, points: Array) -> Array:
        """y for each point."""
        return np.asarray(self.reading[0] + points[..., self.chosen] @ self.reading[1:])

    def longest(self, matrix: Array) -> float:
        """A bound on ‖matrix·y‖ over the polytope."""
        lengths = np.linalg.norm(matrix, axis=0)
        return MARGIN * float(lengths[0] + min(self.mass * largest(lengths[1:]), lengths[1:].sum()))


def reduce_polytope(
    centred: CentredProblem, ranges: Ranges, upper_bound: Callable[[Array], float], extent: float
) -> ReducedPolytope:
    """Solve the equalities for some entries, and scale the rest by their proved ranges.

    `upper_bound` bounds a linear function over the polytope. Moves of `extent` matter. Each slack
    is loosened by its entry's error, so that no real point is cut off.
    """
    lowest, highest = ranges.lowest, ranges.highest
    widths = np.maximum(highest - lowest, 0.0)
    flat = (ranges.spreads <= widths / 2) | (widths <= _FLAT * extent * centred.column_scales)
    matrix, moving = centred.constraints.matrix.toarray(), np.flatnonzero(~flat)
    dependent, inverse = _pivots(matrix, moving, widths, centred.size)
    chosen = np.setdiff1d(moving, dependent)

    # A flat entry stands at its better end, so that only its effect on the rest is charged.
    embed = np.zeros((len(widths), 1 + len(chosen)))
    embed[:, 0] = np.where(flat & (centred.rewards > 0), highest, lowest)
    embed[chosen, 1 + np.arange(len(chosen))] = widths[chosen]
    embed[dependent] = 0.0
    target = np.outer(centred.rhs, np.eye(1, embed.shape[1]))
    for _ in range(2):  # the second pass is iterative refinement
        embed[dependent] += inverse @ (target - matrix @ embed)
    embed[np.abs(embed) < ROUNDING * widths[:, None]] = 0.0

    sizes, thin = np.abs(embed).sum(axis=1), np.where(flat, widths, 0.0)
    missed = np.abs(target - matrix @ embed).sum(axis=1) + np.abs(matrix) @ (ROUNDING * sizes)
    error = ROUNDING * sizes
    error[dependent] += 2 * (np.abs(inverse) @ missed + np.abs(inverse @ matrix) @ thin)

    rows = []
    for sign, limits, reached in ((1, centred.lower, lowest), (-1, centred.upper, highest)):
        tight = moving[sign * (reached - limits)[moving] <= _NEVER_TIGHT * widths[moving]]
        slacks = sign * embed[tight]
        slacks[:, 0] += error[tight] - sign * limits[tight]
        slacks /= widths[tight, None]
        own = np.isin(tight, chosen)  # these lie in [0, 1] by definition, which keeps them sparse
        inside = sign * (reached - limits)[tight] >= 0
        slacks[own & inside, 0] = 0.0 if sign > 0 else 1.0
        rows.append(slacks)

    weights = np.zeros(len(widths))
    weights[chosen] = 1 / widths[chosen]
    reading = np.diag(np.append(1.0, weights[chosen]))
    reading[0, 1:] = -lowest[chosen] * weights[chosen]
    mass = upper_bound(weights) + reading[0, 1:].sum() if len(chosen) else 0.0
    return ReducedPolytope(
        embed,
        np.unique(np.vstack(rows), axis=0),
        error + thin,
        float(np.abs(centred.rewards) @ error),
        float(min(mass, len(chosen))),
        chosen,
        reading,
        np.zeros((0, embed.shape[1])),
    )


def in_slacks(reduced: ReducedPolytope) -> ReducedPolytope:
    """The same polytope as the paper states it: Av = b and v ≥ 0, with a v for each inequality."""
    count, size = len(reduced.rows), reduced.dimension
    lift = np.vstack([np.eye(1, size + 1), reduced.rows])
    # Rows that hold one coordinate each keep the equations sparse.
    sparseness = 1 / np.count_nonzero(reduced.rows[:, 1:], axis=1).clip(1)
    order = pivoted_qr(reduced.rows[:, 1:].T * sparseness)[2]
    basis = np.append(0, 1 + order[:size])
    select = np.zeros((size + 1, count + 1))
    select[:, basis] = np.linalg.inv(lift[basis])
    equations = np.delete(lift @ select - np.eye(count + 1), basis, axis=0)
    return replace(
        reduced,
        embed=reduced.embed @ select,
        rows=np.eye(count + 1)[1:],
        mass=float(count),
        reading=reduced.reading @ lift.T,
        equations=equations,
    )


def _pivots(matrix: Array, moving: Array, widths: Array, size: int) -> tuple[Array, Array]:
    """The moving entries that the rows determine, and the map from the rows' residuals to them.

    Entries with long ranges are determined first, so a thin slab's slack becomes a coordinate.
    """
    weights = widths[moving] * np.where(moving >= size, _SLACK_PREFERENCE, 1.0)
    scaled = matrix[:, moving] * weights
    if not scaled.any():
        return moving[:0], np.zeros((0, len(matrix)))
    peaks = np.abs(scaled).max(axis=1)
    peaks[peaks == 0] = np.inf
    basis, triangle, order = pivoted_qr(scaled / peaks[:, None])
    rank = len(triangle)
    inverse = solve_triangular(triangle[:, :rank], basis.T / peaks)
    return moving[order[:rank]], weights[order[:rank], None] * inverse
