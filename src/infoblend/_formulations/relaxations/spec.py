"""From a name such as `cuts+wedge+mine:triangles` to a relaxation and its families."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from typing import Literal, TypeAlias, get_args

from infoblend._common.checks import imported_function
from infoblend._common.errors import InputError, unknown, wrong_kind
from infoblend._formulations.lifting.families import FAMILIES
from infoblend._formulations.lifting.moments import Family
from infoblend._formulations.sdp_printed import PRINTED_FAMILIES

GROUP = "infoblend.families"
RelaxationName: TypeAlias = Literal[
    "printed", "printed-reduced", "compact", "cuts", "disjunctive", "order-2", "slices", "best"
]
Switches: TypeAlias = Mapping[str, bool | Family]
RELAXATIONS: tuple[str, ...] = get_args(RelaxationName)
BUILT_IN = FAMILIES | PRINTED_FAMILIES
RESERVED = frozenset({*BUILT_IN, "cell"})  # no family of a user's has such a name

_COMPACT = ("products", "nonnegative-y")
_CUTS = (*_COMPACT, "sign-products", "risk-cuts")
_REDUCED = tuple(name for name in PRINTED_FAMILIES if name != "equality-products")
# For each relaxation, the families of ours that it has, and those that it can have.
_FAMILIES_OF = {
    "printed": (tuple(PRINTED_FAMILIES),) * 2,
    "printed-reduced": (_REDUCED, _REDUCED),
    "compact": (_COMPACT, tuple(FAMILIES)),
    "cuts": (_CUTS, tuple(FAMILIES)),
    "order-2": ((), ()),
    "disjunctive": ((), tuple(FAMILIES)),
    "best": (tuple(FAMILIES),) * 2,
}


@dataclass(frozen=True, eq=False)
class RelaxationSpec:
    """`base` is one of the relaxations, and `name` is as the user gave it."""

    name: str
    base: str
    families: Mapping[str, Family]

    @property
    def own(self) -> tuple[str, ...]:
        """The families that are not ours."""
        return tuple(name for name, one in self.families.items() if one not in BUILT_IN.values())

    @property
    def is_plain(self) -> bool:
        """Whether it has its base's families, and no others."""
        return not self.own and set(self.families) == set(_FAMILIES_OF[self.base][0])

    def within(self, base: str) -> "RelaxationSpec":
        """Without those of our families that another relaxation lacks."""
        return self.without(*set(BUILT_IN) - set(_FAMILIES_OF[base][0]))

    def without(self, *names: str) -> "RelaxationSpec":
        dropped = set(names) - set(self.own)
        return replace(self, families={k: v for k, v in self.families.items() if k not in dropped})


def chosen(relaxation: str, switches: Switches | None = None) -> RelaxationSpec:
    if not isinstance(relaxation, str):
        raise wrong_kind("relaxation", 'a name such as "cuts" or "compact+wedge"', relaxation)
    if not isinstance(switches, Mapping | None):
        wanted = 'a dict such as {"wedge": True, "products": False, "mine": function}'
        raise wrong_kind("families", wanted, switches)
    base, *added = (part.strip() for part in relaxation.split("+"))
    base = "best" if base == "slices" else base  # which it is now another name for
    if base not in _FAMILIES_OF:
        raise unknown("relaxation", base, RELAXATIONS)
    if base == "order-2" and (added or switches):
        raise InputError("order-2 takes no families. Add them to compact or cuts, to compare.")
    present, possible = _FAMILIES_OF[base]
    wanted_families = {**dict.fromkeys((*present, *added), True), **(switches or {})}
    families = {}
    for name in (*possible, *(name for name in wanted_families if name not in possible)):
        given = wanted_families.get(name, False)
        if not isinstance(name, str):
            raise wrong_kind(
                "each key of families", "a name", name, "Give a function as its value."
            )
        if callable(given) and (name in RESERVED or "[" in name):
            raise InputError(
                f"{name!r} is taken, or holds a bracket. Give the family another name."
            )
        family = given if callable(given) else _named(name, base, possible)
        if given:
            families[name] = family
    return RelaxationSpec(relaxation, base, families)


def descriptions() -> dict[str, str]:
    """Each family that has a name, and what it says or where it comes from."""
    ours = {name: (family.__doc__ or "").strip() for name, family in BUILT_IN.items()}
    return {point.name: f"From {point.value}." for point in entry_points(group=GROUP)} | ours


def _installed() -> tuple[str, ...]:
    return tuple(sorted(entry_points(group=GROUP).names))


def _named(name: str, base: str, possible: tuple[str, ...]) -> Family:
    if name in possible:
        return BUILT_IN[name]
    if ":" in name:
        return imported_function(name, "family")
    for point in entry_points(group=GROUP, name=name) if name not in BUILT_IN else ():
        return imported_function(point.value, "family")
    known = [*sorted(possible), *_installed(), "MODULE:FUNCTION"]
    raise unknown(f"family of constraints for {base}", name, known)
