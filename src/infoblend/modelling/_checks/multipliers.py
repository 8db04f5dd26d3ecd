"""Least-squares multipliers, for a local solver that gives only its point."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._program.program import Program

_LARGEST_DENSE = 4_000_000  # entries


def estimated_multipliers(program: Program, x: Array) -> Array | None:
    """For linear and quadratic constraints g(x) ≥ 0 or = 0, with Jacobian J, the z that minimises

        ‖c − Jᵀz‖² + ‖g(x) ∘ z‖²,   with z ≥ 0 on the inequalities.

    Both terms vanish just when x meets the first-order conditions. The caller checks that.
    """
    from scipy.optimize import nnls  # slow to import

    cones, quadratics = program.cones, program.quadratics
    count = cones.rows + len(quadratics)
    if cones.rows > cones.linear or count * (count + program.size) > _LARGEST_DENSE:
        return None
    jacobian = np.vstack([program.matrix.toarray(), *(one.gradient(x) for one in quadratics)])
    values = np.append(program.matrix @ x + program.constant, [one.value(x) for one in quadratics])
    free = np.append(np.arange(cones.rows) < cones.zero, [one.equality for one in quadratics])
    system = np.vstack([jacobian.T, np.diag(values)])
    target = np.append(program.sign * program.objective, np.zeros(count))
    try:  # a free multiplier is the difference of two that are not negative
        parts = nnls(np.hstack([system, -system[:, free]]), target)[0]
    except (RuntimeError, ValueError):  # it ran out of iterations, or x overflows
        return None
    z: Array = parts[:count]
    z[free] -= parts[count:]
    return z
