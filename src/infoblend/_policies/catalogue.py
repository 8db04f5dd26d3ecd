"""The policies by name."""

from collections.abc import Callable

from infoblend._common.arrays import Array
from infoblend._common.errors import unknown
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
from infoblend._programs.program import Kind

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
POLICIES = (*_DIRECT, *LIFTED_KINDS)


def policy_named(name: str) -> Policy:
    if name not in POLICIES:
        raise unknown("policy", name, POLICIES)
    if name in _DIRECT:
        return _DIRECT[name]
    from infoblend._policies import lifted_policies  # which the default command never needs

    policy: Policy = getattr(lifted_policies, name)
    return policy


def interleaved(policy: Policy, period: int | None, step: int) -> Policy:
    """Corollary 3: `eig` at every period-th step, which makes any policy learn everything."""
    return eig if period is not None and step % period == period - 1 else policy
