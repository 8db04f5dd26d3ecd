"""A relaxation's dual point, as the polynomial identity that a certificate holds."""

import math
from typing import Any

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._checks.dual_repair import repaired
from infoblend.modelling._hierarchy.assembly import Assembly
from infoblend.modelling._hierarchy.standard_form import Condition, StandardForm
from infoblend.modelling._program.cones import into_dual_cone, unpack
from infoblend.modelling._program.program import Program


def identity_of(
    form: StandardForm, assembly: Assembly, program: Program, dual: Array, limits: Array
) -> dict[str, Any]:
    """`limits` bound the moments. The checker charges what is left of each at that price."""

    def cost(z: Array) -> float:
        left = program.sign * program.objective - z @ program.matrix
        return float(np.abs(left) @ limits + z @ program.constant)

    inside = into_dual_cone(program.cones, dual)
    z = min(inside, into_dual_cone(program.cones, repaired(program, inside)), key=cost)
    numbers, rows = {one: k for k, one in enumerate(form.conditions)}, assembly.model.rows

    def named(factors: tuple[Condition, ...]) -> tuple[list[int], float]:
        return [numbers[one] for one in factors], math.prod(one.scale for one in factors)

    multiples, squares, cones = [], [], []
    for constraint, listed in assembly.linear:
        for weight, one in zip(z[rows(constraint)].tolist(), listed, strict=True):
            factors, scale = named(one.factors)
            multiples += [[factors, _columns(one.monomial), weight * scale]] * bool(weight)
    for constraint, conditions, basis in assembly.squares:
        factors, scale = named(conditions)
        values, vectors = np.linalg.eigh(scale * unpack(z[rows(constraint)]))
        roots = (vectors[:, values > 0] * np.sqrt(values[values > 0])).T
        squares.append([factors, list(map(_columns, basis)), roots.tolist()])
    for constraint, conditions, number in assembly.cones:
        factors, scale = named(conditions)
        weights = scale * z[rows(constraint)]
        weights[0] = max(weights[0], np.linalg.norm(weights[1:]) * (1 + 1e-12))
        cones.append([factors, number, weights.tolist()])
    variables = form.statement.variables
    return {
        "centre": form.centre[variables].tolist(),
        "radius": form.radius[variables].tolist(),
        "factors": [one.origin for one in form.conditions],
        "multiples": multiples,
        "squares": squares,
        "cones": cones,
    }


def _columns(monomial: Array) -> list[int]:
    return [number - 1 for number in monomial.tolist() if number]
