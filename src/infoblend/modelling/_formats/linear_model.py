"""A linear program by name, as a reader gathers it, and as a `Problem` takes it."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse
from infoblend._common.errors import InfeasibleError, InputError, listing
from infoblend._common.labels import Labelled, Names

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_INFINITE = 1e20  # solvers write this, or 1e30, for no limit

Product: TypeAlias = tuple[str, str, float]  # two variables, and their coefficient


@dataclass
class Column:
    cost: float = 0.0
    lower: float = 0.0
    upper: float = math.inf
    integer: bool = False


@dataclass
class Row:
    name: str
    terms: dict[str, float] = field(default_factory=dict)
    lower: float = -math.inf
    upper: float = math.inf
    products: list[Product] = field(default_factory=list)


@dataclass
class LinearModel:
    """Only a program to be solved as it stands may have `products`, here or in a row."""

    columns: dict[str, Column] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    offset: float = 0.0
    sense: Literal["max", "min"] = "min"
    notes: list[str] = field(default_factory=list)  # on conventions that readers disagree about
    products: list[Product] = field(default_factory=list)  # in the objective

    def names_in_products(self) -> list[str]:
        products = [*self.products, *(one for row in self.rows for one in row.products)]
        return [name for first, second, weight in products if weight for name in (first, second)]


@dataclass(frozen=True, eq=False)
class LinearProgram:
    variables: Names
    costs: Array
    offset: float
    sense: Literal["max", "min"]
    constraints: dict[str, Any]  # as arguments of `Problem`
    notes: tuple[str, ...]


def unsupported(what: str, names: list[str], cure: str = "Remove them.") -> InputError:
    return InputError(f"{what} are not supported: {listing(dict.fromkeys(names))}. {cure}")


def stray_bound_error(name: str) -> InputError:
    return InputError(f"{name!r} has a bound but appears nowhere else. Check its spelling.")


def as_arrays(model: LinearModel) -> LinearProgram:
    if multiplied := model.names_in_products():
        cure = "Remove them, or take the file as it stands with: infoblend solve"
        raise unsupported("quadratic terms", multiplied, cure)
    check_numbers(model)
    _check_limits(model)
    rows, matrix = model.rows, row_matrix(model)
    names = [row.name for row in rows]
    if len(set(names)) < len(names):
        names = [f"row {i + 1}" for i in range(len(rows))]
    low, high = limits_of(rows)
    equal = np.flatnonzero(low == high)
    below, above = (np.flatnonzero((side < math.inf) & (low != high)) for side in (high, -low))
    labels = (*(names[i] for i in below), *(f"{names[i]} (at least)" for i in above))
    lower, upper = limits_of(list(model.columns.values()))
    constraints = {
        "A_eq": Labelled(matrix[equal], tuple(names[i] for i in equal)),
        "b_eq": high[equal],
        "A_ub": Labelled(sparse.vstack([matrix[below], -matrix[above]], format="csr"), labels),
        "b_ub": np.concatenate([high[below], -low[above]]),
        "lower": lower,
        "upper": upper,
        "integers": [name for name, column in model.columns.items() if column.integer],
    }
    costs = np.array([column.cost for column in model.columns.values()])
    return LinearProgram(
        tuple(model.columns), costs, model.offset, model.sense, constraints, tuple(model.notes)
    )


def row_matrix(model: LinearModel) -> Sparse:
    place, rows = {name: j for j, name in enumerate(model.columns)}, model.rows
    arrays = (
        np.array([value for row in rows for value in row.terms.values()], float),
        np.array([place[name] for row in rows for name in row.terms], int),
        np.cumsum([0, *(len(row.terms) for row in rows)]),
    )
    return sparse.csr_array(arrays, (len(rows), len(place)))


def check_numbers(model: LinearModel) -> None:
    if not model.columns:
        raise InputError("it holds no variables.")
    objective = {name: column.cost for name, column in model.columns.items()}
    for row in (Row("the objective", objective | {"the constant": model.offset}), *model.rows):
        for name, value in row.terms.items():
            if not abs(value) < _INFINITE:
                raise InputError(f"{name} in {row.name} is {value:g}, which counts as infinite.")


def _check_limits(model: LinearModel) -> None:
    parts: list[tuple[str, Row | Column]] = [(row.name, row) for row in model.rows]
    for name, part in (*parts, *model.columns.items()):
        if not (part.lower <= part.upper and part.lower < _INFINITE and part.upper > -_INFINITE):
            raise InfeasibleError(
                f"{name!r} cannot lie between {part.lower:g} and {part.upper:g}. Correct that."
            )


def limits_of(parts: list[Row] | list[Column]) -> Array:
    limits = np.array([[part.lower for part in parts], [part.upper for part in parts]], float)
    return np.where(np.abs(limits) >= _INFINITE, np.copysign(math.inf, limits), limits)
