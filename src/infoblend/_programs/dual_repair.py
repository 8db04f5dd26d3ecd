"""Move a rough dual point's residual to where a certificate pays least for it.

Any dual point gives a bound, so these steps need no proof: they only make it lower.
"""

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse, largest
from infoblend._programs.cones import (
    Cones,
    into_dual_cone,
    second_order_parts,
    spread_over_rows,
    unpack,
)
from infoblend._programs.program import Program

_NEWTON_STEPS = 2
_SHIFTS = np.geomspace(1e-12, 1, 120)  # the δ that are tried, as shares of the largest entry
_RIDGE = 1e-10  # keeps a step's system definite where no multiplier can move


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
        target, part = cost[loose] - z[first:] @ whole[first:], whole[:first]
        for _ in range(_NEWTON_STEPS):
            step = _along_faces(cones, moved[:first], part, target - moved[:first] @ part)
            moved[:first] = into_dual_cone(cones, moved[:first] + step)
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


def _along_faces(cones: Cones, z: Array, matrix: Sparse, residual: Array) -> Array:
    """The least step with stepᵀ·matrix = residual. Each cone's part is weighed against its size,
    and may not leave the tangent plane of a cone whose boundary it is on."""
    from scipy.sparse.linalg import spsolve  # slow to import

    owners = spread_over_rows(cones, np.arange(cones.linear + len(cones.second_order)))
    heads, tails = second_order_parts(cones, z)
    sizes = np.abs(np.append(z[: cones.linear], z[heads]))
    sizes[: cones.zero] = largest(sizes)
    weights = sizes[owners]
    normal = -z
    normal[: cones.linear], normal[heads] = 0.0, tails
    normal /= np.sqrt(2 * weights + (weights == 0))
    normals = sparse.csr_array((normal, (owners, np.arange(cones.rows))))
    across = normals @ matrix
    system = sparse.csc_array(matrix.T @ (matrix * weights[:, None]) - across.T @ across)
    ridge = _RIDGE * (largest(system.diagonal()) or 1.0)
    prices = spsolve(system + ridge * sparse.eye_array(len(residual), format="csc"), residual)
    return np.asarray(weights * (matrix @ prices) - (across @ prices) @ normals)
