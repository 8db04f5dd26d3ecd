"""Read a relaxation's dual point as multipliers of products, outcome by outcome."""

from dataclasses import dataclass, field, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.families import FLOOR_RISK, Product, Wedge
from infoblend._formulations.sdp import Relaxation
from infoblend._proofs.certificates.model import ProposedModel


@dataclass(frozen=True, eq=False)
class Multipliers:
    """One scenario's multipliers, by factor: 1, the slacks, signs and cuts; and in `balls`, s₀."""

    products: Array
    balls: Array
    floors: Array
    wedge: Array  # antisymmetric
    assumed: dict[str, tuple[Array, float, float]] = field(default_factory=dict)
    has_moments: bool = False

    @staticmethod
    def none(model: ProposedModel, cuts: int) -> "Multipliers":
        count, r = 1 + len(model.slacks) + len(model.signs) + cuts, len(model.removable)
        shapes = (count, count), (count + 1, 1 + r), (count, 1 + len(model.floor)), (r, r)
        products, balls, floors, wedge = map(np.zeros, shapes)
        return Multipliers(products, balls, floors, wedge)

    def halved(self, sign: float) -> "Multipliers":
        """One of the two outcomes that a mirrored block stands for. The other has −e for e."""
        balls = np.column_stack([self.balls[:, 0], sign * self.balls[:, 1:]]) / 2
        products, floors, wedge = self.products / 2, self.floors / 2, sign * self.wedge / 2
        return replace(self, products=products, balls=balls, floors=floors, wedge=wedge)


def read_multipliers(
    model: ProposedModel, relaxation: Relaxation, dual: Array
) -> list[Multipliers]:
    """The multipliers of each scenario. A mirrored block gives half to each of its two."""
    found, signs = [], np.sign(relaxation.rule.outcomes)
    for i, sign in enumerate(signs):
        block = max(i, len(signs) - 1 - i) if relaxation.mirrored else i
        one = _of_block(model, relaxation, dual, block)
        found.append(one.halved(sign) if relaxation.mirrored and sign else one)
    return found


def _of_block(model: ProposedModel, relaxation: Relaxation, dual: Array, block: int) -> Multipliers:
    found = Multipliers.none(model, len(relaxation.region.cuts))
    # From the relaxation's factors to the certificate's, which has more slacks.
    of_direction = np.arange(1 + len(model.slacks), len(found.products))
    factors = np.concatenate([[0], 1 + model.rows, of_direction, [FLOOR_RISK]])
    own = {family: np.zeros(len(dual)) for family in relaxation.own - relaxation.left_out}
    for _, family, constraint, rows in (one for one in relaxation.origins if one.outcome == block):
        weights = dual[rows()]
        if family in own:
            own[family][rows()] = weights
        elif isinstance(constraint, Wedge):
            half = constraint.half(weights[2:])  # after the two deviations
            found.wedge[:] += half - half.T
        elif isinstance(constraint, Product):
            left, weights = np.ravel(factors[constraint.left]), constraint.scale * weights
            if isinstance(constraint.right, str):
                cones = found.balls if constraint.right == "ball" else found.floors
                np.add.at(cones, left, weights.reshape(len(left), cones.shape[1]))
            else:
                np.add.at(found.products, (left, factors[constraint.right]), weights)
    assumed = {family: _assumed(model, relaxation, weights) for family, weights in own.items()}
    joint = relaxation.joints[block - len(relaxation.rule.outcomes)]  # mirrored ones are left out
    return replace(found, assumed=assumed, has_moments=joint.ndim == 2)


def _assumed(
    model: ProposedModel, relaxation: Relaxation, dual: Array
) -> tuple[Array, float, float]:
    """What a user's family adds: a matrix over (y, e), and multiples of s₀ and of s."""
    program, whitened, k = relaxation.program, relaxation.whitened, len(model.mean)
    weights, moments = dual @ program.matrix, np.zeros((k + len(whitened.metric),) * 2)
    moments[0, 0], of = dual @ program.constant, {"floor_risk": 0.0, "risk": 0.0}
    z, f = slice(1, k), slice(k, None)
    blocks = {"d": moments[0, f], "x": moments[0, z]}
    blocks |= {"dd": moments[f, f], "xx": moments[z, z], "xd": moments[z, f]}
    assert program.limits is not None
    for part in program.variables:
        own = weights[part.span]
        if part.family in of:
            of[part.family] += own.sum() / whitened.unit
        elif part.family not in blocks:  # the family's own variable, which should cancel
            moments[0, 0] += np.abs(own) @ program.limits[part.span]
        elif part.kind == "symmetric":
            blocks[part.family][np.tril_indices(part.shape[0])] += own
        else:
            blocks[part.family] += own.reshape(part.shape)
    moments[:, f] = model.of_e(moments[:, f])
    moments[f] = model.of_e(moments[f].T).T
    return moments, of["floor_risk"], of["risk"]
