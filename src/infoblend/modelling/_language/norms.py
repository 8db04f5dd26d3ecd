"""Expressions that hold Euclidean norms."""

from typing import Any

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend.modelling._language.expressions import (
    Affine,
    Constraint,
    Expression,
    Quadratic,
    affine,
    concatenate,
    scalar_factor,
)
from infoblend.modelling._language.operands import common_shape, warn
from infoblend.modelling._language.printing import sum_text


class Norm(Expression):
    """What `norm` returns. It can be scaled, added to, bounded above, or be in an objective.

    Args:
        argument: A vector, or a matrix whose rows each have a norm.

    Examples:
        >>> from infoblend.modelling import Builder, norm
        >>> (2 * norm(Builder().variable(2)) + 1 <= 3).cone
        'second_order'
    """

    _generality = 2

    def __init__(self, argument: Affine) -> None:
        # The expression is rest + Σ weight·‖argument‖.
        self._terms: tuple[tuple[float, Affine], ...] = ((1.0, argument),)
        self._rest: Any = 0.0

    def at(self, x: Array) -> Array:
        """The value at a point x of the program."""
        rest = self._rest.at(x) if isinstance(self._rest, Expression) else self._rest
        lengths = (w * np.linalg.norm(np.atleast_1d(y.at(x)), axis=-1) for w, y in self._terms)
        return np.asarray(rest + sum(lengths))

    def __repr__(self) -> str:
        terms = [f"{'' if w == 1 else f'{w:.6g} '}norm({y!r})" for w, y in self._terms]
        return sum_text([*terms, repr(self._rest)])

    def __add__(self, other: Any) -> "Norm":
        if isinstance(other, Norm):
            return _sum_of(self._terms + other._terms, self._rest + other._rest)
        other = other if isinstance(other, Expression) else affine(other)
        return _sum_of(self._terms, other + self._rest)

    def __mul__(self, other: Any) -> "Norm":
        factor = scalar_factor(other, "a norm")
        return _sum_of(tuple((factor * w, y) for w, y in self._terms), factor * self._rest)

    def __pow__(self, power: Any) -> Quadratic:
        (weight, y), *others = self._terms
        if power != 2 or others or isinstance(self._rest, Expression) or y.ndim > 1:
            raise InputError("only norm(y) ** 2 is known, for a vector y. It is sum_squares(y).")
        return (weight * y.reshape(-1)) @ (weight * y.reshape(-1))  # type: ignore[no-any-return]

    def _zero(self) -> Constraint:
        raise InputError("a norm can only be bounded above. For ‖y‖ = 1 use sum_squares(y) == 1.")

    def _nonnegative(self) -> Constraint:
        (weight, rows), *others = self._terms
        if others or isinstance(self._rest, Quadratic):
            raise InputError(
                "a constraint holds one norm and no quadratic beside it. Give each norm a "
                "variable t with norm(y) <= t."
            )
        if weight > 0:
            raise InputError(
                "a norm can only be bounded above. For ‖y‖ ≥ 1 use sum_squares(y) >= 1."
            )
        heads = affine(self._rest)
        if not weight:
            return heads >= 0
        heads = heads if weight == -1 else heads / -weight
        count, width = rows.shape if rows.ndim == 2 else (1, rows.size)
        if heads.size == 1:
            heads = heads.reshape()
            if count > 1 and width == 1:
                warn(
                    f"norm() takes each row of a matrix, so this bounds each of the column's "
                    f"{count} entries. For the column's length, use reshape(-1)."
                )
        elif common_shape((count,), heads.shape) != (count,):
            raise InputError(f"{count} norms cannot have a bound of shape {heads.shape}.")
        places = np.column_stack([np.arange(count), count + rows._places().reshape(count, width)])
        return Constraint("second_order", concatenate([heads._broadcast((count,)), rows])[places])


def _sum_of(terms: tuple[tuple[float, Affine], ...], rest: Any) -> Norm:
    total = Norm(terms[0][1])
    total._terms, total._rest = terms, rest
    return total
