"""Decisions that are not a whole polytope: one of a list, one level each, or whole numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.errors import InfeasibleError, InputError
from infoblend._common.labels import Labelled, Names, label_key
from infoblend._problem import inputs
from infoblend._problem.arguments.rules import written
from infoblend._problem.blends.sets import TYPED_TOLERANCE, Listed
from infoblend._problem.levels import Levels, check_levels, named_levels, with_levels
from infoblend._problem.polytope import Polytope

MOST_ENTRIES = 5_000_000


def with_one_level_each(limits: dict[str, Any], levels: Levels, names: Names) -> dict[str, Any]:
    """The limits, with rules that say so as far as linear rules can."""
    rules = limits.get("rules") or ()
    if not levels or not isinstance(rules, Sequence):
        return limits
    sums = [" + ".join(written(names[j]) for j in places) + " = 1" for places in levels]
    return limits | {"rules": [*([rules] if isinstance(rules, str) else rules), *sums]}


def integer_places(given: Sequence[str] | None, names: Names) -> list[int]:
    """Find the variables that are named as whole numbers, in the variables' own order."""
    named = inputs.distinct_names(() if given is None else given, "integers")
    return sorted(inputs.positions(named, names, "integers", complete=False).tolist())


def stated_choices(given: Any, names: Names, categories: Sequence[str]) -> Labelled:
    """Dense rows with their names. A category may be one column of text."""
    if isinstance(given, Mapping):
        given = {name: named_levels(row) for name, row in given.items()}
    elif isinstance(given, list | tuple):
        given = [named_levels(row) for row in given]
    columns = set(map(label_key, inputs.labelled(given).columns or ()))
    if as_text := [name for name in categories if label_key(name) in columns]:
        given = with_levels(given, as_text, ())[0]
    rows, labels = inputs.row_matrix(given, names, "choices")
    if not 0 < rows.shape[0] * rows.shape[1] <= MOST_ENTRIES:
        raise InputError(
            f"choices must list at least one recipe, and at most {MOST_ENTRIES:,} numbers."
        )
    labels = labels or tuple(f"choice {i + 1}" for i in range(rows.shape[0]))
    return Labelled(rows.toarray(), inputs.distinct_names(labels, "choices"), names)


def permitted_choices(
    stated: Labelled, polytope: Polytope, levels: Levels, whole: list[int]
) -> Listed:
    """Those that meet the constraints, to the digits that people type, with any intercept's 1."""
    rows = np.ones((len(stated.values), polytope.size))
    rows[:, : stated.values.shape[1]] = stated.values
    for row in rows if levels else ():
        check_levels(row, levels, polytope.variables)
    kept = (rows[:, whole] == rows[:, whole].round()).all(axis=1)
    for limits in (polytope.equalities, polytope.halfspaces):
        excess: Array = (limits.matrix @ rows.T).T - limits.rhs
        allowed = TYPED_TOLERANCE * (abs(limits.matrix) @ np.abs(rows).T).T
        kept &= ((np.abs(excess) if limits is polytope.equalities else excess) <= allowed).all(
            axis=1
        )
    if not kept.any():
        raise InfeasibleError(
            "none of the choices meets the constraints. Loosen them, or add choices."
        )
    names = tuple(name for name, keep in zip(stated.rows or (), kept, strict=True) if keep)
    return Listed(frozen(rows[kept]), names)
