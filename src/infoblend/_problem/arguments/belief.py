"""The ways to state a belief's variables and spread, and the aversion to its risk."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from scipy.special import chdtri, ndtri

from infoblend._common.arrays import Array, largest
from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError, unknown
from infoblend._common.labels import Names, label_key
from infoblend._common.results import INTERCEPT
from infoblend._problem import inputs
from infoblend._problem.arguments.covariance import FactorCovariance, refuse_negative

MOST_VARIABLES = 200_000
SPREADS = ("covariance", "std", "relative_std")
RiskRule: TypeAlias = Literal["value", "ellipsoid"]


def variable_names(
    given: Sequence[str] | None, mean: Any, covariance: Any, *, intercept: bool = False
) -> Names:
    """As given, or from the labels of the belief, or x1, x2… An intercept comes last."""
    if given is None:
        source = inputs.labelled(mean)
        values = inputs.numbers(source.values, "mean")
        across = values.ndim == 2 and values.shape[1] > 1
        if isinstance(covariance, FactorCovariance):
            covariance = covariance.loadings
        spread = inputs.labelled(covariance)
        given = source.columns if across else source.rows
        given = given or (spread.rows if len(spread.rows or ()) == values.size else None)
        count = min(values.size - intercept, MOST_VARIABLES + 1)
        given = given or [f"x{j + 1}" for j in range(count)]
    names = inputs.distinct_names(given, "variables")
    if intercept:
        names = tuple(name for name in names if label_key(name) != INTERCEPT)
    whole(len(names), "the number of variables (the length of mean)", 1, MOST_VARIABLES)
    return (*names, INTERCEPT) if intercept else names


def stated_covariance(stated: Mapping[str, Any], mean: Any, names: Names) -> Any:
    """What `checked_covariance` takes, from one of `SPREADS` and perhaps a correlation."""
    given = [key for key in SPREADS if stated.get(key) is not None]
    if len(given) != 1:
        raise InputError(
            f"give the spread as one of covariance, std and relative_std, not {len(given)} of them."
        )
    key, correlation = given[0], stated.get("correlation")
    if key == "covariance":
        if correlation is not None:
            raise InputError("correlation goes with std or relative_std, not with covariance.")
        return stated[key]
    default = 0.0 if np.isscalar(stated[key]) else None
    deviations = inputs.vector(stated[key], names, key, default=default)
    refuse_negative(deviations, names, f"{key}: the standard deviation")
    if key == "relative_std":
        deviations = deviations * np.abs(inputs.vector(mean, names, "mean"))
    if correlation is None:
        return FactorCovariance(diagonal=deviations**2)
    return _correlations(correlation, names) * np.outer(deviations, deviations)


def risk_aversion(alpha: Any, confidence: Any, rule: str, size: int) -> float:
    """α itself, or from a confidence by one of the two rules in §3 of the paper."""
    if rule not in get_args(RiskRule):
        raise unknown("rule", rule, get_args(RiskRule))
    if confidence is None:
        if rule != "value":
            raise InputError("rule turns a confidence into alpha. Give confidence, or drop rule.")
        return 0.0 if alpha is None else real(alpha, "alpha", least=0.0)
    if alpha is not None:
        raise InputError("alpha and confidence both set the risk aversion. Give only one.")
    level = real(confidence, "confidence")
    least = 0.5 if rule == "value" else 0.0
    if not least <= level < 1:
        raise InputError(f"confidence must be at least {least:g} and below 1, not {level:g}.")
    return float(ndtri(level) if rule == "value" else np.sqrt(chdtri(size, 1 - level)))


def _correlations(given: Any, names: Names) -> Array:
    matrix = inputs.square(given, names, "correlation")
    if largest(np.diag(matrix) - 1) > 1e-6 or largest(matrix) > 1 + 1e-6:
        raise InputError("correlation must have 1 on its diagonal, and entries from -1 to 1.")
    return matrix
