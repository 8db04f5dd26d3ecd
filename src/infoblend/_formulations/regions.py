"""Sets of directions for a relaxation to range over: all of them, a cell, or a slice."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from infoblend._common.arrays import Array, triangular_root
from infoblend._formulations.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Region:
    """The directions f = frame·[1, ξ] with ‖shape·ξ‖ = 1 and signs·[1, ξ], cuts·[1, ξ] ≥ 0."""

    frame: Array
    shape: Array  # upper triangular
    signs: Array  # from the measurement set
    cuts: Array  # from branching
    floor: Array
    across: Array | None = None  # in a slice, the vector w = across·[1, ξ] orthogonal to e
    axes: Array | None = None  # orthonormal rows; the wedge is taken along each

    def cut(self, halfspace: Array, axes: Array) -> "Region":
        return replace(self, cuts=np.vstack([self.cuts, halfspace]), axes=axes)


def everywhere(geometry: Geometry) -> Region:
    size = len(geometry.metric)
    frame = np.eye(size + 1)[1:]
    return Region(frame, geometry.metric, geometry.cone @ frame, frame[:0], geometry.floor)


def widest_arc(geometry: Geometry) -> float:
    """The widest arc whose slice keeps every posterior variance positive: ρ²·contraction < 1."""
    return 1.99 * float(np.arccos(min(1.0, geometry.contraction**0.5)))


def slice_at(
    geometry: Geometry, axis: Array, arc: tuple[float, float], serves: tuple[float, float]
) -> Region:
    """e = ρ(cos θ·axis + sin θ·e⊥), where the tangents at the two ends of the arc meet.

    Every direction is a convex combination of two neighbouring slices with the same e⊥, so the
    sign constraints keep each e⊥ that is allowed at some angle that this slice `serves`.
    """
    angle, stretch = sum(arc) / 2, 1 / np.cos((arc[1] - arc[0]) / 2)
    metric = geometry.metric
    others = null_space(axis[None])
    along, around = np.linalg.solve(metric, axis), np.linalg.solve(metric, others)
    if not geometry.signed:  # keep all but one coordinate of f, so that the signs stay sparse
        normal = axis @ metric
        pivot = int(np.abs(normal).argmax())
        around = np.delete(
            np.eye(len(axis)) - np.eye(len(axis))[:, [pivot]] * normal / normal[pivot], pivot, 1
        )
        others = metric @ around

    with np.errstate(divide="ignore", invalid="ignore"):
        cotangents = np.array(
            [
                np.cos(end) / np.sin(end) if 0 < end < np.pi else (np.pi / 2 - end) * np.inf
                for end in serves
            ]
        )
        offsets = np.nan_to_num(np.outer(geometry.cone @ along, cotangents), posinf=np.inf).max(
            axis=1
        )
    signs = np.column_stack([offsets, geometry.cone @ around])[np.isfinite(offsets)]

    floor, reach = geometry.floor, geometry.reach
    values, vectors = np.linalg.eigh(floor.T @ floor - (stretch**2 - 1) * reach.T @ reach)
    return Region(
        frame=stretch * np.column_stack([np.cos(angle) * along, np.sin(angle) * around]),
        shape=triangular_root(others),
        signs=signs,
        cuts=signs[:0],
        floor=triangular_root(np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T),
        across=stretch * np.column_stack([np.sin(angle) * axis, -np.cos(angle) * others]),
    )
