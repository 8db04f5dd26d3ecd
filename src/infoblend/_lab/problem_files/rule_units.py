"""Limits that are written in the sheet's units, where the variables are in others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from infoblend._common.labels import Names
from infoblend._common.units import is_percent
from infoblend._problem.arguments.polytope import checked_polytope
from infoblend._problem.arguments.rules import parsed_rules


def slips_of_units(
    names: Names, fractions: tuple[int, ...], sections: Sequence[Mapping[str, Any]]
) -> Iterator[str]:
    """Each section has the limits of the decisions, or of the blends."""
    if not fractions and not any(is_percent(name) for name in names if "%" in name):
        return
    for limits in sections:
        polytope = checked_polytope(names, limits)
        for rule in parsed_rules(polytope.rules, names, polytope.lower, "rules"):
            used, size = np.flatnonzero(rule.row), np.abs(rule.row).max()
            if set(used) <= set(fractions) and abs(rule.limit) > size:
                yield (
                    f"the rule {rule.text!r} is idle or infeasible, as its variables are "
                    "fractions of the batch, from 0 to 1. Write a share, such as 0.3 or 30%."
                )
            in_percent = all(is_percent(names[j]) and j not in fractions for j in used)
            if rule.share and in_percent and (polytope.upper[used] > 1).all():
                yield (
                    f"in the rule {rule.text!r} the sign % divides by 100, but {names[used[0]]} "
                    "is in percent already. Leave the sign out."
                )
        # One limit for all, such as 100, is meant to be idle.
        if len(set(polytope.upper[list(fractions)])) > 1:
            for j in (j for j in fractions if 1 < polytope.upper[j] < np.inf):
                yield (
                    f"the upper limit {polytope.upper[j]:g} of {names[j]} is beyond any recipe, as "
                    "it is a fraction of the batch, from 0 to 1. Write a share, such as 0.3."
                )
