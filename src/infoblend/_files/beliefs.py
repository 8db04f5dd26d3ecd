"""The [belief] table: a mean and a spread given outright, or estimated from data."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from infoblend._common.errors import InputError, RepairWarning, listing
from infoblend._files.array_values import Arrays
from infoblend._files.problem_schema import BeliefSection
from infoblend._files.tables import Table
from infoblend._files.text import naming
from infoblend._model import inputs
from infoblend._model.covariance_input import FactorCovariance
from infoblend._model.priors import (
    checked_deviations,
    from_correlations,
    regression_prior,
    sample_prior,
)
from infoblend._model.problem import variable_names

_NEEDS = {
    "correlation": ("std", "relative_std"),
    "outcome": ("experiments",),
    "as_fractions": ("experiments",),
    "where": ("experiments", "samples"),
    "uncertainty": ("samples",),
    "experiments": ("outcome",),
}


@dataclass(frozen=True, eq=False)
class StatedBelief:
    variables: inputs.Names
    mean: Any
    covariance: Any
    noise_variance: float | None


def read_belief(
    section: BeliefSection,
    arrays: Arrays,
    names: inputs.Names | None,
    default_mean: Any,
    noise: float | None,
) -> StatedBelief:
    given = {key for key, value in section if value is not None and value is not False}
    for key, partners in _NEEDS.items():
        if key in given and not given & set(partners):
            raise InputError(f"belief.{key} needs belief.{' or belief.'.join(partners)} beside it.")
    spreads = given & {"covariance", "std", "relative_std", "samples"}
    spreads |= {"factors"} if given & {"factors", "diagonal"} else set()
    if len(spreads) > 1:
        raise InputError(
            f"belief gives the spread in several ways ({listing(sorted(spreads))}). Keep one."
        )
    mean = arrays.read(section.mean, "belief.mean")

    if "samples" in given:
        if given & {"mean", "experiments"}:
            raise InputError(
                "belief.samples gives the mean too. Remove belief.mean and belief.experiments."
            )
        if section.uncertainty is None:
            raise InputError(
                'belief.uncertainty is missing. Say "spread" if the coefficients vary as the rows '
                'do, or "standard-error" if the rows are noisy readings of fixed coefficients.'
            )
        prior = sample_prior(
            _data(section, "samples", arrays, names)[0], uncertainty=section.uncertainty
        )
        return StatedBelief(prior.variables, prior.mean, prior.covariance, noise)
    if "experiments" in given:
        blends, outcomes = _data(section, "experiments", arrays, names)
        before = _spread(section, arrays, blends.columns or (), mean) if spreads else None
        prior = regression_prior(
            blends, outcomes, noise_variance=noise, mean=mean, covariance=before
        )
        return StatedBelief(prior.variables, prior.mean, prior.covariance, prior.noise_variance)

    mean = default_mean if mean is None else mean
    if mean is None:
        raise InputError(
            "belief.mean is missing. Give it, or belief.experiments or belief.samples."
        )
    if not spreads and default_mean is None:
        raise InputError("belief.covariance is missing. Give it, or std, or factors and diagonal.")
    if "covariance" in given:
        covariance = arrays.read(section.covariance, "belief.covariance")
        return StatedBelief(variable_names(names, mean, covariance), mean, covariance, noise)
    names = variable_names(names, mean, None)
    return StatedBelief(names, mean, _spread(section, arrays, names, mean), noise)


def _spread(section: BeliefSection, arrays: Arrays, names: inputs.Names, mean: Any) -> Any:
    def read(key: str) -> Any:
        return arrays.read(getattr(section, key), f"belief.{key}")

    if section.covariance is not None:
        return read("covariance")
    if section.std is not None:
        deviations = checked_deviations(read("std"), names, "belief.std")
    elif section.relative_std is not None:
        shares = checked_deviations(read("relative_std"), names, "belief.relative_std")
        deviations = shares * np.abs(inputs.vector(mean, names, "belief.mean"))
    else:
        return FactorCovariance(read("factors"), read("diagonal"))
    if section.correlation is None:
        return FactorCovariance(diagonal=deviations**2)
    return from_correlations(deviations, read("correlation"), names)


def _data(
    section: BeliefSection, key: str, arrays: Arrays, names: inputs.Names | None
) -> tuple[inputs.Labelled, Any]:
    """The variables' columns of a table, and its outcome column if there is one."""
    table, path = arrays.table(getattr(section, key), f"belief.{key}")
    with naming(path):
        table.refuse_summary_rows()
        if names is None:
            _check_guessed_columns(table, path)
        for name, wanted in (section.where or {}).items():
            table = table.where(name, wanted)
        outcome = [] if section.outcome is None else [table.column(section.outcome)]
        if names is None or table.header is None:
            others = {*outcome, *map(table.column, section.where or {})}
            columns = [j for j in table.number_columns() if j not in others]
            names = names or (table.header and tuple(table.header[j] for j in columns))
            if names and len(names) != len(columns):
                raise InputError(f"it has {len(columns)} columns for {len(names)} variables.")
        else:
            columns = [table.column(name) for name in names]
        values = table.numbers(columns + outcome)
        blends = values[:, : len(columns)]
        if section.as_fractions:
            totals = blends.sum(axis=1)
            for row in np.flatnonzero(~(totals > 0) | (blends < 0).any(axis=1))[:1]:
                raise InputError(f"row {table.lines[row]} has a negative amount, or none at all.")
            blends = blends / totals[:, None]
    return inputs.Labelled(blends, None, names), values[:, len(columns) :]


def _check_guessed_columns(table: Table, path: Path) -> None:
    """With no `variables`, every column of numbers is one, so look for those that cannot be."""
    columns = table.number_columns()
    if table.header is None and len(columns) < len(table.rows[0]):
        raise InputError(
            f"row {table.lines[0]} could be a header or data. Give the columns names with letters."
        )
    for j in columns if len(table.rows) > 3 else ():
        if inputs.is_counting([row[j] for row in table.rows]):
            name = table.header[j] if table.header else j + 1
            raise InputError(
                f"column {name!r} only counts the rows. List the columns to use under variables."
            )
    if remarks := table.remarks():
        warnings.warn(
            f"{path}: the text in {listing(remarks)} was not used.", RepairWarning, stacklevel=2
        )
