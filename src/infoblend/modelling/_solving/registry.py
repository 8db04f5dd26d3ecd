"""Backends are found through entry points, and imported only when used."""

import importlib
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec

from infoblend._common.errors import InputError, listing, unknown, wrong_kind
from infoblend.modelling._program.program import KINDS, Kind
from infoblend.modelling._solving.backend import Backend

GROUP = "infoblend.backends"


@dataclass(frozen=True)
class BackendInfo:
    """One backend, the programs that it solves, and what it lacks on this machine.

    Attributes:
        name: What to pass as `backend`.
        kinds: The classes of program that it solves.
        available: Whether its solver is installed.
        cure: If it is not, how to get it.

    Examples:
        >>> import infoblend as ib
        >>> next(one for one in ib.backends() if one.name == "highs")
        BackendInfo(name='highs', kinds=('lp',), available=True, cure='')
    """

    name: str
    kinds: tuple[Kind, ...]
    available: bool
    cure: str


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=GROUP), key=lambda p: p.name)}


def backend_names() -> list[str]:
    return list(_entry_points())


@cache
def backend_class(name: str) -> type[Backend]:
    if name not in _entry_points():
        raise unknown("backend", name, _entry_points())
    try:
        loaded: type[Backend] = _entry_points()[name].load()
    except Exception as error:
        raise InputError(f"backend {name!r} failed to load: {error}. Reinstall it.") from error
    return loaded


def _cure(adapter: type[Backend]) -> str:
    missing = [module for module in adapter.requires if find_spec(module) is None]
    return f"it needs {listing(missing)}. {adapter.install}".strip() if missing else ""


def backends() -> tuple[BackendInfo, ...]:
    """Every registered backend, found without importing any solver.

    Returns:
        One entry for each, installed or not, by name.

    Examples:
        >>> import infoblend as ib
        >>> "clarabel" in [one.name for one in ib.backends() if one.available]
        True
    """
    found = []
    for name in _entry_points():
        try:
            adapter = backend_class(name)
        except InputError as error:
            found.append(BackendInfo(name, (), False, str(error)))
        else:
            cure = _cure(adapter)
            found.append(BackendInfo(full_name(name), adapter.kinds, not cure, cure))
    return tuple(found)


def described(label: str, spec: str) -> BackendInfo:
    """One solver of a backend. Unlike `backends`, this imports it."""
    try:
        adapter = open_backend(spec)
    except InputError as error:
        return BackendInfo(label, (), False, str(error))
    return BackendInfo(label, tuple(filter(adapter.supports, KINDS)), True, "")


def full_name(spec: str) -> str:
    """`backend` or `backend:solver`, with the default solver spelled out."""
    if not isinstance(spec, str):
        raise wrong_kind("a backend", 'a name such as "clarabel"', spec)
    name, _, solver = spec.strip().lower().partition(":")
    default = backend_class(name).default_solver
    if solver and default is None:
        raise InputError(f"backend {name!r} is a single solver. Drop ':{solver}'.")
    return f"{name}:{solver or default}" if default else name


@cache
def _imported(name: str) -> type[Backend]:
    adapter = backend_class(name)
    if cure := _cure(adapter):
        raise InputError(f"backend {name!r} is not installed: {cure}") from ImportError(name)
    for module in adapter.requires:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise InputError(f"backend {name!r} is broken: {error}. {adapter.install}") from error
    return adapter


def open_backend(spec: str) -> Backend:
    """A fresh instance, with its solver imported so that no timing includes that."""
    name, _, solver = full_name(spec).partition(":")
    return _imported(name)(solver or None)


@cache
def version_of(spec: str) -> str:
    return open_backend(spec).version()
