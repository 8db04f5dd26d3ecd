"""Affine and quadratic expressions that behave like NumPy arrays."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, cast

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse
from infoblend._common.errors import InputError, wrong_kind
from infoblend.modelling._language.operands import check_sum, common_owner, common_shape, numbers
from infoblend.modelling._language.printing import affine_text, sum_text
from infoblend.modelling._language.sparse_rows import chosen_rows, kronecker
from infoblend.modelling._program.cones import ConeName

_MOST_PRODUCTS = 4  # that are printed


@dataclass(frozen=True, eq=False)
class Constraint:
    """An expression that must lie in a cone. Comparisons and `psd` make these.

    Attributes:
        cone: Which kind.
        expression: What must lie in it.
        trace: For `psd`, a known bound on the trace.

    Examples:
        >>> from infoblend.modelling import Builder
        >>> (Builder().variable(2) <= 1).cone
        'nonnegative'
    """

    cone: ConeName
    expression: "Affine | Quadratic"
    trace: float = math.inf

    def __repr__(self) -> str:
        relation = {"zero": "== 0", "nonnegative": ">= 0"}.get(self.cone, f"in {self.cone} cones")
        return f"{self.expression!r} {relation}"

    def __bool__(self) -> bool:
        raise InputError(
            "a constraint has no truth value. Write a <= x <= b as two constraints, and A.dot(x) "
            "as A @ x."
        )


class Expression:
    """The operators that follow from addition and scaling, and the cure for those that do not."""

    __array_ufunc__ = None  # makes NumPy leave `array @ expression` to us
    __pandas_priority__ = 5000  # and pandas leave `series >= expression`
    _generality = 0  # the more general side makes a sum: affine, quadratic, norm, polynomial

    def at(self, x: Array) -> Array:
        raise NotImplementedError

    def __add__(self, other: Any) -> Any:
        raise NotImplementedError

    def __mul__(self, other: Any) -> Any:
        raise NotImplementedError

    def _as_polynomial(self) -> Any:
        """polynomials.py fills this in, as it builds on the classes here."""
        raise NotImplementedError

    def __pow__(self, power: Any) -> Any:
        return self._as_polynomial() ** power

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __rmul__(self, other: Any) -> Any:
        return self * other

    def __pos__(self) -> Any:
        return self

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -_operand(other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Expression) or not numbers(other).all():
            raise InputError("divide by a constant that is not zero, or multiply through.")
        return self * (1 / numbers(other))

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise InputError("divide by a constant that is not zero, or multiply through.")

    def __abs__(self) -> NoReturn:
        raise InputError("write |y| <= t as y <= t and -y <= t, with a variable t if need be.")

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        difference: Expression = self - other
        return difference._zero()

    def __ge__(self, other: Any) -> Constraint:
        difference: Expression = self - other
        return difference._nonnegative()

    def __le__(self, other: Any) -> Constraint:
        difference: Expression = -self + other
        return difference._nonnegative()

    def __lt__(self, other: Any) -> NoReturn:
        raise InputError("only ==, <= and >= make constraints, and max() and min() do not apply.")

    def __rshift__(self, other: Any) -> NoReturn:
        raise InputError("write A ⪰ B as psd(A - B).")

    __gt__ = __ne__ = __lt__
    __lshift__ = __rlshift__ = __rrshift__ = __rshift__

    def _zero(self) -> Constraint:
        return Constraint("zero", cast("Affine | Quadratic", self))

    def _nonnegative(self) -> Constraint:
        return Constraint("nonnegative", cast("Affine | Quadratic", self))


class Affine(Expression):
    """An array of affine functions, from `Builder.variable` and arithmetic.

    It takes `+ - * / @` and indexing as a NumPy array does. `==`, `<=` and `>=` make constraints.

    Args:
        coefficients: One sparse row for each entry, in C order.
        constant: The value where every variable is 0.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import Builder
        >>> x = Builder().variable(2)
        >>> (2 * x[0] - x.sum() + 1).at(np.array([5.0, 3.0]))
        array(3.)
    """

    def __init__(self, coefficients: Sparse, constant: Array, _owner: int | None = None) -> None:
        self._coefficients = coefficients
        self._constant = constant
        self._owner = _owner  # which builder numbered the columns
        self._numbering: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """As that of a NumPy array."""
        return tuple(self._constant.shape)

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return int(self._constant.ndim)

    @property
    def size(self) -> int:
        """The number of entries."""
        return int(self._constant.size)

    @property
    def T(self) -> "Affine":
        """The transpose."""
        return self._entries(self._places().T)

    def at(self, x: Array) -> Array:
        """The value at a point of the program.

        Args:
            x: Such as a solution's `x`.

        Returns:
            An array of this shape.
        """
        width = self._coefficients.shape[1]
        if np.ndim(x) == 0 or len(x) < width:
            cure = "Pass this program's solution.x, which is None if there is no point."
            raise wrong_kind("x", f"a vector of at least {width} numbers", x, cure)
        linear = self._coefficients @ x[:width]
        return np.asarray(linear.reshape(self.shape) + self._constant)

    def reshape(self, *shape: int | tuple[int, ...]) -> "Affine":
        """The same entries in another shape."""
        sides: Any = shape[0] if len(shape) == 1 else shape
        return Affine(self._coefficients, self._constant.reshape(sides), self._owner)

    def sum(self, axis: int | tuple[int, ...] | None = None, out: None = None) -> "Affine":
        """The sum of all the entries, or along an axis.

        Args:
            axis: As in NumPy.
            out: Only there for `numpy.sum` to pass None.
        """
        kept = self._constant.sum(axis, keepdims=True).shape
        targets = np.broadcast_to(np.arange(math.prod(kept)).reshape(kept), self.shape).ravel()
        pointers = np.arange(math.prod(kept) + 1) * (self.size // max(math.prod(kept), 1))
        arrays = np.ones(self.size), np.argsort(targets, kind="stable"), pointers
        adder = sparse.csr_array(arrays, (math.prod(kept), self.size))
        constant = np.asarray(self._constant.sum(axis))
        return Affine(adder @ self._coefficients, constant, self._owner)

    def trace(self) -> "Affine":
        """The sum of a matrix's diagonal."""
        if self.ndim != 2:
            raise InputError(f"trace() needs a matrix, not shape {self.shape}.")
        return self[np.diag_indices(min(self.shape))].sum()

    def __repr__(self) -> str:
        return affine_text(self._coefficients, self._constant, self._owner)

    def __getitem__(self, key: Any) -> "Affine":
        return self._entries(self._places()[key])

    def __iter__(self) -> Iterator["Affine"]:
        if not self.shape:  # or the built-in sum() of a scalar would be 0
            raise TypeError("a scalar expression has no entries to go through")
        return (self[row] for row in range(self.shape[0]))

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        """Give NumPy's functions the entries. They would take the whole for a single number."""
        if function in (np.sum, np.shape, np.ndim, np.size):  # these ask the expression itself
            return function.__wrapped__(*args, **options)
        options = {name: _as_objects(value) for name, value in options.items()}
        found = function.__wrapped__(*_as_objects(args), **options)
        if isinstance(found, np.ndarray) and any(isinstance(one, Affine) for one in found.flat):
            return _stacked(list(found.flat)).reshape(found.shape)
        return found

    def __add__(self, other: Any) -> Any:
        other = _operand(other)
        if isinstance(other, Expression) and other._generality:
            return other + self
        check_sum(self.shape, other.shape)
        if not isinstance(other, Affine):
            constant = np.asarray(self._constant + other)
            return Affine(self._broadcast(constant.shape)._coefficients, constant, self._owner)
        constant = np.asarray(self._constant + other._constant)
        width = max(self._coefficients.shape[1], other._coefficients.shape[1])
        left, right = (part._broadcast(constant.shape)._widened(width) for part in (self, other))
        return Affine(left + right, constant, common_owner(self._owner, other._owner))

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Affine) and self.size == other.size == 1:
            return self.reshape(1) @ other.reshape(1)
        if isinstance(other, Expression):
            return self._as_polynomial() * other
        if self.size > 1 and (isinstance(other, np.matrix) or sparse.isspmatrix(other)):
            raise InputError("* multiplies entry by entry here. For a matrix product use @.")
        other = numbers(other)
        shape = common_shape(self.shape, other.shape)
        if self.ndim == 1 and other.shape == (self.size, 1):
            check_sum(self.shape, other.shape)
        rows = self._broadcast(shape)._coefficients
        data = rows.data * np.repeat(np.broadcast_to(other, shape).ravel(), np.diff(rows.indptr))
        scaled = sparse.csr_array((data, rows.indices, rows.indptr), rows.shape)
        return Affine(scaled, np.asarray(self._constant * other), self._owner)

    def __pow__(self, power: Any) -> Any:
        is_square = self.size == 1 and isinstance(power, int) and power == 2
        return self * self if is_square else super().__pow__(power)

    def __rmatmul__(self, left: Any) -> "Affine":
        left = _matrix(left)
        check_product(left.shape, self.shape)
        constant = np.asarray(left @ self._constant)
        columns = self.shape[1] if self.ndim == 2 else 1
        return Affine(kronecker(left, columns) @ self._coefficients, constant, self._owner)

    def __matmul__(self, right: Any) -> Any:
        if isinstance(right, Affine) and self.ndim == right.ndim == 1:
            check_product(self.shape, right.shape)
            common_owner(self._owner, right._owner)
            return Quadratic(((self, right),), affine(0.0))
        if isinstance(right, Expression):
            return self._as_polynomial() @ right
        right = _matrix(right)
        check_product(self.shape, right.shape)
        return self.T.__rmatmul__(right.T).T

    def _places(self) -> Array:
        if self._numbering is None:  # kept, or a loop over the entries would take quadratic time
            self._numbering = np.arange(self.size).reshape(self.shape)
        return self._numbering

    def _entries(self, places: Array) -> "Affine":
        places = np.asarray(places)
        if places.shape == self.shape and np.array_equal(places, self._places()):
            return self
        constant = np.asarray(self._constant.ravel()[places])
        return Affine(chosen_rows(self._coefficients, places.ravel()), constant, self._owner)

    def _broadcast(self, shape: tuple[int, ...]) -> "Affine":
        if shape == self.shape:
            return self
        return self._entries(np.broadcast_to(self._places(), shape))

    def _widened(self, width: int) -> Sparse:
        """The coefficients, with columns for the variables that were declared since."""
        rows = self._coefficients
        if rows.shape[1] == width:
            return rows
        if rows.shape[1] > width:
            raise InputError("this expression is not in the variables of that program.")
        return sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], width))


