"""`order-2`: the second order of the moment hierarchy, applied to the QCQP.

The outcomes share only the direction, so each is a clique: its decision z, its gain g, its
deviation s, and the direction f. A real blend and its decisions meet the constraints below, so
their moments are feasible, and the optimum is a bound.
"""

import numpy as np

from infoblend._common.arrays import Array, row_dots
from infoblend._formulations.lifting.moments import RealPoint, block_name
from infoblend._formulations.lifting.reduced_polytope import MARGIN
from infoblend._formulations.lifting.regions import Region
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._formulations.sdp import Relaxation
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._hierarchy.relaxation import relax_in_groups
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Constraint, columns_of, concatenate
from infoblend.modelling._language.functions import block, dot, norm, sum_squares
from infoblend.modelling._program.program import Program


def clique_size(whitened: WhitenedProblem) -> int:
    return whitened.reduced.dimension + len(whitened.metric) + (2 if whitened.alpha else 1)


class SecondOrder:
    """The QCQP as the hierarchy wants it: with equalities where an optimum has them, and with its
    limits as facts, since each inequality would be multiplied by all the others."""

    def __init__(self, whitened: WhitenedProblem, rule: QuadratureRule, region: Region) -> None:
        self._whitened, self._rule, self._region = whitened, rule, region
        model, reduced, metric = Builder(), whitened.reduced, whitened.metric
        self._charged = np.flatnonzero(whitened.alpha * rule.weights).tolist()
        extents = np.linalg.norm(np.linalg.inv(metric), axis=1)
        limits, count = MARGIN * np.minimum(extents, whitened.directions.limits), len(rule.weights)
        f = model.variable(len(metric), limit=limits, name="d")
        z = model.variable(count, reduced.dimension, limit=MARGIN, name="x")
        g = model.variable(count, limit=reduced.longest(whitened.removable), name="gain")
        s = model.variable(len(self._charged), limit=reduced.longest(whitened.prior_root), name="s")
        e, y = metric @ f, block([[np.ones((count, 1)), z]])
        model.require(sum_squares(e) == 1, name="unit-length")
        model.require(
            np.vstack([region.signs, region.cuts]) @ concatenate([1, f]) >= 0, name="signs"
        )
        for i, t in enumerate(rule.outcomes):
            model.require(reduced.rows @ y[i] >= 0, name=block_name("polytope", t))
            model.require(dot(e, whitened.removable @ y[i]) == g[i], name=block_name("gain", t))
        for deviation, i in zip(s, self._charged, strict=True):
            model.require(
                deviation**2 + g[i] ** 2 == sum_squares(whitened.prior_root @ y[i]),
                norm(whitened.floor @ y[i]) <= deviation,  # implied
                name=block_name("risk", rule.outcomes[i]),
            )
        levels = y @ whitened.mean - whitened.alpha * np.eye(count)[:, self._charged] @ s
        rates = g - (whitened.removable - whitened.gain)[:, 0] @ e
        self._outcomes: Affine = whitened.unit * concatenate([levels, rates]).reshape(2, count).T
        total = (self._outcomes * np.column_stack([rule.weights, rule.slopes])).sum()
        self.qcqp: Program = model.maximise(total + whitened.unit * whitened.charge(rule))
        self._direction = columns_of(f)
        self._joints = [columns_of(row) + self._direction for row in z]
        # Sparsity alone would part s from f, which loses much of the strength.
        self._cliques = [columns_of(g[i]) + joint for i, joint in enumerate(self._joints)]
        for column, i in zip(columns_of(s), self._charged, strict=True):
            self._cliques[i].append(column)

    def relaxation(self, memory_limit: float) -> Relaxation:
        relaxed = relax_in_groups(self.qcqp, self._cliques, 2, memory_limit, products=True)
        for i in self._charged:
            name = block_name("wedge", self._rule.outcomes[i])
            relaxed = relaxed.requiring(self._wedge(relaxed.moments(self._cliques[i])), name=name)
        return Relaxation(
            relaxed.program,
            self._whitened,
            self._region,
            self._rule,
            relaxed.moments(self._direction),
            relaxed.expect(self._outcomes),
            tuple(map(relaxed.moments, self._joints)),
            lambda real: relaxed.lift(self._point(real)),
            mirrored=False,
            own=frozenset(),
            left_out=frozenset(),
            order=2,
        )

    def _wedge(self, moments: Affine) -> Constraint:
        """s = ‖(floor·y, removable·y − g·e)‖, and the norm of a mean is at most the mean norm.

        The moments are those of [1, g, z, f, s]. The hierarchy itself sees only this cone's square.
        """
        whitened, split = self._whitened, 2 + self._whitened.reduced.dimension
        y, gain_times_f = moments[0, [0, *range(2, split)]], moments[1, split:-1]
        missed = whitened.removable @ y - whitened.metric @ gain_times_f
        return norm(concatenate([whitened.floor @ y, missed])) <= moments[0, -1]

    def _point(self, real: list[RealPoint]) -> Array:
        whitened, coordinates = self._whitened, np.array([one.coordinates for one in real])
        y, f = np.split(coordinates, [1 + whitened.reduced.dimension], axis=1)
        gains = y @ whitened.removable.T @ whitened.metric @ f[0]
        rooted = y @ whitened.prior_root.T
        deviations = np.sqrt(np.maximum(row_dots(rooted, rooted) - gains**2, 0.0))
        return np.concatenate([f[0], y[:, 1:].ravel(), gains, deviations[self._charged]])
