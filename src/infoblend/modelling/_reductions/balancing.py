"""Row factors that make each constraint's slack and multiplier alike in size at a warm start.

A first-order method converges several times sooner for it. The factors keep every cone as it is.
"""

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._program.cones import triangle, unpack
from infoblend.modelling._program.parts import Part

# In a program with entries near 1, sizes below these say nothing about the solution.
_NO_MULTIPLIER, _NO_SLACK = 1e-3, 0.1
# A start only suggests which cones will bind, so each size is shrunk towards its part's mean.
_SHRINKAGE = 0.3
_VIOLATED = 1e-2  # a start misses a row by less than this through its own roughness
_LARGEST_LINEAR_FACTOR = 0.4  # thousands of linear rows can bind at once, and slow each step
_NEW_ROW_FACTOR = 0.15  # for linear rows that the start violates, and has no multiplier for


def balancing_factors(parts: tuple[Part, ...], slack: Array, dual: Array) -> Array:
    factors = np.ones(len(slack))
    for part in parts:
        s, z = slack[part.span], dual[part.span]
        if not part.size or part.kind == "zero":
            continue
        if part.kind == "semidefinite":
            factors[part.span] = _congruence(s, z)
        elif part.kind == "nonnegative" and not z.any() and s.min() < -_VIOLATED:
            factors[part.span] = _NEW_ROW_FACTOR
        else:
            width = part.shape[1] if part.kind == "second_order" else 1
            ratios = _sizes(z, width, _NO_MULTIPLIER) / _sizes(s, width, _NO_SLACK)
            most = _LARGEST_LINEAR_FACTOR if part.kind == "nonnegative" else np.inf
            factors[part.span] = np.repeat(np.minimum(np.sqrt(ratios), most), width)
    return factors


def _sizes(values: Array, width: int, least: float) -> Array:
    sizes = np.linalg.norm(values.reshape(-1, width), axis=1)
    return np.asarray(sizes + _SHRINKAGE * (np.linalg.norm(sizes) + least) / len(sizes) ** 0.5)


def _congruence(slack: Array, dual: Array) -> Array:
    """Entry (i, j) is multiplied by DᵢDⱼ."""
    s, z = (np.abs(np.diag(unpack(packed))) for packed in (slack, dual))
    z = z + _SHRINKAGE * (z.mean() + _NO_MULTIPLIER)
    diagonal = (z / (s + _SHRINKAGE * (s.mean() + _NO_SLACK))) ** 0.25
    rows, columns, _ = triangle(len(diagonal))
    factors = diagonal[rows] * diagonal[columns]
    multiplier = np.linalg.norm(dual / factors) + _NO_MULTIPLIER
    return np.asarray(factors * (multiplier / (np.linalg.norm(slack * factors) + _NO_SLACK)) ** 0.5)
