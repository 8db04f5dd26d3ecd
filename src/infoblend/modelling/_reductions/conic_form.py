"""Convex quadratic constraints as second-order cones, and such cones as quadratics.

A convex constraint is q(x) ≥ 0 with q(x) = q(c) + ∇q(c)·(x − c) − ‖R(x − c)‖², for any centre c.
With r for its affine part, y = R(x − c) and any σ > 0, it is the rotated cone

    ‖(2y, r/σ − σ)‖ ≤ r/σ + σ,

and if that has the dual point (z₀, ·, z₁), then q has the multiplier (z₀ + z₁)/σ. Digits are lost
unless σ is near ‖y‖ at the solution, so a form can be made again about a point.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import EIGENVALUE_ROUNDING, SAFETY_MARGIN
from infoblend._common.arrays import Array, Sparse, largest
from infoblend.modelling._program.cones import Cones
from infoblend.modelling._program.program import Program, QuadraticConstraint
from infoblend.modelling._reductions.epigraphs import epigraphs

_RIDGE = SAFETY_MARGIN  # on a unit diagonal; it lets a singular matrix be factored
_NULL = 10 * EIGENVALUE_ROUNDING  # a row of the root with this little square is the ridge's own


@dataclass(frozen=True, eq=False)
class Reformulation:
    """A program with the same variables and optimum, and the way back for its dual points."""

    program: Program
    original_dual: Callable[[Array, Array], Array]  # from x and the dual point
    sizes: Array  # each new cone's σ


def convex_root(constraint: QuadraticConstraint) -> Sparse | None:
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
    ridged = sparse.csc_array(unit_diagonal + _RIDGE * sparse.eye_array(len(used)))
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


def conic_form(program: Program, about: Array | None = None) -> Reformulation | None:
    """The program without quadratics, or None if one is not convex. `about` is a near optimum.

    The variable of an epigraph comes to stand for ‖y‖²/σ². `on_epigraphs` gives it back its value.
    """
    roots = [convex_root(one) for one in program.quadratics]
    if any(root is None for root in roots):
        return None
    # Rows are sorted by their cone: 0 for zero, 1 for non-negative, 2 and 3 for the others.
    cones, columns = program.cones, epigraphs(program)
    counts = [cones.zero, cones.nonnegative, sum(cones.second_order)]
    kinds = [np.repeat([0, 1, 2, 3], [*counts, cones.rows - sum(counts)])]
    blocks, constants, sizes = [program.matrix], [program.constant], []
    readers, lengths = [sparse.eye_array(cones.rows)], list(cones.second_order)
    objective, offset = program.objective.copy(), program.offset
    for number, (one, root) in enumerate(zip(program.quadratics, roots, strict=True)):
        assert root is not None
        if not root.shape[0]:
            blocks.append(sparse.csr_array(one.linear[None]))
            constants.append(np.array([one.constant]))
            kinds.append(np.array([0 if one.equality else 1]))
            readers.append(sparse.eye_array(1))
            continue
        centre = _peak(root, one.linear)  # as suits ‖Ax − b‖², unless 0 leaves a smaller constant
        if abs(one.value(centre)) >= abs(one.constant):
            centre = np.zeros(program.size)
        slope = one.gradient(centre)
        terms = abs(one.matrix) @ np.abs(centre)
        slope[np.abs(slope) < _NULL * terms] = 0.0  # what the ridge leaves of a zero
        level = one.value(centre) - slope @ centre  # so r = slope·x + level
        size = abs(one.value(centre)) ** 0.5  # a first guess, which had better be too large
        if (t := columns.get(number)) is not None:
            price = objective[t] / slope[t]
            objective, offset = objective - price * slope, offset - price * level
            moves = root @ np.column_stack([centre, _peak(root, -objective / price)])
            size = max(size, float(np.linalg.norm(moves)))
        if about is not None:
            size = float(np.linalg.norm(root @ (about - centre)))
        size = size or largest(root.data)
        if t is not None:
            objective[t], level = price * size**2, 0.0
            slope = size**2 * np.eye(1, program.size, t)[0]
        ends = sparse.csr_array(slope[None] / size)
        blocks += [ends, 2 * root, ends]
        constants.append(np.r_[level / size + size, -2 * (root @ centre), level / size - size])
        lengths.append(root.shape[0] + 2)
        kinds.append(np.full(lengths[-1], 2))
        readers.append(sparse.coo_array([np.r_[1, np.zeros(root.shape[0]), 1] / size]))
        sizes.append(size)
    kind = np.concatenate(kinds)
    order, reading = np.argsort(kind, kind="stable"), sparse.block_diag(readers, "csr")
    conic = Program(
        objective,
        sparse.csr_array(sparse.vstack(blocks, "csr"))[order].sorted_indices(),
        np.concatenate(constants)[order],
        Cones(int((kind == 0).sum()), int((kind == 1).sum()), tuple(lengths), cones.semidefinite),
        offset,
        program.maximise,
    )
    return Reformulation(conic, lambda _, z: np.asarray(reading[:, order] @ z), np.array(sizes))


def _peak(root: Sparse, linear: Array) -> Array:
    """The x that maximises linear·x − ‖root·x‖², among the variables that the root holds."""
    from scipy.sparse.linalg import spsolve

    units = np.sqrt((root**2).sum(axis=0))
    used = np.flatnonzero(units)
    scaled = sparse.csr_array(root[:, used] / units[used])
    normal = sparse.csc_array(scaled.T @ scaled + _RIDGE * sparse.eye_array(len(used)))
    x = np.zeros(len(units))
    x[used] = spsolve(normal, linear[used] / units[used] / 2) / units[used]
    return x


def quadratic_form(program: Program) -> Reformulation:
    """Each ‖y‖ ≤ t as t ≥ 0 and t² − ‖y‖² ≥ 0, for a solver that knows no cones."""
    cones, matrix, constant = program.cones, program.matrix, program.constant
    spans = list(cones.second_order_rows())
    signs = np.full(cones.rows, -1.0)
    heads = [span.start for span in spans]
    signs[heads] = 1.0
    squares = tuple(
        QuadraticConstraint(
            sparse.coo_array(matrix[span].T @ (matrix[span] * signs[span, None])),
            2 * (signs * constant)[span] @ matrix[span],
            float(signs[span] @ constant[span] ** 2),
            equality=False,
        )
        for span in spans
    )
    kept = np.append(np.arange(cones.linear), heads).astype(int)

    def original_dual(x: Array, dual: Array) -> Array:
        rows, own, multipliers = np.split(dual, np.cumsum([len(kept), len(program.quadratics)]))
        conic = 2 * signs * (matrix @ x + constant)
        conic *= np.append(np.zeros(cones.linear), np.repeat(multipliers, cones.second_order))
        conic[kept] += rows
        return np.append(conic, own)

    squared = replace(
        program,
        matrix=matrix[kept],
        constant=constant[kept],
        cones=Cones(cones.zero, cones.nonnegative + len(spans)),
        quadratics=program.quadratics + squares,
        dual_start=None,
        constraints=(),
    )
    return Reformulation(squared, original_dual, np.zeros(0))


def without_cones(program: Program) -> Program:
    """Each second-order cone as an inequality and a quadratic, and no semidefinite block."""
    cones = Cones(program.cones.zero, program.cones.nonnegative, program.cones.second_order)
    matrix, constant = program.matrix[: cones.rows], program.constant[: cones.rows]
    return quadratic_form(replace(program, matrix=matrix, constant=constant, cones=cones)).program
