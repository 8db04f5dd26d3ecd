"""The product cone of a program, and the one way that we store symmetric matrices.

A symmetric matrix is packed as its lower triangle, row by row, with the off-diagonal entries
times √2 so that inner products are kept.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse

ConeName: TypeAlias = Literal["zero", "nonnegative", "second_order", "semidefinite"]


def packed_size(order: int) -> int:
    return order * (order + 1) // 2


def packed_position(row: Array, column: Array) -> Array:
    high, low = np.maximum(row, column), np.minimum(row, column)
    return np.asarray(high * (high + 1) // 2 + low)


def triangle(order: int) -> tuple[Array, Array, Array]:
    """Row, column and scale factor of each packed entry."""
    rows, columns = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1.0, math.sqrt(2))


def pack(matrix: Array) -> Array:
    """Store a symmetric matrix as a vector, so that inner products are kept.

    Args:
        matrix: A symmetric array.

    Returns:
        Its lower triangle, row by row, with the off-diagonal entries times √2.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import pack
        >>> pack(np.array([[1, 1], [1, 3]])).round(3)
        array([1.   , 1.414, 3.   ])
    """
    rows, columns, factors = triangle(len(matrix))
    return np.asarray(matrix[rows, columns] * factors)


def unpack(packed: Array) -> Array:
    """The inverse of `pack`.

    Args:
        packed: A packed triangle.

    Returns:
        The symmetric matrix.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import unpack
        >>> unpack(np.array([1, 2**0.5, 3]))
        array([[1., 1.],
               [1., 3.]])
    """
    order = math.isqrt(2 * len(packed))
    return np.asarray((packed / triangle(order)[2])[packed_position(*np.indices((order, order)))])


def unpacking(order: int) -> Sparse:
    """`unpack` as a sparse matrix. Its transpose packs.

    Args:
        order: The number of rows of the symmetric matrix.

    Returns:
        The map from a packed triangle to all the entries, in C order.

    Examples:
        >>> from infoblend.modelling import unpacking
        >>> unpacking(2) @ [1, 2**0.5, 3]
        array([1., 1., 1., 3.])
    """
    places = packed_position(*np.indices((order, order))).ravel()
    return sparse.csr_array((1 / triangle(order)[2][places], places, np.arange(order**2 + 1)))


@dataclass(frozen=True)
class Cones:
    """The cones of a program's rows, which come in the order of these attributes.

    Attributes:
        zero: The number of rows that must be 0.
        nonnegative: The number that must be at least 0.
        second_order: The length of each cone that holds (t, y) with ‖y‖ ≤ t.
        semidefinite: The order of each packed matrix.

    Examples:
        >>> from infoblend.modelling import Cones
        >>> list(Cones(zero=1, second_order=(3,), semidefinite=(2,)).semidefinite_rows())
        [slice(4, 7, None)]
    """

    zero: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    semidefinite: tuple[int, ...] = ()

    @property
    def linear(self) -> int:
        """The number of zero and non-negative rows."""
        return self.zero + self.nonnegative

    @cached_property
    def _starts(self) -> Array:
        """The first row of each cone, counting every linear row as one, then the row count."""
        sizes = [*self.second_order, *map(packed_size, self.semidefinite)]
        return np.append(np.arange(self.linear), np.cumsum([self.linear, *sizes]))

    @property
    def rows(self) -> int:
        """The number of rows in all."""
        return int(self._starts[-1])

    def second_order_rows(self) -> Iterator[slice]:
        """The rows of each second-order cone."""
        starts = self._starts[self.linear :][: len(self.second_order) + 1].tolist()
        return map(slice, starts, starts[1:])

    def semidefinite_rows(self) -> Iterator[slice]:
        """The rows of each semidefinite block."""
        starts = self._starts[self.linear + len(self.second_order) :].tolist()
        return map(slice, starts, starts[1:])


def cone_maxima(cones: Cones, values: Array) -> Array:
    """The largest of the values within each cone."""
    linear = len(values) == cones.linear
    return values if linear else np.maximum.reduceat(values, cones._starts[:-1])


def spread_over_rows(cones: Cones, per_cone: Array) -> Array:
    return np.repeat(per_cone, np.diff(cones._starts))


def cone_numbers(cones: Cones) -> Array:
    """For each row, the number of its cone. Each linear row is a cone of its own."""
    return spread_over_rows(cones, np.arange(len(cones._starts) - 1))


def second_order_parts(cones: Cones, point: Array) -> tuple[Array, Array]:
    """The row of each second-order cone's t, and the length of its y."""
    starts = cones._starts[cones.linear :][: len(cones.second_order) + 1]
    heads, squares = starts[:-1], point[starts[0] : starts[-1]] ** 2
    squares[heads - starts[0]] = 0.0
    return heads, np.sqrt(np.add.reduceat(squares, heads - starts[0]))


def violations(cones: Cones, point: Array, *, dual: bool = False) -> Array:
    """How far the point lies outside each cone. The zero cone's dual is everything."""
    zero = np.zeros(cones.zero) if dual else np.abs(point[: cones.zero])
    heads, tails = second_order_parts(cones, point)
    blocks = [-np.linalg.eigvalsh(unpack(point[rows]))[0] for rows in cones.semidefinite_rows()]
    parts = [zero, -point[cones.zero : cones.linear], tails - point[heads], np.array(blocks)]
    return np.asarray(np.maximum(np.concatenate(parts), 0.0))


def into_dual_cone(cones: Cones, point: Array) -> Array:
    """A nearby point that lies in the dual cone."""
    moved = point.copy()
    moved[cones.zero : cones.linear] = np.maximum(point[cones.zero : cones.linear], 0.0)
    heads, tails = second_order_parts(cones, point)
    moved[heads] = np.maximum(point[heads], tails)
    for rows in cones.semidefinite_rows():
        values, vectors = np.linalg.eigh(unpack(point[rows]))
        moved[rows] = pack((vectors * np.maximum(values, 0.0)) @ vectors.T)
    return moved
