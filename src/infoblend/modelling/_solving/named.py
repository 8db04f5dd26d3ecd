"""What a user's name for a solver stands for: a backend, or a variant of one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from infoblend._common.errors import InputError, unknown, wrong_kind
from infoblend.modelling._solving.backend import Backend
from infoblend.modelling._solving.registry import backend_names, full_name, open_backend

_KEYS = ("backend", "options")
_LABEL = re.compile(r"[^\s,:]([^,:]*[^\s,:])?")  # as it must stand in a list of backends


@dataclass(frozen=True)
class NamedSolver:
    label: str  # what answers and reports call it
    backend: str
    options: Mapping[str, Any]  # all that the user gave it

    def open(self) -> Backend:
        return open_backend(self.backend)


def label_of(name: str, variants: Mapping[str, Any]) -> str:
    """A variant's label as it was declared, or else a backend's full name."""
    if variants and isinstance(name, str):
        for label in variants:
            if label.lower() == name.strip().lower():
                return label
        if name.strip().lower().partition(":")[0] not in backend_names():
            raise unknown("backend or variant", name, [*variants, *backend_names()])
    return full_name(name)


def checked_variants(given: Any) -> dict[str, dict[str, Any]]:
    example = 'such as {"backend": "scs", "options": {"alpha": 1.8}}'
    if not isinstance(given, Mapping):
        raise wrong_kind("variants", f"a dict with, for each label, a dict {example}", given)
    variants: dict[str, dict[str, Any]] = {}
    for label, variant in given.items():
        if not isinstance(label, str) or not _LABEL.fullmatch(label):
            raise InputError(f"a variant's label is a name with no comma or colon, not {label!r}.")
        if label.lower() in (*backend_names(), *map(str.lower, variants)):
            raise InputError(f"variants.{label}: that name is taken. Choose another label.")
        if not isinstance(variant, Mapping):
            raise wrong_kind(f"variants.{label}", f"a dict {example}", variant)
        for key in variant:
            if key not in _KEYS:
                raise unknown(f"key in variants.{label}", key, _KEYS)
        if "backend" not in variant:
            raise InputError(f'variants.{label} needs a backend, as in backend = "scs".')
        if not isinstance(options := variant.get("options", {}), Mapping):
            raise wrong_kind(f"variants.{label}.options", "a dict of the solver's own", options)
        variants[label] = {"backend": full_name(variant["backend"]), "options": dict(options)}
    return variants
