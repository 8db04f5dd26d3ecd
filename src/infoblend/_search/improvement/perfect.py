"""The expected value of perfect information: E max cᵀx, less the present robust value.

Knowing c leaves no risk, and any measurement tells less, so no campaign can expect to gain more.
"""

import math
from dataclasses import replace

import numpy as np

from infoblend._common.errors import UnboundedError
from infoblend._problem.problem import rewards_of
from infoblend._search.decisions.prior import linear_decisions
from infoblend._search.improvement.criterion import Criterion

_RELATIVE_ERROR = 0.005  # at which the sampling stops
# Pairs of opposite draws: in one round, and at most. A backend pays for each program.
_BATCHED_PAIRS, _BACKEND_PAIRS = (250, 4_000), (10, 50)


def perfect_information(criterion: Criterion, rng: np.random.Generator) -> tuple[float, float]:
    """Estimate it from antithetic draws of c. Returns the mean and its standard error."""
    problem, covariance, clock = criterion.problem, criterion.covariance, criterion.clock
    decisions, means = criterion.decisions, list[float]()
    count, most = _BATCHED_PAIRS if decisions.batched else _BACKEND_PAIRS
    try:
        if decisions.alpha:
            settings = replace(criterion.settings, time_limit=None)
            decisions = linear_decisions(problem.replace(alpha=0.0), settings, criterion.log, clock)
        # Values leave out the shock times the origin, which cancels within each pair.
        moved = rewards_of(problem) @ (decisions.origin - criterion.decisions.origin)
        while True:
            clock.report(f"perfect information, draw {2 * len(means):,} of at most {2 * most:,}")
            shocks = covariance.root_transposed(rng.standard_normal((count, covariance.root_rows)))
            if not means and (ray := decisions.endless_direction(shocks[:1])):
                raise UnboundedError(ray)
            values = decisions.solve(np.vstack([shocks, -shocks])).values
            means += (
                values.reshape(2, -1).mean(axis=0) + moved - criterion.decisions.value
            ).tolist()
            mean, error = float(np.mean(means)), float(np.std(means, ddof=1) / len(means) ** 0.5)
            if error < _RELATIVE_ERROR * mean or len(means) >= most or clock.expired:
                return mean, error
    except UnboundedError as unbounded:
        criterion.log.note(f"Perfect information is worth any amount, as {unbounded}")
        return math.inf, 0.0
