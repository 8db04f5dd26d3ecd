"""From matrices, bounds and rules to a polytope, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, frozen
from infoblend._common.errors import InfeasibleError, InputError, wrong_kind
from infoblend._common.labels import Labelled, Names
from infoblend._problem import inputs
from infoblend._problem.arguments.rules import Rule, parsed_rules
from infoblend._problem.polytope import Polytope, Rows

# LP files and solvers write "no limit" as 1e20 or more.
_NO_LIMIT = 1e20
LIMIT_KEYS = ("A_ub", "b_ub", "A_eq", "b_eq", "lower", "upper", "rules")


def checked_polytope(variables: Names, stated: Mapping[str, Any], section: str = "") -> Polytope:
    """`stated` has some of `LIMIT_KEYS`. Messages put `section` before each key."""
    low = _limits(stated.get("lower"), variables, f"{section}lower", 0.0, -np.inf)
    high = _limits(stated.get("upper"), variables, f"{section}upper", np.inf, np.inf)
    for j in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf))[:1]:
        raise InfeasibleError(
            f"the constraints are infeasible: {variables[j]!r} has {section}lower bound "
            f"{low[j]:g} and upper bound {high[j]:g}. Change one of them."
        )
    given = stated.get("rules")
    rules = [] if given is None else parsed_rules(given, variables, low, f"{section}rules")
    equalities, inequalities = (
        _followed_by_rules(
            _rows(stated.get(f"A_{kind}"), stated.get(f"b_{kind}"), variables, kind, section),
            [rule for rule in rules if rule.equal == (kind == "eq")],
        )
        for kind in ("eq", "ub")
    )
    texts = tuple(rule.text for rule in rules)
    polytope = Polytope(variables, equalities, inequalities, frozen(low), frozen(high), texts)
    for rule in rules:
        if rule.share and (whole := fixed_total(polytope)) and whole[1] > 1 + 1e-9:
            raise InputError(
                f"{section}rules: in {rule.text!r} a percentage is a share of 1, but the total is "
                f"{whole[1]:g}. Write the amount itself, or say of what, as in 30% of (a + b)."
            )
    return polytope


def stated_limits(polytope: Polytope, size: int, names: Names | None) -> dict[str, Any]:
    """The arguments that give the first `size` variables this polytope, labelled with `names`."""
    stated: dict[str, Any] = {"rules": polytope.rules}
    for key, side in (("lower", polytope.lower[:size]), ("upper", polytope.upper[:size])):
        stated[key] = float(side[0]) if (side == side[0]).all() else Labelled(side, names)
    for kind, rows in (("ub", polytope.inequalities), ("eq", polytope.equalities)):
        own = [i for i, name in enumerate(rows.names) if name not in polytope.rules]
        if labels := tuple(rows.names[i] for i in own):
            stated[f"A_{kind}"] = Labelled(rows.matrix[own][:, :size], labels, names)
            stated[f"b_{kind}"] = Labelled(rows.rhs[own], labels)
    return stated


def split_bounds(bounds: Any, size: int) -> dict[str, Any]:
    """`lower` and `upper` from linprog's `bounds`, in which None is no limit."""
    wanted = "one pair (lower, upper), or a pair for each variable"
    if hasattr(bounds, "lb"):
        return {"lower": np.squeeze(bounds.lb), "upper": np.squeeze(bounds.ub)}
    source = inputs.with_labels(bounds)
    pairs = np.array(source.values, dtype=object)
    if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2:
        raise wrong_kind("bounds", wanted, bounds)
    if isinstance(bounds, Mapping) or (pairs.ndim == 2 and len(pairs) == size):
        sides = [Labelled(list(side), source.rows) for side in pairs.reshape(-1, 2).T]
    elif pairs.size == 2:
        sides = list(pairs.ravel())
    else:
        raise InputError(f"bounds must be {wanted}: there are {len(pairs)} pairs for {size}.")
    return {"lower": -np.inf if sides[0] is None else sides[0], "upper": sides[1]}


def with_constant(polytope: Polytope, name: str) -> Polytope:
    """The same polytope with one more variable, which is always 1."""
    equalities, inequalities = (
        replace(rows, matrix=sparse.hstack([rows.matrix, np.zeros((len(rows), 1))], format="csr"))
        for rows in (polytope.equalities, polytope.inequalities)
    )
    lower, upper = (frozen([*side, 1.0]) for side in (polytope.lower, polytope.upper))
    variables = (*polytope.variables, name)
    return Polytope(variables, equalities, inequalities, lower, upper, polytope.rules)


def fixed_total(polytope: Polytope) -> tuple[Array, float] | None:
    """The most variables that an equality makes add up to a positive total, and that total."""
    matrix, found = polytope.equalities.matrix, []
    for i, side in enumerate(polytope.equalities.rhs):
        entries = slice(*matrix.indptr[i : i + 2])
        weights = matrix.data[entries]
        if all("=" in polytope.variables[j] for j in matrix.indices[entries]):
            continue  # the levels of a category add up to 1, and are no batch
        if len(weights) > 1 and (weights == weights[0]).all() and side / weights[0] > 0:
            found.append((np.sort(matrix.indices[entries]), float(side / weights[0])))
    return max(found, key=lambda total: len(total[0]), default=None)


def _limits(given: Any, names: Names, field: str, default: float, none: float) -> Array:
    """Among other limits, None stands for no limit, as in linprog."""
    source = inputs.with_labels(default if given is None else given)
    if isinstance(source.values, list | tuple):
        source = replace(source, values=[none if item is None else item for item in source.values])
    return _with_infinities(inputs.vector(source, names, field, default=default, infinite=True))


def _with_infinities(values: Array) -> Array:
    return np.where(np.abs(values) >= _NO_LIMIT, np.copysign(np.inf, values), values)


def _followed_by_rules(rows: Rows, rules: list[Rule]) -> Rows:
    if not rules:
        return rows
    matrix = sparse.csr_array(np.array([rule.row for rule in rules]))
    texts = tuple(rule.text for rule in rules)
    inputs.distinct_names(rows.names + texts, "the constraints' names")
    return rows.followed_by(Rows(matrix, frozen([rule.limit for rule in rules]), texts))


def _rows(matrix: Any, rhs: Any, variables: Names, kind: str, section: str) -> Rows:
    left, right = f"{section}A_{kind}", f"{section}b_{kind}"
    if (matrix is None) != (rhs is None):
        raise InputError(f"{left} and {right} go together. Give both or neither.")
    rows, labels = inputs.row_matrix([] if matrix is None else matrix, variables, left)
    source = inputs.labelled([] if rhs is None else rhs, labels or ())
    if labels is None and source.rows is not None and len(source.rows) == rows.shape[0]:
        labels = source.rows
    names = inputs.distinct_names(
        labels or [f"A_{kind} row {i + 1}" for i in range(rows.shape[0])], left
    )
    sides = inputs.vector(source, names, right, infinite=kind == "ub")
    if kind == "eq":
        return Rows(rows, frozen(sides), names)
    sides = _with_infinities(sides)
    for i in np.flatnonzero(sides == -np.inf)[:1]:
        raise InfeasibleError(f"the constraints are infeasible: {right} is -inf for {names[i]}.")
    binding = np.flatnonzero(np.isfinite(sides))
    return Rows(rows[binding], frozen(sides[binding]), tuple(names[i] for i in binding))
