"""Our own families of constraints, written as anyone's would be. docs/bounds.md proves each.

All but the wedge multiply two true inequalities. Linear times linear is the reformulation-
linearisation technique, RLT (Sherali and Alameddine, 1992). Linear times a second-order cone is
SOC-RLT (Burer and Anstreicher, 2013).
"""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.moments import Family, Moments
from infoblend.modelling._language.expressions import Affine, Constraint, concatenate
from infoblend.modelling._language.functions import norm

_DENSE = 6  # entries in a form; from there on, a product is sparser through new variables


def products(m: Moments) -> list[Constraint]:
    """The product of any two of the polytope's slacks is non-negative."""
    return [m.pairs(m.slacks) >= 0]


def nonnegative_y(m: Moments) -> list[Constraint]:
    """The product of any two of a blend's sign constraints is non-negative."""
    return [m.pairs(m.signs) >= 0] if m.first else []


def sign_products(m: Moments) -> list[Constraint]:
    """So is each sign constraint itself, and its product with a slack or a cut."""
    alone = [m.expect(np.vstack([m.one, m.cuts]), m.signs) >= 0] if m.first else []
    return [*alone, m.expect(m.signs, m.slacks) >= 0]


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
    constraints = []
    dense = dense_rows(m.slacks)
    for factors in (m.slacks[~dense], np.vstack([m.slacks[dense], m.cuts])):
        products, definitions = _factored(m, factors, m.floor)
        constraints += [norm(products) <= factors @ times, *definitions]
    return [*constraints, *([norm(m.unit @ times) <= m.floor_risk] if len(m.cuts) else [])]


def ball_cuts(m: Moments) -> list[Constraint]:
    """The direction's length is 1, times a slack or a sign constraint."""
    return [_within_ball(m, m.slacks), *([_within_ball(m, m.signs)] if m.first else [])]


def wedge(m: Moments) -> list[Constraint]:
    """The variance that a measurement misses is ‖e ∧ v‖², which is linear in the moments."""
    if m.risk is None or m.sure_risk is None:
        return []
    v, e = m.removable / m.risk_unit, m.whitened
    definitions = []
    if m.axes is None:
        cross, upper = m.expect(v, e), np.triu_indices(len(e), 1)
        missed = cross[upper] - cross[upper[::-1]]
    else:
        once = wedge_projector(m.axes)
        ve, first = _factored(m, m.axes @ v, once @ e)
        ev, second = _factored(m, m.axes @ e, once @ v)
        missed, definitions = ve - ev, [*first, *second]
    return [norm(concatenate([m.sure_risk, m.risk_unit * missed])) <= m.risk, *definitions]


def cell(m: Moments) -> list[Constraint]:
    """A cell's cuts, alone and times each other, the direction's length and the slacks."""
    if not len(m.cuts):
        return []
    alone = (
        [m.expect(m.cuts) >= 0, m.pairs(m.cuts) >= 0, _within_ball(m, m.cuts)] if m.first else []
    )
    return [*alone, m.expect(m.cuts, m.slacks) >= 0]


def dense_rows(forms: Array) -> Array:
    return np.asarray(np.count_nonzero(forms, axis=1) > _DENSE)


def wedge_projector(axes: Array) -> Array:
    """A pair of axes comes twice in the wedge along them, so each time it counts 1/√2."""
    return np.asarray(np.eye(axes.shape[1]) - (1 - 0.5**0.5) * axes.T @ axes)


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


def _within_ball(m: Moments, factors: Array) -> Constraint:
    return norm(m.expect(factors, m.unit)) <= m.expect(factors)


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
