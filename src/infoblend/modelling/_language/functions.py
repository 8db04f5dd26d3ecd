"""The functions that models are written with."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.errors import InputError
from infoblend.modelling._language.expressions import (
    Affine,
    Constraint,
    Quadratic,
    affine,
    concatenate,
    entry_sizes,
)
from infoblend.modelling._language.norms import Norm
from infoblend.modelling._language.operands import warn


def block(rows: Sequence[Sequence[Any]]) -> Affine:
    """A matrix from blocks, as `numpy.block` makes it.

    Args:
        rows: Each a list of expressions or constants. A vector counts as a row.

    Returns:
        The matrix.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import Builder, block
        >>> x = Builder().variable(2)
        >>> block([[x], [0, 1]]).at(np.array([5.0, 3.0]))
        array([[5., 3.],
               [0., 1.]])
    """
    pieces: list[Affine] = []
    layout, used = [], 0
    for row in rows:
        places = []
        for piece in map(affine, row):
            pieces.append(piece)
            places.append(used + np.atleast_2d(piece._places()))
            used += piece.size
        layout.append(places)
    try:
        whole = np.block(layout)
    except ValueError:
        shapes = [[places.shape for places in row] for row in layout]
        raise InputError(f"the blocks {shapes} do not fit. A vector counts as a row.") from None
    return concatenate(pieces)._entries(whole)


def norm(argument: Affine) -> Norm:
    """The Euclidean norm, for `norm(y) <= t` or an objective.

    Args:
        argument: A vector. A matrix gives one second-order cone for each row.

    Returns:
        An expression, which a constraint can only bound above.

    Examples:
        >>> from infoblend.modelling import Builder, norm
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(norm(x) <= 1)
        >>> model.maximise(x[0]).cones.second_order
        (3,)
    """
    argument = affine(argument)
    if argument.ndim > 2:
        raise InputError(f"norm() needs a vector or a matrix, not shape {argument.shape}.")
    return Norm(argument)


def psd(matrix: Affine, *, trace: float = math.inf) -> Constraint:
    """Say that a symmetric matrix is positive semidefinite.

    Args:
        matrix: Its lower triangle is what counts. An upper one that is neither that nor zero
            gets a warning.
        trace: A known bound on its trace. It is not imposed, but sharpens certified bounds.

    Returns:
        The constraint, to pass to `Builder.require`.

    Examples:
        >>> from infoblend.modelling import Builder, block, psd, solve
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(psd(block([[x[0], 2], [2, x[1]]])))
        >>> round(solve(model.minimise(x.sum())).objective, 4)
        4.0
    """
    matrix = affine(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"psd() needs a square matrix, not shape {matrix.shape}.")
    if not trace >= 0:
        raise InputError(f"trace bounds a semidefinite matrix's trace, so it cannot be {trace}.")
    if _triangles_differ(matrix):
        warn(
            "the triangles of this matrix differ, and psd() reads only the lower one. Make the "
            "variable with Builder.symmetric(), or pass (M + M.T) / 2."
        )
    return Constraint("semidefinite", matrix, trace)


def _triangles_differ(matrix: Affine) -> bool:
    lower = np.tril_indices(matrix.shape[0], -1)
    sizes, below, above = entry_sizes(matrix), matrix[lower], matrix[lower[::-1]]
    if not np.isfinite(sizes).all() or not sizes[lower[::-1]].any():
        return False
    # Rounding in a product such as AXAᵀ is relative to the entry's row and column.
    scale = np.sqrt(np.outer(sizes.max(axis=1), sizes.max(axis=0)))[lower]
    return bool((entry_sizes(below - above) > CHAIN_ROUNDING * scale).any())


def dot(left: Affine, right: Affine) -> Quadratic:
    """The inner product of two expressions, for a constraint or an objective.

    Args:
        left: An expression.
        right: Another with as many entries.

    Returns:
        The scalar.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import Builder, dot
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(dot(x[0], x[1]) >= 1)
        >>> model.minimise(x[0]).quadratics[0].value(np.array([2.0, 3.0]))
        5.0
    """
    left, right = affine(left), affine(right)
    if left.size != right.size:
        raise InputError(f"dot() needs equal sizes, not {left.size} and {right.size}.")
    if left.ndim == right.ndim == 2 and left.shape != right.shape and 1 not in left.shape:
        warn(f"dot() pairs the entries of {left.shape} and {right.shape} in order. It is no @.")
    product: Quadratic = left.reshape(-1) @ right.reshape(-1)
    return product


def sum_squares(argument: Affine) -> Quadratic:
    """The squared Euclidean norm, for a constraint or an objective.

    Args:
        argument: An expression of any shape.

    Returns:
        The scalar.

    Examples:
        >>> from infoblend.modelling import Builder, sum_squares
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(sum_squares(x) == 1)
        >>> model.maximise(x[0]).kind
        'qcqp'
    """
    return dot(argument, argument)
