"""A menu needs no relaxation: each item's programs are bounded from their own dual points."""

import numpy as np

from infoblend._bounds.lifting import finite_ranges
from infoblend._common.arrays import Array
from infoblend._decisions.ranges import limits
from infoblend._improvement.bracket import outcome_limits, steepest_slopes
from infoblend._improvement.criterion import Criterion
from infoblend._model.quantizer import Outcomes


def menu_bound(criterion: Criterion, blends: Array, rule: Outcomes) -> float:
    ranges = limits(criterion.engine)
    if not np.isfinite(ranges).all():
        found = finite_ranges(criterion.engine)
        ranges = found.lowest, found.highest
    inner = rule.weights > 0
    totals = []
    for blend in blends:
        total = rule.weights[inner] @ outcome_limits(criterion, blend, rule.knots, ranges).ceilings
        if not inner.all():
            total += np.abs(rule.slopes[[-1, 0]]) @ steepest_slopes(criterion, blend, ranges)
        totals.append(total)
    return float(max(totals) - criterion.prior.checked.floors[0])
