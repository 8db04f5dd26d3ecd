"""How large rounding errors get, and sums computed as if in twice the working precision."""

import math

import numpy as np

from infoblend._common.arrays import Array, Sparse

# Each is relative to the size of the numbers that went in.
ROUNDING = 16 * float(np.finfo(float).eps)  # of a plain sum
SAFETY_MARGIN = 1e-12  # covers the long sums and the eigenvalues in a safe bound
EIGENVALUE_ROUNDING = 1e-11  # a covariance may be this indefinite with nothing said
CHAIN_ROUNDING = 1e-9  # of a long calculation, such as a least-squares fit
SOLVER_ERROR = 1e-6  # of a solver's answer
_SPLITTER = 2.0**27 + 1  # cuts a double into two halves whose products are exact (Dekker)


def residual(constant: Array, matrix: Sparse, x: Array) -> Array:
    """constant − matrix·x for a CSR matrix, rounded once at the end."""
    count = len(constant)
    products, lost = _exact_products(-matrix.data, x[matrix.indices])

    # Each term is cut at one binary place for its row, so that the upper parts add up exactly.
    rows = np.repeat(np.arange(count), np.diff(matrix.indptr))
    terms, owners = np.append(products, constant), np.append(rows, np.arange(count))
    pivots = np.ldexp(4.0, np.frexp(np.bincount(owners, np.abs(terms), count))[1])[owners]
    upper = (pivots + terms) - pivots
    rest = np.bincount(owners, terms - upper, count) + np.bincount(rows, lost, count)
    return np.asarray(np.bincount(owners, upper, count) + rest)


def image(matrix: Sparse, x: Array, constant: Array | None = None) -> Array:
    """matrix·x + constant for a CSR matrix, rounded once at the end."""
    return residual(np.zeros(matrix.shape[0]) if constant is None else constant, matrix, -x)


def dot(left: Array, right: Array) -> float:
    """The inner product, rounded once at the end."""
    products, lost = _exact_products(left, right)
    return math.fsum([*products.tolist(), lost.sum()])


def product(left: Array, right: Array) -> Array:
    """A matrix product with about six more digits, where its terms cancel (Ozaki's splitting)."""
    balance = np.ldexp(1.0, np.frexp(np.abs(right).max(axis=1))[1])
    left, right = left * balance, right / balance[:, None]
    left_high, right_high = _leading_bits(left), _leading_bits(right.T).T
    rest = left_high @ (right - right_high) + (left - left_high) @ right
    return np.asarray(left_high @ right_high + rest)


def _exact_products(left: Array, right: Array) -> tuple[Array, Array]:
    """Each product as it is rounded, and what that rounding lost."""
    products = left * right
    (left_high, left_low), (right_high, right_low) = _halves(left), _halves(right)
    lost = left_high * right_high - products + left_high * right_low + left_low * right_high
    return products, lost + left_low * right_low


def _leading_bits(rows: Array) -> Array:
    """Each row on a grid of 20 bits, so that sums of 8,192 products of them are exact."""
    pivots = np.ldexp(1.5, np.frexp(np.abs(rows).max(axis=1, keepdims=True))[1] + 32)
    return np.asarray((rows + pivots) - pivots)


def _halves(values: Array) -> tuple[Array, Array]:
    stretched = _SPLITTER * values
    high = stretched - (stretched - values)
    return high, values - high
