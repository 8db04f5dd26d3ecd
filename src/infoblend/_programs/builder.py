"""The abstract builder: declare variables, require constraints, and get a program."""

import math
from typing import Any, get_args

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend._programs.cones import Cones, packed_position, packed_size, triangle
from infoblend._programs.expressions import (
    Affine,
    ConeName,
    Constraint,
    Quadratic,
    affine,
    concatenate,
)
from infoblend._programs.program import Program, QuadraticConstraint


class Builder:
    """Collects variables and constraints, and emits a solver-neutral `Program`."""

    def __init__(self) -> None:
        self._limits: list[Array] = []
        self._width = 0
        self._conic: dict[ConeName, list[tuple[Constraint, Affine]]] = {
            cone: [] for cone in get_args(ConeName)
        }
        self._quadratic: list[tuple[Quadratic, bool]] = []

    def variable(self, *shape: int, limit: Any = math.inf) -> Affine:
        """A free scalar, vector or matrix.

        `limit` is a known bound on the entries' magnitude. It is not imposed: it is what lets
        an inexact dual point prove a bound.
        """
        size = math.prod(shape)
        self._limits.append(np.broadcast_to(limit, shape).ravel())
        self._width += size
        arrays = np.ones(size), np.arange(self._width - size, self._width), np.arange(size + 1)
        return Affine(sparse.csr_array(arrays, (size, self._width)), np.zeros(shape))

    def symmetric(self, order: int, *, limit: Any = math.inf) -> Affine:
        """A symmetric matrix, with one variable for each entry of a triangle."""
        limits = np.broadcast_to(limit, (order, order))[np.tril_indices(order)]
        entries = self.variable(packed_size(order), limit=limits)
        return entries[packed_position(*np.indices((order, order)))]

    def require(self, *constraints: Constraint) -> None:
        """Add constraints made with ==, <=, >=, `norm(y) <= t` or `psd`."""
        for constraint in constraints:
            expression = constraint.expression
            if isinstance(expression, Quadratic):
                self._quadratic.append((expression, constraint.cone == "zero"))
                continue
            if constraint.cone == "semidefinite":
                rows, columns, factors = triangle(expression.shape[0])
                expression = expression[rows, columns] * factors
            if expression.size or constraint.cone != "semidefinite":
                self._conic[constraint.cone].append((constraint, expression))

    def rows(self, constraint: Constraint) -> slice:
        """Where a constraint stands in the finished program, and so in its dual point."""
        start = 0
        for candidate, expression in (pair for pairs in self._conic.values() for pair in pairs):
            if candidate is constraint:
                return slice(start, start + expression.size)
            start += expression.size
        raise InputError("this is not a conic constraint of this builder.")

    def maximise(self, objective: Affine) -> Program:
        """The program that maximises a scalar expression."""
        return self._program(affine(objective), maximise=True)

    def minimise(self, objective: Affine) -> Program:
        """The program that minimises a scalar expression."""
        return self._program(affine(objective), maximise=False)

    def layout(self) -> list[int]:
        """The number of rows of each conic constraint, in the program's order."""
        return [rows.size for pairs in self._conic.values() for _, rows in pairs]

    def _program(self, objective: Affine, *, maximise: bool) -> Program:
        if objective.size != 1:
            raise InputError(f"the objective must be a scalar, not of shape {objective.shape}.")
        parts = {cone: [rows for _, rows in pairs] for cone, pairs in self._conic.items()}
        stacked = concatenate([rows for group in parts.values() for rows in group] or [[]])
        matrix = stacked._widened(self._width)
        matrix.sort_indices()
        cones = Cones(
            sum(rows.size for rows in parts["zero"]),
            sum(rows.size for rows in parts["nonnegative"]),
            tuple(rows.shape[1] for rows in parts["second_order"] for _ in range(rows.shape[0])),
            tuple(math.isqrt(2 * rows.size) for rows in parts["semidefinite"]),
        )
        return Program(
            objective=self._dense(objective),
            matrix=matrix,
            constant=stacked._constant,
            cones=cones,
            offset=objective._constant.item(),
            maximise=maximise,
            quadratics=tuple(self._expanded(*pair) for pair in self._quadratic),
            limits=np.concatenate([np.zeros(0), *self._limits]),
            traces=tuple(constraint.trace for constraint, _ in self._conic["semidefinite"]),
        )

    def _dense(self, scalar: Affine) -> Array:
        row = scalar._coefficients
        return np.bincount(row.indices, row.data, self._width).astype(float)

    def _expanded(self, expression: Quadratic, equality: bool) -> QuadraticConstraint:
        left, right = (concatenate(side) for side in zip(*expression._products, strict=True))
        first, second = left._widened(self._width), right._widened(self._width)
        product = first.T @ second
        return QuadraticConstraint(
            sparse.coo_array((product + product.T) / 2),
            self._dense(expression._rest) + left._constant @ second + right._constant @ first,
            float(expression._rest._constant.item() + left._constant @ right._constant),
            equality,
        )
