"""Least-squares multipliers, for a local solver that gives only its point."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._checks.linearisation import Linearisation

_LARGEST_DENSE = 4_000_000  # entries


def estimated_multipliers(at: Linearisation, moves: Array) -> Array | None:
    """For constraints g(x) ≥ 0 or = 0, with Jacobian J, the z that minimises

        ‖moves ∘ (c − Jᵀz)‖² + ‖g(x) ∘ z‖²,   with z ≥ 0 on the inequalities.

    Both terms vanish just when x meets the first-order conditions. The caller checks that. The
    multiplier of a second-order cone is a multiple of its normal.
    """
    from scipy.optimize import nnls  # slow to import

    program, count = at.program, at.cone_count
    if count * (count + program.size) > _LARGEST_DENSE:
        return None
    normals = np.ones(len(at.values))
    for rows in program.cones.second_order_rows():
        tail = at.values[rows][1:]
        normals[rows][1:] = -tail / (np.linalg.norm(tail) or 1.0)
    jacobian = np.zeros((program.size, count))
    np.add.at(jacobian, (at.columns, at.cone_of[at.rows]), at.slopes * normals[at.rows])
    slacks = np.bincount(at.cone_of, normals * at.values, count)
    system = np.vstack([jacobian * moves[:, None], np.diag(slacks)])
    lengths, free = np.linalg.norm(system, axis=0) + np.finfo(float).tiny, at.is_equality
    system /= lengths
    target = np.append(at.gradient * moves, np.zeros(count))
    try:  # a free multiplier is the difference of two that are not negative
        parts = nnls(np.hstack([system, -system[:, free]]), target)[0]
    except (RuntimeError, ValueError):  # it ran out of iterations, or x overflows
        return None
    z: Array = parts[:count]
    z[free] -= parts[count:]
    dual = normals * (z / lengths)[at.cone_of]
    dual[program.cones.rows + np.array(list(at.prices), int)] = list(at.prices.values())
    return np.asarray(dual)
