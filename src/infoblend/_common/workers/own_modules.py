"""Carry a user's own modules to machines that lack them."""

import ast
import io
import sys
import types
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle

Sources: TypeAlias = dict[str, bytes]  # by path, relative to the folder that it is imported from
_OURS = ("__main__", "infoblend", "infoblend_backends")


class _NotingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, type | types.FunctionType):
            self.modules.add(str(value.__module__))
        return super().reducer_override(value)


def pickled(value: object) -> tuple[bytes, frozenset[str]]:
    """The pickle, and the top-level modules that it refers to."""
    pickler = _NotingPickler(file := io.BytesIO())
    pickler.dump(value)
    return file.getvalue(), frozenset(name.partition(".")[0] for name in pickler.modules)


def own_sources(names: frozenset[str]) -> dict[str, Sources]:
    """Those of these modules that are not installed, and those that they import in turn."""
    found: dict[str, Sources] = {}
    waiting = set(names)
    while waiting:
        name = waiting.pop()
        found[name] = _sources(name)
        waiting |= {one for text in found[name].values() for one in _imports(text)} - found.keys()
    return {name: sources for name, sources in found.items() if sources}


def write_unless_present(name: str, sources: Sources, folder: Path) -> None:
    """An identical copy on this machine is preferred, as it may have data files beside it."""
    if _sources(name) != sources:
        for path, text in sources.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(text)


def _sources(name: str) -> Sources:
    if name in _OURS or name in sys.stdlib_module_names:
        return {}
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):  # a module that was made at run time
        return {}
    if spec is None:
        return {}
    places = map(Path, spec.submodule_search_locations or [spec.origin or ""])
    return {
        file.relative_to(place.parent).as_posix(): file.read_bytes()
        for place in places
        if place.name and not {"site-packages", "dist-packages"} & set(place.parts)
        for file in (place.rglob("*.py") if place.is_dir() else [place])
        if file.suffix == ".py" and file.is_file()
    }


def _imports(text: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):  # then it cannot be imported either
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [
        node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level
    ]
    return {name.partition(".")[0] for name in names}
