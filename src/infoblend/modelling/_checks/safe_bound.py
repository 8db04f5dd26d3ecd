"""Safe bounds: those that hold for any dual point, however inexact.

Write the program as: minimise cᵀx, with the slack s = Ax + b in a cone. Take any feasible x, and
any vector z with an entry for each row, such as a solver's dual point. Then

    cᵀx = −bᵀz + zᵀs + rᵀx,    where r = c − Aᵀz is the dual residual.

If z is in the dual cone then zᵀs ≥ 0, and rᵀx is charged against the limits on |x| (Neumaier and
Shcherbina 2004, Math. Program. 99). A semidefinite block of z may also stay outside its cone, at
the price of its least eigenvalue times the block's largest trace (Jansson, Chaykin and Keil 2007,
SIAM J. Numer. Anal. 46). They round in a set direction, where we add a margin to each sum.
"""

import math

import numpy as np

from infoblend._common.accurate import SAFETY_MARGIN
from infoblend._common.arrays import Array
from infoblend._common.errors import wrong_kind
from infoblend.modelling._checks.dual_repair import repaired
from infoblend.modelling._program.cones import into_dual_cone, unpack
from infoblend.modelling._program.program import Program


def certified_bound(program: Program, dual: Array | None) -> float:
    """A bound on the objective at every feasible point within the program's limits.

    Args:
        program: A conic program, whose variables were given a `limit`.
        dual: Any dual point, however inexact.

    Returns:
        An upper bound when maximising, and a lower one when minimising. It is infinite when the
        dual point proves nothing.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import Builder, certified_bound
        >>> model = Builder()
        >>> x = model.variable(limit=10)
        >>> model.require(x <= 3)
        >>> [round(certified_bound(model.maximise(x), np.array([z])), 6) for z in (1.0, 0.99)]
        [3.0, 3.07]
    """
    if dual is not None and not program.quadratics and np.shape(dual) != (program.cones.rows,):
        wanted = f"a vector of {program.cones.rows} numbers"
        raise wrong_kind("dual", wanted, dual, "Pass this program's solution.dual.")
    if dual is None or program.quadratics or not np.isfinite(dual).all():
        return -program.sign * math.inf
    inside = into_dual_cone(program.cones, dual)
    best = _lower_bound(program, inside)
    if program.cones.semidefinite:
        best = max(best, _lower_bound(program, repaired(program, inside)))
    return program.offset + program.sign * best


def _lower_bound(program: Program, z: Array) -> float:
    cost, matrix = program.sign * program.objective, program.matrix
    limits = np.full(program.size, np.inf) if program.limits is None else program.limits
    error = np.abs(cost - z @ matrix) + SAFETY_MARGIN * (np.abs(cost) + np.abs(z) @ abs(matrix))
    charge = error[error > 0] @ limits[error > 0]
    terms = program.constant[z != 0] * z[z != 0]
    traces = program.traces or (math.inf,) * len(program.cones.semidefinite)
    for rows, trace in zip(program.cones.semidefinite_rows(), traces, strict=True):
        values = np.linalg.eigvalsh(unpack(z[rows]))
        deficit = SAFETY_MARGIN * np.abs(values).max() - values[0]
        if deficit > 0:
            implied = abs(matrix[rows]) @ limits + np.abs(program.constant[rows])
            charge += deficit * min(trace, np.trace(unpack(implied)))
    total = float(-terms.sum() - SAFETY_MARGIN * np.abs(terms).sum() - charge)
    return -math.inf if math.isnan(total) else total
