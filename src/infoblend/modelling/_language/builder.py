"""The abstract builder: declare variables, require constraints, and get a program."""

import copy
import itertools
import math
from collections.abc import Iterable
from typing import Any, cast, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array, largest, power_of_two
from infoblend._common.errors import InputError, wrong_kind
from infoblend.modelling._language.expressions import (
    Affine,
    Constraint,
    Quadratic,
    affine,
    concatenate,
)
from infoblend.modelling._language.functions import norm, sum_squares
from infoblend.modelling._language.norms import Norm
from infoblend.modelling._language.operands import common_owner, common_shape, numbers
from infoblend.modelling._language.polynomials import Lifting, Polynomial, SumOfProducts, scalars_of
from infoblend.modelling._language.printing import new_owner
from infoblend.modelling._program.cones import ConeName, Cones, packed_position, triangle
from infoblend.modelling._program.parts import LIFTED, OBJECTIVE, UNNAMED, Part, PartKind
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.quadratics import Factors, QuadraticConstraint, keep_factors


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
        self._owner = new_owner(self._variables)
        self._width = 0
        self._conic: dict[ConeName, list[tuple[Constraint, Affine, str]]] = {
            cone: [] for cone in get_args(ConeName)
        }
        self._quadratic: list[tuple[Quadratic, bool, str]] = []
        self._polynomial: list[tuple[SumOfProducts, ConeName, str]] = []

    def variable(
        self,
        *shape: int | tuple[int, ...],
        limit: ArrayLike = math.inf,
        name: str = "",
        integer: bool = False,
        binary: bool = False,
    ) -> Affine:
        """A scalar, vector or matrix of variables.

        Args:
            *shape: Nothing for a scalar.
            limit: A known bound on the entries' magnitude. It is not imposed: it is what lets an
                inexact dual point prove a bound.
            name: What the program calls it.
            integer: Each entry must be a whole number.
            binary: Each entry must be 0 or 1.

        Returns:
            The variable.
        """
        for field, flag in ("integer", integer), ("binary", binary):
            if not isinstance(flag, bool | np.bool_):
                raise wrong_kind(field, "True or False", flag, "Declare each kind on its own.")
        sides = _sides(shape[0] if len(shape) == 1 and isinstance(shape[0], tuple) else shape)
        kind: PartKind = "integer" if integer or binary else "free"
        entries = self._entries(_limits(limit, sides).ravel(), name, kind, sides).reshape(sides)
        if binary:
            self.require(entries >= 0, entries <= 1, name="binary")
        return entries

    def symmetric(self, order: int, *, limit: ArrayLike = math.inf, name: str = "") -> Affine:
        """A symmetric matrix, with one variable for each entry of a triangle.

        Args:
            order: Its number of rows.
            limit: As for `variable`.
            name: What the program calls it.

        Returns:
            The whole matrix.
        """
        limits = _limits(limit, _sides((order, order)))[np.tril_indices(order)]
        entries = self._entries(limits, name, "symmetric", (order, order))
        return entries[packed_position(*np.indices((order, order)))]

    def require(self, *constraints: Constraint | Iterable[Constraint], name: str = "") -> None:
        """Add constraints.

        Args:
            *constraints: Each made with `==`, `<=`, `>=`, `norm(y) <= t` or `psd`, or a list of
                such.
            name: What the program and its solution call them.
        """
        for constraint in _flattened(constraints):
            expression, label = constraint.expression, name or UNNAMED
            if isinstance(expression, Polynomial):
                self._polynomial += [
                    (one, constraint.cone, label) for one in scalars_of(expression)
                ]
                continue
            self._check_own(expression)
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

    def maximise(self, objective: Affine | Quadratic | Norm | Polynomial) -> Program:
        """The program that maximises an objective.

        Args:
            objective: A scalar expression. One that is not affine adds variables after yours,
                and the constraints named `objective` that tie them to it.

        Returns:
            A program with the variables and constraints so far.
        """
        return self._optimising(objective, -1.0)

    def minimise(self, objective: Affine | Quadratic | Norm | Polynomial) -> Program:
        """The program that minimises an objective.

        Args:
            objective: A scalar expression. One that is not affine adds variables after yours,
                and the constraints named `objective` that tie them to it.

        Returns:
            A program with the variables and constraints so far.
        """
        return self._optimising(objective, 1.0)

    maximize, minimize = maximise, minimise

    def _optimising(self, objective: Any, sign: float) -> Program:
        """Minimise sign·objective. Each part that is not affine goes into an epigraph."""
        if self._polynomial or isinstance(objective, Polynomial):
            model, objective = self._lifted(objective)
            return model._optimising(objective, sign)
        if not isinstance(objective, Quadratic | Norm):
            return self._program(affine(objective), maximise=sign < 0)
        model = copy.copy(self)
        if isinstance(objective, Norm):
            lengths = (w * model._length(y, sign * w) for w, y in objective._terms)
            objective = sum(lengths, objective._rest)
        if isinstance(objective, Quadratic):
            objective = model._epigraph(objective, sign)
        return model._program(objective, maximise=sign < 0)

    def _lifted(self, objective: Any) -> tuple["Builder", Any]:
        """A copy, and an objective, in which every polynomial is quadratic."""
        model = copy.copy(self)

        def define(product: Quadratic) -> Affine:
            variable = model.variable(name=LIFTED)
            model.require(variable == product, name=LIFTED)
            return variable

        lifting, model._polynomial = Lifting(define), []
        for scalar, cone, name in self._polynomial:
            model.require(Constraint(cone, lifting.quadratic(scalar)), name=name)
        if isinstance(objective, Polynomial):
            if len(scalars := scalars_of(objective)) != 1:
                raise InputError(f"the objective must be a scalar, not of shape {objective.shape}.")
            objective = lifting.quadratic(scalars[0])
        return model, objective

    def _length(self, y: Affine, weight: float) -> Affine:
        """A variable that equals ‖y‖ once weight times it is minimised."""
        if y.ndim == 2 and y.shape[0] != 1:
            raise InputError(
                "the objective must be a scalar, and norm() of a matrix has an entry for each "
                "row. For the length of it all, use reshape(-1)."
            )
        self._check_own(y)
        sizes = abs(y._widened(self._width)) @ self._all_limits() + np.abs(y._constant.ravel())
        limit = (1 + CHAIN_ROUNDING) * np.nan_to_num(
            np.linalg.norm(sizes), nan=np.inf, posinf=np.inf
        )
        t = self.variable(limit=limit, name=OBJECTIVE)
        ties = [norm(y) <= t] if weight >= 0 else [t >= 0, sum_squares(t) <= sum_squares(y)]
        self.require(ties, name=OBJECTIVE)
        return t

    def _epigraph(self, objective: Quadratic, sign: float) -> Affine:
        """The products are bounded by a new variable, in a unit that keeps its size near theirs."""
        self._check_own(objective)
        products = Quadratic(objective._products, affine(0.0))
        terms = expanded(products, self._width)
        peak = largest(terms.matrix.data)
        if not peak:  # as with dot(c, x) for a constant c
            linear = sparse.csr_array(terms.linear[None])
            return cast(Affine, objective._rest + Affine(linear, np.array(terms.constant)))
        t = self.variable(name=OBJECTIVE) * power_of_two(np.array(peak))
        self.require(sign * (t - products) >= 0, name=OBJECTIVE)
        return cast(Affine, objective._rest + t)

    def __copy__(self) -> "Builder":
        """One that knows the same variables, and goes on apart."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other._limits, other._variables = [*self._limits], [*self._variables]
        other._conic = {cone: [*group] for cone, group in self._conic.items()}
        other._quadratic, other._polynomial = [*self._quadratic], [*self._polynomial]
        return other

    def _check_own(self, expression: Affine | Quadratic) -> None:
        if isinstance(expression, Quadratic):
            parts = [expression._rest, *itertools.chain(*expression._products)]
        else:
            parts = [expression]
        common_owner(self._owner, *(part._owner for part in parts))

    def _all_limits(self) -> Array:
        return np.concatenate([np.zeros(0), *self._limits])

    def _entries(self, limits: Array, name: str, kind: PartKind, shape: tuple[int, ...]) -> Affine:
        size, start = len(limits), self._width
        self._limits.append(limits)
        self._variables.append(Part(name or f"v{len(self._limits)}", kind, shape, start, size))
        self._width += size
        arrays = np.ones(size), np.arange(start, self._width), np.arange(size + 1)
        return Affine(sparse.csr_array(arrays, (size, self._width)), np.zeros(size), self._owner)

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
        self._check_own(objective)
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
        parts_are_whole = [part.kind == "integer" for part in self._variables]
        integers = np.repeat(parts_are_whole, [part.size for part in self._variables]).astype(bool)
        return Program(
            objective=_dense(objective, self._width),
            matrix=matrix,
            constant=stacked._constant,
            cones=cones,
            offset=objective._constant.item(),
            maximise=maximise,
            quadratics=tuple(
                expanded(one, self._width, equal) for one, equal, _ in self._quadratic
            ),
            limits=self._all_limits(),
            traces=tuple(one[0].trace for one in self._conic["semidefinite"]),
            variables=tuple(part for part in self._variables if part.size),
            constraints=self._constraints(),
            integers=integers if integers.any() else None,
        )


def expanded(expression: Quadratic, width: int, equality: bool = False) -> QuadraticConstraint:
    """Its coefficients, in a program of this many variables."""
    left, right = (concatenate(side) for side in zip(*expression._products, strict=True))
    first, second = left._widened(width), right._widened(width)
    product = first.T @ second
    rest = np.append(_dense(expression._rest, width), expression._rest._constant)
    constraint = QuadraticConstraint(
        sparse.coo_array((product + product.T) / 2),
        rest[:-1] + left._constant @ second + right._constant @ first,
        float(rest[-1] + left._constant @ right._constant),
        equality,
    )
    sides = (
        sparse.hstack([one._widened(width), sparse.csr_array(one._constant[:, None])], "csr")
        for one in (left, right)
    )
    keep_factors(constraint, Factors(next(sides), next(sides), rest))
    return constraint


def _dense(scalar: Affine, width: int) -> Array:
    row = scalar._widened(width)
    return np.bincount(row.indices, row.data, width).astype(float)


def _sides(shape: tuple[Any, ...]) -> tuple[int, ...]:
    for side in shape:
        if not isinstance(side, int | np.integer) or side < 0:
            raise wrong_kind("each side of a shape", "a count", side, "A name goes in name=.")
    return tuple(map(int, shape))


def _limits(limit: ArrayLike, shape: tuple[int, ...]) -> Array:
    limits = numbers(limit)
    if not (limits >= 0).all() or common_shape(shape, limits.shape) != shape:
        raise InputError(
            f"limit bounds the size of each of {shape} entries, so it is at least 0 and of that "
            "shape. A lower and an upper bound are constraints, such as x >= -1."
        )
    return np.broadcast_to(limits, shape).copy()


def _flattened(constraints: Iterable[Any]) -> list[Constraint]:
    found = []
    for one in constraints:
        if isinstance(one, Constraint):
            found.append(one)
        elif isinstance(one, Iterable) and not isinstance(
            one, str | Affine | Polynomial | np.ndarray
        ):
            found += _flattened(one)
        else:
            raise wrong_kind("each constraint", "a comparison of expressions", one)
    return found
