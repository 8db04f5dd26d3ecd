"""Read a relaxation's dual point as products of non-negative forms, outcome by outcome.

This follows the order in which `_lifting.families` states its constraints.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.families import dense_rows, wedge_projector
from infoblend._formulations.lifting.moments import block_name
from infoblend._formulations.sdp import Relaxation
from infoblend._proofs.certificates.model import ProposedModel
from infoblend.modelling._program.parts import Part


@dataclass(frozen=True, eq=False)
class Multipliers:
    """A row for each factor: 1, the slacks, the signs, the cuts; and in `balls`, last, s₀."""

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


class DualReader:
    def __init__(self, model: ProposedModel, relaxation: Relaxation, dual: Array) -> None:
        self._model, self._relaxation, self._dual = model, relaxation, dual
        self._parts: dict[tuple[str, str], list[Part]] = defaultdict(list)
        for part in relaxation.program.constraints:
            self._parts[part.name, part.kind].append(part)
        self._slacks = 1 + model.rows
        self._signs = 1 + len(model.slacks) + np.arange(len(model.signs))
        self._cuts = (
            1 + len(model.slacks) + len(model.signs) + np.arange(len(relaxation.region.cuts))
        )

    def outcomes(self) -> list[Multipliers]:
        each, mirrored = self._relaxation.rule.outcomes, self._relaxation.mirrored
        found = [self._outcome(abs(t) if mirrored else t) for t in each]
        return [
            one.halved(np.sign(t)) if mirrored and t else one
            for one, t in zip(found, each, strict=True)
        ]

    def _outcome(self, t: float) -> Multipliers:
        slacks, signs, cuts, one = self._slacks, self._signs, self._cuts, np.zeros(1, int)
        found, whitened = Multipliers.none(self._model, len(cuts)), self._relaxation.whitened

        def duals(family: str, kind: str) -> list[Array]:
            """Last first, as only the first block has the constraints on the direction alone."""
            parts = self._parts[block_name(family, t), kind][::-1]
            return [self._dual[part.span].reshape(part.shape) for part in parts]

        linear = {
            "polytope": [_all(one, slacks)],
            "products": [_pairs(slacks)],
            "nonnegative-y": [_pairs(signs)],
            "sign-products": [_all(signs, slacks), _all(np.append(one, cuts), signs)],
            "cell": [_all(cuts, slacks), _pairs(cuts), _all(one, cuts)],
        }
        for family, places in linear.items():
            for dual, where in zip(duals(family, "nonnegative"), places, strict=False):
                np.add.at(found.products, where, dual.ravel())

        dense = dense_rows(whitened.reduced.rows)
        conic = {
            "risk-cuts": [
                (found.floors, np.append(slacks[dense], cuts)),
                (found.floors, slacks[~dense]),
            ],
            "cell": [(found.balls, cuts)],
            "ball-cuts": [(found.balls, slacks), (found.balls, signs)],
        }
        if len(cuts):
            conic["risk-cuts"].insert(0, (found.balls, one - 1))
        for family, targets in conic.items():
            listed = duals(family, "second_order")[:: -1 if family == "ball-cuts" else 1]
            for dual, (cones, rows) in zip(listed, targets, strict=False):
                np.add.at(cones, rows, dual.reshape(len(rows), cones.shape[1]))
        for dual in duals("risk", "second_order"):
            found.floors[0] += dual.ravel() / whitened.unit
        for dual in duals("wedge", "second_order"):
            found.wedge[:] = self._wedge(dual.ravel()[2:])
        for family in self._relaxation.own - self._relaxation.left_out:
            found.assumed[family] = self._assumed(family, t)
        return replace(
            found, has_moments=bool(self._parts[block_name("moments", t), "semidefinite"])
        )

    def _wedge(self, dual: Array) -> Array:
        """The M for which the cone adds −eᵀMv to the Lagrangian."""
        axes, r = self._relaxation.region.axes, len(self._model.removable)
        half = np.zeros((r, r))
        if axes is None:
            half[np.triu_indices(r, 1)] = dual
        else:
            half = axes.T @ dual.reshape(len(axes), r) @ wedge_projector(axes)
        return np.asarray(half - half.T)

    def _assumed(self, family: str, t: float) -> tuple[Array, float, float]:
        """What a user's family adds: a matrix over (y, e), and multiples of s₀ and of s."""
        program, whitened = self._relaxation.program, self._relaxation.whitened
        dual, k = np.zeros(len(self._dual)), len(self._model.mean)
        for part in program.constraints:
            if part.name == block_name(family, t):
                dual[part.span] = self._dual[part.span]
        weights, moments = dual @ program.matrix, np.zeros((k + len(whitened.metric),) * 2)
        moments[0, 0], of = dual @ program.constant, {"floor_risk": 0.0, "risk": 0.0}
        z, f = slice(1, k), slice(k, None)
        blocks = {
            "d": moments[0, f],
            "dd": moments[f, f],
            "x": moments[0, z],
            "xx": moments[z, z],
            "xd": moments[z, f],
        }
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
        moments[:, f] = self._model.of_e(moments[:, f])
        moments[f] = self._model.of_e(moments[f].T).T
        return moments, of["floor_risk"], of["risk"]


def _all(left: Array, right: Array) -> tuple[Array, Array]:
    return np.repeat(left, len(right)), np.tile(right, len(left))


def _pairs(factors: Array) -> tuple[Array, Array]:
    first, second = np.tril_indices(len(factors), -1)
    return factors[first], factors[second]
