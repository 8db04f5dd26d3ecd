"""The scales against which answers are judged: an ordinary move, and the reward for a unit of it.

No shift, fixed variable, common mean or distant limit may make either one large. So the primal
scale is at most the decision's distance from the nearest of zero and its bounds, and at most what
it takes to cross the polytope along its uncertainty.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, group_maxima, largest
from infoblend._problem.risk import Risk
from infoblend._search.decisions.centred import CentredProblem, PrimalDual
from infoblend._search.decisions.check import check
from infoblend._search.decisions.equilibration import typical_size
from infoblend._search.decisions.recentring import recentred, row_rounding, violation
from infoblend._search.stated import check_point

_NEAR = 8  # the first scale is at most this many times the distance to the nearest limit
_SUSPECT = 1e-4  # a limit this much nearer than the scale suggests a far smaller polytope
_RESOLVED = 1e-5  # of the moves expected, the least that an unchecked solve can be trusted to see
_HELD = 1e-3  # of the scale; an interior-point solver leaves a held variable nearer than this
_DWARFS = 300  # a scale this far above that of some independent part would hide its errors
_COST_NOISE = 1e3 * ROUNDING

Spread = Callable[[CentredProblem, Array, float], float]


class ScaleEstimator:
    """Estimates both scales. `spread` gives a linear function's range, for moves of some size."""

    def __init__(self, base: CentredProblem, risk: Risk, spread: Spread) -> None:
        self._base, self._risk, self._spread = base, risk, spread
        centre = np.clip(0.0, base.lower[: base.size], base.upper[: base.size])
        centred = base.around(centre, base.prices)
        distances = _distances(centred)
        magnitude = violation(centred) or largest(_from_zero(centred)) or np.inf
        primal_scale = min(magnitude, _NEAR * distances[distances > 0].min(initial=np.inf))
        cost_scale = centred.constraints.equilibration.cost_scale
        primal_scale = primal_scale if primal_scale < np.inf else 1.0
        self.first = replace(centred, primal_scale=primal_scale, cost_scale=cost_scale)
        self._across: float | None = None

    def recentred(
        self, centred: CentredProblem, answer: PrimalDual, *, exact: bool
    ) -> tuple[CentredProblem, PrimalDual]:
        """The problem centred on an answer. An `exact` one is on its bounds, not near them."""
        moved, answer = recentred(self._base, centred, answer, self._cost_scale(centred, answer))
        distances = _distances(moved)
        inside = np.minimum(_from_zero(moved), distances.min(axis=0)[: moved.size])
        primal_scale = max(largest(inside), self.first.primal_scale)
        if primal_scale > _DWARFS * (local := _shortest_length(moved)):
            primal_scale = _NEAR * local
        suspect = (distances[distances > ROUNDING * primal_scale] < _SUSPECT * primal_scale).any()
        if self._across is None and (suspect or not exact):
            self._across = self._crossing_move(moved, primal_scale)
        return replace(moved, primal_scale=min(primal_scale, self._across or np.inf)), answer

    def _cost_scale(self, centred: CentredProblem, answer: PrimalDual) -> float:
        """Estimate the reward for a unit move: from the variances, or else from reduced costs."""
        equilibration = centred.constraints.equilibration
        if equilibration.uncertain:
            return equilibration.cost_scale
        report = check(centred, centred.rewards[None], self._risk, answer)
        point, reduced = report.points[0], report.reduced_costs[0]
        penalties = np.abs(reduced) * centred.column_scales * (centred.lower < centred.upper)
        room = np.where(reduced > 0, centred.upper - point, point - centred.lower)
        room /= centred.column_scales
        noise = _COST_NOISE * equilibration.cost_scale
        held = typical_size(penalties[(room < _HELD * centred.primal_scale) & (penalties > noise)])
        return min(equilibration.cost_scale, held, max(largest(penalties), noise))

    def _crossing_move(self, centred: CentredProblem, primal_scale: float) -> float:
        """Estimate the polytope's width as a move, from the range of one objective; 0 if none."""
        covariance, costs = self._risk.covariance, centred.rewards
        if centred.constraints.equilibration.uncertain:
            shock = np.random.default_rng(0).choice([-1.0, 1.0], covariance.root_rows)
            costs = centred.padded(covariance.root_transposed(shock))
        for radius in (primal_scale, _RESOLVED * primal_scale) if costs.any() else ():
            radius = max(radius, violation(centred))
            crossing = self._spread(centred, costs, radius) / centred.cost_scale
            if crossing > _RESOLVED * radius:
                return crossing
        return 0.0


def _shortest_length(centred: CentredProblem) -> float:
    """The least of the independent parts' ordinary moves, so that a large one hides no other."""
    check = check_point(centred.polytope, centred.origin)
    part_of, _, count = check.at.parts
    moves = check.sizes.moves / centred.column_scales[: centred.size]
    movable = (centred.lower < centred.upper)[: centred.size]
    return float(group_maxima(part_of, moves, count)[part_of[movable]].min(initial=np.inf))


def _from_zero(centred: CentredProblem) -> Array:
    movable = (centred.lower < centred.upper)[: centred.size]
    return np.asarray(np.abs(centred.origin) / centred.column_scales[: centred.size] * movable)


def _distances(centred: CentredProblem) -> Array:
    """Measure, as moves, how far the origin is from each bound; 0 if it is past one."""
    room, slacks = np.array([-centred.lower, centred.upper]), row_rounding(centred)
    rounding = np.append(ROUNDING * np.abs(centred.origin), slacks[centred.first_inequality :])
    return np.asarray(np.where(room > rounding, room, 0.0) / centred.column_scales)
