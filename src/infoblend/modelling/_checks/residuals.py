"""Residuals and proofs of infeasibility, computed from a program's data alone.

The measures take 1 as the floor of each scale, so they are meant for scaled programs.
"""

import math

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend.modelling._program.cones import cone_maxima, into_dual_cone, violations
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Residuals
from infoblend.modelling._reductions.ranges import conic_ranges

# A ray with this error rules out every point whose entries sum to less than its inverse.
_RAY_TOLERANCE = 1e-6
_LONGEST_RAY = 1e10


def residuals(program: Program, x: Array | None, dual: Array | None) -> Residuals:
    """Relative errors in the KKT conditions: feasibility, stationarity and complementarity."""
    if x is None:
        return Residuals(math.inf, math.inf, math.inf)
    cones, cost = program.cones, program.sign * program.objective
    image = program.matrix @ x
    slack = image + program.constant
    sizes = 1 + cone_maxima(cones, np.maximum(np.abs(image), np.abs(program.constant)))
    primal = largest(violations(cones, slack) / sizes)
    values = np.array([constraint.value(x) for constraint in program.quadratics])
    for constraint, value in zip(program.quadratics, values, strict=True):
        excess = abs(value) if constraint.equality else -value
        primal = max(primal, excess / (1 + abs(constraint.constant) + abs(constraint.linear @ x)))
    if dual is None:
        return Residuals(primal, math.inf, math.inf)

    conic, multipliers = dual[: cones.rows], dual[cones.rows :]
    matrix = program.matrix  # summed by hand, as transposing a small matrix takes longer
    weighted = matrix.data * np.repeat(conic, np.diff(matrix.indptr))
    stationarity, terms = cost - np.bincount(matrix.indices, weighted, len(cost)), np.inf
    if largest(cost) > 2:
        terms = 2 + np.abs(cost) + np.bincount(matrix.indices, np.abs(weighted), len(cost))
    outside = largest(violations(cones, conic, dual=True))
    for constraint, multiplier in zip(program.quadratics, multipliers, strict=True):
        stationarity -= multiplier * constraint.gradient(x)
        outside = max(outside, 0.0 if constraint.equality else -multiplier)
    # The two parts of the duality gap could cancel, so neither may hide the other.
    gap = abs(conic @ slack + multipliers @ values) + abs(stationarity @ x)
    return Residuals(
        float(primal),
        max(largest(stationarity / np.minimum(terms, 1 + largest(cost))), float(outside) / 2),
        float(gap / (1 + abs(cost @ x))),
    )


def proves_infeasible(program: Program, ray: Array) -> bool:
    """Farkas's lemma: no point is feasible if z is in the dual cone with Aᵀz = 0 and bᵀz < 0."""
    ray = into_dual_cone(program.cones, ray[: program.cones.rows])
    margin = -float(program.constant @ ray)
    return (
        largest(ray) < _LONGEST_RAY * margin
        and largest(ray @ program.matrix) <= _RAY_TOLERANCE * margin
    )


def proves_unbounded(program: Program, ray: Array) -> bool:
    """Whether the objective improves along a direction that stays in the cones."""
    # A true ray moves no variable towards a limit. In poor units, a false one could seem to.
    lower, upper = conic_ranges(program)
    ray = np.where(np.isfinite(np.where(ray > 0, upper, lower)), 0.0, ray)
    margin = -program.sign * float(program.objective @ ray)
    error = largest(violations(program.cones, program.matrix @ ray))
    return (
        not program.quadratics
        and largest(ray) < _LONGEST_RAY * margin
        and error <= _RAY_TOLERANCE * margin
        and error * largest(program.objective) <= margin / 2  # or a huge cost made the margin
    )
