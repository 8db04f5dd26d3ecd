"""Move the origin to an answer, and see an answer from another origin."""

from dataclasses import replace

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, largest
from infoblend._search.decisions.centred import CentredProblem, PrimalDual
from infoblend._search.decisions.local_programs import PENALTY


def recentred(
    base: CentredProblem, centred: CentredProblem, answer: PrimalDual, cost_scale: float
) -> tuple[CentredProblem, PrimalDual]:
    """`base` centred on an answer that was found in `centred`, and that answer seen from there."""
    size, point = centred.size, np.clip(answer.points[0], centred.lower, centred.upper)
    marks = [point[:size] == at[:size] for at in (centred.lower, centred.upper, -centred.origin)]
    exactly = [base.lower[:size], base.upper[:size], -base.origin]
    centre = np.select(marks, exactly, centred.centre + point[:size])
    # An inequality's price needs a variable for its slack, so only a huge one is taken off.
    prices = centred.prices + answer.multipliers[0]
    light = prices * centred.row_scales < PENALTY * cost_scale
    prices[light & (np.arange(len(prices)) >= centred.first_inequality)] = 0.0
    moved = base.around(centre, prices)
    moved = replace(moved, cost_scale=cost_scale, primal_scale=centred.primal_scale)
    return moved, seen_from(moved, centred, replace(answer, points=point[None]))


def seen_from(target: CentredProblem, source: CentredProblem, answer: PrimalDual) -> PrimalDual:
    """An answer in another centred problem of the same base, or in that base."""
    size, points = source.size, answer.points
    seen = target.completed(points[:, :size] + (source.centre - target.centre))
    # A distance to a near bound is known better than the sum just taken.
    near = source.primal_scale * source.column_scales
    with np.errstate(invalid="ignore"):
        for old, new in ((source.lower, target.lower), (source.upper, target.upper)):
            nearer = np.abs(points - old) <= near
            seen = np.where(nearer, new + (points - old), seen)
            near = np.minimum(near, np.abs(points - old))
    return PrimalDual(seen, answer.multipliers + (source.prices - target.prices), answer.tangents)


def violation(centred: CentredProblem) -> float:
    """How far the origin is from the rows that it misses by more than rounding, as a move."""
    missed = np.abs(centred.rhs)
    missed[centred.first_inequality :] = np.maximum(centred.lower[centred.size :], 0.0)
    return largest((missed / centred.row_scales)[missed > row_rounding(centred)])


def row_rounding(centred: CentredProblem) -> Array:
    """What rounding the origin's entries can do to each row. A fixed variable's is exact."""
    movable = centred.lower < centred.upper
    return ROUNDING * centred.constraints.terms(centred.padded(centred.origin) * movable)
