"""Second-order cones that were written as quadratics, such as ‖y‖² ≤ t² or ‖y‖² ≤ t·u.

Such a quadratic is h² − ‖w‖² for an affine h and w. It holds on two opposite cones, so it is convex
only if the program's linear rows keep h from changing its sign.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING, ROUNDING
from infoblend._common.arrays import Array, Sparse, largest
from infoblend.modelling._program.program import ConeRows, Program, with_rows
from infoblend.modelling._program.quadratics import QuadraticConstraint, expansion_at
from infoblend.modelling._program.solution import Claim
from infoblend.modelling._reductions.conic_form import convex_root, is_convex_quadratic, peak_of
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._reductions.ranges import conic_ranges
from infoblend.modelling._reductions.reduction import Reduction

_ZERO = 1e-11  # beside its terms, what rounding leaves of a zero
_MOST_HEADS = 20  # variables in which the quadratic does not curve down


class HiddenCones(Reduction):
    """`cones` has, for the number of each such quadratic, the rows (h, w)."""

    summary = "with cones in place of their squares"

    def __init__(self, cones: dict[int, ConeRows]) -> None:
        self._cones = cones

    def apply(self, program: Program) -> Program:
        others = (one for k, one in enumerate(program.quadratics) if k not in self._cones)
        conic, self._places = with_rows(program, list(self._cones.values()))
        self._rows = conic.cones.rows
        return replace(conic, quadratics=tuple(others))

    def invert(self, claim: Claim) -> Claim:
        """At a cone's apex its square has no slope, and so no multiplier. It is given as NaN."""
        if claim.dual is None:
            return claim
        own, multipliers = claim.dual[self._places[0]], claim.dual[self._rows :]
        for (number, rows), places in zip(self._cones.items(), self._places[1:], strict=True):
            head = 0.0 if claim.x is None else (rows.matrix @ claim.x + rows.constant)[0]
            price = claim.dual[places[0]] / (2 * head) if head > 0 else np.nan
            multipliers = np.insert(multipliers, number, price)
        return replace(claim, dual=np.append(own, multipliers))


def hidden_cones(program: Program) -> HiddenCones | None:
    """The reduction that makes a nonconvex-looking program convex, if there is one."""
    cones, ranges, objective = {}, None, epigraphs(program)
    for number, one in enumerate(program.quadratics):
        if number not in objective and not is_convex_quadratic(one):
            ranges = ranges or conic_ranges(program)
            if one.equality or (rows := _as_cone(one, *ranges)) is None:
                return None
            cones[number] = rows
    return HiddenCones(cones) if cones else None


def _as_cone(one: QuadraticConstraint, lower: Array, upper: Array) -> ConeRows | None:
    """Complete the square in the variables that curve down. The few others, with the constant,
    must then leave a form with one positive eigenvalue."""
    matrix, size = sparse.csr_array(one.matrix), len(one.linear)
    is_tail = matrix.diagonal() < 0
    heads = np.flatnonzero(~is_tail & ((abs(matrix).sum(axis=1) > 0) | (one.linear != 0)))
    tails = sparse.diags_array(is_tail.astype(float))
    root = convex_root(
        QuadraticConstraint((tails @ matrix @ tails).tocoo(), one.linear, 0.0, False)
    )
    if root is None or not 0 < len(heads) <= _MOST_HEADS:
        return None
    # Each head is measured from a bound, where its sign is easiest to tell.
    corner = np.zeros(size)
    corner[heads] = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0))[
        heads
    ]
    value, slope = expansion_at(one, corner)
    pulls = np.column_stack(
        [2 * matrix[:, heads].toarray(), slope]
    )  # on each variable, by (heads, 1)
    peaks = np.column_stack([peak_of(root, pull * is_tail) for pull in pulls.T])
    offsets = root @ peaks
    if largest(2 * root.T @ offsets - pulls * is_tail[:, None]) > CHAIN_ROUNDING * largest(pulls):
        return None
    form = np.vstack([pulls[heads] / 2, np.append(slope[heads] / 2, value)]) + offsets.T @ offsets
    form[np.abs(form) < _ZERO * np.abs(offsets).T @ np.abs(offsets)] = 0.0
    units = np.sqrt(np.abs(form).max(axis=1))
    units[units == 0] = 1.0
    values, vectors = np.linalg.eigh(form / units / units[:, None])
    kept = np.abs(values) > _ZERO * largest(values)
    if (values[kept] > 0).sum() != 1:
        return None
    factors = (np.sqrt(np.abs(values)) * vectors).T[kept][::-1] * units  # h first
    factors[np.abs(factors) < ROUNDING * np.abs(factors).max(axis=1, keepdims=True)] = 0.0
    ends = np.array([lower[heads], upper[heads]]) - corner[heads]
    moved = factors[0, :-1] != 0
    reach = ends[:, moved] * factors[0, :-1][moved]
    least, most = (factors[0, -1] + pick(reach, axis=0).sum() for pick in (np.min, np.max))
    rounding = _ZERO * np.abs(factors[0, :-1]) @ np.abs(corner[heads])  # the ranges err wide
    if least < -rounding and most > rounding:
        return None
    factors[0] *= 1.0 if least >= -rounding else -1.0
    placed = sparse.eye_array(size, format="csr")[heads]
    over_heads = np.vstack([factors, -offsets])
    rows: Sparse = sparse.csr_array(over_heads[:, :-1]) @ placed
    rows += sparse.vstack([sparse.csr_array((len(factors), size)), root])
    return ConeRows("second_order", rows, over_heads[:, -1] - over_heads[:, :-1] @ corner[heads])
