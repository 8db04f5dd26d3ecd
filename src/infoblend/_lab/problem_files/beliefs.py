"""The [belief] table: a mean and a spread given outright, or estimated from data."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from infoblend._common.arrays import frozen
from infoblend._common.checks import real
from infoblend._common.errors import InputError, listing
from infoblend._common.files import naming
from infoblend._common.labels import Names
from infoblend._common.results import INTERCEPT
from infoblend._lab.problem_files.arrays import Arrays
from infoblend._lab.problem_files.schema import BeliefSection, RunsSection
from infoblend._lab.sheets.runs import Layout, Sheet, fraction_places, read_sheet
from infoblend._problem import inputs
from infoblend._problem.arguments.belief import SPREADS, stated_covariance, variable_names
from infoblend._problem.arguments.covariance import FactorCovariance
from infoblend._problem.background import Background, span
from infoblend._problem.levels import levels_of, with_levels
from infoblend._problem.regression.priors import (
    Prior,
    Uncertainty,
    regression_prior,
    runs_of,
    sample_prior,
)
from infoblend._problem.runs import Response, Runs

_NEEDS = {
    "correlation": ("std", "relative_std"),
    "where": ("experiments", "samples"),
    "uncertainty": ("samples",),
    "prices": ("samples",),
    "experiments": ("outcome",),
    **dict.fromkeys(("error", "count", "blocks"), ("experiments",)),
}
_SPREAD_KEYS = (*SPREADS, "correlation", "factors", "diagonal")


@dataclass(frozen=True, eq=False)
class StatedBelief:
    """`arguments` are those of `Problem`."""

    variables: Names
    arguments: dict[str, Any]
    background: Background

    @property
    def chosen(self) -> Names:
        """The variables but for the intercept."""
        return self.variables[:-1] if self.arguments["intercept"] else self.variables


def read_belief(
    section: BeliefSection,
    arrays: Arrays,
    names: Names | None,
    default_mean: Any,
    noise: float | None,
    limited: list[str],
) -> StatedBelief:
    """Read the belief. `limited` names the other responses to read from its sheet."""
    given = {key for key, value in section if value is not None and value is not False}
    _check_keys(given)
    mean, spread = arrays.read(section.mean, "belief.mean"), _spread(section, arrays)
    outcomes = [section.outcome] if isinstance(section.outcome, str) else section.outcome or []
    notes, outcome = tuple(section.notes or ()), next(iter(outcomes), None)
    categories, runs, fit_notes = (
        tuple(section.categories or ()),
        None,
        tuple(section.fit_notes or ()),
    )
    response = section.response or "linear"
    tried = arrays.read(section.tried, "belief.tried")
    results = span(inputs.numbers(section.results, "belief.results")) if section.results else None
    if given & {"samples", "experiments"}:
        key = "samples" if "samples" in given else "experiments"
        table, path = arrays.table(getattr(section, key), f"belief.{key}", heading=outcome)
        with naming(path):
            sheet = read_sheet(table, _layout(section, names, outcomes, limited))
        prior = _estimated(section, sheet, mean, spread, noise)
        names, mean, spread = prior.variables, prior.mean, {"covariance": prior.covariance}
        notes += tuple(f"{path.name}: {note}" for note in sheet.notes)
        fit_notes += prior.notes
        noise, tried, outcome = prior.noise_variance or noise, prior.tried, prior.outcome
        results, categories, runs = prior.results, prior.categories, runs_of(prior)
    elif names and mean is None and default_mean is None and not spread:
        runs = replace(
            Runs.none(len(variable_names(names, None, None, intercept=section.intercept)), limited),
            noise=noise,
        )
        mean, response = np.zeros(runs.blends.shape[1]), section.response or "smooth"
        if response == "linear":
            raise InputError('belief.mean is missing. With no runs, the response must be "smooth".')
    elif mean is None and default_mean is None:
        raise InputError(
            "belief.mean is missing. Give it, or belief.experiments or belief.samples; or, to "
            "start from no runs, the variables."
        )
    elif not spread and default_mean is None:
        raise InputError("belief.covariance is missing. Give it, or std, or factors and diagonal.")
    mean, spread = default_mean if mean is None else mean, spread or {"std": 0.0}
    names = variable_names(names, mean, spread.get("covariance"), intercept=section.intercept)
    if tried is not None:
        tried = frozen(inputs.row_matrix(tried, names, "belief.tried")[0].toarray())
        if len(tried) != 2:
            raise InputError("belief.tried must have two rows: the least, and the most.")
    flags = {"noise_variance": noise, "repair": section.repair, "intercept": section.intercept}
    levels = {j for places in levels_of(categories, names) for j in places}
    chosen = names[:-1] if section.intercept else names
    fractions = tuple(j for j in fraction_places(section.as_fractions, chosen) if j not in levels)
    if section.runs is not None:
        runs = replace(_stored_runs(section.runs, len(names)), fit_version=section.fit_version or 1)
    background = Background(outcome, notes, fractions, tried, results, runs, categories=categories)
    background = replace(background.with_response(response), fit_notes=fit_notes)
    return StatedBelief(
        names, {"mean": mean, **spread, **flags, "categories": categories}, background
    )


def _check_keys(given: set[str]) -> None:
    for key, partners in _NEEDS.items():
        if key in given and not given & set(partners):
            raise InputError(f"belief.{key} needs belief.{' or belief.'.join(partners)} beside it.")
    spreads = given & {"covariance", "std", "relative_std", "samples"}
    spreads |= {"factors"} if given & {"factors", "diagonal"} else set()
    if len(spreads) > 1:
        raise InputError(
            f"belief gives the spread in several ways ({listing(sorted(spreads))}). Keep one."
        )
    if "samples" in given and (others := given & {"mean", "experiments", "outcome", "intercept"}):
        raise InputError(
            f"belief.samples gives the whole belief. Remove {listing(sorted(others))}."
        )
    if "samples" in given and "uncertainty" not in given:
        raise InputError(
            'belief.uncertainty is missing. Say "spread" if the coefficients vary as the rows '
            'do, or "standard-error" if the rows are noisy readings of fixed coefficients.'
        )


def _spread(section: BeliefSection, arrays: Arrays) -> dict[str, Any]:
    spread = {
        key: arrays.read(value, f"belief.{key}", symmetric=key in ("covariance", "correlation"))
        for key, value in section
        if key in _SPREAD_KEYS and value is not None
    }
    if spread.keys() & {"factors", "diagonal"}:
        return {"covariance": FactorCovariance(spread.get("factors"), spread.get("diagonal"))}
    return spread


def _estimated(
    section: BeliefSection, sheet: Sheet, mean: Any, spread: dict[str, Any], noise: float | None
) -> Prior:
    if sheet.outcomes is None:
        return sample_prior(sheet.blends, uncertainty=cast(Uncertainty, section.uncertainty))
    categories, blocks = section.categories or (), section.blocks or ()
    names = with_levels(sheet.blends, categories, blocks)[0].columns or ()
    if section.intercept:
        names = (*names, INTERCEPT)
    return regression_prior(
        sheet.blends,
        sheet.outcomes,
        noise_variance=noise,
        mean=mean,
        covariance=stated_covariance(spread, mean, names) if spread else None,
        intercept=section.intercept,
        standard_errors=sheet.standard_errors,
        readings=sheet.counts,
        categories=categories,
        blocks=blocks,
        response=cast(Response, section.response or "linear"),
        fit_version=section.fit_version or 1,
        others=sheet.others,
    )


def _layout(
    section: BeliefSection, names: Names | None, outcomes: list[str], limited: list[str]
) -> Layout:
    return Layout(
        names,
        outcomes,
        section.where or {},
        section.as_fractions,
        section.error,
        section.count,
        section.categories or (),
        section.blocks or (),
        section.prices,
        limited,
    )


def _stored_runs(section: RunsSection, size: int) -> Runs:
    count = len(section.results)
    blends = (
        inputs.numbers(section.blends, "belief.runs.blends")
        if section.blends
        else np.zeros((0, size))
    )
    results, variances, counts, blocks = (
        inputs.numbers(given, "belief.runs")
        for given in (
            section.results,
            section.variances or np.zeros(count),
            section.counts or np.ones(count),
            section.blocks or np.zeros((count, 0)),
        )
    )
    if blends.shape != (count, size) or not len(variances) == len(counts) == len(blocks) == count:
        raise InputError(f"belief.runs needs a blend of {size} numbers for each of its results.")
    if (variances < 0).any() or (counts < 1).any():
        raise InputError("belief.runs cannot have a variance below 0, or a count below 1.")
    noise = section.noise_variance
    if noise is not None:
        real(noise, "belief.runs.noise_variance", positive=True)
    others = {}
    for name, cells in (section.others or {}).items():
        readings = inputs.numbers([0 if cell == "none" else cell for cell in cells], name)
        if len(readings) != count:
            raise InputError(f'belief.runs needs a reading of {name}, or "none", for each result.')
        others[name] = np.where([cell == "none" for cell in cells], np.nan, readings)
    levels = {name: tuple(labels) for name, labels in (section.block_levels or {}).items()}
    if len(levels) not in (0, blocks.shape[1]):
        raise InputError("belief.runs.block_levels needs an entry for each column of blocks.")
    between = real(section.block_variance, "belief.runs.block_variance", least=0.0)
    arrays = frozen(blends), frozen(results), variances, counts, blocks.astype(int)
    return Runs(*arrays, noise, others, levels, between)
