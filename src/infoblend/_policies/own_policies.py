"""A policy that the user wrote: a function from a problem and random numbers to a blend."""

import inspect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from infoblend._common.arrays import Array, VectorLike
from infoblend._common.errors import InputError
from infoblend._common.importing import imported_function
from infoblend._problem.problem import Problem, blend_of

OwnPolicy: TypeAlias = Callable[[Problem, np.random.Generator], VectorLike]


def imported_policy(name: str) -> OwnPolicy:
    return imported_function(name, "policy")


def own_blend(policy: OwnPolicy, problem: Problem, rng: np.random.Generator) -> Array:
    try:
        inspect.signature(policy).bind(problem, rng)
    except TypeError:
        raise InputError("a policy must take two arguments: (problem, rng).") from None
    blend = blend_of(problem, policy(problem, rng))
    if not problem.measurements.contains(blend[None])[0]:
        raise InputError(f"the policy's blend is not in the set {problem.measurements.name}.")
    return blend
