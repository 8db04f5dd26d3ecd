"""A policy that the user wrote: a function from a problem and random numbers to a blend."""

import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from infoblend._common.arrays import Array, VectorLike
from infoblend._common.errors import InputError, wrong_kind
from infoblend._model.problem import Problem, blend_of

OwnPolicy: TypeAlias = Callable[[Problem, np.random.Generator], VectorLike]


def imported_policy(name: str) -> OwnPolicy:
    """The function that `module:function` names, looked for in the working folder too."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        function: OwnPolicy = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"the policy {name!r} cannot be imported: {error}.") from error
    if not callable(function):
        raise wrong_kind(f"the policy {name!r}", "a function", function)
    return function


def own_blend(policy: OwnPolicy, problem: Problem, rng: np.random.Generator) -> Array:
    blend = blend_of(problem, policy(problem, rng))
    if not problem.measurements.contains(blend[None])[0]:
        raise InputError(f"the policy's blend is not in the set {problem.measurements.name}.")
    return blend
