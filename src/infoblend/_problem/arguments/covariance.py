"""Check a user's covariance, repair rounding damage, and take its root."""

from __future__ import annotations

import contextlib
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from infoblend._common.accurate import EIGENVALUE_ROUNDING, product
from infoblend._common.arrays import Array, MatrixLike, VectorLike, largest
from infoblend._common.errors import InputError, RepairWarning
from infoblend._common.labels import Names
from infoblend._problem import inputs
from infoblend._problem.covariance import (
    DENSE_LIMIT,
    Covariance,
    DenseCovariance,
    StructuredCovariance,
)

_ILL_CONDITIONED = 1e-7
REPAIR_TOLERANCE = 1e-3
_CORRELATION_TOLERANCE = 0.1  # so that a huge variance cannot excuse nonsense among small ones
_ASYMMETRY_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class FactorCovariance:
    """The covariance `loadings @ loadings.T + diag(diagonal)`, never formed in full.

    Attributes:
        loadings: A row for each variable and a column for each factor. Leave it out for
            independent coefficients.
        diagonal: Variances: one for all, or one for each variable.

    Examples:
        >>> import infoblend as ib
        >>> ib.Problem([1, 2], ib.FactorCovariance([[1], [2]], diagonal=1)).covariance
        array([[2., 2.],
               [2., 5.]])
    """

    loadings: MatrixLike | None = None
    diagonal: VectorLike | None = 0.0


def checked_covariance(given: Any, names: Names, *, repair: bool) -> Covariance:
    if isinstance(given, Covariance):
        return given
    if isinstance(given, FactorCovariance):
        return _structured(given, names)
    if len(names) > DENSE_LIMIT:
        raise InputError(
            f"covariance: a full matrix is limited to {DENSE_LIMIT:,} variables, not "
            f"{len(names):,}. Give it as factors plus a diagonal."
        )
    matrix = inputs.square(given, names, "covariance")
    refuse_negative(np.diag(matrix), names, "covariance: the variance")
    return _dense(_symmetric(matrix, names), repair)


def refuse_negative(values: Array, names: Names, what: str) -> None:
    place = int(values.argmin())
    if values[place] < -EIGENVALUE_ROUNDING * largest(values):
        raise InputError(
            f"{what} of {names[place]!r} is {values[place]:g}, which is negative (a covariance "
            "must be positive semidefinite, with no negative eigenvalue). Correct that entry."
        )


def _structured(given: FactorCovariance, names: Names) -> Covariance:
    diagonal = inputs.vector(given.diagonal, names, "diagonal", default=0.0)
    refuse_negative(diagonal, names, "diagonal: the variance")
    source = inputs.labelled(
        np.zeros((len(names), 0)) if given.loadings is None else given.loadings, names
    )
    loadings = inputs.numbers(source.values, "factors")
    if loadings.ndim == 1:
        loadings = loadings[:, None]
    if loadings.ndim != 2 or len(loadings) != len(names):
        raise InputError(
            f"factors must have {len(names)} rows, one for each variable, "
            f"but has shape {loadings.shape}."
        )
    if source.rows is not None:
        loadings = loadings[np.argsort(inputs.positions(source.rows, names, "factors"))]
    return StructuredCovariance(loadings, np.maximum(diagonal, 0.0))


def _symmetric(matrix: Array, names: Names) -> Array:
    scale = _deviations(matrix)
    difference = np.abs(matrix - matrix.T) / scale / scale[:, None]
    if difference.max() > _ASYMMETRY_TOLERANCE:
        row, column = np.unravel_index(difference.argmax(), matrix.shape)
        raise InputError(
            f"covariance is not symmetric: ({names[row]}, {names[column]}) is "
            f"{matrix[row, column]:.10g} but ({names[column]}, {names[row]}) is "
            f"{matrix[column, row]:.10g}. Make the two equal."
        )
    return np.asarray((matrix + matrix.T) / 2)


def _deviations(matrix: Array) -> Array:
    """What to divide by for correlations. A variance that is zero has no scale."""
    variances, peak = np.diag(matrix), largest(matrix) or 1.0
    return np.asarray(np.sqrt(np.where(variances > 0, variances, peak)))


def _dense(matrix: Array, repair: bool) -> DenseCovariance:
    scale = _deviations(matrix)  # correlations keep small variances accurate beside large ones
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    valid = values[0] >= -EIGENVALUE_ROUNDING * values[-1]
    if not valid:
        scale, correlated = np.ones_like(scale), values[0]
        values, vectors = np.linalg.eigh(matrix)
        _allow_repair(values[0], values[-1], correlated, repair)
    keep = values > len(values) * np.finfo(float).eps * values[-1]
    values, vectors = values[keep], vectors[:, keep]
    root = np.sqrt(values)[:, None] * vectors.T * scale
    if valid and len(values) and values[0] < _ILL_CONDITIONED * values[-1]:
        # Small eigenvalues lose digits to large ones. In their vectors' basis the matrix is nearly
        # diagonal, and a Cholesky factor of that keeps each one's own digits.
        basis = vectors / scale[:, None]
        with contextlib.suppress(np.linalg.LinAlgError):  # they were mere rounding, then
            factor = np.linalg.cholesky((basis.T @ product(matrix, basis))[::-1, ::-1])
            root = factor[::-1, ::-1].T @ vectors.T * scale
    root[:, ~matrix.any(axis=0)] = 0.0
    return DenseCovariance(root, matrix if valid else None)


def _allow_repair(smallest: float, greatest: float, correlated: float, repair: bool) -> None:
    finding = f"its smallest eigenvalue is {smallest:.4g}, and its largest {greatest:.4g}"
    slight = smallest >= -REPAIR_TOLERANCE * greatest and correlated >= -_CORRELATION_TOLERANCE
    if not (slight or repair):
        raise InputError(
            f"covariance is not positive semidefinite: {finding}. Correct it, or set "
            "repair = true (under [belief] in a file) to use the nearest valid matrix."
        )
    if correlated < -1e-8:
        warnings.warn(
            f"covariance was not positive semidefinite: {finding}. "
            "It was repaired by setting the negative eigenvalues to 0.",
            RepairWarning,
            stacklevel=5,
        )