class Quadratic(Expression):
    """A scalar from `dot` or `sum_squares`, to add to, scale, compare or take as an objective.

    Args:
        products: Pairs of vectors, whose inner products are summed.
        rest: The affine part.

    Examples:
        >>> from infoblend.modelling import Builder, dot
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(dot(x[0], x[1]) + x[0] >= 1)
        >>> model.minimise(x.sum()).kind
        'qcqp'
    """

    _generality = 1

    def __init__(self, products: tuple[tuple[Affine, Affine], ...], rest: Affine) -> None:
        self._products = products
        self._rest = rest

    def at(self, x: Array) -> Array:
        """The value at a point x of the program."""
        products = sum(left.at(x) @ right.at(x) for left, right in self._products)
        return np.asarray(self._rest.at(x) + products)

    def __repr__(self) -> str:
        terms = [
            f"({left[0]!r})·({right[0]!r})" if left.size == 1 else f"dot({left!r}, {right!r})"
            for left, right in self._products[:_MOST_PRODUCTS]
        ]
        terms += ["…"] * (len(self._products) > _MOST_PRODUCTS)
        return sum_text([*terms, repr(self._rest)])

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Quadratic):
            return Quadratic(self._products + other._products, self._rest + other._rest)
        if isinstance(other, Expression) and other._generality:
            return other + self
        other = affine(other)
        if other.size != 1:
            return self._as_polynomial() + other
        return Quadratic(self._products, self._rest + other.reshape())

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Expression) or numbers(other).size != 1:
            return self._as_polynomial() * other
        factor = scalar_factor(other, "a quadratic")
        scaled = tuple((left * factor, right) for left, right in self._products)
        return Quadratic(scaled, self._rest * factor)


