"""The sizes of the blocks that are left after a chordal decomposition."""

import numpy as np
from scipy import sparse

from infoblend.modelling._program.cones import triangle
from infoblend.modelling._program.program import Program

_DENSE = 0.5  # with this share of its entries in use, a block is not worth splitting


def clique_orders(program: Program) -> list[int]:
    """Estimate the semidefinite blocks of a solver that splits sparse ones into cliques.

    Args:
        program: An entry of a block counts if it has a variable or a constant.

    Returns:
        The order of each clique of a chordal extension, by minimum degree.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import Builder, clique_orders, psd
        >>> model = Builder()
        >>> x = model.variable()
        >>> model.require(psd(x * np.eye(9) + np.eye(9, k=1) + np.eye(9, k=-1)))
        >>> max(clique_orders(model.minimise(x)))
        2
    """
    from scipy.sparse.linalg import splu  # slow to import

    used, orders = (abs(program.matrix).sum(axis=1) > 0) | (program.constant != 0), []
    for order, span in zip(
        program.cones.semidefinite, program.cones.semidefinite_rows(), strict=True
    ):
        if not order or used[span].mean() > _DENSE:
            orders.append(order)
            continue
        rows, columns, _ = (part[used[span]] for part in triangle(order))
        lower = sparse.csc_array((-np.ones(len(rows)), (rows, columns)), (order, order))
        # Nothing cancels in this matrix's factor, so each of its columns is a clique.
        dominant = sparse.csc_array(lower + lower.T + (order + 2) * sparse.eye_array(order))
        factor = splu(dominant, "MMD_AT_PLUS_A", 0.0, 1, options={"SymmetricMode": True}).L
        factor.sort_indices()
        counts = np.diff(factor.indptr)
        children = np.flatnonzero(counts > 1)
        parents = factor.indices[factor.indptr[children] + 1]
        orders += np.delete(counts, parents[counts[children] > counts[parents]]).tolist()
    return orders
