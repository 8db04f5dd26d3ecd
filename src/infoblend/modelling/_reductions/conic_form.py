"""Convex quadratic constraints as second-order cones.

A convex constraint is q(x) ≥ 0 with q(x) = q(c) + ∇q(c)·(x − c) − ‖R(x − c)‖², for any centre c.
With r for its affine part, y = R(x − c) and any σ > 0, it is the rotated cone

    ‖(2y, r/σ − σ)‖ ≤ r/σ + σ,

and if that has the dual point (z₀, ·, z₁), then q has the multiplier (z₀ + z₁)/σ. Digits are lost
unless σ is near ‖y‖ at the solution, so a form can be made again about a point.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import EIGENVALUE_ROUNDING, SAFETY_MARGIN
from infoblend._common.arrays import Array, Sparse, largest
from infoblend.modelling._program.cones import ConeName
from infoblend.modelling._program.program import ConeRows, Program, with_rows
from infoblend.modelling._program.quadratics import QuadraticConstraint
from infoblend.modelling._program.solution import Claim, Status
from infoblend.modelling._reductions.epigraphs import epigraphs, on_epigraphs
from infoblend.modelling._reductions.reduction import Reduction

_RIDGE = SAFETY_MARGIN  # on a unit diagonal; it lets a singular matrix be factored
_SMALL, _DENSE = 40_000, 10  # entries of a dense matrix that are free, and for each nonzero
_NULL = 10 * EIGENVALUE_ROUNDING  # a row of the root with this little square is the ridge's own


def convex_root(constraint: QuadraticConstraint, ridge: float = _RIDGE) -> Sparse | None:
    """A sparse R with RᵀR = −matrix, by LDLᵀ; or None if the constraint is not convex."""
    from scipy.sparse.linalg import splu  # slow to import

    matrix = -sparse.csr_array(constraint.matrix)
    used = np.flatnonzero(abs(matrix).sum(axis=1))
    if not len(used):
        return sparse.csr_array((0, matrix.shape[1]))
    if constraint.equality or not matrix.diagonal()[used].min() > 0:
        return None
    units = np.sqrt(matrix.diagonal()[used])
    unit_diagonal = matrix[used][:, used] / units / units[:, None]
    ridged = sparse.csc_array(unit_diagonal + ridge * sparse.eye_array(len(used)))
    try:
        factors = splu(ridged, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot is zero
        return None
    pivots = factors.U.diagonal()
    if pivots.min() <= 0 or not np.array_equal(factors.perm_r, factors.perm_c):
        return None
    root = sparse.csr_array(sparse.csr_array(factors.U) / np.sqrt(pivots)[:, None])
    root = root[(root**2).sum(axis=1) > _NULL][:, factors.perm_c]
    spread = sparse.csr_array((units, (np.arange(len(used)), used)), (len(used), matrix.shape[1]))
    return sparse.csr_array(root @ spread)


def is_convex(program: Program, ridge: float = _RIDGE) -> bool:
    """Whether every quadratic is, once `ridge` times its diagonal is added."""
    return all(is_convex_quadratic(one, ridge) for one in program.quadratics)


def is_convex_quadratic(one: QuadraticConstraint, ridge: float = _RIDGE) -> bool:
    """By diagonal dominance, or else by a dense or a sparse factorisation."""
    entries, size = one.matrix, len(one.linear)
    if one.equality:
        return not entries.data.any()
    signed = np.where(entries.row == entries.col, entries.data, np.abs(entries.data))
    if (np.bincount(entries.row, signed) <= 0).all():
        return True
    if size**2 > _SMALL + _DENSE * entries.nnz:
        return convex_root(one, ridge) is not None
    dense = -entries.toarray()
    used = np.flatnonzero(dense.any(axis=0))
    try:
        np.linalg.cholesky(dense[np.ix_(used, used)] + np.diag(ridge * dense.diagonal()[used]))
    except np.linalg.LinAlgError:
        return False
    return True


class QuadraticsAsCones(Reduction):
    """The variable of an epigraph comes to stand for ‖y‖²/σ². If the program is `centred`, its
    origin is near an optimum, which shows what each σ should be."""

    summary = "with convex quadratics as cones"

    def __init__(self, *, centred: bool = False) -> None:
        self._centred = centred

    def apply(self, program: Program) -> Program:
        self._program, columns = program, epigraphs(program)
        objective, offset, added, readers = program.objective.copy(), program.offset, [], []
        for number, one in enumerate(program.quadratics):
            root = convex_root(one)
            if root is None:  # it is so nearly singular that two factorisations disagree
                root = convex_root(one, 10 * _RIDGE)
            assert root is not None
            if not root.shape[0]:
                kind: ConeName = "zero" if one.equality else "nonnegative"
                added.append(
                    ConeRows(kind, sparse.csr_array(one.linear[None]), np.array([one.constant]))
                )
                readers.append(np.ones(1))
                continue
            centre, slope, level = _tangent(one, root)  # so r = slope·x + level
            size = abs(one.value(centre)) ** 0.5  # a first guess, which had better be too large
            if (t := columns.get(number)) is not None:
                price = objective[t] / slope[t]
                objective, offset = objective - price * slope, offset - price * level
                moves = root @ np.column_stack([centre, peak_of(root, -objective / price)])
                size = max(size, float(np.linalg.norm(moves)))
            if self._centred:
                size = max(float(np.linalg.norm(root @ centre)), largest(root.data))
            size = size or largest(root.data)
            if t is not None:
                objective[t], level = price * size**2, 0.0
                slope = size**2 * np.eye(1, program.size, t)[0]
            ends = sparse.csr_array(slope[None] / size)
            constant = np.r_[level / size + size, -2 * (root @ centre), level / size - size]
            added.append(ConeRows("second_order", sparse.vstack([ends, 2 * root, ends]), constant))
            readers.append(np.r_[1, np.zeros(root.shape[0]), 1] / size)
        plain = replace(program, objective=objective, offset=offset, quadratics=())
        conic, self._places = with_rows(plain, added)
        self._readers = readers
        return replace(conic, limits=None, start=None)

    def invert(self, claim: Claim) -> Claim:
        x, dual = claim.x, claim.dual
        if dual is not None:
            own, *added = (dual[places] for places in self._places)
            dual = np.append(own, [row @ z for row, z in zip(self._readers, added, strict=True)])
        if x is not None and claim.status != Status.UNBOUNDED:
            x = on_epigraphs(self._program, x)
        return replace(claim, x=x, dual=dual)


def _tangent(one: QuadraticConstraint, root: Sparse) -> tuple[Array, Array, float]:
    """A centre c, and the slope and the level at 0 of the quadratic's tangent there."""
    centre = peak_of(root, one.linear)  # as suits ‖Ax − b‖², unless 0 leaves a smaller constant
    if abs(one.value(centre)) >= abs(one.constant):
        centre = np.zeros(len(centre))
    slope = one.gradient(centre)
    terms = abs(one.matrix) @ np.abs(centre)
    slope[np.abs(slope) < _NULL * terms] = 0.0  # what the ridge leaves of a zero
    return centre, slope, one.value(centre) - slope @ centre


def peak_of(root: Sparse, linear: Array) -> Array:
    """The x that maximises linear·x − ‖root·x‖², among the variables that the root holds."""
    from scipy.sparse.linalg import spsolve

    units = np.sqrt((root**2).sum(axis=0))
    if not len(used := np.flatnonzero(units)):
        return np.zeros(len(units))
    scaled = sparse.csr_array(root[:, used] / units[used])
    normal = sparse.csc_array(scaled.T @ scaled + _RIDGE * sparse.eye_array(len(used)))
    x = np.zeros(len(units))
    x[used] = spsolve(normal, linear[used] / units[used] / 2) / units[used]
    return x