def scalar_factor(value: Any, what: str) -> float:
    if isinstance(value, Expression) or numbers(value).size != 1:
        raise InputError(f"{what} can only be multiplied by one number.")
    return float(numbers(value).item())


def _operand(value: Any) -> Any:
    """An expression, or else an array of numbers."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray) and value.dtype == object and _holds_scalars(value):
        return _stacked(list(value.flat)).reshape(value.shape)
    if isinstance(value, list | tuple) and _holds_expressions(value):
        return _stacked(value)
    return numbers(value)


def _holds_expressions(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_expressions, value))
    return isinstance(value, Affine)


def _holds_scalars(objects: Array) -> bool:
    """A.dot(x) multiplies each entry of A by all of x, which must not pass for a product."""
    found = [one for one in objects.flat if isinstance(one, Affine)]
    return bool(found) and not any(one.ndim for one in found)


def _as_objects(value: Any) -> Any:
    """Each expression among a function's arguments as a NumPy array of its entries."""
    if type(value) in (list, tuple):
        return type(value)(map(_as_objects, value))
    if not isinstance(value, Affine):
        return value
    return np.fromiter(value.reshape(-1), object, value.size).reshape(value.shape)


def _stacked(parts: Sequence[Any]) -> Affine:
    """A list of expressions, as `numpy.array` would stack it."""
    shapes = {affine(part).shape for part in parts}
    if len(shapes) > 1:
        raise InputError("a list of expressions needs equal shapes. Use concatenate() or block().")
    return concatenate(parts).reshape(len(parts), *shapes.pop())


