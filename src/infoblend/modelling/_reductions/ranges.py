"""The range of each variable that a program's own constraints imply. Each errs on the wide side."""

import numpy as np
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING, ROUNDING
from infoblend._common.arrays import Array, Sparse
from infoblend._common.linear_algebra import propagated
from infoblend.modelling._program.cones import packed_position
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.quadratics import QuadraticConstraint
from infoblend.modelling._reductions.quadratic_form import without_cones

_PASSES = 4
_LARGEST_ELLIPSOID = 1_000  # variables; its axes take a dense eigendecomposition
_WORST_CONDITION, _WIDER = 1e9, 1 + 1e-5  # rounding moves its ends by less than this


def implied_ranges(program: Program, limits: Array | None = None) -> tuple[Array, Array]:
    """From the quadratics that are ellipsoids, and then by propagation through every constraint.

    `limits` are bounds on the variables' sizes that are known already.
    """
    upper = np.full(program.size, np.inf) if limits is None else limits.copy()
    lower = -upper
    for one in without_cones(program).quadratics:
        used = np.union1d(one.matrix.row, np.flatnonzero(one.linear))
        for sign in _signs(one):
            if (ends := _ellipsoid(one, used, sign)) is not None:
                lower[used] = np.maximum(lower[used], ends[0])
                upper[used] = np.minimum(upper[used], ends[1])
    linear = _implied_system(program)
    for _ in range(_PASSES):
        lower, upper = propagated([linear], lower, upper)
        if not (unlimited := np.isinf(upper - lower)).any():
            continue
        for one in (one for one in program.quadratics if one.linear[unlimited].any()):
            lower, upper = propagated(_linear_parts(one, lower, upper), lower, upper)
    return lower, upper


def conic_ranges(program: Program) -> tuple[Array, Array]:
    """By propagation through the rows alone, which is quick."""
    everything = np.full(program.size, np.inf)
    return propagated([_implied_system(program)] * _PASSES, -everything, everything)


def _signs(one: QuadraticConstraint) -> tuple[float, ...]:
    return (1.0, -1.0) if one.equality else (1.0,)


def _implied_system(program: Program) -> tuple[Sparse, Array]:
    """Ax ≤ b, from combinations of the rows that are non-negative wherever they lie in their cones.

    A second-order cone gives |yᵢ| ≤ t. A semidefinite one gives √2·|Mᵢⱼ| ≤ Mᵢᵢ + Mⱼⱼ, which has
    room for rounding.
    """
    cones, rows = program.cones, sparse.eye_array(program.cones.rows, format="csr")
    first, second = np.zeros((2, cones.rows), int)  # the rows whose mean or sum limits each row
    for span in cones.second_order_rows():
        first[span] = second[span] = span.start
    for order, span in zip(cones.semidefinite, cones.semidefinite_rows(), strict=True):
        first[span], second[span] = (
            span.start + packed_position(i, i) for i in np.tril_indices(order)
        )
    conic = np.arange(cones.linear, cones.rows)
    shares = np.where(conic < cones.linear + sum(cones.second_order), 0.5, 1.0)
    heads = sparse.diags_array(shares) @ (rows[first[conic]] + rows[second[conic]])
    parts = [rows[: cones.linear], -rows[: cones.zero], heads + rows[conic], heads - rows[conic]]
    combinations = sparse.csr_array(sparse.vstack(parts, "csr"))
    matrix = sparse.csr_array(-combinations @ program.matrix)
    matrix.eliminate_zeros()
    return matrix, combinations @ program.constant


def _linear_parts(
    one: QuadraticConstraint, lower: Array, upper: Array
) -> list[tuple[Sparse, Array]]:
    """The constraint as Ax ≤ b, with each product at whatever value leaves the most room."""
    sizes, entries = np.maximum(-lower, upper), one.matrix
    if np.isinf(sizes[entries.row]).any():
        return []
    most = np.abs(entries.data) @ (sizes[entries.row] * sizes[entries.col])
    room = most + CHAIN_ROUNDING * (most + abs(one.constant))
    return [
        (sparse.csr_array(-sign * one.linear[None]), np.array([sign * one.constant + room]))
        for sign in _signs(one)
    ]


def _ellipsoid(one: QuadraticConstraint, used: Array, sign: float) -> tuple[Array, Array] | None:
    """(x − c)ᵀH(x − c) ≤ ρ keeps each xⱼ within √(ρ·H⁻¹ⱼⱼ) of cⱼ."""
    if not 0 < len(used) <= _LARGEST_ELLIPSOID:
        return None
    curvature = -sign * sparse.csr_array(one.matrix)[used][:, used].toarray()
    if not curvature.diagonal().min() > 0:
        return None
    units = np.outer(*2 * [np.sqrt(curvature.diagonal())])
    values, vectors = np.linalg.eigh(curvature / units)
    if values[0] * _WORST_CONDITION < values[-1]:
        return None
    inverse, linear = (vectors / values) @ vectors.T / units, sign * one.linear[used]
    centre = inverse @ linear / 2
    peak = linear @ centre / 2
    rounding = ROUNDING * values[-1] / values[0] * (abs(one.constant) + peak)
    radii = _WIDER * np.sqrt(max(sign * one.constant + peak + rounding, 0.0) * inverse.diagonal())
    return centre - radii, centre + radii
