"""Relaxations with families added, such as `cuts+mine:triangles`, in a form that can travel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from infoblend._common.errors import InputError, wrong_kind
from infoblend._formulations.lifting.moments import Family
from infoblend._formulations.relaxations.spec import chosen
from infoblend.studies._shared.fingerprints import function_fingerprint

Added: TypeAlias = Mapping[str, Family | Literal[True]]  # True for a family that its name finds


@dataclass(frozen=True, eq=False)
class Variant:
    """Arguments of `bound`. A user's family is a function here, so its module reaches workers."""

    base: str
    families: Mapping[str, bool | Family]

    @property
    def own(self) -> dict[str, Family]:
        return {name: one for name, one in self.families.items() if callable(one)}


def variants(names: Mapping[str, str], families: Added | None) -> dict[str, Variant]:
    """By label. A family that no name mentions is tried on top of each relaxation."""
    families = {} if families is None else families
    if not isinstance(families, Mapping) or not all(
        one is True or callable(one) for one in families.values()
    ):
        raise wrong_kind("families", 'a dict of functions, such as {"mine": function}', families)
    added = {label: _added(name) for label, name in names.items()}
    named = dict(names)
    for family in families:
        if not names:
            raise InputError(f"the family {family!r} needs a relaxation to add to, such as cuts.")
        if not any(family in parts for parts in added.values()):
            hosts = {label: name for label, name in names.items() if name != "order-2"} or names
            named |= {f"{label}+{family}": f"{name}+{family}" for label, name in hosts.items()}
    found = {}
    for label, name in named.items():
        parts = _added(name)
        choice = chosen(name, {part: families[part] for part in parts if part in families})
        switches = {part: choice.families[part] if part in choice.own else True for part in parts}
        found[label] = Variant(choice.base, switches)
    return found


def family_fingerprints(found: Mapping[str, Variant]) -> dict[str, str]:
    families = {name: one for variant in found.values() for name, one in variant.own.items()}
    return {name: function_fingerprint(family) for name, family in families.items()}


def _added(name: object) -> list[str]:
    if not isinstance(name, str):
        raise wrong_kind("a relaxation", 'a name such as "compact+wedge"', name)
    return [part.strip() for part in name.split("+")[1:]]
