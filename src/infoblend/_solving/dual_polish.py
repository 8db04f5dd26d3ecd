"""Mend a second-order cone program's dual point.

A solver that takes a cone for a quadratic constraint, as Gurobi does, gives duals with half the
digits of its objective. Their error lies along the cone's surface, where a step of δ costs only δ²
in the duality gap, so a least-squares step along it restores the dual equations.
"""

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, largest
from infoblend._programs.cones import into_dual_cone
from infoblend._programs.program import Program

_MOST_ITERATIONS = 1_000  # of LSQR, which keeps this far cheaper than a solve
_SHRINKAGE = 1e-6  # of the error in the equations: more digits than any tolerance needs


def polished_dual(program: Program, x: Array, dual: Array) -> Array:
    """A nearby point of the dual cone that meets the dual equations better. It is not checked."""
    from scipy.sparse.linalg import lsqr

    cones = program.cones
    dual = into_dual_cone(cones, dual)
    inequalities = slice(cones.zero, cones.linear)
    slack = program.matrix @ x + program.constant
    dual[inequalities] *= dual[inequalities] > slack[inequalities]  # an idle row has no price
    # Each entry may move in proportion to its room, which keeps it in the cone.
    room = dual.copy()
    room[: cones.zero] = largest(dual)
    heads, along = np.arange(cones.rows), np.zeros(cones.rows)
    for rows in cones.second_order_rows():
        head, tail = dual[rows.start], slice(rows.start + 1, rows.stop)
        length = float(np.linalg.norm(dual[tail]))
        room[rows.start], room[tail] = head - length, head
        heads[tail], along[tail] = rows.start, dual[tail] * head / (length or 1.0)
    steps = sparse.diags_array(room) + sparse.coo_array(
        (along, (heads, np.arange(cones.rows))), (cones.rows, cones.rows)
    )
    error = program.sign * program.objective - dual @ program.matrix
    weights = lsqr(
        program.matrix.T @ steps, error, atol=0, btol=_SHRINKAGE, iter_lim=_MOST_ITERATIONS
    )[0]
    return into_dual_cone(cones, dual + steps @ weights)
