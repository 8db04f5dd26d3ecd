"""Our own families of constraints, written as anyone's would be. docs/bounds.md proves each."""

import numpy as np
from scipy.linalg import null_space

from infoblend._common.arrays import Array
from infoblend._formulations.moments import Family, Moments
from infoblend._programs.expressions import Constraint, concatenate, norm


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
        limit=m.limits[1:],
        value=lambda at: (
            np.linalg.norm(m.floor @ at.coordinates) * at.coordinates[1:] / m.risk_limit
        ),
        name="floor_risk_times",
    )
    times, factors = concatenate([m.floor_risk, m.risk_limit * rest]), np.vstack([m.slacks, m.cuts])
    ball = [norm(m.unit @ times) <= m.floor_risk] if len(m.cuts) else []
    return [norm(m.expect(factors, m.floor)) <= factors @ times, *ball]


def ball_cuts(m: Moments) -> list[Constraint]:
    """The direction's length is 1, times a slack or a sign constraint."""
    return [_within_ball(m, m.slacks), *([_within_ball(m, m.signs)] if m.first else [])]


def wedge(m: Moments) -> list[Constraint]:
    """The variance that a measurement misses is ‖e ∧ v‖², which is linear in the moments."""
    if m.risk is None or m.floor_risk is None:
        return []
    axes = np.eye(len(m.whitened)) if m.axes is None else m.axes
    basis, count = np.vstack([axes, null_space(axes).T]), len(axes)
    v, e = basis @ m.removable, basis @ m.whitened
    skew = m.expect(v[:count], e) - m.expect(e[:count], v)
    return [norm(concatenate([m.floor_risk, skew[np.triu_indices(count, 1, len(e))]])) <= m.risk]


def cell(m: Moments) -> list[Constraint]:
    """A cell's cuts, alone and times each other, the direction's length and the slacks."""
    if not len(m.cuts):
        return []
    alone = (
        [m.expect(m.cuts) >= 0, m.pairs(m.cuts) >= 0, _within_ball(m, m.cuts)] if m.first else []
    )
    return [*alone, m.expect(m.cuts, m.slacks) >= 0]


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
