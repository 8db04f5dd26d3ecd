"""`order-2`: the second order of the moment hierarchy, applied to the QCQP.

The outcomes share only the direction, so each is a clique: its decision z, its gain g, its
deviation s, and the direction f. A real blend and its decisions meet its constraints, so
their moments are feasible, and the optimum is a bound.
"""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.moments import RealPoint, block_name
from infoblend._formulations.lifting.regions import Region
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._formulations.qcqp import GeneralQcqp
from infoblend._formulations.sdp import Relaxation
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._hierarchy.building import relax_in_groups
from infoblend.modelling._language.expressions import Affine, Constraint, columns_of, concatenate
from infoblend.modelling._language.functions import norm


def clique_size(whitened: WhitenedProblem) -> int:
    return whitened.reduced.dimension + len(whitened.metric) + (2 if whitened.alpha else 1)


def second_order(
    whitened: WhitenedProblem, rule: QuadratureRule, region: Region, memory_limit: float
) -> Relaxation:
    qcqp = GeneralQcqp(whitened, rule, for_hierarchy=True)
    if len(region.cuts):
        qcqp.model.require(region.cuts @ concatenate([1, qcqp.f]) >= 0, name="signs")
    rates = qcqp.g - (whitened.removable - whitened.gain)[:, 0] @ whitened.metric @ qcqp.f
    outcomes = whitened.unit * concatenate([qcqp.levels, rates]).reshape(2, -1).T
    total = (outcomes * np.column_stack([rule.weights, rule.slopes])).sum()
    program = qcqp.model.maximise(total + whitened.unit * whitened.charge(rule))

    direction = columns_of(qcqp.f)
    joints = [columns_of(y[1:]) + direction for y in qcqp.y]
    # Sparsity alone would part s from f, which loses much of the strength.
    cliques = [columns_of(qcqp.g[i]) + joint for i, joint in enumerate(joints)]
    for column, i in zip(columns_of(qcqp.s), qcqp.charged, strict=True):
        cliques[i].append(column)
    relaxed = relax_in_groups(program, cliques, 2, memory_limit, products=True)
    for i in qcqp.charged:
        wedge = _wedge(whitened, relaxed.moments(cliques[i]))
        relaxed = relaxed.requiring(wedge, name=block_name("wedge", rule.outcomes[i]))

    def point(real: list[RealPoint]) -> Array:
        y, f = np.split(np.array([one.coordinates for one in real]), [qcqp.y.shape[1]], axis=1)
        return relaxed.lift(np.concatenate(qcqp.point(y, f[0])))

    return Relaxation(
        relaxed.program,
        whitened,
        region,
        rule,
        relaxed.moments(direction),
        relaxed.expect(outcomes),
        tuple(map(relaxed.moments, joints)),
        point,
        mirrored=False,
        own=frozenset(),
        left_out=frozenset(),
        order=2,
    )


def _wedge(whitened: WhitenedProblem, moments: Affine) -> Constraint:
    """s = ‖(floor·y, removable·y − g·e)‖, and the norm of a mean is at most the mean norm.

    The moments are those of [1, g, z, f, s]. The hierarchy itself sees only this cone's square.
    """
    split = 2 + whitened.reduced.dimension
    y, gain_times_f = moments[0, [0, *range(2, split)]], moments[1, split:-1]
    missed = whitened.removable @ y - whitened.metric @ gain_times_f
    return norm(concatenate([whitened.floor @ y, missed])) <= moments[0, -1]
