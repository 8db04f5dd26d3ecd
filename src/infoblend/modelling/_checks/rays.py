"""Programs whose solutions prove that another program is infeasible or unbounded."""

from collections.abc import Iterator

import numpy as np

from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Constraint
from infoblend.modelling._language.functions import norm, psd
from infoblend.modelling._program.cones import Cones, unpacking
from infoblend.modelling._program.program import Program


def infeasibility_program(program: Program) -> Program:
    """Find a Farkas ray: z in the dual cone with Aᵀz = 0 and bᵀz = −1, using few inequalities."""
    model, cones = Builder(), program.cones
    z = model.variable(cones.rows)
    model.require(program.matrix.T @ z == 0, program.constant @ z == -1)
    _require_cones(model, z, cones)
    return model.minimise(z[cones.zero : cones.linear].sum())


def unboundedness_program(program: Program) -> Program:
    """Find a direction that stays in the cones and improves the objective by 1."""
    model = Builder()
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
