"""Second-order cones that were written as quadratics, such as ‖y‖² ≤ t² or ‖y‖² ≤ t·u.

Such a quadratic is h² − ‖w‖² for an affine h and w. It holds on two opposite cones, so it is convex
only if the program's linear rows keep h from changing its sign.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING, ROUNDING, image
from infoblend._common.arrays import Array, Sparse, largest
from infoblend.modelling._program.program import ConeRows, Program, with_rows
from infoblend.modelling._program.quadratics import QuadraticConstraint, expansion_at
from infoblend.modelling._program.solution import Claim
from infoblend.modelling._reductions.conic_form import convex_root, is_convex_quadratic, peak_of
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._reductions.ranges import conic_ranges
from infoblend.modelling._reductions.reduction import Reduction

_NEWTON_STEPS = 3
_WIDE = 4  # times their rounding, by which the implied ranges err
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
    """Complete the square in the *tails*, the variables that curve down. The few others, the
    *heads*, must be left with one positive eigenvalue. Any doubt means that it is no cone."""
    matrix, size = sparse.csr_array(one.matrix), len(one.linear)
    is_tail = matrix.diagonal() < 0
    heads = np.flatnonzero(~is_tail & (abs(matrix).sum(axis=1) > 0))
    tails = sparse.diags_array(is_tail.astype(float))
    root = convex_root(replace(one, matrix=(tails @ matrix @ tails).tocoo()))
    if root is None or not 0 < len(heads) <= _MOST_HEADS:
        return None
    pulls = 2 * matrix[:, heads].toarray()
    follow = np.column_stack([peak_of(root, pull * is_tail) for pull in pulls.T])
    offsets = root @ follow
    if largest(2 * root.T @ offsets - pulls * is_tail[:, None]) > CHAIN_ROUNDING * largest(pulls):
        return None
    follow[heads] = np.eye(len(heads))  # how every variable follows a move of each head
    form = pulls[heads] / 2 + offsets.T @ offsets
    units = np.sqrt(np.abs(form).max(axis=1)) + np.finfo(float).tiny ** 0.25
    values, vectors = np.linalg.eigh(form / units / units[:, None])
    kept = np.abs(values) > ROUNDING * largest(values)
    if (values[kept] > 0).sum() != 1:
        return None
    values, vectors = values[kept][::-1], vectors[:, kept][:, ::-1]  # h first

    # Newton steps to the stationary point, where the constant is known without cancellation.
    apex, inverse = np.zeros(size), (vectors / values) @ vectors.T / units / units[:, None]
    for _ in range(_NEWTON_STEPS):
        slope = expansion_at(one, apex)[1]
        apex += peak_of(root, slope * is_tail) - follow @ inverse @ (slope @ follow) / 2
    (level, slope), blur = expansion_at(one, apex), ROUNDING * np.abs(apex)
    if (np.abs(slope) > 2 * abs(matrix) @ blur).any() or level > blur @ (abs(matrix) @ blur):
        return None

    factors = (np.sqrt(np.abs(values)) * vectors).T * units
    used = heads[factors[0] != 0]
    weights = factors[0][factors[0] != 0]
    ends = (np.array([lower[used], upper[used]]) - apex[used]) * weights
    least, most = ends.min(axis=0).sum(), ends.max(axis=0).sum()
    rounding = _WIDE * np.abs(weights) @ blur[used]
    if least < -rounding and most > rounding:
        return None
    factors[0] *= 1.0 if least >= -rounding else -1.0
    over_heads = np.vstack([factors, np.zeros(len(heads)), -offsets])
    rows: Sparse = sparse.csr_array(over_heads) @ sparse.eye_array(size, format="csr")[heads]
    rows = sparse.csr_array(
        rows + sparse.vstack([sparse.csr_array((len(factors) + 1, size)), root])
    )
    constant = image(rows, -apex)
    constant[len(factors)] = np.sqrt(max(-level, 0.0))
    return ConeRows("second_order", rows, constant)
