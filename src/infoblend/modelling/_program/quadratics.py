"""Quadratic constraints, and their values at points that lie far from the origin."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from infoblend._common.accurate import dot, image
from infoblend._common.arrays import Array, Sparse


class Factors(NamedTuple):
    """A quadratic as it was written: with y = [x, 1], it is (left·y)ᵀ(right·y) + rest·y."""

    left: Sparse
    right: Sparse
    rest: Array


@dataclass(frozen=True, eq=False)
class QuadraticConstraint:
    """xᵀ·matrix·x + linear·x + constant ≥ 0, or = 0.

    Attributes:
        matrix: Symmetric, in COO form.
        linear: One entry for each variable.
        constant: A number.
        equality: Whether it holds with =.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import Builder, sum_squares
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(sum_squares(x) <= 1)
        >>> model.maximise(x[0]).quadratics[0].gradient(np.array([1.0, 2.0]))
        array([-2., -4.])
    """

    matrix: Sparse
    linear: Array
    constant: float
    equality: bool
    # Multiplied out, (x − 10⁸)² ≤ 1 loses its 1. A copy with other numbers does not keep these.
    _factors: Factors | None = field(default=None, init=False, repr=False)

    def value(self, x: Array) -> float:
        """The left-hand side at x."""
        entries = self.matrix
        return float(
            entries.data @ (x[entries.row] * x[entries.col]) + self.linear @ x + self.constant
        )

    def gradient(self, x: Array) -> Array:
        """The gradient of the left-hand side at x."""
        entries = self.matrix
        return np.asarray(
            2 * np.bincount(entries.row, entries.data * x[entries.col], len(x)) + self.linear
        )


def keep_factors(constraint: QuadraticConstraint, factors: Factors) -> None:
    object.__setattr__(constraint, "_factors", factors)


def factors_of(constraint: QuadraticConstraint) -> Factors | None:
    return constraint._factors


def expansion_at(constraint: QuadraticConstraint, x: Array) -> tuple[float, Array]:
    """Its value and gradient, without the cancellation that a distant x would cause."""
    point = np.append(x, 1.0)
    if (factors := constraint._factors) is not None:
        left, right = image(factors.left, point), image(factors.right, point)
        gradient = left @ factors.right + right @ factors.left + factors.rest
        return dot(np.append(left, factors.rest), np.append(right, point)), gradient[:-1]
    gradient = image(sparse.csr_array(constraint.matrix), 2 * x, constraint.linear)
    terms = np.concatenate([gradient, constraint.linear, [2 * constraint.constant]])
    return dot(terms, np.append(x, point)) / 2, gradient
