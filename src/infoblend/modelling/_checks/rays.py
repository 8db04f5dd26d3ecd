"""Rays that prove a program infeasible or unbounded: their check, and programs that find them.

A ray is never exact. It passes if, in one independent part of the program, its relative error is a
millionth of its relative margin, or 1e-10 for linear rows that are infeasible. It then rules out
all that lies within the inverse of that, times the distance at which its own constraints lie.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, group_maxima, group_sums
from infoblend.modelling._checks.dual_repair import newton_steps
from infoblend.modelling._checks.linearisation import LAST_DIGIT, Linearisation
from infoblend.modelling._checks.residuals import PointCheck
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Constraint
from infoblend.modelling._language.functions import norm, psd
from infoblend.modelling._program.cones import Cones, unpacking
from infoblend.modelling._program.program import ConeRows, Program, with_rows
from infoblend.modelling._reductions.ranges import conic_ranges

_RAY_TOLERANCE, _LINEAR_RAY_TOLERANCE = 1e-6, 1e-10
_FARTHER = 1e3  # times the distance of the worst violation, within which a ray must hold
_LEAST_DESCENT = 1e-10  # beside the largest cost; less could be the rounding of none


def farkas_ray(program: Program, dual: Array, centre: Array, *, convex: bool) -> Array | None:
    """The part of a dual point that proves the program infeasible, if any does.

    By Farkas's lemma that takes z in the dual cone with Jᵀz = 0 and zᵀ(values) < 0. A convex
    quadratic lies below its tangent, and is linearised where the sum is greatest.
    """
    at, count = Linearisation(program, centre), program.cones.rows
    z = at.in_dual_cone(dual)
    if not convex:
        z[count:] = 0.0
    for _ in range(2 if z[count:].any() else 0):
        at = Linearisation(program, at.x + at.newton_step(-at.priced(z)[0], z[count:])[0])
    check = PointCheck(program, at.x)
    if z[program.cones.linear :].any():
        return _proving_part(check, z, _RAY_TOLERANCE)
    # Linear rows allow a ray that is exact but for rounding, which tells a thin wedge from no room.
    if (ray := _proving_part(check, z, _LINEAR_RAY_TOLERANCE)) is not None or not z.any():
        return ray
    cones, units = Cones(program.cones.zero, program.cones.nonnegative), check.sizes.units
    lengths = check.at.spans(units)[: cones.rows]
    lengths[lengths == 0] = 1.0
    scaled = sparse.csr_array(program.matrix[: cones.rows] * units / lengths[:, None])
    z[: cones.rows] = newton_steps(cones, z[: cones.rows] * lengths, scaled, 0 * units) / lengths
    return _proving_part(check, z, _LINEAR_RAY_TOLERANCE)


def _proving_part(check: PointCheck, z: Array, tolerance: float) -> Array | None:
    at, sizes, (part_of, part_of_cone, parts) = check.at, check.sizes, check.at.parts
    part_of_row, (residual, terms) = part_of_cone[at.cone_of], at.priced(z)
    blur = sizes.moves + LAST_DIGIT / _RAY_TOLERANCE * np.abs(at.x)  # a slope is known only near x
    for multiplier, one in zip(z[at.program.cones.rows :], at.program.quadratics, strict=True):
        terms += multiplier * (abs(one.matrix) @ blur)
    missed = (np.abs(residual) - ROUNDING * terms).clip(0)
    margins = group_sums(part_of_row, -z * at.values - LAST_DIGIT * np.abs(z) * at.terms, parts)
    extents = group_sums(part_of_row, np.abs(z * at.values), parts)
    errors, slopes = (group_sums(part_of, one * sizes.units, parts) for one in (missed, terms))
    proved = (margins > 0) & (errors * extents <= tolerance * margins * slopes)
    # A tiny multiplier on a distant row must not make the margin, so that distance counts in full.
    proved &= (
        _FARTHER * group_sums(part_of, missed * sizes.distances(check.violations), parts) <= margins
    )
    return z * proved[part_of_row] if proved.any() else None


def improving_ray(program: Program, direction: Array) -> Array | None:
    """The part of a direction along which the objective improves for ever, if any does."""
    cone = recession_cone(program)
    # A true ray moves no variable towards a bound. In poor units, a false one could seem to.
    lower, upper = conic_ranges(cone)
    ray = np.where(np.isfinite(np.where(direction > 0, upper, lower)), 0.0, direction)
    check = PointCheck(cone, ray)
    (part_of, _, parts), units = check.at.parts, check.sizes.units
    costs = cone.sign * cone.objective
    steepest = group_maxima(part_of, np.abs(costs) * units, parts)
    descents = -group_sums(part_of, costs * ray, parts) / np.where(steepest > 0, steepest, np.inf)
    lengths = group_maxima(part_of, np.abs(ray) / units, parts)
    errors = group_maxima(part_of, check.sizes.distances(check.violations) / units, parts)
    proved = (descents > _LEAST_DESCENT * lengths) & (
        errors <= _RAY_TOLERANCE * descents + LAST_DIGIT * lengths
    )
    return ray * proved[part_of] if proved.any() else None


def recession_cone(program: Program) -> Program:
    """The directions that stay feasible. Along one, no quadratic may curve or fall."""
    added = []
    for one in program.quadratics:
        linear = sparse.csr_array(one.linear[None])
        curved = sparse.csr_array(one.matrix)[np.unique(one.matrix.row)]
        added.append(ConeRows("zero" if one.equality else "nonnegative", linear, np.zeros(1)))
        added.append(ConeRows("zero", curved, np.zeros(curved.shape[0])))
    homogeneous = replace(program, constant=np.zeros(program.cones.rows), quadratics=())
    return with_rows(homogeneous, added)[0]


def infeasibility_program(program: Program) -> Program:
    """Find a Farkas ray: z in the dual cone with Aᵀz = 0 and bᵀz = −1, using few inequalities."""
    model, cones = Builder(), program.cones
    z = model.variable(cones.rows)
    model.require(program.matrix.T @ z == 0, program.constant @ z == -1)
    _require_cones(model, z, cones)
    return model.minimise(z[cones.zero : cones.linear].sum())


def unboundedness_program(program: Program) -> Program:
    """Find a direction that stays in the cones and improves the objective by 1."""
    model, program = Builder(), recession_cone(program)
    x = model.variable(program.size)
    image = program.matrix @ x
    model.require(image[: program.cones.zero] == 0, program.objective @ x == -program.sign)
    _require_cones(model, image, program.cones)
    return model.minimise(np.zeros(program.size) @ x)


def _require_cones(model: Builder, point: Affine, cones: Cones) -> None:
    model.require(point[cones.zero : cones.linear] >= 0)
    model.require(constraint for _, constraint in cone_constraints(point, cones))


def cone_constraints(point: Affine, cones: Cones) -> Iterator[tuple[slice, Constraint]]:
    """For each second-order and semidefinite cone, its rows, and that they lie in it."""
    for rows in cones.second_order_rows():
        yield rows, norm(point[rows][1:]) <= point[rows.start]
    for order, rows in zip(cones.semidefinite, cones.semidefinite_rows(), strict=True):
        yield rows, psd((unpacking(order) @ point[rows]).reshape(order, order))
