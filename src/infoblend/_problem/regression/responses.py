"""A smooth response as a fit to report, and the choice between it and a linear one."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from infoblend._common.labels import Names
from infoblend._problem.levels import Levels
from infoblend._problem.regression.fit_checks import FALSE_ALARMS
from infoblend._problem.regression.linear import Fit, Undetermined, linear_fit
from infoblend._problem.regression.smooth import smooth_response
from infoblend._problem.runs import Response, Runs, fits_a_smooth_response

# A wrong linear fit breaks its promises, while a needless smooth one loses little. So linear
# takes strong evidence. But a few runs can show no curve, and then it is smooth that does.
_ODDS_FOR_SMOOTH, _ODDS_WITH_FEW_RUNS, _POSITIVE_ODDS = 0.05, 10.0, 3.0
_FEW_RUNS = 10
_VAGUE = 100.0  # times the results' size: the deviation of a term of the trend before the data


def smooth_fit(runs: Runs, names: Names, levels: Levels) -> Fit:
    """Its mean and root are those of the linear trend, from a vague belief if need be."""
    response = smooth_response(runs, levels)
    try:
        trend = linear_fit(runs, names, levels, None)
    except Undetermined:
        sizes = np.abs(runs.blends).max(axis=0)
        spreads = _VAGUE * (np.abs(runs.results).max() or 1.0) / np.where(sizes > 0, sizes, 1.0)
        before = np.zeros(len(names)), np.diag(spreads)
        trend = linear_fit(replace(runs, noise=response.noise), names, levels, before)
    means, variances = response.left_out()
    weights, misses = 1 / runs.noises(response.noise), runs.results - means
    spread = weights @ (runs.results - np.average(runs.results, weights=weights)) ** 2
    far = np.abs(misses) > -ndtri(FALSE_ALARMS / 2 / len(runs)) * np.sqrt(variances)
    return replace(
        trend,
        noise=response.noise,
        between=response.between,
        source="estimated" if runs.known_noise is None else "as given",
        r_squared=float(1 - weights @ misses**2 / spread) if spread else None,
        outliers=np.flatnonzero(far),
        notes=(),
    )


def chosen_response(runs: Runs | None, levels: Levels) -> tuple[Response, str]:
    """By the Bayes factor, with the reason in words."""
    if runs is None or not fits_a_smooth_response(runs.blends):
        return "linear", "The runs or the variables are outside the limits of a smooth one."
    log_odds = smooth_response(runs, levels).log_odds()
    said, is_few = _in_words(log_odds), len(runs) <= _FEW_RUNS
    if log_odds > np.log(_ODDS_WITH_FEW_RUNS if is_few else _ODDS_FOR_SMOOTH):
        return "smooth", f"{said}." if log_odds > 0 else f"{said}: too little to rule out a curve."
    return "linear", f"{said}: too little, with so few runs." if log_odds > 0 else f"{said}."


def evidence_of_a_curve(runs: Runs, levels: Levels) -> str | None:
    """In words, if it is positive in the sense of Kass and Raftery (1995)."""
    if not fits_a_smooth_response(runs.blends):
        return None
    log_odds = smooth_response(runs, levels).log_odds()
    return _in_words(log_odds) if log_odds > np.log(_POSITIVE_ODDS) else None


def _in_words(log_odds: float) -> str:
    odds = f"{np.exp(abs(log_odds)):.2g}" if abs(log_odds) < np.log(99) else "over 100"
    if odds == "1":
        return "The runs are as likely under a smooth one as under a linear one"
    first, second = ("smooth", "linear") if log_odds > 0 else ("linear", "smooth")
    return f"The runs are {odds} times as likely under a {first} one as under a {second} one"
