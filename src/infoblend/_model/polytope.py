"""The feasible decisions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse, frozen
from infoblend._common.errors import InfeasibleError, InputError
from infoblend._model import inputs

# LP files and solvers write "no limit" as 1e20 or more.
_NO_LIMIT = 1e20


@dataclass(frozen=True, eq=False)
class Rows:
    """Linear constraints of one kind: a sparse matrix, right-hand sides and names."""

    matrix: Sparse
    rhs: Array
    names: inputs.Names

    def __len__(self) -> int:
        return len(self.rhs)

    def followed_by(self, other: "Rows") -> "Rows":
        return Rows(
            sparse.vstack([self.matrix, other.matrix], format="csr"),
            np.concatenate([self.rhs, other.rhs]),
            self.names + other.names,
        )


@dataclass(frozen=True, eq=False)
class Polytope:
    """{x : equalities hold, inequalities hold as ≤, lower ≤ x ≤ upper}."""

    variables: inputs.Names
    equalities: Rows
    inequalities: Rows
    lower: Array
    upper: Array

    @property
    def size(self) -> int:
        return len(self.variables)

    @property
    def row_count(self) -> int:
        return len(self.equalities) + len(self.inequalities)

    @cached_property
    def holds_origin(self) -> bool:
        limits = np.concatenate([self.inequalities.rhs, self.upper, -self.lower])
        return bool((limits >= 0).all() and not self.equalities.rhs.any())

    @cached_property
    def halfspaces(self) -> Rows:
        """The inequalities and the finite bounds together, as rows of Gx ≤ h."""
        below, above = (np.flatnonzero(np.isfinite(side)) for side in (self.lower, self.upper))
        signs = np.repeat([-1.0, 1.0], [len(below), len(above)])
        entries = signs, np.concatenate([below, above]), np.arange(len(signs) + 1)
        names = [f"{self.variables[j]} ≥ {self.lower[j]:g}" for j in below]
        names += [f"{self.variables[j]} ≤ {self.upper[j]:g}" for j in above]
        bounds = Rows(
            sparse.csr_array(entries, (len(signs), self.size)),
            np.concatenate([-self.lower[below], self.upper[above]]),
            tuple(names),
        )
        return self.inequalities.followed_by(bounds)


def checked_polytope(
    variables: inputs.Names,
    equalities: tuple[Any, Any] = (None, None),
    inequalities: tuple[Any, Any] = (None, None),
    lower: Any = None,
    upper: Any = None,
) -> Polytope:
    low = _with_infinities(inputs.vector(lower, variables, "lower", default=0.0, infinite=True))
    high = _with_infinities(inputs.vector(upper, variables, "upper", default=np.inf, infinite=True))
    for j in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf))[:1]:
        raise InfeasibleError(
            f"the constraints are infeasible: {variables[j]!r} has lower bound {low[j]:g} and "
            f"upper bound {high[j]:g}. Change one of them."
        )
    return Polytope(
        variables,
        _rows(*equalities, variables, "eq"),
        _rows(*inequalities, variables, "ub"),
        frozen(low),
        frozen(high),
    )


def _with_infinities(values: Array) -> Array:
    return np.where(np.abs(values) >= _NO_LIMIT, np.copysign(np.inf, values), values)


def _rows(matrix: Any, rhs: Any, variables: inputs.Names, kind: str) -> Rows:
    if (matrix is None) != (rhs is None):
        raise InputError(f"A_{kind} and b_{kind} go together. Give both or neither.")
    rows, labels = inputs.row_matrix([] if matrix is None else matrix, variables, f"A_{kind}")
    source = inputs.labelled([] if rhs is None else rhs, labels or ())
    if labels is None and source.rows is not None and len(source.rows) == rows.shape[0]:
        labels = source.rows
    names = inputs.distinct_names(
        labels or [f"A_{kind} row {i + 1}" for i in range(rows.shape[0])], f"A_{kind}"
    )
    sides = inputs.vector(source, names, f"b_{kind}", infinite=kind == "ub")
    if kind == "eq":
        return Rows(rows, frozen(sides), names)
    sides = _with_infinities(sides)
    for i in np.flatnonzero(sides == -np.inf)[:1]:
        raise InfeasibleError(f"the constraints are infeasible: b_ub is -inf for {names[i]}.")
    binding = np.flatnonzero(np.isfinite(sides))
    return Rows(rows[binding], frozen(sides[binding]), tuple(names[i] for i in binding))
