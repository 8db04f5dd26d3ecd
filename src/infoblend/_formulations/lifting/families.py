"""Our own families of constraints. docs/derivations.md proves each.

All but the wedge multiply two true inequalities. Linear times linear is the reformulation-
linearisation technique, RLT (Sherali and Alameddine, 1992). Linear times a second-order cone is
SOC-RLT (Burer and Anstreicher, 2013).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.moments import Family, Moments
from infoblend.modelling._language.expressions import Affine, Constraint, concatenate
from infoblend.modelling._language.functions import norm

_DENSE = 6  # entries in a form; from there on, a product is sparser through new variables
ONE, FLOOR_RISK = 0, -1  # the first factor and the last


@dataclass(frozen=True, eq=False, kw_only=True)
class Product(Constraint):
    """A constraint that knows its factors: each row is `scale` times a `left` and a `right` one.

    Factors are numbered as in `Factors`. The right one may instead be a cone: ‖e‖ ≤ 1 for `ball`,
    and ‖floor‖ ≤ floor_risk for `floor`.
    """

    left: Array | int
    right: Array | Literal["ball", "floor"]
    scale: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Wedge(Constraint):
    """The wedge's cone. For weights w on its entries of e ∧ v, they sum to eᵀ(Hᵀ − H)v."""

    half: Callable[[Array], Array]  # from w to H


class Factors:
    """A block's non-negative forms, numbered in turn: 1, the slacks, the signs and the cuts."""

    def __init__(self, m: Moments) -> None:
        self._m, self.forms = m, np.vstack([m.one, m.slacks, m.signs, m.cuts])
        ends = np.cumsum([len(m.slacks), len(m.signs)])
        self.slacks, self.signs, self.cuts = np.split(np.arange(1, len(self.forms)), ends)

    def times(self, left: Array, right: Array | int) -> Product:
        rows = self._m.expect(self.forms[left], self.forms[right])
        first, second = np.meshgrid(left, right, indexing="ij")
        return Product("nonnegative", rows, left=first.ravel(), right=second.ravel())

    def pairs(self, factors: Array) -> Product:
        first, second = factors[np.array(np.tril_indices(len(factors), -1))]
        return Product("nonnegative", self._m.pairs(self.forms[factors]), left=first, right=second)

    def times_ball(self, factors: Array) -> Product:
        m, forms = self._m, self.forms[factors]
        cone = norm(m.expect(forms, m.unit)) <= m.expect(forms)
        return Product(**vars(cone), left=factors, right="ball")


def products(m: Moments) -> list[Constraint]:
    """The product of any two of the polytope's slacks is non-negative."""
    h = Factors(m)
    return [h.pairs(h.slacks)]


def nonnegative_y(m: Moments) -> list[Constraint]:
    """The product of any two of a blend's sign constraints is non-negative."""
    h = Factors(m)
    return [h.pairs(h.signs)] if m.first else []


def sign_products(m: Moments) -> list[Constraint]:
    """So is each sign constraint itself, and its product with a slack or a cut."""
    h = Factors(m)
    alone = [h.times(np.append(ONE, h.cuts), h.signs)] if m.first else []
    return [*alone, h.times(h.signs, h.slacks)]


def risk_cuts(m: Moments) -> list[Constraint]:
    """The deviation that no measurement removes, times a slack, a cut or the direction."""
    if m.floor_risk is None:
        return []
    rest = m.variable(
        len(m.one) - 1,
        limit=m.limits[1:] * m.risk_limit / m.risk_unit,
        value=lambda at: (
            np.linalg.norm(m.floor @ at.coordinates) * at.coordinates[1:] / m.risk_unit
        ),
        name="floor_risk_times",
    )
    times = concatenate([m.floor_risk, m.risk_unit * rest])
    h, dense = Factors(m), np.count_nonzero(m.slacks, axis=1) > _DENSE
    constraints: list[Constraint] = []
    for factors in (h.slacks[~dense], np.append(h.slacks[dense], h.cuts)):
        products, definitions = _factored(m, h.forms[factors], m.floor)
        cone = norm(products) <= h.forms[factors] @ times
        constraints += [Product(**vars(cone), left=factors, right="floor"), *definitions]
    if len(m.cuts):
        cone = norm(m.unit @ times) <= m.floor_risk
        constraints.append(Product(**vars(cone), left=FLOOR_RISK, right="ball"))
    return constraints


def ball_cuts(m: Moments) -> list[Constraint]:
    """The direction's length is 1, times a slack or a sign constraint."""
    h = Factors(m)
    return [h.times_ball(h.slacks), *([h.times_ball(h.signs)] if m.first else [])]


def wedge(m: Moments) -> list[Constraint]:
    """The variance that a measurement misses is ‖e ∧ v‖², which is linear in the moments."""
    if m.risk is None or m.sure_risk is None:
        return []
    v, e, axes = m.removable / m.risk_unit, m.whitened, m.axes
    upper, definitions = np.triu_indices(len(e), 1), []
    if axes is None:
        cross = m.expect(v, e)
        missed = cross[upper] - cross[upper[::-1]]
    else:  # a pair of axes comes twice, so each time it counts 1/√2
        once = np.eye(len(e)) - (1 - 0.5**0.5) * axes.T @ axes
        ve, first = _factored(m, axes @ v, once @ e)
        ev, second = _factored(m, axes @ e, once @ v)
        missed, definitions = ve - ev, [*first, *second]

    def half(weights: Array) -> Array:
        if axes is not None:
            return np.asarray(axes.T @ weights.reshape(axes.shape) @ once)
        triangle = np.zeros((len(e), len(e)))
        triangle[upper] = weights
        return triangle

    cone = norm(concatenate([m.sure_risk, m.risk_unit * missed])) <= m.risk
    return [Wedge(**vars(cone), half=half), *definitions]


def cell(m: Moments) -> list[Constraint]:
    """A cell's cuts, alone and times each other, the direction's length and the slacks."""
    if not len(m.cuts):
        return []
    h = Factors(m)
    alone = [h.times(h.cuts, ONE), h.pairs(h.cuts), h.times_ball(h.cuts)] if m.first else []
    return [*alone, h.times(h.cuts, h.slacks)]


def _factored(m: Moments, left: Array, right: Array) -> tuple[Affine, list[Constraint]]:
    """E[ab]; and if the a are dense, the meaning of new variables for each E[a·coordinate]."""
    if np.count_nonzero(left) <= _DENSE * len(left):
        return m.expect(left, right), []
    used = np.eye(len(m.one))[right.any(axis=0)]
    halves = m.variable(
        len(left),
        len(used),
        limit=np.outer(np.abs(left) @ m.limits, used @ m.limits),
        value=lambda at: np.outer(left @ at.coordinates, used @ at.coordinates),
        name="factor_times",
    )
    return halves @ (used @ right.T), [halves == m.expect(left, used)]


FAMILIES: dict[str, Family] = {
    "products": products,
    "nonnegative-y": nonnegative_y,
    "sign-products": sign_products,
    "risk-cuts": risk_cuts,
    "ball-cuts": ball_cuts,
    "wedge": wedge,
}
# These stay true when d changes sign, even where blends may not.
EVEN = (products, nonnegative_y, risk_cuts, wedge)
