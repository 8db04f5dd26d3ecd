"""Polynomials of any degree, and the reduction that lifts them to quadratics.

A product of two sums is kept as it was written. Multiplying it out could cancel, and could make
very many terms.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeAlias

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend.modelling._language.expressions import (
    Affine,
    Expression,
    Quadratic,
    affine,
    check_product,
    concatenate,
)
from infoblend.modelling._language.operands import check_sum

Factor: TypeAlias = "Affine | Quadratic | SumOfProducts"

_HIGHEST_DEGREE = 100
_MOST_PRODUCTS = 8  # a quadratic with more stays one factor


class SumOfProducts:
    """One scalar: each term is a number times some scalar factors."""

    def __init__(self, *terms: tuple[float, tuple[Factor, ...]]) -> None:
        self.terms = terms
        self.degree: int = max((sum(map(_degree, factors)) for _, factors in terms), default=0)
        if self.degree > _HIGHEST_DEGREE:
            raise InputError(f"this has degree {self.degree}, and the limit is {_HIGHEST_DEGREE}.")

    def __add__(self, other: "SumOfProducts") -> "SumOfProducts":
        return SumOfProducts(*self.terms, *other.terms)

    def __mul__(self, other: "SumOfProducts") -> "SumOfProducts":
        if 1 in (len(self.terms), len(other.terms)) or not (self.degree and other.degree):
            return SumOfProducts(*((u * w, a + b) for u, a in self.terms for w, b in other.terms))
        return SumOfProducts((1.0, (self, other)))

    def power(self, exponent: int) -> "SumOfProducts":
        weight, factors = self.terms[0] if len(self.terms) == 1 else (1.0, (self,))
        return SumOfProducts((weight**exponent, factors * exponent))

    def at(self, x: Array) -> float:
        return float(sum(w * math.prod(one.at(x) for one in factors) for w, factors in self.terms))


class Polynomial(Expression):
    """An array of polynomials, from powers and from products with `*` or `@`.

    It takes arithmetic and indexing as a NumPy array does. A scalar of degree 2 is a `Quadratic`.

    Args:
        entries: An array of objects, one for each scalar.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import Builder
        >>> x = Builder().variable(2)
        >>> (x**3 - x * x[::-1]).at(np.array([1.0, 2.0]))
        array([-1.,  6.])
    """

    _generality = 3

    def __init__(self, entries: Array) -> None:
        self._entries = entries

    @property
    def shape(self) -> tuple[int, ...]:
        """As that of a NumPy array."""
        return tuple(self._entries.shape)

    @property
    def T(self) -> "Polynomial":
        """The transpose."""
        return Polynomial(self._entries.T)

    def __repr__(self) -> str:
        degree = max((one.degree for one in self._entries.flat), default=0)
        return f"<polynomial of degree {degree}{f' and shape {self.shape}' if self.shape else ''}>"

    def at(self, x: Array) -> Array:
        """The value at a point x of the program."""
        return np.reshape([one.at(x) for one in self._entries.flat], self.shape)

    def reshape(self, *shape: int | tuple[int, ...]) -> Any:
        """The same entries in another shape."""
        sides: Any = shape[0] if len(shape) == 1 else shape
        return _simplest(self._entries.reshape(sides))

    def sum(self, axis: int | tuple[int, ...] | None = None, out: None = None) -> Any:
        """The sum of all the entries, or along an axis.

        Args:
            axis: As in NumPy.
            out: Only there for `numpy.sum` to pass None.
        """
        nothing: Any = SumOfProducts()
        return _simplest(self._entries.sum(axis, initial=nothing))

    def trace(self) -> Any:
        """The sum of a matrix's diagonal."""
        return Polynomial(self._entries.diagonal()).sum()

    def __getitem__(self, key: Any) -> Any:
        return _simplest(self._entries[key])

    def __iter__(self) -> Iterator[Any]:
        return map(_simplest, self._entries)

    def __add__(self, other: Any) -> Any:
        return self._combined(other, np.add)

    def __mul__(self, other: Any) -> Any:
        return self._combined(other, np.multiply)

    def __pow__(self, power: Any) -> Any:
        is_whole = isinstance(power, int | float | np.integer) and power % 1 == 0
        if not (is_whole and 0 <= power <= _HIGHEST_DEGREE):
            raise InputError(f"a power must be a whole number from 0 to {_HIGHEST_DEGREE}.")
        powers = [one.power(int(power)) for one in self._entries.flat]
        return _simplest(np.array(powers, object).reshape(self.shape))

    def __matmul__(self, right: Any) -> Any:
        entries = _polynomial(right)._entries
        check_product(self.shape, entries.shape)
        return _simplest(self._entries @ entries)

    def __rmatmul__(self, left: Any) -> Any:
        return _polynomial(left) @ self

    def _combined(self, other: Any, operation: Callable[[Any, Any], Any]) -> Any:
        entries = _polynomial(other)._entries
        check_sum(self.shape, entries.shape)
        return _simplest(operation(self._entries, entries))


