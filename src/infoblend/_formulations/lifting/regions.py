"""Sets of directions for a relaxation to range over: all of them, a cell, or a slice."""

from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from scipy.linalg import null_space

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, largest, triangular_root
from infoblend._formulations.lifting.whitened import WhitenedProblem

Arc: TypeAlias = tuple[float, float]

_ON_THE_EDGE = 1e-12  # a direction this close to a cut is in the cells on both sides


@dataclass(frozen=True, eq=False)
class Region:
    """The directions f = to_f·[1, ξ] with ‖shape·ξ‖ = 1 and signs·[1, ξ], cuts·[1, ξ] ≥ 0."""

    to_f: Array
    shape: Array  # upper triangular
    signs: Array  # from the measurement set
    cuts: Array  # from branching
    floor: Array
    to_e: Array  # the unit vector e = to_e·ξ
    removable: Array  # a measurement removes the part of removable·y that lies along it
    stretch: float = 1.0  # the length of metric·f
    axes: Array | None = None  # orthonormal rows; the wedge is taken along each

    def cut(self, halfspace: Array, axes: Array | None) -> Self:
        return replace(self, cuts=np.vstack([self.cuts, halfspace]), axes=axes)

    def locate(self, f: Array) -> Array | None:
        """The ξ that stands for a direction, if this region answers for it."""
        return f if (self.cuts @ np.append(1.0, f) >= -_ON_THE_EDGE).all() else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Slice(Region):
    """A corner of a polygon around the circle of angles to one axis, with any e⊥."""

    axis: Array
    across: Array  # the vector w = across·[1, ξ], which is orthogonal to e
    arc: Arc
    covered: (
        Arc  # the angles at which its signs must hold: those up to the next corner on each side
    )
    polar: Array  # f to cos θ, and then to sin θ·ξ

    def locate(self, f: Array) -> Array | None:
        cosine, *rest = self.polar @ f
        sine = float(np.linalg.norm(self.shape @ rest))
        if not self.covered[0] <= np.arctan2(sine, cosine) <= self.covered[1]:
            return None
        if sine > ROUNDING**0.5:
            return super().locate(np.array(rest) / sine)
        # At a pole any ξ stands for the direction, but signs may forbid it.
        return None if len(self.signs) else super().locate(np.eye(len(rest))[0] / self.shape[0, 0])


def everywhere(whitened: WhitenedProblem) -> Region:
    to_f = np.eye(len(whitened.metric) + 1)[1:]
    metric, signs = whitened.metric, whitened.directions.cone @ to_f
    return Region(to_f, metric, signs, to_f[:0], whitened.floor, metric, whitened.removable)


def widest_arc(whitened: WhitenedProblem) -> float:
    """The widest arc whose slice keeps every posterior variance positive: ρ²·contraction < 1."""
    return 1.99 * float(np.arccos(min(1.0, whitened.contraction**0.5)))


def slice_at(whitened: WhitenedProblem, axis: Array, arc: Arc, covered: Arc) -> Slice:
    """e = ρ(cos θ·axis + sin θ·e⊥), where the tangents at the two ends of the arc meet.

    Every direction is a convex combination of zero and two neighbouring slices with the same e⊥,
    so the sign constraints keep each e⊥ that is allowed at one of the `covered` angles.
    An arc of no width at 0 or π gives a pole, where e⊥ plays no part but in those constraints.
    """
    angle, stretch = sum(arc) / 2, 1 / np.cos((arc[1] - arc[0]) / 2)
    metric, cone = whitened.metric, whitened.directions.cone
    others = null_space(axis[None])
    along, around = np.linalg.solve(metric, axis), np.linalg.solve(metric, others)
    if not whitened.signed:  # keep all but one coordinate of f, so that the signs stay sparse
        normal, identity = axis @ metric, np.eye(len(axis))
        pivot = int(np.abs(normal).argmax())
        around = np.delete(identity - identity[:, [pivot]] * normal / normal[pivot], pivot, 1)
        others = metric @ around

    # At the angle θ, a row of the cone says cot θ·(row·along) + row·around·ξ ≥ 0.
    rates = cone @ along
    ends = np.where(rates > 0, covered[0], covered[1])
    limited = (ends > 0) & (ends < np.pi)
    signs = np.column_stack([rates[limited] / np.tan(ends[limited]), cone[limited] @ around])

    floor, removable = whitened.floor, whitened.removable
    across = stretch * np.column_stack([np.sin(angle) * axis, -np.cos(angle) * others])
    # Coordinates across the axis in which ξ is e⊥ itself, where signs leave that choice.
    to_e = np.eye(others.shape[1]) if whitened.signed else others
    aside = removable - np.outer(axis, axis @ removable)
    if whitened.signed:
        aside = others.T @ removable
    if arc[0] == arc[1]:
        floor, across, aside = np.vstack([floor, aside]), 0 * across, 0 * aside
    else:
        overreach = (stretch**2 - 1) * removable.T @ removable
        values, vectors = np.linalg.eigh(floor.T @ floor - overreach)
        values -= ROUNDING * len(values) * largest(values)  # so that no risk is rounded up
        floor = np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T
    return Slice(
        to_f=stretch * np.column_stack([np.cos(angle) * along, np.sin(angle) * around]),
        shape=triangular_root(others),
        signs=signs,
        cuts=signs[:0],
        floor=triangular_root(floor),
        to_e=to_e,
        removable=stretch * aside,
        stretch=stretch,
        axis=axis,
        across=across,
        arc=arc,
        covered=covered,
        polar=np.linalg.inv(np.column_stack([along, around])),
    )
