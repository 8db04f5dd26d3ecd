"""Beliefs from data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from infoblend._common.arrays import Array, frozen, largest, triangular_root
from infoblend._common.checks import real
from infoblend._common.errors import InputError, listing, unknown
from infoblend._model import inputs
from infoblend._model.covariance import DENSE_LIMIT
from infoblend._model.covariance_input import checked_covariance, refuse_negative


@dataclass(frozen=True, eq=False)
class Prior:
    """A belief estimated from data, ready to pass to `Problem`."""

    variables: inputs.Names
    mean: Array
    covariance: Array
    noise_variance: float | None = None


def regression_prior(
    blends: Any,
    outcomes: Any,
    *,
    noise_variance: float | None = None,
    mean: Any = None,
    covariance: Any = None,
) -> Prior:
    """Bayesian linear regression of the outcomes on past blends, one in each row.

    The belief before the data is flat unless `covariance` (and `mean`, 0 by default) is given.
    Unless given, the noise is the least-squares residual variance, and is then taken as known.
    """
    design, names = _table(blends, "experiments")
    results = inputs.numbers(inputs.labelled(outcomes).values, "outcomes").ravel()
    if len(results) != len(design):
        raise InputError(f"there are {len(design)} experiments but {len(results)} outcomes.")
    runs, named = inputs.with_labels(blends).rows, inputs.with_labels(outcomes).rows
    if runs and named and runs != named:
        results = inputs.vector(outcomes, inputs.distinct_names(runs, "experiments"), "outcomes")
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1.0
    left, singular, right = np.linalg.svd(design / lengths, full_matrices=False)
    rank = int((singular > 1e-10 * singular[0]).sum())
    if covariance is None and rank < len(names):
        loose = np.flatnonzero((right[:rank] ** 2).sum(axis=0) < 1 - 1e-6)
        raise InputError(
            f"the experiments cannot tell apart {listing(names[j] for j in loose)}. Add "
            "experiments, "
            "or give a belief to start from (std or covariance)."
        )
    if covariance is None and mean is not None:
        raise InputError("a mean before the experiments needs a std or a covariance to go with it.")
    if noise_variance is None:
        noise_variance = _residual_variance(left[:, :rank], results)
    noise = real(noise_variance, "noise_variance", positive=True)

    if covariance is None:
        inverse = right.T / singular / lengths[:, None]
        centre, root = inverse @ (left.T @ results), noise**0.5 * inverse.T
    else:
        centre = inputs.vector(mean, names, "mean", default=0.0)
        root = checked_covariance(covariance, names, repair=False).root_matrix()
        whitened = design @ root.T / noise**0.5
        triangle = triangular_root(np.vstack([whitened, np.eye(len(root))]))
        root = np.linalg.solve(triangle.T, root)
        centre = centre + root.T @ (root @ (design.T @ (results - design @ centre))) / noise
    return Prior(names, frozen(centre), frozen(root.T @ root), noise)


def sample_prior(samples: Any, *, uncertainty: str) -> Prior:
    """The sample mean and covariance of observed coefficients, one observation in each row.

    `uncertainty="spread"` is how the coefficients vary from one occasion to the next.
    `"standard-error"` is the doubt about their average: the spread over the number of rows.
    """
    if uncertainty not in ("spread", "standard-error"):
        raise unknown("uncertainty", uncertainty, ["spread", "standard-error"])
    rows, names = _table(samples, "samples")
    if len(rows) < 2:
        raise InputError("samples needs at least two rows to show any spread.")
    covariance = np.atleast_2d(np.cov(rows, rowvar=False))
    divisor = len(rows) if uncertainty == "standard-error" else 1
    return Prior(names, frozen(rows.mean(axis=0)), frozen(covariance / divisor))


def from_correlations(deviations: Array, correlation: Any, names: inputs.Names) -> Array:
    matrix = inputs.square(correlation, names, "correlation")
    if largest(np.diag(matrix) - 1) > 1e-6 or largest(matrix) > 1 + 1e-6:
        raise InputError("correlation must have 1 on its diagonal, and entries from -1 to 1.")
    return np.asarray(matrix * np.outer(deviations, deviations))


def checked_deviations(given: Any, names: inputs.Names, field: str) -> Array:
    """A number for all, or one for each variable."""
    scalar = isinstance(given, int | float)
    deviations = inputs.vector(given, names, field, default=0.0 if scalar else None)
    refuse_negative(deviations, names, f"{field}: the standard deviation")
    return deviations


def _table(given: Any, field: str) -> tuple[Array, inputs.Names]:
    source = inputs.labelled(given)
    rows = inputs.numbers(source.values, field)
    if rows.ndim != 2 or rows.size == 0 or rows.shape[1] > DENSE_LIMIT:
        raise InputError(
            f"{field} must be a table with a column for each of at most {DENSE_LIMIT:,} "
            f"variables, not of shape {rows.shape}."
        )
    names = source.columns or [f"x{j + 1}" for j in range(rows.shape[1])]
    return rows, inputs.distinct_names(names, field)


def _residual_variance(basis: Array, results: Array) -> float:
    residuals = results - basis @ (basis.T @ results)
    spare = len(results) - basis.shape[1]
    if spare < 1 or largest(residuals) <= 1e-12 * largest(results):
        raise InputError(
            "the experiments are fitted exactly, so they say nothing of the noise. "
            "Give noise_variance, or add experiments."
        )
    return float(residuals @ residuals / spare)
