"""Whether the results of a linear campaign say that it is not linear."""

import numpy as np
from scipy.special import chdtrc

from infoblend._common.arrays import Array
from infoblend._problem.problem import Problem, background_of, levels_in
from infoblend._problem.regression.fit_checks import FALSE_ALARMS, explained
from infoblend._problem.regression.responses import evidence_of_a_curve
from infoblend._problem.runs import Runs

_WORTH_A_FIT = 0.05  # a quick test must reach this level before a smooth response is fitted
_MOST_PRODUCTS = 200


def contradiction(problem: Problem, surprises: Array) -> tuple[str, ...]:
    """Warn if the results are not linear, leaving out the worst, which may be mistyped."""
    background = background_of(problem)
    if background.response != "linear" or background.tried is None or len(surprises) < 2:
        return ()
    squares = np.sort(surprises**2)[:-1]
    chance, runs = chdtrc(len(squares), squares.sum()), background.runs
    if runs is None:
        if chance >= FALSE_ALARMS:
            return ()
        return (
            "Warning: the results stray further than a linear response allows. To let it curve, "
            "with every run kept: infoblend revise CAMPAIGN PROBLEM.toml --response smooth",
        )
    worst = len(runs) - len(surprises) + np.abs(surprises).argmax()
    if min(chance, _chance_of_no_curve(runs[np.arange(len(runs)) != worst])) >= _WORTH_A_FIT:
        return ()
    if (why := evidence_of_a_curve(runs, levels_in(problem))) is None:
        return ()
    return (
        f"Warning: the results contradict a linear response. {why}. To "
        "switch, with every run kept: infoblend revise CAMPAIGN --response smooth",
    )


def _chance_of_no_curve(runs: Runs) -> float:
    """The least for any one product or square, with Bonferroni's correction."""
    design = np.column_stack([runs.blends, np.ones(len(runs)), runs.block_contrasts()])
    centred = runs.blends - runs.blends.mean(axis=0)
    first, second = np.triu_indices(centred.shape[1])
    if len(first) > _MOST_PRODUCTS:
        first, second = np.diag_indices(centred.shape[1])
    terms = (centred[:, first] * centred[:, second]).T
    return len(terms) * min(explained(design, term[:, None], runs.results)[1] for term in terms)