class Lifting:
    """Makes a polynomial quadratic, with a variable for each factor that is not affine.

    `define` gives a new variable that equals a quadratic. Equal products share theirs.
    """

    def __init__(self, define: Callable[[Quadratic], Affine]) -> None:
        self._define = define
        self._known: dict[Hashable, tuple[Affine, object]] = {}

    def quadratic(self, scalar: SumOfProducts) -> Affine | Quadratic:
        parts = [self._term(weight, factors) for weight, factors in scalar.terms]
        rest = concatenate([0, *(p._rest if isinstance(p, Quadratic) else p for p in parts)]).sum()
        products = [pair for p in parts if isinstance(p, Quadratic) for pair in p._products]
        return Quadratic(tuple(products), rest) if products else rest

    def _term(self, weight: float, factors: tuple[Factor, ...]) -> Any:
        if len(factors) < 2:
            only = factors[0] if factors else affine(1.0)
            return weight * (self.quadratic(only) if isinstance(only, SumOfProducts) else only)
        ordered = sorted(factors, key=_key)
        left, right = (self._affine(half) for half in (ordered[::2], ordered[1::2]))
        return (weight * left) * right

    def _affine(self, factors: list[Factor]) -> Affine:
        if (key := tuple(map(_key, factors))) not in self._known:
            value = self._term(1.0, tuple(factors))
            # Keeping the factors keeps their ids from being used again.
            self._known[key] = (
                self._define(value) if isinstance(value, Quadratic) else value,
                factors,
            )
        return self._known[key][0]


def scalars_of(polynomial: Polynomial) -> list[SumOfProducts]:
    return list(polynomial._entries.flat)


def _polynomial(value: Any) -> Polynomial:
    if isinstance(value, Polynomial):
        return value
    if not isinstance(value, Quadratic):
        array = affine(value)
        scalars = [_scalar(one) for one in array.reshape(-1)]
        return Polynomial(np.array(scalars, object).reshape(array.shape))
    if sum(left.size for left, _ in value._products) > _MOST_PRODUCTS:
        return Polynomial(np.array(SumOfProducts((1.0, (value,)))))
    pairs = (pair for vectors in value._products for pair in zip(*vectors, strict=True))
    return Polynomial(
        np.array(sum((_scalar(a) * _scalar(b) for a, b in pairs), _scalar(value._rest)))
    )


def _scalar(value: Affine) -> SumOfProducts:
    """A multiple of one variable is that variable with a weight, so that its powers are shared."""
    row, constant = value._coefficients, float(value._constant)
    if not row.data.any():
        return SumOfProducts(*[(constant, ())] * bool(constant))
    if row.nnz > 1 or constant:
        return SumOfProducts((1.0, (value,)))
    return SumOfProducts(
        (float(row.data[0]), (Affine(row.sign().power(2), np.zeros(()), value._owner),))
    )


def _simplest(entries: Any) -> Any:
    """A scalar of degree 2 or less needs no lifting, and any function takes it."""
    array = np.asarray(entries, object)
    if array.ndim or array.item().degree > 2:
        return Polynomial(array)
    return Lifting(NotImplemented).quadratic(array.item())


def _degree(factor: Factor) -> int:
    return factor.degree if isinstance(factor, SumOfProducts) else 1 + isinstance(factor, Quadratic)


def _key(factor: Factor) -> tuple[Any, ...]:
    if not isinstance(factor, Affine):
        return 1, id(factor)
    row = factor._coefficients
    return (
        0,
        tuple(row.indices.tolist()),
        row.data.tobytes(),
        float(factor._constant),
        factor._owner or 0,
    )


# Products of affine and quadratic expressions come here when they are neither.
Expression._as_polynomial = _polynomial  # type: ignore[assignment, method-assign]
