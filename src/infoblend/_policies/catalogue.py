"""The policies by name, and those that users write."""

import inspect
from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

import numpy as np

from infoblend._common.arrays import Array, VectorLike, largest
from infoblend._common.checks import imported_function
from infoblend._common.errors import InputError, unknown, wrong_kind
from infoblend._policies import policies
from infoblend._problem.blends.sets import Sphere
from infoblend._problem.problem import Problem, blend_of
from infoblend._search.interface import Search
from infoblend._search.linear import LinearSearch
from infoblend.modelling._program.program import Kind

OwnPolicy: TypeAlias = Callable[[Problem, np.random.Generator], VectorLike]
PolicyName: TypeAlias = Literal[
    "ascent",
    "one-point",
    "eig",
    "unit",
    "rand",
    "thompson",
    "fixed-decision",
    "sdp1",
    "sdp2",
    "qcqp",
]
POLICIES: tuple[str, ...] = get_args(PolicyName)
LIFTED_KINDS: dict[str, Kind] = {"sdp1": "sdp", "sdp2": "sdp", "qcqp": "qcqp"}
_TIED = 1 - 1e-6  # so that rounding does not choose a blend's sign


def resolve_policy(given: str | OwnPolicy) -> str | OwnPolicy:
    """Check a policy, and give its name if it is built in, or else the user's function."""
    if isinstance(given, str) and ":" in given:
        return imported_function(given, "policy")
    if isinstance(given, str) and given not in POLICIES:
        raise unknown("policy", given, POLICIES)
    if not isinstance(given, str) and not callable(given):
        raise wrong_kind("policy", "a name, or a function (problem, rng) -> blend", given)
    return given


def choose_blend(
    search: Search, policy: str | OwnPolicy, request: policies.Request, share: float
) -> Array:
    """Run a policy in its form for this kind of search, with a share of the time left."""
    problem = search.problem
    if isinstance(search, LinearSearch) and not problem.standard_deviations.any():
        return np.asarray(problem.measurements.nearest(np.eye(1, problem.size))[0])
    if callable(policy):
        return own_blend(policy, problem, request.rng)
    if isinstance(search, LinearSearch):
        with search.using(share):
            return _linear_policy(policy)(search, request)
    from infoblend._policies.recipe_policies import recipe_blend  # slow to import

    return recipe_blend(search, policy, request)


def own_blend(policy: OwnPolicy, problem: Problem, rng: np.random.Generator) -> Array:
    """Run a user's policy, and check its blend."""
    try:
        inspect.signature(policy).bind(problem, rng)
    except TypeError:
        raise InputError("a policy must take two arguments: (problem, rng).") from None
    blend = blend_of(problem, policy(problem, rng))
    if not problem.measurements.contains(blend[None])[0]:
        raise InputError(f"the policy's blend is not in the set {problem.measurements.name}.")
    return blend


def orient(problem: Problem, blend: Array) -> Array:
    """Of u and −u, which tell the same, take the one whose first largest entry is positive."""
    either = isinstance(problem.measurements.without_max_parts(), Sphere)
    flip = either and blend[(np.abs(blend) >= _TIED * largest(blend)).argmax()] < 0
    return (-blend if flip else blend) + 0.0


def _linear_policy(name: str) -> policies.Policy:
    if name not in LIFTED_KINDS:
        return policies.POLICIES[name]
    from infoblend._policies import lifted_policies  # which the default command never needs

    return lifted_policies.POLICIES[name]
