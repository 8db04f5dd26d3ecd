"""Polynomials in numbered variables, where the number 0 stands for the constant 1.

A monomial is a row of such numbers: [0, 3] is v₃, and [3, 3] is its square.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse
from infoblend.modelling._exact.terms import Terms, degree


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Σ weights[k]·monomials[k]. A monomial may come more than once."""

    monomials: Array
    weights: Array

    @classmethod
    def of(cls, terms: Terms) -> "Polynomial":
        """Each coefficient is rounded, and column j gets the number j + 1."""
        width = max(degree(terms), 1)
        numbers = [(-1,) * (width - len(monomial)) + monomial for monomial in terms]
        weights = np.array([float(weight) for weight in terms.values()])
        return cls(np.array(numbers, int).reshape(-1, width) + 1, weights)

    @property
    def degree(self) -> int:
        return int(self.monomials.shape[1])

    @cached_property
    def variables(self) -> frozenset[int]:
        return frozenset(self.monomials.ravel().tolist()) - {0}

    def times(self, factor: float) -> "Polynomial":
        return Polynomial(self.monomials, factor * self.weights)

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
        self._base, self._width = int(monomials.max(initial=0)) + 1, monomials.shape[1]
        self._keys, first = np.unique(self._key(monomials), return_index=True)
        self.monomials = monomials[first]

    def holds(self, polynomial: Polynomial) -> bool:
        if polynomial.degree > self._width or polynomial.monomials.max(initial=0) >= self._base:
            return False
        return bool(np.isin(self._key(polynomial.monomials), self._keys).all())

    def places(self, monomials: Array) -> Array:
        keys = self._key(monomials)
        places = np.searchsorted(self._keys, keys)
        assert np.array_equal(self._keys[places], keys), "a monomial lies in no clique"
        return places

    def expectations(self, polynomial: Polynomial, monomials: Array) -> Sparse:
        """A row for each monomial: the mean of it times the polynomial, over all the moments."""
        columns = self.places(products(monomials, polynomial.monomials))
        rows = np.repeat(np.arange(len(monomials)), len(polynomial.weights))
        weights = np.tile(polynomial.weights, len(monomials))
        matrix = sparse.csr_array((weights, (rows, columns)), (len(monomials), len(self._keys)))
        matrix.eliminate_zeros()
        return matrix

    def _key(self, monomials: Array) -> Array:
        """The sorted numbers as the digits of one, so that leading zeros change nothing."""
        digits = np.sort(monomials, axis=1)[:, -self._width :]
        kind = np.int64 if self._base**self._width < 2**63 else object
        places = np.array([self._base**k for k in reversed(range(digits.shape[1]))], kind)
        return np.asarray(digits.astype(kind) @ places)
