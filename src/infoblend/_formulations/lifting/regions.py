"""The directions that a relaxation ranges over: all of them, or those of one cell."""

from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.whitened import WhitenedProblem

_ON_THE_EDGE = 1e-12  # a direction this close to a cut is in the cells on both sides


@dataclass(frozen=True, eq=False)
class Region:
    """The directions f at which the signs and the cuts, which are forms of [1, f], are ≥ 0."""

    signs: Array  # from the measurement set
    cuts: Array  # from branching
    axes: Array | None = None  # orthonormal rows; the wedge is taken along each

    def contains(self, f: Array) -> bool:
        return bool((self.cuts @ np.append(1.0, f) >= -_ON_THE_EDGE).all())


def everywhere(whitened: WhitenedProblem) -> Region:
    return within(whitened, np.zeros((0, 1 + len(whitened.metric))))


def within(whitened: WhitenedProblem, cuts: Array, axes: Array | None = None) -> Region:
    """The cell whose cuts are these forms of [1, e]."""
    signs = np.pad(whitened.directions.cone, ((0, 0), (1, 0)))
    return Region(signs, np.column_stack([cuts[:, 0], cuts[:, 1:] @ whitened.metric]), axes)


def cuts_of(whitened: WhitenedProblem, region: Region) -> Array:
    """A region's cuts, as forms of [1, e]."""
    normals = np.linalg.solve(whitened.metric.T, region.cuts[:, 1:].T).T
    return np.column_stack([region.cuts[:, 0], normals])


def half_about(whitened: WhitenedProblem, blend: Array) -> Array:
    """The cuts that leave out only mirror images. On the sphere, e and −e are worth the same."""
    e = whitened.metric @ whitened.directions.of(blend)
    return np.append(0.0, e)[None][: int(whitened.signed)]
