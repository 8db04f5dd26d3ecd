"""Array types and the few helpers that several layers share."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse array; SciPy ships no types


class SparseLike(Protocol):
    """A SciPy sparse array or matrix."""

    def toarray(self) -> Array: ...


# What users may pass. A pandas object is an ArrayLike, and its labels are matched by name.
VectorLike: TypeAlias = ArrayLike | Mapping[str, float]
MatrixLike: TypeAlias = VectorLike | SparseLike | Sequence[VectorLike] | Mapping[str, VectorLike]


class RowWise:
    """A dataclass each of whose fields has a row for every member of one batch, or is None."""

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(None if part is None else part[rows] for part in vars(self).values()))


def frozen(values: Any) -> Array:
    """A read-only copy, so that results and problems cannot be changed by accident."""
    array = np.array(values, dtype=float)
    array.setflags(write=False)
    return array


def row_dots(left: Array, right: Array) -> Array:
    """The inner product of each row of `left` with the same row of `right`."""
    return np.asarray(np.vecdot(left, right))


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


def power_of_two(values: Array) -> Array:
    """The power of two nearest to each value. Scaling by one rounds nothing."""
    return np.asarray(np.exp2(np.round(np.log2(values))))


def group_sums(groups: Array, values: Array, count: int) -> Array:
    """The sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)  # an empty one is of ints


def group_maxima(groups: Array, values: Array, count: int) -> Array:
    """The largest value in each of `count` groups, or 0 if that is more."""
    maxima = np.zeros(count)
    np.maximum.at(maxima, groups, values)
    return maxima


def group_minima(groups: Array, values: Array, count: int) -> Array:
    """The least value in each of `count` groups, or infinity for an empty one."""
    minima = np.full(count, np.inf)
    np.minimum.at(minima, groups, values)
    return minima


def group_quartiles(groups: Array, values: Array, count: int) -> Array:
    """The lower quartile of each of `count` groups, or 0 for an empty one."""
    sizes = np.bincount(groups, minlength=count)
    ordered = np.append(values[np.lexsort((values, groups))], 0.0)
    return np.asarray(ordered[np.where(sizes > 0, np.cumsum(sizes) - sizes + sizes // 4, -1)])
