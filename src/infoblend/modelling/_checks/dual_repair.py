"""Repair a rough dual point z, so that it meets the dual equations Aᵀz = c.

None of this needs a proof: the caller checks the result, or charges a bound for what is left.
"""

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse, largest
from infoblend.modelling._program.cones import (
    Cones,
    into_dual_cone,
    second_order_parts,
    spread_over_rows,
    unpack,
)
from infoblend.modelling._program.program import Program

_NEWTON_STEPS = 2
_SHIFTS = np.geomspace(1e-12, 1, 120)  # the δ that are tried, as shares of the largest entry
_RIDGE = 1e-10  # keeps a step's system definite where no multiplier can move


def polished_dual(program: Program, x: Array, z: Array) -> Array:
    """For an SOCP with an accurate x. A solver that takes a cone for a quadratic constraint, as
    Gurobi does, gives duals with half the digits of its objective. Their error lies along the
    cone's surface, where a step of δ costs only δ² in the duality gap.
    """
    cones, z = program.cones, into_dual_cone(program.cones, z)
    rows = np.arange(cones.zero, cones.linear)
    slack = program.matrix @ x + program.constant
    z[rows[z[rows] <= slack[rows]]] = 0.0  # complementary slackness
    return newton_steps(cones, z, program.matrix, program.sign * program.objective)


def repaired(program: Program, z: Array) -> Array:
    """The same z with almost no residual, and in the dual cone but for its semidefinite blocks.

    A variable that stands alone in an entry of such a block passes its residual to that entry. The
    others, the loose ones, first pass theirs on by Newton steps along the faces of the other cones.
    """
    matrix, cost = program.matrix, program.sign * program.objective
    first = next(program.cones.semidefinite_rows()).start
    counts = np.diff(matrix.indptr)
    rows = first + np.flatnonzero(counts[first:] == 1)
    columns, entries = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    weight = np.bincount(columns, entries**2, program.size)
    loose, moved = np.flatnonzero(weight == 0), z.copy()
    if len(loose) and z[:first].any():
        cones = Cones(program.cones.zero, program.cones.nonnegative, program.cones.second_order)
        whole = matrix[:, loose]
        target = cost[loose] - z[first:] @ whole[first:]
        moved[:first] = newton_steps(cones, z[:first], whole[:first], target)
    residual = cost - moved @ matrix
    moved[rows] += entries * (residual / np.where(weight > 0, weight, np.inf))[columns]
    for block, trace in zip(program.cones.semidefinite_rows(), program.traces or (), strict=False):
        corner = program.constant[block.start]
        bare = block.stop > block.start + 1 and not counts[block.start]
        if bare and 0 < corner < trace < np.inf:
            moved[block.start] = _best_corner(unpack(moved[block]), trace / corner)
    return moved


def _best_corner(dual: Array, price: float) -> float:
    """A corner that holds no variable is free to choose. It is paid for once, and the block's
    most negative eigenvalue −δ at `price`. For each δ, the Schur complement gives the least corner.
    """
    values, vectors = np.linalg.eigh(dual[1:, 1:])
    shifts = max(-values[0], 0.0) + (largest(dual) or 1.0) * _SHIFTS
    corners = (dual[0, 1:] @ vectors) ** 2 @ (1 / (values[:, None] + shifts)) - shifts
    return float(corners[(corners + price * shifts).argmin()])


def newton_steps(cones: Cones, z: Array, matrix: Sparse, target: Array) -> Array:
    """Towards zᵀ·matrix = target, staying in the dual cone, which has no semidefinite block."""
    for _ in range(_NEWTON_STEPS):
        z = into_dual_cone(cones, z + _along_faces(cones, z, matrix, target - z @ matrix))
    return z


def _along_faces(cones: Cones, z: Array, matrix: Sparse, residual: Array) -> Array:
    """The step of least weighted norm with stepᵀ·matrix = residual, by the normal equations.

    As in affine scaling, each cone's part is weighed against its size. It may not leave the
    tangent plane of a cone whose boundary it is on.
    """
    from scipy.sparse.linalg import spsolve  # slow to import

    owners = spread_over_rows(cones, np.arange(cones.linear + len(cones.second_order)))
    heads, tails = second_order_parts(cones, z)
    sizes = np.abs(np.append(z[: cones.linear], z[heads]))
    sizes[: cones.zero] = largest(sizes)
    weights = sizes[owners]
    normal = -z
    normal[: cones.linear], normal[heads] = 0.0, tails
    normal /= np.sqrt(np.where(weights > 0, 2 * weights, 1.0))
    normals = sparse.csr_array((normal, (owners, np.arange(cones.rows))))
    across = normals @ matrix
    system = sparse.csc_array(matrix.T @ (matrix * weights[:, None]) - across.T @ across)
    ridge = _RIDGE * (largest(system.diagonal()) or 1.0)
    prices = spsolve(system + ridge * sparse.eye_array(len(residual), format="csc"), residual)
    return np.asarray(weights * (matrix @ prices) - (across @ prices) @ normals)
