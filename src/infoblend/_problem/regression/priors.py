"""Beliefs from data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from infoblend._common.arrays import Array, MatrixLike, VectorLike, frozen
from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError, listing, unknown, wrong_kind
from infoblend._common.labels import Names
from infoblend._common.results import INTERCEPT, Result
from infoblend._common.text import columns
from infoblend._problem import inputs
from infoblend._problem.arguments.covariance import FactorCovariance, checked_covariance
from infoblend._problem.background import Background, span
from infoblend._problem.covariance import DENSE_LIMIT
from infoblend._problem.levels import levels_of, with_levels
from infoblend._problem.regression.linear import Fit, linear_fit
from infoblend._problem.regression.responses import smooth_fit
from infoblend._problem.regression.sample_checks import doubts_about_samples
from infoblend._problem.runs import NEWEST_FIT, Response, Runs, fits_a_smooth_response

Uncertainty: TypeAlias = Literal["spread", "standard-error"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prior(Result):
    """A belief estimated from data, ready to pass to `Problem`.

    Attributes:
        mean: The estimated coefficients.
        covariance: Their covariance.
        rows: How many rows of data were used.
        noise_variance: Of one measurement. This and the rest come only from a regression.
        intercept: Whether the last variable is a constant.
        outcome: The name of what was measured.
        r_squared: The share of the outcomes' variance that the fit explains.
        outliers: The rows that the others cannot explain. They were used all the same.
        tried: Two rows: the least and the most of each variable in the data.
        results: The least and the most that the data's runs gave.
        response: `linear` or `smooth`. If smooth, `mean` and `covariance` are only the trend.
        categories: The names of the categories.

    Examples:
        >>> import infoblend as ib
        >>> prior = ib.regression_prior([[1, 0], [0, 1], [1, 1]], [3, 4, 7.3])
        >>> ib.Problem(prior, upper=1).mean
        array([3.1, 4.1])
    """

    mean: Array
    covariance: Array
    rows: int
    noise_variance: float | None = None
    intercept: bool = False
    outcome: str | None = None
    r_squared: float | None = None
    outliers: tuple[str, ...] = ()
    tried: Array | None = None
    results: Array | None = None
    response: Response = "linear"
    categories: tuple[str, ...] = ()
    _runs: Runs | None = None

    def _body(self) -> list[str]:
        entries = zip(self.variables, self.mean, np.sqrt(np.diag(self.covariance)), strict=True)
        return [columns([[name, f"{mean: .6g}", f"± {std:.3g}"] for name, mean, std in entries])]

    def _background(self, names: Names, outcome: str | None) -> Background:
        order = inputs.positions(names, self.variables, "the prior")
        tried = None if self.tried is None else frozen(self.tried[:, order])
        runs = self._runs and replace(self._runs, blends=frozen(self._runs.blends[:, order]))
        return Background(
            outcome or self.outcome,
            fit_notes=self.notes,
            tried=tried,
            results=self.results,
            runs=runs,
            response=self.response,
            categories=self.categories,
        )


def regression_prior(
    blends: MatrixLike,
    outcomes: VectorLike,
    *,
    noise_variance: float | None = None,
    mean: VectorLike | None = None,
    covariance: MatrixLike | FactorCovariance | None = None,
    intercept: bool = False,
    standard_errors: VectorLike | None = None,
    readings: VectorLike | None = None,
    categories: Sequence[str] = (),
    blocks: Sequence[str] = (),
    response: Response = "linear",
    others: Mapping[str, VectorLike] | None = None,
    fit_version: int = NEWEST_FIT,
) -> Prior:
    """Bayesian linear regression of the outcomes on past blends.

    Args:
        blends: One past blend in each row. The columns' labels name the variables.
        outcomes: What each one gave.
        noise_variance: By default the least-squares residual variance, then taken as known.
        mean: Of the belief before the data. 0 by default.
        covariance: Of the belief before the data, which is flat without it.
        intercept: Add a constant, as a last variable named `intercept`.
        standard_errors: Of each outcome, which weight the fit. 0 stands for the usual noise.
        readings: How many readings each outcome is the mean of.
        categories: Columns of levels to choose among. Each level becomes a variable `name=level`.
        blocks: Columns of levels, such as the day, that are allowed for and not chosen.
        response: `smooth` lets the outcome curve, by a Gaussian process.
        others: Other measured columns by name, with NaN for a gap, for a problem's `limits`.
        fit_version: 1 for the priors that a smooth response had in infoblend 0.1.

    Returns:
        The belief. Its notes say how well it fits, and warn of outliers, of data that want an
        intercept, and of an outcome that is plainly not linear.

    Raises:
        InputError: The blends cannot tell some variables apart, or say nothing of the noise.

    Examples:
        >>> import infoblend as ib
        >>> prior = ib.regression_prior([[0], [1], [2], [3]], [5, 7, 9, 12], intercept=True)
        >>> prior.variables, prior.mean
        (('x1', 'intercept'), array([2.3, 4.8]))
    """
    if response not in get_args(Response):
        raise unknown("response", response, get_args(Response))
    table, chosen, codes, block_levels = with_levels(blends, categories, blocks)
    design, names = _table(table, "experiments")
    if intercept:
        design = np.column_stack([design, np.ones(len(design))])
        names = inputs.distinct_names([*names, INTERCEPT], "experiments")
    labels = inputs.with_labels(blends).rows
    runs = Runs(
        frozen(design),
        frozen(_for_each_run(outcomes, labels, len(design), "outcomes")),
        _positive(standard_errors, labels, len(design), "standard_errors", 0.0) ** 2,
        _positive(readings, labels, len(design), "readings", 1.0),
        codes if codes.size else np.zeros((len(design), 0), int),
        None if noise_variance is None else real(noise_variance, "noise_variance", positive=True),
        _other_responses(others, labels, len(design)),
        block_levels,
        fit_version=whole(fit_version, "fit_version", 1, NEWEST_FIT),
    )
    before = None
    if covariance is not None:
        root = checked_covariance(covariance, names, repair=False).root_matrix()
        before = inputs.vector(mean, names, "mean", default=0.0), root
    elif mean is not None:
        raise InputError("a mean before the experiments needs a std or a covariance to go with it.")
    levels = levels_of(chosen, names)
    if response == "linear":
        fit = linear_fit(runs, names, levels, before)
    elif before is None:
        fit = smooth_fit(runs, names, levels)
    else:
        raise InputError(
            "a smooth response is fitted to the runs alone. Leave out mean and spread."
        )
    runs = replace(runs, between=fit.between) if fit.between else runs
    outcome = name if isinstance(name := getattr(outcomes, "name", None), str) else None
    odd = tuple(dict.fromkeys(f"row {labels[i] if labels else i + 1}" for i in fit.outliers))
    return Prior(
        variables=names,
        notes=_notes(fit, runs, outcome, names, odd, response),
        mean=frozen(fit.mean),
        covariance=frozen(fit.root.T @ fit.root),
        rows=len(design),
        noise_variance=fit.noise,
        intercept=bool(intercept),
        outcome=outcome,
        r_squared=fit.r_squared,
        outliers=odd,
        tried=span(design),
        results=span(runs.results),
        response=response,
        categories=chosen,
        _runs=runs if fits_a_smooth_response(runs.blends, 0) else None,
    )


def _notes(
    fit: Fit,
    runs: Runs,
    outcome: str | None,
    names: Names,
    odd: tuple[str, ...],
    response: Response,
) -> tuple[str, ...]:
    weighted = runs.variances.any() or np.ptp(runs.counts)
    kind = "Weighted regression" if weighted else "Regression"
    quality = "" if fit.r_squared is None else f"R² {fit.r_squared:.3f}, "
    if response == "smooth":
        kind, quality = "Smooth fit", quality.replace(", ", " for runs left out, ")
    notes = [
        f"{kind} of {outcome or 'the outcome'} on "
        f"{listing(names, 12)}: {len(runs):,} runs, noise variance {fit.noise:.5g} ({fit.source}), "
        f"{quality}{len(odd) or 'no'} outlier{'' if len(odd) == 1 else 's'}."
    ]
    if odd:
        notes.append(f"Warning: far from what the other runs predict, but used: {listing(odd)}.")
    if runs.blocks.size:
        notes.append("Every value is that of an average block.")
    return (*notes, *fit.notes)


def _for_each_run(given: Any, labels: Names | None, count: int, field: str) -> Array:
    """In the order of the experiments, or by their labels if both have them."""
    values = inputs.numbers(inputs.labelled(given).values, field).ravel()
    if len(values) != count:
        raise InputError(f"there are {count} experiments but {len(values)} {field}.")
    named = inputs.with_labels(given).rows
    if labels and named and labels != named:
        return inputs.vector(given, inputs.distinct_names(labels, "experiments"), field)
    return values


def _other_responses(given: Any, labels: Names | None, count: int) -> dict[str, Array]:
    if given is not None and not hasattr(given, "items"):
        raise wrong_kind("others", "a dict of columns, or a DataFrame", given)
    found = {}
    for name, column in () if given is None else given.items():
        source = inputs.labelled(column)
        cells = np.asarray(source.values, object)
        is_gap = (cells != cells) | np.equal(cells, np.array(None))
        readings, gaps = (
            _for_each_run(replace(source, values=part), labels, count, f"readings of {name}")
            for part in (np.where(is_gap, 0.0, cells).tolist(), is_gap.astype(float))
        )
        found[str(name)] = np.where(gaps > 0, np.nan, readings)
    return found


def _positive(given: Any, labels: Names | None, count: int, field: str, default: float) -> Array:
    if given is None:
        return np.full(count, default)
    values = _for_each_run(given, labels, count, field)
    for i in np.flatnonzero(values < default)[:1]:
        raise InputError(
            f"{field}: entry {i + 1} is {values[i]:g}, but must be at least {default:g}."
        )
    return values


def runs_of(prior: Prior) -> Runs | None:
    return prior._runs


def sample_prior(samples: MatrixLike, *, uncertainty: Uncertainty) -> Prior:
    """The sample mean and covariance of observed coefficients.

    Args:
        samples: One observation of all the coefficients in each row.
        uncertainty: `spread` is how the coefficients vary from one occasion to the next.
            `standard-error` is the doubt about their average: the spread over the number of rows.

    Returns:
        The belief, which has no noise variance.

    Examples:
        >>> import infoblend as ib
        >>> ib.sample_prior([[1, 0], [3, 4]], uncertainty="spread").covariance
        array([[2., 4.],
               [4., 8.]])
    """
    if uncertainty not in get_args(Uncertainty):
        raise unknown("uncertainty", uncertainty, get_args(Uncertainty))
    rows, names = _table(samples, "samples")
    if len(rows) < 2:
        raise InputError("samples needs at least two rows to show any spread.")
    covariance = np.atleast_2d(np.cov(rows, rowvar=False))
    divisor = len(rows) if uncertainty == "standard-error" else 1
    return Prior(
        variables=names,
        notes=doubts_about_samples(rows, names),
        mean=frozen(rows.mean(axis=0)),
        covariance=frozen(covariance / divisor),
        rows=len(rows),
    )


def _table(given: Any, field: str) -> tuple[Array, Names]:
    source = inputs.labelled(given)
    rows = inputs.numbers(source.values, field)
    if rows.ndim != 2 or rows.size == 0 or rows.shape[1] > DENSE_LIMIT:
        raise InputError(
            f"{field} must be a table with a column for each of at most {DENSE_LIMIT:,} "
            f"variables, not of shape {rows.shape}."
        )
    names = source.columns or [f"x{j + 1}" for j in range(rows.shape[1])]
    return rows, inputs.distinct_names(names, field)
