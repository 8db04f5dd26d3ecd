"""A blend as a user gives it."""

from typing import Any

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, wrong_kind
from infoblend._common.labels import Names, label_key
from infoblend._common.results import INTERCEPT, Result
from infoblend._problem import inputs
from infoblend._problem.blends.sets import Listed, MeasurementSet
from infoblend._problem.levels import named_levels


def checked_blend(given: Any, variables: Names, menu: MeasurementSet, intercept: bool) -> Array:
    """Read a blend as a vector. An intercept's 1 may be left out."""
    chosen = variables[:-1] if intercept else variables
    if isinstance(given, Result):
        raise wrong_kind("the blend", "numbers", given, "Pass its u, or a decision's x.")
    if isinstance(given, str) and isinstance(menu, Listed):
        item = inputs.positions((given,), menu.names, "the menu", complete=False)[0]
        return np.asarray(menu.items[item])
    if isinstance(given, str):
        raise InputError(
            f"the blend {given!r} is not numbers, a menu's item or a file that exists."
        )
    source = inputs.labelled(named_levels(given), variables)
    labels = [*(source.rows or ()), *(source.columns or ())]
    count = inputs.numbers(source.values, "the blend").size
    stated = INTERCEPT in map(label_key, labels) if labels else count > len(chosen)
    names = variables if stated else chosen
    blend = inputs.vector(source, names, "the blend", default=0.0 if labels else None)
    if intercept and stated and blend[-1] != 1:
        raise InputError(f"the intercept is 1 in every blend, not {blend[-1]:g}. Leave it out.")
    return np.append(blend, [1.0] * (len(variables) - len(blend)))
