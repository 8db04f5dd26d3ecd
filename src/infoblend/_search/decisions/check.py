"""The one check that every decision passes, however it was found: the KKT conditions, scaled.

The program is to maximise f(z) = cᵀz − α‖L′x‖ subject to Mz = b and lower ≤ z ≤ upper. Here x is
the origin plus z's first entries, and L′ is a root of the posterior covariance: Σ′ = L′ᵀL′. A
solver offers a point z, multipliers y and a tangent ‖w‖ ≤ 1. For any feasible z̃, Cauchy–Schwarz
gives ‖L′x̃‖ ≥ wᵀL′x̃, and yᵀ(b − Mz̃) = 0. So by weak duality, with the reduced costs
r = c − αL′ᵀw − Mᵀy,

    f(z̃) − f(z) ≤ α(‖L′x‖ − wᵀL′x) + yᵀ(b − Mz) + rᵀ(z̃ − z).
                     tangent gap        row gap     reduced-cost gap

z passes if b − Mz is small beside each row's scale, and the three gaps beside the objective's.
The last gap is taken there over one *ordinary move*: `primal_scale` times each column's scale,
which `scale_estimator` sets to about the distance that a result can move a decision. `upper_bounds`
takes it over the whole polytope instead. The scales are those of moves from the origin, so a shift,
a common mean, a fixed variable or a distant limit cannot loosen the check.
"""

from dataclasses import dataclass, fields

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, RowWise, row_dots
from infoblend._problem.risk import Risk
from infoblend._search.decisions.centred import CentredProblem, PrimalDual

# The check allows this many times the tolerance that a solver is asked for. A solver divides its
# residuals by norms of the whole program, so the same point looks better to it than to us.
CHECK_MARGIN = 10
# Data that were rounded when they were written down can miss feasibility by their last digit. No
# more than this share of an ordinary move is excused on those grounds.
_MOST_EXCUSED = 1e-5
_TINY = np.finfo(float).tiny


@dataclass(eq=False)
class KktReport(RowWise):
    """Points z, as rows, with their values f(z) and how wrong those can be."""

    points: Array
    reduced_costs: Array
    errors: Array  # the larger of the relative infeasibility and the relative gap
    values: Array
    deviations: Array  # ‖L′x‖
    move_scales: Array  # the objective's scale, as a length of move
    gaps: Array  # the tangent gap, the row gap and rounding
    overstatements: Array  # what infeasibility and rounding may have added to the value

    @staticmethod
    def unsolved(count: int, width: int) -> "KktReport":
        points, reduced_costs = np.zeros((2, count, width))
        return KktReport(points, reduced_costs, np.full(count, np.inf), *np.zeros((5, count)))

    def __setitem__(self, rows: Array | slice, other: "KktReport") -> None:
        for field in fields(KktReport):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    @property
    def lower_bounds(self) -> Array:
        """On the optima, if `overstatements`, which are first-order estimates, are enough."""
        return np.asarray(self.values - self.overstatements)

    def upper_bounds(self, lowest: Array, highest: Array) -> Array:
        """On the optima, given each entry's range: Neumaier and Shcherbina's safe bound (2004).

        It is rigorous if every range is finite, and otherwise only as good as the check.
        """
        return np.asarray(self.values + self.gaps + self.reduced_cost_gaps(lowest, highest).sum(1))

    def reduced_cost_gaps(self, lowest: Array, highest: Array) -> Array:
        """For each entry. Where there is no limit, a reduced cost that passed is taken as zero."""
        room = np.where(self.reduced_costs > 0, highest, lowest) - self.points
        return np.asarray(self.reduced_costs * np.where(np.isfinite(room), room, 0.0))


