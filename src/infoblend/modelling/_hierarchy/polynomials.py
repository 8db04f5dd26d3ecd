"""Polynomials in numbered variables, where the number 0 stands for the constant 1.

A monomial is a row of such numbers: [0, 3] is v₃, and [3, 3] is its square.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse, largest


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Σ weights[k]·monomials[k]. A monomial may come more than once."""

    monomials: Array
    weights: Array

    @classmethod
    def linear(cls, row: Sparse) -> "Polynomial":
        """row·[1, v]."""
        return cls(row.indices[:, None], row.data)

    @classmethod
    def quadratic(cls, matrix: Sparse) -> "Polynomial":
        """[1, v]ᵀ·matrix·[1, v]."""
        entries = sparse.coo_array(sparse.triu(matrix) + sparse.tril(matrix, -1).T)
        entries.eliminate_zeros()
        return cls(np.column_stack([entries.row, entries.col]), entries.data)

    @property
    def degree(self) -> int:
        return int(self.monomials.shape[1])

    @cached_property
    def variables(self) -> frozenset[int]:
        return frozenset(self.monomials.ravel().tolist()) - {0}

    def normalised(self) -> "Polynomial":
        return self.times(1 / (largest(self.weights) or 1.0))

    def at(self, points: Array) -> Array:
        """The value at each row [1, v]."""
        return np.asarray(points[..., self.monomials].prod(axis=-1) @ self.weights)

    def times(self, factor: float) -> "Polynomial":
        return Polynomial(self.monomials, factor * self.weights)

    def __add__(self, other: "Polynomial") -> "Polynomial":
        monomials = np.vstack([self.monomials, other.monomials])
        return Polynomial(monomials, np.append(self.weights, other.weights))

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        weights = np.outer(self.weights, other.weights).ravel()
        return Polynomial(products(self.monomials, other.monomials), weights)


ONE = Polynomial(np.zeros((1, 0), int), np.ones(1))


def monomials_up_to(degree: int, variables: Iterable[int]) -> Array:
    """The constant comes first, and then the variables themselves."""
    return np.array(list(combinations_with_replacement([0, *sorted(variables)], degree)), int)


def products(left: Array, right: Array) -> Array:
    """Each monomial on the left times each on the right, in C order."""
    return np.hstack([np.repeat(left, len(right), axis=0), np.tile(right, (len(left), 1))])


class MomentIndex:
    """A numbering of the monomials that have a moment. The constant is number 0."""

    def __init__(self, monomials: Array) -> None:
        self._base = int(monomials.max(initial=0)) + 1
        self._keys, first = np.unique(self._key(monomials), return_index=True)
        self.monomials = monomials[first]

    def holds(self, polynomial: Polynomial) -> bool:
        return bool(np.isin(self._key(polynomial.monomials), self._keys).all())

    def expectations(self, polynomial: Polynomial, monomials: Array) -> Sparse:
        """A row for each monomial: the mean of it times the polynomial, over all the moments."""
        keys = self._key(products(monomials, polynomial.monomials))
        columns = np.searchsorted(self._keys, keys)
        assert np.array_equal(self._keys[columns], keys), "a monomial lies in no clique"
        rows = np.repeat(np.arange(len(monomials)), len(polynomial.weights))
        weights = np.tile(polynomial.weights, len(monomials))
        matrix = sparse.csr_array((weights, (rows, columns)), (len(monomials), len(self._keys)))
        matrix.eliminate_zeros()
        return matrix

    def _key(self, monomials: Array) -> Array:
        """The sorted numbers as the digits of one, so that leading zeros change nothing."""
        places = self._base ** np.arange(monomials.shape[1], dtype=np.int64)[::-1]
        return np.asarray(np.sort(monomials, axis=1) @ places)
