"""A problem centred on one decision, so that what matters is never a difference of large numbers.

A point is z = (x − origin, then the change in each inequality's slack). The rewards have lost a
multiple of each row, which is constant on the polytope and would only multiply errors in
feasibility. `infoblend._formulations.lifting` shows the whole chain of coordinates.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from infoblend._common.accurate import residual
from infoblend._common.arrays import Array, RowWise, Sparse
from infoblend._problem.polytope import Polytope
from infoblend._search.decisions.equilibration import Equilibration, equilibrate

_DENSE_ENTRIES = 20_000  # below this, dense products are quicker than sparse ones


@dataclass(frozen=True, eq=False)
class Constraints:
    """The equalities, then the inequalities with their slacks, which no centring changes."""

    polytope: Polytope
    structural: Sparse  # the columns of x alone
    matrix: Sparse
    equilibration: Equilibration

    @cached_property
    def transposed(self) -> Sparse:
        return self.matrix.T.tocsr()

    @cached_property
    def _operators(self) -> tuple[Sparse, Sparse]:
        small = self.matrix.shape[0] * self.matrix.shape[1] <= _DENSE_ENTRIES
        operator = self.matrix.toarray() if small else self.matrix
        return operator, abs(operator)

    def activities(self, points: Array) -> Array:
        return np.asarray((self._operators[0] @ points.T).T)

    def terms(self, points: Array) -> Array:
        """The size of the terms that each activity adds up."""
        return np.asarray((self._operators[1] @ np.abs(points).T).T)

    def priced(self, multipliers: Array) -> Array:
        """What each variable uses of the rows, at these prices."""
        operator = self._operators[0]
        if sparse.issparse(operator):
            return np.asarray((self.transposed @ multipliers.T).T)
        return np.asarray(multipliers @ operator)


@dataclass(frozen=True, eq=False)
class CentredProblem:
    """maximise rewards·z subject to matrix·z = rhs and lower ≤ z ≤ upper, less the risk of x.

    `centre` and `prices` are what was taken off the problem that this one was made from.
    """

    constraints: Constraints
    origin: Array
    rhs: Array
    lower: Array
    upper: Array
    rewards: Array
    centre: Array
    prices: Array
    primal_scale: float = 1.0  # of a move that matters, in the variables' scales
    cost_scale: float = (
        0.0  # the usual reward for a move of 1; 0 if each objective is its own measure
    )

    @property
    def polytope(self) -> Polytope:
        return self.constraints.polytope

    @property
    def size(self) -> int:
        """How many entries of a point are x's."""
        return len(self.origin)

    @property
    def first_inequality(self) -> int:
        return len(self.polytope.equalities)

    @property
    def column_scales(self) -> Array:
        """A move of 1 in each entry of a point."""
        return self.constraints.equilibration.columns

    @property
    def row_scales(self) -> Array:
        return self.constraints.equilibration.rows

    @cached_property
    def kinks(self) -> Array:
        """The origin and x = 0, as points."""
        return self.completed(np.array([0 * self.origin, -self.origin]))

    def around(self, centre: Array, prices: Array) -> "CentredProblem":
        """The problem centred at these moves of x, with these prices taken off the rewards."""
        size, split = self.size, self.first_inequality
        sides = np.append(self.rhs[:split], -self.lower[size:])
        left = residual(sides, self.constraints.structural, centre)
        return replace(
            self,
            origin=self.origin + centre,
            rhs=np.append(left[:split], self.rhs[split:]),
            lower=np.append(self.lower[:size] - centre, -left[split:]),
            upper=np.append(self.upper[:size] - centre, self.upper[size:]),
            rewards=residual(self.rewards, self.constraints.transposed, prices),
            centre=centre,
            prices=prices,
        )

    def with_rewards(self, rewards: Array) -> "CentredProblem":
        """The same origin with another objective, as a problem to centre others from."""
        return replace(self, rewards=rewards, centre=0 * self.centre, prices=0 * self.prices)

    def completed(self, moves: Array) -> Array:
        """Points from moves of x, as rows: the slacks follow."""
        points = self.padded(moves)
        used = self.constraints.activities(points)
        points[..., self.size :] = -used[..., self.first_inequality :]
        return points

    def padded(self, values: Array) -> Array:
        """One entry for each of x's, then zeros for the slacks."""
        wide = np.zeros((*values.shape[:-1], len(self.lower)))
        wide[..., : self.size] = values
        return wide

    def decisions(self, points: Array) -> Array:
        """The x of each point. Only the rounding of this sum could take it past a bound."""
        x = self.origin + points[..., : self.size]
        return np.asarray(np.clip(x, self.polytope.lower, self.polytope.upper))


@dataclass(frozen=True, eq=False)
class PrimalDual(RowWise):
    """Unchecked points of a centred problem, as rows, with what would prove them optimal.

    `multipliers` price the rows. Each of `tangents` is a w with ‖w‖ ≤ 1, so that wᵀL′x ≤ ‖L′x‖.
    """

    points: Array
    multipliers: Array
    tangents: Array


@dataclass(frozen=True, eq=False)
class Ranges:
    """Proved limits on each entry of a point, how far each was seen to move, and where."""

    lowest: Array
    highest: Array
    spreads: Array
    points: Array


def as_stated(
    polytope: Polytope, rewards: Array, deviations: Array, *, by_risk: bool = False
) -> CentredProblem:
    """The problem as it was stated."""
    equalities, inequalities = polytope.equalities, polytope.inequalities
    structural = equalities.followed_by(inequalities).matrix
    count, slacks = structural.shape[0], len(inequalities)
    identity = sparse.eye_array(count, slacks, k=-len(equalities), format="csr")
    constraints = Constraints(
        polytope,
        structural,
        sparse.hstack([structural, identity], format="csr"),
        equilibrate(polytope, structural, rewards, deviations, by_risk=by_risk),
    )
    return CentredProblem(
        constraints,
        origin=np.zeros(polytope.size),
        rhs=np.append(equalities.rhs, np.zeros(slacks)),
        lower=np.append(polytope.lower, -inequalities.rhs),
        upper=np.append(polytope.upper, np.full(slacks, np.inf)),
        rewards=np.append(rewards, np.zeros(slacks)),
        centre=np.zeros(polytope.size),
        prices=np.zeros(count),
    )
