"""A package's public names, imported when they are first used."""

import re
from functools import cached_property
from importlib import import_module
from typing import Any

_EXPORT = re.compile(r"from (\S+) import \(?\s*(\w+) as \2\b")


class LazyNames:
    """Serves each name that the package's source gives to type checkers as `import x as x`."""

    def __init__(self, package: dict[str, Any]) -> None:
        self._package = package

    @cached_property
    def _homes(self) -> dict[str, str]:
        source = self._package["__spec__"].loader.get_source(self._package["__name__"])
        return {name: module for module, name in _EXPORT.findall(source)}

    def find(self, name: str) -> Any:
        if name == "__all__":
            return sorted(self._homes)
        if name not in self._homes:
            raise AttributeError(f"module {self._package['__name__']!r} has no attribute {name!r}")
        return self._package.setdefault(name, getattr(import_module(self._homes[name]), name))

    def listed(self) -> list[str]:
        return [*self._homes, *{"__version__"} & self._package.keys()]
