"""The abstract builder: declare variables, require constraints, and get a program."""

import math
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, wrong_kind
from infoblend._programs.cones import Cones, packed_position, triangle
from infoblend._programs.expressions import (
    Affine,
    ConeName,
    Constraint,
    Quadratic,
    affine,
    concatenate,
)
from infoblend._programs.parts import UNNAMED, Part, PartKind
from infoblend._programs.program import Program, QuadraticConstraint


class Builder:
    """Collects variables and constraints, and emits a solver-neutral `Program`.

    Examples:
        >>> from infoblend.modelling import Builder, norm, solve
        >>> model = Builder()
        >>> x = model.variable(2, name="x")
        >>> model.require(norm(x) <= 5, name="ball")
        >>> solution = solve(model.maximise(3 * x[0] + 4 * x[1]))
        >>> x.at(solution.x).round(3)
        array([3., 4.])
    """

    def __init__(self) -> None:
        self._limits: list[Array] = []
        self._variables: list[Part] = []
        self._width = 0
        self._conic: dict[ConeName, list[tuple[Constraint, Affine, str]]] = {
            cone: [] for cone in get_args(ConeName)
        }
        self._quadratic: list[tuple[Quadratic, bool, str]] = []

    def variable(self, *shape: int, limit: ArrayLike = math.inf, name: str = "") -> Affine:
        """A free scalar, vector or matrix.

        Args:
            *shape: Nothing for a scalar.
            limit: A known bound on the entries' magnitude. It is not imposed: it is what lets an
                inexact dual point prove a bound.
            name: What the program calls it.

        Returns:
            The variable.
        """
        entries = self._entries(np.broadcast_to(limit, shape).ravel(), name, "free", shape)
        return entries.reshape(*shape)

    def symmetric(self, order: int, *, limit: ArrayLike = math.inf, name: str = "") -> Affine:
        """A symmetric matrix, with one variable for each entry of a triangle.

        Args:
            order: Its number of rows.
            limit: As for `variable`.
            name: What the program calls it.

        Returns:
            The whole matrix.
        """
        limits = np.broadcast_to(limit, (order, order))[np.tril_indices(order)]
        entries = self._entries(limits, name, "symmetric", (order, order))
        return entries[packed_position(*np.indices((order, order)))]

    def require(self, *constraints: Constraint, name: str = "") -> None:
        """Add constraints.

        Args:
            *constraints: Each made with `==`, `<=`, `>=`, `norm(y) <= t` or `psd`.
            name: What the program and its solution call them.
        """
        for constraint in constraints:
            if not isinstance(constraint, Constraint):
                raise wrong_kind("each constraint", "a comparison of expressions", constraint)
            expression, label = constraint.expression, name or UNNAMED
            if isinstance(expression, Quadratic):
                self._quadratic.append((expression, constraint.cone == "zero", label))
                continue
            if constraint.cone == "semidefinite":
                rows, columns, factors = triangle(expression.shape[0])
                expression = expression[rows, columns] * factors
            if expression.size or constraint.cone != "semidefinite":
                self._conic[constraint.cone].append((constraint, expression, label))

    def rows(self, constraint: Constraint) -> slice:
        """Where a constraint stands in the finished program, and so in its dual point.

        Args:
            constraint: One that was passed to `require`.

        Returns:
            Its rows.
        """
        start = 0
        for candidate, expression, _ in (one for group in self._conic.values() for one in group):
            if candidate is constraint:
                return slice(start, start + expression.size)
            start += expression.size
        raise InputError("this is not a conic constraint of this builder.")

    def maximise(self, objective: Affine) -> Program:
        """The program that maximises an objective.

        Args:
            objective: A scalar expression.

        Returns:
            A program with the variables and constraints so far.
        """
        return self._program(affine(objective), maximise=True)

    def minimise(self, objective: Affine) -> Program:
        """The program that minimises an objective.

        Args:
            objective: A scalar expression.

        Returns:
            A program with the variables and constraints so far.
        """
        return self._program(affine(objective), maximise=False)

    def _entries(self, limits: Array, name: str, kind: PartKind, shape: tuple[int, ...]) -> Affine:
        size, start = len(limits), self._width
        self._limits.append(limits)
        self._variables.append(Part(name or f"v{len(self._limits)}", kind, shape, start, size))
        self._width += size
        arrays = np.ones(size), np.arange(start, self._width), np.arange(size + 1)
        return Affine(sparse.csr_array(arrays, (size, self._width)), np.zeros(size))

    def _constraints(self) -> tuple[Part, ...]:
        parts, start = [], 0
        for cone, group in self._conic.items():
            for constraint, rows, name in group:
                shape = (math.isqrt(2 * rows.size),) * 2 if cone == "semidefinite" else rows.shape
                parts.append(Part(name, constraint.cone, shape, start, rows.size))
                start += rows.size
        for place, (_, _, name) in enumerate(self._quadratic, start):
            parts.append(Part(name, "quadratic", (), place, 1))
        return tuple(parts)

    def _program(self, objective: Affine, *, maximise: bool) -> Program:
        if objective.size != 1:
            raise InputError(f"the objective must be a scalar, not of shape {objective.shape}.")
        parts = {cone: [rows for _, rows, _ in group] for cone, group in self._conic.items()}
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
            quadratics=tuple(self._expanded(*one[:2]) for one in self._quadratic),
            limits=np.concatenate([np.zeros(0), *self._limits]),
            traces=tuple(one[0].trace for one in self._conic["semidefinite"]),
            variables=tuple(part for part in self._variables if part.size),
            constraints=self._constraints(),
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