def _matrix(value: Any) -> Any:
    if not sparse.issparse(value):
        return numbers(value)
    return numbers(value) if value.dtype.kind == "c" else value


def check_product(left: tuple[int, ...], right: tuple[int, ...]) -> None:
    if not (0 < len(left) <= 2 and 0 < len(right) <= 2 and left[-1] == right[0]):
        raise InputError(f"@ needs vectors or matrices that fit, not shapes {left} and {right}.")


def sandwich(left: Array, matrix: Affine, right: Array) -> Affine:
    """left·matrix·rightᵀ in one step. A side that is a vector gives no axis."""
    constant = np.asarray(left @ matrix._constant @ right.T)
    return Affine(kronecker(left, right) @ matrix._coefficients, constant, matrix._owner)


def columns_of(variable: Affine) -> list[int]:
    """Where a variable's entries stand in its program."""
    return [int(column) for column in variable._coefficients.indices]


def substituted(expression: Affine, values: Affine) -> Affine:
    """The expression with these expressions in place of its program's variables."""
    return cast(
        Affine,
        (expression._widened(values.size) @ values).reshape(expression.shape)
        + expression._constant,
    )


def affine(value: Any) -> Affine:
    value = _operand(value)
    if isinstance(value, Affine):
        return value
    if isinstance(value, Expression):
        raise InputError(
            f"this takes affine expressions, not a {type(value).__name__}. Give that a variable "
            "of its own, with a constraint that ties the two."
        )
    return Affine(sparse.csr_array((value.size, 0)), value.copy())


def vanishing(vector: Affine) -> Array:
    """Which entries are zero whatever the variables."""
    return np.asarray(entry_sizes(vector) == 0)


def entry_sizes(expression: Affine) -> Array:
    """For each entry, the sum of the sizes of its coefficients and its constant."""
    coefficients = np.asarray(abs(expression._coefficients).sum(axis=1))
    return np.asarray(coefficients.reshape(expression.shape) + np.abs(expression._constant))


def concatenate(parts: Sequence[Any]) -> Affine:
    """Join expressions into one vector.

    Args:
        parts: Expressions or constants, of any shape.

    Returns:
        All their entries, in order.

    Examples:
        >>> import numpy as np
        >>> from infoblend.modelling import Builder, concatenate
        >>> x = Builder().variable(2)
        >>> concatenate([1, x]).at(np.array([5.0, 3.0]))
        array([1., 5., 3.])
    """
    pieces = [affine(part) for part in parts]
    blocks = [piece._coefficients for piece in pieces]
    offsets = np.cumsum([0, *(rows.indptr[-1] for rows in blocks)])
    pointers = [[0], *(rows.indptr[1:] + at for rows, at in zip(blocks, offsets, strict=False))]
    constant = np.concatenate([piece._constant.ravel() for piece in pieces])
    arrays = (
        np.concatenate([rows.data for rows in blocks]),
        np.concatenate([rows.indices for rows in blocks]),
        np.concatenate(pointers),
    )
    width = max(rows.shape[1] for rows in blocks)
    owner = common_owner(*(piece._owner for piece in pieces))
    return Affine(sparse.csr_array(arrays, (len(constant), width)), constant, owner)
