"""A menu needs no relaxation: each item's programs are bounded from their own dual points."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.relaxations.formulator import finite_ranges
from infoblend._problem.quantizer import QuadratureRule
from infoblend._search.improvement.bracket import outcome_values, steepest_slopes, true_upper_bound
from infoblend._search.improvement.criterion import Criterion


def menu_bound(
    criterion: Criterion, blends: Array, rule: QuadratureRule | None, best: float
) -> tuple[float, int, int]:
    """The bound, the programs solved, and the most for one item. No rule means a bracket."""
    polytope = criterion.polytope
    if not np.isfinite(polytope.ranges).all():
        found = finite_ranges(polytope.engine)
        polytope.ranges = found.lowest, found.highest
    if rule is None:
        solved, upper_bounds = [criterion.log.counts.total()], []
        for blend in blends:
            upper_bounds.append(true_upper_bound(criterion, blend, best))
            solved.append(criterion.log.counts.total())
        return max(upper_bounds), solved[-1] - solved[0], int(np.diff(solved).max())
    inner = rule.weights > 0
    totals = []
    for blend in blends:
        total = rule.weights[inner] @ outcome_values(criterion, blend, rule.knots).upper_bounds
        if not inner.all():
            total += np.abs(rule.slopes[[-1, 0]]) @ steepest_slopes(criterion, blend)
        totals.append(total)
    limit = float(max(totals) - criterion.polytope.present.lower_bounds[0])
    return limit, len(blends) * len(rule.weights), len(rule.knots)
