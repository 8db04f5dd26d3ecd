"""Slices: fix the direction's angle to one axis at the corners of a polygon around the circle.

The criterion is convex in e, and least at e = 0. So it only rises as a unit vector is stretched out
to the polygon, and there it is at most its value at one of the two corners of that side. Both must
then allow that vector's part across the axis: so a corner's `covered` angles, whose directions its
sign constraints admit, run to the next corner on each side.
"""

import math
from itertools import pairwise

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.regions import Slice, slice_at, widest_arc
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._formulations.one_point import one_point_decision
from infoblend._search.improvement.criterion import Criterion

MOST_SLICES = 64
_FIRST_ARC = np.pi / 8
_NO_AXIS = 1e-9  # of the whitened problem's unit: the decision has no variance to measure


def can_slice(whitened: WhitenedProblem) -> bool:
    return len(whitened.metric) > 1 and _extent(whitened) <= MOST_SLICES * widest_arc(whitened)


def first_slices(whitened: WhitenedProblem, criterion: Criterion) -> list[Slice]:
    extent, axis = _extent(whitened), _axis(whitened, criterion)
    count = math.ceil(extent / min(_FIRST_ARC, widest_arc(whitened)))
    arcs = list(pairwise(np.linspace(0, extent, count + 1).tolist()))
    # On the sphere an end slice covers its pole together with its mirror image, at −e⊥. Signs can
    # forbid that image, so then each pole is a slice too.
    if not whitened.signed:
        arcs = [(0.0, 0.0), *arcs, (extent, extent)]
    corners = [0.0, *(sum(arc) / 2 for arc in arcs), extent]
    covered = zip(corners, corners[2:], strict=False)
    return [slice_at(whitened, axis, *pair) for pair in zip(arcs, covered, strict=True)]


def halved(whitened: WhitenedProblem, old: Slice) -> list[Slice]:
    """Two corners nearer the circle. A pole stays, and leaves half its angles to a new corner."""
    (low, high), (first, last) = old.arc, old.covered
    if low == high:
        middle = (first + last) / 2
        nearer = (first, middle) if low == first else (middle, last)
        pairs = [(old.arc, nearer), (old.covered, old.covered)]
    else:
        middle = (low + high) / 2
        pairs = [
            ((low, middle), (first, (middle + high) / 2)),
            ((middle, high), ((low + middle) / 2, last)),
        ]
    return [slice_at(whitened, old.axis, arc, covered) for arc, covered in pairs]


def _extent(whitened: WhitenedProblem) -> float:
    return np.pi / 2 if whitened.signed else np.pi


def _axis(whitened: WhitenedProblem, criterion: Criterion) -> Array:
    """The direction that tells most about the one-point decision."""
    point = one_point_decision(criterion.problem, criterion.polytope)
    axis = whitened.removable @ whitened.reduced.coordinates(point)
    length = np.linalg.norm(axis)
    return np.asarray(axis / length if length > _NO_AXIS else np.eye(len(axis))[0])