def check(centred: CentredProblem, costs: Array, risk: Risk, offered: PrimalDual) -> KktReport:
    """`costs` has a row for each point. A point is put within its bounds before it is judged."""
    constraints, size, alpha = centred.constraints, centred.size, risk.alpha
    z, y = np.clip(offered.points, centred.lower, centred.upper), offered.multipliers
    moved = risk.covariance.root(z[:, :size])
    rooted = risk.contract(moved + risk.covariance.root(centred.origin))  # L′x
    deviations, means = np.sqrt(row_dots(rooted, rooted)), row_dots(costs, z)

    reduced_costs, tangent_gap = costs - constraints.priced(y), np.zeros(len(z))
    rounding = ROUNDING * row_dots(np.abs(costs), np.abs(z))
    if alpha:
        lengths = np.sqrt(row_dots(offered.tangents, offered.tangents))
        w = offered.tangents / np.maximum(lengths, 1.0)[:, None]
        reduced_costs[:, :size] -= alpha * risk.root_transposed(w)
        tangent_gap = alpha * (deviations - row_dots(w, rooted))
        sizes = np.abs(z[:, :size]) + np.abs(centred.origin)
        rounding += ROUNDING * alpha * sizes @ risk.covariance.deviations

    # The objective's scale: an ordinary move's worth, and this point's change in mean and risk.
    # The move's deviation counts α times as risk, and once as what a result can add to its mean.
    # A plain linear program over the polytope has no `cost_scale`, and is judged by its own costs.
    cost_scales = centred.cost_scale or np.abs(costs * centred.column_scales).max(axis=1) + _TINY
    objective_scale = cost_scales * centred.primal_scale + np.abs(means)
    if centred.cost_scale:
        objective_scale += (1 + alpha) * np.sqrt(row_dots(moved, moved))
    move_scale = (objective_scale / cost_scales)[:, None]

    # Feasibility. `terms` are what each row adds up, and so set the size of its rounding.
    residuals, terms = centred.rhs - constraints.activities(z), constraints.terms(z)
    ordinary = centred.primal_scale * centred.row_scales
    data_rounding = ROUNDING * constraints.terms(centred.padded(centred.origin))
    excused = ROUNDING * terms + np.minimum(data_rounding, _MOST_EXCUSED * ordinary)
    violations = np.maximum(np.abs(residuals) - excused, 0.0)
    infeasibility = violations / np.minimum(move_scale * centred.row_scales, ordinary + terms)

    # Optimality. A residual can be excused as rounding, but not what a huge price makes of it.
    row_gap = row_dots(y, residuals)
    gap = tangent_gap + np.maximum(row_dots(np.abs(y), violations), np.abs(row_gap))
    move = np.abs(z) + centred.primal_scale * centred.column_scales
    np.minimum(move, move_scale * centred.column_scales, out=move)
    room = np.where(reduced_costs > 0, centred.upper - z, z - centred.lower)
    gap += row_dots(np.abs(reduced_costs), np.minimum(room, move, out=room))
    errors = np.maximum(infeasibility.max(axis=1, initial=0.0), (gap - rounding) / objective_scale)

    # Making z feasible costs, to first order, each residual times its price. That is an estimate:
    # a degenerate row's multiplier can understate its price, so it is doubled and a cost added.
    rounding += ROUNDING * row_dots(np.abs(y), terms)
    prices = 2 * np.abs(y) + np.multiply.outer(cost_scales, 1 / centred.row_scales)
    return KktReport(
        points=z,
        reduced_costs=reduced_costs,
        errors=np.where(np.isnan(errors), np.inf, errors),
        values=means - alpha * deviations,
        deviations=deviations,
        move_scales=move_scale[:, 0],
        gaps=tangent_gap + row_gap + rounding,
        overstatements=row_dots(prices, np.abs(residuals)) + rounding,
    )


def at_the_kink(
    centred: CentredProblem, costs: Array, risk: Risk, offered: PrimalDual, tolerance: float
) -> tuple[PrimalDual, KktReport]:
    """Each point; or the origin or x = 0, if as good. Solvers only come near the norm's kink."""
    thrice = np.repeat(np.arange(len(costs)), 3)
    rivals = offered[thrice]
    rivals.points[1::3], rivals.points[2::3] = centred.kinks
    report = check(centred, costs[thrice], risk[thrice], rivals)
    passed = (report.errors <= tolerance) & (report.values >= report.lower_bounds[3 * thrice])
    last_passed = (passed.reshape(-1, 3) * np.arange(3)).max(axis=1)
    best = 3 * np.arange(len(costs)) + last_passed
    return rivals[best], report[best]
