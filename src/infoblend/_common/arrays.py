"""Array types and the few helpers that several layers share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse array; SciPy ships no types


def frozen(values: Any) -> Array:
    """A read-only copy, so that results and problems cannot be changed by accident."""
    array = np.array(values, dtype=float)
    array.setflags(write=False)
    return array


def row_dots(left: Array, right: Array) -> Array:
    """The inner product of each row of `left` with the same row of `right`."""
    return np.asarray(np.einsum("...i,...i->...", left, right))


def unit_rows(rows: Array) -> Array:
    """Each row divided by its length; a zero row stays zero."""
    lengths = np.sqrt(row_dots(rows, rows))[..., None]
    return np.asarray(rows / np.where(lengths > 0, lengths, 1.0))


def largest(values: Array) -> float:
    """The largest magnitude, or 0 for an empty array."""
    return float(np.abs(values).max(initial=0.0))


def triangular_root(matrix: Array) -> Array:
    """An upper triangular R with RᵀR = matrixᵀ·matrix, and so with half the nonzeros."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
