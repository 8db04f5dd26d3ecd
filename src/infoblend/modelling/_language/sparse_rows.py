"""Two sparse operations by index arithmetic. On small expressions SciPy's spend most of their time
on checking intermediate arrays."""

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse


def chosen_rows(matrix: Sparse, rows: Array) -> Sparse:
    starts = matrix.indptr[rows]
    pointers, owners, offsets = _runs(matrix.indptr[rows + 1] - starts)
    source = starts[owners] + offsets
    arrays = matrix.data[source], matrix.indices[source], pointers
    return sparse.csr_array(arrays, (len(rows), matrix.shape[1]))


def kronecker(left: Array | Sparse, right: Array | int) -> Sparse:
    """left ⊗ right, where a vector counts as a row and a number as the identity of that order."""
    (data, indices, starts, width), (others, columns, firsts, span) = _parts(left), _parts(right)
    counts = np.diff(firsts)
    pointers, owners, offsets = _runs(np.outer(np.diff(starts), counts).ravel())
    outer, inner = np.divmod(owners, max(len(counts), 1))
    major, minor = np.divmod(offsets, counts[inner])
    major, minor = major + starts[outer], minor + firsts[inner]
    arrays = data[major] * others[minor], indices[major] * span + columns[minor], pointers
    return sparse.csr_array(arrays, (len(pointers) - 1, width * span))


def _runs(counts: Array) -> tuple[Array, Array, Array]:
    """For rows of these lengths: their pointers, and each entry's row and place within it."""
    pointers = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=pointers[1:])
    owners = np.repeat(np.arange(len(counts)), counts)
    return pointers, owners, np.arange(pointers[-1]) - pointers[owners]


def _parts(matrix: Array | Sparse | int) -> tuple[Array, Array, Array, int]:
    """Its entries, their columns, the rows' pointers and its width."""
    if isinstance(matrix, int):
        return np.ones(matrix), np.arange(matrix), np.arange(matrix + 1), matrix
    if not isinstance(matrix, np.ndarray):
        rows = sparse.csr_array(matrix if matrix.ndim == 2 else matrix.reshape(1, -1))
        return rows.data, rows.indices.astype(np.int64), rows.indptr, rows.shape[1]
    matrix = np.atleast_2d(matrix)
    owners, columns = np.nonzero(matrix)
    pointers = np.searchsorted(owners, np.arange(len(matrix) + 1))
    return matrix[owners, columns], columns, pointers, matrix.shape[1]
