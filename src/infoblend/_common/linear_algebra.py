"""Standard steps that several layers take: rank, geometric scaling and bound propagation."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, Sparse, largest

DEPENDENT = 1e-13  # what rounding leaves of a repeated column whose entries are about 1
_GEOMETRIC_PASSES = 30
_SETTLED = 0.05  # a change in the logarithms that rounding to a power of two would hide


def pivoted_qr(
    matrix: Array, least_pivot: float = DEPENDENT, *, with_q: bool = True
) -> tuple[Array, Array, Array]:
    """Q, R and an order with matrix[:, order] ≈ QR. The rank is len(R), and R starts triangular."""
    from scipy.linalg import qr  # slow to import

    *q, triangle, order = qr(matrix, mode="economic" if with_q else "r", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > least_pivot).sum())
    return q[0][:, :rank] if with_q else np.zeros(0), triangle[:rank], order


def geometric_scales(matrix: Sparse) -> tuple[Array, Array]:
    """Row and column factors that bring the entries' geometric means to 1, whatever the units."""
    entries = matrix.tocoo()
    present = entries.data != 0
    logs = np.log(np.abs(entries.data[present]))
    shifts = [np.zeros(side) for side in matrix.shape]
    for turn, axis in enumerate((0, 1) * _GEOMETRIC_PASSES):
        index, side = entries.coords[axis][present], matrix.shape[axis]
        means = np.bincount(index, logs, side) / np.maximum(np.bincount(index, minlength=side), 1)
        shifts[axis] -= means
        logs -= means[index]
        if turn and largest(means) < _SETTLED:
            break
    return np.exp(shifts[0]), np.exp(shifts[1])


def propagated(
    systems: Sequence[tuple[Sparse, Array]], lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The bounds on x, tightened by each system Ax ≤ b in turn. They err on the wide side.

    A row limits each of its variables to what is left once the others take their least.
    """
    limit = np.array([-lower, upper])
    for matrix, rhs in systems:
        count, columns, sizes = len(rhs), matrix.indices, np.abs(matrix.data)
        rows = np.repeat(np.arange(count), np.diff(matrix.indptr))
        side = np.where(matrix.data > 0, 1, 0)
        least = -sizes * limit[1 - side, columns]
        endless = np.isinf(least)
        least[endless] = 0.0
        others = np.bincount(rows, least, count)[rows] - least
        margin = ROUNDING * (np.abs(rhs) + np.bincount(rows, np.abs(least), count))[rows]
        allowed = (rhs[rows] - others + margin) / sizes
        known = np.bincount(rows, endless, count)[rows] == endless
        np.minimum.at(limit, (side[known], columns[known]), allowed[known])
    return -limit[0], limit[1]


def components(first: Array, second: Array, count: int) -> Array:
    """For each of `count` nodes, the number of its connected component under these edges."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    edges = sparse.csr_array((np.ones(len(first)), (first, second)), (count, count))
    return np.asarray(connected_components(edges, directed=False)[1])
