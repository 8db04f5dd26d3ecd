"""The policies by name."""

from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

from infoblend._common.arrays import Array
from infoblend._common.errors import unknown, wrong_kind
from infoblend._policies.own_policies import OwnPolicy, imported_policy, own_blend
from infoblend._policies.policies import (
    Request,
    ascent,
    eig,
    fixed_decision,
    one_point,
    rand,
    thompson,
    unit,
)
from infoblend.modelling._program.program import Kind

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
Policy = Callable[[Request], Array]
_DIRECT: dict[str, Policy] = {
    "ascent": ascent,
    "one-point": one_point,
    "eig": eig,
    "unit": unit,
    "rand": rand,
    "thompson": thompson,
    "fixed-decision": fixed_decision,
}
LIFTED_KINDS: dict[str, Kind] = {"sdp1": "sdp", "sdp2": "sdp", "qcqp": "qcqp"}


def policy_named(name: str) -> Policy:
    if name not in POLICIES:
        raise unknown("policy", name, POLICIES)
    if name in _DIRECT:
        return _DIRECT[name]
    from infoblend._policies import lifted_policies  # which the default command never needs

    policy: Policy = getattr(lifted_policies, name)
    return policy


def resolved_policy(given: str | OwnPolicy) -> tuple[str, Policy]:
    """A name for the policy, and the policy: built in, a function, or `module:function`."""
    if isinstance(given, str) and ":" not in given:
        return given, policy_named(given)
    function = imported_policy(given) if isinstance(given, str) else given
    if not callable(function):
        raise wrong_kind("policy", "a name, or a function (problem, rng) -> blend", given)
    name = given if isinstance(given, str) else getattr(given, "__name__", "own")
    return name, lambda request: own_blend(function, request.criterion.problem, request.rng)
