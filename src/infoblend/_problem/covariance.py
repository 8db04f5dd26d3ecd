"""Covariances held as a root L with Σ = LᵀL, which no update can make indefinite.

Methods take and return vectors as rows, so that a batch is one matrix product.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse, row_dots, triangular_root
from infoblend._common.errors import InputError

DENSE_LIMIT = 5_000


class SparseRoot(NamedTuple):
    """A root of Σ in the form `base - left @ right`, for cone programs."""

    base: Sparse
    left: Array
    right: Array


class Covariance(ABC):
    """A positive semidefinite matrix that is used through products alone."""

    size: int
    root_rows: int

    @abstractmethod
    def root(self, x: Array) -> Array:
        """Lx for each row x."""

    @abstractmethod
    def root_transposed(self, w: Array) -> Array:
        """Lᵀw for each row w."""

    @abstractmethod
    def blocks(self, indices: Array) -> Array:
        """The principal submatrix for each row of indices; the index `size` picks zeros."""

    @abstractmethod
    def diagonal(self) -> Array:
        """The variances."""

    @abstractmethod
    def solve_shifted(self, shift: float, x: Array) -> Array:
        """(Σ + shift·I)⁻¹x for each row x."""

    @abstractmethod
    def leading(self, count: int) -> tuple[Array, Array]:
        """At most `count` largest eigenvalues, and their eigenvectors as rows."""

    @abstractmethod
    def contracted(self, direction: Array, weight: float) -> "Covariance":
        """The covariance whose root is (I − weight·eeᵀ)L, for e = `direction`."""

    @abstractmethod
    def in_units(self, units: Array) -> "Covariance":
        """The covariance that goes with z = x / units: its root is L·diag(units)."""

    @abstractmethod
    def sparse_root(self) -> SparseRoot:
        """A root with few nonzeros."""

    def in_sparse_basis(self, w: Array) -> Array:
        """Given w = Lx, the same product with the sparse root."""
        return w

    def from_sparse_basis(self, w: Array) -> Array:
        """The inverse of `in_sparse_basis`."""
        return w

    @cached_property
    def deviations(self) -> Array:
        return np.asarray(np.sqrt(self.diagonal()))

    def times(self, x: Array) -> Array:
        return self.root_transposed(self.root(x))

    def variance(self, x: Array) -> Array:
        root_x = self.root(x)
        return row_dots(root_x, root_x)

    def root_matrix(self) -> Array:
        if self.size > DENSE_LIMIT:
            raise InputError(
                f"this needs the covariance as a full matrix, and the limit for that is "
                f"{DENSE_LIMIT:,} variables, not {self.size:,}. Use the default policy."
            )
        return self.root(np.eye(self.size)).T

    def matrix(self) -> Array:
        root = self.root_matrix()
        return np.asarray(root.T @ root)


class DenseCovariance(Covariance):
    """Σ = LᵀL with L stored in full; L has as many rows as Σ has rank."""

    def __init__(self, root: Array, stated: Array | None = None) -> None:
        self._stated = stated  # kept, so that files and certificates hold the user's own numbers
        self._root = root if len(root) else np.zeros((1, root.shape[1]))
        self.root_rows, self.size = self._root.shape

    @cached_property
    def _padded(self) -> Array:
        return np.pad(self.matrix(), (0, 1))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        _, singular, vectors = np.linalg.svd(self._root, full_matrices=False)
        return singular**2, vectors

    @cached_property
    def _triangular(self) -> tuple[Array, Array]:
        return np.linalg.qr(self._root)

    def root(self, x: Array) -> Array:
        return np.asarray(x @ self._root.T)

    def root_transposed(self, w: Array) -> Array:
        return np.asarray(w @ self._root)

    def root_matrix(self) -> Array:
        return self._root

    def matrix(self) -> Array:
        return super().matrix() if self._stated is None else self._stated.copy()

    def blocks(self, indices: Array) -> Array:
        places = (indices * (self.size + 1))[:, :, None] + indices[:, None, :]
        return np.asarray(self._padded.take(places))

    def diagonal(self) -> Array:
        return row_dots(self._root.T, self._root.T)

    def solve_shifted(self, shift: float, x: Array) -> Array:
        values, vectors = self._spectrum
        inside = x @ vectors.T
        solved = (inside / (values + shift)) @ vectors
        if len(values) < self.size:
            solved += (x - inside @ vectors) / shift
        return np.asarray(solved)

    def leading(self, count: int) -> tuple[Array, Array]:
        values, vectors = self._spectrum
        return values[:count], vectors[:count]

    def contracted(self, direction: Array, weight: float) -> Covariance:
        return DenseCovariance(self._root - np.outer(weight * direction, direction @ self._root))

    def in_units(self, units: Array) -> Covariance:
        return DenseCovariance(self._root * units)

    def sparse_root(self) -> SparseRoot:
        triangle = sparse.csr_array(self._triangular[1])
        return SparseRoot(triangle, np.zeros((triangle.shape[0], 0)), np.zeros((0, self.size)))

    def in_sparse_basis(self, w: Array) -> Array:
        return np.asarray(w @ self._triangular[0])

    def from_sparse_basis(self, w: Array) -> Array:
        return np.asarray(w @ self._triangular[0].T)


class StructuredCovariance(Covariance):
    """Σ = FFᵀ + diag(D) − GᵀG, where each measurement has added one row to G.

    The root is [Fᵀ; diag(√D)] − WᵀG, so memory grows with n, never with n².
    """

    def __init__(
        self,
        loadings: Array,
        specific: Array,
        gains: Array | None = None,
        weights: Array | None = None,
    ) -> None:
        self.loadings, self.specific = loadings, specific
        self.size, self._factors = loadings.shape
        self.root_rows = self._factors + self.size
        self.gains = np.zeros((0, self.size)) if gains is None else gains
        self._weights = np.zeros((0, self.root_rows)) if weights is None else weights
        self._specific_deviations = np.sqrt(specific)

    @cached_property
    def low_rank(self) -> tuple[Array, Array]:
        """U and the signs s in Σ = diag(D) + U diag(s) Uᵀ."""
        signs = np.concatenate([np.ones(self._factors), -np.ones(len(self.gains))])
        return np.hstack([self.loadings, self.gains.T]), signs

    def root(self, x: Array) -> Array:
        root_x = np.empty((*x.shape[:-1], self.root_rows))
        root_x[..., : self._factors] = x @ self.loadings
        np.multiply(x, self._specific_deviations, out=root_x[..., self._factors :])
        if len(self.gains):
            root_x -= (x @ self.gains.T) @ self._weights
        return root_x

    def root_transposed(self, w: Array) -> Array:
        product = w[..., : self._factors] @ self.loadings.T
        product += w[..., self._factors :] * self._specific_deviations
        if len(self.gains):
            product -= (w @ self._weights.T) @ self.gains
        return np.asarray(product)

    def blocks(self, indices: Array) -> Array:
        columns, signs = self.low_rank
        real = indices < self.size
        rows = columns[indices * real] * real[:, :, None]
        blocks = (rows * signs) @ rows.transpose(0, 2, 1)
        along = np.arange(indices.shape[1])
        blocks[:, along, along] += self.specific[indices * real] * real
        return np.asarray(blocks)

    def diagonal(self) -> Array:
        columns, signs = self.low_rank
        return np.asarray(np.maximum(self.specific + columns**2 @ signs, 0.0))

    def solve_shifted(self, shift: float, x: Array) -> Array:
        """By Woodbury's identity."""
        (columns, signs), inverse = self.low_rank, 1 / (self.specific + shift)
        capacitance = np.diag(signs) + (columns.T * inverse) @ columns
        solved = np.linalg.solve(capacitance, ((x * inverse) @ columns).T).T @ -columns.T
        solved += x
        solved *= inverse
        return np.asarray(solved)

    def leading(self, count: int) -> tuple[Array, Array]:
        if self.size <= max(4 * count, 64):
            return DenseCovariance(self.root_matrix()).leading(count)
        if not self.diagonal().any():
            return np.zeros(1), np.eye(1, self.size)
        from scipy.sparse.linalg import LinearOperator, eigsh

        operator = LinearOperator((self.size,) * 2, matvec=lambda x: self.times(x.ravel()))
        start = np.random.default_rng(0).standard_normal(self.size)
        values, vectors = eigsh(operator, k=count, which="LA", v0=start, tol=1e-10)
        return np.maximum(values[::-1], 0.0), vectors.T[::-1]

    def contracted(self, direction: Array, weight: float) -> Covariance:
        updated = StructuredCovariance(
            self.loadings,
            self.specific,
            np.vstack([self.gains, self.root_transposed(direction)]),
            np.vstack([self._weights, weight * direction]),
        )
        if len(updated.gains) < self.size:
            return updated
        # The stored updates have outgrown the full matrix.
        return DenseCovariance(triangular_root(updated.root_matrix()))

    def in_units(self, units: Array) -> Covariance:
        loadings, specific = self.loadings * units[:, None], self.specific * units**2
        return StructuredCovariance(loadings, specific, self.gains * units, self._weights)

    def sparse_root(self) -> SparseRoot:
        base = sparse.vstack(
            [sparse.csr_array(self.loadings.T), sparse.diags_array(self._specific_deviations)],
            format="csr",
        )
        return SparseRoot(base, self._weights.T, self.gains)
